"""Patches of the endocardium, each as a yes or no (V,) for its vertices."""

import numpy as np
from scipy.spatial import KDTree

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.meshes.operations import smooth_normals
from EPStudyLib.geometry.meshes.projection import closest_points
from EPStudyLib.geometry.meshes.regions import along_edges_mm, patches
from EPStudyLib.records import Bools, Floats, Surface
from EPStudyLib.records.quantity import WALL_THICKNESS

_FARTHEST_MM = 25.0  # From the endocardium: a thick wall, its fat and the error of a map.
_SAME_SURFACE_MM = 6.0  # A map that lies farther from both faces of the wall is not of this wall.
_DETOUR = 1.3  # Along a mesh's edges, over the straight way. The far wall is farther than that.
_STEP_MM = 0.5  # Along a curve: well under an edge.
_MOST_HALVINGS = 10  # Brings a chord across the whole ventricle down to a step.


def within_curve(endocardium: Surface, curve_mm: Floats) -> Bools:
    """The smaller side of a closed curve (N, 3), which may be drawn on either face of the wall."""
    if len(curve_mm) < 3:
        raise InputError("The curve has fewer than three points.", remedy="Draw it round the target.")
    path_mm = _projected(endocardium, curve_mm, "The curve")
    for _ in range(_MOST_HALVINGS):
        after_mm = np.roll(path_mm, -1, axis=0)
        long = np.flatnonzero(np.linalg.norm(after_mm - path_mm, axis=1) > _STEP_MM)
        middles_mm = closest_points(endocardium, (path_mm[long] + after_mm[long]) / 2).positions_mm
        path_mm = np.insert(path_mm, long + 1, middles_mm, axis=0)
    vertices_mm = endocardium.vertices_mm
    on_line = np.isin(
        np.arange(len(vertices_mm)), endocardium.triangles[closest_points(endocardium, path_mm).triangle]
    )
    side_of, areas_mm2 = patches(endocardium, ~on_line)
    inside = ~on_line & (side_of != areas_mm2.argmax())
    if not inside.any():
        raise InputError("The curve encloses no part of the wall.", remedy="Draw it closed, and wider.")
    inside[on_line] = inside[~on_line][KDTree(vertices_mm[~on_line]).query(vertices_mm[on_line])[1]]
    return inside


def round_sites(endocardium: Surface, sites_mm: Floats, radius_mm: float) -> Bools:
    """Within a radius along the wall, so that it does not jump a narrow cavity."""
    vertices_mm, sites_mm = endocardium.vertices_mm, _projected(endocardium, sites_mm, "A site")
    gaps_mm, starts = KDTree(vertices_mm).query(sites_mm)
    along_mm = along_edges_mm(endocardium, starts, _DETOUR * radius_mm + gaps_mm.max())
    return np.isfinite(along_mm) & (KDTree(sites_mm).query(vertices_mm)[0] <= radius_mm)


def beneath(endocardium: Surface, surface: Surface, inside: Bools) -> Bools:
    """The wall that a region of another surface lies on, at its inner face or at its outer."""
    thickness_mm = np.nan_to_num(endocardium.arrays.get(WALL_THICKNESS.name, np.zeros(1)))
    inner_mm = endocardium.vertices_mm
    faces_mm = np.array([inner_mm, inner_mm + thickness_mm[:, None] * smooth_normals(endocardium)])
    gaps_mm, nearest = KDTree(surface.vertices_mm).query(faces_mm)
    own = gaps_mm.argmin(axis=0), np.arange(len(inner_mm))
    return inside[nearest[own]] & (gaps_mm[own] <= _SAME_SURFACE_MM)


def _projected(endocardium: Surface, points_mm: Floats, what: str) -> Floats:
    found = closest_points(endocardium, points_mm)
    if not found.distance_mm.max() <= _FARTHEST_MM:
        raise InputError(
            f"{what} lies up to {found.distance_mm.max():.0f} mm from the left ventricle's endocardium.",
            remedy="Place it on the fused map or on the heart, and check its frame.",
        )
    return found.positions_mm
