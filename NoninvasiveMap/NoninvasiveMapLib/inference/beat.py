"""The representative QRS complex of a strip, of one beat, or of a file that holds nothing else."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from EPStudyLib.errors import InputError
from EPStudyLib.records import STANDARD_LEADS, Bools, Floats, Ints, Recording
from EPStudyLib.signals.leads import limb_lead_warning, missing_limb_leads
from EPStudyLib.signals.qrs import find_qrs
from EPStudyLib.signals.qrs_leads import bridge, clean_leads

_FEWEST_CHEST_LEADS = 4
_SPIKE_MS, _SPIKE_SHARE_PER_MS, _SPIKE_ABOVE_NOISE = 3.0, 0.06, 6.0
_LATENCY_MS = (-15, 80)
_PADDING_MS, _REACH_MS, _CORE_MS, _LARGEST_LAG_MS = 500, 400, 90, 60
_MOST_BEATS, _ALIKE = 60, 0.9
_LEVEL_MS = 8
_FLAT_SHARE, _BEGUN_SHARE = 0.02, 0.05
_SLUR_SHARE, _LONGEST_SLUR_MS = 0.12, 120
_DURATION_LIMITS_MS = (40, 320)


class Beat(NamedTuple):
    """Leads (12, S) at 1,000 Hz from the QRS onset to its end, zero just before it. NaN if not recorded.

    `after_spike` says that a pacing spike starts most copies of the complex.
    """

    leads_mv: Floats
    after_spike: bool
    warnings: tuple[str, ...]


def representative_qrs(recording: Recording) -> Beat:
    leads, usable, warnings = _usable_leads(recording)
    if recording.times_ms[-1] < _DURATION_LIMITS_MS[0]:
        raise _no_complex()
    spikes_ms = _spikes_ms(leads, recording.rate_hz)
    leads = bridge(leads, recording.rate_hz, spikes_ms)
    leads = np.pad(_at_1000_hz(leads, recording.rate_hz), ((0, 0), (_PADDING_MS,) * 2), "edge")
    beat, starts, mixed = _median_beat(leads)
    first, stop = _PADDING_MS - starts.max(), leads.shape[1] - _PADDING_MS - starts.min()
    onset, offset = np.clip(_widened(beat, *_bounds(beat, first, stop)), first, stop)
    beat = beat[:, onset:offset] - beat[:, onset - _LEVEL_MS : onset + 1].mean(axis=1, keepdims=True)
    beat = beat[:, _flat_length(beat) :]
    qrs_mv = np.full((12, beat.shape[1]), np.nan)
    qrs_mv[usable] = beat
    onsets_ms = starts + offset - beat.shape[1] - _PADDING_MS
    return Beat(qrs_mv, _follow_spikes(onsets_ms, spikes_ms[:, 0]), (*warnings, *mixed))


def _usable_leads(recording: Recording) -> tuple[Floats, Bools, list[str]]:
    """The leads that hold a signal, without hum; which (12,) they are; and warnings."""
    leads = {
        name: row
        for name, row in zip(STANDARD_LEADS, recording.twelve_leads_mv(), strict=True)
        if name not in recording.bad_channels
        and 2 * np.isfinite(row).sum() > len(row)
        and np.ptp(row[np.isfinite(row)].astype(np.float32)) > 0
    }
    warnings = [text] if (text := limb_lead_warning(leads)) else []
    leads |= missing_limb_leads(leads)
    usable = np.array([name in leads for name in STANDARD_LEADS])
    missing = ", ".join(name for name in STANDARD_LEADS if name not in leads)
    if not usable[:6].all() or usable[6:].sum() < _FEWEST_CHEST_LEADS:
        raise InputError(
            f"The ECG has too few leads: {missing} are missing or flat.",
            remedy=f"Give two limb leads and at least {_FEWEST_CHEST_LEADS} of V1 to V6, recorded together.",
        )
    if missing:
        warnings.append(f"The map was fitted without {missing} (missing or flat).")
    rows = np.array([leads[name] for name in STANDARD_LEADS if name in leads])
    cleaned = clean_leads(rows, recording.rate_hz)
    if len(cleaned) < len(rows):
        raise InputError("The ECG's limb leads are copies of each other or were not recorded together.")
    return cleaned.astype(float), usable, warnings


def _spikes_ms(leads: Floats, rate_hz: float) -> Floats:
    """Starts and ends (K, 2) of deflections too narrow to come from muscle."""
    half = max(round(_SPIKE_MS * rate_hz / 1000), 1)
    smooth = ndimage.median_filter(leads, (1, 2 * half + 1), mode="nearest")
    sharp = np.linalg.norm(leads - smooth, axis=0)
    size = np.linalg.norm(np.ptp(smooth, axis=1))
    least = max(_SPIKE_SHARE_PER_MS * half * 1000 / rate_hz * size, _SPIKE_ABOVE_NOISE * np.median(sharp))
    spiky = ndimage.binary_dilation(sharp > least, iterations=half + 1)
    edges = np.flatnonzero(np.diff(spiky, prepend=False, append=False)).reshape(-1, 2)
    return (edges - [0, 1]) * 1000 / rate_hz


def _follow_spikes(onsets_ms: Floats, spikes_ms: Floats) -> bool:
    """An atrial spike comes earlier, and one deep in the complex did not start it."""
    lags_ms = onsets_ms[:, None] - spikes_ms
    return bool(((lags_ms > _LATENCY_MS[0]) & (lags_ms < _LATENCY_MS[1])).any(axis=1).mean() > 0.5)


def _at_1000_hz(leads: Floats, rate_hz: float) -> Floats:
    from scipy.interpolate import CubicSpline

    times_ms = np.arange(leads.shape[1]) * 1000 / rate_hz
    smooth = ndimage.uniform_filter1d(leads, 2 * int(rate_hz // 2000) + 1, mode="nearest")
    return CubicSpline(times_ms, smooth, axis=1)(np.arange(int(times_ms[-1]) + 1))


def _median_beat(leads: Floats) -> tuple[Floats, Ints, list[str]]:
    """The beat of the commonest shape, the first sample of each of its copies, and warnings."""
    peaks = np.rint(find_qrs(leads, 1000.0, cleaned=True).peak_ms[:_MOST_BEATS]).astype(int)
    if not len(peaks):
        raise _no_complex()

    def cut(centres: Ints, reach: int) -> Floats:
        windows = leads.take(np.add.outer(centres, np.arange(-reach, reach + 1)), axis=1, mode="clip")
        return np.moveaxis(windows - windows.mean(axis=-1, keepdims=True), 0, -2)

    lags = np.arange(-_LARGEST_LAG_MS, _LARGEST_LAG_MS + 1)
    cores = _unit_rows(cut(peaks, _CORE_MS))
    likeness = np.array([_unit_rows(cut(peak + lags, _CORE_MS)) @ cores.T for peak in peaks])
    best = likeness.max(axis=1)
    typical = np.where(best > _ALIKE, best, 0).sum(axis=0).argmax()
    alike = best[:, typical] > _ALIKE
    centres = (peaks + lags[likeness[..., typical].argmax(axis=1)])[alike]
    text = f"Only {alike.sum()} of the ECG's {len(peaks)} beats share the shape that was mapped."
    return (
        np.median(cut(centres, _REACH_MS), axis=0),
        centres - _REACH_MS,
        [text] if alike.mean() < 0.7 else [],
    )


def _unit_rows(windows: Floats) -> Floats:
    rows = windows.reshape(len(windows), -1)
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), np.finfo(float).tiny)


def _bounds(beat: Floats, first: int, stop: int) -> tuple[int, int]:
    """Within the recorded samples, since smoothing spreads a lone complex into its padding."""
    found = find_qrs(beat, 1000.0, cleaned=True)
    if not len(found):
        raise _no_complex()
    middle = np.abs(found.peak_ms - _REACH_MS).argmin()
    onset_ms, offset_ms = np.clip([found.onset_ms[middle], found.offset_ms[middle]], first, stop)
    if not _DURATION_LIMITS_MS[0] <= offset_ms - onset_ms <= _DURATION_LIMITS_MS[1]:
        raise _no_complex()
    return round(onset_ms), round(offset_ms)


def _widened(beat: Floats, onset: int, offset: int) -> tuple[int, int]:
    """The detector goes by slope, so it cuts off a slurred start or end that is still far from rest."""
    smooth = ndimage.uniform_filter1d(beat, _LEVEL_MS)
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


def _flat_length(beat: Floats) -> int:
    """The detector's smoothing puts an abrupt onset early, which would make every time late."""
    size = np.linalg.norm(beat, axis=0)
    begun = (size > _BEGUN_SHARE * size.max()).argmax()
    return int(np.flatnonzero(size[:begun] < _FLAT_SHARE * size.max()).max(initial=0))


def _no_complex() -> InputError:
    limits = "{} to {} ms".format(*_DURATION_LIMITS_MS)
    return InputError(f"The ECG holds no QRS complex of {limits}.", remedy="Check its rate and its leads.")
