"""How well a map lies on a surface, and when that is doubtful or wrong."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from EPStudyLib import controls
from EPStudyLib.geometry.meshes.operations import refined
from EPStudyLib.geometry.meshes.projection import closest_points
from EPStudyLib.geometry.registration.pose_fit import Fit
from EPStudyLib.geometry.registration.pose_search import Pair, Wall
from EPStudyLib.geometry.registration.results import FusionSettings
from EPStudyLib.geometry.registration.rigid import LandmarkPairs, separation_mm
from EPStudyLib.notices import Notice, Notices, doubt, fault
from EPStudyLib.records import Floats, Surface, transform_points
from EPStudyLib.records.findings import ON_CT

_COVERED_MM = 5.0  # The usual fill threshold of a map.
_LEAST_COVERAGE = 0.35  # A smaller piece of a smooth wall fits in many places.
_SIZE_RATIOS = (0.25, 1.6)  # From a small patch to a map with its great vessels.
_LARGEST_OFFSET_MM = 4.0  # Half a wall: the map then lies nearer to its other face.
_WRONG_FACTOR = 1.5  # Times the limits of a poor fit. Published fusions keep a mean distance near 3 mm.
_LARGEST_UNCERTAINTY_MM = 1.6  # Errors reach 2.5 times the uncertainty, and 4 mm is a lesion's width.
_RIVAL_COST = 5.0  # Odds of 150 to 1, since the error model is only roughly true.
_RIVAL_MM = 4.0  # A lesion's width.
_FAR_RIVAL_MM = 15.0  # Half a segment: the two poses put a scar on different walls.
_TOLERANCES = 3  # Standard deviations.


@dataclass(frozen=True)
class Gap:
    """From a wall to a map: the median height, the upper quartile of distance, and the ratio of widths."""

    offset_mm: float
    quartile_mm: float
    size_ratio: float

    @classmethod
    def of(cls, pose: Floats, pair: Pair, scale: float = 1.0) -> "Gap":
        """What runs on through a valve, as into the aortic root, is left out."""
        patches, wall = pair
        heights_mm, nearest = wall.match(
            wall.centre_mm + scale * (transform_points(pose, patches.centres_mm) - wall.centre_mm)
        )
        kept = ~wall.runs_on(heights_mm, nearest)
        ratio = np.sqrt(patches.centres_mm[kept].var(axis=0).sum() / wall.points_mm.var(axis=0).sum())
        return cls(float(np.median(heights_mm[kept])), np.quantile(np.abs(heights_mm[kept]), 0.75), ratio)

    def is_poor(self, settings: FusionSettings) -> bool:
        return any(self._causes(settings, 1.0))

    def doubts(self, settings: FusionSettings) -> Notices:
        if not (causes := ", and ".join(filter(None, self._causes(settings, 1.0)))):
            return ()
        text = f"The fit is poor: {causes}. Check the patient, the chamber, the units and the CT's phase."
        return (doubt("fusion_poor_fit", text),)

    def fault(self, settings: FusionSettings, title: str, factor: float = _WRONG_FACTOR) -> Notice | None:
        if not (cause := next(filter(None, self._causes(settings, factor)), "")):
            return None
        text = f"The map does not fit the CT's {title}: {cause}. Check the patient, chamber and units."
        return refusal("fusion_misfit", text)

    def _causes(self, settings: FusionSettings, factor: float) -> tuple[str, str]:
        size = shape = ""
        if not _SIZE_RATIOS[0] <= self.size_ratio <= _SIZE_RATIOS[1]:
            size = f"the map is {self.size_ratio:.2g} times as wide as the CT cavity"
        elif abs(self.offset_mm) > factor * _LARGEST_OFFSET_MM:
            side = "outside" if self.offset_mm > 0 else "inside"
            size = f"the map lies {abs(self.offset_mm):.1f} mm {side} the CT wall"
        if self.quartile_mm > factor * settings.poor_fit_mm:
            shape = f"a quarter of the map lies over {self.quartile_mm:.1f} mm from the wall"
        return size, shape


def refusal(code: str, text: str) -> Notice:
    """A fault that keeps a map off the heart, unless the user knows better."""
    text += " Its values reach the CT and the AHA segments only if you say so with {setting}."
    return fault(code, text, controls.ACCEPT_FIT, withholds=[ON_CT], can_be_overruled=True)


def unchecked(cause: str) -> Notice:
    """There is no surface to carry the map's values onto, so the user cannot overrule this."""
    text = f"{cause} Say which chamber it is of with {{setting}}, or give a segmentation that has it."
    return fault("fusion_no_surface", text, controls.CHAMBER, withholds=[ON_CT])


