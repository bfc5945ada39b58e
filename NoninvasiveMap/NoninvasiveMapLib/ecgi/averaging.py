"""Multi-lead signal averaging."""

from dataclasses import astuple, dataclass, field

import numpy as np
from scipy import ndimage

from EPStudyLib.errors import InputError
from EPStudyLib.records import Array, Bools, Columns, Floats
from EPStudyLib.signals.filters import band_pass
from EPStudyLib.signals.mains import mains_evidence, remove_mains
from EPStudyLib.signals.qrs import Complexes, find_qrs
from NoninvasiveMapLib.ecgi import atrial, beats
from NoninvasiveMapLib.ecgi.settings import EcgiSettings
from NoninvasiveMapLib.ecgi.window import quietest_sample

SINGLE_BEAT_MS = 1500.0
"""A shorter recording is taken as one beat that is already averaged."""

_PASS_BAND_HZ = (0.5, 250.0)
_MATCHING_HZ = 40.0
_MAINS_BLOCK_MS = 4000.0
_QRS_LEADS = 24
_LEAD_IN_MS, _LONGEST_BEAT_MS = 40.0, 600.0
_REFRACTORY_MS = 180.0
_T_WIDTH_MS, _T_REACH_MS, _T_SHARE = 90.0, 360.0, 0.7
_OVERLAP = 0.1
_P_WAVE_MS = 220.0
_FEWEST_CYCLES = 3
_CHOOSE_TEMPLATE = "Choose a beat with --template START STOP, in ms."


@dataclass(frozen=True, eq=False)
class Average:
    """One beat (C, S) for each lead. If `cyclic`, it is exactly one cycle.

    beats: a row for each beat found: `time_ms`, `correlation`, `relative_error`, `accepted`, `reason`.
    singles_mv: (K, C, S) some accepted beats, aligned with the average.
    reference_mv: the reference signal of the whole recording.
    noise_mv: what is left in the average; `noise_gain` is a single beat's noise over that.
    """

    beat_mv: Floats
    cycle_ms: float = np.nan
    cyclic: bool = False
    beats: Columns = field(default_factory=dict)
    singles_mv: Floats = field(default_factory=lambda: np.empty((0, 0, 0)))
    reference_mv: Floats = field(default_factory=lambda: np.empty(0))
    noise_mv: float = np.nan
    noise_gain: float = np.nan


@dataclass(frozen=True)
class _Plan:
    """In samples: the template, how far before it a beat starts, and the beat's length."""

    template: slice
    lead_in: int
    length: int
    spacing: float
    cycle_ms: float = np.nan
    cyclic: bool = False

    @property
    def extent(self) -> int:
        """A cycle is read a little into the next one, which shows how far the baseline drifted."""
        return self.length + self.cyclic * max(round(_OVERLAP * self.length), 1)


def filtered(samples_mv: Floats, rate_hz: float) -> Floats:
    """Without baseline wander and mains hum. Incomplete rows come back as NaN."""
    whole = np.isfinite(samples_mv).all(axis=1)
    cleaned_mv = np.full(samples_mv.shape, np.nan, np.float32)
    if whole.any():
        count = max(round(samples_mv.shape[1] * 1000 / rate_hz / _MAINS_BLOCK_MS), 1)
        blocks = np.array_split(band_pass(samples_mv[whole], rate_hz, *_PASS_BAND_HZ), count, axis=1)
        mains_hz = 60.0 if np.median(mains_evidence(blocks[0], rate_hz)) > 0 else 50.0
        cleaned_mv[whole] = np.hstack([remove_mains(b, rate_hz, mains_hz, 3 * mains_hz) for b in blocks])
    return cleaned_mv


