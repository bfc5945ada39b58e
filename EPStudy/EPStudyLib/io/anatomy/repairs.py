"""Mending a painted heart: missing slices, islands, streaks, a pool that runs on, an LV with no wall."""

from itertools import pairwise

import numpy as np
from scipy import ndimage

from EPStudyLib.geometry.landmarks import beyond_muscle
from EPStudyLib.geometry.voxels import bounding_box, cropped, largest_part, sample, thinned
from EPStudyLib.io.anatomy.painting import POOLS, WALLS
from EPStudyLib.notices import Notices, doubt, note
from EPStudyLib.records import Array, Bools, Floats, Tissue, Volume

ASSUMED_WALL_MM = 9.0  # An adult's LV wall in diastole measures 6 to 11 mm.
_COARSE_MM = 2.0
_WIDEST_GAP_MM = 18.0  # Wider than the shadow of a defibrillator lead.
_LEAST_GAP_ML = 2.0  # Less is the roughness of any segmentation.
_WIDEST_BRIDGE_MM = 12.0  # One slice of the coarsest MR stack. More would be invented anatomy.
_SLIGHT_GAP_MM = 4.0  # Hides nothing that a CT's usual slices would show.
_LEAST_SECTION_MM2 = 100.0  # Parts that face each other over less are not one chamber that was cut.
_LEAST_PART = 0.1  # Of a chamber's largest part; smaller ones are noise.


def cleaned(heart: Volume) -> tuple[Volume, Notices]:
    """The heart with its gaps bridged and stray islands dropped, and what to say of that."""
    voxels = heart.voxels.copy()
    if not (voxels == Tissue.LV).any():
        return heart, ()
    bridged_mm = _bridge_slices(voxels, heart.spacing_mm)
    mended = Volume(voxels, heart.index_to_ras)
    gap = _gap_in_pool(mended)
    voxels[gap] = Tissue.LV
    _drop_islands(voxels)
    notices = []
    if bridged_mm:
        text = f"Unlabelled slices, up to {bridged_mm:.3g} mm in a row, were filled from their neighbours."
        is_slight = bridged_mm <= _SLIGHT_GAP_MM
        notices.append(note("slices_bridged", text) if is_slight else doubt("slices_missing", text))
    if gap_ml := gap.sum() * heart.voxel_ml:
        text = f"The LV pool has {gap_ml:.0f} mL of unlabelled gaps, as under metal. They were filled."
        notices.append(doubt("pool_gap_filled", text))
    return mended, tuple(notices)


def ended_at_base(heart: Volume) -> tuple[Volume, Notices]:
    """The heart without the part of its LV pool that runs on into the aortic root or the atrium."""
    beyond = beyond_muscle(heart)
    if not beyond.any():
        return heart, ()
    text = (
        f"The LV pool runs on into the aorta or the atrium. The {beyond.sum() * heart.voxel_ml:.0f} mL "
        "beyond the end of the ventricle were left out."
    )
    return Volume(np.where(beyond, 0, heart.voxels), heart.index_to_ras), (doubt("pool_runs_on", text),)


def with_assumed_wall(heart: Volume) -> Volume:
    """For an LV drawn round its outside: its outer layer becomes wall, except under the valves."""
    blood = np.isin(heart.voxels, (Tissue.LV, Tissue.SCAR, Tissue.LA, Tissue.AORTA))
    depth_mm = ndimage.distance_transform_edt(blood, heart.spacing_mm)
    shell = (heart.voxels == Tissue.LV) & (depth_mm <= ASSUMED_WALL_MM)
    return Volume(np.where(shell, Tissue.MYOCARDIUM, heart.voxels).astype(np.uint8), heart.index_to_ras)


