"""Hamilton-Tompkins QRS bounds, and the 300 x 12 input of the published networks."""

import numpy as np
from scipy import ndimage

from EPStudyLib.errors import InputError
from EPStudyLib.records import STANDARD_LEADS, Bools, Floats, Ints, Recording
from EPStudyLib.signals.filters import band_pass
from EPStudyLib.signals.leads import missing_limb_leads

SAMPLES = 300
"""At 1,000 Hz, as is every signal in this file, so that samples count milliseconds."""

_BAND_HZ = (8.0, 16.0)  # Hamilton and Tompkins.
_WINDOW_MS = 80  # Hamilton and Tompkins.
_REFRACTORY_MS = 200  # Hamilton and Tompkins.
_T_WAVE_MS = 360  # Hamilton and Tompkins.
_THRESHOLD_SHARE = 0.3125  # Hamilton and Tompkins.
_PEAKS_REMEMBERED = 8  # Hamilton and Tompkins.
_SMOOTHING_MS = 3.0  # Keeps noise out of the slope.
_SHORT_WINDOW_MS = 12  # Bridges the turn of a wave, where the slope is zero.
_ONSET_SHARE = 0.06  # Of the steepest slope; set on a quarter of the LUDB records.
_OFFSET_SHARE = 0.09  # Higher, since the ST segment is not flat.
_STEEP_SHARE = 0.4  # A stroke this steep after a pause makes the pause a notch.
_PAUSE_MS = 10  # A shorter lull does not end a complex.
_PLATEAU_SHARE = 0.35  # Of the peak. Leads this far from rest are still in the complex.
_LONGEST_PLATEAU_MS = 200  # Longer than any complex stands still.
_REACH_MS = 250  # Holds the widest complex on either side of its peak.
_SHORTEST_MS = 40  # No QRS complex is shorter.
_ALIKE = 0.8  # Correlation of beats of one shape, unaligned.
_LEAD_NORM = 5.0  # Weighs the decoder's error against the divergence.
_SMALL_LEAD_SHARE = 0.3  # A small lead is mostly error, so it is not raised fully.


def typical_qrs(recording: Recording) -> Floats:
    """(12, S) from onset to end, of a strip, one beat or a lone QRS complex, in 8 or 12 leads of any unit."""
    leads = _twelve_leads(recording)
    beat = leads if leads.shape[1] <= SAMPLES else _median_beat(leads, detect_beats(leads))
    onset, offset = qrs_bounds(beat)
    if offset - onset < _SHORTEST_MS:
        raise InputError("The ECG holds no QRS complex.", remedy="Check its sampling rate and its leads.")
    return cut_qrs(beat, onset, offset)