def average_beats(
    samples_mv: Floats,
    rate_hz: float,
    settings: EcgiSettings,
    *,
    template_ms: tuple[float, float] | None = None,
) -> Average:
    """Average the beats of `filtered` leads (C, S) that are like the template, or like most others."""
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
        plan = _atrial_plan(components, free, step_ms, cycle_ms, chosen)
    else:
        complexes = _without_t_waves(complexes, components, step_ms)
        plan = _ventricular_plan(components, complexes, step_ms, settings, chosen)
    starts, table = _judged_beats(components, free, plan, complexes, step_ms, settings, chosen is not None)
    firsts = starts[table["accepted"]] - plan.lead_in
    aligned_mv = np.array([_levelled(beats.cut(samples_mv, first, plan.extent), plan) for first in firsts])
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
    )


def samples_between(bounds_ms: tuple[float, float], step_ms: float, count: int, name: str) -> slice:
    start_ms, stop_ms = bounds_ms
    if not 0 <= start_ms <= stop_ms - 8 * step_ms <= (count - 7) * step_ms:
        raise InputError(
            f"The {name} runs from {start_ms:g} to {stop_ms:g} ms.",
            remedy=f"Give at least {8 * step_ms:g} ms between 0 and {count * step_ms:g} ms.",
        )
    return slice(round(start_ms / step_ms), min(round(stop_ms / step_ms), count))


def _atrial_activity(samples_mv: Floats, free: Bools) -> Floats:
    if free.mean() < 0.05:
        raise InputError(
            "No atrial activity is free of QRS complexes and T waves.", remedy="Shorten --qt-ms."
        )
    return atrial.without_qrst(samples_mv, free)


def _atrial_cycle_ms(
    leads_mv: Floats, components: Floats, complexes: Complexes, free: Bools, step_ms: float
) -> float:
    hidden_ms = atrial.two_to_one_cycle_ms(leads_mv, complexes, step_ms)
    return float(np.fmin(atrial.atrial_cycle_ms(components, free, step_ms), hidden_ms))


