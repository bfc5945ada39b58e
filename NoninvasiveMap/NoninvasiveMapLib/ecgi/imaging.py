"""ECG imaging from end to end: leads, average, inverse, activation, mechanism."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.velocity import apparent_speed_m_per_s
from EPStudyLib.notices import Notices
from EPStudyLib.progress import Progress, silent
from EPStudyLib.records import Columns, Floats, Recording, Sites, Surface
from NoninvasiveMapLib.ecgi.averaging import (
    SINGLE_BEAT_MS,
    Average,
    as_whole_cycle,
    average_beats,
    filtered,
    single_beat,
)
from NoninvasiveMapLib.ecgi.beat_map import BeatMap, BeatMapper, spread_ms
from NoninvasiveMapLib.ecgi.checks import beat_notices, map_notices, onset_notices, setup_notices
from NoninvasiveMapLib.ecgi.conductor import Conductor
from NoninvasiveMapLib.ecgi.frames import frame_notices
from NoninvasiveMapLib.ecgi.inverse import Inverse
from NoninvasiveMapLib.ecgi.leads import match_electrodes, usable_leads
from NoninvasiveMapLib.ecgi.ripple import Qrs
from NoninvasiveMapLib.ecgi.settings import EcgiSettings
from NoninvasiveMapLib.ecgi.window import depolarisation, samples_between, without_stimuli


@dataclass(frozen=True, eq=False)
class Imaging:
    """The results on `nodes`, the working mesh. `on_input` carries them to the vertices that were given.

    potentials_mv: (N, S) for every sample of the beat; `window` holds those that were mapped.
    period_ms: the beat's length if it is a whole cycle, and else NaN.
    spread_ms: (N,) the RMS difference of single beats' activation from the average's.
    warnings: with a fault among them the map is not to be used, and a study withholds it.
    onset_ms: of the QRS or the P wave within the beat; 0 for an atrial cycle, which has none.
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
    warnings: Notices
    onset_ms: float = 0.0

    def on_input(self, values: Floats) -> Floats:
        return carried(self.to_input, values)

    @property
    def activation_ms(self) -> Floats:
        """(V,) at the input's vertices, from the onset."""
        return self.times_on_input(self.map)

    def times_on_input(self, beat: BeatMap) -> Floats:
        if not self.average.cyclic:
            return self.on_input(beat.activation_ms) - self.onset_ms
        per_ms = 2 * np.pi / self.period_ms
        turns = np.angle(self.on_input(np.exp(1j * per_ms * beat.activation_ms))) % (2 * np.pi)
        return turns / per_ms - self.onset_ms

    @property
    def origin_mm(self) -> Floats | None:
        return None if self.map.origin is None else self.nodes.vertices_mm[self.map.origin]

    def summary(self) -> dict[str, Any]:
        average, mechanism = self.average, self.map.mechanism
        accepted = average.beats.get("accepted", np.ones(1, bool))
        speeds = self.velocity_m_per_s[np.isfinite(self.velocity_m_per_s)]
        return {
            "origin_mm": self.origin_mm,
            "mechanism": mechanism.name,
            "evidence": mechanism.evidence,
            "cycle_length_ms": average.cycle_ms,
            "mapped_ms": mechanism.mapped_ms,
            "cycle_coverage": mechanism.coverage,
            "median_velocity_m_per_s": np.median(speeds) if len(speeds) else np.nan,
            "window_ms": 1000 * np.array([self.window.start, self.window.stop]) / self.rate_hz,
            "onset_ms": self.onset_ms,
            "pivots_mm": mechanism.pivots_mm,
            "circuits_mm": mechanism.circuits_mm,
            "lambda": self.map.weight,
            "misfit": self.map.misfit,
            "leads_used": len(self.used_leads),
            "bad_leads": self.bad_leads,
            "beats_accepted": accepted.sum(),
            "beats_rejected": np.sum(~accepted),
            "noise_mv": average.noise_mv,
            "noise_gain": average.noise_gain,
            "single_beat_mechanisms": dict(Counter(single.mechanism.name for single in self.singles)),
        }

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
    good, bad = usable_leads(samples_mv, electrodes, flagged, step_ms)
    progress(0.2, "Modelling the torso")
    conductor = Conductor.of(heart, electrodes.positions_mm, torso)
    bad |= {electrodes.ids[row]: "off the skin" for row in np.flatnonzero(conductor.off_skin)}
    good = good[~conductor.off_skin[good]]
    conductor = conductor.with_electrodes(good)
    inverse = Inverse.of(conductor, settings)
    progress(0.4, "Averaging beats")
    if is_single:
        average = single_beat(samples_mv[good], step_ms, settings, template_ms)
    else:
        average = average_beats(
            samples_mv[good], recording.rate_hz, settings, template_ms=template_ms, inverse=inverse
        )
    if settings.whole_cycle and not settings.atrial:
        average = as_whole_cycle(average, step_ms)
    active = average.qrs or depolarisation(
        without_stimuli(average.beat_mv, step_ms), step_ms, None if settings.atrial else inverse
    )
    window = _mapped_samples(average, active.samples, step_ms, window_ms)
    if window_ms is not None and not active.is_clear:
        active = Qrs(window)
    progress(0.6, "Mapping activation")
    mapper = BeatMapper(conductor.heart, inverse, average, window, active.samples, step_ms, settings)
    beat_map = mapper.map(average.beat_mv)
    singles = []
    for number, single_mv in enumerate(average.singles_mv):
        progress(0.7 + 0.3 * number / len(average.singles_mv), "Mapping single beats")
        singles.append(mapper.map(single_mv))
    potentials_mv = inverse.potentials_mv(average.beat_mv, beat_map.weight).astype(np.float32)
    warnings = (
        *recording.warnings,
        *setup_notices(bad, len(electrodes), by_name=by_name, has_torso=torso is not None),
        *beat_notices(average, settings),
        *(onset_notices(active, cyclic=average.cyclic) if beat_map.origin is not None else ()),
        *frame_notices(conductor, torso, mapper.smoothed_mv(mapper.mapped_part_mv(average.beat_mv))),
        *map_notices(beat_map, potentials_mv[:, window], step_ms, settings),
    )
    return Imaging(
        conductor.heart,
        conductor.to_input,
        recording.rate_hz,
        tuple(electrodes.ids[row] for row in good),
        bad,
        average,
        window,
        mapper.period_ms,
        potentials_mv,
        beat_map,
        apparent_speed_m_per_s(conductor.heart, beat_map.activation_ms, mapper.period_ms),
        tuple(singles),
        spread_ms(beat_map, singles, mapper.period_ms),
        warnings,
        0.0 if settings.atrial and average.cyclic else step_ms * active.samples.start,
    )


def _mapped_samples(
    average: Average, active: slice, step_ms: float, window_ms: tuple[float, float] | None
) -> slice:
    count = average.beat_mv.shape[1]
    if average.cyclic and window_ms is not None:
        raise InputError("A cycle is mapped whole.", remedy="Leave out {setting}.", setting=controls.WINDOW)
    if window_ms is not None:
        return samples_between(window_ms, step_ms, count, "window")
    return slice(0, count) if average.cyclic else active
