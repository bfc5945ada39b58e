"""Whether a painted heart has the shapes that its labels claim, and is whole."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.voxels import bounding_box, cropped, hull_distances_mm, thinned
from EPStudyLib.io.anatomy.painting import POOLS, WALLS
from EPStudyLib.notices import Notices, doubt
from EPStudyLib.records import Array, Bools, Tissue, Volume

_MIN_WRAPPED = 0.45  # A whole wall wraps over 0.7 of its pool, and the septum alone about a third.
_MIN_LINED = 0.15  # Scar may leave little myocardium; another chamber in its place touches almost nothing.
_MIN_ENCLOSED = 0.25  # A pool joined to its atrium and the aorta still has this share within the muscle.
_MIN_BOTH_WRAPPED = 0.6  # Above this, the wall label covers that chamber too.
_CLEARLY_ROUNDER = 1.2  # An aneurysm can bring an LV down to its RV.
_MIN_DEPTH_SHARE = 0.4  # Of the radius of a ball as large: a pool has over 0.55, a wall about 0.25.
_MAX_ATRIUM_WRAPPED = 0.2  # An atrium meets only the wall's rim; the septum wraps a third of an RV.
_MIN_SEPTUM_MM2 = 300.0
_MIN_VALVE_MM2 = 100.0
_MIN_LENGTH_MM = 45.0  # A small LV in systole, in five slices.
_MIN_ELONGATION = 0.85  # A dilated LV is nearly a sphere, and a stack may lack its tip.
_MAX_TILT_DEG = 22.0  # Slices planned across the LV, and shifted by breathing, stay within this.
_MAX_SHIFT_MM = 15.0  # An oblique LV moves less from one slice to the next.
_MAX_END_SHARE = 0.7  # Of the widest section: a stack whose narrow end is wider stops in mid-ventricle.


def survey(heart: Volume) -> Volume:
    """A coarse copy, cut tightly to the chambers, for the checks below."""
    coarse = thinned(heart, 1.5)
    chambers = np.isin(coarse.voxels, POOLS + WALLS)
    return cropped(coarse, bounding_box(chambers)) if chambers.any() else coarse


def label_fault(heart: Volume) -> str | None:
    """Why the labels cannot be right, if so. A cropped heart with the right labels passes."""
    if not (heart.voxels == Tissue.LV).any():
        return "the LV pool is empty"
    if _is_shell(heart):
        return "the LV pool is thin or hollow, as a wall is"
    if _has_wall(heart):
        heart, enclosed = _within_muscle(heart)
        wrapped = wrapped_share(heart, Tissue.LV) * (1 if enclosed >= _MIN_ENCLOSED else enclosed)
        if wrapped < _MIN_WRAPPED:
            return (
                f"the myocardium wraps only {wrapped:.0%} of the LV pool (wrong labels, or a cropped heart)"
            )
    return None if _is_cropped(heart) else _shape_fault(heart)


def lines_pool(heart: Volume) -> bool:
    """Whether the myocardium lies against a fair part of the LV pool."""
    return _has_wall(heart) and wrapped_share(_within_muscle(heart)[0], Tissue.LV) >= _MIN_LINED


def atrium_fault(heart: Volume) -> str | None:
    """Why the LA cannot be one, if so."""
    if not (heart.voxels == Tissue.LA).any():
        return None
    is_near = _contact_mm2(heart, Tissue.LA, (Tissue.LV,), reach_mm=12) >= _MIN_VALVE_MM2
    is_atrium = is_near and wrapped_share(heart, Tissue.LA) < _MAX_ATRIUM_WRAPPED
    return None if is_atrium else "the LA does not open into the LV"


def rv_touches_lv(heart: Volume) -> bool:
    """Whether there is no room for a septum, so that the LV's label must include it."""
    return _contact_mm2(heart, Tissue.RV, (Tissue.LV,), reach_mm=3) > 2 * _MIN_SEPTUM_MM2


def _is_shell(heart: Volume) -> bool:
    pool = heart.voxels == Tissue.LV
    depth_mm = ndimage.distance_transform_edt(pool[bounding_box(pool, 1)], heart.spacing_mm).max()
    return bool(depth_mm < _MIN_DEPTH_SHARE * np.cbrt(750 * pool.sum() * heart.voxel_ml / np.pi))


