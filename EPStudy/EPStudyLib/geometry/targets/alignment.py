"""Whether an image shows a segmented heart where that is said to lie."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from EPStudyLib.geometry.voxels import regrid, sample
from EPStudyLib.records import Floats, Volume, transform_points

_STEP_MM = 2.0
_REACH = 10  # Steps that are searched each way: more than a heart moves with breathing.
_ROUND_WALL_MM = 8.0
_FULL_EDGE_HU = 100.0  # Muscle against fat. The lung's far stronger edge must count for no more.
_FULL_EDGE_SHARE = 0.15  # Of the range of an image that has no units.
_MOST_PLACES = 3000
_LEAST_MATCH = 0.2  # Below it no border of the heart shows.
_NEARLY = 0.85  # Of the best match. An image's blur, and a rough contour, cost less.


@dataclass(frozen=True)
class Alignment:
    """The share of the heart's borders that are edges in the image: as it lies, and at its best shift."""

    match: float
    best_match: float
    shift_mm: float

    @property
    def is_off(self) -> bool:
        is_better = self.best_match >= _LEAST_MATCH and self.match < _NEARLY * self.best_match
        return is_better and self.shift_mm >= 2 * _STEP_MM

    @property
    def is_shown(self) -> bool:
        return self.best_match >= _LEAST_MATCH and not self.is_off


def alignment(
    labels: Volume, wall_mm: Floats, values_at: Callable[[Floats], Floats], *, is_ct: bool
) -> Alignment | None:
    """Judged at and round the LV's wall. `values_at` gives the image at points (N, 3), or NaN.

    Along a true border between two tissues the image steps the same way everywhere, while noise and other
    organs' edges cancel out. So nothing needs to be known of contrast agent. A blank image gives None.
    """
    low_mm = wall_mm.min(axis=0) - _ROUND_WALL_MM - _REACH * _STEP_MM
    shape = np.ceil((np.ptp(wall_mm, axis=0) + 2 * _ROUND_WALL_MM) / _STEP_MM).astype(int) + 2 * _REACH
    points_mm = transform_points(regrid(np.eye(4), low_mm, _STEP_MM), np.indices(shape).reshape(3, -1).T)
    tissues, image = sample(labels, points_mm).astype(int), values_at(points_mm)
    known = image[np.isfinite(image)]
    if not len(known) or not np.ptp(known):
        return None
    full_edge = _FULL_EDGE_HU if is_ct else _FULL_EDGE_SHARE * (np.ptp(np.percentile(known, [1, 99])) or 1)

    # Flat indices turn a shift, and the step to a neighbour, into one number each.
    strides = np.array([shape[1] * shape[2], shape[2], 1])
    inner = np.arange(shape.prod()).reshape(shape)[(slice(_REACH + 1, -_REACH - 1),) * 3].ravel()
    pairs = np.vstack([np.column_stack([inner - stride, inner + stride]) for stride in strides])
    pairs = pairs[tissues[pairs[:, 0]] != tissues[pairs[:, 1]]]
    pairs = np.random.default_rng(0).permutation(pairs)[:_MOST_PLACES]
    pairs = np.take_along_axis(pairs, tissues[pairs].argsort(axis=1), axis=1)
    border = np.unique(tissues[pairs] @ (256, 1), return_inverse=True)[1]
    shifts = np.indices((2 * _REACH + 1,) * 3).reshape(3, -1).T - _REACH
    matches = np.empty(len(shifts))
    for index, offset in enumerate(shifts @ strides):
        steps = np.clip((image[pairs[:, 0] + offset] - image[pairs[:, 1] + offset]) / full_edge, -1, 1)
        matches[index] = np.abs(np.bincount(border, np.where(np.isnan(steps), 0, steps))).sum() / len(pairs)
    best = matches.argmax()
    return Alignment(matches[len(shifts) // 2], matches[best], _STEP_MM * float(np.linalg.norm(shifts[best])))
