"""The apex of a cavity that has an aneurysm, or whose slices stop before its tip."""

from dataclasses import replace

import numpy as np

from EPStudyLib.geometry.axis import LongAxis
from EPStudyLib.geometry.landmarks.cues import LV_WALL
from EPStudyLib.geometry.landmarks.ends import centre_mm, patches
from EPStudyLib.records import Bools, Floats, Surface, Tissue, Volume

_BULGE_MM = 9.0  # Three times the roughness.
_THIN_BULGE_MM2 = 450.0  # The end of a sound stack shows no wall over up to 4 cm².
_ANY_BULGE_MM2 = 2200.0  # A sound, pointed apex stands out of its ellipsoid too, over up to 19 cm².
_ROUGHNESS_MM = 3.0  # Of an endocardium about its ellipsoid.
_FIT_ROUNDS = 8
_STACK_TILT_DEG = 30.0  # Slices that are tilted more are not short-axis slices.
_TAPERING_SHARE = 0.7  # Of the length: from the tip, the cavity widens like an ellipsoid this far.
_CAP_MISSED = 0.05  # Of the length: half the cap.
_RING_MISSED = 0.22  # Of the length: the cap and half the apical ring.


def without_aneurysm(pool: Surface, sound: Bools, opening: Bools) -> Surface | None:
    """The pool with its bulges drawn back to the ellipsoid of the `sound` wall; None if it has none."""
    middle_mm = centre_mm(pool, np.ones(len(sound)))
    offsets_mm = pool.vertices_mm - middle_mm
    radii_mm = np.maximum(np.linalg.norm(offsets_mm, axis=1), 1e-6)
    weights = pool.vertex_areas_mm2 * sound
    for _ in range(_FIT_ROUNDS):
        overhangs_mm = radii_mm * (1 - shares_to_ellipsoid(offsets_mm, weights))
        weights = pool.vertex_areas_mm2 * sound / (1 + (overhangs_mm.clip(0) / _ROUGHNESS_MM) ** 4)
    proud, far = (overhangs_mm > _ROUGHNESS_MM) & ~opening, overhangs_mm > _BULGE_MM
    bulge = np.zeros(len(sound), bool)
    for marked, least_mm2 in ((proud & ~sound, _THIN_BULGE_MM2), (proud, _ANY_BULGE_MM2)):
        patch_of, _ = patches(pool, marked)
        bulge |= (np.bincount(patch_of, pool.vertex_areas_mm2 * (marked & far)) >= least_mm2)[patch_of]
    if not bulge.any():
        return None
    drawn_back = np.where(bulge, overhangs_mm / radii_mm, 0)[:, None] * offsets_mm
    return Surface(pool.vertices_mm - drawn_back, pool.triangles)


def shares_to_ellipsoid(offsets_mm: Floats, weights: Floats) -> Floats:
    """The factor that brings each offset (V, 3) onto the quadric fitted to all; infinite if none does."""
    x, y, z = offsets_mm.T
    terms = np.column_stack([x * x, y * y, z * z, x * y, x * z, y * z, x, y, z])
    fitted = np.linalg.lstsq((terms.T * weights) @ terms, terms.T @ weights)[0]
    square, linear = terms[:, :6] @ fitted[:6], terms[:, 6:] @ fitted[6:]
    return 2 / np.maximum(linear + np.sqrt((linear**2 + 4 * square).clip(0)), 1e-9)


def slice_axis(heart: Volume, direction: Floats) -> int | None:
    """The grid axis that runs along the LV, if one does."""
    alignments = np.abs(direction @ heart.index_to_ras[:3, :3] / heart.spacing_mm)
    return int(alignments.argmax()) if alignments.max() > np.cos(np.radians(_STACK_TILT_DEG)) else None


def continued_to_tip(heart: Volume, axis: LongAxis) -> tuple[LongAxis, tuple[int, ...]]:
    """The axis of a stack whose last slice still shows cavity, and the segments that lie beyond it."""
    if (index := slice_axis(heart, axis.direction)) is None:
        return axis, ()
    step_mm = float(heart.index_to_ras[:3, index] @ axis.direction)
    slices = np.moveaxis(heart.voxels, index, 0)[:: 1 if step_mm > 0 else -1]
    areas = (slices == Tissue.LV).sum(axis=(1, 2))
    last = int(np.flatnonzero(areas)[0])
    if np.isin(slices[:last], LV_WALL).any():
        return axis, ()
    unseen = _TAPERING_SHARE * (1 - np.sqrt(1 - areas[last] / areas.max()))
    length_mm = (axis.length_mm - abs(step_mm) / 2) / (1 - unseen)
    missed = 1 - axis.length_mm / length_mm
    if missed <= 0:
        return axis, ()
    longer = replace(axis, apex_mm=axis.apex_mm - missed * length_mm * axis.direction, length_mm=length_mm)
    return longer, (13, 14, 15, 16, 17) if missed > _RING_MISSED else (17,) if missed > _CAP_MISSED else ()