def _within_muscle(heart: Volume) -> tuple[Volume, float]:
    """The heart without the LV pool that lies outside the wall's outline, and the share that is left."""
    pool = heart.voxels == Tissue.LV
    inside = (
        hull_distances_mm(heart.positions_mm(np.isin(heart.voxels, WALLS)), heart.positions_mm(pool)) <= 1
    )
    voxels = heart.voxels.copy()
    voxels[pool] = np.where(inside, Tissue.LV, 0)
    return Volume(voxels, heart.index_to_ras), float(inside.mean()) if inside.size else 0.0


def _shape_fault(heart: Volume) -> str | None:
    """Why the pools of a whole heart cannot be what they are called, if so."""
    if pools_swapped(heart):
        return "the LV and the RV are swapped"
    if _has_wall(heart) and (heart.voxels == Tissue.RV).any():
        septum_mm2 = _contact_mm2(heart, Tissue.RV, WALLS, reach_mm=6)
        if septum_mm2 < max(_MIN_SEPTUM_MM2, 2 * _contact_mm2(heart, Tissue.RV, (Tissue.LV,), reach_mm=0)):
            return "the RV pool does not lie against the septum"
    return None


def check_whole(heart: Volume) -> Notices:
    """Refuse a cropped LV. A stack of slices across it may end flat at the base and before the apex."""
    cuts = _cuts(heart)
    if not cuts:
        text = "The edge of the scan grazes the LV, so its wall may seem thinner there than it is."
        return (doubt("wall_grazed", text),) if _grazed(heart) else ()
    if not _is_cropped(heart):
        return ()
    if (shift_mm := max(_largest_shift_mm(heart, axis) for axis in cuts)) > _MAX_SHIFT_MM:
        raise InputError(
            f"Neighbouring slices are shifted by {shift_mm:.0f} mm, as by breathing: the LV has no one axis.",
            remedy="Align the slices, and segment them again.",
        )
    length_mm = min(_length_mm(heart, axis) for axis in cuts)
    raise InputError(
        f"The heart is cropped: the edge of the scan cuts through the left ventricle, "
        f"leaving {length_mm:.0f} mm of it.",
        remedy="Segment a scan that covers the ventricle from the apex to the mitral valve.",
    )


def wrapped_share(heart: Volume, pool: Tissue) -> float:
    """The share of a pool's surface that has wall behind it, leaving out the ends of the grid."""
    wrapped_mm2 = _contact_mm2(heart, pool, WALLS, reach_mm=3)
    return wrapped_mm2 / max(_surface_mm2(heart, pool), 1.0)


def _has_wall(heart: Volume) -> bool:
    return bool((heart.voxels == Tissue.MYOCARDIUM).any())


def pools_swapped(heart: Volume) -> bool:
    """A wall label that covers both ventricles wraps either pool, but the LV is rounder and more convex."""
    if wrapped_share(heart, Tissue.RV) < _MIN_BOTH_WRAPPED:
        return False
    lv, rv = (_roundness(heart, pool) * _solidity(heart, pool) for pool in (Tissue.LV, Tissue.RV))
    return rv > _CLEARLY_ROUNDER * lv


def _solidity(heart: Volume, pool: Tissue) -> float:
    """The pool's volume over that of its convex hull."""
    indices = np.argwhere(heart.voxels == pool)
    return len(indices) / max(ConvexHull(indices, qhull_options="QJ").volume, 1) if len(indices) > 4 else 0.0


def _roundness(heart: Volume, pool: Tissue) -> float:
    """The shortest principal axis over the middle one."""
    positions_mm = heart.positions_mm(heart.voxels == pool)
    if len(positions_mm) < 4:
        return 0.0
    variances = np.linalg.eigvalsh(np.cov(positions_mm.T)).clip(1e-9)
    return float(np.sqrt(variances[0] / variances[1]))


def _face_mm2(heart: Volume, axis: int) -> float:
    return float(1000 * heart.voxel_ml / heart.spacing_mm[axis])


def _views(heart: Volume) -> Iterator[tuple[int, Array]]:
    """The voxels six times, with each grid direction in turn running along the first index."""
    for axis, sign in itertools.product(range(3), (1, -1)):
        yield axis, np.moveaxis(heart.voxels, axis, 0)[::sign]


