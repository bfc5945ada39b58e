"""All the measures of one wall."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from EPStudyLib.geometry.meshes.regions import area_cm2, known_percent, region
from EPStudyLib.geometry.wall.enhancement import enhanced_scar
from EPStudyLib.geometry.wall.ridges import Channel, candidate_channels
from EPStudyLib.geometry.wall.scar import DEPTHS_PERCENT, scar_by_segment, scar_profile
from EPStudyLib.geometry.wall.settings import WallSettings
from EPStudyLib.geometry.wall.thinning import thickness_bands, thinned_wall
from EPStudyLib.records import Anatomy, Columns, Floats, Landmarks, Quantity, Surface, Tissue
from EPStudyLib.records.quantity import IMAGE_SCAR, THINNED, TRANSMURALITY, WALL_THICKNESS

SCAR_AT_DEPTHS = tuple(
    Quantity(f"scar_at_depth_{depth}", f"Scar at {depth} % of the wall's depth", scale="yes_no")
    for depth in DEPTHS_PERCENT
)
WALL_MAPS = (THINNED, TRANSMURALITY, IMAGE_SCAR, *SCAR_AT_DEPTHS)

_SLIGHT = 1.4  # Of the cut-off. Healthy walls with a lower median dip under it towards the apex.
_LEAST_SCAR_PERCENT = 10.0  # Of the wall's thickness. Less is the blurred edge of a voxel.


@dataclass(frozen=True, eq=False)
class ImagedScar:
    """A wall with its scar label, or with its `wall_enhancement` from which the scar is derived."""

    anatomy: Anatomy
    enhancement_percent: Floats | None = None


@dataclass(frozen=True, eq=False)
class WallMeasures:
    """`maps` are (V,) on the endocardium, and `by_segment` (17,). Each holds only what the image can tell."""

    maps: dict[str, Floats] = field(default_factory=dict)
    by_segment: Columns = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)
    channels: list[Channel] = field(default_factory=list)


def measure_wall(
    endocardium: Surface, landmarks: Landmarks, scar: ImagedScar | None, settings: WallSettings
) -> WallMeasures:
    """Thinning needs the surface's `wall_thickness_mm`."""
    has_thickness = np.isfinite(endocardium.arrays.get(WALL_THICKNESS.name, np.nan)).any()
    thin = _thinning(endocardium, landmarks, settings) if has_thickness else WallMeasures()
    scarred = _scar(endocardium, landmarks, scar, settings) if scar else WallMeasures()
    return WallMeasures(
        thin.maps | scarred.maps, scarred.by_segment, thin.summary | scarred.summary, thin.channels
    )


def is_thin_all_over(summary: dict[str, Any], settings: WallSettings) -> bool:
    return bool(summary["median_thickness_mm"] < _SLIGHT * settings.thin_mm)


def _thinning(endocardium: Surface, landmarks: Landmarks, settings: WallSettings) -> WallMeasures:
    thinned = thinned_wall(endocardium, landmarks, settings)
    channels = candidate_channels(endocardium, thinned, settings)
    judged_mm = endocardium.arrays[WALL_THICKNESS.name][np.isfinite(thinned)]
    summary = {
        "thinned_cm2": area_cm2(endocardium, thinned),
        "judged_cm2": area_cm2(endocardium, np.isfinite(thinned)),
        "judged_percent": known_percent(endocardium, thinned),
        "median_thickness_mm": float(np.median(judged_mm)) if len(judged_mm) else np.nan,
        "thickness_bands": {
            n: own.tolist() for n, own in thickness_bands(endocardium, thinned, settings).items()
        },
        "candidate_channels": [
            {"length_mm": c.length_mm, "thickness_mm": float(np.mean(c.thickness_mm)), "flank_mm": c.flank_mm}
            for c in channels
        ],
    }
    return WallMeasures({THINNED.name: thinned}, {}, summary, channels)


def _scar(
    endocardium: Surface, landmarks: Landmarks, scar: ImagedScar, settings: WallSettings
) -> WallMeasures:
    anatomy, summary = scar.anatomy, dict[str, Any]()
    if scar.enhancement_percent is not None:
        found = enhanced_scar(anatomy, scar.enhancement_percent, settings)
        anatomy, summary = found.anatomy, {"core_ml": found.core_ml, "border_zone_ml": found.border_zone_ml}
    profile, voxels = scar_profile(anatomy, endocardium), np.count_nonzero(anatomy.mask(Tissue.SCAR))
    through = profile.transmurality_percent
    maps = {TRANSMURALITY.name: through, IMAGE_SCAR.name: region(through >= _LEAST_SCAR_PERCENT, through)}
    maps |= {quantity.name: own for quantity, own in zip(SCAR_AT_DEPTHS, profile.at_depths.T, strict=True)}
    summary |= {
        "scar_ml": voxels * anatomy.heart.voxel_ml,
        "scar_percent": 100 * voxels / np.count_nonzero(anatomy.wall),
        "scar_cm2": area_cm2(endocardium, maps[IMAGE_SCAR.name]),
        "transmural_cm2": area_cm2(endocardium, through > settings.transmural_percent),
        "scar_at_depths_cm2": {
            str(depth): area_cm2(endocardium, own)
            for depth, own in zip(DEPTHS_PERCENT, profile.at_depths.T, strict=True)
        },
    }
    volumes_ml, shares = scar_by_segment(anatomy, landmarks)
    return WallMeasures(maps, {"image_scar_ml": volumes_ml, "image_scar_percent": shares}, summary)
