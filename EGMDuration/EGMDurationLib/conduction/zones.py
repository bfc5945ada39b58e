"""Candidate deceleration zones: where the isochrones of late activation crowd (Aziz et al. 2019)."""

from dataclasses import dataclass

import numpy as np

from EGMDurationLib.conduction.settings import ConductionSettings
from EPStudyLib.geometry.meshes.regions import patches, region
from EPStudyLib.geometry.meshes.samples import Places, Samples
from EPStudyLib.records import Floats, Surface

_LEAST_POINTS = 6  # Within the radius. Fewer could not show that isochrones do not crowd.
_LEAST_ZONE_MM2 = 50.0  # Smaller patches are where a disc just touches one more isochrone.


@dataclass(frozen=True, eq=False)
class Zones:
    """`span_ms` is what the isochrones divide. `inside` (V,) is 1 or 0, and NaN where points are sparse."""

    span_ms: tuple[float, float]
    inside: Floats


def deceleration_zones(
    surface: Surface,
    positions_mm: Floats,
    late_ms: Floats,
    settings: ConductionSettings,
    fill_mm: float = 5.0,
) -> Zones:
    """From times (N,) at positions (N, 3) on the surface. A lone time makes no zone and sets no span."""
    places = Places.of(surface)
    samples = Samples.of(places, positions_mm, late_ms)
    extremes_ms, span_ms = np.full((len(places.normals), 2), np.nan), (np.nan, np.nan)
    if len(samples.times_ms) >= _LEAST_POINTS:
        times_ms = samples.local_medians_ms()
        span_ms = float(times_ms.min()), float(times_ms.max())
        for rows in places.blocks(samples.cover(places, fill_mm)):
            nearest, valid = samples.around(
                places.positions_mm[rows], places.normals[rows], settings.zone_radius_mm
            )
            enough = valid.sum(axis=1) >= _LEAST_POINTS
            near_ms = np.where(valid, times_ms[nearest], np.nan)[enough]
            extremes_ms[rows[enough]] = np.column_stack([np.nanmin(near_ms, 1), np.nanmax(near_ms, 1)])
    extremes_ms = places.at_vertices(extremes_ms)
    width_ms = (span_ms[1] - span_ms[0]) / settings.isochrones or np.inf
    bands = np.minimum(np.floor((extremes_ms - span_ms[0]) / width_ms), settings.isochrones - 1)
    count, delay_ms = np.diff(bands)[:, 0] + 1, np.diff(extremes_ms)[:, 0]
    crowded = (count >= settings.zone_isochrones) & (delay_ms >= settings.zone_delay_ms)
    patch_of, areas_mm2 = patches(surface, crowded)
    return Zones(span_ms, region(areas_mm2[patch_of] >= _LEAST_ZONE_MM2, count))
