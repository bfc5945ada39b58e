"""The QRS of an averaged beat, as the time for which a front ripples the heart's potentials.

In a fast tachycardia the complex starts on the last T wave, which is as tall and as steep as itself, and
far larger than the first potentials of a focus in the thin RV wall. But a T wave is smooth, so a high
derivative all but removes it, and leaves each change in the course of a front.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from EPStudyLib.records import Floats
from NoninvasiveMapLib.ecgi.inverse import Inverse

_LAMBDA = 0.15  # Smoother than the map, since a derivative raises noise.
_SMOOTHING_MS, _ORDER = 8.0, 6  # Together they pass about 35 to 65 Hz.
_REACH_MS = 36.0  # Of that filter.
_LOBE_MS = 9.0  # Evens out its zero crossings.
_CALM_MS = 22.0  # So long a stretch with no ripple lies outside the complex.
_ABOVE_NOISE = 2.0  # Times the calmest stretch.
_CALM_SHARES = (0.03, 0.15)  # Of the greatest ripple: a T wave has less than one, a front over the other.
_LOUDEST_SHARE = 0.05  # Of the greatest ripple: more noise hides the start of a front in the RV wall.
_BEGUN_SHARE = 0.7  # Of the first ripple: the filter spreads less ahead of it.
_WIDEST_MS = 300.0  # No complex is wider.
_P_SMOOTHING_MS = 4.0  # Keeps a short PR segment.
_P_SHARE = 0.15  # Of the complex's speed: no P wave is faster.
_HALTED_SHARE = 0.2  # Of the greatest speed so far: a PR segment.
_UPSTROKE_MS, _ABOVE_P_WAVE = 30.0, 4.0  # So soon after it, a conducted complex is this many times faster.


class Qrs(NamedTuple):
    """Unless `is_bounded` by calm, the samples are a guess. If `is_noisy`, a faint onset may be missed."""

    samples: slice
    is_bounded: bool = True
    is_noisy: bool = False

    @property
    def is_clear(self) -> bool:
        return self.is_bounded and not self.is_noisy

    def moved(self, count: int) -> "Qrs":
        return self._replace(samples=slice(self.samples.start + count, self.samples.stop + count))


def rippled_qrs(beat_mv: Floats, step_ms: float, inverse: Inverse, within: slice) -> Qrs:
    """The complex of the leads (C, S) whose sharpest part is `within` those samples."""
    ripple, calm = _ripple(beat_mv, step_ms, inverse), round(_CALM_MS / step_ms)
    peak = within.start + int(ripple[within].argmax())
    noise = ndimage.uniform_filter1d(ripple, calm)[calm:-calm].min()
    level = np.clip(_ABOVE_NOISE * noise, *ripple[peak] * np.array(_CALM_SHARES))
    votes = np.log(ripple / level + 1e-30)
    start, last = peak - _rippled_length(votes[peak::-1], calm), peak + _rippled_length(votes[peak:], calm)
    is_bounded = (last - start) * step_ms <= _WIDEST_MS
    # A beat that was cut to its QRS has no calm in which to measure the noise.
    is_noisy = len(ripple) * step_ms > _WIDEST_MS and noise > _LOUDEST_SHARE * ripple[peak]
    start = _after_p_wave(inverse.potentials_mv(beat_mv[:, start : last + 1], _LAMBDA), start, step_ms)
    first = ripple[start : start + calm]
    start += int(np.argmax(first >= _BEGUN_SHARE * first.max()))
    return Qrs(slice(min(start, peak), last + 1), is_bounded, bool(is_noisy))


def _ripple(beat_mv: Floats, step_ms: float, inverse: Inverse) -> Floats:
    """(S,) the greatest on the heart. Parabolas continue the beat, so that its ends make no corner."""
    reach = round(_REACH_MS / step_ms)
    inside, outside = np.vander(np.arange(reach), 3), np.vander(np.arange(-reach, 0), 3)
    onwards = (outside @ np.linalg.pinv(inside)).T
    before_mv, after_mv = beat_mv[:, :reach] @ onwards, beat_mv[:, ::-1][:, :reach] @ onwards
    longer_mv = np.hstack([before_mv, beat_mv, after_mv[:, ::-1]])
    bent = ndimage.gaussian_filter1d(longer_mv, _SMOOTHING_MS / step_ms, order=_ORDER, truncate=8)
    ripple = np.abs(inverse.potentials_mv(bent[:, reach:-reach], _LAMBDA)).max(axis=0)
    return ndimage.uniform_filter1d(ripple, max(round(_LOBE_MS / step_ms), 1))


def _rippled_length(votes: Floats, calm: int) -> int:
    """How long the votes are positive on balance, before a calm. So a blip of noise does not count."""
    is_calm = np.convolve(votes < 0, np.ones(calm)) == calm
    return int(np.cumsum(votes[: is_calm.argmax() if is_calm.any() else None]).argmax())


def _after_p_wave(potentials_mv: Floats, start: int, step_ms: float) -> int:
    """A P wave may ripple right up to the complex, but the potentials (N, S) halt and then leap."""
    slopes = ndimage.gaussian_filter1d(potentials_mv, _P_SMOOTHING_MS / step_ms, order=1, mode="nearest")
    speeds, ahead = np.abs(slopes).max(axis=0), round(_UPSTROKE_MS / step_ms)
    so_far = np.maximum.accumulate(speeds)
    leaps = so_far[ahead:] > _ABOVE_P_WAVE * so_far[:-ahead]
    halted = (speeds < _HALTED_SHARE * so_far) & (so_far < _P_SHARE * so_far[-1])
    return start + int(np.flatnonzero(halted[:-ahead] & leaps).max(initial=0))
