"""Choosing the template by which beats are averaged, and how much of each beat is kept."""

from dataclasses import dataclass, replace

import numpy as np

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.records import Array, Bools, Floats
from EPStudyLib.signals.epochs import exact_epochs, locate
from EPStudyLib.signals.qrs import Complexes
from NoninvasiveMapLib.ecgi import atrial, beats
from NoninvasiveMapLib.ecgi.inverse import Inverse
from NoninvasiveMapLib.ecgi.ripple import Qrs
from NoninvasiveMapLib.ecgi.settings import EcgiSettings
from NoninvasiveMapLib.ecgi.window import depolarisation, without_stimuli

_LEAD_IN_MS = 40.0  # The baseline before a QRS, after the P wave.
_LONGEST_BEAT_MS = 600.0  # Holds a QRS and its T wave.
_LOOK_BACK_MS = 200.0  # How much too late the onset of a wide complex may have been found.
_HIDDEN_MS = 100.0  # A wave crosses the whole RV wall in about this time.
_AROUND_MS = 250.0  # Shows the ends of a complex that a cut of one cycle would split.
_REFRACTORY_MS = 180.0  # No two complexes are closer.
_OVERLAP = 0.1  # Of a cycle, read into the next to measure drift.
_P_WAVE_MS = 220.0  # A long P wave with its PR segment.
_FEWEST_CYCLES = 3  # Fewer are no average.
CHOOSE_TEMPLATE = "Give the start and the end of a beat, in ms, with {setting}."


@dataclass(frozen=True)
class Plan:
    """In samples: the template, how far before it a beat starts, the beat's baseline and its length."""

    template: slice
    lead_in: int
    baseline: int
    length: int
    spacing: float
    cycle_ms: float = np.nan
    cyclic: bool = False

    @property
    def extent(self) -> int:
        """A cycle is read a little into the next one, which shows how far the baseline drifted."""
        return self.length + self.cyclic * max(round(_OVERLAP * self.length), 1)


def ventricular_plan(
    components: Floats, complexes: Complexes, step_ms: float, settings: EcgiSettings, chosen: slice | None
) -> Plan:
    lead_in = round(_LEAD_IN_MS / step_ms)
    if chosen is None:
        whole = np.isfinite(complexes.onset_ms + complexes.offset_ms)
        if not whole.any():
            raise InputError("No QRS complex was found.", remedy=CHOOSE_TEMPLATE, setting=controls.TEMPLATE)
        width = round(np.median((complexes.offset_ms - complexes.onset_ms)[whole]) / step_ms) + lead_in
        starts = complexes.onset_ms[whole] / step_ms - lead_in / 2
        correlation = beats.select(exact_epochs(components, starts, width), settings)[0]
        first = max(round(starts[correlation.argmax()]), 0)
        chosen = slice(first, min(first + width, components.shape[1]))
    interval_ms = np.median(np.diff(complexes.peak_ms)) if len(complexes) > 1 else np.inf
    width = chosen.stop - chosen.start
    length = max(round(min(interval_ms, _LONGEST_BEAT_MS) / step_ms), width + 2 * lead_in)
    spacing_ms = np.clip(0.6 * interval_ms, _REFRACTORY_MS, 2 * _REFRACTORY_MS)
    return Plan(chosen, lead_in, lead_in, length, float(spacing_ms) / step_ms)


def from_true_onset(
    plan: Plan, leads_mv: Floats, starts: Floats, step_ms: float, inverse: Inverse | None
) -> tuple[Plan, Qrs]:
    """The plan with its beat moved to hold the QRS of the beats at `starts`, and that QRS within the beat.

    In one beat, the slow start of a wide complex is easily missed, or the T wave before it taken for it.
    """
    around = round(_AROUND_MS / step_ms)
    back = around + min(round(_LOOK_BACK_MS / step_ms), plan.length // 3)
    firsts, extent = starts - back, plan.length + 2 * around
    whole = (firsts >= 0) & (firsts + extent < leads_mv.shape[1])
    mean_mv = exact_epochs(leads_mv, firsts[whole] if whole.any() else firsts, extent).mean(axis=0)
    within = slice(around, around + plan.length)
    qrs = depolarisation(without_stimuli(mean_mv, step_ms), step_ms, inverse, within).moved(-back)
    # The user will look for an unclear onset, so the beat must hold it even if it is earlier.
    onset = qrs.samples.start - (0 if qrs.is_clear else round(_HIDDEN_MS / step_ms))
    lead_in = plan.lead_in if 0 <= onset <= plan.lead_in else plan.lead_in - onset
    qrs = qrs.moved(lead_in)
    return replace(plan, lead_in=lead_in, length=max(plan.length, qrs.samples.stop)), qrs


def atrial_plan(
    components: Floats, free: Bools, step_ms: float, cycle_ms: float, chosen: slice | None
) -> Plan:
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
    return Plan(chosen, 0, max(length // 12, 1), length, 0.7 * length, cycle_ms, cyclic)


def _best_phase(components: Floats, free: Bools, first: int, length: int, extent: int) -> int:
    """The start of a cycle at that phase of the wave for which most cycles avoid the QT intervals."""
    starts = locate(components, components[:, first : first + length], 0.7 * length).round()
    shifted = starts + np.linspace(-length / 2, length / 2, 21).round()[:, None]
    clear = max((row[obstacles(row, extent + 2, free) == ""] for row in shifted), key=len)
    return int(clear[len(clear) // 2]) if len(clear) else first


def obstacles(firsts: Floats, length: int, free: Bools) -> Array:
    cut_off = (firsts < 0) | (firsts + length + 1 > len(free))
    covered = np.array(
        [not free[max(int(first), 0) : int(first) + length + 1].all() for first in firsts], bool
    )
    return np.select([cut_off, covered], ["cut off", "in the QT interval"], "").astype("U24")
