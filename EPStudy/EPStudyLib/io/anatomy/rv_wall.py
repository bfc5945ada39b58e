"""Parting the RV's free wall from a myocardium label that covers both ventricles."""

import numpy as np
from scipy import ndimage

from EPStudyLib.geometry.voxels import bounding_box, cropped, sample, thinned
from EPStudyLib.io.anatomy.checks import survey, wrapped_share
from EPStudyLib.io.anatomy.painting import WALLS
from EPStudyLib.records import Bools, Floats, Tissue, Volume

# The septum alone covers about a third of the RV pool.
_MAX_SEPTAL_SHARE = 0.5
_MAX_LV_WALL_MM = 30.0


def part_rv_wall(heart: Volume) -> Volume:
    """Relabel as `RV_MYOCARDIUM` the wall on the RV's side that lies farther out than the septum."""
    has_rv = (heart.voxels == Tissue.RV).any()
    if not (heart.voxels == Tissue.MYOCARDIUM).any():
        return heart
    if has_rv and wrapped_share(survey(heart), Tissue.RV) < _MAX_SEPTAL_SHARE:
        return heart
    coarse = thinned(heart, 1.5)
    coarse = cropped(coarse, bounding_box(np.isin(coarse.voxels, (*WALLS, Tissue.LV, Tissue.RV)), 2))
    zone = _beyond_septum(coarse) if has_rv else _beyond_any_lv_wall(coarse)
    wall = np.isin(heart.voxels, (Tissue.MYOCARDIUM, Tissue.SCAR))
    in_zone = sample(Volume(zone, coarse.index_to_ras), heart.positions_mm(wall))
    voxels = heart.voxels.copy()
    voxels[wall] = np.where(in_zone, Tissue.RV_MYOCARDIUM, voxels[wall])
    return Volume(voxels, heart.index_to_ras)


def _beyond_septum(heart: Volume) -> Bools:
    spacing_mm, rv = heart.spacing_mm, heart.voxels == Tissue.RV
    from_lv_mm, nearest_lv = ndimage.distance_transform_edt(
        heart.voxels != Tissue.LV, spacing_mm, return_indices=True
    )
    septum = _septal_face(heart, from_lv_mm, nearest_lv)
    if not septum.any():
        return _beyond_any_lv_wall(heart)
    nearest_septum = ndimage.distance_transform_edt(~septum, spacing_mm, False, True)
    septal_thickness_mm = from_lv_mm[tuple(nearest_septum)]
    on_rv_side = ndimage.distance_transform_edt(~rv, spacing_mm) < from_lv_mm
    return on_rv_side & (from_lv_mm > septal_thickness_mm + 1)


def _septal_face(heart: Volume, from_lv_mm: Floats, nearest_lv: Floats) -> Bools:
    """RV voxels from which the shortest way to the LV pool runs through wall alone."""
    rv, wall = heart.voxels == Tissue.RV, np.isin(heart.voxels, WALLS)
    face = rv & ndimage.binary_dilation(wall) & (from_lv_mm < _MAX_LV_WALL_MM)
    starts = np.argwhere(face).T
    ways = starts[:, None] + np.linspace(0.15, 0.85, 8)[:, None] * (nearest_lv[:, face] - starts)[:, None]
    face[face] = wall[tuple(np.rint(ways).astype(int))].all(axis=0)
    if face.any():
        face &= from_lv_mm < 1.5 * np.median(from_lv_mm[face])
    return face


def _beyond_any_lv_wall(heart: Volume) -> Bools:
    """With no RV pool to go by: if some wall is too far to be the LV's, all that is unusually far."""
    from_lv_mm = ndimage.distance_transform_edt(heart.voxels != Tissue.LV, heart.spacing_mm)
    depths_mm = from_lv_mm[np.isin(heart.voxels, WALLS)]
    both_ventricles = np.mean(depths_mm > _MAX_LV_WALL_MM) > 0.02
    return from_lv_mm > (2 * np.median(depths_mm) if both_ventricles else np.inf)
