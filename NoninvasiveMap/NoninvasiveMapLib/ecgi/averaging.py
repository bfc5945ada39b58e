"""Multi-lead signal averaging."""

from dataclasses import dataclass, field, replace

import numpy as np

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.records import Bools, Columns, Floats
from EPStudyLib.signals.epochs import exact_epochs, locate
from EPStudyLib.signals.filters import band_pass
from EPStudyLib.signals.mains import detect_mains_hz, remove_mains
from EPStudyLib.signals.qrs import Complexes, find_qrs
from NoninvasiveMapLib.ecgi import atrial, beats
from NoninvasiveMapLib.ecgi.inverse import Inverse
from NoninvasiveMapLib.ecgi.ripple import Qrs
from NoninvasiveMapLib.ecgi.settings import EcgiSettings
from NoninvasiveMapLib.ecgi.template import (
    CHOOSE_TEMPLATE,
    Plan,
    atrial_plan,
    from_true_onset,
    obstacles,
    ventricular_plan,
)
from NoninvasiveMapLib.ecgi.window import quietest_sample, samples_between

SINGLE_BEAT_MS = 1500.0
"""A shorter recording is taken as one beat that is already averaged."""

TACHYCARDIA_MS = 600.0  # A hundred beats a minute.

_CYCLE_SLACK = 0.03  # Of a cycle: beats were cut to a rougher measure of it.
_PASS_BAND_HZ = (0.5, 250.0)  # Above breathing, and up to the finest notch of a QRS.
_MATCHING_HZ = 40.0  # Beats are matched below mains hum and muscle noise.
_MAINS_BLOCK_MS = 4000.0  # The hum's frequency holds for about this long.
_QRS_LEADS = 24  # More find the same complexes, only slower.


@dataclass(frozen=True, eq=False)
class Average:
    """One beat (C, S) for each lead. If `cyclic`, it is exactly one cycle.

    beats: a row for each beat found: `time_ms`, `correlation`, `relative_error`, `accepted`, `reason`.
    singles_mv: (K, C, S) some accepted beats, aligned with the average.
    reference_mv: the reference signal of the whole recording.
    noise_mv: what is left in the average; `noise_gain` is a single beat's noise over that.
    qrs: of a ventricular beat, as found with the signals before and after it in view.
    """

    beat_mv: Floats
    cycle_ms: float = np.nan
    cyclic: bool = False
    beats: Columns = field(default_factory=dict)
    singles_mv: Floats = field(default_factory=lambda: np.empty((0, 0, 0)))
    reference_mv: Floats = field(default_factory=lambda: np.empty(0))
    noise_mv: float = np.nan
    noise_gain: float = np.nan
    qrs: Qrs | None = None


def filtered(samples_mv: Floats, rate_hz: float) -> Floats:
    """Without baseline wander and mains hum. Incomplete rows come back as NaN."""
    whole = np.isfinite(samples_mv).all(axis=1)
    cleaned_mv = np.full(samples_mv.shape, np.nan, np.float32)
    if whole.any():
        count = max(round(samples_mv.shape[1] * 1000 / rate_hz / _MAINS_BLOCK_MS), 1)
        blocks = np.array_split(band_pass(samples_mv[whole], rate_hz, *_PASS_BAND_HZ), count, axis=1)
        mains_hz = detect_mains_hz(blocks[:1], rate_hz)
        cleaned_mv[whole] = np.hstack([remove_mains(b, rate_hz, mains_hz, 3 * mains_hz) for b in blocks])
    return cleaned_mv


