"""Vertex values carried from one surface to another in the same frame."""

from collections.abc import Mapping

import numpy as np

from EPStudyLib.geometry.meshes.operations import outward_normals, welded
from EPStudyLib.geometry.meshes.projection import Projection, closest_points
from EPStudyLib.geometry.meshes.regions import rim_edges
from EPStudyLib.records import Array, Bools, Floats, Ints, Surface

_LIMIT_MM = 10.0  # About a wall's thickness. Farther surfaces are other walls.
_NORMAL_ROUNDS = 4  # Of smoothing, since a catheter's shell is rough.
_ROUGHNESS_MM = 1.5  # So far sideways a match may lie on a rough surface.
_OVERHANG_MM = 0.5
"""How far past the rim of the source a vertex may lie and still count as facing it."""


class Carrier:
    """Matches each target vertex with its closest point on the source, once for any number of maps."""

    def __init__(self, source: Surface, target: Surface, *, limit_mm: float = _LIMIT_MM) -> None:
        target_normals = _normals(target)
        used_mm = np.where(np.isfinite(target_normals), target.vertices_mm, np.nan)
        projection = closest_points(source, used_mm, limit_mm=limit_mm)
        self._rows = _matched_rows(source, projection, used_mm, target_normals)
        self._corners = source.triangles[projection.triangle[self._rows]]
        self._weights = projection.weights[self._rows]
        self._source_size, self._target_size = len(source.vertices_mm), len(target.vertices_mm)

    def __call__(self, values: Array) -> Floats:
        """Values (V,) or (V, C) of the source, at the target's vertices.

        Floats are blended within a triangle; integer and boolean labels come from its nearest corner.
        All results are floats, so that they can be NaN: at unused vertices, beyond the limit, past the rim
        of the source, where the two surfaces face opposite ways, and where the nearest corner is NaN.
        """
        if len(values) != self._source_size:
            raise ValueError(f"There are {len(values)} values for {self._source_size} vertices.")
        carried = np.full((self._target_size, *values.shape[1:]), np.nan)
        carried[self._rows] = _sample(values[self._corners], self._weights)
        return carried


def carry_values(
    source: Surface, target: Surface, values: Mapping[str, Array], *, limit_mm: float = _LIMIT_MM
) -> dict[str, Array]:
    """Each named array of the source on the target, as `Carrier` gives it."""
    carry = Carrier(source, target, limit_mm=limit_mm)
    return {name: carry(array) for name, array in values.items()}


def _normals(surface: Surface) -> Floats:
    """Normals (V, 3) that withstand noise; NaN at unused vertices."""
    joined, index = welded(surface)
    return np.vstack([outward_normals(joined, rounds=_NORMAL_ROUNDS), np.full(3, np.nan)])[index]


def _matched_rows(source: Surface, projection: Projection, points_mm: Floats, normals: Floats) -> Ints:
    rows = np.flatnonzero(projection.found)
    corners, weights = source.triangles[projection.triangle[rows]], projection.weights[rows]
    source_normals = np.einsum("nc,ncx->nx", weights, _normals(source)[corners])
    opposed = np.sum(source_normals * normals[rows], axis=1) < 0
    offsets_mm = points_mm[rows] - projection.positions_mm[rows]
    sideways_mm = np.linalg.norm(np.cross(offsets_mm, source_normals), axis=1)
    past_rim = (sideways_mm > _OVERHANG_MM) & _on_rim(source, corners, weights)
    # Where the rim is crumpled, the closest point of a vertex beyond it need not lie on the rim itself.
    askew = sideways_mm > _ROUGHNESS_MM + np.abs(np.sum(offsets_mm * source_normals, axis=1))
    return rows[~(opposed | past_rim | askew)]


def _on_rim(surface: Surface, corners: Ints, weights: Floats) -> Bools:
    """Which places lie on an edge that has only one triangle, or at an end of such an edge."""
    joined, index = welded(surface)
    rim, corners = np.sort(rim_edges(joined)), index[corners]
    sides, to_key = np.sort(np.dstack([corners, np.roll(corners, -1, axis=1)])), [len(index), 1]
    on_side = np.isin(sides @ to_key, rim @ to_key) & (np.roll(weights, 1, axis=1) == 0)
    on_corner = np.isin(corners, rim) & (weights == 1)
    return (on_side | on_corner).any(axis=1)


def _sample(at_corners: Array, weights: Floats) -> Array:
    nearest = at_corners[np.arange(len(weights)), weights.argmax(axis=1)]
    if at_corners.dtype.kind != "f":
        return nearest
    # Blending differences from the nearest corner keeps a constant exact and a NaN in its place.
    differences = np.nan_to_num(at_corners - nearest[:, None], posinf=0, neginf=0)
    return nearest + np.einsum("nc,nc...->n...", weights, differences)
