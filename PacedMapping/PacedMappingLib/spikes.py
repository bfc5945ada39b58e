"""Pacing spikes: deflections far above the noise and far sharper than any QRS complex."""

import numpy as np

from EPStudyLib.records import Floats
from EPStudyLib.signals.filters import band_pass
from EPStudyLib.signals.qrs_leads import quantile

_SHARP_BAND_HZ = (100.0, 250.0)
_QRS_BAND_HZ = (20.0, 50.0)
_QRS_LEAK = 0.1
_SPIKE_MS = 8.0
_QUIET_BEFORE_MS = (12.0, 52.0)
_CLEAR, _FAINT = 5.0, 3.0
_ALIKE = 0.85
_APART_MS = 100.0
_LONGEST_MS = 30.0
_RINGING_SHARE = 0.08

_CATHETER_STEP_MV = 1.0
_SAME_STIMULUS_MS = 15.0


def find_spikes(leads: Floats, rate_hz: float) -> Floats:
    """(K, 3) start, time and end in ms of each spike in cleaned leads, (C, S)."""
    from scipy import signal

    per_ms = rate_hz / 1000
    sharp = band_pass(leads, rate_hz, *_SHARP_BAND_HZ)
    noise = np.maximum(quantile(np.abs(sharp[:, ::3]), 0.75), 1e-3 * leads.std(axis=1))[:, None]
    sharp /= noise
    height = np.abs(sharp).mean(axis=0)
    peaks = signal.find_peaks(height, height=1.5, distance=max(_LONGEST_MS * per_ms, 1))[0]
    if not len(peaks):
        return np.empty((0, 3))
    blunt = band_pass(leads, rate_hz, *_QRS_BAND_HZ) / noise
    peaks = peaks[_accepted(_scores(sharp, blunt, peaks, per_ms), _around(sharp, peaks, _SPIKE_MS * per_ms))]
    tallest = np.zeros(len(height))
    tallest[peaks] = height[peaks]
    peaks = signal.find_peaks(tallest, distance=_APART_MS * per_ms)[0]
    return np.array([_extent(height, peak, per_ms) for peak in peaks]).reshape(-1, 3) / per_ms


def catheter_stimuli_ms(channels_mv: Floats, rate_hz: float) -> Floats:
    """(K,) times of the steps that no electrogram makes, on the channel of (C, S) where they are largest."""
    from scipy import signal

    per_ms = rate_hz / 1000
    span = max(round(per_ms), 1)
    steps_mv = np.nan_to_num(np.abs(channels_mv[:, span:] - channels_mv[:, :-span]), posinf=0)
    best_mv, best = 0.0, np.empty(0)
    for row in steps_mv[steps_mv.max(axis=1, initial=0) > _CATHETER_STEP_MV]:
        found = []
        least_mv = max(_CATHETER_STEP_MV, row.max() / 2)
        for peak in signal.find_peaks(row, height=least_mv, distance=_APART_MS * per_ms)[0]:
            start = max(peak - round(_SAME_STIMULUS_MS * per_ms), 0)
            first = start + int((row[start : peak + 1] > row[peak] / 4).argmax())
            # An electrogram builds up over several milliseconds; a stimulus comes out of nothing.
            before = row[max(first - round(12 * per_ms), 0) : max(first - 2 * span, 0)]
            if before.max(initial=0) < 0.03 * row[peak]:
                found.append(first + span)
        if len(found) > 1 and row.max() > best_mv:
            best_mv, best = row.max(), np.array(found) / per_ms
    return best


def with_catheter_stimuli(spikes_ms: Floats, stimuli_ms: Floats) -> Floats:
    """The (K, 3) surface spikes retimed by the catheter's stimuli, and those that the surface missed."""
    merged = spikes_ms.copy()
    gaps_ms = np.abs(stimuli_ms[:, None] - spikes_ms[:, 1])
    stimuli, spikes = np.nonzero(gaps_ms <= _SAME_STIMULUS_MS)
    if len(spikes_ms) > 1 and not len(spikes):
        return spikes_ms
    merged[spikes, 1] = stimuli_ms[stimuli]
    merged[:, 0], merged[:, 2] = merged.min(axis=1), merged.max(axis=1)
    unseen_ms = stimuli_ms[(gaps_ms > _APART_MS).all(axis=1)]
    merged = np.vstack([merged, unseen_ms[:, None] + [-2.0, 0.0, 4.0]])
    return merged[merged[:, 1].argsort()]


def _around(rows: Floats, peaks: np.ndarray, half_width: float) -> Floats:
    """(C, K, W) the samples about each peak."""
    return rows.take(peaks[:, None] + np.arange(-round(half_width), round(half_width) + 1), 1, mode="clip")


def _scores(sharp: Floats, blunt: Floats, peaks: np.ndarray, per_ms: float) -> Floats:
    """(K,) how far each peak exceeds, in the better leads, what noise, muscle and a QRS could explain."""
    sizes = np.abs(_around(sharp, peaks, _SPIKE_MS / 2 * per_ms)).max(axis=2)
    near, far = (round(ms * per_ms) for ms in _QUIET_BEFORE_MS)
    flanks = np.where(peaks < far, peaks + far + near, peaks - (near + far) // 2)
    muscle = quantile(np.abs(_around(sharp, flanks, (far - near) / 2)), 0.75)
    qrs = np.abs(_around(blunt, peaks, 2 * _SPIKE_MS * per_ms)).max(axis=2)
    sharpness = sizes / (qrs + 1e-9)
    return quantile((sizes / np.maximum(muscle, 1) * (sharpness > _SHARPEST_QRS)).T, 0.6)


_SHARPEST_QRS = 0.6


def _accepted(scores: Floats, shapes: Floats) -> np.ndarray:
    """Stimuli repeat: a peak counts if another lights up the leads alike. Alone, it must be far clearer."""
    accepted = scores > 4 * _CLEAR
    plausible = np.flatnonzero(scores > _FAINT)
    if len(plausible) > 1:
        patterns = shapes[:, plausible].transpose(1, 0, 2).reshape(len(plausible), -1)
        patterns = patterns / np.linalg.norm(patterns, axis=1, keepdims=True)
        alike = np.abs(patterns @ patterns.T) > _ALIKE
        clear = scores[plausible] > _CLEAR
        founded = clear & ((alike & clear).sum(axis=1) > 1)
        accepted[plausible] |= alike[:, founded | accepted[plausible]].any(axis=1)
    return accepted


def _extent(height: Floats, peak: int, per_ms: float) -> tuple[int, int, int]:
    """The samples at which the artefact starts, first reaches half its height, and has rung out."""
    start = max(peak - round(_SAME_STIMULUS_MS * per_ms), 0)
    part = height[start : peak + round(_LONGEST_MS * per_ms)]
    ringing = start + np.flatnonzero(part >= min(max(_RINGING_SHARE * height[peak], 2.0), height[peak] / 2))
    margin = round(2 * per_ms)
    return ringing[0] - margin, start + int((part >= 0.6 * height[peak]).argmax()), ringing[-1] + margin
