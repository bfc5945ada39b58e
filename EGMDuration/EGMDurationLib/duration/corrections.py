"""The user's corrections to measured durations."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from EGMDurationLib.duration.measure import DurationTrace
from EGMDurationLib.duration.results import AT_LEAST
from EPStudyLib.records import Columns

MANUAL = "manual"
EXCLUDED = "excluded"

Corrections = Mapping[int, tuple[float, float] | None]
"""By point index: onset and offset in ms from the timing reference, or None for an excluded point."""


def corrected_columns(measured: Columns, corrections: Corrections) -> Columns:
    if "egm_status" not in measured:
        return measured
    status = measured["egm_status"].tolist()
    columns = {name: values.astype(float) for name, values in measured.items() if name != "egm_status"}
    for index, bounds_ms in corrections.items():
        onset_ms, offset_ms, status[index] = _outcome(bounds_ms)
        columns["egm_onset_ms"][index], columns["egm_offset_ms"][index] = onset_ms, offset_ms
        columns["egm_duration_ms"][index] = offset_ms - onset_ms
        if AT_LEAST in columns:
            columns[AT_LEAST][index] = np.nan
    return columns | {"egm_status": np.array(status, str)}


def corrected_trace(trace: DurationTrace, bounds_ms: tuple[float, float] | None) -> DurationTrace:
    onset_ms, offset_ms, status = _outcome(bounds_ms)
    return replace(trace, onset_ms=onset_ms, offset_ms=offset_ms, status=status, is_faint=False)


def _outcome(bounds_ms: tuple[float, float] | None) -> tuple[float, float, str]:
    return (np.nan, np.nan, EXCLUDED) if bounds_ms is None else (*bounds_ms, MANUAL)
