"""Focal ventricular tachycardia, flutter and focal atrial tachycardia, as the vest records them."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from scipy.special import ndtr

from EPStudyLib.io.meshes import write_surface
from EPStudyLib.io.tables import write_csv
from EPStudyLib.phantom.conduction import Myocardium
from EPStudyLib.phantom.heart import Wall
from EPStudyLib.phantom.interference import interference_mv
from EPStudyLib.phantom.potentials import LeadField
from EPStudyLib.phantom.vest import Vest
from EPStudyLib.records import Floats, Recording, Tissue, Volume, transform_points
from EPStudyLib.records.arrays import RAS_TO_LPS

_RATE_HZ = 1000.0
_BEAT_MS = np.arange(-20.0, 700.0)
_ATRIAL_SPACING_MM = 2.5
_VALVE_PLANE_MM = 3.0
_ATRIAL_UPSTROKE_MS, _ATRIAL_DECAY_MS = 3.0, 70.0
_CYCLE_JITTER = 0.01
_AV_DELAY_MS = 150.0

# In the heart's own frame.
_VT_FOCUS_MM = (-8.0, 38.0, -40.0)
_AT_FOCUS_MM = (-28.0, -10.0, 25.0)
_CIRCUIT_AXIS_MM = (48.0, -14.0)
_CIRCUIT_RADIUS_MM = 29.0


@dataclass(frozen=True, eq=False)
class Tachycardia:
    """A recording and its truth: the activation (N,) of the nodes (N, 3), and the focus if there is one."""

    recording: Recording
    cycle_ms: float
    nodes_mm: Floats
    activation_ms: Floats
    focus_mm: Floats | None


@dataclass(frozen=True)
class VestFiles:
    signals: Path
    electrodes: Path
    torso: Path


class VestPatient:
    """The phantom wearing the vest: dipoles in the wall, in a torso solved by boundary elements."""

    def __init__(self, ventricles: Myocardium) -> None:
        self.ventricles = ventricles
        self.vest = Vest.standard()

    def focal_vt(
        self, seed: int = 0, *, seconds: float = 10.0, noise_mv: float = 0.02, cycle_ms: float = 480.0
    ) -> Tachycardia:
        """From the anterior epicardium of the LV. Every ninth beat is a sinus capture."""
        rng, muscle = np.random.default_rng(seed), self.ventricles
        focus_mm = self._node_at(muscle, _VT_FOCUS_MM)
        activation_ms = muscle.activation_ms(focus_mm)
        starts_ms = _beat_times_ms(rng, cycle_ms, seconds)
        captured = np.arange(len(starts_ms)) % 9 == 8
        beat_mv = self._ventricular_field.beat_mv(activation_ms, _BEAT_MS)
        samples_mv = _train(beat_mv, starts_ms[~captured], seconds)
        samples_mv += _train(self._sinus_beat_mv, starts_ms[captured], seconds)
        recording = self._recorded(samples_mv, rng, noise_mv)
        return Tachycardia(recording, cycle_ms, muscle.nodes_mm, activation_ms, focus_mm)

    def flutter(
        self, seed: int = 0, *, seconds: float = 20.0, noise_mv: float = 0.02, cycle_ms: float = 240.0
    ) -> Tachycardia:
        """One turn round the tricuspid valve per cycle. The left atrium follows from the septum."""
        atria = self._atrial_field.myocardium
        x_mm, y_mm = (atria.heart.own_frame_mm(atria.nodes_mm)[:, :2] - _CIRCUIT_AXIS_MM).T
        turn_ms = cycle_ms * (np.arctan2(y_mm, x_mm) / (2 * np.pi) % 1)
        circuit = np.hypot(x_mm, y_mm) < _CIRCUIT_RADIUS_MM
        septal = circuit & (x_mm < -0.6 * _CIRCUIT_RADIUS_MM)
        passive_ms = atria.activation_ms(atria.nodes_mm[septal], turn_ms[septal])
        activation_ms = np.where(circuit | (x_mm > 0), turn_ms, passive_ms)
        return self._atrial_rhythm(activation_ms, None, seed, seconds, noise_mv, cycle_ms)

    def focal_at(
        self, seed: int = 0, *, seconds: float = 20.0, noise_mv: float = 0.02, cycle_ms: float = 320.0
    ) -> Tachycardia:
        """From the lateral wall of the left atrium."""
        atria = self._atrial_field.myocardium
        focus_mm = self._node_at(atria, _AT_FOCUS_MM)
        return self._atrial_rhythm(atria.activation_ms(focus_mm), focus_mm, seed, seconds, noise_mv, cycle_ms)

    def write(self, recording: Recording, folder: Path) -> VestFiles:
        """The signals as NPZ, and the electrodes and the torso in LPS."""
        files = VestFiles(folder / "vest.npz", folder / "vest_electrodes.csv", folder / "torso.vtp")
        folder.mkdir(parents=True, exist_ok=True)
        names = np.array(recording.channel_names)
        np.savez(files.signals, signals_mv=recording.samples_mv, rate_hz=recording.rate_hz, names=names)
        electrodes = self.vest.electrodes
        x, y, z = transform_points(RAS_TO_LPS, electrodes.positions_mm).T
        write_csv({"name": np.array(electrodes.ids), "x": x, "y": y, "z": z}, files.electrodes)
        write_surface(self.vest.torso, files.torso)
        return files

    def _atrial_rhythm(
        self,
        activation_ms: Floats,
        focus_mm: Floats | None,
        seed: int,
        seconds: float,
        noise_mv: float,
        cycle_ms: float,
    ) -> Tachycardia:
        """Every fourth or fifth wave is conducted to the ventricles."""
        rng, field = np.random.default_rng(seed), self._atrial_field
        fired = np.isfinite(activation_ms)
        since_ms = (_BEAT_MS - activation_ms[fired, None]).astype(np.float32)
        action = ndtr(since_ms / _ATRIAL_UPSTROKE_MS) * np.exp(-np.maximum(since_ms, 0) / _ATRIAL_DECAY_MS)
        starts_ms = _beat_times_ms(rng, cycle_ms, seconds)
        conducted = np.cumsum(rng.integers(4, 6, len(starts_ms)))
        samples_mv = _train(field.weights_mv[fired].T @ action, starts_ms, seconds)
        qrs_ms = starts_ms[conducted[conducted < len(starts_ms)]] + _AV_DELAY_MS
        samples_mv += _train(self._sinus_beat_mv, qrs_ms, seconds)
        recording = self._recorded(samples_mv, rng, noise_mv)
        return Tachycardia(recording, cycle_ms, field.myocardium.nodes_mm, activation_ms, focus_mm)

    def _recorded(self, samples_mv: Floats, rng: np.random.Generator, noise_mv: float) -> Recording:
        shape = (len(samples_mv), samples_mv.shape[1])
        samples_mv += interference_mv(rng, shape, _RATE_HZ, noise_mv=noise_mv, mains_mv=0.01, wander_mv=0.03)
        return Recording(samples_mv, _RATE_HZ, self.vest.electrodes.ids)

    @staticmethod
    def _node_at(muscle: Myocardium, own_mm: tuple[float, float, float]) -> Floats:
        _, node = muscle.nearest_nodes(transform_points(muscle.heart.to_ras, np.array(own_mm)))
        return muscle.nodes_mm[node]

    @cached_property
    def _ventricular_field(self) -> LeadField:
        return self.vest.lead_field(self.ventricles)

    @cached_property
    def _sinus_beat_mv(self) -> Floats:
        return self._ventricular_field.beat_mv(self.ventricles.sinus_activation_ms(), _BEAT_MS)

    @cached_property
    def _atrial_field(self) -> LeadField:
        """The atrial wall is one layer of nodes round the two pools, open at the valves."""
        heart = self.ventricles.heart
        grid = heart.voxelised(_ATRIAL_SPACING_MM * np.eye(3))
        pools = np.pad(np.isin(grid.voxels, (Tissue.LA, Tissue.RA)), 1)
        shell = (ndimage.binary_dilation(pools) & ~pools)[1:-1, 1:-1, 1:-1]
        nodes_mm = Volume(shell, grid.index_to_ras).positions_mm(shell)
        nodes_mm = nodes_mm[heart.own_frame_mm(nodes_mm)[:, 2] > _VALVE_PLANE_MM]
        edges = KDTree(nodes_mm).query_pairs(1.8 * _ATRIAL_SPACING_MM, output_type="ndarray")
        zeros = np.zeros(len(nodes_mm))
        wall = Wall(zeros, zeros, zeros, zeros > 0)
        return self.vest.lead_field(Myocardium(heart, _ATRIAL_SPACING_MM, nodes_mm, edges, wall))


def _beat_times_ms(rng: np.random.Generator, cycle_ms: float, seconds: float) -> Floats:
    cycles_ms = cycle_ms * rng.normal(1, _CYCLE_JITTER, int(1000 * seconds / cycle_ms) + 6)
    return np.cumsum(cycles_ms) - cycle_ms * rng.uniform(3, 4)


def _train(beat_mv: Floats, starts_ms: Floats, seconds: float) -> Floats:
    """The beat (C, len(_BEAT_MS)) repeated at times that need not fall on a sample."""
    samples_mv = np.zeros((len(beat_mv), round(seconds * _RATE_HZ)), np.float32)
    for start_ms in starts_ms + _BEAT_MS[0]:
        whole, part = divmod(float(start_ms), 1)
        delayed_mv = (1 - part) * beat_mv[:, 1:] + part * beat_mv[:, :-1]
        first = int(whole) + 1
        low, high = max(first, 0), min(first + delayed_mv.shape[1], samples_mv.shape[1])
        if low < high:
            samples_mv[:, low:high] += delayed_mv[:, low - first : high - first]
    return samples_mv
