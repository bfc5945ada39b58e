"""The activations in a bipole, and the rhythm that they show."""

from dataclasses import dataclass
from itertools import pairwise
from statistics import median_low

import numpy as np

from EGMDurationLib.duration.noise import least_noise_mv, noise_levels
from EGMDurationLib.duration.stretches import samples_in
from EPStudyLib.records import Floats, PointSignals
from EPStudyLib.signals.filters import band_pass, sliding_sd
from EPStudyLib.signals.mains import MAINS_HZ, detect_mains_hz, remove_mains

_SD_WINDOW_MS = 40.0  # The published window.
_REFRACTORY_MS = 120.0  # Peaks that are closer belong to one activation.
_LONGEST_REACH_MS = 250.0  # Each way from a peak; holds a late potential.
_SHARE_OF_NEIGHBOURS = 0.35  # A late potential or a T wave is smaller than this beside its own beat.
_SAMPLED_POINTS = 24  # Enough to tell the rhythm of most points.
_FEWEST_BEATS = 3  # Two deflections may be one beat's.
_FASTEST_FLUTTER_MS = 190.0  # A shorter cycle is fibrillation, however regular it looks.
_FIBRILLATION_MS = 230.0  # Up to this cycle it is, if it is irregular.
_IRREGULAR = 0.08  # The change of a cycle from the last but one, over the mean cycle.


@dataclass(frozen=True)
class Rhythm:
    """That of most points. `cycle_ms` is infinite if their recordings hold too few beats to tell."""

    cycle_ms: float = np.inf
    is_fibrillation: bool = False


def rhythm_of(signals: PointSignals) -> Rhythm:
    if signals.bipolar_mv is None or not signals.bipolar_mv.size:
        return Rhythm()
    rows = np.unique(np.linspace(0, len(signals.bipolar_mv) - 1, _SAMPLED_POINTS).astype(int))
    each_ms = [activations_ms(signals.bipolar_mv[row], signals.rate_hz)[0] for row in rows]
    intervals_ms = [np.diff(times_ms) for times_ms in each_ms if len(times_ms)]
    if not intervals_ms:
        return Rhythm()
    # The longer intervals, since a double potential splits a cycle in two.
    cycles_ms = [np.quantile(own, 0.75) if len(own) + 1 >= _FEWEST_BEATS else np.inf for own in intervals_ms]
    is_fibrillation = sum(map(_is_fibrillation, intervals_ms)) > len(intervals_ms) / 2
    return Rhythm(float(median_low(cycles_ms)), is_fibrillation)


def _is_fibrillation(intervals_ms: Floats) -> bool:
    """A tachycardia with double potentials is as dense, but its intervals alternate."""
    if len(intervals_ms) <= _FEWEST_BEATS or np.median(intervals_ms) > _FIBRILLATION_MS:
        return False
    if np.quantile(intervals_ms, 0.75) < _FASTEST_FLUTTER_MS:
        return True
    changes_ms = np.abs(intervals_ms[2:] - intervals_ms[:-2])
    return bool(np.median(changes_ms) > _IRREGULAR * np.median(intervals_ms))


def activations_ms(bipole_mv: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """Times (N,) of the SD peaks, and windows (N, 2) from those times."""
    from scipy.ndimage import maximum_filter1d
    from scipy.signal import find_peaks

    width, reach = samples_in(_SD_WINDOW_MS, rate_hz), samples_in(_LONGEST_REACH_MS, rate_hz)
    known = np.flatnonzero(np.isfinite(bipole_mv))
    if len(known) < 2 * width:
        return np.empty(0), np.empty((0, 2))
    raw_mv = np.interp(np.arange(len(bipole_mv)), known, bipole_mv[known])[None]
    sd_mv, signal_mv = _sd_and_signal_level(raw_mv, rate_hz, width)
    height_mv = np.maximum(signal_mv, _SHARE_OF_NEIGHBOURS * maximum_filter1d(sd_mv, 2 * reach + 1))
    peaks, _ = find_peaks(sd_mv, height=height_mv, distance=samples_in(_REFRACTORY_MS, rate_hz))
    borders = [_border(sd_mv, before, after) + width // 2 for before, after in pairwise(peaks)]
    edges = np.array([0, *borders, len(bipole_mv) - 1])
    centres = peaks + width // 2
    windows = np.column_stack([edges[:-1], edges[1:]])[: len(peaks)] - centres[:, None]
    return centres * 1000 / rate_hz, np.clip(windows, -reach, reach) * 1000 / rate_hz


def _sd_and_signal_level(raw_mv: Floats, rate_hz: float, width: int) -> tuple[Floats, float]:
    mains_hz = detect_mains_hz([raw_mv], rate_hz) or MAINS_HZ[0]
    without_hum_mv = remove_mains(raw_mv, rate_hz, mains_hz, 300.0)
    filtered_mv = band_pass(without_hum_mv, rate_hz, 30.0, 250.0)
    sd_mv = sliding_sd(filtered_mv, width)
    noise = noise_levels(filtered_mv, sd_mv, least_noise_mv(raw_mv, without_hum_mv), rate_hz)
    return sd_mv[0], float(noise.signal_mv[0])


def _border(sd_mv: Floats, before: int, after: int) -> int:
    """The quietest place in the middle half between two peaks."""
    quarter = (after - before) // 4
    return before + quarter + int(sd_mv[before + quarter : after - quarter].argmin())
