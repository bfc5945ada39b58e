"""Flat cuts through the left ventricle, each lying as it is usually displayed."""

from dataclasses import dataclass

import numpy as np

from EPStudyLib.geometry.axis import LongAxis
from EPStudyLib.records import Floats, Ints, Landmarks, Surface

# The middle of each ring of segments, as a share of the cavity's length.
_LEVELS = {"Basal": 5 / 6, "Mid": 1 / 2, "Apical": 0.22}
_FOUR_CHAMBER_SHARE = 0.7  # Of the septum's width from the front; its middle is a border of segments.


@dataclass(frozen=True, eq=False)
class Cut:
    """A plane through `origin_mm`, which lies on the long axis, with the picture's two directions."""

    origin_mm: Floats
    right: Floats
    up: Floats

    def in_space(self, flat_mm: Floats) -> Floats:
        """RAS points (..., 3) of positions (..., 2) in the picture."""
        return self.origin_mm + flat_mm @ np.array([self.right, self.up])

    def flat(self, points_mm: Floats) -> Floats:
        """Positions (..., 2) in the picture of RAS points (..., 3), projected onto it."""
        return (points_mm - self.origin_mm) @ np.column_stack([self.right, self.up])

    def outline(self, surface: Surface) -> Floats:
        """Line pieces (L, 2, 2) where the plane meets a surface."""
        vertices_mm = surface.vertices_mm
        return level_line(surface.triangles, self.depths_mm(vertices_mm), self.flat(vertices_mm))

    def depths_mm(self, points_mm: Floats) -> Floats:
        """Signed distances (N,) from the plane."""
        return (points_mm - self.origin_mm) @ np.cross(self.right, self.up)


def level_line(triangles: Ints, levels: Floats, positions: Floats) -> Floats:
    """A piece (L, 2, D) for each triangle in which `levels` (V,) change sign, between positions (V, D)."""
    sides = triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    first, second = sides[(levels[sides[:, 0]] > 0) != (levels[sides[:, 1]] > 0)].T
    share = (levels[first] / (levels[first] - levels[second]))[:, np.newaxis]
    return ((1 - share) * positions[first] + share * positions[second]).reshape(-1, 2, positions.shape[1])


def level_patch(triangles: Ints, levels: Floats, positions: Floats) -> Floats:
    """Triangles (N, 3, D) that cover what is above level 0, and so end at `level_line`."""
    above = levels[triangles] > 0
    counts = above.sum(axis=1)
    pieces = [positions[triangles[counts == 3]]]
    for count in (1, 2):
        lone = (above[counts == count] == (count == 1)).argmax(axis=1)
        own = np.take_along_axis(triangles[counts == count], (lone[:, None] + np.arange(3)) % 3, axis=1)
        _, second, third = positions[own.T]
        near, far = level_line(own, levels, positions).transpose(1, 0, 2)
        parts = (
            [(positions[own[:, 0]], near, far)] if count == 1 else [(near, second, third), (near, third, far)]
        )
        pieces += [np.stack(part, axis=1) for part in parts]
    return np.concatenate(pieces)


def long_axis_cut(landmarks: Landmarks) -> Cut:
    """The four-chamber plane from the apex, with the apex up and the septum on the left."""
    axis, septum_deg = _axis_and_septum(landmarks)
    return Cut(axis.apex_mm, -axis.outward(_FOUR_CHAMBER_SHARE * septum_deg), -axis.direction)


def two_chamber_cut(landmarks: Landmarks) -> Cut:
    """The plane through the anterior and the inferior wall, with the apex up and anterior on the left."""
    axis, septum_deg = _axis_and_septum(landmarks)
    return Cut(axis.apex_mm, -axis.outward(septum_deg / 2 - 90), -axis.direction)


def short_axis_cuts(landmarks: Landmarks) -> dict[str, Cut]:
    """By level, with anterior up and the septum on the left. A mirrored heart is thereby turned back."""
    axis, septum_deg = _axis_and_septum(landmarks)
    lateral, anterior = -axis.outward(septum_deg / 2), axis.outward(septum_deg / 2 - 90)
    return {
        level: Cut(axis.position_mm(share * axis.length_mm, 0.0, 0.0), lateral, anterior)
        for level, share in _LEVELS.items()
    }


def _axis_and_septum(landmarks: Landmarks) -> tuple[LongAxis, float]:
    axis = LongAxis.through(
        landmarks.apex_mm, landmarks.base_mm, landmarks.anterior_insertion_mm, landmarks.mirrored
    )
    return axis, float(axis.cylindrical(landmarks.inferior_insertion_mm)[2])
