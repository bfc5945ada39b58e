"""A patient's heart and torso, prepared once so that each beat's activation and ECG cost milliseconds."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.segmenting import Segmenter
from EPStudyLib.notices import Notices, packed, unpacked
from EPStudyLib.progress import Progress, portion, silent
from EPStudyLib.records import (
    STANDARD_LEADS,
    Anatomy,
    Array,
    Bools,
    Floats,
    Ints,
    Landmarks,
    Recording,
    Sites,
    Volume,
)
from EPStudyLib.settings import Settings, setting
from EPStudyLib.threads import CORES, gathered, in_threads
from NoninvasiveMapLib.model import ecg
from NoninvasiveMapLib.model.conduction import Conduction, Pathways
from NoninvasiveMapLib.model.conductor import Conductor, build_conductor, move_electrodes
from NoninvasiveMapLib.model.eikonal import Medium, build_medium, solve_wave, wave_slopes
from NoninvasiveMapLib.model.electrodes import ELECTRODE_NAMES
from NoninvasiveMapLib.model.ventricles import Ventricles

_FORMAT = 1
_CONDUCTOR_ARRAYS = ("frame", "electrodes_mm", "slide_directions", "fields")
_FARTHEST_PACING_MM = 10.0  # About a wall's thickness: a click further off missed the heart.


@dataclass(frozen=True, kw_only=True)
class ModelSettings(Settings):
    torso: str = setting(
        "auto",
        "Torso",
        "auto takes the segmented body if there is one, and otherwise fits a generic torso.",
        choices=("auto", "generic", "infinite"),
    )
    conductivity_ratio: float = setting(
        6.5,
        "Conductivity ratio",
        "Along to across the fibres. Velocities differ by its root.",
        limits=(1, 16),
    )
    scar_speed_share: float = setting(
        0.3, "Velocity in scar", "As a share of that in healthy muscle; 0 blocks the wave.", limits=(0, 1)
    )


class Simulation(NamedTuple):
    """Times (N,), NaN where the wave never arrives, and the 12 leads at 1,000 Hz from time 0."""

    activation_ms: Floats
    ecg: Recording


class Gradient(NamedTuple):
    """By each field of the parameters, and by the electrodes' slides (9, 2) in mm."""

    conduction: Conduction
    slides: Floats


class Slopes(NamedTuple):
    """Of the times (N, P) and leads (12, samples, P), by the P entries `places` of `Conduction.as_vector`."""

    places: Ints
    activation_ms: Floats
    leads_mv: Floats


