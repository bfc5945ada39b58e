"""The shapes of QRS complex in a strip, in one beat, or in a file that holds nothing else."""

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from EPStudyLib.errors import InputError
from EPStudyLib.notices import Notice, Notices, doubt
from EPStudyLib.records import STANDARD_LEADS, Bools, Floats, Ints, Recording
from EPStudyLib.signals.averaged_qrs import LEVEL_MS, flat_length, with_slurs
from EPStudyLib.signals.epochs import compare_beats, epochs
from EPStudyLib.signals.leads import limb_lead_warning, missing_limb_leads
from EPStudyLib.signals.qrs import find_qrs
from EPStudyLib.signals.qrs_leads import clean_leads, live_leads, usable_leads_mv
from EPStudyLib.signals.spikes import remove_spikes
from NoninvasiveMapLib.inference.settings import ActivationSettings

_FEWEST_CHEST_LEADS = 4  # Fewer leave a side of the heart unseen.
_LATENCY_MS = (-15, 80)  # From a ventricular spike to the onset. An atrial one comes earlier.
_PADDING_MS = 500  # Lets the detector see a lone complex.
_SHORTEST_STRIP_MS = 1500  # It has a baseline of its own.
_REACH_MS = 400  # Of a beat, on either side of its middle.
_CORE_MS = 90  # A complex reaches this far on either side of its middle.
_MOST_BEATS = 60  # Enough for a median.
_DURATION_LIMITS_MS = (40, 320)  # Of any QRS complex.
_NARROW_MS = 120  # The usual limit.
_USUAL_SHARE = 0.7  # With fewer beats of the commonest shape, the user may have meant another.
_FARTHEST_CHOICE_MS = 200  # From the middle of a complex: its half-width and a careless click.
_MOST_LISTED = 8  # Shapes in a message.
_FEWEST_CYCLES = 3  # A median of fewer keeps noise and stray P waves.
_SLOWEST_HIDING_P_MS = 550  # In a faster rhythm the last T wave lies where a P wave would.
_PR_MS = (10, 280)  # Before the onset: where a conducted P wave lies.
_P_WAVE_MS = 100  # Its usual width.
_P_SMOOTHING_MS = 20  # Removes what is left of hum and noise.
_P_SHARE = 0.02  # Of the complex's peak: the smallest P waves beside a tall, blocked complex.
_IRREGULAR_SHARE = 0.12  # Of the cycle, from one to the next: beyond sinus arrhythmia.


class Beat(NamedTuple):
    """One shape of complex: leads (12, S) at 1,000 Hz from its onset to its end, zero just before it.

    A lead that was not recorded is NaN.
    after_spike: a pacing spike starts most copies of the complex.
    times_ms: the middle of each copy, from the recording's start.
    from_atria: the copies follow a P wave, or come as irregularly as in atrial fibrillation.
    wider_ms: by how much it is wider than the narrowest shape that the recording repeats.
    is_stray: another shape is over twice as common.
    """

    leads_mv: Floats
    after_spike: bool
    warnings: Notices
    times_ms: tuple[float, ...] = ()
    from_atria: bool = False
    wider_ms: float = 0.0
    is_stray: bool = False

    @property
    def duration_ms(self) -> int:
        return self.leads_mv.shape[1]

    @property
    def is_narrow(self) -> bool:
        """Whether it plainly came down the bundles."""
        return self.duration_ms < _NARROW_MS and not (self.after_spike or self.is_stray)

    @property
    def is_wide_tachycardia(self) -> bool:
        """Fast, wide and regular: it may come from the ventricles even if it has the shape of a block."""
        cycles_ms = np.diff(self.times_ms)
        if self.duration_ms < _NARROW_MS or len(cycles_ms) < _FEWEST_CYCLES:
            return False
        cycle_ms, changes_ms = np.median(cycles_ms), np.abs(np.diff(cycles_ms))
        return bool(cycle_ms < _SLOWEST_HIDING_P_MS and np.median(changes_ms) <= _IRREGULAR_SHARE * cycle_ms)

    @property
    def depolarisation_mv(self) -> Floats:
        """The leads without the ST shift: the model has no repolarisation, which has begun by the J point."""
        return self.leads_mv - self.leads_mv[:, -1:] * np.linspace(0, 1, self.duration_ms) ** 3


def representative_qrs(recording: Recording, at_ms: float | None = None) -> Beat:
    """The median of the beats that are like the one at that time, or else of the commonest shape."""
    return chosen_shape(beat_shapes(recording), at_ms)


