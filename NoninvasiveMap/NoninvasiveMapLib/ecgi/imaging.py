"""ECG imaging from end to end: leads, average, inverse, activation, mechanism."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from EPStudyLib.errors import InputError
from EPStudyLib.progress import Progress, silent
from EPStudyLib.records import Bools, Columns, Floats, Ints, Recording, Sites, Surface
from NoninvasiveMapLib.ecgi import activation
from NoninvasiveMapLib.ecgi.averaging import SINGLE_BEAT_MS, Average, average_beats, filtered, samples_between
from NoninvasiveMapLib.ecgi.conductor import Conductor
from NoninvasiveMapLib.ecgi.inverse import Inverse
from NoninvasiveMapLib.ecgi.leads import bad_leads, match_electrodes
from NoninvasiveMapLib.ecgi.mechanism import REENTRANT, Mechanism, classify
from NoninvasiveMapLib.ecgi.settings import EcgiSettings
from NoninvasiveMapLib.ecgi.window import depolarisation, quietest_sample, without_stimuli

_SMOOTHING_MS = {"ventricular": 2.0, "atrial": 5.0}
_SHORTEST_MS = 20.0
_MOST_MISFIT = 0.35
_MOST_BAD_SHARE = 0.5
_FEW_BEATS = 5


@dataclass(frozen=True, eq=False)
class BeatMap:
    """What one beat gives at the N nodes. Times count from the beat's first sample.

    `weight` is lambda, and `origin` a node, or None for a re-entry.
    """

    activation_ms: Floats
    origin: int | None
    mechanism: Mechanism
    weight: float
    misfit: float


@dataclass(frozen=True, eq=False)
class Imaging:
    """The results on `nodes`, the working mesh. `on_input` carries them to the vertices that were given.

    potentials_mv: (N, S) for every sample of the beat; `window` holds those that were mapped.
    period_ms: the beat's length if it is a whole cycle, and else NaN.
    spread_ms: (N,) the RMS difference of single beats' activation from the average's.
    """

    nodes: Surface
    to_input: sparse.csr_array
    rate_hz: float
    used_leads: tuple[str, ...]
    bad_leads: dict[str, str]
    average: Average
    window: slice
    period_ms: float
    potentials_mv: Floats
    map: BeatMap
    velocity_m_per_s: Floats
    singles: tuple[BeatMap, ...]
    spread_ms: Floats
    warnings: tuple[str, ...]

    def on_input(self, values: Floats) -> Floats:
        return carried(self.to_input, values)

    @property
    def activation_ms(self) -> Floats:
        """(V,) at the input's vertices."""
        if not self.average.cyclic:
            return self.on_input(self.map.activation_ms)
        per_ms = 2 * np.pi / self.period_ms
        return np.angle(self.on_input(np.exp(1j * per_ms * self.map.activation_ms))) % (2 * np.pi) / per_ms

    @property
    def origin_mm(self) -> Floats | None:
        return None if self.map.origin is None else self.nodes.vertices_mm[self.map.origin]

    def single_beat_table(self) -> Columns:
        """How each single beat's map compares with the average's; empty if there are none."""
        if not self.singles:
            return {}
        nowhere = np.full(3, np.nan)
        origins_mm = np.array(
            [
                nowhere if m.origin is None else self.nodes.vertices_mm[m.origin]
                for m in (self.map, *self.singles)
            ]
        )
        return {
            "mechanism": np.array([single.mechanism.name for single in self.singles]),
            "mapped_ms": np.array([single.mechanism.mapped_ms for single in self.singles]),
            "origin_shift_mm": np.linalg.norm(origins_mm[1:] - origins_mm[0], axis=1),
        }


def carried(to_input: sparse.csr_array, values: Floats) -> Floats:
    """Values (N, ...) of the nodes at the input's V vertices; NaN at those that are in no triangle."""
    result = to_input @ values
    result[np.diff(to_input.indptr) == 0] = np.nan
    return result


