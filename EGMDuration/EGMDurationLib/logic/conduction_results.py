"""Conduction in a study's report and figures."""

from typing import Any

import numpy as np

from EGMDurationLib.conduction import ConductionSettings
from EGMDurationLib.conduction.quantities import LATE_ACTIVATION, VELOCITY, ZONE
from EGMDurationLib.logic.duration_results import map_pictures
from EGMDurationLib.scene.conduction import ARROWS
from EPStudyLib.figures.composer import overlays
from EPStudyLib.figures.report import Section
from EPStudyLib.geometry import aha
from EPStudyLib.geometry.signs import OVER_AREA
from EPStudyLib.records.quantity import ACTIVATION
from EPStudyLib.scene.analyses import Analysis, Sign
from EPStudyLib.scene.evidence import over_area
from EPStudyLib.scene.export.illustrator import Illustrator
from EPStudyLib.scene.segments import segmenter
from EPStudyLib.scene.study import MAP, Study

NAME = "conduction"
CAVEAT = (
    "Zones are candidates, and hold for a map of sinus or paced rhythm. Velocity is that along the surface, "
    "and is left grey where waves start, collide or are blocked, or where points are too few."
)
_NAMED_SHARE = 0.15  # Of the zones' area. A segment with less holds only their edge.


def conduction_facts(study: Study) -> dict[str, str]:
    """The headline results, as the panel and the report word them."""
    if cause := study.withheld(NAME):
        return {"Withheld": cause.for_report()}
    found, facts = _found(study), {}
    if np.isfinite(found.get("deceleration_zone_cm2", np.nan)):
        facts["Late activation"] = "{:.0f} to {:.0f} ms".format(*found["late_activation_span_ms"])
        facts["Candidate deceleration zones"] = (
            "{deceleration_zones}, {deceleration_zone_cm2:.1f} cm²".format(**found)
        )
    elif "deceleration_zones" in found:
        facts["Candidate deceleration zones"] = "Too few points to tell"
    if found.get("velocity_known_cm2"):
        facts["Median velocity"] = (
            "{median_velocity_m_per_s:.2f} m/s, over {velocity_known_cm2:.0f} cm²".format(**found)
        )
        facts[f"Under {study.settings(ConductionSettings).slow_m_per_s:g} m/s"] = (
            f"{found['slow_cm2']:.1f} cm²"
        )
    return facts


def _found(study: Study) -> dict[str, Any]:
    return {
        name: np.nan if own is None else own for name, own in study.findings()[NAME].summary[NAME].items()
    }


def _sections(study: Study, illustrator: Illustrator) -> list[Section]:
    names = [ACTIVATION.name, LATE_ACTIVATION.name]
    if _found(study).get("velocity_known_cm2"):
        names.append(VELOCITY.name)
    pictures = tuple(picture for name in names for picture in map_pictures(study, illustrator, name))
    return [Section("Activation and conduction", (CAVEAT,), conduction_facts(study), pictures)]


def _overlays(study: Study) -> list[overlays.Overlay]:
    surface, ends_mm = study.world_surface(MAP), study.arrays(ARROWS)["ends_mm"]
    tails_mm, tips_mm = (study.placement().to_image(ends_mm[:, end]) for end in (0, 1))
    wave, zone = (
        overlays.Style("Direction of the wave", overlays.BLACK, size_pt=2.5),
        overlays.Style(ZONE.label),
    )
    inside = surface.arrays.get(ZONE.name, np.zeros(len(surface.vertices_mm))) > 0.5
    return [
        overlays.arrows("direction", wave, tails_mm, tips_mm, over=[VELOCITY.name]),
        overlays.outline("zones", zone, surface, inside, over=[LATE_ACTIVATION.name]),
    ]


def _headlines(study: Study) -> list[str]:
    found = _found(study)
    if not np.isfinite(found.get("deceleration_zone_cm2", np.nan)):
        return []
    if not (count := found["deceleration_zones"]):
        return ["There is no deceleration zone."]
    surface = study.world_surface(MAP)
    weights = surface.vertex_areas_mm2 * (surface.arrays[ZONE.name] > 0.5)
    shares = np.bincount(segmenter(study).of_vertices(surface), weights, 18)[1:] / weights.sum()
    where = aha.named(np.flatnonzero(shares >= _NAMED_SHARE) + 1) or "the map"
    return [f"{count} candidate deceleration zone{'s lie' if count > 1 else ' lies'} in {where}."]


_SIGN = Sign(
    "deceleration",
    "D",
    "Deceleration",
    lambda study: over_area(study, ZONE.name),
    lambda study: f"a candidate zone {OVER_AREA}",
    (ZONE.name,),
)
REPORTING = Analysis(
    NAME,
    _sections,
    overlays=_overlays,
    headlines=_headlines,
    main_maps=(LATE_ACTIVATION.name,),
    signs=(_SIGN,),
)
