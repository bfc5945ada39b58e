"""What the two generations of point files share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from EPStudyLib.io.ensite.sheets import Sheet
from EPStudyLib.io.mapping.parts import to_ras
from EPStudyLib.notices import Notice, doubt, note
from EPStudyLib.records import Bools, Floats, PointSignals, Sites

UNIPOLAR_MAP = note("unipolar_map", "The map is unipolar, so it has no bipolar voltages or electrograms.")

_FARTHEST_PROJECTION_MM = 15.0


@dataclass(frozen=True)
class File:
    """`opening` is the start of the file, which holds its preamble. `stem` is its name without the folder."""

    stem: str
    opening: Sheet
    open: Callable[[], Sheet]

    @property
    def map_name(self) -> str:
        return self.opening.entry("mapname")

    @property
    def is_wave(self) -> bool:
        return bool(
            self.opening.entry("wavename|waveformsamplesexported") or self.opening.table("trace", "0")
        )


@dataclass(frozen=True)
class PointSet:
    """The points of one map, before they have a surface. `signals` loads theirs, and adds to `warnings`."""

    name: str
    folder: str
    points: Sites
    unused: Bools
    signals: Callable[[], PointSignals | None]
    warnings: list[Notice]


def positions_mm(roving_mm: Floats, surface_mm: Floats, warnings: list[Notice]) -> Floats:
    """Where the catheter was, in RAS; or the projections, if the two are evidently in different frames."""
    roving_mm, surface_mm = to_ras(roving_mm, "ensite"), to_ras(surface_mm, "ensite")
    gaps_mm = np.linalg.norm(roving_mm - surface_mm, axis=1)[surface_mm.any(axis=1)]
    gaps_mm = gaps_mm[np.isfinite(gaps_mm)]
    if len(gaps_mm) and np.median(gaps_mm) > _FARTHEST_PROJECTION_MM:
        text = "The catheter positions lie far from the surface, so their projections were used."
        warnings.append(doubt("projections_used", text))
        return surface_mm
    return np.where(np.isfinite(roving_mm).all(axis=1, keepdims=True), roving_mm, surface_mm)
