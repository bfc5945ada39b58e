"""Thickness of the left ventricular wall."""

import numpy as np

from EPStudyLib.geometry.meshes.operations import smooth_normals, smoothed
from EPStudyLib.geometry.voxels import sample
from EPStudyLib.records import Anatomy, Floats, Surface, Volume

_STEP_MM = 0.4  # Under the finest usual voxel.
_MAX_THICKNESS_MM = 40.0  # Beyond the walls of severe hypertrophy.
_VALUE_SMOOTHINGS = 3  # Averages over about 2 mm, which keeps a narrow channel.


def wall_thickness_mm(anatomy: Anatomy, endocardium: Surface) -> Floats:
    """Wall behind each endocardial vertex (V,), in the anatomy's frame; NaN at and round the valves."""
    wall = Volume(anatomy.wall.view(np.uint8), anatomy.heart.index_to_ras)
    thickness_mm = _first_crossing_mm(wall, endocardium.vertices_mm, smooth_normals(endocardium))
    # Rays from a valve's rim leave through the annulus, which would look like a thinned wall.
    valve = endocardium.arrays.get("valve", np.zeros(len(thickness_mm)))
    known = (thickness_mm > 0) & (smoothed(endocardium, valve, rounds=2) == 0)
    # Neighbouring rays meet the voxel steps at different phases, so their mean is finer than a voxel.
    sums = smoothed(endocardium, np.column_stack([thickness_mm * known, known]), _VALUE_SMOOTHINGS)
    return np.divide(sums[:, 0], sums[:, 1], out=np.full(len(known), np.nan), where=known)


def _first_crossing_mm(wall: Volume, origins_mm: Floats, directions: Floats) -> Floats:
    """The interpolated mask, integrated along each ray until it first leaves the wall."""
    lead_mm = 1.0 + wall.spacing_mm.max()
    thickness_mm = np.zeros(len(origins_mm))
    rays = np.flatnonzero(directions.any(axis=1))
    for depth_mm in np.arange(-lead_mm, _MAX_THICKNESS_MM, _STEP_MM):
        filled = sample(wall, origins_mm[rays] + depth_mm * directions[rays], linear=True)
        thickness_mm[rays] += filled * _STEP_MM
        in_lead = np.where(thickness_mm[rays] > 0, depth_mm < 0, depth_mm < lead_mm + 2)
        rays = rays[(filled > 0) | in_lead]
        if not len(rays):
            break
    return thickness_mm
