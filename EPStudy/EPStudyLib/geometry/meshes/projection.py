"""Closest points on a surface."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkCommonDataModel import vtkGenericCell, vtkStaticCellLocator

from EPStudyLib.geometry.meshes.operations import compacted
from EPStudyLib.geometry.meshes.polydata import to_polydata
from EPStudyLib.records import Bools, Floats, Ints, Surface


@dataclass(frozen=True, eq=False)
class Projection:
    """For N points: `triangle` (N,), barycentric `weights` (N, 3), `positions_mm` (N, 3), `distance_mm` (N,).

    A point with no closest point has triangle -1, and NaN elsewhere.
    """

    triangle: Ints
    weights: Floats
    positions_mm: Floats
    distance_mm: Floats

    @property
    def found(self) -> Bools:
        return self.triangle >= 0


def closest_points(surface: Surface, points_mm: Floats, *, limit_mm: float = np.inf) -> Projection:
    """Project points (N, 3). Those that are NaN, or farther away than `limit_mm`, are not found."""
    points_mm = np.asarray(points_mm, np.float64).reshape(-1, 3)
    triangle = _closest_triangles(surface, points_mm, limit_mm)
    found = triangle >= 0
    corners_mm = surface.vertices_mm[surface.triangles[triangle[found]]].astype(np.float64)
    weights, positions_mm = np.full((2, len(points_mm), 3), np.nan)
    weights[found] = _closest_weights(corners_mm, points_mm[found])
    positions_mm[found] = np.einsum("nc,ncx->nx", weights[found], corners_mm)
    return Projection(triangle, weights, positions_mm, np.linalg.norm(points_mm - positions_mm, axis=1))


def facing(points_mm: Floats, normals: Floats, others_mm: Floats) -> tuple[Bools, Floats]:
    """Which points (N, 3) face the nearest of the others to within 60 degrees, and how far that is."""
    gaps_mm, nearest = KDTree(others_mm).query(points_mm)
    return np.vecdot(others_mm[nearest] - points_mm, normals) > 0.5 * gaps_mm, gaps_mm


def _closest_triangles(surface: Surface, points_mm: Floats, limit_mm: float) -> Ints:
    triangle = np.full(len(points_mm), -1)
    proper = np.flatnonzero(surface.triangle_areas_mm2 > 0)
    if not len(proper) or not len(points_mm):
        return triangle
    # The locator bins the box around all vertices, and unused ones may lie anywhere.
    locator = vtkStaticCellLocator()
    locator.SetDataSet(to_polydata(Surface(*compacted(surface.vertices_mm, surface.triangles[proper]))))
    locator.BuildLocator()
    cell, closest, cell_id = vtkGenericCell(), [0.0] * 3, reference(0)
    unread = reference(0), reference(0.0), reference(0)
    radius_mm = min(limit_mm, 1e12)
    for index in np.flatnonzero(np.isfinite(points_mm).all(axis=1)):
        point = points_mm[index].tolist()
        if locator.FindClosestPointWithinRadius(point, radius_mm, closest, cell, cell_id, *unread):
            triangle[index] = proper[cell_id.get()]
    return triangle


def _closest_weights(corners_mm: Floats, points_mm: Floats) -> Floats:
    """Barycentric weights (N, 3) of the place in each triangle (N, 3, 3) that is closest to its point."""
    sides = np.roll(corners_mm, -1, axis=1) - corners_mm
    offsets = points_mm[:, None] - corners_mm
    normals = np.cross(sides[:, 0], sides[:, 1])
    areas = np.roll(np.einsum("ncx,nx->nc", np.cross(sides, offsets), normals), -1, axis=1)
    inside = (areas > 0).all(axis=1)

    along = np.clip(np.sum(offsets * sides, axis=2) / np.sum(sides**2, axis=2), 0, 1)
    side = np.linalg.norm(offsets - along[..., None] * sides, axis=2).argmin(axis=1)
    rows = np.arange(len(side))
    weights = np.zeros_like(areas)
    weights[rows, side] = 1 - along[rows, side]
    weights[rows, (side + 1) % 3] = along[rows, side]
    weights[inside] = areas[inside] / areas[inside].sum(axis=1, keepdims=True)
    return weights
