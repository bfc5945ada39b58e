"""Telling the base, the epicardium and the two endocardia apart."""

import numpy as np
from scipy.spatial import KDTree

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.axis import LongAxis
from EPStudyLib.geometry.meshes.regions import groups
from EPStudyLib.geometry.voxels import sample
from EPStudyLib.records import Bools, Floats, Ints, Surface, Tissue, Volume
from NoninvasiveMapLib.model.topology import incidence
from NoninvasiveMapLib.model.ventricles import Boundary

_ENDOCARDIA = {Tissue.LV: Boundary.LV_ENDOCARDIUM, Tissue.RV: Boundary.RV_ENDOCARDIUM}
_REACH_MM = np.arange(0.5, 4.1, 0.5)  # How far outside a face its pool is looked for.
_RIM_WIDTH_MM = 14.0  # The cut face is as wide as a thick wall.
_RIM_HEIGHT = 0.55  # Of the long axis. No valve lies nearer the apex.
_UPWARD_COSINE = 0.8  # A cut face looks along the axis, within 37 degrees.


def label_boundary(surface: Surface, tissues: Volume, axis: LongAxis) -> Ints:
    """A `Boundary` value (F,) for each triangle of the wall's surface, from the pools in `tissues`."""
    corners = incidence(surface.triangles, len(surface.vertices_mm))
    shared = corners @ corners.T
    neighbours = np.column_stack((shared > 1).nonzero())
    centres_mm = surface.vertices_mm[surface.triangles].mean(axis=1)
    normals = corners @ surface.vertex_normals
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)

    ahead = sample(tissues, centres_mm + _REACH_MM[:, None, None] * normals)
    first_pool = ahead[np.isin(ahead, list(_ENDOCARDIA)).argmax(axis=0), np.arange(len(normals))]
    labels = np.full(len(normals), Boundary.EPICARDIUM, np.uint8)
    for pool, label in _ENDOCARDIA.items():
        facing = shared @ np.where(first_pool == pool, 1, -1) > 0
        if not facing.any():
            raise InputError(
                f"No wall was found round the {pool.name}.", remedy="Check both ventricles' shapes."
            )
        labels[_whole_patch(neighbours, facing)] = label
    outer = labels == Boundary.EPICARDIUM
    at_rim = outer & (shared @ ~outer > 0)
    labels[_base(neighbours, outer, at_rim, centres_mm, normals, axis)] = Boundary.BASE
    return labels


def _patches(neighbours: Ints, marked: Bools) -> Ints:
    """The number of each marked triangle's connected patch; -1 for the others."""
    return np.where(marked, groups(neighbours[marked[neighbours].all(axis=1)], len(marked)), -1)


def _whole_patch(neighbours: Ints, marked: Bools) -> Bools:
    """Without stray islands, and with its small gaps, such as the clefts between trabeculae, filled."""
    least = 0.05 * marked.sum()
    for _ in range(2):
        patches = _patches(neighbours, marked)
        marked = ~(marked & (np.bincount(patches + 1)[patches + 1] > least))
    return marked


def _base(
    neighbours: Ints, outer: Bools, at_rim: Bools, centres_mm: Floats, normals: Floats, axis: LongAxis
) -> Bools:
    """The rims of the valves and the cut face beside them; the top of the wall if the valves are closed."""
    heights = axis.heights_mm(centres_mm) / axis.length_mm
    upward = outer & (normals @ axis.direction > _UPWARD_COSINE)
    at_rim = at_rim & (heights > _RIM_HEIGHT)
    if not at_rim.any():
        return outer & ((upward & (heights > 0.9)) | (heights >= np.quantile(heights[outer], 0.98)))
    beside = KDTree(centres_mm[at_rim]).query(centres_mm, distance_upper_bound=_RIM_WIDTH_MM)[0] < np.inf
    patches = _patches(neighbours, at_rim | (upward & beside))
    return np.isin(patches, patches[at_rim])
