"""Finding the two blood pools of a mesh that has no labels."""

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.meshes.solids import interior
from EPStudyLib.geometry.voxels import regrid
from EPStudyLib.records import Anatomy, Bools, Floats, Surface, Tissue, Volume

_VOXEL_MM = 1.5  # Fine enough to keep a thin RV wall closed.
_DIRECTIONS = 40  # Of the rays that tell how enclosed a voxel is.
_MIN_POOL_ML = 4.0  # A smaller space is a crevice.


def anatomy_of_wall(surface: Surface) -> Anatomy:
    """The muscle inside a closed surface as voxels, with the two spaces that it encloses as LV and RV."""
    wall = _voxelised(surface)
    pools = _two_pools(wall.voxels)
    lv, rv = sorted(pools, key=lambda pool: -_likeness_to_lv(pool, wall.voxels))
    labels = np.select([wall.voxels, lv, rv], [Tissue.MYOCARDIUM, Tissue.LV, Tissue.RV]).astype(np.uint8)
    return Anatomy(Volume(labels, wall.index_to_ras))


def _voxelised(surface: Surface) -> Volume:
    used_mm = surface.vertices_mm[np.unique(surface.triangles)]
    index_to_ras = regrid(np.eye(4), used_mm.min(axis=0) - 4.3 * _VOXEL_MM, _VOXEL_MM)
    shape = (np.ptp(used_mm, axis=0) / _VOXEL_MM).astype(int) + 10
    return Volume(interior(surface.transformed(np.linalg.inv(index_to_ras)), shape), index_to_ras)


def _enclosure(wall: Bools) -> Floats:
    """The share of directions in which each free voxel sees wall: a half in the plane of an opening."""
    heights = (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS
    turns = np.arange(_DIRECTIONS) * np.pi * (3 - np.sqrt(5))
    radii = np.sqrt(1 - heights**2)
    voxels, solid = np.indices(wall.shape, np.float32).reshape(3, -1), wall.ravel()
    hits = np.zeros(wall.size)
    for direction in np.column_stack([radii * np.cos(turns), radii * np.sin(turns), heights]):
        depth, *across = np.linalg.svd(direction[None])[2].astype(np.float32) @ voxels
        row, column = ((side - side.min()).astype(np.intp) for side in across)
        rays = row * (column.max() + 1) + column
        for signed in (depth, -depth):
            farthest = np.full(rays.max() + 1, -np.inf, np.float32)
            np.maximum.at(farthest, rays[solid], signed[solid])
            hits += farthest[rays] > signed
    return (hits / (2 * _DIRECTIONS)).reshape(wall.shape) * ~wall


def _two_pools(wall: Bools) -> list[Bools]:
    enclosure = _enclosure(wall)
    # Pools that meet over a low septum part at a stricter level.
    for level in (0.6, 0.7, 0.8, 0.9):
        parts, _ = ndimage.label(ndimage.binary_opening(enclosure > level))
        sizes_ml = np.bincount(parts.ravel(), minlength=3)[1:] * _VOXEL_MM**3 / 1000
        largest = np.argsort(-sizes_ml)[:2]
        if sizes_ml[largest[1]] >= _MIN_POOL_ML:
            return [
                ndimage.binary_dilation(parts == n + 1, iterations=2, mask=enclosure > 0.55) for n in largest
            ]
    raise InputError(
        "The mesh does not enclose two cavities.",
        remedy="Give a mesh of the walls of both ventricles, without blood.",
    )


def _likeness_to_lv(pool: Bools, wall: Bools) -> float:
    """The LV is convex and thick-walled; the RV is a thin-walled crescent."""
    solidity = pool.sum() / ConvexHull(np.argwhere(pool)).volume
    return float(solidity * wall[ndimage.binary_dilation(pool, iterations=6) & ~pool].mean())