def chosen_shape(shapes: list[Beat], at_ms: float | None) -> Beat:
    if at_ms is None:
        beat, count = shapes[0], sum(len(shape.times_ms) for shape in shapes)
        if len(beat.times_ms) >= _USUAL_SHARE * count:
            return beat
        mixed = doubt(
            "mixed_beats",
            f"Only {len(beat.times_ms)} of the ECG's {count} beats share the shape that was mapped. "
            "Choose the beat that you mean with {setting}.",
            ActivationSettings.control("beat_at_ms"),
        )
        return beat._replace(warnings=(*beat.warnings, mixed))
    gaps_ms = [np.abs(np.subtract(shape.times_ms, at_ms)).min() for shape in shapes]
    if min(gaps_ms) > _FARTHEST_CHOICE_MS:
        listed = ", ".join(f"{shape.times_ms[0]:.0f}" for shape in shapes[:_MOST_LISTED])
        raise InputError(
            f"The ECG has no whole QRS complex within {_FARTHEST_CHOICE_MS} ms of {at_ms:.0f} ms.",
            remedy=f"Its shapes first occur at {listed} ms. Give one of these times as {{setting}}.",
            setting=ActivationSettings.control("beat_at_ms"),
        )
    return shapes[int(np.argmin(gaps_ms))]


def shape_listing(shapes: list[Beat], mapped: Beat) -> tuple[dict[str, Any], ...]:
    """For the user to choose from."""
    return tuple(
        {
            "times_ms": list(own.times_ms),
            "qrs_duration_ms": own.duration_ms,
            "mapped": own.times_ms == mapped.times_ms,
        }
        for own in shapes
    )