def _bridge_slices(voxels: Array, spacing_mm: Floats) -> float:
    """Fill the slices that a tissue skips from the nearest that has it. Returns the widest such gap."""
    widest_mm = 0.0
    for tissues in (WALLS, *((pool,) for pool in (*POOLS, Tissue.AORTA, Tissue.PULMONARY_ARTERY))):
        mask = np.isin(voxels, tissues, kind="sort")
        for axis, step_mm in enumerate(spacing_mm):
            slices, own = np.moveaxis(voxels, axis, 0), np.moveaxis(mask, axis, 0)
            for below, above in pairwise(np.flatnonzero(own.any(axis=(1, 2)))):
                if not 0 < (gap_mm := (above - below - 1) * step_mm) <= _WIDEST_BRIDGE_MM:
                    continue
                if (own[below] & own[above]).sum() * spacing_mm.prod() / step_mm < _LEAST_SECTION_MM2:
                    continue
                for index in range(below + 1, above):
                    nearest = below if index - below <= above - index else above
                    # Where only the endocardium was left out, the epicardium's outline has filled the pool.
                    free = own[nearest] & np.isin(slices[index], (0, *WALLS))
                    slices[index][free] = slices[nearest][free]
                widest_mm = max(widest_mm, float(gap_mm))
    return widest_mm


def _gap_in_pool(heart: Volume) -> Bools:
    """Unlabelled voxels that have LV pool close by on opposite sides."""
    coarse = thinned(heart, _COARSE_MM)
    coarse = cropped(coarse, bounding_box(coarse.voxels == Tissue.LV))
    spacing_mm, radius_mm = coarse.spacing_mm, _WIDEST_GAP_MM / 2
    margins = np.ceil(radius_mm / spacing_mm).astype(int) + 1
    pool = np.pad(_large_parts(coarse.voxels == Tissue.LV, 0.01), np.column_stack([margins, margins]))
    swollen = ndimage.distance_transform_edt(~pool, spacing_mm) <= radius_mm
    closed = ndimage.distance_transform_edt(swollen, spacing_mm) > radius_mm
    closed = closed[tuple(slice(margin, -margin) for margin in margins)]
    # A slit one voxel wide is a seam between labels, not a gap.
    wide = ndimage.binary_opening(closed & (coarse.voxels == 0), np.ones(np.where(spacing_mm < 4, 2, 1)))
    gap = np.zeros(heart.voxels.shape, bool)
    if wide.sum() * coarse.voxel_ml >= _LEAST_GAP_ML:
        near = Volume(ndimage.maximum_filter(wide, 3) & closed, coarse.index_to_ras)
        gap[heart.voxels == 0] = sample(near, heart.positions_mm(heart.voxels == 0))
    return gap


def _large_parts(mask: Bools, share: float) -> Bools:
    parts = ndimage.label(mask, np.ones((3, 3, 3)))[0]
    sizes = np.bincount(parts[mask], minlength=1)
    return mask & (sizes >= share * sizes.max())[parts]


def _drop_islands(voxels: np.ndarray) -> None:
    """Keep the LV pool's largest part, the large parts of other pools, and the wall that joins them."""
    for pool in POOLS:
        if (mask := voxels == pool).any():
            near, mask = voxels[box := bounding_box(mask)], mask[box]
            kept = largest_part(mask, corners=True) if pool == Tissue.LV else _large_parts(mask, _LEAST_PART)
            near[mask & ~kept] = 0
    ventricles = np.isin(voxels, (*WALLS, Tissue.LV, Tissue.RV), kind="sort")
    near = voxels[box := bounding_box(ventricles)]
    joined = _large_parts(ndimage.maximum_filter(ventricles[box], 3), _LEAST_PART)
    near[np.isin(near, WALLS) & ~joined] = 0
    # Papillary muscles and noise that float in the pool would become surfaces inside the endocardium.
    near = voxels[bounding_box(voxels == Tissue.LV, 1)]
    near[~largest_part(np.pad(near != Tissue.LV, 1, constant_values=True))[1:-1, 1:-1, 1:-1]] = Tissue.LV
