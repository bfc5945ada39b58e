"""The parameters of one beat, and how they become sources and slowness on a mesh."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.aha import SEGMENT_NAMES, aha_segments
from EPStudyLib.geometry.meshes.projection import facing
from EPStudyLib.records import Bools, Floats, Ints
from NoninvasiveMapLib.model.eikonal import Sources
from NoninvasiveMapLib.model.ventricles import Boundary, Ventricles


@dataclass(frozen=True)
class RootRegion:
    """Where one junction of the His-Purkinje system with the muscle may lie, and its usual delay."""

    name: str
    wall: str
    apicobasal: tuple[float, float]
    rotational_deg: tuple[float, float]
    delay_ms: float


ROOT_REGIONS = (
    RootRegion("left septal", "LV", (0.3, 0.7), (-35, 35), 0),
    RootRegion("left anterior paraseptal", "LV", (0.45, 0.85), (45, 115), 3),
    RootRegion("left inferior paraseptal", "LV", (0.2, 0.6), (-115, -45), 3),
    RootRegion("left anterolateral", "LV", (0.25, 0.7), (115, 180), 8),
    RootRegion("left inferolateral", "LV", (0.25, 0.7), (-180, -115), 8),
    RootRegion("right septal", "RV septum", (0.15, 0.6), (-30, 30), 8),
    RootRegion("right anterior free wall", "RV free wall", (0.25, 0.75), (0, 50), 12),
    RootRegion("right inferior free wall", "RV free wall", (0.25, 0.75), (-50, 0), 15),
)
ROOT_LIMITS = np.array([[region.apicobasal, np.radians(region.rotational_deg)] for region in ROOT_REGIONS])
"""(R, 2, 2): for each root and coordinate, the lowest and the highest value."""
SPEED_SEGMENTS = (
    *SEGMENT_NAMES,
    *(f"RV {level} {wall}" for level in ("apical", "basal") for wall in ("inferior", "anterior")),
)

_IS_LEFT = np.array([region.wall == "LV" for region in ROOT_REGIONS])
# A wave that enters the network from the muscle gains less from it than one that comes down a bundle.
_PURKINJE_M_PER_S = 1.7  # Gives a normal QRS its usual width.
_ENTERED_M_PER_S = 0.85  # Gives a blocked or paced one its usual width.
_FASCICLE_DELAY_MS = 35.0  # Long enough for the wave to come round from the other fascicle first.
_LAYER_TOP = 0.9  # Purkinje fibres do not reach the base.
_CHART_WIDTHS = np.array([0.035, 0.12])  # Apicobasal and in radians: about an edge's length.
_CORRELATION_MM = 30.0  # About a segment's width.


@dataclass(frozen=True, eq=False)
class Conduction:
    """The defaults give a normal beat. Gradients come in the same record, field by field.

    root_coordinates: (R, 2) apicobasal and rotational (radians), in the order of `ROOT_REGIONS`.
    root_delays_ms: (R,) infinite for a root that is not reached.
    speeds_m_per_s: (21,) along the fibres, in the order of `SPEED_SEGMENTS`.
    layer_m_per_s: (2,) the LV's and the RV's fast endocardial layer.
    pacing_mm, pacing_delays_ms: (P, 3) and (P,) paced or ectopic origins, in RAS.
    """

    root_coordinates: Floats = field(default_factory=lambda: ROOT_LIMITS.mean(axis=2))
    root_delays_ms: Floats = field(
        default_factory=lambda: np.array([r.delay_ms for r in ROOT_REGIONS], float)
    )
    speeds_m_per_s: Floats = field(default_factory=lambda: np.full(len(SPEED_SEGMENTS), 0.6))
    layer_m_per_s: Floats = field(default_factory=lambda: np.full(2, _PURKINJE_M_PER_S))
    pacing_mm: Floats = field(default_factory=lambda: np.empty((0, 3)))
    pacing_delays_ms: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def left_bundle_block(cls) -> "Conduction":
        return cls()._without(_IS_LEFT, layer_m_per_s=[_ENTERED_M_PER_S, _PURKINJE_M_PER_S])

    @classmethod
    def right_bundle_block(cls) -> "Conduction":
        return cls()._without(~_IS_LEFT, layer_m_per_s=[_PURKINJE_M_PER_S, _ENTERED_M_PER_S])

    @classmethod
    def paced(cls, positions_mm: Floats) -> "Conduction":
        """Origins (3,) or (P, 3) that fire at time 0, with no intrinsic conduction."""
        positions_mm = np.array(positions_mm, float).reshape(-1, 3)
        silent = cls()._without(np.ones(len(ROOT_REGIONS), bool), layer_m_per_s=[_ENTERED_M_PER_S] * 2)
        return replace(silent, pacing_mm=positions_mm, pacing_delays_ms=np.zeros(len(positions_mm)))

    def with_blocked_fascicle(self, fascicle: str) -> "Conduction":
        """`anterior` or `posterior`. An empty name blocks none."""
        served = {"anterior": "left anter", "posterior": "left infer"}.get(fascicle)
        late = np.array([bool(served and region.name.startswith(served)) for region in ROOT_REGIONS])
        return replace(self, root_delays_ms=self.root_delays_ms + _FASCICLE_DELAY_MS * late)

    def as_vector(self) -> Floats:
        return np.concatenate([np.ravel(getattr(self, each.name)) for each in fields(self)])

    def with_vector(self, vector: Floats) -> "Conduction":
        """A record shaped like this one, from values in the order of `as_vector`."""
        shapes = [np.shape(getattr(self, each.name)) for each in fields(self)]
        parts = np.split(np.array(vector, float), np.cumsum([np.prod(shape) for shape in shapes])[:-1])
        return Conduction(*map(np.reshape, parts, shapes))

    def _without(self, roots: Bools, layer_m_per_s: list[float]) -> "Conduction":
        delays_ms = np.where(roots, np.inf, self.root_delays_ms - min(self.root_delays_ms[~roots], default=0))
        return replace(self, root_delays_ms=delays_ms, layer_m_per_s=np.array(layer_m_per_s))


class Pathways:
    """What one mesh needs to turn a `Conduction` into the solver's input, with its slopes."""

    def __init__(self, ventricles: Ventricles, scar_speed_share: float) -> None:
        walls = _walls(ventricles)
        self.layer = np.vstack([_below_base(ventricles, triangles) for triangles in walls.values()])
        self.segments = _segments(ventricles, walls)
        self._interpolation = _gaussian_process(ventricles.nodes_mm, self.segments)
        self._sides = np.isin(np.arange(len(self.segments)), walls["LV"], invert=True).astype(int)
        self._slowing = np.where(ventricles.scar, 1 / scar_speed_share if scar_speed_share else np.inf, 1.0)
        self._charts = [_chart(ventricles, np.unique(walls[region.wall])) for region in ROOT_REGIONS]

    def slowness(self, conduction: Conduction) -> Floats:
        """(2, N) in ms/mm: the muscle's along its fibres, and the layer's."""
        speeds, layer = np.asarray(conduction.speeds_m_per_s), np.asarray(conduction.layer_m_per_s)
        if not all(((values > 0) & (values < np.inf)).all() for values in (speeds, layer)):
            raise InputError("A conduction velocity is not a positive number.")
        return (
            np.array([np.exp(self._interpolation @ -np.log(speeds)), (1 / layer)[self._sides]])
            * self._slowing
        )

    def sources(self, conduction: Conduction) -> tuple[Sources, Floats]:
        """The firing roots, then the pacing sites; and the roots' slopes (r, 2, 3) by coordinate."""
        roots = _firing(conduction)
        places = np.reshape(
            [_place(self._charts[r], conduction.root_coordinates[r]) for r in roots], (-1, 3, 3)
        )
        times_ms = np.append(conduction.root_delays_ms[roots], conduction.pacing_delays_ms)
        positions_mm = np.vstack([places[:, 0], conduction.pacing_mm])
        return Sources(positions_mm, times_ms, np.arange(len(times_ms)) < len(roots)), places[:, 1:]

    @property
    def healthy(self) -> Bools:
        """Per node: conducts as well as any."""
        return self._slowing == self._slowing.min()

    @property
    def in_lv_wall(self) -> Bools:
        """Per node. The whole septum counts as LV wall."""
        return self.segments < len(SEGMENT_NAMES)

    def source_slopes(self, conduction: Conduction, slopes: Floats) -> tuple[Floats, Ints]:
        """The slopes (S, 4, P) of each source's time and position, and those P places in `as_vector`."""
        places = conduction.with_vector(np.arange(len(conduction.as_vector()), dtype=float))
        roots, sites = _firing(conduction), np.arange(len(conduction.pacing_mm))
        matrix = np.zeros((len(roots) + len(sites), 4, len(conduction.as_vector())))
        delays = np.append(places.root_delays_ms[roots], places.pacing_delays_ms).astype(int)
        matrix[np.arange(len(matrix)), 0, delays] = 1
        matrix[np.arange(len(roots))[:, None], 1:, places.root_coordinates[roots].astype(int)] = slopes
        matrix[len(roots) + sites[:, None], [1, 2, 3], places.pacing_mm.astype(int)] = 1
        used = np.flatnonzero(matrix.any(axis=(0, 1)))
        return matrix[..., used], used

    def slowness_slopes(self, conduction: Conduction, slowness: Floats) -> tuple[Floats, Ints]:
        """The slopes (2 N, 23) of the slowness by the velocities, and their places in `as_vector`."""
        speeds = np.append(conduction.speeds_m_per_s, conduction.layer_m_per_s)
        slopes = self._log_speed_shares * np.where(np.isfinite(slowness), -slowness, 0).astype(
            np.float32
        ).reshape(-1, 1)
        slopes /= speeds.astype(np.float32)
        return slopes, 3 * len(ROOT_REGIONS) + np.arange(len(speeds))

    @cached_property
    def _log_speed_shares(self) -> Floats:
        return linalg.block_diag(self._interpolation, np.eye(2)[self._sides]).astype(np.float32)


