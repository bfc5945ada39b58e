"""The QRS onset of a paced train, from its averaged beat.

A paced complex can creep away from the baseline for 100 ms before it turns steep. Its speed says
little about that, but the stimulus marks a moment at which it had certainly not begun.
"""

import numpy as np

from EPStudyLib.records import Floats, Ints

_SMOOTHING_MS = 4.0
_TREND_MS = (-28.0, -4.0)
_SETTLED_MS = 12.0
_TAIL_MS = 60.0
_QRS_MS = 120.0
_SCATTER_WEIGHT = 8.0
_DEPARTED_SHARE = 0.02
_ABOVE_SCATTER = 2.0
_SLOWEST_SHARE_PER_MS = 0.0008


def train_delay_ms(leads: Floats, rate_hz: float, spikes_ms: Floats, steep_ms: float) -> float:
    """From stimulus to onset: `steep_ms`, unless the (C, S) leads, spikes cut out, have crept off by then."""
    per_ms = rate_hz / 1000
    first, last, settled, steep = (round(ms * per_ms) for ms in (*_TREND_MS, _SETTLED_MS, steep_ms))
    if steep <= settled:
        return steep_ms
    offsets = np.arange(first, steep + round(_QRS_MS * per_ms))
    beat, scatter = _average(leads, np.rint(spikes_ms * per_ms).astype(int)[:, None] + offsets, per_ms)
    trend = (beat[:, last - first] - beat[:, 0]) / (last - first)
    tail = beat[:, settled - first] - beat[:, -first]
    departure = _departure(beat[:, settled - first : steep - first + 1], trend, tail, per_ms)
    threshold = np.hypot(_DEPARTED_SHARE, _ABOVE_SCATTER * scatter)
    if departure[-1] < threshold:
        return steep_ms
    return (settled + _knee(departure, threshold, per_ms)) / per_ms


def _average(leads: Floats, samples: Ints, per_ms: float) -> tuple[Floats, float]:
    """The mean (C, T) of the beats at (B, T) samples, scaled to a height near 1, and their scatter."""
    from scipy.ndimage import gaussian_filter1d

    repeats = gaussian_filter1d(leads.take(samples, 1, mode="clip"), _SMOOTHING_MS * per_ms, truncate=3)
    mean = repeats.mean(axis=1)
    scatter = (repeats - mean[:, None]).std(axis=2).mean(axis=1)
    sizes = (np.ptp(mean, axis=1) + _SCATTER_WEIGHT * scatter + 1e-12) * np.sqrt(len(mean))
    return mean / sizes[:, None], float(np.linalg.norm(scatter / sizes))


def _departure(beat: Floats, trend: Floats, tail: Floats, per_ms: float) -> Floats:
    """(T,) the distance from the first sample, less the last T wave's (C,) slope and the tail's return."""
    steps = np.diff(beat, prepend=beat[:, :1])
    along, back = (vector / (np.linalg.norm(vector) + 1e-12) for vector in (trend, -tail))
    steps -= np.outer(along, np.clip(along @ steps, -0.3 * along @ trend, 1.5 * along @ trend))
    fading = np.exp(-np.arange(beat.shape[1]) / per_ms / _TAIL_MS)
    steps -= np.outer(back, np.maximum(back @ steps, 0) * fading)
    return np.linalg.norm(np.cumsum(steps, axis=1), axis=0)


def _knee(departure: Floats, threshold: float, per_ms: float) -> int:
    """Where the last rise through the threshold began."""
    rise = departure[: np.flatnonzero(departure < threshold)[-1] + 1]
    return int(np.argmax(np.arange(len(rise)) / per_ms * _SLOWEST_SHARE_PER_MS - rise))
