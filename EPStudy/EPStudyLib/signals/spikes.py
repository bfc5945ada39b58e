"""Pacing spikes: deflections far above the noise and far sharper than any QRS complex."""

import numpy as np

from EPStudyLib.records import Bools, Floats, Ints
from EPStudyLib.records.arrays import unit
from EPStudyLib.signals.filters import band_pass
from EPStudyLib.signals.qrs import find_qrs
from EPStudyLib.signals.qrs_leads import bridge, coarsen, quantile

_SHARP_BAND_HZ = (100.0, 250.0)  # Above nearly all of a QRS.
_QRS_BAND_HZ = (20.0, 50.0)  # Where a QRS is strong and a spike weak.
_SHARPEST_QRS = 0.6  # Its size in the sharp band over that in its own.
_LEAST_NOISE_SHARE = 0.004  # Of a lead's size. No real baseline is quieter.
_LEAST_REBOUND = 0.15  # Of the steeper slope. A step has no slope back.
_SPIKE_MS = 8.0  # Wider artefacts are left to the search for blunt ones.
_QUIET_BEFORE_MS = (12.0, 52.0)  # Clear of the filter's ringing, and near enough to share muscle noise.
_FAINT = 3.0  # Times the noise: enough to join a train.
_CLEAR = 5.0  # Enough to found a train, if it is regular.
_UNMISTAKABLE = 20.0  # Enough alone.
_ALIKE = 0.55  # Spikes of one electrode vary with where the samples fall.
_STEADY_MS = 20.0  # Between two cycles of a stimulator or a pacemaker.
_SPARSEST_MS = 4000.0  # A train has a spike at least this often, which chance peaks do not.
_LONGEST_COUPLING_MS = 350.0  # A pacemaker's longest AV delay.
_APART_MS = 100.0  # Nearer peaks are one artefact's ringing.
_LONGEST_MS = 30.0  # An artefact with its ringing.
_RINGING_SHARE = 0.08  # Of its height: less no longer disturbs an onset.

_ABOVE_USUAL_EXCESS = 6.0  # Noise does not reach it.

_CATHETER_STEP_MV = 1.0  # In a millisecond. A stimulus on its own catheter is larger.
_SAME_STIMULUS_MS = 15.0  # The surface leads' filters delay it by less.
_INTO_QRS_MS = 2.0  # An onset is known no better.
_LATE_POTENTIAL_MS = 30.0  # Local muscle may still fire so long after the complex.


def remove_spikes(
    leads: Floats, rate_hz: float, *, width_ms: float = 6.0, least_share: float = 0.18
) -> tuple[Floats, Floats]:
    """Finite (C, S) leads without the deflections that are too narrow for muscle, and their (K, 2) bounds.

    This needs no train, so it serves one beat or an average. A spike must exceed a running median
    of `width_ms` by `least_share` of the beat's size.
    """
    from scipy import ndimage

    half = max(round(width_ms * rate_hz / 2000), 1)
    smooth = ndimage.median_filter(leads, (1, 2 * half + 1), mode="nearest")
    excess = np.linalg.norm(leads - smooth, axis=0)
    size = np.linalg.norm(np.ptp(smooth, axis=1)) * half * 2000 / (width_ms * rate_hz)
    spiky = excess > max(least_share * size, _ABOVE_USUAL_EXCESS * np.median(excess))
    spiky = ndimage.binary_dilation(spiky, iterations=half + 1)
    edges = np.flatnonzero(np.diff(spiky, prepend=False, append=False)).reshape(-1, 2)
    bounds_ms = (edges - [0, 1]) * 1000 / rate_hz
    return bridge(leads, rate_hz, bounds_ms), bounds_ms


