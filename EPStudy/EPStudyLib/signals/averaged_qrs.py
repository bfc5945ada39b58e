"""Refined bounds of the complex in an averaged beat (C, S), which is quiet enough to show its slow parts."""

import numpy as np
from scipy import ndimage

from EPStudyLib.records import Floats

_SMOOTHING_MS = 3.0  # Keeps a QRS's flanks, and little noise.
_COMPONENTS = 5  # They hold a QRS; further ones hold noise.
_FAST_SHARE = 0.15  # Of the greatest speed: the body of the complex.
_PAUSE_MS = 16.0  # A shorter lull does not end the complex.
_CORE_MS = 40.0  # Sharpness is averaged over this, so that a spike cannot win.
_WIDEST_MS = 260.0  # Of a complex.
_CALM_MS = 30.0  # So long a stretch with no ripple lies outside the complex.
_ABOVE_CALM = 1.7  # Times the calmest stretch, which holds noise alone.
_LEAST_RIPPLE = 0.03  # Of the sharpest bend: the tail of a T wave bends less.

LEVEL_MS = 8
"""The baseline is the mean over this time before the onset."""

_FLAT_SHARE = 0.02  # Of the peak: at rest.
_BEGUN_SHARE = 0.05  # Of the peak: surely begun.
_SLUR_SHARE = 0.12  # Of the peak: a bound this far from rest cuts off a slur.
_LONGEST_SLUR_MS = 120  # Of a paced beat's slow start.


def velocities(beat_mv: Floats, step_ms: float) -> Floats:
    """(K, S) the change per sample of the main spatial components, which hold little of the noise."""
    smooth_mv = ndimage.gaussian_filter1d(
        beat_mv - beat_mv.mean(axis=0), _SMOOTHING_MS / step_ms, mode="nearest"
    )
    return np.gradient(np.linalg.eigh(np.cov(smooth_mv))[1][:, -_COMPONENTS:].T @ smooth_mv, axis=1)


def sharpest_wave(beat_mv: Floats, step_ms: float) -> slice:
    """The samples of a beat's QRS, or of an atrial beat's P wave, back to where the leads begin to ripple.

    In a tachycardia the bounds of `find_qrs` often take in the last T wave.
    """
    velocity = velocities(beat_mv, step_ms)
    speed, bends = np.linalg.norm([velocity, np.gradient(velocity, axis=1)], axis=1)
    # A T wave can be as fast as a wide QRS, but it bends less.
    peak = ndimage.uniform_filter1d(speed * bends, round(_CORE_MS / step_ms) + 1, mode="constant").argmax()
    floor = min(np.quantile(speed, 0.1), _FAST_SHARE * speed.max())
    fast = np.flatnonzero(speed >= floor + _FAST_SHARE * (speed.max() - floor))
    runs = np.cumsum(np.diff(fast, prepend=fast[0]) > round(_PAUSE_MS / step_ms) + 1)
    start, last = fast[runs == runs[np.abs(fast - peak).argmin()]][[0, -1]].tolist()
    return slice(_rippled_onset(bends, start, last + 1, step_ms), last + 1)


def _rippled_onset(bends: Floats, start: int, stop: int, step_ms: float) -> int:
    """A wave in the thin RV wall, or two that cancel, hardly move the leads, but they still ripple them."""
    calm, reach = round(_CALM_MS / step_ms), round(_WIDEST_MS / step_ms)
    # The mean of the stretch that ends at each sample.
    before = np.convolve(bends, np.ones(calm) / calm)[: len(bends)]
    level = max(_ABOVE_CALM * before[calm:].min(initial=np.inf), _LEAST_RIPPLE * bends.max())
    first = max(stop - reach, calm)
    if len(still := np.flatnonzero(before[first : start + 1] < level)):
        stretch = np.arange(first + still[-1] - calm + 1, first + still[-1] + 1)
        start = min(start, int(stretch[bends[stretch] < level].max()))
    return start


def with_slurs(beat: Floats, onset: int, offset: int) -> tuple[int, int]:
    """At 1,000 Hz. `find_qrs` goes by slope, so it cuts off a slurred start or end that is far from rest."""
    smooth = ndimage.uniform_filter1d(beat, LEVEL_MS)
    before = smooth[:, max(onset - _LONGEST_SLUR_MS, 0) : onset + 1]
    onset -= _slur_length(before[:, ::-1] - np.median(beat, axis=1, keepdims=True), smooth[:, onset:offset])
    after = smooth[:, offset : offset + _LONGEST_SLUR_MS] - smooth[:, onset, None]
    return onset, offset + _slur_length(after, smooth[:, onset:offset])


def _slur_length(away_mv: Floats, qrs_mv: Floats) -> int:
    """How long leads (C, S), seen outwards from a bound, take to return to zero. 0 if they never do."""
    size = np.linalg.norm(away_mv, axis=0) / np.linalg.norm(qrs_mv - qrs_mv[:, :1], axis=0).max()
    # A T or P wave takes the leads away again, and what lies beyond it is not the complex.
    size = size[np.maximum.accumulate(size - np.minimum.accumulate(size)) < _SLUR_SHARE / 2]
    if size[0] < _SLUR_SHARE or size.min() > size[0] / 2:
        return 0
    return int((size < size.min() + _FLAT_SHARE).argmax())


def flat_length(beat: Floats) -> int:
    """The detector's smoothing puts an abrupt onset early, which would make every time late."""
    size = np.linalg.norm(beat, axis=0)
    begun = (size > _BEGUN_SHARE * size.max()).argmax()
    return int(np.flatnonzero(size[:begun] < _FLAT_SHARE * size.max()).max(initial=0))
