"""A triangle mesh with values at its vertices."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from EPStudyLib.records.arrays import Array, Floats, Ints, transform_points


@dataclass(frozen=True, eq=False)
class Surface:
    """Vertices (V, 3) in RAS and triangles (F, 3), counter-clockwise from outside.

    Vertices keep the order of their file, so some may belong to no triangle.
    """

    vertices_mm: Floats
    triangles: Ints
    arrays: dict[str, Array] = field(default_factory=dict)

    @cached_property
    def _area_vectors(self) -> Floats:
        a, b, c = (self.vertices_mm[corner] for corner in self.triangles.T)
        return np.cross(b - a, c - a) / 2

    def _sum_at_vertices(self, per_triangle: Floats) -> Floats:
        sums = np.bincount(self.triangles.ravel(), np.repeat(per_triangle, 3), len(self.vertices_mm))
        return sums.astype(float)

    @cached_property
    def triangle_areas_mm2(self) -> Floats:
        return np.linalg.norm(self._area_vectors, axis=1)

    @cached_property
    def vertex_areas_mm2(self) -> Floats:
        """A third of the adjoining triangles' area; zero at unused vertices."""
        return self._sum_at_vertices(self.triangle_areas_mm2) / 3

    @cached_property
    def vertex_normals(self) -> Floats:
        """Unit normals (V, 3); zero at unused vertices."""
        summed = np.column_stack([self._sum_at_vertices(axis) for axis in self._area_vectors.T])
        return summed / np.maximum(np.linalg.norm(summed, axis=1, keepdims=True), 1e-30)

    @cached_property
    def edges(self) -> Ints:
        """Each edge once, (E, 2), lower vertex first."""
        starts, ends = self.triangles.astype(np.int64), np.roll(self.triangles, -1, axis=1)
        count = len(self.vertices_mm)
        keys = np.sort(np.minimum(starts, ends) * count + np.maximum(starts, ends), axis=None)
        # `np.unique` hashes integers, which is many times slower than this.
        return np.column_stack(np.divmod(keys[np.diff(keys, prepend=-1) > 0], count))

    @cached_property
    def signed_volume_ml(self) -> float:
        """Negative if the triangles face inwards. Holes count as closed by a cone to the centre."""
        if not len(self.triangles):
            return 0.0
        corners = self.vertices_mm[self.triangles[:, 0]]
        return float(np.sum((corners - corners.mean(axis=0)) * self._area_vectors) / 3000)

    def transformed(self, matrix: Floats) -> "Surface":
        mirrored = np.linalg.det(matrix[:3, :3]) < 0
        triangles = self.triangles[:, ::-1] if mirrored else self.triangles
        return Surface(transform_points(matrix, self.vertices_mm), triangles, dict(self.arrays))

    def with_arrays(self, **arrays: Array) -> "Surface":
        return replace(self, arrays=self.arrays | arrays)