def image_heart(
    recording: Recording,
    electrodes: Sites,
    heart: Surface,
    torso: Surface | None = None,
    settings: EcgiSettings | None = None,
    *,
    template_ms: tuple[float, float] | None = None,
    window_ms: tuple[float, float] | None = None,
    progress: Progress = silent,
) -> Imaging:
    """`template_ms` is a beat of the recording to average by. `window_ms` is the part of the beat to map."""
    settings, step_ms = settings or EcgiSettings(), 1000 / recording.rate_hz
    is_single = recording.samples_mv.shape[1] * step_ms < SINGLE_BEAT_MS
    progress(0.0, "Checking the leads")
    rows, by_name = match_electrodes(recording.channel_names, electrodes.ids)
    samples_mv = (
        recording.samples_mv[rows] if is_single else filtered(recording.samples_mv[rows], recording.rate_hz)
    )
    flagged = np.isin(np.array(recording.channel_names)[rows], recording.bad_channels)
    good, bad = _usable_leads(samples_mv, electrodes, flagged, step_ms)
    progress(0.2, "Modelling the torso")
    conductor = Conductor.of(heart, electrodes.positions_mm, torso)
    inverse = Inverse.of(conductor.with_electrodes(good), settings)
    progress(0.4, "Averaging beats")
    if is_single:
        average = _as_given(samples_mv[good], step_ms, settings, template_ms)
    else:
        average = average_beats(samples_mv[good], recording.rate_hz, settings, template_ms=template_ms)
    window = _mapped_samples(average, step_ms, window_ms)
    progress(0.6, "Mapping activation")
    mapper = _Mapper(conductor.heart, inverse, average, window, step_ms, settings)
    beat_map = mapper.map(average.beat_mv)
    singles = []
    for number, single_mv in enumerate(average.singles_mv):
        progress(0.7 + 0.3 * number / len(average.singles_mv), "Mapping single beats")
        singles.append(mapper.map(single_mv))
    return Imaging(
        conductor.heart,
        conductor.to_input,
        recording.rate_hz,
        tuple(electrodes.ids[row] for row in good),
        bad,
        average,
        window,
        mapper.period_ms,
        inverse.potentials_mv(average.beat_mv, beat_map.weight).astype(np.float32),
        beat_map,
        activation.conduction_velocity_m_per_s(conductor.heart, beat_map.activation_ms, mapper.period_ms),
        tuple(singles),
        _spread_ms(beat_map, singles, mapper.period_ms),
        (*recording.warnings, *_warnings(average, beat_map, bad, by_name, torso is not None, settings)),
    )


@dataclass(frozen=True, eq=False)
class _Mapper:
    """All that the average and its single beats have in common."""

    heart: Surface
    inverse: Inverse
    average: Average
    window: slice
    step_ms: float
    settings: EcgiSettings

    @property
    def period_ms(self) -> float:
        return self.average.beat_mv.shape[1] * self.step_ms if self.average.cyclic else np.nan

    def map(self, beat_mv: Floats) -> BeatMap:
        heart, inverse, cyclic = self.heart, self.inverse, self.average.cyclic
        if not self.settings.atrial:
            beat_mv = without_stimuli(beat_mv, self.step_ms)
        leads_mv = beat_mv[:, self.window].astype(float)
        weight = inverse.choose_lambda(leads_mv)
        smooth_mv = inverse.potentials_mv(leads_mv, inverse.activation_factor * weight)
        times_ms = activation.activation_times_ms(
            heart, smooth_mv, self.step_ms, smoothing_ms=_SMOOTHING_MS[self.settings.mode], cyclic=cyclic
        )
        early_mv = inverse.potentials_mv(leads_mv, weight)
        if cyclic:
            active = depolarisation(leads_mv, self.step_ms)
            early_mv = (early_mv - early_mv[:, : active.start + 1].mean(axis=1, keepdims=True))[:, active]
        origin = activation.origin_node(heart, early_mv, times_ms)
        misfit = inverse.misfit(leads_mv, weight)
        cycle_ms = self.period_ms if cyclic else self.average.cycle_ms
        mechanism = classify(heart, times_ms, origin, cycle_ms, doubt=self._doubt(leads_mv, weight))
        times_ms = times_ms + self.window.start * self.step_ms
        return BeatMap(times_ms, None if mechanism.name == REENTRANT else origin, mechanism, weight, misfit)

    def _doubt(self, leads_mv: Floats, weight: float) -> str:
        if self.settings.atrial and not self.average.cyclic:
            return "No whole atrial cycle was seen, so a circuit cannot be told from a focus."
        smooth_mv = ndimage.gaussian_filter1d(leads_mv, _SMOOTHING_MS[self.settings.mode] / self.step_ms)
        if self.inverse.misfit(smooth_mv, weight) > _MOST_MISFIT:
            return "Too much of the signal is noise, or does not fit the geometry."
        return ""


