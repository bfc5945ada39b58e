"""The named surfaces of a segmented heart."""

import numpy as np
from scipy import ndimage

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.meshes.isosurface import mask_surface, thin_surface, touching
from EPStudyLib.geometry.meshes.operations import smoothed
from EPStudyLib.geometry.voxels import bounding_box, cropped, regrid, sample, thinned
from EPStudyLib.records import Anatomy, Bools, Surface, Tissue, Volume

# The usual walls in diastole. They count from voxel centres, which lie about 0.5 mm inside a pool's surface.
_LV_WALL_MM, _RV_WALL_MM, _ATRIAL_WALL_MM = 9.0, 4.0, 3.0
_EDGE_MM = 2.5  # Finer than any catheter map is true, and a third as many vertices as the LV's edge gives.
_WALL_EDGE_MM = 2.0  # The LV wall must keep its thinned parts.
_GRID_MM = 2.0  # Finer than the thinnest wall.
_CREASE_EDGES = 1.2  # Grooves and unlabelled seams are closed by a ball of this radius, as fat closes them.
_OPEN_MM = 2.0  # A pool this close behind the epicardium has no wall over it.

_WALLS = (Tissue.MYOCARDIUM, Tissue.SCAR, Tissue.RV_MYOCARDIUM)
_ABOVE_VENTRICLES = (Tissue.LA, Tissue.RA, Tissue.AORTA, Tissue.PULMONARY_ARTERY)
_POOLS = {
    "rv": (Tissue.RV, (Tissue.RA, Tissue.PULMONARY_ARTERY)),
    "la": (Tissue.LA, (Tissue.LV,)),
    "ra": (Tissue.RA, (Tissue.RV,)),
    "aorta": (Tissue.AORTA, (Tissue.LV,)),
    "pulmonary_artery": (Tissue.PULMONARY_ARTERY, (Tissue.RV,)),
}
"""Each pool's tissue, and the tissues behind its valves."""

_OWN_NAMES = {"lv", "epicardium", "myocardium", "scar", *_POOLS}


def heart_surfaces(anatomy: Anatomy, endocardium: Surface | None) -> dict[str, Surface]:
    """The surfaces that the heart has, by name. "lv" is the `endocardium`, as given.

    The others are "rv", "la", "ra", "aorta", "pulmonary_artery", "epicardium", "myocardium", "scar" and
    those of `anatomy.others`. Pools and the epicardium have the array `valve`: 1 where there is no wall.
    """
    grid = anatomy.heart.index_to_ras
    found = {"lv": endocardium} | {name: _pool(anatomy, *tissues) for name, tissues in _POOLS.items()}
    if anatomy.has(Tissue.MYOCARDIUM):
        found["epicardium"] = _epicardium(anatomy)
        found["myocardium"] = _smooth_surface(Volume(anatomy.wall, grid), _WALL_EDGE_MM)
    if anatomy.has(Tissue.SCAR):
        found["scar"] = thin_surface(Volume(anatomy.mask(Tissue.SCAR), grid))
    for name, mask in anatomy.others.items():
        found[f"{name} (other)" if name.lower() in _OWN_NAMES else name] = thin_surface(mask)
    return {name: surface for name, surface in found.items() if surface is not None}


def pool_surfaces(anatomy: Anatomy) -> dict[str, Surface]:
    """Only the chambers and the great vessels, for a heart that no map was fused with."""
    found = {name: _pool(anatomy, *tissues) for name, tissues in ({"lv": (Tissue.LV, ())} | _POOLS).items()}
    return {name: surface for name, surface in found.items() if surface is not None}


def _smooth_surface(mask: Volume, edge_mm: float) -> Surface:
    try:
        return mask_surface(mask.voxels, mask.index_to_ras, edge_mm=edge_mm)
    except InputError:  # A sliver, as of a chamber at the edge of the scan, does not survive smoothing.
        return thin_surface(mask)


def _pool(anatomy: Anatomy, tissue: Tissue, beyond_valves: tuple[Tissue, ...]) -> Surface | None:
    mask = anatomy.heart.voxels == tissue
    if not mask.any():
        return None
    pool = _smooth_surface(Volume(mask, anatomy.heart.index_to_ras), _EDGE_MM)
    valve = touching(pool, anatomy, *beyond_valves) | _is_cut(pool, anatomy.heart)
    return pool.with_arrays(valve=valve.astype(np.uint8))


def _is_cut(pool: Surface, heart: Volume) -> Bools:
    """The vertices that only close a vessel where it leaves the grid."""
    beyond = heart.indices(pool.vertices_mm + _EDGE_MM * pool.vertex_normals)
    return ((beyond < -0.5) | (beyond > np.array(heart.voxels.shape) - 0.5)).any(axis=1)


def _epicardium(anatomy: Anatomy) -> Surface:
    outside = outer_surface(anatomy, _EDGE_MM)
    behind = sample(anatomy.heart, outside.vertices_mm - _OPEN_MM * outside.vertex_normals)
    is_open = smoothed(outside, (behind == Tissue.LV).astype(float), rounds=2) > 0.5
    valve = is_open | touching(outside, anatomy, *_ABOVE_VENTRICLES)
    return outside.with_arrays(valve=valve.astype(np.uint8))


def outer_surface(anatomy: Anatomy, edge_mm: float, *, atrial: bool = False) -> Surface:
    """Of the ventricles or the atria. A pool whose wall is not labelled gets one of the usual thickness."""
    if atrial:
        walls_mm = {Tissue.LA: _ATRIAL_WALL_MM, Tissue.RA: _ATRIAL_WALL_MM}
    else:
        walls_mm = dict.fromkeys(_WALLS, 0.0)
        walls_mm[Tissue.LV] = 0.0 if anatomy.has(Tissue.MYOCARDIUM) else _LV_WALL_MM
        walls_mm[Tissue.RV] = 0.0 if anatomy.has(Tissue.RV_MYOCARDIUM) else _RV_WALL_MM
    grid, crease_mm = thinned(anatomy.heart, _GRID_MM), _CREASE_EDGES * edge_mm
    if not (labelled := np.isin(grid.voxels, list(walls_mm))).any():
        raise InputError(
            f"The segmentation has no {'atria' if atrial else 'ventricles'}.",
            remedy="Name them with {setting}, or give a mesh.",
            setting=controls.LABELS,
        )
    grid = cropped(grid, bounding_box(labelled))
    margin = np.ceil((max(walls_mm.values()) + crease_mm) / grid.spacing_mm).astype(int) + 1
    labels = np.pad(grid.voxels, np.column_stack([margin, margin]))
    swollen = np.zeros(labels.shape, bool)
    for wall_mm in set(walls_mm.values()):
        seeds = np.isin(labels, [tissue for tissue in walls_mm if walls_mm[tissue] == wall_mm])
        if seeds.any():
            swollen |= ndimage.distance_transform_edt(~seeds, grid.spacing_mm) <= wall_mm + crease_mm
    solid = ndimage.distance_transform_edt(ndimage.binary_fill_holes(swollen), grid.spacing_mm) > crease_mm
    return _smooth_surface(Volume(solid, regrid(grid.index_to_ras, -margin)), edge_mm)