def _exits(pool: Bools) -> Bools:
    return pool[:-1] & ~pool[1:]


def _surface_mm2(heart: Volume, pool: Tissue) -> float:
    return sum(_face_mm2(heart, axis) * int(_exits(view == pool).sum()) for axis, view in _views(heart))


def _contact_mm2(heart: Volume, pool: Tissue, others: tuple[Tissue, ...], reach_mm: float) -> float:
    """Area of the pool's voxel faces that have one of the others within reach."""
    area_mm2 = 0.0
    for axis, view in _views(heart):
        along, *across = np.nonzero(_exits(view == pool))
        steps = np.arange(1, max(reach_mm / heart.spacing_mm[axis], 1) + 0.5, dtype=int)[:, None]
        ahead = view[np.minimum(along + steps, len(view) - 1), *across]
        area_mm2 += _face_mm2(heart, axis) * np.isin(ahead, others).any(axis=0).sum()
    return area_mm2


def _cuts(heart: Volume) -> set[int]:
    """The grid axes along which all labels end in a section through the LV."""
    cuts = set()
    for axis, view in _views(heart):
        pool_mm2 = _face_mm2(heart, axis) * int((view[0] == Tissue.LV).sum())
        wall_mm2 = _face_mm2(heart, axis) * int(np.isin(view[0], WALLS).sum())
        # The last slice of a rounded shape has an area too, which grows with the slice thickness.
        tangent_mm2 = 150 + min(150 * heart.spacing_mm[axis], 600)
        if pool_mm2 > tangent_mm2 and (wall_mm2 > 100 or not _has_wall(heart)):
            cuts.add(axis)
    return cuts


def _is_cropped(heart: Volume) -> bool:
    cuts = _cuts(heart)
    return len(cuts) > 1 or not all(_is_stack(heart, axis) for axis in cuts)


def _grazed(heart: Volume) -> bool:
    """Whether the labels end in a broad section of wall, with the pool close behind it."""
    for axis, view in _views(heart):
        spacing_mm = heart.spacing_mm[axis]
        section_mm2 = _face_mm2(heart, axis) * np.isin(view[0], (*WALLS, Tissue.LV)).sum()
        if section_mm2 > 300 + 250 * spacing_mm and (view[: 1 + int(5 / spacing_mm)] == Tissue.LV).any():
            return True
    return False


def _length_mm(heart: Volume, axis: int) -> float:
    side = bounding_box(heart.voxels == Tissue.LV)[axis]
    return float((side.stop - side.start) * heart.spacing_mm[axis])


def _is_stack(heart: Volume, axis: int) -> bool:
    """Whether the slices along a grid axis lie across a cavity of about full length, which narrows."""
    sections = np.moveaxis(heart.voxels == Tissue.LV, axis, 0).sum(axis=(1, 2))
    diameter_mm = 2 * np.sqrt(sections.max() * _face_mm2(heart, axis) / np.pi)
    return bool(
        _length_mm(heart, axis) >= max(_MIN_LENGTH_MM, _MIN_ELONGATION * diameter_mm)
        and _tilt_deg(heart, axis) <= _MAX_TILT_DEG
        and sections[[0, -1]].min() <= _MAX_END_SHARE * sections.max()
    )


def _tilt_deg(heart: Volume, axis: int) -> float:
    """The angle between a grid axis and the line through the centres of the pool's slices across it."""
    positions_mm = np.argwhere(heart.voxels == Tissue.LV) * heart.spacing_mm
    slopes = np.polyfit(positions_mm[:, axis], np.delete(positions_mm, axis, 1), 1)[0]
    return float(np.degrees(np.arctan(np.linalg.norm(slopes))))


def _largest_shift_mm(heart: Volume, axis: int) -> float:
    """How far the pool's centre jumps between two slices that both cut it broadly."""
    slices = np.moveaxis(heart.voxels == Tissue.LV, axis, 0)
    areas = slices.sum(axis=(1, 2))
    centres = [np.argwhere(pool).mean(axis=0) for pool in slices[areas > areas.max() / 2]]
    jumps_mm = np.diff(centres, axis=0) * np.delete(heart.spacing_mm, axis)
    return float(np.linalg.norm(jumps_mm, axis=1).max(initial=0))
