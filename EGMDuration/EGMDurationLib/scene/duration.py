"""What a study keeps of its durations and voltages."""

from dataclasses import replace
from typing import Any

import numpy as np

from EGMDurationLib.duration.corrections import Corrections, corrected_columns
from EPStudyLib.records import Columns, Floats, PointSignals
from EPStudyLib.scene.store.schema import Key
from EPStudyLib.scene.study import Study

MEASURED = "duration.measured"
CORRECTIONS = Key[dict[str, Any]]("duration.corrections", {})
CHOSEN = Key[Any]("duration.chosen_point", None)


def corrections_of(study: Study) -> Corrections:
    return {int(index): bounds and tuple(bounds) for index, bounds in study.value(CORRECTIONS).items()}


def reviewed_columns(study: Study) -> Columns:
    """What was measured, with the user's corrections, whether or not it is withheld."""
    return corrected_columns(study.arrays(MEASURED), corrections_of(study))


def excluded_points(study: Study) -> list[int]:
    return [index for index, bounds in corrections_of(study).items() if bounds is None]


def bipoles_of(study: Study) -> PointSignals | None:
    """The signals without the channels that a duration does not need; None if there are no bipoles."""
    signals = study.signals()
    if signals is None or signals.bipolar_mv is None:
        return None
    return replace(signals, unipolar_mv=None, ecg_mv=None, ecg_rows=None)


def values_at_points(study: Study, name: str) -> Floats:
    return study.point_values().get(name, np.full(len(study.points()), np.nan))
