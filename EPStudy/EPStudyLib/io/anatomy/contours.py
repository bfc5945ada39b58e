"""Closed contours on parallel planes, filled to a mask."""

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce

import numpy as np

from EPStudyLib.io.anatomy.outlines import FINE_SPACING_MM, GRID_OFFSET, nested, spacing_for
from EPStudyLib.io.anatomy.pixel_chains import pixel_grid
from EPStudyLib.io.anatomy.stacks import Cut, distinct_planes, plane_at, stacked
from EPStudyLib.records import Bools, Floats, Ints, Volume

# A contour that leaves its plane by more than this was drawn in another direction.
_FLAT_MM = 0.5
# Fewer evenly spaced planes than this may be specks that line up by chance.
_FEWEST_SPARSE_PLANES = 5
# Someone who draws on every second or third slice leaves no wider gaps.
_WIDEST_SPARSE_GAP_MM = 10.0


def plane_axes(contours: Sequence[Floats]) -> Floats | None:
    """Rows (3, 3): two directions in the contours' planes, and the normal. None if they are not parallel."""
    centred = np.concatenate([contour - contour.mean(axis=0) for contour in contours])
    normal = np.linalg.eigh(centred.T @ centred)[1][:, 0]
    normal *= np.sign(normal[np.abs(normal).argmax()])
    first = np.eye(3)[1 if abs(normal[0]) == np.abs(normal).max() else 0]
    first -= (first @ normal) * normal
    first /= np.linalg.norm(first)
    axes = np.array([first, np.cross(normal, first), normal])
    return axes if lie_across(contours, normal) else None


def lie_across(contours: Sequence[Floats], normal: Floats) -> bool:
    return all(np.ptp(contour @ normal) < _FLAT_MM for contour in contours)


def planes_of(contours: Sequence[Floats], normal: Floats) -> Floats:
    return distinct_planes([contour.mean(axis=0) @ normal for contour in contours])


def drawn_planes(own_mm: Floats, scan_mm: Floats) -> Floats:
    """The scan's planes, or the structure's own if it was drawn on every n-th of them."""
    gaps = np.diff(own_mm)
    if len(own_mm) < _FEWEST_SPARSE_PLANES or np.median(gaps) > _WIDEST_SPARSE_GAP_MM:
        return scan_mm
    plane_steps = np.diff([plane_at(scan_mm, height_mm) for height_mm in own_mm])
    return own_mm if np.median(plane_steps) > 1 else scan_mm


def traced_pixels(contours: Sequence[Floats], axes: Floats) -> Floats | None:
    """The `pixel_grid` whose centres the contours run through, if they do."""
    # A torso needs no detail, and on the scan's own pixels would fill the memory.
    if spacing_for(np.concatenate(contours)) > FINE_SPACING_MM:
        return None
    return pixel_grid([contour @ axes[:2].T for contour in contours])


def filled(
    contours: Sequence[Floats], axes: Floats, planes_mm: Floats, pixels: Floats | None, *, exclusive: bool
) -> Volume:
    """A contour within another is a hole. If `exclusive`, so is any overlap. `pixels` are `traced_pixels`."""
    flat, pixel_mm = [contour @ axes[:2].T for contour in contours], spacing_for(np.concatenate(contours))
    offset_mm = GRID_OFFSET * pixel_mm
    grid = (
        np.array([[pixel_mm, 0, offset_mm], [0, pixel_mm, offset_mm], [0, 0, 1]])
        if pixels is None
        else pixels
    )
    polygons, to_index = defaultdict(list), np.linalg.inv(grid[:2, :2]).T
    for contour, polygon in zip(contours, flat, strict=True):
        polygons[plane_at(planes_mm, contour.mean(axis=0) @ axes[2])].append(
            (polygon - grid[:2, 2]) @ to_index
        )
    plane_to_ras = np.eye(4)
    plane_to_ras[:3, [0, 1, 3]] = axes[:2].T @ grid[:2]
    plane_to_ras[:3, 2] = axes[2]
    cut = _cut if pixels is None else _cut_with_chains
    return stacked({plane: cut(own, exclusive) for plane, own in polygons.items()}, planes_mm, plane_to_ras)


def _cut(polygons: Sequence[Floats], exclusive: bool) -> Cut:
    corners = np.concatenate(polygons)
    start = np.floor(corners.min(axis=0)).astype(int)
    shape = np.ceil(corners.max(axis=0)).astype(int) - start + 1
    interiors = [_interior(polygon - start, shape) for polygon in polygons]
    return Cut(reduce(np.logical_xor, interiors) if exclusive else nested(interiors), start)


def _cut_with_chains(polygons: Sequence[Floats], exclusive: bool) -> Cut:
    """The pixels that the contours run through belong to the structure, round a hole too."""
    chains = [np.rint(polygon) for polygon in polygons]
    cut = _cut(chains, exclusive)
    for chain in chains:
        sides = np.roll(chain, -1, axis=0) - chain
        lengths = np.abs(sides).max(axis=1).clip(1)
        shares = np.minimum(np.arange(lengths.max())[:, None] / lengths, 1)
        passed = np.rint(chain + shares[..., None] * sides).astype(int) - cut.start
        cut.mask[passed[..., 0], passed[..., 1]] = True
    return cut


def _interior(polygon: Floats, shape: Ints) -> Bools:
    """Pixels past an odd number of sides. A keyhole's channel is crossed twice, and leaves no trace."""
    starts, ends, lines = polygon, np.roll(polygon, -1, axis=0), np.arange(shape[0])
    side, line = np.nonzero((starts[:, :1] <= lines) != (ends[:, :1] <= lines))
    along = (ends - starts)[side]
    crossing = starts[side, 1] + (line - starts[side, 0]) * along[:, 1] / along[:, 0]
    crossings = np.zeros(shape + 1, int)
    np.add.at(crossings, (line, np.ceil(crossing).astype(int)), 1)
    return crossings.cumsum(axis=1)[:-1, :-1] % 2 == 1
