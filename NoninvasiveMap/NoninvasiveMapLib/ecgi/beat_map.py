"""One beat's map: its inverse solution, activation times, origin and mechanism."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from EPStudyLib.records import Floats, Surface
from EPStudyLib.signals.averaged_qrs import LEVEL_MS
from NoninvasiveMapLib.ecgi import activation
from NoninvasiveMapLib.ecgi.averaging import TACHYCARDIA_MS, Average
from NoninvasiveMapLib.ecgi.inverse import Inverse
from NoninvasiveMapLib.ecgi.mechanism import REENTRANT, Mechanism, classify
from NoninvasiveMapLib.ecgi.settings import EcgiSettings
from NoninvasiveMapLib.ecgi.window import depolarisation, without_stimuli

MOST_MISFIT = 0.35  # Electrodes in the wrong order leave more unexplained.
_SMOOTHING_MS = {"ventricular": 2.0, "atrial": 5.0}  # Atrial waves are smaller and slower.


@dataclass(frozen=True, eq=False)
class BeatMap:
    """What one beat gives at the N nodes. Times count from the beat's first sample.

    `weight` is lambda, and `origin` a node, or None for a re-entry. `misfit` is the share of the
    signals that the solution leaves unexplained, once they are smoothed as they are for activation times.
    """

    activation_ms: Floats
    origin: int | None
    mechanism: Mechanism
    weight: float
    misfit: float


@dataclass(frozen=True, eq=False)
class BeatMapper:
    """All that the average and its single beats have in common."""

    heart: Surface
    inverse: Inverse
    average: Average
    window: slice
    qrs: slice
    step_ms: float
    settings: EcgiSettings

    @property
    def period_ms(self) -> float:
        return self.average.beat_mv.shape[1] * self.step_ms if self.average.cyclic else np.nan

    def mapped_part_mv(self, beat_mv: Floats) -> Floats:
        if not self.settings.atrial:
            beat_mv = without_stimuli(beat_mv, self.step_ms)
        return beat_mv[:, self.window].astype(float)

    def smoothed_mv(self, leads_mv: Floats) -> Floats:
        return ndimage.gaussian_filter1d(leads_mv, _SMOOTHING_MS[self.settings.mode] / self.step_ms)

    def map(self, beat_mv: Floats) -> BeatMap:
        heart, inverse, cyclic = self.heart, self.inverse, self.average.cyclic
        leads_mv = self.mapped_part_mv(beat_mv)
        weight = inverse.choose_lambda(leads_mv)
        smooth_mv = inverse.potentials_mv(leads_mv, inverse.activation_factor * weight)
        times_ms = activation.activation_times_ms(
            heart, smooth_mv, self.step_ms, smoothing_ms=_SMOOTHING_MS[self.settings.mode], cyclic=cyclic
        )
        early_mv = inverse.potentials_mv(self._from_onset_mv(beat_mv), weight)
        origin = activation.origin_node(heart, early_mv, times_ms, self.step_ms)
        misfit = inverse.misfit(self.smoothed_mv(leads_mv), weight)
        cycle_ms = self.period_ms if cyclic else self.average.cycle_ms
        mechanism = classify(heart, times_ms, origin, cycle_ms, doubt=self._doubt(misfit))
        times_ms = times_ms + self.window.start * self.step_ms
        return BeatMap(times_ms, None if mechanism.name == REENTRANT else origin, mechanism, weight, misfit)

    def _from_onset_mv(self, beat_mv: Floats) -> Floats:
        """The wave that gives the origin. A QRS counts from its level at the onset, often on a T wave."""
        if self.settings.atrial:
            leads_mv = self.mapped_part_mv(beat_mv)
            if not self.average.cyclic:
                return leads_mv
            wave = depolarisation(leads_mv, self.step_ms).samples
            return leads_mv[:, wave] - leads_mv[:, : wave.start + 1].mean(axis=1, keepdims=True)
        beat_mv, qrs = (
            without_stimuli(beat_mv, self.step_ms),
            self.qrs if self.average.cyclic else self.window,
        )
        before_mv = beat_mv[:, max(qrs.start - round(LEVEL_MS / self.step_ms), 0) : qrs.start]
        return beat_mv[:, qrs] - (before_mv.mean(axis=1, keepdims=True) if qrs.start else 0)

    def _doubt(self, misfit: float) -> str:
        if self.settings.atrial and not self.average.cyclic:
            return "No whole atrial cycle was seen, so a circuit cannot be told from a focus."
        if not self.average.cyclic and self.average.cycle_ms <= TACHYCARDIA_MS:
            return "Only the QRS was mapped, which cannot tell a circuit from a focus. Map the whole cycle."
        if misfit > MOST_MISFIT:
            return "Too much of the signal is noise, or does not fit the geometry."
        return ""


def spread_ms(average: BeatMap, singles: list[BeatMap], period_ms: float) -> Floats:
    if len(singles) < 2:
        return np.full(len(average.activation_ms), np.nan)
    differences_ms = np.array([single.activation_ms for single in singles]) - average.activation_ms
    return np.sqrt(np.mean(activation.wrapped_ms(differences_ms, period_ms) ** 2, axis=0))
