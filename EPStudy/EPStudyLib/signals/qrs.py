"""QRS complexes and their bounds, from any number of leads. No lead's gain changes the result."""

from dataclasses import dataclass

import numpy as np

from EPStudyLib.records import Floats, Ints
from EPStudyLib.signals.filters import band_pass
from EPStudyLib.signals.qrs_leads import bridge, clean_leads, quantile

_SHORTEST_MS = 100.0
_QRS_BAND_HZ = (8.0, 30.0)
_ENVELOPE_MS = 80.0
_REFRACTORY_MS = 160.0
_WEAKEST_SHARE = 0.25
_P_AND_T_SHARE = 0.5
_P_REACH_MS, _T_REACH_MS = 280.0, 420.0
_LEAST_CONTRAST = 2.5
_FASTEST_RHYTHM_LAG_MS = (180.0, 450.0)
_REPEATING = 0.8

_SMOOTHING_HZ = 30.0
_SLOPE_SPAN_MS = 12.0
_REACH_MS = 180.0
_ONSET_SHARE_PER_MS, _OFFSET_SHARE_PER_MS = 0.0028, 0.004
_ABOVE_FLOOR = 1.2
_BEGUN_SHARE = 0.5
_STEEP_SHARE = 0.3
_PAUSE_MS = 4.0


@dataclass(frozen=True, eq=False)
class Complexes:
    """(B,) arrays in time order, from the first sample.

    A bound that the recording cuts off is NaN. `confidence` runs from 0 to 1 and says how clearly
    the complex rises out of what comes before it.
    """

    onset_ms: Floats
    peak_ms: Floats
    offset_ms: Floats
    confidence: Floats

    def __len__(self) -> int:
        return len(self.peak_ms)


def find_qrs(
    leads_mv: Floats, rate_hz: float, *, artefacts_ms: Floats | None = None, cleaned: bool = False
) -> Complexes:
    """The complexes of (C, S) leads. Flat and NaN leads are left out; noise alone gives none.

    `artefacts_ms`, (K, 2), are the starts and ends of pacing spikes, which are cut out first.
    `cleaned` says that the leads come from `clean_leads` already.
    """
    artefacts_ms = np.empty((0, 2)) if artefacts_ms is None else np.reshape(artefacts_ms, (-1, 2))
    per_ms = rate_hz / 1000
    if np.shape(leads_mv)[-1] < _SHORTEST_MS * per_ms:
        return Complexes(*np.empty((4, 0)))
    leads = leads_mv if cleaned else clean_leads(leads_mv, rate_hz)
    if not len(leads):
        return Complexes(*np.empty((4, 0)))
    leads = bridge(leads, rate_hz, artefacts_ms)
    in_band = band_pass(leads, rate_hz, *_QRS_BAND_HZ)
    weights = _lead_weights(in_band)
    centres = _centres(in_band * weights, per_ms)
    smooth = band_pass(leads, rate_hz, 0.05, _SMOOTHING_HZ) * weights
    bounds = _delineate(smooth, centres, artefacts_ms * per_ms, per_ms)
    return Complexes(bounds[0] / per_ms, bounds[1] / per_ms, bounds[2] / per_ms, bounds[3])


def _lead_weights(in_band: Floats) -> Floats:
    """(C, 1) factors that bring leads to one size, less for those that are seldom quiet."""
    sizes = np.sort(np.abs(in_band[:, ::2]))
    usual, large = (sizes[:, int(share * sizes.shape[1])] for share in (0.5, 0.98))
    return (1 / (large + 10 * usual + np.float32(1e-12)))[:, None]


def _centres(in_band: Floats, per_ms: float) -> Ints:
    """The samples at which the energy of each complex is centred."""
    from scipy import ndimage, signal

    power = np.einsum("cs,cs->s", in_band, in_band)
    envelope = np.sqrt(ndimage.gaussian_filter1d(power, _ENVELOPE_MS / 4 * per_ms, truncate=2.5))
    centres = signal.find_peaks(np.pad(envelope, 1), distance=_REFRACTORY_MS * per_ms)[0] - 1
    heights = envelope[centres]
    # Every two seconds hold a beat; the median over them ignores an ectopic beat or an artefact.
    parts = np.array_split(envelope, max(int(len(envelope) / (2000 * per_ms)), 1))
    typical = quantile(np.array([part.max() for part in parts]), 0.4)
    if typical < _LEAST_CONTRAST * quantile(envelope, 0.1) and not _is_fast_rhythm(in_band, per_ms):
        return centres[:0]
    kept = heights >= _WEAKEST_SHARE * typical
    for index in np.flatnonzero(kept):
        reach = centres[index] + np.array([-_T_REACH_MS, _P_REACH_MS]) * per_ms
        kept[index] = (
            heights[index] >= _P_AND_T_SHARE * heights[slice(*np.searchsorted(centres, reach))].max()
        )
    return centres[kept]


