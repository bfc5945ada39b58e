"""The cut-offs that hold for a study's chamber and mapping system. NaN stands for none."""

import numpy as np

from EGMDurationLib.duration import DurationSettings
from EGMDurationLib.duration.results import DURATION
from EGMDurationLib.voltage import VoltageSettings
from EPStudyLib.logic.voltage import judged_chamber
from EPStudyLib.scene.study import Study


def prolonged_ms(study: Study) -> float:
    """An atrium has none, unless the user has replaced the published cut-off, which is the ventricle's."""
    if judged_chamber(study) is None or study.withheld(DURATION):
        return np.nan
    chosen_ms = study.settings(DurationSettings).prolonged_ms
    is_published = chosen_ms == DurationSettings().prolonged_ms
    return np.nan if is_published and study.chamber_choice().is_atrial else chosen_ms


def unipolar_cutoff_mv(study: Study) -> float:
    chamber = judged_chamber(study)
    return study.settings(VoltageSettings).unipolar_cutoff_mv(chamber) if chamber else np.nan
