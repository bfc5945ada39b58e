"""The part of a shell at which the catheter has been."""

import numpy as np
from scipy.spatial import KDTree

from EPStudyLib.geometry.meshes.operations import outward_normals, selected, welded
from EPStudyLib.geometry.meshes.projection import closest_points
from EPStudyLib.geometry.meshes.regions import patches
from EPStudyLib.records import Floats, Surface

POINT_COUNTS = "point_counts"

_EMPTY_MM = 10.0  # The radius of a gap between points. Sparse mapping leaves smaller ones.
_ON_SHELL_MM = 4.0  # A point that lies farther from the shell is floating.
_LEAST_POINTS = 20  # Fewer do not show where the catheter went.
_MOST_BALLS = 400  # They overlap widely.
_TAUT = 0.45  # The length of a patch's mean normal: 1 for a plane, 0.5 for half a sphere.


def visited_wall(surface: Surface, points_mm: Floats) -> Surface:
    """The shell without the membranes by which a mapping system closes it where the catheter never was.

    A membrane has no points and is taut. A part with no points that curves round like a chamber was swept
    for its shape alone, and stays. The vertices stay as they are, and the array `POINT_COUNTS` says how many
    points lie nearest to each.
    """
    points_mm = points_mm[closest_points(surface, points_mm, limit_mm=_ON_SHELL_MM).found]
    if len(points_mm) < _LEAST_POINTS:
        return surface
    nearest = KDTree(np.nan_to_num(surface.vertices_mm)).query(points_mm)[1]
    surface = surface.with_arrays(**{POINT_COUNTS: np.bincount(nearest, minlength=len(surface.vertices_mm))})
    shell, index = welded(surface)
    radii_mm, empty = KDTree(points_mm).query(shell.vertices_mm)[0], np.zeros(len(shell.vertices_mm), bool)
    centres = np.flatnonzero(radii_mm > _EMPTY_MM)
    for at in centres[:: 1 + len(centres) // _MOST_BALLS]:
        empty |= np.linalg.norm(shell.vertices_mm - shell.vertices_mm[at], axis=1) < radii_mm[at]
    patch_of, areas_mm2 = patches(shell, empty)
    vectors_mm2 = outward_normals(shell, rounds=4).T * shell.vertex_areas_mm2
    facing_mm2 = np.linalg.norm([np.bincount(patch_of, axis) for axis in vectors_mm2], axis=0)
    return selected(surface, ~(empty & (facing_mm2 > _TAUT * areas_mm2)[patch_of])[index])
