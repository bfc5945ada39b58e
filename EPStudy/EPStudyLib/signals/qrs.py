"""QRS complexes and their bounds, from any number of leads. No lead's gain changes the result."""

from dataclasses import dataclass

import numpy as np

from EPStudyLib.records import Floats, Ints
from EPStudyLib.signals.filters import band_pass
from EPStudyLib.signals.qrs_leads import bridge, clean_leads, coarsen, quantile

_SHORTEST_MS = 100.0  # Less cannot hold a complex.
_QRS_BAND_HZ = (8.0, 30.0)  # Above most of a T wave, and below mains hum.
_SEARCH_RATE_HZ = 240.0  # Enough for that band.
_BOUNDS_RATE_HZ = 480.0  # Gives bounds to 2 ms.
_ENVELOPE_MS = 80.0  # Merges the strokes of one complex.
_REFRACTORY_MS = 160.0  # No ventricle beats faster.
_WEAKEST_SHARE = 0.25  # Of the typical complex: less is noise.
_P_AND_T_SHARE = 0.5  # Of a neighbouring complex: less is its P or T wave.
_BLIP_SHARE = 0.35  # Of the next complex's size: less is a blurred spike.
_TALLEST_RIVAL = 1.6  # Times the typical complex: a taller one hides no more.
_WIDE_SIZE_SHARE = 0.5  # Of a narrow complex's size: a wide one is at least as large.
_OUTNUMBERING = 3  # Wide complexes per narrow one: too many to be its P and T waves.
_SHARP_BAND_HZ = (15.0, 40.0)  # A T wave holds next to nothing here.
_BLUNT = 0.25  # Size in that band over size in the QRS band: complexes have more.
_BLUNTER_SHARE = 0.5  # Of the sharpness of the complex before: its T wave has less.
_P_REACH_MS = 280.0  # From a P wave to its complex, at most.
_BLIP_REACH_MS = 350.0  # From a paced P wave to the middle of a paced complex.
_T_REACH_MS = 420.0  # From a complex to its T wave, at most.
_LEAST_CONTRAST = 2.5  # Of peaks over troughs; noise alone has less.
_FASTEST_RHYTHM_LAG_MS = (180.0, 450.0)  # Cycles that leave no trough.
_REPEATING = 0.8  # Autocorrelation of a regular rhythm.

_SMOOTHING_HZ = 30.0  # Removes muscle noise before slopes are taken.
_SLOPE_SPAN_MS = 12.0  # Shorter than any stroke of a complex.
_BLUR_SHARE = 0.2  # Of the speed one span later: what smoothing spreads ahead.
_REACH_MS = 180.0  # From the steepest point to either bound, at most.
_WIDEST_MS = 230.0  # A wider complex has run into its T wave.
_ONSET_SHARE_PER_MS = 0.0022  # Of the complex's size; set on cardiologists' marks in LUDB's odd records.
_OFFSET_SHARE_PER_MS = 0.004  # Likewise. The ST segment is never still.
_ABOVE_FLOOR = 1.2  # Times the background's speed.
_BEGUN_SHARE = 0.5  # Of the greatest speed: surely within the complex.
_STEEP_SHARE = 0.3  # Of the greatest speed: a stroke, before which a pause is only a notch.
_LAST_STROKE_SHARE = 0.6  # Of the greatest speed: no T wave is as fast.
_PAUSE_MS = 4.0  # Of stillness, on balance, ends a complex.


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

    @property
    def middle_ms(self) -> Floats:
        """The peak of a complex with two lobes jumps between them; its middle does not."""
        return np.where(
            np.isnan(self.onset_ms + self.offset_ms), self.peak_ms, (self.onset_ms + self.offset_ms) / 2
        )


