"""What a cohort keeps of each study."""

from dataclasses import dataclass, field

import numpy as np

from EGMDurationLib.cohort.sweep import CUTOFFS_MS, GRID_SHAPE, sweep_durations
from EGMDurationLib.duration import DurationSettings
from EGMDurationLib.duration.results import prolonged_states
from EPStudyLib.geometry import aha
from EPStudyLib.notices import Notices
from EPStudyLib.progress import Progress, silent
from EPStudyLib.records import Chamber, Columns, Floats, Ints, PointSignals


@dataclass(frozen=True, eq=False)
class Member:
    """One patient: `substrate.segment_table`, and mean durations (windows, thresholds, cut-offs, 17).

    `measures` are the patient's areas, overlaps and correlations, by name. `points_mm` tell a copy.
    `own` are the user's columns, such as a group or an outcome.
    """

    name: str
    segments: Columns
    swept_ms: Floats
    settings: DurationSettings
    voltage_cutoffs_mv: tuple[float, float]
    warnings: Notices = ()
    chamber: Chamber = "lv"
    measures: dict[str, float] = field(default_factory=dict)
    points_mm: Floats = field(default_factory=lambda: np.empty((0, 3)))
    own: dict[str, str] = field(default_factory=dict)


def swept_segment_means(
    signals: PointSignals | None, segments: Ints, settings: DurationSettings, progress: Progress = silent
) -> Floats:
    """(windows, thresholds, cut-offs, 17) with lower bounds counted, and NaN where those decide nothing.

    Points in segment 0 are left out.
    """
    if signals is None:
        return np.full((*GRID_SHAPE, 17), np.nan)
    least_ms, is_faint = sweep_durations(signals, settings, progress)
    means_ms, faint_shares = (
        np.apply_along_axis(lambda row: aha.segment_means(segments, row), -1, values)
        for values in (least_ms, np.where(np.isnan(least_ms), np.nan, is_faint))
    )
    states = prolonged_states(means_ms, faint_shares, np.array(CUTOFFS_MS)[:, None])
    return np.where(np.isnan(states), np.nan, means_ms)
