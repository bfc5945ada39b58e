"""The three steps of the duration measurement, each on a chunk of M electrograms.

A sweep over settings filters once, makes curves once for each window, and delineates for each threshold.
"""

from dataclasses import dataclass

import numpy as np

from EGMDurationLib.duration.converter import converter_limits
from EGMDurationLib.duration.crossings import crossings
from EGMDurationLib.duration.noise import NoiseLevels, least_noise_mv, noise_levels
from EGMDurationLib.duration.settings import DurationSettings
from EGMDurationLib.duration.status import CLIPPED, CUT, LOWER_BOUND, NEAR_NOISE, NO_SIGNAL, OK
from EGMDurationLib.duration.stretches import Stretches, samples_in
from EPStudyLib.records.arrays import Array, Bools, Floats, Ints
from EPStudyLib.signals.filters import band_pass, sliding_sd
from EPStudyLib.signals.mains import remove_mains

_DETECTION_WINDOW_MS = 40.0  # Fixed, so that the SD window does not change which points hold a signal.
_HUM_BEYOND_BAND = 1.2  # The band-pass still lets through harmonics just above its edge.
_PLATEAU_MS = 3.0  # No bipole stays level at its peak for this long unless it is clipped.


@dataclass(frozen=True, eq=False)
class Curves:
    """SD curves (M, S - width + 1). `inner` (M, 2) bounds the part that sees only the window of interest."""

    sd_mv: Floats
    width: int
    inner: Ints
    peak_mv: Floats
    noise: NoiseLevels


@dataclass(frozen=True, eq=False)
class Filtered:
    """All that the SD window and threshold do not change, including which points hold a signal."""

    stretches: Stretches
    filtered_mv: Floats
    least_noise_mv: Floats
    detection: Curves
    peak_to_peak_mv: Floats
    has_signal: Bools
    clipped: Bools


@dataclass(frozen=True, eq=False)
class Delineation:
    """Onset and offset (M, 2) from the reference, the threshold (M,) they were found at, and the status.

    only_if_prolonged: (M,) where the bounds are withheld unless the duration exceeds the cut-off.
    is_faint: (M,) where noise hides the signal's ends, so that the bounds give no duration, only its least.
    """

    bounds_ms: Floats
    threshold_mv: Floats
    status: Array
    only_if_prolonged: Bools
    is_faint: Bools


def filter_stretches(stretches: Stretches, mains_hz: int, settings: DurationSettings) -> Filtered:
    """Remove the hum, band-pass, and judge which electrograms stand out from their noise."""
    raw_mv, rate_hz = stretches.raw_mv, stretches.rate_hz
    without_hum_mv = remove_mains(raw_mv, rate_hz, mains_hz, _HUM_BEYOND_BAND * settings.lowpass_hz)
    filtered_mv = band_pass(without_hum_mv, rate_hz, settings.highpass_hz, settings.lowpass_hz)
    least_mv = least_noise_mv(raw_mv, without_hum_mv)
    detection = _curves(stretches, filtered_mv, least_mv, _DETECTION_WINDOW_MS)
    plateau = max(samples_in(_PLATEAU_MS, rate_hz), 3)
    low_mv, high_mv = (_within(extreme, raw_mv, stretches.window) for extreme in (np.minimum, np.maximum))
    flat, clipped = converter_limits(raw_mv, stretches.window, low_mv, high_mv, plateau)
    has_signal = ~flat & (detection.peak_mv > settings.noise_margin * detection.noise.signal_mv)
    return Filtered(stretches, filtered_mv, least_mv, detection, high_mv - low_mv, has_signal, clipped)


def sd_curves(filtered: Filtered, window_ms: float) -> Curves:
    """The sliding SD, its peak in the window of interest, and the heights that noise gives it."""
    if window_ms == _DETECTION_WINDOW_MS:
        return filtered.detection
    return _curves(filtered.stretches, filtered.filtered_mv, filtered.least_noise_mv, window_ms)


def delineate(filtered: Filtered, curves: Curves, settings: DurationSettings) -> Delineation:
    """Onset and offset: the first and last crossing of the threshold."""
    threshold_mv = curves.peak_mv * settings.threshold_percent / 100
    published = _crossings_ms(filtered.stretches, curves, threshold_mv, threshold_mv)
    raised_mv, seed_mv = _above_noise(threshold_mv, curves)
    all_clear = np.array_equal(seed_mv, threshold_mv)
    guarded = published if all_clear else _crossings_ms(filtered.stretches, curves, seed_mv, raised_mv)
    near_noise = (published[0] != guarded[0]).any(axis=1)

    as_published = settings.method == "paper"
    bounds_ms, cut = published if as_published else guarded
    prolonged = bounds_ms[:, 1] - bounds_ms[:, 0] > settings.prolonged_ms
    doubts = {
        NO_SIGNAL: ~filtered.has_signal,
        CLIPPED: filtered.clipped,
        LOWER_BOUND: guarded[1] & prolonged,
        CUT: guarded[1],
        NEAR_NOISE: near_noise | cut,
        OK: np.ones_like(cut),
    }
    status = np.array(list(doubts), object)[np.argmax(list(doubts.values()), axis=0)]
    withheld = doubts[NO_SIGNAL] if as_published else doubts[NO_SIGNAL] | doubts[CLIPPED] | (cut & ~prolonged)
    bounds_ms[withheld] = np.nan
    used_mv = threshold_mv if as_published else raised_mv
    used_mv = np.where(filtered.has_signal, used_mv, np.nan)
    if as_published:
        return Delineation(bounds_ms, used_mv, status, np.zeros_like(cut), np.zeros_like(cut))
    return Delineation(bounds_ms, used_mv, status, cut, status == NEAR_NOISE)


def _curves(stretches: Stretches, filtered_mv: Floats, least_mv: Floats, window_ms: float) -> Curves:
    width = samples_in(window_ms, stretches.rate_hz)
    sd_mv = sliding_sd(filtered_mv, width)
    inner = np.clip(np.sort(stretches.window - np.array([0, width - 1])), 0, sd_mv.shape[1] - 1)
    noise = noise_levels(filtered_mv, sd_mv, least_mv, stretches.rate_hz)
    return Curves(sd_mv, width, inner, _within(np.maximum, sd_mv, inner).astype(float), noise)


def _within(extreme: np.ufunc, rows: Floats, bounds: Ints) -> Floats:
    """(M,) the minimum or maximum of each row between its own bounds, both included."""
    flat, places = rows.ravel(), bounds + rows.shape[1] * np.arange(len(rows))[:, None]
    return extreme(extreme.reduceat(flat, places.ravel())[::2], flat[places[:, 1]])


def _above_noise(threshold_mv: Floats, curves: Curves) -> tuple[Floats, Floats]:
    """The level to follow the curve down to, and the higher one that a burst must reach to count."""
    edge_mv, burst_mv = np.minimum([curves.noise.edge_mv, curves.noise.burst_mv], curves.peak_mv)
    return np.maximum(threshold_mv, edge_mv), np.maximum(threshold_mv, burst_mv)


def _crossings_ms(
    stretches: Stretches, curves: Curves, seed_mv: Floats, level_mv: Floats
) -> tuple[Floats, Bools]:
    """Onset and offset (M, 2), and whether either had to be put at the edge of the window of interest."""
    found, unfinished = crossings(curves.sd_mv, curves.inner, curves.width, seed_mv, level_mv)
    samples = np.where(unfinished, stretches.window, found + (curves.width - 1) / 2)
    return stretches.start_ms[:, None] + samples * 1000 / stretches.rate_hz, np.logical_or(*unfinished.T)
