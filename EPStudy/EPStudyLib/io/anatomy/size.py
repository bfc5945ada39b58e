"""Whether a heart has a size that an adult's can have. If not, its file has usually lost the voxel size."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from EPStudyLib import controls
from EPStudyLib.io.anatomy.painting import Assignment
from EPStudyLib.io.anatomy.segments import Segment
from EPStudyLib.notices import Notices, fault
from EPStudyLib.records import Floats, Tissue, Volume
from EPStudyLib.records.anatomy import WALL, WRONG_SIZE
from EPStudyLib.records.findings import SEGMENTS
from EPStudyLib.records.quantity import WALL_THICKNESS

_LV = (Tissue.LV, Tissue.MYOCARDIUM, Tissue.SCAR)
# From below a small adult's in systole to beyond any dilated heart. A thick wall may leave almost no pool.
_WITH_WALL_ML = (50.0, 1400.0)
_POOL_ML = (20.0, 1000.0)
_READABLE_ML = (4.0, 8000.0)  # Beyond these, no step that works in millimetres gives anything.
_REMEDY = "Check the voxel size in the file's header against the scan's."


@dataclass(frozen=True, eq=False)
class Size:
    """Of the LV, with its wall if that is labelled."""

    ml: float
    has_wall: bool
    spacing_mm: Floats

    @classmethod
    def of_heart(cls, heart: Volume) -> "Size":
        ml = np.isin(heart.voxels, _LV).sum() * heart.voxel_ml
        return cls(float(ml), bool((heart.voxels == Tissue.MYOCARDIUM).any()), heart.spacing_mm)

    @classmethod
    def of_segments(cls, assignment: Assignment) -> "Size":
        ml = sum(segment.volume_ml for segment, tissue in assignment.items() if tissue in _LV)
        pool = next(segment for segment, tissue in assignment.items() if tissue == Tissue.LV)
        return cls(ml, Tissue.MYOCARDIUM in assignment.values(), pool.volume.spacing_mm)

    @property
    def _limits_ml(self) -> tuple[float, float]:
        return _WITH_WALL_ML if self.has_wall else _POOL_ML

    @property
    def is_adult(self) -> bool:
        return self._limits_ml[0] <= self.ml <= self._limits_ml[1]

    @property
    def is_readable(self) -> bool:
        return _READABLE_ML[0] <= self.ml <= _READABLE_ML[1]

    def as_adult(self, segments: Collection[Segment]) -> dict[Segment, Segment]:
        """Each segment, scaled so that the LV has a usual size."""
        factor = np.cbrt(np.sqrt(np.prod(self._limits_ml)) / self.ml)
        scaling = np.diag([factor, factor, factor, 1])
        volumes = {
            own.volume: Volume(own.volume.voxels, scaling @ own.volume.index_to_ras) for own in segments
        }
        return {own: replace(own, volume=volumes[own.volume]) for own in segments}

    def __str__(self) -> str:
        voxel = " x ".join(f"{side:.3g}" for side in self.spacing_mm)
        ml = f"{self.ml:.0f}" if self.ml >= 1 else f"{self.ml:.2g}"
        return (
            f"with voxels of {voxel} mm the LV {'and its wall come' if self.has_wall else 'pool comes'} to "
            f"{ml} mL, where an adult has {self._limits_ml[0]:.0f} to {self._limits_ml[1]:.0f} mL"
        )

    def notices(self) -> Notices:
        if self.is_adult:
            return ()
        text = (
            f"The heart's size is not an adult's: {self}. So volumes, wall thickness, segments, targets and "
            f"fusion are withheld. {_REMEDY} If this is a child's or an animal's heart, "
            f"give {{setting}} {WRONG_SIZE}."
        )
        volumes = ("lv_volume_ml", "wall_volume_ml", "volumes_ml")
        withheld = (WRONG_SIZE, SEGMENTS, WALL, WALL_THICKNESS.name, *volumes)
        return (fault(WRONG_SIZE, text, controls.ACCEPT, withholds=withheld, can_be_overruled=True),)
