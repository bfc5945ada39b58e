"""Where a catheter map lies in an image."""

from dataclasses import dataclass, field, replace

import numpy as np

from EPStudyLib.records.anatomy import Volume
from EPStudyLib.records.arrays import Floats, transform_points
from EPStudyLib.records.surface import Surface

STEEPEST_WARP = 0.7
"""The most by which a displacement changes per millimetre. Below 1 a warp cannot fold, and has an inverse."""

_INVERSE_STEPS = 30  # Each leaves `STEEPEST_WARP` of the error at most.


@dataclass(frozen=True, eq=False)
class Placement:
    """Moves points between the mapping system's frame and the image's. The default moves nothing.

    matrix: (4, 4), from the map to the image.
    warp: displacements (I, J, K, 3) on a grid in the map's frame, which are added before the matrix acts.
    """

    matrix: Floats = field(default_factory=lambda: np.eye(4))
    warp: Volume | None = None

    @property
    def key(self) -> bytes:
        """Equal for placements that are the same."""
        return self.matrix.tobytes() + (self.warp.voxels[::4, ::4, ::4].tobytes() if self.warp else b"")

    @property
    def mark(self) -> Floats:
        """To store, and compare within a tolerance: the matrix, with the warp's reach in its last row."""
        mark = self.matrix.copy()
        mark[3, :3] = np.abs(self.warp.voxels).max(axis=(0, 1, 2)) if self.warp else 0
        return mark

    def to_image(self, points_mm: Floats) -> Floats:
        return transform_points(self.matrix, points_mm + self._displacements_mm(points_mm))

    def to_map(self, points_mm: Floats) -> Floats:
        own_mm = warped_mm = transform_points(np.linalg.inv(self.matrix), points_mm)
        for _ in range(_INVERSE_STEPS if self.warp else 0):
            own_mm = warped_mm - self._displacements_mm(own_mm)
        return own_mm

    def placed(self, surface: Surface) -> Surface:
        warped_mm = surface.vertices_mm + self._displacements_mm(surface.vertices_mm)
        return replace(surface, vertices_mm=warped_mm).transformed(self.matrix)

    def _displacements_mm(self, points_mm: Floats) -> Floats | float:
        if self.warp is None:
            return 0.0
        from scipy.ndimage import map_coordinates

        indices = self.warp.indices(np.nan_to_num(points_mm).reshape(-1, 3)).T
        axes = [map_coordinates(self.warp.voxels[..., n], indices, order=1, mode="nearest") for n in range(3)]
        return np.column_stack(axes).reshape(np.shape(points_mm))
