"""Telling contours that run through the centres of a mask's outermost pixels.

Image libraries trace a mask so. Filled as outlines, such contours would lose half a pixel all round, which
is a whole pixel of a wall's thickness. Each step of theirs leads to one of a pixel's eight neighbours.
"""

from collections.abc import Sequence

import numpy as np

from EPStudyLib.records import Floats, Ints

_PIXEL_MM = (0.15, 4.0)  # Smaller steps are the rounding of a smooth contour's coordinates.
_FEWEST_SIDES = 30  # Fewer may be a drawn polygon that fits a grid by chance.
_OFF_CENTRE = 0.25  # Of a pixel. Coordinates are stored as rounded text.
_MOSTLY = 0.95  # A keyhole's channel may run in any direction.
_LEAST_DIAGONAL = 0.1  # Of the sides. An outline along the pixels' edges has no diagonal one.


def pixel_grid(polygons: Sequence[Floats]) -> Floats | None:
    """The matrix (3, 3) from a pixel's index to the plane, if the polygons (N, 2) are chains of pixels."""
    corners = np.concatenate(polygons)
    sides = np.concatenate([np.roll(polygon, -1, axis=0) - polygon for polygon in polygons])
    is_side = np.linalg.norm(sides, axis=1) > _PIXEL_MM[0] / 10
    starts, sides = corners[is_side], sides[is_side]
    if len(sides) < _FEWEST_SIDES or (steps := _shortest_steps(sides)) is None:
        return None
    # Short sides give the pixel well enough to count the long ones, and those to count across the heart.
    offsets = corners - corners[0]
    for vectors, most_pixels in ((sides, 2), (sides, 8), (offsets, 30), (offsets, np.inf)):
        counts = _counted(vectors, steps)
        near = np.abs(counts).max(axis=1) <= most_pixels
        if np.linalg.matrix_rank(counts[near]) == 2:
            steps = np.linalg.lstsq(counts[near], vectors[near])[0]
    if np.abs(offsets @ np.linalg.inv(steps) - _counted(offsets, steps)).max() > _OFF_CENTRE:
        return None
    if not _is_chain(_counted(starts - corners[0], steps), _counted(sides, steps)):
        return None
    return np.vstack([np.column_stack([*steps, corners[0]]), [0, 0, 1]])


def _counted(vectors: Floats, steps: Floats) -> Ints:
    return np.rint(vectors @ np.linalg.inv(steps)).astype(int)


def _shortest_steps(sides: Floats) -> Floats | None:
    """Rows (2, 2): the shortest side, and the shortest at right angles to it, along the plane's axes."""
    lengths = np.linalg.norm(sides, axis=1)
    first = lengths.argmin()
    across = np.flatnonzero(np.abs(sides @ sides[first]) < 0.2 * lengths * lengths[first])
    if not len(across):
        return None
    pair = [first, across[lengths[across].argmin()]]
    if lengths[pair[0]] < _PIXEL_MM[0] or lengths[pair[1]] > _PIXEL_MM[1]:
        return None
    steps = sides[pair if abs(sides[first, 0]) > abs(sides[first, 1]) else pair[::-1]]
    return steps * np.copysign(1, np.diag(steps))[:, None]


def _is_chain(starts: Ints, sides: Ints) -> bool:
    straight, diagonal = (sides == 0).any(axis=1), np.abs(sides[:, 0]) == np.abs(sides[:, 1])
    if np.mean(straight | diagonal) < _MOSTLY or diagonal.mean() < _LEAST_DIAGONAL:
        return False
    # A line halfway between pixels (marching squares) is a chain too, on a grid turned by 45 degrees.
    # But there the corner that a diagonal starts from decides which way it leans.
    leans = (starts[diagonal].sum(axis=1) + (sides[diagonal].prod(axis=1) > 0)) % 2
    return bool(1 - _MOSTLY < leans.mean() < _MOSTLY)