def beat_shapes(recording: Recording) -> list[Beat]:
    """The commonest first. Of two that are about as common, as in bigeminy, the narrower comes first."""
    leads, usable, warnings = _usable_leads(recording)
    if recording.times_ms[-1] < _DURATION_LIMITS_MS[0]:
        raise _no_complex()
    leads, spikes_ms = remove_spikes(leads, recording.rate_hz)
    leads = np.pad(_at_1000_hz(leads, recording.rate_hz), ((0, 0), (_PADDING_MS,) * 2), "edge")
    middles_ms, shapes = _whole_beats(leads), []
    compared = compare_beats(leads, 1000.0, middles_ms)
    for typical, copies in compared.groups():
        starts = np.rint(middles_ms + compared.lag_ms[typical]).astype(int)[copies] - _REACH_MS
        cuts = epochs(leads, 1000.0, starts[:_MOST_BEATS], np.arange(2 * _REACH_MS + 1))
        beat = np.median(cuts - cuts.mean(axis=2, keepdims=True), axis=0)
        bounds = _bounds(beat, _PADDING_MS - starts.max(), leads.shape[1] - _PADDING_MS - starts.min())
        if bounds is not None:
            onset, offset = bounds
            qrs = beat[:, onset:offset] - beat[:, onset - LEVEL_MS : onset + 1].mean(axis=1, keepdims=True)
            onset += flat_length(qrs)
            qrs_mv = np.full((12, offset - onset), np.nan)
            qrs_mv[usable] = qrs[:, onset - offset :]
            after_spike = _follow_spikes(starts + onset - _PADDING_MS, spikes_ms[:, 0])
            times_ms = tuple((starts + (onset + offset) // 2 - _PADDING_MS).tolist())
            from_atria = _from_atria(beat, onset, offset, copies, middles_ms)
            shapes.append(Beat(qrs_mv, after_spike, tuple(warnings), times_ms, from_atria))
    if not shapes:
        raise _no_complex()
    most = max(len(shape.times_ms) for shape in shapes)
    shapes.sort(key=lambda shape: (-min(len(shape.times_ms), most - (most > 2)), shape.duration_ms))
    narrowest_ms = min(shape.duration_ms for shape in shapes if len(shape.times_ms) >= min(most, 2))
    return [
        shape._replace(wider_ms=shape.duration_ms - narrowest_ms, is_stray=2 * len(shape.times_ms) < most)
        for shape in shapes
    ]


def _usable_leads(recording: Recording) -> tuple[Floats, Bools, list[Notice]]:
    """The leads that hold a signal, without hum; which (12,) they are; and warnings."""
    leads = live_leads(usable_leads_mv(recording))
    warnings = [found] if (found := limb_lead_warning(leads)) else []
    leads |= missing_limb_leads(leads)
    usable = np.array([name in leads for name in STANDARD_LEADS])
    missing = ", ".join(name for name in STANDARD_LEADS if name not in leads)
    if not usable[:6].all() or usable[6:].sum() < _FEWEST_CHEST_LEADS:
        raise InputError(
            f"The ECG has too few leads: {missing} are missing or flat.",
            remedy=f"Give two limb leads and at least {_FEWEST_CHEST_LEADS} of V1 to V6, recorded together.",
        )
    if missing:
        warnings.append(doubt("leads_missing", f"The map was fitted without {missing} (missing or flat)."))
    rows = np.array([leads[name] for name in STANDARD_LEADS if name in leads])
    cleaned = clean_leads(rows, recording.rate_hz)
    if len(cleaned) < len(rows):
        raise InputError("The ECG's limb leads are copies of each other or were not recorded together.")
    return cleaned.astype(float), usable, warnings


def _follow_spikes(onsets_ms: Ints, spikes_ms: Floats) -> bool:
    """An atrial spike comes earlier, and one deep in the complex did not start it."""
    lags_ms = onsets_ms[:, None] - spikes_ms
    return bool(((lags_ms > _LATENCY_MS[0]) & (lags_ms < _LATENCY_MS[1])).any(axis=1).mean() > 0.5)


def _at_1000_hz(leads: Floats, rate_hz: float) -> Floats:
    from scipy.interpolate import CubicSpline

    times_ms = np.arange(leads.shape[1]) * 1000 / rate_hz
    smooth = ndimage.uniform_filter1d(leads, 2 * int(rate_hz // 2000) + 1, mode="nearest")
    return CubicSpline(times_ms, smooth, axis=1)(np.arange(int(times_ms[-1]) + 1))


def _whole_beats(leads: Floats) -> Floats:
    """Their middles. A complex that an end of the recording cuts off would count as another shape."""
    # Against flat padding even noise stands out, so a strip is searched without it.
    cut = _PADDING_MS if leads.shape[1] > _SHORTEST_STRIP_MS + 2 * _PADDING_MS else 0
    middles_ms = cut + find_qrs(leads[:, cut : leads.shape[1] - cut], 1000.0, cleaned=True).middle_ms
    if not len(middles_ms):
        raise _no_complex()
    whole = np.minimum(middles_ms, leads.shape[1] - middles_ms) > _PADDING_MS + _CORE_MS
    return middles_ms[whole] if whole.any() else middles_ms


def _from_atria(beat: Floats, onset: int, offset: int, copies: Ints, middles_ms: Floats) -> bool:
    cycles_ms = np.diff(middles_ms)[copies[copies > 0] - 1]
    if len(cycles_ms) < _FEWEST_CYCLES or 2 * len(copies) <= len(middles_ms):
        return False
    cycle_ms = np.median(cycles_ms)
    if cycle_ms < _SLOWEST_HIDING_P_MS:
        return False
    before = ndimage.uniform_filter1d(beat, _P_SMOOTHING_MS)[:, max(onset - _PR_MS[1], 0) : onset - _PR_MS[0]]
    if before.shape[1] < _P_WAVE_MS:
        return False
    half = _P_WAVE_MS // 2
    bumps = before[:, half:-half] - (before[:, : -2 * half] + before[:, 2 * half :]) / 2
    size = np.linalg.norm(beat[:, onset:offset] - beat[:, onset, None], axis=0).max()
    has_p_wave = np.linalg.norm(bumps, axis=0).max(initial=0) > _P_SHARE * size
    return bool(has_p_wave or np.median(np.abs(np.diff(cycles_ms))) > _IRREGULAR_SHARE * cycle_ms)


def _bounds(beat: Floats, first: int, stop: int) -> tuple[int, int] | None:
    """Within the recorded samples, since smoothing spreads a lone complex into its padding."""
    found = find_qrs(beat, 1000.0, cleaned=True)
    if not len(found) or np.abs(found.peak_ms - _REACH_MS).min() > _FARTHEST_CHOICE_MS:
        return None
    middle = np.abs(found.peak_ms - _REACH_MS).argmin()
    onset_ms, offset_ms = np.clip([found.onset_ms[middle], found.offset_ms[middle]], first, stop)
    if not _DURATION_LIMITS_MS[0] <= offset_ms - onset_ms <= _DURATION_LIMITS_MS[1]:
        return None
    onset, offset = with_slurs(beat, round(onset_ms), round(offset_ms))
    return max(onset, first, LEVEL_MS), min(offset, stop)


def _no_complex() -> InputError:
    limits = "{} to {} ms".format(*_DURATION_LIMITS_MS)
    return InputError(f"The ECG holds no QRS complex of {limits}.", remedy="Check its rate and its leads.")
