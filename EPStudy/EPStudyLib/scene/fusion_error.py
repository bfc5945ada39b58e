"""How far off a fused map may be, and what that means for its segments."""

import numpy as np
from scipy.spatial import KDTree

from EPStudyLib.geometry import aha
from EPStudyLib.geometry.registration.uncertainty import USUAL_SHARE
from EPStudyLib.records import Floats
from EPStudyLib.records.findings import Findings
from EPStudyLib.scene.segments import points_on_wall_mm, segmenter
from EPStudyLib.scene.study import CT, MAP, Study

UNCERTAINTY = "fusion_uncertainty_mm"
NEIGHBOUR_CHANCE = "neighbour_chance"

_SHAKY = 0.4  # A finding in such a segment may well be its neighbour's.
_MOST_POINTS = 2000


def uncertainty_mm(study: Study) -> float | None:
    """None if the map is not fused, if the fit is withheld, or if it was saved without this figure."""
    bound_mm = study.findings().get("fusion", Findings()).summary.get(UNCERTAINTY)
    return bound_mm if bound_mm is not None and np.isfinite(bound_mm) else None


def neighbour_chances(study: Study) -> Floats | None:
    """(17,) how likely the points that count in each segment truly belong to a neighbour."""
    segments, bound_mm = segmenter(study), uncertainty_mm(study)
    if bound_mm is None or segments.landmarks is None or study.find(CT) is None:
        return None
    places_mm = points_on_wall_mm(study) if len(study.points()) else study.world_surface(MAP).vertices_mm
    places_mm = places_mm[np.isfinite(places_mm).all(axis=1)][:: 1 + len(places_mm) // _MOST_POINTS]

    def derive() -> Floats:
        wall = study.surface(CT)
        normals = wall.vertex_normals[KDTree(wall.vertices_mm).query(places_mm)[1]]
        return segments.neighbour_chances(places_mm, normals, USUAL_SHARE * bound_mm)

    inputs = (places_mm.tobytes(), segments.landmarks.points_mm.tobytes(), segments.unseen, bound_mm)
    return study.cached(NEIGHBOUR_CHANCE, inputs, derive)


def error_sentence(study: Study) -> str:
    """Empty without an uncertainty."""
    if (bound_mm := uncertainty_mm(study)) is None:
        return ""
    text = f"On the CT, the map's points may lie up to {bound_mm:.1f} mm from their true places on average."
    if (chances := neighbour_chances(study)) is None or not np.isfinite(chances).any():
        return text
    text += f" In a typical segment, {np.nanmedian(chances):.0%} of them belong to a neighbour"
    shaky = aha.named(np.flatnonzero(chances > _SHAKY) + 1)
    return f"{text}, and over {_SHAKY:.0%} in {shaky}." if shaky else f"{text}."
