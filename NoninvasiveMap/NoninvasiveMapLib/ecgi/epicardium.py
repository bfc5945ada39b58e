"""The surface on which ECG imaging maps a segmented heart, and what lies under it."""

import numpy as np
from scipy.spatial import KDTree

from EPStudyLib.geometry.chambers.surfaces import outer_surface
from EPStudyLib.geometry.voxels import thinned
from EPStudyLib.records import Anatomy, Bools, Floats, Surface, Tissue

_GRID_MM = 2.0  # Finer than the thinnest wall.
_EDGE_MM = 5.0  # Finer than the inverse resolves.
_OPENING_MM = 2.5  # From a ventricle's pool: the blur of the grid.


def epicardium(anatomy: Anatomy, *, atrial: bool) -> Surface:
    return outer_surface(anatomy, _EDGE_MM, atrial=atrial)


def on_lv_wall(anatomy: Anatomy, points_mm: Floats) -> Bools:
    """Which points (N, 3) of the outer surface lie on the LV's muscle, and not on the RV or over a valve."""
    grid = thinned(anatomy.heart, _GRID_MM)
    lv_wall = (Tissue.MYOCARDIUM, Tissue.SCAR) if anatomy.has(Tissue.MYOCARDIUM) else (Tissue.LV,)
    ventricles = np.isin(grid.voxels, (*lv_wall, Tissue.LV, Tissue.RV, Tissue.RV_MYOCARDIUM))
    nearest = KDTree(grid.positions_mm(ventricles)).query(points_mm)[1]
    return np.isin(grid.voxels[ventricles][nearest], lv_wall)


def over_valves(anatomy: Anatomy, points_mm: Floats) -> dict[str, Bools]:
    """Which points (N, 3) of the atria's outer surface span each opening into a ventricle."""
    grid, pools = thinned(anatomy.heart, _GRID_MM), {"Mitral": Tissue.LV, "Tricuspid": Tissue.RV}
    return {
        name: KDTree(grid.positions_mm(grid.voxels == pool)).query(points_mm)[0] < _OPENING_MM
        for name, pool in pools.items()
        if anatomy.has(pool)
    }
