"""Durations at every setting of the paper's grid."""

from dataclasses import replace

import numpy as np

from EGMDurationLib.duration import DurationSettings, mains_hz_of
from EGMDurationLib.duration.delineation import Delineation, delineate, filter_stretches, sd_curves
from EGMDurationLib.duration.stretches import cut_stretches, samples_in
from EPStudyLib.progress import Progress, silent
from EPStudyLib.records import Bools, Floats, PointSignals

WINDOWS_MS = tuple(map(float, range(10, 46, 5)))
THRESHOLDS_PERCENT = tuple(map(float, range(10, 51, 5)))
CUTOFFS_MS = tuple(map(float, range(60, 81, 5)))
GRID_SHAPE = (len(WINDOWS_MS), len(THRESHOLDS_PERCENT), len(CUTOFFS_MS))


def sweep_durations(
    signals: PointSignals, settings: DurationSettings, progress: Progress = silent
) -> tuple[Floats, Bools]:
    """(windows, thresholds, cut-offs, N): from onset to offset of `measure_durations` at each setting.

    The second result, (windows, thresholds, 1, N), says where that is only a faint point's lower bound.

    The cut-off matters to a duration too: one that the window of interest cuts short is kept only
    if it is prolonged already.
    """
    count, done, mains_hz = len(signals.reference_ms), 0, mains_hz_of(signals, settings)
    durations_ms = np.full((*GRID_SHAPE, count), np.nan)
    is_faint = np.zeros((*GRID_SHAPE[:2], 1, count), bool)
    levels = [replace(settings, threshold_percent=t, prolonged_ms=CUTOFFS_MS[0]) for t in THRESHOLDS_PERCENT]
    for stretches in cut_stretches(signals, np.arange(count), WINDOWS_MS[0])[1]:
        progress(done / count, "Trying each setting")
        filtered = filter_stretches(stretches, mains_hz, settings)
        for window, window_ms in enumerate(WINDOWS_MS):
            curves = sd_curves(filtered, window_ms)
            fits = np.diff(stretches.window)[:, 0] + 1 >= samples_in(window_ms, signals.rate_hz)
            for threshold, level in enumerate(levels):
                found = delineate(filtered, curves, level)
                durations_ms[window, threshold][:, stretches.rows[fits]] = _at_each_cutoff(found)[:, fits]
                is_faint[window, threshold, 0, stretches.rows] = found.is_faint
        done += len(stretches.rows)
    return durations_ms, is_faint


def _at_each_cutoff(found: Delineation) -> Floats:
    duration_ms = np.diff(found.bounds_ms)[:, 0]
    return np.where(
        found.only_if_prolonged & (duration_ms <= np.array(CUTOFFS_MS)[:, None]), np.nan, duration_ms
    )
