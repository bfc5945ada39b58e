"""Curves that the user draws on a surface, and what a closed one holds."""

import numpy as np
from scipy.spatial import KDTree

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.meshes.operations import welded
from EPStudyLib.geometry.meshes.projection import closest_points
from EPStudyLib.geometry.meshes.regions import patches
from EPStudyLib.records import Floats, Surface

_STEP_MM = 0.3  # Along the curve, and between the samples of a triangle that it crosses.
_MOST_HALVINGS = 11  # Brings a chord across the whole chamber down to a step.
_MOST_SAMPLES = 40  # Along a triangle's side.
_LEAST_UNANIMITY = 0.8  # A patch that lies on both sides of the curve more evenly is not bounded by it.
_LEAST_PATCH_MM2 = 20.0  # A smaller one may be a fold of a rough shell.
_LEAST_AREA_MM2 = 1.0


def enclosed_shares(surface: Surface, curve_mm: Floats) -> Floats:
    """The share (V,) of each vertex's area on the smaller side of a closed curve (N, 3).

    The curve cuts through triangles, so the area that it holds does not depend on the mesh's fineness.
    """
    if len(np.unique(curve_mm, axis=0)) < 3:
        raise InputError("The curve has fewer than three points.", remedy="Draw it round the region.")
    wall, index = welded(surface)
    path_mm = _laid_on(wall, curve_mm)
    crossed = wall.triangles[closest_points(wall, path_mm).triangle]
    along = np.roll(path_mm, -1, axis=0) - np.roll(path_mm, 1, axis=0)
    left = np.cross(wall.vertex_normals[crossed].sum(axis=1), along)
    left /= np.maximum(np.linalg.norm(left, axis=1, keepdims=True), 1e-12)
    tree = KDTree(path_mm)

    def leftness(points_mm: Floats) -> Floats:
        nearest = tree.query(points_mm)[1]
        return np.clip(0.5 + np.vecdot(points_mm - path_mm[nearest], left[nearest]) / _STEP_MM, 0, 1)

    on_line = np.isin(np.arange(len(wall.vertices_mm)), crossed)
    in_band = on_line[wall.triangles].any(axis=1)
    band, areas_mm2 = wall.triangles[in_band], wall.vertex_areas_mm2

    # Away from the curve, each connected patch lies on the side where its shore does.
    patch_of, patch_mm2 = patches(wall, ~on_line)
    shore = np.setdiff1d(band, crossed)
    votes = np.bincount(patch_of[shore], 2 * leftness(wall.vertices_mm[shore]) - 1, len(patch_mm2))
    voters = np.bincount(patch_of[shore], minlength=len(patch_mm2))
    if np.any((np.abs(votes) < _LEAST_UNANIMITY * voters) & (patch_mm2 > _LEAST_PATCH_MM2)):
        raise InputError(
            "The curve crosses itself, or does not part the surface in two.",
            remedy="Draw one simple loop, with its points in order and close together.",
        )
    at_corners = (votes > 0)[patch_of][wall.triangles].astype(float)
    corners_mm = wall.vertices_mm[band]
    weights = _even_weights(float(np.ptp(corners_mm, axis=1).max()))
    at_corners[in_band] = leftness(weights @ corners_mm) @ weights / weights.sum(axis=0)
    held_mm2 = np.bincount(
        wall.triangles.ravel(), (at_corners * wall.triangle_areas_mm2[:, None] / 3).ravel()
    )

    is_reached = on_line | (voters > 0)[patch_of]  # A loose piece of the shell is on neither side.
    shares = held_mm2 / np.maximum(areas_mm2, 1e-30)
    shares = min(shares, is_reached - shares, key=lambda own: own @ areas_mm2)
    if shares @ areas_mm2 < _LEAST_AREA_MM2:
        raise InputError("The curve encloses no part of the wall.", remedy="Draw it closed, and wider.")
    return np.append(shares.round(6), 0.0)[index]


def _laid_on(wall: Surface, curve_mm: Floats) -> Floats:
    path_mm = closest_points(wall, curve_mm).positions_mm
    for _ in range(_MOST_HALVINGS):
        after_mm = np.roll(path_mm, -1, axis=0)
        long = np.flatnonzero(np.linalg.norm(after_mm - path_mm, axis=1) > _STEP_MM)
        middles_mm = closest_points(wall, (path_mm[long] + after_mm[long]) / 2).positions_mm
        path_mm = np.insert(path_mm, long + 1, middles_mm, axis=0)
    is_new = np.linalg.norm(path_mm - np.roll(path_mm, 1, axis=0), axis=1) > _STEP_MM / 100
    return path_mm[is_new] if is_new.any() else path_mm


def _even_weights(longest_mm: float) -> Floats:
    """Barycentric weights (S, 3) of the centres of the equal triangles that one triangle is cut into."""
    count = int(np.clip(longest_mm / _STEP_MM, 2, _MOST_SAMPLES))
    cells = np.indices((count, count)).reshape(2, -1).T
    centres = np.vstack([cells + 1 / 3, cells + 2 / 3]) / count
    centres = centres[centres.sum(axis=1) < 1]
    return np.column_stack([centres, 1 - centres.sum(axis=1)])
