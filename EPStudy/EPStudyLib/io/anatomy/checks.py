"""Whether a painted heart has the shapes that its labels claim, and is whole."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.spatial import ConvexHull

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.voxels import bounding_box, cropped, thinned
from EPStudyLib.io.anatomy.painting import POOLS, WALLS
from EPStudyLib.records import Array, Bools, Tissue, Volume

_LV_ML = (8.0, 1000.0)
_MIN_WRAPPED = 0.6
_MIN_ROUNDNESS = 0.45
_MIN_SEPTUM_MM2 = 300.0
_MIN_LENGTH_MM = 50.0
_MIN_ELONGATION = 1.0
_MAX_BASE_TILT_DEG = 20.0


def survey(heart: Volume) -> Volume:
    """A coarse copy, cut tightly to the chambers, for the checks below."""
    coarse = thinned(heart, 1.5)
    chambers = np.isin(coarse.voxels, POOLS + WALLS)
    return cropped(coarse, bounding_box(chambers)) if chambers.any() else coarse


def label_fault(heart: Volume) -> str | None:
    """Why the labels cannot be right, if so. A cropped heart with the right labels passes."""
    lv = heart.voxels == Tissue.LV
    if not lv.any():
        return "the LV pool is empty"
    if _has_wall(heart) and (wrapped := wrapped_share(heart, Tissue.LV)) < _MIN_WRAPPED:
        return f"the myocardium wraps only {wrapped:.0%} of the LV pool (wrong labels, or a cropped heart)"
    return None if _is_cropped(heart) else _shape_fault(heart)


def _shape_fault(heart: Volume) -> str | None:
    """Why the pools of a whole heart cannot be what they are called, if so."""
    lv = heart.voxels == Tissue.LV
    if not _LV_ML[0] <= (lv_ml := lv.sum() * heart.voxel_ml) <= _LV_ML[1]:
        return f"the LV pool would hold {lv_ml:.3g} mL"
    if pools_swapped(heart):
        return "the LV and the RV are swapped"
    if _roundness(heart, Tissue.LV) < _MIN_ROUNDNESS:
        return "the LV pool is flat, as an RV or a cropped LV is"
    if _has_wall(heart) and (heart.voxels == Tissue.RV).any():
        septum_mm2 = _contact_mm2(heart, Tissue.RV, WALLS, reach_mm=6)
        if septum_mm2 < max(_MIN_SEPTUM_MM2, 2 * _contact_mm2(heart, Tissue.RV, (Tissue.LV,), reach_mm=0)):
            return "the RV pool does not lie against the septum"
    return None


def check_whole(heart: Volume) -> tuple[str, ...]:
    """Refuse a cropped LV. One flat cut passes, with a warning, if it is the base."""
    cuts = _cuts(heart)
    if not cuts:
        grazed = "The edge of the scan grazes the LV: part of its wall may be missing."
        return (grazed,) if _grazed(heart) else ()
    if not _is_cropped(heart):
        return ("The LV ends flat at the last slice, which is taken as its base.",)
    length_mm = min(_length_mm(heart, axis) for axis, _ in cuts)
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
    if wrapped_share(heart, Tissue.RV) < _MIN_WRAPPED:
        return False
    lv, rv = (_roundness(heart, pool) * _solidity(heart, pool) for pool in (Tissue.LV, Tissue.RV))
    return rv > lv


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


def _cuts(heart: Volume) -> list[tuple[int, float]]:
    """Axis and pool area of each side where all labels end in a section through the LV."""
    cuts = []
    for axis, view in _views(heart):
        pool_mm2 = _face_mm2(heart, axis) * int((view[0] == Tissue.LV).sum())
        wall_mm2 = _face_mm2(heart, axis) * int(np.isin(view[0], WALLS).sum())
        # The last slice of a rounded shape has an area too, which grows with the slice thickness.
        tangent_mm2 = 150 + min(150 * heart.spacing_mm[axis], 600)
        if pool_mm2 > tangent_mm2 and (wall_mm2 > 100 or not _has_wall(heart)):
            cuts.append((axis, pool_mm2))
    return cuts


def _is_cropped(heart: Volume) -> bool:
    cuts = _cuts(heart)
    return len(cuts) > 1 or not all(_is_base(heart, *cut) for cut in cuts)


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


def _is_base(heart: Volume, axis: int, cut_mm2: float) -> bool:
    """Whether the cut is the pool's main opening, across the long axis of a cavity of full length."""
    sections = np.moveaxis(heart.voxels == Tissue.LV, axis, 0).sum(axis=(1, 2))
    diameter_mm = 2 * np.sqrt(sections.max() * _face_mm2(heart, axis) / np.pi)
    if _length_mm(heart, axis) < max(_MIN_LENGTH_MM, _MIN_ELONGATION * diameter_mm):
        return False
    if _tilt_deg(heart, axis) > _MAX_BASE_TILT_DEG:
        return False
    open_mm2 = _surface_mm2(heart, Tissue.LV) * (1 - wrapped_share(heart, Tissue.LV))
    return not _has_wall(heart) or open_mm2 < cut_mm2


def _tilt_deg(heart: Volume, axis: int) -> float:
    """The angle between a grid axis and the line through the centres of the pool's slices across it."""
    positions_mm = np.argwhere(heart.voxels == Tissue.LV) * heart.spacing_mm
    slopes = np.polyfit(positions_mm[:, axis], np.delete(positions_mm, axis, 1), 1)[0]
    return float(np.degrees(np.arctan(np.linalg.norm(slopes))))
