"""Activation of both ventricles by shortest paths on a coarse grid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from EPStudyLib.geometry.meshes.regions import groups
from EPStudyLib.phantom.heart import Heart, Wall
from EPStudyLib.phantom.infarct import DENSE
from EPStudyLib.phantom.shapes import length
from EPStudyLib.records import Bools, Floats, Ints, Tissue, transform_points

_ALONG_WALL_MM_PER_MS = 0.8
_ANISOTROPY = 3.5
_SCAR_SLOWING = 0.5
_PURKINJE_MM_PER_MS = 1.3
_CHANNEL_MM_PER_MS = 0.32
_PURKINJE_DEPTH_MM = 2.5
_PURKINJE_FREE_BASE_MM = 15.0
_PURKINJE_SURVIVES_DENSITY = 0.3

# In the heart's own frame, each with its delay in ms. The left septum starts; the RV follows.
_SINUS_ROOTS = (
    ((27, 0, -42), 0),
    ((2, 29, -38), 6),
    ((6, -27, -52), 14),
    ((-22, -8, -58), 18),
    ((33, 0, -62), 18),
    ((54, 6, -54), 30),
)


@dataclass(frozen=True, eq=False)
class Myocardium:
    """The muscle that conducts, as N grid nodes and the edges (E, 2) between neighbours.

    Dense scar has no nodes, so waves go round it or through the channel.
    """

    heart: Heart
    spacing_mm: float
    nodes_mm: Floats
    edges: Ints
    wall: Wall

    @classmethod
    def of(cls, heart: Heart, *, spacing_mm: float = 2.5) -> "Myocardium":
        grid = heart.voxelised(spacing_mm * np.eye(3), ventricles_only=True)
        nodes_mm = grid.positions_mm(np.isin(grid.voxels, (Tissue.MYOCARDIUM, Tissue.RV_MYOCARDIUM)))
        nodes_mm = nodes_mm[heart.wall_at(nodes_mm).scar_density < DENSE]
        pieces = groups(_neighbours(nodes_mm, spacing_mm), len(nodes_mm))
        nodes_mm = nodes_mm[pieces == np.bincount(pieces).argmax()]
        return cls(heart, spacing_mm, nodes_mm, _neighbours(nodes_mm, spacing_mm), heart.wall_at(nodes_mm))

    def activation_ms(
        self,
        origins_mm: Floats,
        start_ms: Floats | float = 0.0,
        *,
        purkinje: bool = False,
        blocked: Bools | None = None,
    ) -> Floats:
        """Each node's activation time (N,), for waves that start at the nodes nearest to `origins_mm`.

        purkinje: the healthy endocardium conducts fast, as in sinus rhythm.
        blocked: nodes (N,) that are refractory. They, and any that they cut off, get NaN.
        """
        _, origins = self.nearest_nodes(np.atleast_2d(origins_mm))
        starts_ms = np.broadcast_to(start_ms, origins.shape)
        delays_ms = self._sinus_delays_ms if purkinje else self._muscle_delays_ms
        crossing_ms = np.r_[delays_ms.data, starts_ms - starts_ms.min()]
        targets = np.r_[delays_ms.indices, origins].astype(np.int32)
        if blocked is not None:
            crossing_ms[blocked[targets]] = np.inf
        # One more node leads to every origin, so a single search serves them all.
        rows = np.r_[delays_ms.indptr, len(targets)].astype(np.int32)
        source = len(self.nodes_mm)
        graph = sparse.csr_array((crossing_ms, targets, rows), shape=(source + 1, source + 1))
        times_ms = dijkstra(graph, indices=source)[:source] + starts_ms.min()
        return np.where(np.isfinite(times_ms), times_ms, np.nan)

    def sinus_activation_ms(self) -> Floats:
        roots_mm, delays_ms = map(np.array, zip(*_SINUS_ROOTS, strict=True))
        # A root in the infarct moves to its rim; the nearest node of all could lie in the channel.
        living_mm = self.nodes_mm[self._has_purkinje]
        _, roots = KDTree(living_mm).query(transform_points(self.heart.to_ras, roots_mm))
        return self.activation_ms(living_mm[roots], delays_ms, purkinje=True)

    def qrs_ms(self, activation_ms: Floats) -> tuple[float, float]:
        """When 0.1 % and 99.5 % of the muscle have fired. The channel is too small to count."""
        onset_ms, offset_ms = np.nanquantile(activation_ms[~self.wall.in_channel], [0.001, 0.995])
        return float(onset_ms), float(offset_ms)

    def nearest_nodes(self, points_mm: Floats) -> tuple[Floats, Ints]:
        """The distance to each point's nearest node, and its index."""
        return self._tree.query(points_mm)

    @cached_property
    def edge_lengths_mm(self) -> Floats:
        return length(self.nodes_mm[self.edges[:, 0]] - self.nodes_mm[self.edges[:, 1]])

    def edge_matrix(self, values: Floats) -> sparse.csr_array:
        """The symmetric (N, N) matrix that holds a value (E,) for each edge."""
        one_way = sparse.csr_array((values, tuple(self.edges.T)), shape=(len(self.nodes_mm),) * 2)
        return (one_way + one_way.T).tocsr()

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.nodes_mm)

    @cached_property
    def _muscle_delays_ms(self) -> sparse.csr_array:
        return self._delays_ms(fast=np.zeros(len(self.nodes_mm), bool))

    @cached_property
    def _sinus_delays_ms(self) -> sparse.csr_array:
        return self._delays_ms(fast=self._has_purkinje)

    @cached_property
    def _has_purkinje(self) -> Bools:
        below_base = self.heart.own_frame_mm(self.nodes_mm)[:, 2] < -_PURKINJE_FREE_BASE_MM
        healthy = self.wall.scar_density < _PURKINJE_SURVIVES_DENSITY
        return (self.wall.depth_mm < _PURKINJE_DEPTH_MM) & healthy & below_base

    def _delays_ms(self, fast: Bools) -> sparse.csr_array:
        """Fibres lie in the plane of the wall, so a step through it takes longer than one along it."""
        speeds = _ALONG_WALL_MM_PER_MS * (1 - _SCAR_SLOWING * self.wall.scar_density)
        speeds[self.wall.in_channel] = _CHANNEL_MM_PER_MS
        through_mm = np.diff(self.wall.depth_mm[self.edges])[:, 0]
        stretched_mm = np.sqrt(self.edge_lengths_mm**2 + (_ANISOTROPY**2 - 1) * through_mm**2)
        muscle_ms = stretched_mm * (1 / speeds)[self.edges].mean(axis=1)
        purkinje_ms = self.edge_lengths_mm / _PURKINJE_MM_PER_MS
        return self.edge_matrix(np.where(fast[self.edges].all(axis=1), purkinje_ms, muscle_ms))


def _neighbours(nodes_mm: Floats, spacing_mm: float) -> Ints:
    """Pairs of nodes whose cells share a face, an edge or a corner."""
    return KDTree(nodes_mm).query_pairs(1.8 * spacing_mm, output_type="ndarray")
