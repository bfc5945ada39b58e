"""Electrogram duration from a sliding standard deviation (Masjedi et al. 2021).

docs/duration-method.md gives the steps, and the decisions taken where the paper is silent.
"""

from dataclasses import dataclass

import numpy as np

from EGMDurationLib.duration.delineation import (
    Curves,
    Delineation,
    Filtered,
    delineate,
    filter_stretches,
    sd_curves,
)
from EGMDurationLib.duration.settings import DurationSettings
from EGMDurationLib.duration.stretches import Stretches, cut_stretches
from EPStudyLib.progress import Progress, silent
from EPStudyLib.records.arrays import Array, Floats
from EPStudyLib.records.study import PointSignals
from EPStudyLib.signals.mains import MAINS_HZ, detect_mains_hz
from EPStudyLib.threads import in_threads

_MAINS_PROBES = 32  # Points that are listened to for hum; one noisy point is outvoted.
_PROBE_STRIDE = 200  # Samples skipped when looking for rows that hold a recording.


@dataclass(frozen=True, eq=False)
class Durations:
    """Arrays (N,). Times count from the timing reference, and are NaN where none is given.

    onset_ms, offset_ms: near noise, they bound the part that can be seen, and there is no duration.
    peak_to_peak_mv: of the unfiltered bipole in the window of interest, as mapping systems store it.
    status: text, explained by `status.MEANINGS`.
    """

    onset_ms: Floats
    offset_ms: Floats
    duration_ms: Floats
    peak_to_peak_mv: Floats
    status: Array


@dataclass(frozen=True, eq=False)
class DurationTrace:
    """One measurement in full. The curves share `times_ms`, and are empty if nothing could be analysed."""

    times_ms: Floats
    raw_mv: Floats
    filtered_mv: Floats
    sd_mv: Floats
    threshold_mv: float
    window_ms: tuple[float, float]
    onset_ms: float
    offset_ms: float
    status: str
    is_faint: bool = False

    @property
    def duration_ms(self) -> float:
        return np.nan if self.is_faint else self.offset_ms - self.onset_ms


def measure_durations(
    signals: PointSignals, settings: DurationSettings, progress: Progress = silent
) -> Durations:
    """The duration of each point's bipolar electrogram within its window of interest."""
    count, done = len(signals.reference_ms), 0
    bounds_ms, peak_to_peak_mv = np.full((count, 2), np.nan), np.full(count, np.nan)
    mains_hz, is_faint = mains_hz_of(signals, settings), np.zeros(count, bool)
    status, chunks = cut_stretches(signals, np.arange(count), settings.window_ms)
    for filtered, _, found in in_threads(lambda chunk: _measure(chunk, mains_hz, settings), chunks):
        progress(done / count, "Measuring electrogram durations")
        rows = filtered.stretches.rows
        bounds_ms[rows], status[rows], is_faint[rows] = found.bounds_ms, found.status, found.is_faint
        peak_to_peak_mv[rows] = filtered.peak_to_peak_mv
        done += len(rows)
    progress(1.0, "Measuring electrogram durations")
    onset_ms, offset_ms = bounds_ms.T.copy()
    duration_ms = np.where(is_faint, np.nan, offset_ms - onset_ms)
    return Durations(onset_ms, offset_ms, duration_ms, peak_to_peak_mv, np.array(status.tolist(), str))


def duration_trace(signals: PointSignals, index: int, settings: DurationSettings) -> DurationTrace:
    """The curves behind the duration that `measure_durations` gives for one point."""
    window_ms = (float(signals.window_ms[index, 0]), float(signals.window_ms[index, 1]))
    status, chunks = cut_stretches(signals, np.array([index]), settings.window_ms)
    stretch = next(chunks, None)
    if stretch is None:
        empty = np.empty(0)
        return DurationTrace(empty, empty, empty, empty, np.nan, window_ms, np.nan, np.nan, status[0])
    filtered, curves, found = _measure(stretch, mains_hz_of(signals, settings), settings)
    samples = np.arange(stretch.raw_mv.shape[1])
    centres = np.arange(curves.sd_mv.shape[1]) + (curves.width - 1) / 2
    return DurationTrace(
        times_ms=stretch.start_ms[0] + samples * 1000 / signals.rate_hz,
        raw_mv=stretch.raw_mv[0],
        filtered_mv=filtered.filtered_mv[0],
        sd_mv=np.interp(samples, centres, curves.sd_mv[0], left=np.nan, right=np.nan),
        threshold_mv=float(found.threshold_mv[0]),
        window_ms=window_ms,
        onset_ms=float(found.bounds_ms[0, 0]),
        offset_ms=float(found.bounds_ms[0, 1]),
        status=str(found.status[0]),
        is_faint=bool(found.is_faint[0]),
    )


def mains_hz_of(signals: PointSignals, settings: DurationSettings) -> int:
    """The mains frequency that is set, or else the one heard in a spread of the points.

    It is 50 if they have no hum, since others may, and removal changes only a point that has.
    """
    if settings.mains_hz:
        return settings.mains_hz
    if signals.bipolar_mv is None or not signals.bipolar_mv.size:
        return MAINS_HZ[0]
    recorded = np.flatnonzero(np.isfinite(signals.bipolar_mv[:, ::_PROBE_STRIDE]).any(axis=1))
    probes = recorded[:: max(len(recorded) // _MAINS_PROBES, 1)]
    _, chunks = cut_stretches(signals, probes, 0.0)
    return detect_mains_hz((chunk.raw_mv for chunk in chunks), signals.rate_hz) or MAINS_HZ[0]


def _measure(
    stretches: Stretches, mains_hz: int, settings: DurationSettings
) -> tuple[Filtered, Curves, Delineation]:
    filtered = filter_stretches(stretches, mains_hz, settings)
    curves = sd_curves(filtered, settings.window_ms)
    return filtered, curves, delineate(filtered, curves, settings)
