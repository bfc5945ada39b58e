"""Atrial activity between the ventricular complexes."""

import numpy as np
from scipy import fft, ndimage

from EPStudyLib.records import Bools, Floats, Ints
from EPStudyLib.signals.epochs import parabola_peak
from EPStudyLib.signals.qrs import Complexes

_BEFORE_QRS_MS = 15.0  # An onset is found this much too late.
_LEAST_FREE_SHARE = 0.2  # Of the RR interval, since the QT interval shortens with it.
_CYCLES_MS = (140.0, 1500.0)  # From the fastest flutter to sinus bradycardia.
_LEAST_REPETITION = 0.3  # Lower peaks of the autocorrelation are noise.
_NEARLY_BEST = 0.7  # A multiple of the cycle may repeat a little better than the cycle.
_SLOWEST_FLUTTER_MS = 300.0  # 200 a minute.
_LEAST_OVERLAP = 0.3  # Of the signal's power, for a lag to count in full.
_SLOPE_MS = 8.0  # Smoothing that keeps a flutter wave's flanks, and little noise.


def outside_qt(complexes: Complexes, count: int, step_ms: float, qt_ms: float) -> Bools:
    """Which samples hold neither a QRS nor a T wave. The start may hold the T wave of an unseen beat."""
    onsets_ms = np.where(np.isnan(complexes.onset_ms), complexes.peak_ms - 50, complexes.onset_ms)
    if len(onsets_ms) > 1:
        interval_ms = float(np.median(np.diff(onsets_ms)))
        qt_ms = min(qt_ms, (1 - _LEAST_FREE_SHARE) * interval_ms)
        onsets_ms = np.r_[min(onsets_ms[0] - interval_ms, 0), onsets_ms]
    free = np.ones(count, bool)
    for bounds_ms in onsets_ms[:, None] + [-_BEFORE_QRS_MS, qt_ms]:
        free[slice(*np.maximum(bounds_ms / step_ms, 0).astype(int))] = False
    return free


def without_qrst(samples_mv: Floats, free: Bools) -> Floats:
    """The signals with a straight line in place of each stretch that is not free."""
    kept = np.flatnonzero(free)
    return np.array([np.interp(np.arange(len(free)), kept, row[kept]) for row in samples_mv], np.float32)


def stretches(free: Bools) -> Ints:
    """The start and stop (R, 2) of each free stretch."""
    return np.flatnonzero(np.diff(free, prepend=False, append=False)).reshape(-1, 2)


def atrial_cycle_ms(components: Floats, free: Bools, step_ms: float) -> float:
    """The shortest lag at which the slopes of the free samples repeat well, or NaN."""
    lags_ms, heights = _repetitions(components, free, step_ms)
    return float(lags_ms[heights >= _NEARLY_BEST * heights.max()][0]) if len(lags_ms) else np.nan


def two_to_one_cycle_ms(samples_mv: Floats, complexes: Complexes, step_ms: float) -> float:
    """Half the RR interval, if the waves between the complexes repeat after it; else NaN.

    In 2:1 flutter every second wave lies in the QT interval, so the free samples repeat only with the QRS.
    """
    half_ms = np.median(np.diff(complexes.peak_ms)) / 2 if len(complexes) > 2 else np.inf
    widths_ms = complexes.offset_ms - complexes.onset_ms
    if half_ms > _SLOWEST_FLUTTER_MS or np.isnan(widths_ms).all():
        return np.nan
    between = outside_qt(complexes, samples_mv.shape[1], step_ms, float(np.nanmedian(widths_ms)))
    lags_ms, _ = _repetitions(without_qrst(samples_mv, between), between, step_ms)
    return float(half_ms) if np.any(np.abs(lags_ms - half_ms) < 0.1 * half_ms) else np.nan


def _repetitions(signals: Floats, free: Bools, step_ms: float) -> tuple[Floats, Floats]:
    """The lags in ms and the heights of the peaks of the autocorrelation of the free samples' slopes."""
    from scipy.signal import find_peaks

    slopes = ndimage.gaussian_filter1d(signals.astype(float), _SLOPE_MS / step_ms, order=1) * free
    length = fft.next_fast_len(2 * len(free), real=True)
    first, last = (min(round(lag_ms / step_ms), len(free) // 2) for lag_ms in _CYCLES_MS)

    def lagged(a: Floats, b: Floats) -> Floats:
        return fft.irfft((fft.rfft(a, length).conj() * fft.rfft(b, length)).sum(axis=0), length)[:last]

    mask, power = free[None].astype(float), np.sum(slopes**2, axis=0, keepdims=True)
    # A lag that brings little of the signal into overlap proves little, however well that part matches.
    overlap = np.maximum(lagged(power, mask), lagged(mask, power))
    repetition = lagged(slopes, slopes) / np.maximum(overlap, _LEAST_OVERLAP * power.sum() + 1e-30)
    peaks = find_peaks(repetition, _LEAST_REPETITION, distance=first // 2 + 1)[0]
    peaks = peaks[peaks >= first]
    lags = peaks + parabola_peak(repetition[peaks - 1], repetition[peaks], repetition[peaks + 1])
    return lags * step_ms, repetition[peaks]
