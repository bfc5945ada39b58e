"""From a patch to a volume."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from EPStudyLib.geometry.meshes.isosurface import thin_surface
from EPStudyLib.geometry.meshes.operations import smooth_normals
from EPStudyLib.geometry.meshes.solids import distances_mm
from EPStudyLib.geometry.voxels import bounding_box, regrid, sample
from EPStudyLib.records import Bools, Floats, Surface, Volume
from EPStudyLib.records.quantity import WALL_THICKNESS

_DEPTHS = np.linspace(0.1, 0.9, 5)  # Of each ray through the wall: about a voxel apart.
_RAY_MM = 2.5  # A voxel that is farther from every ray lies at a valve, or beside a gap in the wall.
_JUST_INSIDE_MM = 1.5  # Beneath a surface: past the blur of its voxels, and within the thinnest wall.
_MOST_MEASURED = 5000  # Voxels, which tell a quantile as well as all.
_NEAREST = 300  # Of a target's vertices, by the structure's: those worth measuring exactly.


def through_wall(wall: Volume, endocardium: Surface, patch: Bools) -> Bools:
    """The wall's voxels behind a patch (V,). Each goes with the nearest ray across the wall."""
    positions_mm, inner_mm = wall.positions_mm(wall.voxels > 0), endocardium.vertices_mm
    thickness_mm = endocardium.arrays.get(WALL_THICKNESS.name, np.full(len(inner_mm), np.nan))
    rays = np.flatnonzero(np.isfinite(thickness_mm))
    across_mm = (thickness_mm[:, None] * smooth_normals(endocardium))[rays]
    steps_mm = (inner_mm[rays] + _DEPTHS[:, None, None] * across_mm).reshape(-1, 3)
    gaps_mm, step = KDTree(steps_mm).query(positions_mm, distance_upper_bound=_RAY_MM)
    owner, far = np.append(np.tile(rays, len(_DEPTHS)), 0)[step], np.isinf(gaps_mm)
    owner[far] = KDTree(inner_mm).query(positions_mm[far])[1]
    behind = np.zeros(wall.voxels.shape, bool)
    behind[wall.voxels > 0] = patch[owner]
    return behind


def with_margin(mask: Volume, margin_mm: float) -> Volume:
    """On the same grid, which grows where the margin would leave it."""
    reach = np.ceil(margin_mm / mask.spacing_mm).astype(int) + 1
    box = bounding_box(mask.voxels)
    room = np.array(
        [(side.start, size - side.stop) for side, size in zip(box, mask.voxels.shape, strict=True)]
    )
    padding = np.maximum(reach[:, None] - room, 0) if margin_mm else np.zeros_like(room)
    voxels = np.pad(mask.voxels > 0, padding)
    box = bounding_box(voxels, reach)
    voxels[box] = ndimage.distance_transform_edt(~voxels[box], mask.spacing_mm) <= margin_mm + 1e-6
    return Volume(voxels.view(np.uint8), regrid(mask.index_to_ras, -padding[:, 0]))


def footprint(target: Volume, surface: Surface, *, is_outer: bool = False) -> Bools:
    """(V,) where the target lies just within the wall from one of its faces."""
    inward_mm = (-1 if is_outer else 1) * _JUST_INSIDE_MM * smooth_normals(surface)
    return sample(target, surface.vertices_mm + inward_mm, linear=True) >= 0.5


def distance_moved_mm(before: Volume, after: Volume) -> float:
    """How far the centre went or, if that is more, how far each lies from the other but for its last 5 %."""
    first_mm, second_mm = (own.positions_mm(own.voxels > 0) for own in (before, after))
    apart_mm = [
        np.quantile(
            KDTree(other_mm, balanced_tree=False).query(own_mm[:: len(own_mm) // _MOST_MEASURED + 1])[0], 0.95
        )
        for own_mm, other_mm in ((first_mm, second_mm), (second_mm, first_mm))
    ]
    return float(max(np.linalg.norm(first_mm.mean(axis=0) - second_mm.mean(axis=0)), *apart_mm))


def gap_mm(target: Volume, structure: Surface) -> float:
    """0 if they meet."""
    if sample(target, structure.vertices_mm).any():
        return 0.0
    outer_mm: Floats = thin_surface(target).vertices_mm
    gaps_mm = KDTree(structure.vertices_mm).query(outer_mm)[0]
    return float(distances_mm(structure, outer_mm[np.argsort(gaps_mm)[:_NEAREST]]).min())
