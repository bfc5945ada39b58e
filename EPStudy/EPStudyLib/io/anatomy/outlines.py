"""What contours and surfaces share on their way to voxels."""

from collections.abc import Iterable

import numpy as np

from EPStudyLib.records import Bools, Floats

FINE_SPACING_MM = 1.0
# Outlines traced from voxels have corners at round positions, where inside or outside is a toss-up.
GRID_OFFSET = 0.137
# A heart keeps the fine spacing; a torso, which needs no detail, must not fill the memory.
_MOST_VOXELS_ACROSS = 250
# Not 1, since a drawn endocardium may touch or just cross its epicardium.
_NESTED_SHARE = 0.9


def spacing_for(points_mm: Floats) -> float:
    """A whole multiple of the fine spacing, so that the grids of one heart line up."""
    across = np.ptp(points_mm, axis=0).max() / FINE_SPACING_MM
    return FINE_SPACING_MM * (1 + float(across // _MOST_VOXELS_ACROSS))


def nested(interiors: Iterable[Bools]) -> Bools:
    """Join the interiors of outlines on one grid: one within another is a hole, and the rest add up."""
    previous, *smaller = sorted(interiors, key=np.count_nonzero, reverse=True)
    solid = previous.copy()
    for interior in smaller:
        if not np.array_equal(interior, previous):  # An outline stored twice is not its own hole.
            is_hole = np.count_nonzero(solid & interior) > _NESTED_SHARE * np.count_nonzero(interior)
            solid[interior] = not is_hole
        previous = interior
    return solid