def find_spikes(leads: Floats, rate_hz: float) -> Floats:
    """(K, 3) start, time and end in ms of each spike in cleaned leads, (C, S)."""
    from scipy.signal import find_peaks

    per_ms = rate_hz / 1000
    sharp = band_pass(leads, rate_hz, *_SHARP_BAND_HZ)
    # Recorders that filter their baseline to nothing would make any ripple look significant.
    ordered = np.sort(leads[:, ::3])
    sizes = ordered[:, -1 - ordered.shape[1] // 100] - ordered[:, ordered.shape[1] // 100]
    noise = np.maximum(quantile(np.abs(sharp[:, ::3]), 0.75), _LEAST_NOISE_SHARE * sizes)[:, None] + 1e-12
    sharp /= noise
    height = np.abs(sharp).mean(axis=0)
    peaks = find_peaks(height, height=1.5, distance=max(_LONGEST_MS * per_ms, 1))[0]
    if not len(peaks):
        return np.empty((0, 3))
    coarse, step = coarsen(leads, rate_hz, 4 * _QRS_BAND_HZ[1])
    blunt = band_pass(coarse, rate_hz / step, *_QRS_BAND_HZ) / noise
    qrs_sizes = np.abs(_around(blunt, peaks // step, 2 * _SPIKE_MS * per_ms / step)).max(axis=2)
    scores = _scores(sharp, qrs_sizes, peaks, per_ms)
    plausible = (scores > _FAINT) & _rebounds(leads / noise, peaks, per_ms)
    peaks, scores = peaks[plausible], scores[plausible]
    alike = _alike(_around(sharp, peaks, _SPIKE_MS * per_ms))
    peaks = peaks[_in_trains(peaks / per_ms, scores, alike, len(height) / per_ms)]
    tallest = np.zeros(len(height))
    tallest[peaks] = height[peaks]
    peaks = find_peaks(tallest, distance=_APART_MS * per_ms)[0]
    return np.array([_extent(height, peak, per_ms) for peak in peaks]).reshape(-1, 3) / per_ms


def with_catheter_stimuli(spikes_ms: Floats, leads: Floats, catheter_mv: Floats, rate_hz: float) -> Floats:
    """The (K, 3) surface spikes retimed by the catheter's stimuli, and those that the surface missed."""
    merged, stimuli_ms = spikes_ms.copy(), _catheter_steps_ms(catheter_mv, rate_hz)
    gaps_ms = np.abs(stimuli_ms[:, None] - spikes_ms[:, 1])
    stimuli, spikes = np.nonzero(gaps_ms <= _SAME_STIMULUS_MS)
    if not len(spikes) and (len(spikes_ms) > 1 or _are_electrograms(stimuli_ms, leads, rate_hz)):
        return spikes_ms
    merged[spikes, 1] = stimuli_ms[stimuli]
    merged[:, 0], merged[:, 2] = merged.min(axis=1), merged.max(axis=1)
    unseen_ms = stimuli_ms[(gaps_ms > _APART_MS).all(axis=1)]
    merged = np.vstack([merged, unseen_ms[:, None] + [-2.0, 0.0, 4.0]])
    return merged[merged[:, 1].argsort()]


def _catheter_steps_ms(channels_mv: Floats, rate_hz: float) -> Floats:
    """(K,) times of large steps out of a quiet signal, on the channel of (C, S) where they are largest."""
    from scipy.signal import find_peaks

    per_ms = rate_hz / 1000
    span = max(round(per_ms), 1)
    steps_mv = np.nan_to_num(np.abs(channels_mv[:, span:] - channels_mv[:, :-span]), posinf=0)
    best_mv, best = 0.0, np.empty(0)
    for row in steps_mv[steps_mv.max(axis=1, initial=0) > _CATHETER_STEP_MV]:
        found = []
        least_mv = max(_CATHETER_STEP_MV, row.max() / 2)
        for peak in find_peaks(row, height=least_mv, distance=_APART_MS * per_ms)[0]:
            start = max(peak - round(_SAME_STIMULUS_MS * per_ms), 0)
            first = start + int((row[start : peak + 1] > row[peak] / 4).argmax())
            # Most electrograms build up over several milliseconds; a stimulus comes out of nothing.
            before = row[max(first - round(12 * per_ms), 0) : max(first - 2 * span, 0)]
            if before.max(initial=0) < 0.03 * row[peak]:
                found.append(first + span)
        if len(found) > 1 and row.max() > best_mv:
            best_mv, best = row.max(), np.array(found) / per_ms
    return best


def _are_electrograms(steps_ms: Floats, leads: Floats, rate_hz: float) -> bool:
    """Healthy muscle can be as sharp as a stimulus, but it fires during the complex and not before it."""
    if not len(steps_ms):
        return False
    beats = find_qrs(leads, rate_hz, cleaned=True)
    begun = steps_ms[:, None] > np.nan_to_num(beats.onset_ms) + _INTO_QRS_MS
    within = begun & (steps_ms[:, None] < np.fmax(beats.offset_ms, beats.peak_ms) + _LATE_POTENTIAL_MS)
    return bool(within.any(axis=1).mean() > 0.5)


def _around(rows: Floats, peaks: Ints, half_width: float) -> Floats:
    """(C, K, W) the samples about each peak."""
    return rows.take(peaks[:, None] + np.arange(-round(half_width), round(half_width) + 1), 1, mode="clip")


def _scores(sharp: Floats, qrs_sizes: Floats, peaks: Ints, per_ms: float) -> Floats:
    """(K,) how far each peak exceeds, in the better leads, what noise, muscle and a QRS could explain."""
    sizes = np.abs(_around(sharp, peaks, _SPIKE_MS / 2 * per_ms)).max(axis=2)
    near, far = (round(ms * per_ms) for ms in _QUIET_BEFORE_MS)
    flanks = np.where(peaks < far, peaks + far + near, peaks - (near + far) // 2)
    muscle = quantile(np.abs(_around(sharp, flanks, (far - near) / 2)), 0.75)
    sharpness = sizes / (qrs_sizes + 1e-9)
    return quantile((sizes / np.maximum(muscle, 1) * (sharpness > _SHARPEST_QRS)).T, 0.6)


def _rebounds(leads: Floats, peaks: Ints, per_ms: float) -> Bools:
    """(K,) a spike turns back. The step after a held sample, or at a clipped lead's corner, does not."""
    span = max(round(2 * per_ms), 1)
    parts = _around(leads, peaks, _SPIKE_MS * per_ms)
    slopes = np.sort(parts[..., span:] - parts[..., :-span])
    usual = slopes[..., slopes.shape[2] // 2]
    both = np.array([usual - slopes[..., 0], slopes[..., -1] - usual])
    return both.min(axis=0).sum(axis=0) > _LEAST_REBOUND * both.max(axis=0).sum(axis=0)


def _alike(shapes: Floats) -> Bools:
    """(K, K) whether two peaks spread over the leads alike, wherever the samples fall on them."""
    patterns = np.einsum("ckw,dkw->kcd", shapes, shapes).reshape(shapes.shape[1], len(shapes) ** 2)
    return unit(patterns) @ unit(patterns).T > _ALIKE


def _in_trains(times_ms: Floats, scores: Floats, alike: Bools, duration_ms: float) -> Bools:
    """(K,) the peaks whose family, those from one electrode, behaves like pacing.

    The clearest family must be unmistakable, or clear and regular. A much fainter one must be coupled to
    it, as in dual-chamber pacing, or be faster; otherwise it is an implanted device that is being overdriven.
    """
    accepted = np.zeros(len(scores), bool)
    inside = (times_ms > _LONGEST_MS) & (times_ms < duration_ms - _LONGEST_MS)
    unjudged = np.ones(len(scores), bool)
    for founder in np.argsort(-scores):
        if not (unjudged[founder] and inside[founder] and scores[founder] > _CLEAR):
            continue
        family = alike[founder] & unjudged & (scores > scores[founder] / 8)
        unjudged &= ~family
        own_ms = times_ms[family & inside]
        outstanding = scores[founder] > max(_UNMISTAKABLE, scores[accepted].max(initial=0) / 2)
        lags_ms = (own_ms[:, None] - times_ms[accepted]).ravel()
        regular = recurrences(np.diff(own_ms)) >= max(2, len(own_ms) / 2, duration_ms / _SPARSEST_MS)
        coupled = recurrences(lags_ms[abs(lags_ms) < _LONGEST_COUPLING_MS]) >= max(2, len(own_ms) / 2)
        if outstanding or coupled or (regular and family.sum() >= accepted.sum()):
            accepted |= family
    return accepted


def recurrences(intervals_ms: Floats) -> int:
    """How often the commonest interval occurs."""
    ordered_ms = np.sort(intervals_ms)
    return int(
        (np.searchsorted(ordered_ms, ordered_ms + _STEADY_MS) - np.arange(len(ordered_ms))).max(initial=0)
    )


def _extent(height: Floats, peak: int, per_ms: float) -> tuple[int, int, int]:
    """The samples at which the artefact starts, first nears its full height, and has rung out."""
    start = max(peak - round(_SAME_STIMULUS_MS * per_ms), 0)
    part = height[start : peak + round(_LONGEST_MS * per_ms)]
    ringing = start + np.flatnonzero(part >= min(max(_RINGING_SHARE * height[peak], 2.0), height[peak] / 2))
    margin = round(2 * per_ms)
    return ringing[0] - margin, start + int((part >= 0.85 * height[peak]).argmax()), ringing[-1] + margin
