"""Where the segmented wall is missing, so that a target made of its voxels would not be whole."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from EPStudyLib.geometry.meshes.operations import smooth_normals
from EPStudyLib.geometry.meshes.regions import patches
from EPStudyLib.geometry.voxels import sample
from EPStudyLib.records import Bools, Floats, Ints, Surface, Volume

_REACH_MM = 3.0  # Beyond one voxel. Labels that were drawn apart leave less between the pool and the wall.
_STEP_MM = 0.5
_CAP = 17
_THIN_SLICE_MM = 4.0  # Thicker slices miss the wall at the apex.
_LEAST_GAP_MM2 = 100.0  # Sound segmentations have pinholes, mostly at a valve's rim or a thin apex.
_LEAST_OVERLAP_MM2 = 25.0  # Less is the edge of a gap that lies beside the target.
_BESIDE_MM = 5.0  # A map of the wall has no values this close to a gap.


def unwalled(wall: Volume, endocardium: Surface, segments: Ints) -> Bools:
    """(V,) the gaps: patches of the vertices that have one of the `segments`, but no wall behind them."""
    normals = smooth_normals(endocardium)
    due = (segments == _CAP) | ((segments > 0) & ~_in_closed_ring(wall, endocardium.vertices_mm, normals))
    depths_mm = np.arange(0, _REACH_MM + wall.spacing_mm.max(), _STEP_MM)[:, None, None]
    bare = due & ~sample(wall, endocardium.vertices_mm + depths_mm * normals).any(axis=0)
    patch_of, areas_mm2 = patches(endocardium, bare)
    return bare & (areas_mm2[patch_of] >= _LEAST_GAP_MM2)


def _in_closed_ring(wall: Volume, points_mm: Floats, normals: Floats) -> Bools:
    """Thick slices are drawn as rings, so their steps and their open end lack no wall but the cap's."""
    axis, step_mm = int(wall.spacing_mm.argmax()), wall.spacing_mm.max()
    if step_mm <= _THIN_SLICE_MM:
        return np.zeros(len(points_mm), bool)
    filled = [ndimage.binary_fill_holes(own) for own in np.moveaxis(wall.voxels > 0, axis, 0)]
    rings = Volume(np.stack(filled, axis).view(np.uint8), wall.index_to_ras)
    return np.any([sample(rings, points_mm - share * step_mm * normals) for share in (0.2, 0.5)], axis=0)


def widened(endocardium: Surface, patch: Bools) -> Bools:
    """A threshold is never met within a gap, so its patch ends just short of one that it would cross."""
    vertices_mm: Floats = endocardium.vertices_mm
    return np.isfinite(KDTree(vertices_mm[patch]).query(vertices_mm, distance_upper_bound=_BESIDE_MM)[0])


def overlaps(endocardium: Surface, gaps: Bools, patch: Bools) -> bool:
    return bool(endocardium.vertex_areas_mm2 @ (gaps & patch) >= _LEAST_OVERLAP_MM2)


def meets_skipped_slice(wall: Volume, inside: Bools) -> bool:
    """Whether the wall goes on beyond empty slices at the target. A slanted ray misses so narrow a gap."""
    for axis in range(3):
        walls, targets = np.moveaxis(wall.voxels > 0, axis, 0), np.moveaxis(inside, axis, 0)
        drawn = np.flatnonzero(walls.any(axis=(1, 2)))
        for index in np.flatnonzero(np.diff(drawn) > 1):
            sides = drawn[index : index + 2]
            if (walls[sides].all(axis=0) & targets[sides].any(axis=0)).any():
                return True
    return False