def _is_fast_rhythm(in_band: Floats, per_ms: float) -> bool:
    """A tachycardia is never quiet, like noise, but it repeats itself, and not after a few ms, like hum."""
    from scipy import fft

    count = in_band.shape[1]
    first, last = (int(lag_ms * per_ms) for lag_ms in _FASTEST_RHYTHM_LAG_MS)
    if count < 3 * first:
        return False
    products = fft.irfft((np.abs(fft.rfft(in_band, 2 * count)) ** 2).sum(axis=0))[: count // 2]
    products /= count - np.arange(len(products))
    return bool(
        products[first:last].max() > _REPEATING * products[0] > products[first // 12 : first // 2].max()
    )


def _delineate(smooth: Floats, centres: Ints, artefacts: Floats, per_ms: float) -> Floats:
    """(4, B): onset, peak and offset in samples, and confidence."""
    speed = _spatial_speed(smooth, per_ms)
    last, reach, core = len(speed) - 1, round(_REACH_MS * per_ms), round(_ENVELOPE_MS / 2 * per_ms)
    rows, earliest = [], 0
    for centre, following in zip(centres, [*centres[1:] - core, last], strict=False):
        first = max(centre - core, earliest)
        steepest = first + int(speed[first : centre + core].argmax())
        start, stop = max(steepest - reach, earliest), max(min(steepest + reach, following), steepest)
        floor = quantile(speed[start : steepest + 1], 0.2)
        for before, after in artefacts[(artefacts[:, 1] > start) & (artefacts[:, 1] < steepest)]:
            if speed[max(int(before - _SLOPE_SPAN_MS * per_ms), 0)] < _BEGUN_SHARE * speed[steepest]:
                start = int(after)
                speed[start:steepest] -= _tail_speed(smooth, before, after, steepest - start, per_ms)
        size = np.linalg.norm(np.ptp(smooth[:, max(centre - 2 * core, 0) : centre + 2 * core], axis=1))
        onset = steepest - _active_length(
            speed[start : steepest + 1][::-1], floor, _ONSET_SHARE_PER_MS * size, per_ms
        )
        falling = speed[steepest : stop + 1]
        offset = steepest + _active_length(
            falling, quantile(falling, 0.2), _OFFSET_SHARE_PER_MS * size, per_ms
        )
        peak = onset + int(((smooth[:, onset : offset + 1] - smooth[:, onset, None]) ** 2).sum(0).argmax())
        confidence = np.clip(1 - 2 * floor / (speed[steepest] + 1e-12), 0, 1)
        edge = _SLOPE_SPAN_MS * per_ms
        rows.append(
            (onset if onset > edge else np.nan, peak, offset if offset < last - edge else np.nan, confidence)
        )
        earliest = offset
    return np.array(rows, float).reshape(-1, 4).T


def _spatial_speed(smooth: Floats, per_ms: float) -> Floats:
    """(S,) the length of the leads' change per millisecond."""
    half_span = max(round(_SLOPE_SPAN_MS / 2 * per_ms), 1)
    steps = smooth[:, 2 * half_span :] - smooth[:, : -2 * half_span]
    return np.pad(np.sqrt(np.einsum("cs,cs->s", steps, steps)), half_span, "edge") * per_ms / (2 * half_span)


def _tail_speed(smooth: Floats, before: float, after: float, count: int, per_ms: float) -> Floats:
    """The fastest that the step left by a spike can still be decaying, at each of the samples after it."""
    step = np.linalg.norm(smooth[:, int(after)] - smooth[:, max(int(before), 0)])
    return step * per_ms / np.e / (np.arange(count) + (after - before) / 2 + 1)


def _active_length(speed: Floats, floor: Floats, slowest: float, per_ms: float) -> int:
    """How long a speed that starts at its peak stays above the threshold, on balance.

    Each sample votes for or against, so neither a notch nor a burst of noise moves the bound.
    A clear pause beyond the last steep part ends the count, which keeps a P wave out.
    """
    threshold = min(np.hypot(slowest, _ABOVE_FLOOR * floor), _BEGUN_SHARE * speed[0]) + 1e-12
    votes = np.cumsum(np.minimum(speed / threshold - 1, 0.5))
    paused = np.maximum.accumulate(votes) - votes > _PAUSE_MS * per_ms
    steep = np.flatnonzero(speed[: votes.argmax() + 1] >= _STEEP_SHARE * speed[0])
    paused[: steep.max(initial=0) + 1] = False
    return int(votes[: paused.argmax() if paused.any() else None].argmax())