@dataclass(frozen=True, eq=False)
class HeartModel:
    """Without a `sample_count`, an ECG lasts until the last node is active."""

    ventricles: Ventricles
    conductor: Conductor
    settings: ModelSettings

    @property
    def electrodes(self) -> Sites:
        return Sites(ELECTRODE_NAMES, self.conductor.electrodes_mm.copy())

    @property
    def warnings(self) -> Notices:
        return self.ventricles.warnings + self.conductor.warnings

    def summary(self) -> dict[str, Any]:
        return {
            "conductor": self.conductor.kind,
            "mesh_nodes": len(self.ventricles.nodes_mm),
            "wall_volume_ml": self.ventricles.volume_ml,
            "electrodes_mm": dict(zip(ELECTRODE_NAMES, self.conductor.electrodes_mm, strict=True)),
        }

    def wall_segments(self, landmarks: Landmarks | None) -> Floats:
        """(N,) AHA segments through the whole LV wall; NaN on the RV's free wall and beyond the base."""
        segments = Segmenter(landmarks).at(self.ventricles.nodes_mm) * self.pathways.in_lv_wall
        return np.where(segments > 0, segments, np.nan)

    def simulate(self, conduction: Conduction, *, sample_count: int | None = None) -> Simulation:
        wave = solve_wave(
            self._medium, self.pathways.slowness(conduction), self.pathways.sources(conduction)[0]
        )
        return Simulation(wave.times_ms, _recording(self._weights_mv[0], wave.times_ms, sample_count))

    def simulate_many(
        self, conductions: Sequence[Conduction], *, sample_count: int = 300, progress: Progress = silent
    ) -> tuple[Floats, Floats]:
        """Times (B, N) and leads (B, 12, samples) as float32, on all cores; the same on any number."""
        times_ms = np.empty((len(conductions), len(self.ventricles.nodes_mm)), np.float32)
        leads_mv = np.empty((len(conductions), 12, sample_count), np.float32)

        def run(index: int) -> None:
            times_ms[index], recording = self.simulate(conductions[index], sample_count=sample_count)
            leads_mv[index] = recording.samples_mv

        _ = self._medium, self._weights_mv  # Made here, or each thread would make its own.
        beats = in_threads(run, range(len(conductions)), CORES)
        gathered(beats, len(conductions), progress, "Simulating beats")
        return times_ms, leads_mv

    def pace(self, position_mm: Floats) -> Simulation:
        """The beat from one site (3,) in RAS."""
        gap_mm = np.linalg.norm(self.ventricles.nodes_mm[self.excitable] - position_mm, axis=1).min()
        if not gap_mm <= _FARTHEST_PACING_MM:
            raise InputError(
                f"The pacing site is {gap_mm:.0f} mm from muscle that conducts.",
                remedy="Place it on the wall.",
            )
        return self.simulate(Conduction.paced(position_mm))

    def ecg_of(self, activation_ms: Floats, *, sample_count: int | None = None) -> Recording:
        """The ECG of any times (N,). Nodes with NaN or infinite times count as unexcitable."""
        times_ms = np.where(np.isfinite(activation_ms), activation_ms, np.nan)
        if times_ms.shape != self.excitable.shape or np.isnan(times_ms).all():
            raise InputError(f"The activation map needs a time for each of the {len(self.excitable)} nodes.")
        excited = np.isfinite(times_ms)
        weights_mv = self._weights_mv if (excited == self.excitable).all() else self._weigh(excited)
        return _recording(weights_mv[0], times_ms, sample_count)

    def differentiate(
        self, conduction: Conduction, *, sample_count: int | None = None, slides_mm: Floats | None = None
    ) -> tuple[Simulation, Callable[..., Gradient]]:
        """A simulation, and a function that gives the gradient of any loss on it.

        That function takes the loss's gradient by the leads (12, samples) and, optionally, by the times (N,).
        `slides_mm` (9, 2) moves the electrodes, to first order, along `conductor.slide_directions`.
        """
        count = sample_count or self.simulate(conduction).ecg.samples_mv.shape[1]
        slides_mm = np.zeros((9, 2)) if slides_mm is None else slides_mm
        simulation, all_slopes = self.linearise(conduction, np.arange(count), slides_mm)

        def gradient(by_lead: Floats, by_activation: Floats | float = 0.0) -> Gradient:
            slopes, by_parameter = all_slopes(), np.zeros(len(conduction.as_vector()))
            by_parameter[slopes.places] = np.tensordot(by_lead, slopes.leads_mv)
            by_parameter[slopes.places] += (np.reshape(by_activation, (-1, 1)) * slopes.activation_ms).sum(
                axis=0
            )
            by_slide = np.tensordot(self.slide_effects(simulation.activation_ms, count), by_lead)
            return Gradient(conduction.with_vector(by_parameter), by_slide)

        return simulation, gradient

    def linearise(
        self, conduction: Conduction, samples: Ints, slides_mm: Floats
    ) -> tuple[Simulation, Callable[[], Slopes]]:
        """A simulation up to the last of `samples`, and a function that gives all its slopes there.

        They cost about one more simulation, which makes Gauss-Newton steps cheap.
        """
        slowness, (sources, slopes) = self.pathways.slowness(conduction), self.pathways.sources(conduction)
        wave = solve_wave(self._medium, slowness, sources)
        weights_mv = self._weights_mv[0] + np.einsum("dne,ed->ne", self._weights_mv[1:], slides_mm)

        def all_slopes() -> Slopes:
            of_sources, source_places = self.pathways.source_slopes(conduction, slopes)
            of_slowness, speed_places = self.pathways.slowness_slopes(conduction, slowness)
            of_times = wave_slopes(self._medium, wave, of_sources, of_slowness)
            of_signals = ecg.signals_slopes(weights_mv, wave.times_ms, of_times, samples)
            of_leads = np.tensordot(ecg.LEADS_OF_ELECTRODES, of_signals, 1)
            return Slopes(np.append(source_places, speed_places), of_times, of_leads)

        recording = _recording(weights_mv, wave.times_ms, int(samples[-1]) + 1)
        return Simulation(wave.times_ms, recording), all_slopes

    def slide_effects(self, activation_ms: Floats, sample_count: int) -> Floats:
        """(9, 2, 12, samples): the mV by which the leads change per mm that each electrode slides."""
        signals_mv = [ecg.signals_mv(each, activation_ms, sample_count) for each in self._weights_mv[1:]]
        return np.einsum("le,des->edls", ecg.LEADS_OF_ELECTRODES, signals_mv)

    def source_matrix(self, ratio: float, excited: Bools | None = None) -> sparse.csr_array:
        """As `ecg.source_matrix`. Unexcited tissue is no source, or its rim would stay live."""
        corners, excited = self.ventricles.tetrahedra, self.excitable if excited is None else excited
        shares = np.where(self.ventricles.scar, self.settings.scar_speed_share, 1.0)
        strengths = shares[corners].mean(axis=1) * excited[corners].all(axis=1)
        return ecg.source_matrix(*self._muscle[:3], ratio, strengths)

    def with_electrodes(self, electrodes: Sites) -> "HeartModel":
        """The model after electrodes were dragged. The torso keeps its shape."""
        moved = replace(self, conductor=move_electrodes(self.conductor, self.ventricles.nodes_mm, electrodes))
        vars(moved).update(pathways=self.pathways, _medium=self._medium)
        return moved

    def as_arrays(self) -> dict[str, Array]:
        """Numeric arrays only."""
        conductor = self.conductor
        notes = json.dumps([_FORMAT, self.settings.as_dict(), conductor.kind, packed(conductor.warnings)])
        return (
            self.ventricles.as_arrays()
            | {name: getattr(conductor, name) for name in _CONDUCTOR_ARRAYS}
            | {"torso": conductor.torso.voxels, "torso_to_ras": conductor.torso.index_to_ras}
            | {"model_notes": np.array(list(notes.encode()), np.uint8)}
        )

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "HeartModel":
        version, *notes = json.loads(arrays["model_notes"].astype(np.uint8).tobytes())
        if version != _FORMAT:
            raise InputError("This heart model was saved by another release.", remedy="Prepare it again.")
        settings, kind, warnings = notes
        torso = Volume(arrays["torso"], arrays["torso_to_ras"])
        stored = {name: arrays[name] for name in _CONDUCTOR_ARRAYS}
        conductor = Conductor(kind, torso=torso, warnings=unpacked(warnings), **stored)
        return cls(Ventricles.from_arrays(arrays), conductor, ModelSettings.from_dict(settings))

    @cached_property
    def content_hash(self) -> str:
        """A key for caches, which survives pickling and saving, whatever type the numbers are stored in."""
        digest = hashlib.sha256(json.dumps([self.settings.as_dict(), self.conductor.kind]).encode())
        arrays = self.as_arrays()
        del arrays["warnings"], arrays["model_notes"]  # No notice changes a beat.
        for name, values in sorted(arrays.items()):
            digest.update(f"{name}{values.shape}".encode() + values.astype("<f8").tobytes())
        return digest.hexdigest()

    def __reduce__(self) -> tuple[Any, ...]:
        return HeartModel, (self.ventricles, self.conductor, self.settings)

    @cached_property
    def pathways(self) -> Pathways:
        return Pathways(self.ventricles, self.settings.scar_speed_share)

    @cached_property
    def _medium(self) -> Medium:
        return build_medium(*self._muscle, layer=self.pathways.layer)

    @property
    def _muscle(self) -> tuple[Floats, Array, Floats, float]:
        heart = self.ventricles
        return heart.nodes_mm, heart.tetrahedra, heart.fibres, self.settings.conductivity_ratio

    @cached_property
    def excitable(self) -> Bools:
        return ~self.ventricles.scar.astype(bool) | (self.settings.scar_speed_share > 0)

    @cached_property
    def _weights_mv(self) -> Floats:
        return self._weigh(self.excitable)

    def _weigh(self, excited: Bools) -> Floats:
        """(3, N, 9), as `Conductor.fields`."""
        matrix = self.source_matrix(self.settings.conductivity_ratio, excited)
        return np.array([matrix @ fields for fields in self.conductor.fields.swapaxes(0, 1)])


def prepare_model(
    ventricles: Ventricles,
    anatomy: Anatomy | None = None,
    electrodes: Sites | None = None,
    settings: ModelSettings | None = None,
    progress: Progress = silent,
) -> HeartModel:
    """`anatomy` adds the blood pools, lungs and body. Without `electrodes`, they are placed."""
    settings = settings or ModelSettings()
    conductor = build_conductor(ventricles, anatomy, electrodes, settings.torso, portion(progress, 0, 0.95))
    progress(1.0, "Heart model ready")
    return HeartModel(ventricles, conductor, settings)


def _recording(weights_mv: Floats, times_ms: Floats, sample_count: int | None) -> Recording:
    sample_count = sample_count or max(int(np.nanmax(times_ms) + ecg.UPSTROKE_MS), 0) + 1
    leads_mv = ecg.LEADS_OF_ELECTRODES @ ecg.signals_mv(weights_mv, times_ms, sample_count)
    return Recording(leads_mv, ecg.RATE_HZ, STANDARD_LEADS, "simulation")