def _firing(conduction: Conduction) -> Ints:
    return np.flatnonzero(conduction.root_delays_ms != np.inf)


def _walls(ventricles: Ventricles) -> dict[str, Ints]:
    """Endocardial triangles by wall. The RV's septum faces away from the LV, with the LV close behind it."""
    left, right = (
        ventricles.boundary[ventricles.boundary_labels == label]
        for label in (Boundary.LV_ENDOCARDIUM, Boundary.RV_ENDOCARDIUM)
    )
    a, b, c = ventricles.nodes_mm[right.T]
    backs = np.cross(c - a, b - a)
    backs /= np.linalg.norm(backs, axis=1, keepdims=True)
    septal = facing(a, backs, ventricles.nodes_mm[np.unique(left)])[0]
    if septal.all() or not septal.any():
        raise InputError("The RV lacks a septum or a free wall.", remedy="Give a heart with both ventricles.")
    return {"LV": left, "RV septum": right[septal], "RV free wall": right[~septal]}


def _below_base(ventricles: Ventricles, triangles: Ints) -> Ints:
    return triangles[ventricles.apicobasal[triangles].mean(axis=1) < _LAYER_TOP]


def _segments(ventricles: Ventricles, walls: dict[str, Ints]) -> Ints:
    """Each node's index (N,) in `SPEED_SEGMENTS`. The whole septum counts as LV."""
    nodes_mm = ventricles.nodes_mm
    gaps_mm = [KDTree(nodes_mm[np.unique(triangles)]).query(nodes_mm)[0] for triangles in walls.values()]
    free = (np.argmin(gaps_mm, axis=0) == 2) & (ventricles.ventricle == 1)
    basal, anterior = (
        values > np.median(values[free]) for values in (ventricles.apicobasal, ventricles.rotational)
    )
    return np.where(free, 17 + 2 * basal + anterior, aha_segments(nodes_mm, ventricles.landmarks) - 1)