def average_beats(
    samples_mv: Floats,
    rate_hz: float,
    settings: EcgiSettings,
    *,
    template_ms: tuple[float, float] | None = None,
    inverse: Inverse | None = None,
) -> Average:
    """Average the beats of `filtered` leads (C, S) that are like the template, or like most others.

    With the leads' `inverse`, the beat also takes in an onset that shows on the heart alone.
    """
    step_ms, count = 1000 / rate_hz, samples_mv.shape[1]
    some_mv = samples_mv[:: len(samples_mv) // _QRS_LEADS + 1]
    complexes = find_qrs(some_mv, rate_hz)
    free = np.ones(count, bool)
    if settings.atrial:
        free = atrial.outside_qt(complexes, count, step_ms, settings.qt_ms)
        samples_mv = _atrial_activity(samples_mv, free)
    components, reference_mv = beats.principal_components(
        band_pass(samples_mv, rate_hz, 0.05, _MATCHING_HZ), free
    )
    chosen = None if template_ms is None else samples_between(template_ms, step_ms, count, "template")
    if settings.atrial:
        cycle_ms = settings.cycle_ms or _atrial_cycle_ms(some_mv, components, complexes, free, step_ms)
        plan = atrial_plan(components, free, step_ms, cycle_ms, chosen)
    else:
        plan = ventricular_plan(components, complexes, step_ms, settings, chosen)
    starts, table = _judged_beats(components, free, plan, complexes, step_ms, settings, chosen is not None)
    qrs = None
    if not settings.atrial and chosen is None:
        moved, qrs = from_true_onset(plan, samples_mv, starts[table["accepted"]], step_ms, inverse)
        if moved != plan:
            plan = moved
            starts, table = _judged_beats(components, free, plan, complexes, step_ms, settings, False)
    firsts = starts[table["accepted"]] - plan.lead_in
    aligned_mv = _levelled(exact_epochs(samples_mv, firsts, plan.extent), plan)
    if plan.cyclic:
        aligned_mv = np.roll(aligned_mv, -quietest_sample(aligned_mv.mean(axis=0), step_ms), axis=2)
    shown = np.linspace(0, len(firsts) - 1, min(settings.single_beats, len(firsts))).round().astype(int)
    cycle_ms = settings.cycle_ms or (plan.cycle_ms if settings.atrial else _usual_interval_ms(table))
    return Average(
        aligned_mv.mean(axis=0),
        cycle_ms,
        plan.cyclic,
        table,
        aligned_mv[shown],
        reference_mv,
        *_noise(aligned_mv),
        qrs,
    )


def single_beat(
    beat_mv: Floats, step_ms: float, settings: EcgiSettings, template_ms: tuple[float, float] | None
) -> Average:
    """A beat (C, S) that is averaged already. An atrial one is a cycle if it lasts for `cycle_ms`."""
    if template_ms is not None:
        raise InputError(
            "A single beat needs no template.",
            remedy="Choose the part to map with {setting}.",
            setting=controls.WINDOW,
        )
    cyclic = (
        settings.atrial and abs(beat_mv.shape[1] * step_ms - settings.cycle_ms) < 0.05 * settings.cycle_ms
    )
    if cyclic:
        beat_mv = np.roll(beat_mv, -quietest_sample(beat_mv, step_ms), axis=1)
    return Average(beat_mv, settings.cycle_ms or np.nan, cyclic)


def as_whole_cycle(average: Average, step_ms: float) -> Average:
    """A ventricular beat as one cycle: an average from just before its QRS, another from its quietest."""
    count = average.beat_mv.shape[1]
    if not average.cycle_ms <= min(TACHYCARDIA_MS, (1 + _CYCLE_SLACK) * count * step_ms):
        raise InputError(
            f"The signals hold no whole cycle of a regular tachycardia of up to {TACHYCARDIA_MS:.0f} ms.",
            remedy="Give a single beat's cycle length, or leave out {setting}.",
            setting=EcgiSettings.control("whole_cycle"),
        )
    order = np.minimum(np.arange(round(average.cycle_ms / step_ms)), count - 1)
    if not average.beats:
        order = np.roll(order, -quietest_sample(average.beat_mv[:, order], step_ms))
    singles_mv = average.singles_mv[..., order] if len(average.singles_mv) else average.singles_mv
    return replace(average, beat_mv=average.beat_mv[:, order], singles_mv=singles_mv, cyclic=True)


def _atrial_activity(samples_mv: Floats, free: Bools) -> Floats:
    if free.mean() < 0.05:
        raise InputError(
            "No atrial activity is free of QRS complexes and T waves.",
            remedy="Shorten {setting}.",
            setting=EcgiSettings.control("qt_ms"),
        )
    return atrial.without_qrst(samples_mv, free)


def _atrial_cycle_ms(
    leads_mv: Floats, components: Floats, complexes: Complexes, free: Bools, step_ms: float
) -> float:
    hidden_ms = atrial.two_to_one_cycle_ms(leads_mv, complexes, step_ms)
    return float(np.fmin(atrial.atrial_cycle_ms(components, free, step_ms), hidden_ms))


def _judged_beats(
    components: Floats,
    free: Bools,
    plan: Plan,
    complexes: Complexes,
    step_ms: float,
    settings: EcgiSettings,
    user_chose: bool,
) -> tuple[Floats, Columns]:
    """Two rounds: the mean of the first round's beats is a cleaner template than any one beat."""
    template = components[:, plan.template]
    width = template.shape[1]
    for _ in range(2):
        starts = locate(components, template, plan.spacing)
        if not settings.atrial:
            starts = _with_unmatched(starts, complexes.peak_ms / step_ms - width / 2, plan.spacing / 2)
        reasons = obstacles(starts - plan.lead_in, plan.extent, free)
        clear = reasons == ""
        if not clear.any():
            raise InputError(
                "No whole beat matches the template.", remedy=CHOOSE_TEMPLATE, setting=controls.TEMPLATE
            )
        shapes = exact_epochs(components, starts[clear], width)
        chosen = int(np.abs(starts[clear] - plan.template.start).argmin()) if user_chose else None
        correlation, error = np.full((2, len(starts)), np.nan)
        correlation[clear], error[clear], reasons[clear] = beats.select(shapes, settings, chosen)
        template = shapes[reasons[clear] == ""].mean(axis=0)
    return starts, {
        "time_ms": (starts - plan.lead_in) * step_ms,
        "correlation": correlation,
        "relative_error": error,
        "accepted": reasons == "",
        "reason": reasons,
    }


def _with_unmatched(starts: Floats, others: Floats, reach: float) -> Floats:
    """Complexes that the template missed are listed too, so that the user sees them rejected."""
    unmatched = np.abs(others[:, None] - starts).min(axis=1, initial=np.inf) > reach
    return np.sort(np.r_[starts, others[unmatched]])


def _levelled(beats_mv: Floats, plan: Plan) -> Floats:
    """Of (B, C, S) beats, a cycle loses its drift and its mean; any other starts from zero."""
    if not plan.cyclic:
        return beats_mv - beats_mv[..., : plan.baseline].mean(axis=2, keepdims=True)
    drift_mv = np.mean(beats_mv[..., plan.length :] - beats_mv[..., : -plan.length], axis=2, keepdims=True)
    ramp = np.linspace(0, 1, plan.length, False, dtype=np.float32)
    cycles_mv = beats_mv[..., : plan.length] - drift_mv * ramp
    return cycles_mv - cycles_mv.mean(axis=2, keepdims=True)


def _usual_interval_ms(table: Columns) -> float:
    """Between accepted beats, leaving out the intervals that span a rejected one."""
    intervals_ms = np.diff(table["time_ms"][table["accepted"]])
    if not len(intervals_ms):
        return np.nan
    return float(np.median(intervals_ms[intervals_ms < 1.5 * np.quantile(intervals_ms, 0.2)]))


def _noise(aligned_mv: Floats) -> tuple[float, float]:
    """The noise of the average, from adding and subtracting beats in turn, and the gain over one beat."""
    pairs = len(aligned_mv) // 2
    if not pairs:
        return np.nan, 1.0
    differences_mv = aligned_mv[0 : 2 * pairs : 2] - aligned_mv[1 : 2 * pairs : 2]
    left_mv = float(np.sqrt(np.mean(differences_mv.mean(axis=0) ** 2)) / 2)
    return left_mv, float(np.sqrt(np.mean(differences_mv**2) / 2) / (left_mv + 1e-30))
