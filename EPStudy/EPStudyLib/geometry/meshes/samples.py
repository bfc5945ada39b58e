"""Times on a surface, gathered so that the work round one place does not grow with the map's density."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from EPStudyLib.geometry.meshes.operations import outward_normals
from EPStudyLib.records import Bools, Floats, Ints, Surface

CELL_MM = 2.0  # An electrode's spacing, and a position's error: closer points say nothing new.
_NORMAL_ROUNDS = 3  # Takes out the dents of a catheter's shell.
_MEDIAN_OF = 5  # Outvotes two wrong annotations side by side, and keeps a channel two points wide.
_MEDIAN_REACH_MM = 10.0  # Farther points are no check on one another.
_PLACES_AT_ONCE = 500  # Keeps the working arrays in the processor's cache.


@dataclass(frozen=True, eq=False)
class Places:
    """The surface in C small cells: their centres and normals (C, 3), and each vertex's cell (V,) or -1."""

    positions_mm: Floats
    normals: Floats
    cell_of: Ints

    @classmethod
    def of(cls, surface: Surface) -> "Places":
        used, cell_of = surface.vertex_areas_mm2 > 0, np.full(len(surface.vertices_mm), -1)
        cell_of[used] = cells(surface.vertices_mm[used], CELL_MM)
        normals = _means(cell_of[used], outward_normals(surface, rounds=_NORMAL_ROUNDS)[used])
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30)
        return cls(_means(cell_of[used], surface.vertices_mm[used]), normals, cell_of)

    def blocks(self, chosen: Bools) -> list[Ints]:
        rows = np.flatnonzero(chosen)
        return np.array_split(rows, len(rows) // _PLACES_AT_ONCE + 1) if len(rows) else []

    def at_vertices(self, values: Floats) -> Floats:
        return np.concatenate([values, np.full((1, *values.shape[1:]), np.nan)])[self.cell_of]


@dataclass(frozen=True, eq=False)
class Samples:
    """At most one time (S,) in each cell, with its position and the wall's normal (S, 3)."""

    positions_mm: Floats
    normals: Floats
    times_ms: Floats

    @classmethod
    def of(cls, places: Places, positions_mm: Floats, times_ms: Floats) -> "Samples":
        known = np.isfinite(times_ms) & np.isfinite(positions_mm).all(axis=1) & bool(len(places.normals))
        cell_of, times_ms = cells(positions_mm[known], CELL_MM), times_ms[known]
        counts, ordered_ms = np.bincount(cell_of), times_ms[np.lexsort((times_ms, cell_of))]
        starts = np.cumsum(counts) - counts
        medians_ms = (ordered_ms[starts + (counts - 1) // 2] + ordered_ms[starts + counts // 2]) / 2
        centres_mm = _means(cell_of, positions_mm[known])
        return cls(centres_mm, places.normals[KDTree(places.positions_mm).query(centres_mm)[1]], medians_ms)

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.positions_mm)

    def cover(self, places: Places, fill_mm: float) -> Bools:
        return np.isfinite(self.tree.query(places.positions_mm, distance_upper_bound=fill_mm)[0])

    def around(
        self, positions_mm: Floats, normals: Floats, radius_mm: float, most: int = 0
    ) -> tuple[Ints, Bools]:
        """(M, K) the samples within the radius, nearest first, and which are on this side of the wall."""
        most = most or int(
            self.tree.query_ball_point(positions_mm, radius_mm, return_length=True).max(initial=1)
        )
        gaps_mm, nearest = self.tree.query(positions_mm, np.arange(most) + 1, distance_upper_bound=radius_mm)
        nearest = np.where(np.isfinite(gaps_mm), nearest, 0)
        return nearest, np.isfinite(gaps_mm) & (np.vecdot(self.normals[nearest], normals[:, None]) >= 0)

    def local_medians_ms(self) -> Floats:
        """(S,) a filter that keeps slopes and steps, and drops lone values."""
        nearest, valid = self.around(self.positions_mm, self.normals, _MEDIAN_REACH_MM, _MEDIAN_OF)
        return np.nanmedian(np.where(valid, self.times_ms[nearest], np.nan), axis=1)


def cells(positions_mm: Floats, size_mm: float) -> Ints:
    """(N,) numbers from 0 for the cubes that hold the positions."""
    corners = np.floor(positions_mm / size_mm).astype(np.int64)
    return np.unique(corners @ np.array([1, 2**20, 2**40]), return_inverse=True)[1]


def _means(cell_of: Ints, vectors: Floats) -> Floats:
    return np.column_stack([np.bincount(cell_of, axis) for axis in vectors.T]) / np.bincount(cell_of)[:, None]