def find_qrs(
    leads_mv: Floats, rate_hz: float, *, artefacts_ms: Floats | None = None, cleaned: bool = False
) -> Complexes:
    """The complexes of (C, S) leads. Flat and NaN leads are left out; noise alone gives none.

    `artefacts_ms`, (K, 2), are the starts and ends of pacing spikes, which are cut out first.
    `cleaned` says that the leads have been through `clean_leads` and `bridge` already.
    """
    artefacts_ms = np.empty((0, 2)) if artefacts_ms is None else np.reshape(artefacts_ms, (-1, 2))
    per_ms = rate_hz / 1000
    if np.shape(leads_mv)[-1] < _SHORTEST_MS * per_ms:
        return Complexes(*np.empty((4, 0)))
    leads = leads_mv if cleaned else bridge(clean_leads(leads_mv, rate_hz), rate_hz, artefacts_ms)
    if not len(leads):
        return Complexes(*np.empty((4, 0)))
    coarse, step = coarsen(leads, rate_hz, _SEARCH_RATE_HZ)
    in_band = band_pass(coarse, rate_hz / step, *_QRS_BAND_HZ)
    weights = _lead_weights(in_band)
    coarse = coarse * weights
    centres = _centres(coarse, in_band * weights, artefacts_ms[:, 1], per_ms / step)
    centres = step * _without_t_waves(coarse, centres, artefacts_ms[:, 1], per_ms / step)

    leads, step = coarsen(leads, rate_hz, _BOUNDS_RATE_HZ)
    per_ms, first_ms = per_ms / step, (step - 1) / 2 / per_ms
    smooth = band_pass(leads, rate_hz / step, 0.05, _SMOOTHING_HZ) * weights
    centres = _without_blips(smooth, centres // step, per_ms)
    bounds = _delineate(smooth, centres, artefacts_ms * per_ms, per_ms)
    onset_ms, peak_ms, offset_ms = first_ms + bounds[:3] / per_ms
    return Complexes(onset_ms, peak_ms, offset_ms, bounds[3])


def _lead_weights(in_band: Floats) -> Floats:
    """(C, 1) factors that bring leads to one size, less for those that are seldom quiet."""
    sizes = np.sort(np.abs(in_band))
    usual, large = (sizes[:, int(share * sizes.shape[1])] for share in (0.5, 0.98))
    return (1 / (large + 10 * usual + np.float32(1e-12)))[:, None]


def _centres(leads: Floats, in_band: Floats, stimuli_ms: Floats, per_ms: float) -> Ints:
    """The samples at which the energy of each complex is centred."""
    from scipy import ndimage
    from scipy.signal import find_peaks

    power = np.einsum("cs,cs->s", in_band, in_band)
    envelope = np.sqrt(ndimage.gaussian_filter1d(power, _ENVELOPE_MS / 4 * per_ms, truncate=2.5))
    centres = find_peaks(np.pad(envelope, 1), distance=_REFRACTORY_MS * per_ms)[0] - 1
    heights = envelope[centres]
    # Every two seconds hold a beat; the median over them ignores an ectopic beat or an artefact.
    tops = np.bincount(centres, heights, len(envelope))
    parts = np.array_split(tops, max(int(len(envelope) / (2000 * per_ms)), 1))
    typical = quantile(np.array([part.max() for part in parts]), 0.4)
    if typical < _LEAST_CONTRAST * quantile(envelope, 0.1) and not _is_fast_rhythm(in_band, per_ms):
        return centres[:0]
    typical = _wide_height(heights, _sizes(leads, centres, per_ms), typical) or typical
    # A slow paced complex has little energy beside a conducted one, but its stimulus vouches for it.
    waits_ms = centres[:, None] / per_ms - stimuli_ms
    expected = np.where(((waits_ms > 0) & (waits_ms < _T_REACH_MS)).any(axis=1), typical / 2, typical)
    kept = heights >= _WEAKEST_SHARE * expected
    for index in np.flatnonzero(kept):
        first, last = centres[index] + np.array([-_T_REACH_MS, _P_REACH_MS]) * per_ms
        # A narrow capture beat towers over the wide complexes about it, and must not hide them.
        rival = min(heights[(centres >= first) & (centres <= last)].max(), _TALLEST_RIVAL * typical)
        unseen_rival = expected[index] ** 2 / typical if first < 0 or last > len(envelope) else 0
        kept[index] = heights[index] >= _P_AND_T_SHARE * max(rival, unseen_rival)
    return centres[kept]


def _wide_height(heights: Floats, sizes: Floats, typical: Floats) -> Floats | None:
    """The height of a wide tachycardia's complexes, if the `typical` one is that of its capture beats.

    They are weak but as large as the captures, and too many to be their T waves.
    """
    strong = heights >= _P_AND_T_SHARE * typical
    if not strong.any():
        return None
    wide = ~strong & (sizes > _WIDE_SIZE_SHARE * quantile(sizes[strong], 0.5))
    return quantile(heights[wide], 0.75) if wide.sum() > _OUTNUMBERING * strong.sum() else None


def _sizes(leads: Floats, centres: Ints, per_ms: float) -> Floats:
    """(B,) how far the leads swing about each centre."""
    core = round(_ENVELOPE_MS * per_ms)
    return np.sqrt(leads.take(centres[:, None] + np.arange(-core, core), 1, mode="clip").var(2).sum(0))


def _without_t_waves(leads: Floats, centres: Ints, stimuli_ms: Floats, per_ms: float) -> Ints:
    """The T wave of a wide complex can be as strong as the complex, but is blunter and has no stimulus."""
    centres_ms = centres / per_ms
    close = np.diff(centres_ms, prepend=0) < _T_REACH_MS
    if len(centres) < 2 or not close.any():
        return centres
    core = round(_ENVELOPE_MS / 4 * per_ms)
    samples = centres[:, None] + np.arange(-core, core + 1)
    sharp, whole = (
        (band_pass(leads, 1000 * per_ms, *band_hz).take(samples, 1, mode="clip") ** 2).sum(axis=(0, 2))
        for band_hz in (_SHARP_BAND_HZ, _QRS_BAND_HZ)
    )
    sharpness = np.sqrt(sharp / (whole + 1e-24))
    # The complex before the first peak was not recorded, so the one after it stands in.
    blunt = sharpness < np.minimum(_BLUNT, _BLUNTER_SHARE * np.r_[sharpness[1], sharpness[:-1]])
    unpaced = np.diff(np.searchsorted(stimuli_ms, centres_ms), prepend=0) == 0
    return centres[~(close & blunt & unpaced)]


def _without_blips(smooth: Floats, centres: Ints, per_ms: float) -> Ints:
    """A blurred atrial spike, or a paced P wave, is as steep as the next complex, but far smaller."""
    early = np.flatnonzero(np.diff(centres) < _BLIP_REACH_MS * per_ms)
    if not len(early):
        return centres
    sizes = _sizes(smooth, centres, per_ms)
    return np.delete(centres, early[sizes[early] < _BLIP_SHARE * sizes[early + 1]])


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
    span = round(_SLOPE_SPAN_MS * per_ms)
    rows, earliest = [], 0
    for centre, following in zip(centres, [*centres[1:] - core, last], strict=False):
        spike = _stimulus(speed, artefacts, earliest, centre, per_ms)
        earliest = int(spike[1]) if spike is not None else min(earliest, centre)
        first = max(centre - core, earliest)
        steepest = first + int(speed[first : centre + core].argmax())
        start, stop = max(steepest - reach, earliest), max(min(steepest + reach, following), steepest)
        rising = speed[start : steepest + 1].copy()
        floor = quantile(rising, 0.2)
        if spike is not None:
            floor = min(floor, quantile(speed[max(steepest - reach, 0) : steepest + 1], 0.2))
            rising[:-1] -= _tail_speed(smooth, spike, np.arange(start, steepest), per_ms)
        size = np.linalg.norm(np.ptp(smooth[:, max(centre - 2 * core, 0) : centre + 2 * core], axis=1))
        onset = steepest - _active_length(rising[::-1], floor, _ONSET_SHARE_PER_MS * size, per_ms)
        onset += _blur_length(speed[onset : steepest + span], span)
        falling = speed[steepest : stop + 1]
        offset = steepest + _active_length(
            falling, quantile(falling, 0.2), _OFFSET_SHARE_PER_MS * size, per_ms
        )
        if offset - onset > _WIDEST_MS * per_ms:
            offset = min(offset, steepest + _dip_length(falling, per_ms))
        peak = onset + int(((smooth[:, onset : offset + 1] - smooth[:, onset, None]) ** 2).sum(0).argmax())
        confidence = max(1 - 2 * floor / (speed[steepest] + 1e-12), 0)
        rows.append(
            (onset if onset > span else np.nan, peak, offset if offset < last - span else np.nan, confidence)
        )
        earliest = offset
    return np.array(rows, float).reshape(-1, 4).T


def _dip_length(falling: Floats, per_ms: float) -> int:
    """A slow complex runs into its T wave with no pause, only a dip after its last steep part."""
    steep = np.flatnonzero(falling >= _LAST_STROKE_SHARE * falling[0])[-1]
    return int(steep) + int(falling[steep : steep + round(_ENVELOPE_MS * per_ms)].argmin())


def _blur_length(speed: Floats, span: int) -> int:
    """How long a rising speed is only what smoothing spreads ahead of an abrupt onset."""
    ahead = speed[span : 2 * span]
    return int((speed[: len(ahead)] >= _BLUR_SHARE * ahead).argmax()) if len(ahead) else 0


def _spatial_speed(smooth: Floats, per_ms: float) -> Floats:
    """(S,) the length of the leads' change per millisecond."""
    half_span = max(round(_SLOPE_SPAN_MS / 2 * per_ms), 1)
    steps = smooth[:, 2 * half_span :] - smooth[:, : -2 * half_span]
    speed = np.sqrt(np.einsum("cs,cs->s", steps, steps)) * (per_ms / (2 * half_span))
    return speed.take(np.arange(smooth.shape[1]) - half_span, mode="clip")


def _stimulus(speed: Floats, artefacts: Floats, earliest: int, centre: int, per_ms: float) -> Floats | None:
    """The last artefact before a complex, unless the complex had begun by then."""
    core = round(_ENVELOPE_MS / 2 * per_ms)
    begun = _BEGUN_SHARE * speed[max(centre - core, 0) : centre + core].max()
    for artefact in artefacts[(artefacts[:, 1] > earliest) & (artefacts[:, 1] < centre)][::-1]:
        if speed[max(int(artefact[0] - _SLOPE_SPAN_MS * per_ms), 0)] < begun:
            return artefact
    return None


def _tail_speed(smooth: Floats, spike: Floats, samples: Ints, per_ms: float) -> Floats:
    """The fastest that an exponential decay of the step left by a spike can be, at those later samples."""
    step = np.linalg.norm(smooth[:, int(spike[1])] - smooth[:, max(int(spike[0]), 0)])
    return step * per_ms / np.e / np.maximum(samples - spike.mean(), 1)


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