def _gaussian_process(nodes_mm: Floats, segments: Ints) -> Floats:
    """(N, 21): the posterior mean, given values at the segments' centres, about the mean of those values."""
    present = np.unique(segments)
    centres_mm = np.array([nodes_mm[segments == segment].mean(axis=0) for segment in present])

    def matern(points_mm: Floats) -> Floats:
        scaled = np.sqrt(3) * cdist(points_mm, centres_mm) / _CORRELATION_MM
        return (1 + scaled) * np.exp(-scaled)

    weights = np.linalg.solve(matern(centres_mm), matern(nodes_mm).T).T
    matrix = np.zeros((len(nodes_mm), len(SPEED_SEGMENTS)))
    matrix[:, present] = weights + (1 - weights.sum(axis=1, keepdims=True)) / len(present)
    return matrix


def _chart(ventricles: Ventricles, nodes: Ints) -> tuple[Floats, Floats]:
    """A wall's coordinates (2, K) and positions (K, 3)."""
    return np.array([ventricles.apicobasal[nodes], ventricles.rotational[nodes]], float), ventricles.nodes_mm[
        nodes
    ]


def _place(chart: tuple[Floats, Floats], wanted: Floats) -> Floats:
    """Rows: the position at some coordinates, smooth by kernel regression, and its two slopes."""
    coordinates, positions_mm = chart
    offsets = coordinates - wanted[:, None]
    offsets[1] -= 2 * np.pi * np.rint(offsets[1] / (2 * np.pi))
    pulls = offsets / _CHART_WIDTHS[:, None] ** 2
    squares = (offsets * pulls).sum(axis=0)
    weights = np.exp(np.maximum((squares.min() - squares) / 2, -50))
    weights /= weights.sum()
    pulls -= (pulls @ weights)[:, None]
    return np.vstack([weights, weights * pulls]) @ positions_mm
