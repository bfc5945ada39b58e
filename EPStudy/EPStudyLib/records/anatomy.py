"""A segmented heart."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal

import numpy as np

from EPStudyLib.notices import Notices
from EPStudyLib.records.arrays import Array, Bools, Floats, transform_points

WALL = "wall"
"""The name of the results on thinning and scar, by which a fault withholds them."""
WRONG_SIZE = "heart_size"
"""The fault on a heart whose size is no adult's, and the name by which analyses rest on that size."""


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


Labels = Mapping[str, int | Sequence[int]]
"""The user's word on which values are which tissue, as {"lv": 3, "scar": (4, 5), "unused": 9}."""


@dataclass(frozen=True)
class LabelUse:
    """What became of one segment of the input. `number` is what `Labels` calls it; no `tissue` is unused."""

    number: int
    name: str
    tissue: Tissue | None
    basis: Literal["given", "name", "convention", "position", "unknown"]


@dataclass(frozen=True, eq=False)
class Anatomy:
    """`heart` holds `Tissue` values on the input's grid, cut to the heart and a margin.

    LV, RV, LA and RA are blood pools. Scar is part of the wall. `thorax` is a coarse volume of
    the whole field of view, present when the input has lungs or a body. `mirrored` is the user's word
    on whether the image is a mirror of the patient; None leaves that to the shapes. `wall_assumed`
    means that the input did not part the LV's wall from its pool, so the wall has no true thickness.
    `others` holds, by name, a mask of each segment near the heart that is no `Tissue`.
    `scan` is `io.planning.identity.scan_digest` of a DICOM input, and otherwise empty.
    """

    heart: Volume
    thorax: Volume | None = None
    convention: str = ""
    warnings: Notices = ()
    labels: tuple[LabelUse, ...] = ()
    mirrored: bool | None = None
    wall_assumed: bool = False
    others: Mapping[str, Volume] = field(default_factory=dict)
    scan: str = ""

    def mask(self, *tissues: Tissue) -> Bools:
        return np.isin(self.heart.voxels, tissues)

    def has(self, tissue: Tissue) -> bool:
        return bool((self.heart.voxels == tissue).any())

    @property
    def wall(self) -> Bools:
        return self.mask(Tissue.MYOCARDIUM, Tissue.SCAR)


@dataclass(frozen=True, eq=False)
class Orientation:
    """How a heart lies in its image, and what had to be assumed to say so.

    `to_patient` (4, 4) turns, and if need be reflects, the image's frame into the patient's. `handedness`
    is one sentence on why the image was taken as mirrored or not. `missing_segments` lie beyond the scan.
    """

    mirrored: bool = False
    has_patient_frame: bool = True
    to_patient: Floats = field(default_factory=lambda: np.eye(4))
    handedness: str = ""
    missing_segments: tuple[int, ...] = ()
    warnings: Notices = ()

    @property
    def known_mirrored(self) -> bool | None:
        """None where `mirrored` is only a guess, by which the heart is laid out."""
        return None if any(own.code == "handedness_unknown" for own in self.warnings) else self.mirrored
