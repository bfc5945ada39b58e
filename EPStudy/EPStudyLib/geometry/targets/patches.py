"""Patches of the endocardium, each as a yes or no (V,) for its vertices."""

import numpy as np
from scipy.spatial import KDTree

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.meshes.curves import enclosed_shares
from EPStudyLib.geometry.meshes.operations import smooth_normals
from EPStudyLib.geometry.meshes.projection import closest_points
from EPStudyLib.geometry.meshes.regions import along_edges_mm
from EPStudyLib.records import Bools, Floats, Surface
from EPStudyLib.records.quantity import WALL_THICKNESS

_FARTHEST_MM = 25.0  # From the endocardium: a thick wall, its fat and the error of a map.
_SAME_SURFACE_MM = 6.0  # A map that lies farther from both faces of the wall is not of this wall.
_DETOUR = 1.3  # Along a mesh's edges, over the straight way. The far wall is farther than that.


def within_curve(endocardium: Surface, curve_mm: Floats) -> Bools:
    """The smaller side of a closed curve (N, 3), which may be drawn on either face of the wall."""
    return enclosed_shares(endocardium, _projected(endocardium, curve_mm, "The curve")) > 0.5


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
    if not found.distance_mm.max(initial=0) <= _FARTHEST_MM:
        raise InputError(
            f"{what} lies up to {found.distance_mm.max():.0f} mm from the left ventricle's endocardium.",
            remedy="Place it on the fused map or on the heart, and check its frame.",
        )
    return found.positions_mm
