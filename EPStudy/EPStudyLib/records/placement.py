"""Where a catheter map lies in an image."""

from dataclasses import dataclass, field

import numpy as np

from EPStudyLib.records.arrays import Floats, transform_points
from EPStudyLib.records.surface import Surface


@dataclass(frozen=True, eq=False)
class Placement:
    """Moves points between the mapping system's frame and the image's. The default moves nothing.

    matrix: (4, 4), from the map to the image.
    """

    matrix: Floats = field(default_factory=lambda: np.eye(4))

    @property
    def key(self) -> bytes:
        """Equal for placements that are the same."""
        return self.matrix.tobytes()

    def to_image(self, points_mm: Floats) -> Floats:
        return transform_points(self.matrix, points_mm)

    def to_map(self, points_mm: Floats) -> Floats:
        return transform_points(np.linalg.inv(self.matrix), points_mm)

    def placed(self, surface: Surface) -> Surface:
        return surface.transformed(self.matrix)