def detect_beats(leads: Floats) -> Ints:
    """Hamilton and Tompkins: band-pass, differentiate, square, integrate, and apply an adaptive threshold."""
    from scipy.signal import find_peaks

    slopes = np.gradient(band_pass(leads, 1000.0, *_BAND_HZ), axis=1)
    integral = ndimage.uniform_filter1d((slopes.astype(float) ** 2).sum(axis=0), _WINDOW_MS)
    stretches = np.array_split(integral, max(len(integral) // 2000, 1))
    signal_peaks, noise_peaks = [np.median([each.max() for each in stretches])] * _PEAKS_REMEMBERED, [0.0]
    beats: list[int] = []
    for peak in find_peaks(np.pad(integral, 1), distance=_REFRACTORY_MS)[0] - 1:
        signal, noise = (np.median(each[-_PEAKS_REMEMBERED:]) for each in (signal_peaks, noise_peaks))
        t_wave = beats and peak - beats[-1] < _T_WAVE_MS and integral[peak] < integral[beats[-1]] / 2
        if integral[peak] > noise + _THRESHOLD_SHARE * (signal - noise) and not t_wave:
            beats.append(peak)
            signal_peaks.append(integral[peak])
        else:
            noise_peaks.append(integral[peak])
    return np.array(beats, int)


def qrs_bounds(beat: Floats) -> tuple[int, int]:
    """The first and last sample of the burst of integrated squared slope in one beat (12, S)."""
    slopes = ndimage.gaussian_filter1d(beat, _SMOOTHING_MS, order=1, mode="nearest")
    speed = np.sqrt(np.abs(ndimage.uniform_filter1d((slopes**2).sum(axis=0), _SHORT_WINDOW_MS)))
    steepest = int(speed.argmax())
    floor = 1.5 * np.quantile(speed, 0.1) if len(speed) > SAMPLES else 0.0
    speed[_plateau(beat, speed, steepest)] = speed[steepest]
    before, after = (
        _burst_length(side, max(share * speed[steepest], floor))
        for side, share in ((speed[steepest::-1], _ONSET_SHARE), (speed[steepest:], _OFFSET_SHARE))
    )
    return steepest - before, min(steepest + after, steepest - before + SAMPLES - 1)


def cut_qrs(beat: Floats, onset: int, offset: int) -> Floats:
    """The leads between the bounds, from the level just before the onset."""
    level = beat[:, max(onset - _SHORT_WINDOW_MS, 0) : onset + 1].mean(axis=1, keepdims=True)
    return beat[:, onset : offset + 1] - level


def network_input(qrs_mv: Floats) -> Floats:
    """(12, 300) padded with zeros. Leads are brought to one size, but a small one stays smaller."""
    squares = (qrs_mv**2).sum(axis=1, keepdims=True)
    sizes = np.sqrt(squares + _SMALL_LEAD_SHARE**2 * squares.mean())
    scaled = _LEAD_NORM * qrs_mv / np.where(sizes > 0, sizes, 1)  # One flat beat must not make training NaN.
    return np.pad(scaled, ((0, 0), (0, SAMPLES - scaled.shape[1]))).astype(np.float32)


def _twelve_leads(recording: Recording) -> Floats:
    leads = {
        name: row
        for name, row in zip(STANDARD_LEADS, recording.twelve_leads_mv(), strict=True)
        if name not in recording.bad_channels and np.isfinite(row).sum() > 1 and np.nanstd(row) > 0
    }
    leads |= missing_limb_leads(leads)
    if missing := [name for name in STANDARD_LEADS if name not in leads]:
        raise InputError(
            f"The published method needs all 12 leads, but the ECG has no usable {', '.join(missing)}.",
            remedy="Give an ECG with two limb leads and V1 to V6.",
        )
    times_ms = recording.times_ms
    wanted_ms = np.arange(int(times_ms[-1]) + 1)
    rows = [(np.isfinite(leads[name]), leads[name]) for name in STANDARD_LEADS]
    return np.array([np.interp(wanted_ms, times_ms[known], row[known]) for known, row in rows])


def _median_beat(leads: Floats, beats: Ints) -> Floats:
    """Of the commonest shape, so that ectopic beats and those cut off by the file's ends stay out."""
    if not len(beats):
        raise InputError("The ECG holds no QRS complex.", remedy="Check its sampling rate and its leads.")
    windows = leads.take(beats[:, None] + np.arange(-_REACH_MS, _REACH_MS + 1), axis=1, mode="clip")
    windows = windows.swapaxes(0, 1) - np.median(windows, axis=2).T[..., None]
    cores = windows[..., _REACH_MS - _WINDOW_MS : _REACH_MS + _WINDOW_MS].reshape(len(beats), -1)
    likeness = np.atleast_2d(np.corrcoef(cores))
    alike = likeness[likeness.sum(axis=1).argmax()] > _ALIKE
    return np.median(windows[alike], axis=0)


def _plateau(beat: Floats, speed: Floats, steepest: int) -> Bools:
    """The samples round the complex's peak. A wide one may stand still there, which is not its end."""
    resting = beat[:, speed <= np.quantile(speed, 0.3)] if len(speed) > SAMPLES else beat[:, :1]
    sizes = np.linalg.norm(beat - np.median(resting, axis=1, keepdims=True), axis=0)
    first = max(steepest - _WINDOW_MS // 2, 0)
    peak = first + sizes[first : steepest + _WINDOW_MS // 2].argmax()
    runs = ndimage.label(sizes > _PLATEAU_SHARE * sizes[peak])[0]
    plateau = (runs == runs[peak]) & (runs > 0)
    # One that lasts longer than any complex is a raised ST segment.
    return plateau & (plateau.sum() < _LONGEST_PLATEAU_MS)


def _burst_length(speed: Floats, threshold: float) -> int:
    """From the peak to the first lasting pause. A notch, with a steep stroke soon after it, is no pause."""
    active = np.flatnonzero(speed > threshold)
    if not len(active):
        return 0
    for last in active[np.diff(active, append=len(speed) + _PAUSE_MS + 1) > _PAUSE_MS]:
        if speed[last + 1 : last + 5 * _PAUSE_MS].max(initial=0) < _STEEP_SHARE * speed[0]:
            return int(last)
    return int(active[-1])