def residuals_mm(placed: Surface, target: Surface) -> Floats:
    used = np.isin(np.arange(len(placed.vertices_mm)), placed.triangles)
    return closest_points(target, np.where(used[:, None], placed.vertices_mm, np.nan)).distance_mm


def covered_share(placed: Surface, wall: Wall) -> float:
    muscle_mm = wall.points_mm if wall.valve.all() else wall.points_mm[~wall.valve]
    tree = KDTree(refined(placed, _COVERED_MM)[0].vertices_mm)
    return float(np.isfinite(tree.query(muscle_mm, distance_upper_bound=_COVERED_MM)[0]).mean())


def is_turned(rotation_deg: float, settings: FusionSettings) -> bool:
    return rotation_deg > _TOLERANCES * settings.frame_tolerance_deg


def frame_notices(rotation_deg: float, settings: FusionSettings) -> Notices:
    if not is_turned(rotation_deg, settings):
        return ()
    text = (
        f"The map was rotated by {rotation_deg:.0f} degrees, more than the patient's position explains. "
        "Check the frame of both files (LPS or RAS), or add paired landmarks."
    )
    return (doubt("fusion_turned", text),)


def landmark_notices(fit: Fit, pairs: LandmarkPairs) -> Notices:
    gaps_mm = np.linalg.norm(transform_points(fit.pose, pairs.map_mm) - pairs.ct_mm, axis=1)
    limit_mm = max(_TOLERANCES * pairs.error_mm, _COVERED_MM)
    if gaps_mm.max() <= limit_mm:
        return ()
    text = (
        f"Landmark pair {gaps_mm.argmax() + 1} stays {gaps_mm.max():.0f} mm apart. "
        "Check the places and the order of the landmarks."
    )
    # No slip of the hand explains so much: the pairs and the shapes contradict each other.
    if gaps_mm.max() > max(2 * limit_mm, _FAR_RIVAL_MM):
        return (refusal("fusion_pairs_disagree", text),)
    return (doubt("fusion_pair_apart", text),)


def ambiguity_notices(
    fits: list[Fit], points_mm: Floats, coverage: float | None, title: str, *, turned: bool
) -> Notices:
    """A map that was `turned` out of the patient's frame has only its shape to go by, so less is allowed."""
    best = fits[0]
    rivals = (fit for fit in fits if fit.cost < best.cost + _RIVAL_COST)
    rival_mm = max(separation_mm(best.pose, fit.pose, points_mm) for fit in rivals)
    if rival_mm > _RIVAL_MM:
        cause = f"another pose, {rival_mm:.0f} mm away, fits about as well"
    elif coverage is not None and coverage < _LEAST_COVERAGE:
        cause = f"the map covers only {100 * coverage:.0f} % of the {title}"
    elif best.uncertainty_mm > _LARGEST_UNCERTAINTY_MM:
        cause = f"the shapes fix the map's place only to about {2.5 * best.uncertainty_mm:.0f} mm"
    else:
        return ()
    text = f"The fit is ambiguous: {cause}. Add paired landmarks, or map more of the chamber."
    if rival_mm > (2 * _RIVAL_MM if turned else _FAR_RIVAL_MM):
        return (refusal("fusion_unsettled", text),)
    return (doubt("fusion_ambiguous", text),)