def _atrial_plan(
    components: Floats, free: Bools, step_ms: float, cycle_ms: float, chosen: slice | None
) -> _Plan:
    """A whole cycle if enough of them fit between the T waves and the next QRS; else the P wave alone."""
    gaps = atrial.stretches(free)
    sizes = gaps[:, 1] - gaps[:, 0]
    cyclic = bool(np.sum((sizes - 4) // ((1 + _OVERLAP) * cycle_ms / step_ms)) >= _FEWEST_CYCLES)
    length = round(cycle_ms / step_ms) if cyclic else int(min(_P_WAVE_MS / step_ms, 0.9 * np.median(sizes)))
    if chosen is None:
        extent = length * (1 + _OVERLAP * cyclic)
        roomy = gaps[sizes > extent]
        start, stop = roomy[np.argsort(roomy[:, 1] - roomy[:, 0])[len(roomy) // 3]]
        first = int(start + stop - extent) // 2 if cyclic else max(stop - length - round(10 / step_ms), start)
        if cyclic:
            first = _best_phase(components, free, first, length, round(extent))
        chosen = slice(first, first + length)
    elif not cyclic:
        length = chosen.stop - chosen.start
    return _Plan(chosen, 0, length, 0.7 * length, cycle_ms, cyclic)


def _best_phase(components: Floats, free: Bools, first: int, length: int, extent: int) -> int:
    """The start of a cycle at that phase of the wave for which most cycles avoid the QT intervals."""
    starts = beats.locate(components, components[:, first : first + length], 0.7 * length).round()
    shifted = starts + np.linspace(-length / 2, length / 2, 21).round()[:, None]
    clear = max((row[_obstacles(row, extent + 2, free) == ""] for row in shifted), key=len)
    return int(clear[len(clear) // 2]) if len(clear) else first


def _without_t_waves(complexes: Complexes, components: Floats, step_ms: float) -> Complexes:
    """In a wide tachycardia a T wave can pass for a complex. It closely follows a sharper one."""
    bends = ndimage.maximum_filter1d(
        np.linalg.norm(np.diff(components, 2, prepend=components[:, :1], append=components[:, -1:]), axis=0),
        round(2 * _T_WIDTH_MS / step_ms),
    )
    sharpest = bends[(complexes.peak_ms / step_ms).astype(int)]
    kept = np.ones(len(complexes), bool)
    for later in range(1, len(complexes)):
        is_close = complexes.peak_ms[later] - complexes.peak_ms[later - 1] < _T_REACH_MS
        kept[later] = not (kept[later - 1] and is_close and sharpest[later] < _T_SHARE * sharpest[later - 1])
    return Complexes(*(values[kept] for values in astuple(complexes)))


def _ventricular_plan(
    components: Floats, complexes: Complexes, step_ms: float, settings: EcgiSettings, chosen: slice | None
) -> _Plan:
    lead_in = round(_LEAD_IN_MS / step_ms)
    if chosen is None:
        whole = np.isfinite(complexes.onset_ms + complexes.offset_ms)
        if not whole.any():
            raise InputError("No QRS complex was found.", remedy=_CHOOSE_TEMPLATE)
        width = round(np.median((complexes.offset_ms - complexes.onset_ms)[whole]) / step_ms) + lead_in
        starts = complexes.onset_ms[whole] / step_ms - lead_in / 2
        correlation = beats.select(np.array([beats.cut(components, s, width) for s in starts]), settings)[0]
        first = max(round(starts[correlation.argmax()]), 0)
        chosen = slice(first, min(first + width, components.shape[1]))
    interval_ms = np.median(np.diff(complexes.peak_ms)) if len(complexes) > 1 else np.inf
    width = chosen.stop - chosen.start
    length = max(round(min(interval_ms, _LONGEST_BEAT_MS) / step_ms), width + 2 * lead_in)
    spacing_ms = np.clip(0.6 * interval_ms, _REFRACTORY_MS, 2 * _REFRACTORY_MS)
    return _Plan(chosen, lead_in, length, float(spacing_ms) / step_ms)


def _judged_beats(
    components: Floats,
    free: Bools,
    plan: _Plan,
    complexes: Complexes,
    step_ms: float,
    settings: EcgiSettings,
    user_chose: bool,
) -> tuple[Floats, Columns]:
    """Two rounds: the mean of the first round's beats is a cleaner template than any one beat."""
    template = components[:, plan.template]
    width = template.shape[1]
    for _ in range(2):
        starts = beats.locate(components, template, plan.spacing)
        if not settings.atrial:
            starts = _with_unmatched(starts, complexes.peak_ms / step_ms - width / 2, plan.spacing / 2)
        reasons = _obstacles(starts - plan.lead_in, plan.extent, free)
        clear = reasons == ""
        if not clear.any():
            raise InputError("No whole beat matches the template.", remedy=_CHOOSE_TEMPLATE)
        shapes = np.array([beats.cut(components, start, width) for start in starts[clear]])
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


def _obstacles(firsts: Floats, length: int, free: Bools) -> Array:
    cut_off = (firsts < 0) | (firsts + length + 1 > len(free))
    covered = np.array(
        [not free[max(int(first), 0) : int(first) + length + 1].all() for first in firsts], bool
    )
    return np.select([cut_off, covered], ["cut off", "in the QT interval"], "").astype("U24")


def _levelled(beat_mv: Floats, plan: _Plan) -> Floats:
    """A cycle loses its drift and its mean; any other beat starts from zero."""
    if not plan.cyclic:
        return beat_mv - beat_mv[:, : max(plan.lead_in, plan.length // 12, 1)].mean(axis=1, keepdims=True)
    drift_mv = np.mean(beat_mv[:, plan.length :] - beat_mv[:, : -plan.length], axis=1, keepdims=True)
    cycle_mv = beat_mv[:, : plan.length] - drift_mv * np.linspace(0, 1, plan.length, False, dtype=np.float32)
    return cycle_mv - cycle_mv.mean(axis=1, keepdims=True)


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
