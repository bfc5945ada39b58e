"""What a study keeps of its durations and voltages."""

from dataclasses import replace

import numpy as np

from EGMDurationLib.duration.corrections import Corrections, corrected_columns
from EGMDurationLib.duration.results import OF_THE_EXPORT
from EPStudyLib.records import Columns, Floats, PointSignals
from EPStudyLib.records.edits import by_index
from EPStudyLib.scene.study import Study

MEASURED = "duration.measured"


def corrections_of(study: Study) -> Corrections:
    edits = study.edits()
    bounds_ms = {point: tuple(own) for point, own in edits.bounds_ms.items()} | dict.fromkeys(edits.excluded)
    return by_index(bounds_ms, study.points().ids)


def reviewed_columns(study: Study) -> Columns:
    """What was measured, with the user's edits, whether or not it is withheld."""
    edited = study.edits().applied(study.arrays(MEASURED), study.points().ids, OF_THE_EXPORT)
    return corrected_columns(edited, corrections_of(study))


def excluded_points(study: Study) -> list[int]:
    return list(by_index(study.edits().excluded, study.points().ids))


def bipoles_of(study: Study) -> PointSignals | None:
    """The signals without the channels that a duration does not need; None if there are no bipoles."""
    signals = study.signals()
    if signals is None or signals.bipolar_mv is None:
        return None
    return replace(signals, unipolar_mv=None, ecg_mv=None, ecg_rows=None)


def values_at_points(study: Study, name: str) -> Floats:
    return study.point_values().get(name, np.full(len(study.points()), np.nan))
