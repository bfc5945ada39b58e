"""Segments whose tissues are known, painted onto one grid; and the others near the heart."""

import itertools
from collections.abc import Iterable, Mapping

import numpy as np
from scipy import ndimage

from EPStudyLib.geometry.voxels import cropped, regrid, sample, strides, thinned
from EPStudyLib.io.anatomy.segments import Segment, tight_mask
from EPStudyLib.records import Array, Floats, Tissue, Volume, transform_points

Assignment = Mapping[Segment, Tissue]

WALLS = (Tissue.MYOCARDIUM, Tissue.SCAR, Tissue.RV_MYOCARDIUM)
POOLS = (Tissue.LV, Tissue.RV, Tissue.LA, Tissue.RA)
_VESSELS = (Tissue.AORTA, Tissue.PULMONARY_ARTERY)
# Where segments overlap the later wins, so a filled epicardium still leaves the pools.
_HEART_ORDER = (*_VESSELS, Tissue.RV_MYOCARDIUM, Tissue.MYOCARDIUM, Tissue.SCAR, *POOLS[::-1])
_WALL_LAST = (*_VESSELS, Tissue.RV_MYOCARDIUM, *POOLS[::-1], Tissue.MYOCARDIUM, Tissue.SCAR)
MOSTLY = 0.8  # Two outlines of one border, drawn apart, overlap at least this well.
_ISLAND_CELL_MM = 8.0  # Parts within two such cells are one, so that a streak does not sever a chamber.
_MARGIN_MM = 12.0
_THORAX_SPACING_MM = 4.0


def paint_heart(assignment: Assignment, *, spacing_mm: float = 0.0) -> Volume:
    """`Tissue` values on the LV segment's grid, or every n-th voxel of it, cut to the heart and a margin."""
    grid = thinned(_lv_volume(assignment), spacing_mm).index_to_ras
    chambers = [segment for segment, tissue in assignment.items() if tissue in POOLS + WALLS]
    extents_mm = np.concatenate([_main_extent_mm(segment) for segment in chambers])
    order = _WALL_LAST if _lv_holds_its_wall(assignment) else _HEART_ORDER
    return _painted(_grid_round(extents_mm, grid, _MARGIN_MM), assignment, order)


def share_within(segment: Segment, other: Segment) -> float:
    return float(np.mean(sample(other.volume, segment.points_mm) == other.value))


def _lv_holds_its_wall(assignment: Assignment) -> bool:
    """Whether the LV segment covers the wall's too, and not the other way round."""
    lvs = [segment for segment, tissue in assignment.items() if tissue == Tissue.LV]
    walls = [segment for segment, tissue in assignment.items() if tissue in (Tissue.MYOCARDIUM, Tissue.SCAR)]
    if any(share_within(lv, wall) > MOSTLY for lv in lvs for wall in walls):
        return False
    return any(share_within(wall, lv) > MOSTLY for lv in lvs for wall in walls)


def paint_thorax(assignment: Assignment) -> Volume | None:
    """Body, lungs and heart over all the field of view, on a coarse grid; None without lungs or body."""
    if not {Tissue.LUNG, Tissue.BODY} & set(assignment.values()):
        return None
    lv = _lv_volume(assignment)
    grid = regrid(lv.index_to_ras, step=np.maximum(np.rint(_THORAX_SPACING_MM / lv.spacing_mm), 1))
    extents_mm = np.concatenate([_corners_mm(segment.volume) for segment in assignment])
    order = (Tissue.BODY, Tissue.LUNG, *_HEART_ORDER)
    return _painted(_grid_round(extents_mm, grid, _THORAX_SPACING_MM), assignment, order)


def _lv_volume(assignment: Assignment) -> Volume:
    """Or that of the next pool, in a heart that has no LV."""
    return next(own.volume for pool in POOLS for own, tissue in assignment.items() if tissue == pool)


def _corners_mm(volume: Volume) -> Floats:
    corners = np.array(list(itertools.product(*((0, size - 1) for size in volume.voxels.shape))))
    return transform_points(volume.index_to_ras, corners)


def _main_extent_mm(segment: Segment) -> Floats:
    """Corners (8, 3) of the box round the segment, leaving out far islands."""
    indices = np.rint(segment.volume.indices(segment.points_mm)).astype(int)
    cells = (indices - indices.min(axis=0)) // strides(segment.volume, _ISLAND_CELL_MM)
    filled = np.zeros(cells.max(axis=0) + 1, bool)
    filled[tuple(cells.T)] = True
    parts = ndimage.label(ndimage.maximum_filter(filled, 3))[0][tuple(cells.T)]
    main = indices[parts == np.bincount(parts).argmax()]
    corners = np.array(list(itertools.product(*zip(main.min(axis=0), main.max(axis=0), strict=True))))
    return transform_points(segment.volume.index_to_ras, corners)


def _grid_round(points_mm: Floats, index_to_ras: Floats, margin_mm: float) -> Volume:
    """An empty part of the grid that holds the points."""
    grid = Volume(np.empty((0, 0, 0)), index_to_ras)
    indices, margin = np.rint(grid.indices(points_mm)).astype(int), strides(grid, margin_mm) + 1
    start, stop = indices.min(axis=0) - margin, indices.max(axis=0) + margin + 1
    return Volume(np.zeros(stop - start, np.uint8), regrid(index_to_ras, start))


def _painted(canvas: Volume, assignment: Assignment, order: tuple[Tissue, ...]) -> Volume:
    resampled: dict[Volume, Array] = {}
    for tissue in order:
        for segment in (segment for segment in assignment if assignment[segment] == tissue):
            if segment.volume not in resampled:
                resampled = {segment.volume: _on_grid(segment.volume, canvas)}
            canvas.voxels[resampled[segment.volume] == segment.value] = tissue
    return canvas


def _on_grid(source: Volume, target: Volume) -> Array:
    """Nearest-neighbour values of the source at the target's voxels."""
    to_source = np.linalg.inv(source.index_to_ras) @ target.index_to_ras
    steps, shape = np.diag(to_source)[:3], target.voxels.shape
    if not np.allclose(to_source[:3, :3], np.diag(steps), atol=1e-5):
        return ndimage.affine_transform(source.voxels, to_source, 0, shape, order=0, mode="grid-constant")
    wanted = [
        np.floor(to_source[axis, 3] + steps[axis] * np.arange(shape[axis]) + 0.501) for axis in range(3)
    ]
    inside = [(at >= 0) & (at < size) for at, size in zip(wanted, source.voxels.shape, strict=True)]
    voxels = np.zeros(shape, source.voxels.dtype)
    picked = [at[valid].astype(int) for at, valid in zip(wanted, inside, strict=True)]
    voxels[np.ix_(*inside)] = source.voxels[np.ix_(*picked)]
    return voxels


def masks_near(heart: Volume, segments: Iterable[Segment]) -> dict[str, Volume]:
    """By name, the part of each segment in the heart's box. Its own grid keeps a thin artery or lead."""
    masks: dict[str, Volume] = {}
    for segment in segments:
        corners = segment.volume.indices(_corners_mm(heart))
        starts, stops = np.rint([corners.min(axis=0), corners.max(axis=0) + 1]).astype(int).clip(0)
        near = cropped(segment.volume, tuple(map(slice, starts, stops)))
        if (inside := near.voxels == segment.value).any():
            name = segment.name or f"label {segment.number}"
            name = f"{name} ({segment.number})" if name in masks else name
            masks[name] = tight_mask(Volume(inside, near.index_to_ras))
    return masks
