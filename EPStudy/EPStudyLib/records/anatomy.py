"""A segmented heart."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from EPStudyLib.records.arrays import Array, Bools, Floats, transform_points


class Tissue(IntEnum):
    """Our label values. They are stored in scenes, so they never change."""

    MYOCARDIUM = 1
    LV = 2
    RV = 3
    LA = 4
    RA = 5
    AORTA = 6
    PULMONARY_ARTERY = 7
    RV_MYOCARDIUM = 8
    SCAR = 9
    LUNG = 10
    BODY = 11


@dataclass(frozen=True, eq=False)
class Volume:
    """Voxels indexed [i, j, k], and the 4 x 4 matrix from an index to RAS mm. It may be oblique."""

    voxels: Array
    index_to_ras: Floats

    @property
    def spacing_mm(self) -> Floats:
        return np.linalg.norm(self.index_to_ras[:3, :3], axis=0)

    @property
    def voxel_ml(self) -> float:
        return float(abs(np.linalg.det(self.index_to_ras[:3, :3])) / 1000)

    def positions_mm(self, mask: Bools) -> Floats:
        """Centres (N, 3) of the masked voxels, in the order of `voxels[mask]`."""
        return transform_points(self.index_to_ras, np.argwhere(mask))

    def indices(self, points_mm: Floats) -> Floats:
        """Fractional voxel indices (N, 3) of RAS points."""
        return transform_points(np.linalg.inv(self.index_to_ras), points_mm)


@dataclass(frozen=True, eq=False)
class Anatomy:
    """`heart` holds `Tissue` values on the input's grid, cut to the heart and a margin.

    LV, RV, LA and RA are blood pools. Scar is part of the wall. `thorax` is a coarse volume of
    the whole field of view, present when the input has lungs or a body.
    """

    heart: Volume
    thorax: Volume | None = None
    convention: str = ""
    warnings: tuple[str, ...] = ()

    def mask(self, *tissues: Tissue) -> Bools:
        return np.isin(self.heart.voxels, tissues)

    def has(self, tissue: Tissue) -> bool:
        return bool((self.heart.voxels == tissue).any())

    @property
    def wall(self) -> Bools:
        return self.mask(Tissue.MYOCARDIUM, Tissue.SCAR)
