"""From the times of beats to their epochs, their groups of one shape and their alignment.

`qrs.find_qrs` gives the times. Signals are finite rows, (C, S).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from EPStudyLib.records.arrays import Array, Bools, Floats, Ints, unit

SAME_SHAPE = 0.9
"""Beats from one origin correlate better than this, even on a T wave."""

LARGEST_LAG_MS = 48.0
"""The error of a beat's middle."""

_STEP_MS = 4.0  # A complex holds little above 100 Hz.
_REACH_MS = 80.0  # To each side of a complex's middle.
_NOISE_WEIGHT = 3.0  # Leads count alike, except that one of mere noise counts for a twenty-fifth.
_BEATS_AT_ONCE = 200  # Bounds memory.
_STARTS_AT_ONCE = 4096  # Likewise.
_CANDIDATE_SHARE = 0.3  # Of a template's match with itself; low, so that odd beats are found too.
_SINC_REACH = 8  # Samples each way, enough for a flat response in the pass band.


class Comparison(NamedTuple):
    """(B, B) the best correlation of each pair of beats, and the shift of the column's that gives it."""

    likeness: Floats
    lag_ms: Floats

    @property
    def alike(self) -> Bools:
        return self.likeness >= SAME_SHAPE

    def groups(self) -> Iterator[tuple[int, Ints]]:
        """The most typical beat of each shape, and all the beats of that shape. The commonest is first."""
        left, votes = np.ones(len(self.likeness), bool), self.likeness * self.alike
        while (support := votes @ left * left).any():
            typical = int(support.argmax())
            yield typical, np.flatnonzero(self.alike[typical] & left)
            left &= ~self.alike[typical]


def epochs(leads: Floats, rate_hz: float, events_ms: Array, times_ms: Array) -> Floats:
    """(B, C, T) the nearest samples to those (T,) times from each event. The recording's ends are held."""
    samples = np.rint(np.add.outer(events_ms, times_ms) * rate_hz / 1000).astype(int)
    return leads.take(samples, axis=1, mode="clip").swapaxes(0, 1)


def shape_rows(beats: Floats) -> Floats:
    """(..., C T) from (..., C, T), so that a dot product is a correlation over all leads."""
    centred = beats - beats.mean(axis=-1, keepdims=True)
    return unit(centred.reshape(*beats.shape[:-2], -1))


def compare_beats(leads: Floats, rate_hz: float, middles_ms: Array) -> Comparison:
    """At least one complex, each against each. No lead's gain changes the result."""
    reach_ms = _REACH_MS + LARGEST_LAG_MS
    around = epochs(leads, rate_hz, middles_ms, np.arange(-reach_ms, reach_ms + 1, _STEP_MS))
    sizes, roughness = np.sqrt(around.var(axis=2).mean(axis=0)), np.median(np.abs(np.diff(around, 2)), (0, 2))
    around = around / (np.hypot(sizes, _NOISE_WEIGHT * roughness)[:, None] + np.float32(1e-12))
    shifted = sliding_window_view(around, round(2 * _REACH_MS / _STEP_MS) + 1, axis=2)
    shapes = shape_rows(shifted.swapaxes(1, 2))
    likeness, steps = np.empty((2, len(shapes), len(shapes)), np.float32)
    for first in range(0, len(shapes), _BEATS_AT_ONCE):
        rows = slice(first, first + _BEATS_AT_ONCE)
        products = shapes[rows] @ shapes[:, shapes.shape[1] // 2].T
        best = np.clip(products.argmax(axis=1, keepdims=True), 1, shapes.shape[1] - 2)
        near = np.take_along_axis(products, best + np.array([[-1], [0], [1]]), axis=1).swapaxes(0, 1)
        likeness[rows], steps[rows] = products.max(axis=1), best[:, 0] + parabola_peak(*near)
    return Comparison(likeness, LARGEST_LAG_MS - _STEP_MS * steps)


def sliding_match(signals: Floats, template: Floats) -> tuple[Floats, Floats]:
    """For each start of the template (C, L): its product with the signals, and their energy under it."""
    length, products = template.shape[1], []
    for first in range(0, signals.shape[1] - length + 1, _STARTS_AT_ONCE):
        # The diagonals of one matrix product sum to the correlation, several times faster than row by row.
        by_lag = template.T @ signals[:, first : first + _STARTS_AT_ONCE + length - 1]
        products.append(np.einsum("ktk->t", sliding_window_view(by_lag, length, axis=1)))
    return np.concatenate(products), _sliding_sums((signals**2).sum(axis=0), length)


def locate(signals: Floats, template: Floats, spacing: float) -> Floats:
    """Where the template (C, L) starts at each peak of its cross-correlation, to a fraction of a sample."""
    from scipy.signal import find_peaks

    template, length = template - template.mean(axis=1, keepdims=True), template.shape[1]
    match, energies = sliding_match(signals.astype(float), template)
    peaks = find_peaks(match, _CANDIDATE_SHARE * np.sum(template**2), distance=max(spacing, 1))[0]
    # Dividing by the signal's size keeps a large neighbouring wave from pulling the peak its way.
    match /= np.sqrt(np.abs(energies - (_sliding_sums(signals, length) ** 2).sum(axis=0) / length) + 1e-30)
    near = np.clip(peaks[:, None] + np.arange(-int(spacing / 8), int(spacing / 8) + 1), 1, len(match) - 2)
    peaks = near[np.arange(len(near)), match[near].argmax(axis=1)]
    return peaks + parabola_peak(match[peaks - 1], match[peaks], match[peaks + 1])


def exact_epochs(signals: Floats, starts: Floats, length: int) -> Floats:
    """(B, C, length) from fractional samples, by a windowed sinc, which leaves the noise as it is."""
    cuts = np.empty((len(starts), len(signals), length), signals.dtype)
    for cut, start in zip(cuts, starts, strict=True):
        offsets = np.arange(1 - _SINC_REACH, _SINC_REACH + 1) - start % 1
        taps = np.sinc(offsets) * np.sinc(offsets / _SINC_REACH)
        columns = int(np.floor(start)) + np.arange(1 - _SINC_REACH, length + _SINC_REACH)
        windows = sliding_window_view(signals.take(columns, axis=1, mode="clip"), len(taps), axis=1)
        cut[:] = windows @ (taps / taps.sum()).astype(signals.dtype)
    return cuts


def parabola_peak(before: Floats, peak: Floats, after: Floats) -> Floats:
    """Where, within half a step of the middle one, the parabola through three values is highest."""
    return np.clip((after - before) / (2 * np.maximum(2 * peak - before - after, 1e-12)), -0.5, 0.5)


def _sliding_sums(rows: Floats, length: int) -> Floats:
    sums = np.insert(np.cumsum(rows, axis=-1, dtype=float), 0, 0, axis=-1)
    return sums[..., length:] - sums[..., :-length]
