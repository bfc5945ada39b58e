"""One smooth, invertible deformation that undoes the size and the drag that a fit found in its maps."""

import numpy as np
from scipy.spatial.distance import cdist

from EPStudyLib.geometry.registration.pose_fit import Fit
from EPStudyLib.records import Floats, Volume, transform_points
from EPStudyLib.records.placement import STEEPEST_WARP

_WIDTH_MM = 25.0  # The warp has no finer detail, and fades over about twice this away from the maps.
_RIDGE = 0.02  # Of the field's variance, so that maps which overlap and disagree are averaged.
_GRID_STEPS = 36  # About 5 mm.


def warp_of(fit: Fit, map_centring: Floats) -> Volume:
    """As `Placement.warp`, for the fit's rigid pose.

    It does not press the map onto the wall: that would lower the residual and mend no point's place.
    """
    to_map = np.linalg.inv(fit.pose @ map_centring)
    centres_mm = np.vstack([bent.patches.centres_mm for bent in fit.bents]) - map_centring[:3, 3]
    wanted_mm = transform_points(to_map, np.vstack([own.straightened_mm for own in fit.contacts]))
    kernel = np.exp(-cdist(centres_mm, centres_mm, "sqeuclidean") / (2 * _WIDTH_MM**2))
    weights_mm = np.linalg.solve(kernel + _RIDGE * np.eye(len(kernel)), wanted_mm - centres_mm)
    corner_mm, sides_mm = centres_mm.min(axis=0) - 2 * _WIDTH_MM, np.ptp(centres_mm, axis=0) + 4 * _WIDTH_MM
    grid = np.diag([*sides_mm / (_GRID_STEPS - 1), 1])
    grid[:3, 3] = corner_mm
    lines_mm = np.linspace(corner_mm, corner_mm + sides_mm, _GRID_STEPS)
    along = np.exp(-((lines_mm[:, None] - centres_mm) ** 2) / (2 * _WIDTH_MM**2)).T
    field_mm = np.einsum("pi,pj,pk,pc->ijkc", *along, weights_mm, optimize="greedy")
    slopes = np.stack(np.gradient(field_mm, *np.diag(grid)[:3], axis=(0, 1, 2)), axis=-1)
    steepest = np.linalg.norm(slopes, axis=(3, 4)).max()
    return Volume(field_mm * STEEPEST_WARP / max(steepest, STEEPEST_WARP), grid)
