"""How well a map lies on a surface, and when that is doubtful or wrong."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from EPStudyLib import controls
from EPStudyLib.geometry.meshes.operations import refined
from EPStudyLib.geometry.meshes.projection import closest_points
from EPStudyLib.geometry.registration.pose_search import Pair, Wall
from EPStudyLib.geometry.registration.results import FusionSettings
from EPStudyLib.geometry.registration.rigid import PatientFrame, Prior, rotation_deg
from EPStudyLib.notices import Notice, Notices, doubt, fault
from EPStudyLib.records import Floats, Surface, transform_points
from EPStudyLib.records.findings import ON_CT

_COVERED_MM = 5.0  # The usual fill threshold of a map.
_LEAST_COVERAGE = 0.35  # A smaller piece of a smooth wall fits in more places than the search tries.
_SIZE_RATIOS = (0.25, 1.6)  # From a small patch to a map with its great vessels.
_SIZE_SHARE = 0.22  # Of a chamber's radius. Filling moves its wall by up to this: a factor of two in volume.
_WRONG_FACTOR = 1.5  # Times the limit of a poor fit. Published fusions keep a mean distance near 3 mm.
_DOUBTFUL_MM = 7.0  # Of uncertainty. A fifth of the points then lie in a neighbouring segment.
_UNSETTLED_MM = 9.0  # A third of them then may.
_TURNED_DEG = 45.0  # More than any position on the table explains.
_TOLERANCES = 3  # Standard deviations.


@dataclass(frozen=True)
class Gap:
    """From a wall to a map: the median height, the upper quartile of distance, and the ratio of widths.

    `shape_mm` is that quartile once a plausible difference in size is allowed for.
    """

    offset_mm: float
    quartile_mm: float
    shape_mm: float
    size_ratio: float

    @classmethod
    def of(cls, pose: Floats, pair: Pair) -> "Gap":
        """What runs on through a valve, as into the aortic root, is left out."""
        patches, wall = pair
        heights_mm, nearest = wall.match(transform_points(pose, patches.centres_mm))
        kept = ~wall.runs_on(heights_mm, nearest)
        radius_mm, spread_mm = (
            np.sqrt(own.var(axis=0).sum()) for own in (wall.points_mm, patches.centres_mm[kept])
        )
        offset_mm = float(np.median(heights_mm[kept]))
        by_size_mm = np.clip(offset_mm, -_SIZE_SHARE * radius_mm, _SIZE_SHARE * radius_mm)
        quartile_mm, shape_mm = np.quantile(np.abs(heights_mm[kept] - [[0], [by_size_mm]]), 0.75, axis=1)
        return cls(offset_mm, quartile_mm, shape_mm, spread_mm / radius_mm)

    def doubts(self, settings: FusionSettings) -> Notices:
        if not (cause := self._cause(self.quartile_mm > settings.poor_fit_mm)):
            return ()
        text = f"The fit is poor: {cause}. Check the patient, the chamber, the units and the CT's phase."
        return (doubt("fusion_poor_fit", text),)

    def fault(self, settings: FusionSettings, title: str) -> Notice | None:
        cause = self._cause(self.shape_mm > _WRONG_FACTOR * settings.poor_fit_mm)
        return misfit(title, cause) if cause else None

    def _cause(self, is_far: bool) -> str:
        if not _SIZE_RATIOS[0] <= self.size_ratio <= _SIZE_RATIOS[1]:
            return f"the map is {self.size_ratio:.2g} times as wide as the CT cavity"
        cause = f"a quarter of the map lies over {self.quartile_mm:.1f} mm from the wall"
        if abs(self.offset_mm) > self.quartile_mm / 3:
            size, side = ("larger", "outside") if self.offset_mm > 0 else ("smaller", "inside")
            cause += f", and it is {size} than the cavity, a median of {abs(self.offset_mm):.1f} mm {side} it"
        return cause if is_far else ""


def misfit(title: str, cause: str) -> Notice:
    text = f"The map does not fit the CT's {title}: {cause}. Check the patient, chamber and units."
    return refusal("fusion_misfit", text)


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


def pose_notices(pose: Floats, prior: Prior) -> Notices:
    """Where the fit contradicts the patient's frame, or the landmarks that took its place."""
    if isinstance(prior, PatientFrame):
        text = (
            f"The map was rotated by {rotation_deg(pose):.0f} degrees, more than the patient's position "
            "explains. Check the frame of both files (LPS or RAS), or add paired landmarks."
        )
        is_turned = rotation_deg(pose) > max(_TURNED_DEG, _TOLERANCES * prior.tolerance_deg)
        return (doubt("fusion_turned", text),) if is_turned else ()
    gaps_mm = np.linalg.norm(transform_points(pose, prior.map_mm) - prior.ct_mm, axis=1)
    limit_mm = max(_TOLERANCES * prior.error_mm, _UNSETTLED_MM)
    text = (
        f"Landmark pair {gaps_mm.argmax() + 1} stays {gaps_mm.max():.0f} mm apart. "
        "Check the places and the order of the landmarks."
    )
    # No slip of the hand explains so much: the pairs and the shapes contradict each other.
    if gaps_mm.max() > 2 * limit_mm:
        return (refusal("fusion_pairs_disagree", text),)
    return (doubt("fusion_pair_apart", text),) if gaps_mm.max() > limit_mm else ()


def uncertainty_notices(uncertainty_mm: float, coverage: float, prior: Prior) -> Notices:
    """`coverage` is that of a map which is fitted alone, and otherwise 1."""
    remedy = "Add paired landmarks, or map more of the chamber."
    text = f"The shapes fix the map's place only to about {uncertainty_mm:.0f} mm. {remedy}"
    if uncertainty_mm > _UNSETTLED_MM:
        return (refusal("fusion_unsettled", text),)
    if coverage < _LEAST_COVERAGE and isinstance(prior, PatientFrame):
        text = f"The map covers only {coverage:.0%} of its wall, so it may fit elsewhere too. {remedy}"
        return (doubt("fusion_ambiguous", text),)
    return (doubt("fusion_ambiguous", text),) if uncertainty_mm > _DOUBTFUL_MM else ()