def _usable_leads(
    samples_mv: Floats, electrodes: Sites, flagged: Bools, step_ms: float
) -> tuple[Ints, dict[str, str]]:
    if samples_mv.shape[1] * step_ms < _SHORTEST_MS or samples_mv.shape[1] < 8:
        raise InputError(f"The signals last {samples_mv.shape[1] * step_ms:.3g} ms.", remedy="Check --rate.")
    reasons = bad_leads(np.where(flagged[:, None], np.nan, samples_mv), electrodes.positions_mm)
    reasons |= dict.fromkeys(np.flatnonzero(flagged).tolist(), "flagged in the file")
    if len(reasons) > _MOST_BAD_SHARE * len(electrodes):
        kinds = ", ".join(sorted(set(reasons.values())))
        cause = f"{len(reasons)} of {len(electrodes)} leads are unusable ({kinds})."
        raise InputError(cause, remedy="Check the recording.")
    good = np.setdiff1d(np.arange(len(electrodes)), list(reasons))
    return good, {electrodes.ids[row]: reason for row, reason in reasons.items()}


def _as_given(
    beat_mv: Floats, step_ms: float, settings: EcgiSettings, template_ms: tuple[float, float] | None
) -> Average:
    """An atrial beat is a cycle if it lasts for the stated cycle length."""
    if template_ms is not None:
        raise InputError("A single beat needs no template.", remedy="Choose the part to map with --window.")
    cyclic = (
        settings.atrial and abs(beat_mv.shape[1] * step_ms - settings.cycle_ms) < 0.05 * settings.cycle_ms
    )
    if cyclic:
        beat_mv = np.roll(beat_mv, -quietest_sample(beat_mv, step_ms), axis=1)
    return Average(beat_mv, settings.cycle_ms or np.nan, cyclic)


def _mapped_samples(average: Average, step_ms: float, window_ms: tuple[float, float] | None) -> slice:
    count = average.beat_mv.shape[1]
    if average.cyclic and window_ms is not None:
        raise InputError("An atrial cycle is mapped whole.", remedy="Leave out --window.")
    if window_ms is not None:
        return samples_between(window_ms, step_ms, count, "window")
    return (
        slice(0, count)
        if average.cyclic
        else depolarisation(without_stimuli(average.beat_mv, step_ms), step_ms)
    )


def _spread_ms(average: BeatMap, singles: list[BeatMap], period_ms: float) -> Floats:
    if len(singles) < 2:
        return np.full(len(average.activation_ms), np.nan)
    differences_ms = np.array([single.activation_ms for single in singles]) - average.activation_ms
    return np.sqrt(np.mean(activation.wrapped_ms(differences_ms, period_ms) ** 2, axis=0))


def _warnings(
    average: Average,
    beat_map: BeatMap,
    bad: dict[str, str],
    by_name: bool,
    has_torso: bool,
    settings: EcgiSettings,
) -> list[str]:
    accepted = int(average.beats["accepted"].sum()) if average.beats else _FEW_BEATS
    listed = ", ".join(f"{name} ({reason})" for name, reason in bad.items())
    applying = {
        f"These leads were left out: {listed}.": bool(bad),
        "The names of the electrodes and the signals differ, so they were matched by order.": not by_name,
        "There is no torso surface, so the skin was estimated from the electrodes.": not has_torso,
        f"Only {accepted} beats were averaged.": accepted < _FEW_BEATS,
        f"{beat_map.misfit:.0%} of the signal is noise or does not fit the geometry. Distrust this map, and "
        "check the order and the positions of the electrodes.": beat_map.misfit > _MOST_MISFIT,
        "No whole atrial cycle was seen; only one wave was mapped.": settings.atrial and not average.cyclic,
    }
    return [text for text, applies in applying.items() if applies]
