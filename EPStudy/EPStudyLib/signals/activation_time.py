"""Local activation time as the centre of mass of a bipolar electrogram."""

from typing import NamedTuple

import numpy as np

from EPStudyLib.records import Floats, PointSignals
from EPStudyLib.signals.filters import HIGHEST_SHARE_OF_RATE, band_pass
from EPStudyLib.signals.mains import MAINS_HZ, detect_mains_hz, remove_mains

_BAND_HZ = (30.0, 250.0)  # The usual band of a bipole.
_MARGIN_MS = 100.0  # Lets the filter settle, and shows the noise.
_SHORTEST_MS = 150.0  # Less holds too few cycles of hum to fit.
_ENVELOPE_MS = 3.0  # Bridges a deflection's zero crossings.
_LEAST_CONTRAST = 4.0  # Peak over noise. Noise alone stays under it.
_LEAST_MV = 0.008  # A few steps of a recorder's resolution.
_ABOVE_NOISE = 2.0  # Keeps the baseline out of the area.
_PEAK_SHARE = 0.05  # Keeps the filter's ringing out of it.
_LEAST_COVERAGE = 0.9  # Of the window. A longer gap could hide the deflection.
_CHUNK = 500  # Points at once, which bounds memory.
_MAINS_SAMPLE = 50  # Enough points to tell 50 Hz from 60 Hz.


class ActivationTimes(NamedTuple):
    """(N,) from the timing reference; NaN where the window of interest holds no deflection.

    `spread_ms` is half the time in which the middle half of the area falls: a few ms for one sharp
    deflection, tens for a fractionated or double potential.
    """

    time_ms: Floats
    spread_ms: Floats


def centre_of_mass_times(signals: PointSignals) -> ActivationTimes:
    """The time that halves the area of each rectified bipole, above its noise, in the window of interest."""
    quartiles_ms = np.full((len(signals.reference_ms), 3), np.nan)
    per_ms = signals.rate_hz / 1000
    if signals.bipolar_mv is not None:
        windows = np.rint((signals.reference_ms[:, None] + signals.window_ms) * per_ms)
        stated = np.flatnonzero(np.isfinite(windows).all(axis=1) & (windows[:, 1] > windows[:, 0]))
        for first in range(0, len(stated), _CHUNK):
            rows = stated[first : first + _CHUNK]
            samples = _quartiles(signals.bipolar_mv[rows], windows[rows], signals.rate_hz)
            quartiles_ms[rows] = samples / per_ms - signals.reference_ms[rows, None]
    early_ms, middle_ms, late_ms = quartiles_ms.T
    return ActivationTimes(middle_ms, (late_ms - early_ms) / 2)


def _quartiles(bipoles_mv: Floats, windows: Floats, rate_hz: float) -> Floats:
    """(M, 3) the samples by which a quarter, half and three quarters of the area have passed."""
    margin = _MARGIN_MS * rate_hz / 1000
    ends = [windows.min() - margin, windows.max() + margin]
    start, stop = np.clip(ends, 0, bipoles_mv.shape[1]).astype(int)
    quartiles = np.full((len(windows), 3), np.nan)
    if stop - start < _SHORTEST_MS * rate_hz / 1000:
        return quartiles
    samples, cuts_mv = np.arange(start, stop), bipoles_mv[:, start:stop]
    recorded = np.isfinite(cuts_mv)
    inside = recorded & (samples >= windows[:, :1]) & (samples <= windows[:, 1:])
    rows = np.flatnonzero(inside.sum(axis=1) >= _LEAST_COVERAGE * (windows[:, 1] - windows[:, 0]))
    if not len(rows):
        return quartiles
    bridged_mv = np.array([np.interp(samples, samples[recorded[r]], cuts_mv[r, recorded[r]]) for r in rows])
    for row, envelope_mv in zip(rows, _envelopes_mv(bridged_mv, rate_hz), strict=True):
        noise_mv, peak_mv = np.quantile(envelope_mv[recorded[row]], 0.4), envelope_mv[inside[row]].max()
        if peak_mv > max(_LEAST_CONTRAST * noise_mv, _LEAST_MV):
            floor_mv = max(_ABOVE_NOISE * noise_mv, _PEAK_SHARE * peak_mv)
            area = np.cumsum(np.maximum(envelope_mv - floor_mv, 0) * inside[row])
            quartiles[row] = np.interp(area[-1] * np.array([0.25, 0.5, 0.75]), area, samples + 0.5)
    return quartiles


def _envelopes_mv(bipoles_mv: Floats, rate_hz: float) -> Floats:
    from scipy import ndimage

    top_hz = min(_BAND_HZ[1], HIGHEST_SHARE_OF_RATE * rate_hz)
    # Points that were not listened to may hum all the same.
    mains_hz = detect_mains_hz([bipoles_mv[:_MAINS_SAMPLE]], rate_hz) or MAINS_HZ[0]
    clean_mv = band_pass(remove_mains(bipoles_mv, rate_hz, mains_hz, top_hz), rate_hz, *_BAND_HZ)
    return ndimage.gaussian_filter1d(np.abs(clean_mv), _ENVELOPE_MS * rate_hz / 1000, axis=1)
