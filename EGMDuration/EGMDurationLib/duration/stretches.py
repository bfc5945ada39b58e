"""The part of each recording that is analysed: the window of interest and a margin."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from EGMDurationLib.duration.status import NO_WINDOW, NOT_RECORDED, OK, OUTSIDE_RECORDING, TOO_SHORT
from EPStudyLib.records.arrays import Array, Floats, Ints
from EPStudyLib.records.study import PointSignals

_MARGIN_MS = 300.0  # Quiet on each side, from which hum and noise are measured.
_SHORTEST_MS = 150.0  # Less holds too few mains cycles to fit the hum.
_LEAST_COVERAGE = 0.9  # Of the window of interest; the rest could hide a late potential.
_CHUNK_SAMPLES = 400_000  # Keeps the working arrays in the processor's cache.


@dataclass(frozen=True, eq=False)
class Stretches:
    """Equally long, finite cuts (M, S) of the bipoles of the points `rows`.

    start_ms: (M,) the time of the first sample, from the reference.
    window: (M, 2) the first and last sample of the window of interest.
    """

    rows: Ints
    raw_mv: Floats
    rate_hz: float
    start_ms: Floats
    window: Ints


def samples_in(duration_ms: float, rate_hz: float) -> int:
    return max(round(duration_ms * rate_hz / 1000), 2)


def cut_stretches(
    signals: PointSignals, rows: Ints, sd_window_ms: float
) -> tuple[Array, Iterator[Stretches]]:
    """The status of each of `rows` so far, and those that can be measured, in chunks of bounded size."""
    status = np.full(len(rows), NOT_RECORDED, object)
    bipoles, rate_hz = signals.bipolar_mv, signals.rate_hz
    if bipoles is None or not bipoles.size:
        return status, iter(())
    ends = np.round((signals.reference_ms[rows, None] + signals.window_ms[rows]) * rate_hz / 1000)
    stated = np.isfinite(ends).all(axis=1) & (ends[:, 1] > ends[:, 0])
    wanted = np.where(stated[:, None], ends, 0).astype(np.int64)
    recorded = _recorded_spans(bipoles, rows, wanted.sum(axis=1) // 2)
    margin = samples_in(_MARGIN_MS, rate_hz)
    window = np.clip(wanted, recorded[:, :1], recorded[:, 1:])
    spans = np.clip(window + np.array([-margin, margin]), recorded[:, :1], recorded[:, 1:])

    status[:] = OK
    status[_counts(spans) < samples_in(_SHORTEST_MS, rate_hz)] = TOO_SHORT
    status[_counts(window) < samples_in(sd_window_ms, rate_hz)] = TOO_SHORT
    status[_counts(window) < _LEAST_COVERAGE * _counts(wanted)] = OUTSIDE_RECORDING
    status[~stated] = NO_WINDOW
    status[recorded[:, 1] < 0] = NOT_RECORDED
    usable = status == OK
    return status, _chunks(signals, bipoles, rows[usable], spans[usable], window[usable])


def _counts(bounds: Ints) -> Ints:
    return bounds[:, 1] - bounds[:, 0] + 1


def _recorded_spans(bipoles: Floats, rows: Ints, centres: Ints) -> Ints:
    """(M, 2) the unbroken run of samples nearest to each centre; -1 where there is no sample."""
    spans = np.tile([0, bipoles.shape[1] - 1], (len(rows), 1))
    size = max(_CHUNK_SAMPLES // bipoles.shape[1], 1)
    for first in range(0, len(rows), size):
        finite = np.isfinite(bipoles[rows[first : first + size]])
        for broken in np.flatnonzero(~finite.all(axis=1)):
            runs = np.flatnonzero(np.diff(finite[broken], prepend=False, append=False)).reshape(-1, 2)
            runs[:, 1] -= 1
            centre = centres[first + broken]
            distances = np.maximum(runs[:, 0] - centre, centre - runs[:, 1])
            spans[first + broken] = runs[distances.argmin()] if len(runs) else -1
    return spans


def _chunks(
    signals: PointSignals, bipoles: Floats, rows: Ints, spans: Ints, window: Ints
) -> Iterator[Stretches]:
    counts = _counts(spans)
    for count in np.unique(counts):
        alike, size = np.flatnonzero(counts == count), max(_CHUNK_SAMPLES // count, 1)
        cuts = sliding_window_view(bipoles, count, axis=1)
        for chunk in np.split(alike, range(size, len(alike), size)):
            points, starts = rows[chunk], spans[chunk, 0]
            raw_mv = np.ascontiguousarray(cuts[points, starts], np.float32)
            start_ms = starts * 1000 / signals.rate_hz - signals.reference_ms[points]
            yield Stretches(points, raw_mv, signals.rate_hz, start_ms, window[chunk] - starts[:, None])
