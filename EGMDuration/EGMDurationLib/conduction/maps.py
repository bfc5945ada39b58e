"""From times on a surface to all the maps of conduction."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from EGMDurationLib.conduction.quantities import VELOCITY, ZONE
from EGMDurationLib.conduction.settings import ConductionSettings
from EGMDurationLib.conduction.zones import deceleration_zones
from EPStudyLib.geometry.meshes.regions import area_cm2, known_percent, patches, region
from EPStudyLib.geometry.meshes.samples import cells
from EPStudyLib.geometry.velocity import conduction_velocity
from EPStudyLib.records import Floats, Surface

Times = tuple[Floats, Floats]
"""Positions (N, 3) on the surface, and the times (N,) there."""

_ARROW_SPACING_MM = 12.0  # Leaves the colours visible between arrows.
_ARROW_MM = 6.0


@dataclass(frozen=True, eq=False)
class ConductionMaps:
    """`maps` are (V,), and `arrows_mm` (A, 2, 3) show the wave's direction."""

    maps: dict[str, Floats]
    arrows_mm: Floats
    summary: dict[str, Any]
    span_ms: tuple[float, float]


def conduction_maps(
    surface: Surface,
    late: Times | None,
    activation: Times | None,
    settings: ConductionSettings,
    fill_mm: float,
) -> ConductionMaps:
    maps, summary, span_ms = {}, dict[str, Any](), (np.nan, np.nan)
    arrows_mm: Floats = np.empty((0, 2, 3))
    if late is not None:
        zones = deceleration_zones(surface, *late, settings, fill_mm)
        maps[ZONE.name], span_ms = zones.inside, zones.span_ms
        summary["deceleration_zones"] = int(np.count_nonzero(patches(surface, zones.inside == 1)[1]))
        summary["deceleration_zone_cm2"] = area_cm2(surface, zones.inside)
        summary["zones_mapped_percent"] = known_percent(surface, zones.inside)
        summary["late_activation_span_ms"] = span_ms
    if activation is not None:
        vectors = conduction_velocity(surface, *activation, settings.velocity_error_percent, fill_mm)
        speed = maps[VELOCITY.name] = np.linalg.norm(vectors, axis=1)
        known = np.flatnonzero(np.isfinite(speed))
        summary["velocity_known_cm2"] = area_cm2(surface, np.isfinite(speed))
        summary["slow_cm2"] = area_cm2(surface, region(speed < settings.slow_m_per_s, speed))
        summary["velocity_mapped_percent"] = known_percent(surface, speed)
        summary["median_velocity_m_per_s"] = float(np.median(speed[known])) if len(known) else np.nan
        arrows_mm = _arrows_mm(surface.vertices_mm[known], vectors[known] / speed[known, None])
    return ConductionMaps(maps, arrows_mm, summary, span_ms)


def _arrows_mm(positions_mm: Floats, directions: Floats) -> Floats:
    """One in each cube that the wall passes near the middle of."""
    off_middle_mm = np.linalg.norm(positions_mm % _ARROW_SPACING_MM - _ARROW_SPACING_MM / 2, axis=1)
    order = np.argsort(off_middle_mm, kind="stable")
    chosen = order[np.unique(cells(positions_mm[order], _ARROW_SPACING_MM), return_index=True)[1]]
    chosen = chosen[off_middle_mm[chosen] < _ARROW_MM]
    return positions_mm[chosen, None] + np.array([[-0.5], [0.5]]) * _ARROW_MM * directions[chosen, None]
