"""Whether landmarks that were given or dragged lie on their heart, and agree with what it shows."""

from dataclasses import dataclass

import numpy as np

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.geometry import aha
from EPStudyLib.geometry.axis import LongAxis
from EPStudyLib.geometry.landmarks.cues import LV_WALL, cloud_mm
from EPStudyLib.geometry.landmarks.septum import USUAL_SEPTUM_DEG
from EPStudyLib.geometry.landmarks.ventricle import GIVEN_LANDMARKS
from EPStudyLib.geometry.voxels import hull_distances_mm
from EPStudyLib.notices import Notice, Notices, doubt, fault
from EPStudyLib.records import Anatomy, Floats, Landmarks, Tissue
from EPStudyLib.records.anatomy import WALL
from EPStudyLib.records.findings import SEGMENTS

OFF_HEART = "landmarks_off_heart"

_NAMES = ("The apex", "The base", "An RV insertion", "An RV insertion")
# A true apex may lie beyond a scan that cuts it off. An insertion gives only a direction.
_REACH_MM = np.array([25.0, 20.0, 30.0, 30.0])
_WHOLE_LV_MM = 80.0  # A map that is shorter may lack so much of the ventricle.
_LENGTH_MM = (25.0, 200.0)  # From an infant's LV to beyond any dilated one.
_FARTHEST_END = 0.4  # Of the length. An end that is moved farther has left its third of the ventricle.
_DOUBTFUL_END = 1 / 6  # Of the length. Half of the nearest ring of segments then has another's name.
_IN_THE_AIR_MM = 4.0  # Beyond the wall, by more than the voxels' coarseness explains.
_DOUBTFUL_TURN_DEG = 30.0  # Half of each segment then has its neighbour's name.
_WRONG_TURN_DEG = 75.0  # No part of any basal or mid segment keeps its name.
_PUT_BACK = "Move the landmarks back, or reset them."


@dataclass(frozen=True, eq=False)
class LandmarkSite:
    """What landmarks must lie on, as points (N, 3), and how much of the LV may lie beyond those.

    `found` are the landmarks that its shape gives, if they are sure enough to contradict the user.
    `by_rv` are the same, sure or not, if an RV placed their septum. A segmented heart `is_whole`,
    while a map may show only a part of it.
    """

    title: str
    points_mm: Floats
    unseen_mm: float = 0.0
    found: Landmarks | None = None
    by_rv: Landmarks | None = None
    is_whole: bool = False

    @classmethod
    def of_heart(cls, anatomy: Anatomy, found: Landmarks, is_sure: bool, by_rv: bool) -> "LandmarkSite":
        # The apex of a stack that stops short lies beyond its labels.
        points_mm = np.vstack([cloud_mm(anatomy.heart, Tissue.LV, *LV_WALL), found.points_mm])
        return cls(
            "left ventricle", points_mm, 0.0, found if is_sure else None, found if by_rv else None, True
        )

    @classmethod
    def of_map(cls, vertices_mm: Floats, found: Landmarks | None) -> "LandmarkSite":
        length_mm = float(np.ptp(vertices_mm, axis=0).max())
        return cls("map", vertices_mm, max(_WHOLE_LV_MM - length_mm, 0), found)


def why_off(landmarks: Landmarks, site: LandmarkSite) -> str:
    """Empty if the landmarks lie on the site."""
    length_mm = np.linalg.norm(landmarks.base_mm - landmarks.apex_mm)
    if not _LENGTH_MM[0] <= length_mm <= _LENGTH_MM[1]:
        return f"The landmarks make the left ventricle {length_mm:.3g} mm long."
    gaps_mm = _gaps_mm(landmarks, site)
    worst = int((gaps_mm - _REACH_MM).argmax())
    if gaps_mm[worst] <= _REACH_MM[worst] + site.unseen_mm:
        return ""
    return f"{_NAMES[worst]} lies {gaps_mm[worst]:.0f} mm outside the {site.title}."


def _gaps_mm(landmarks: Landmarks, site: LandmarkSite) -> Floats:
    # A thickness lets a flat patch have a hull too.
    padded_mm = np.vstack([site.points_mm + step for step in 0.1 * np.eye(3)])
    return hull_distances_mm(padded_mm, landmarks.points_mm)


def judge_landmarks(landmarks: Landmarks, site: LandmarkSite) -> Notices:
    if cause := why_off(landmarks, site):
        return (fault(OFF_HEART, f"{cause} {_PUT_BACK}", GIVEN_LANDMARKS, withholds=[SEGMENTS, WALL]),)
    try:
        aha.aha_segments(landmarks.points_mm, landmarks)
    except InputError as error:
        return (
            fault(
                "landmarks_impossible",
                f"{error.cause} {_PUT_BACK}",
                GIVEN_LANDMARKS,
                withholds=[SEGMENTS, WALL],
            ),
        )
    return tuple(filter(None, (_against_axis(landmarks, site), _against_rv(landmarks, site))))


def _against_axis(landmarks: Landmarks, site: LandmarkSite) -> Notice | None:
    """The user may know better than the shape, and so may overrule these."""
    if (found := site.found) is None:
        return None
    axis = LongAxis.through(found.apex_mm, found.base_mm)
    moves_mm = np.linalg.norm(landmarks.points_mm[:2] - found.points_mm[:2], axis=1)
    if (landmarks.base_mm - landmarks.apex_mm) @ axis.direction < 0:
        code, cause = "landmarks_reversed", f"By the {site.title}'s shape, apex and base are exchanged."
    elif moves_mm.max() > _FARTHEST_END * axis.length_mm + site.unseen_mm:
        end = _NAMES[moves_mm.argmax()]
        code, cause = "landmarks_off_axis", f"{end} lies {moves_mm.max():.0f} mm from the {site.title}'s own."
    elif not site.is_whole:
        return None
    elif moves_mm[0] > 2 * _IN_THE_AIR_MM and (gap_mm := _gaps_mm(landmarks, site)[0]) > _IN_THE_AIR_MM:
        code, cause = "apex_outside", f"The apex lies {gap_mm:.0f} mm outside the {site.title}."
    elif moves_mm.max() > _DOUBTFUL_END * axis.length_mm:
        text = (
            f"{_NAMES[moves_mm.argmax()]} lies {moves_mm.max():.0f} mm from the {site.title}'s own. Check it."
        )
        return doubt("landmarks_moved_far", text, GIVEN_LANDMARKS)
    else:
        return None
    return fault(
        code, f"{cause} {_PUT_BACK}", GIVEN_LANDMARKS, withholds=[SEGMENTS, WALL], can_be_overruled=True
    )


def _against_rv(landmarks: Landmarks, site: LandmarkSite) -> Notice | None:
    """By how far the septum's middle or its farther end is turned from the RV's, about the user's axis."""
    if site.by_rv is None:
        return None
    (axis, width_deg), (rv_axis, rv_width_deg) = _septum(landmarks), _septum(site.by_rv)
    rv_deg = axis.cylindrical(axis.apex_mm + rv_axis.outward(rv_width_deg / 2))[2]
    turn_deg = abs((rv_deg - width_deg / 2 + 180) % 360 - 180)
    if site.found is not None:  # Three landmarks give the usual width, whatever the RV's.
        turn_deg += min(abs(width_deg - own) for own in (rv_width_deg, USUAL_SEPTUM_DEG)) / 2
    cause = (
        f"The landmarks put the septum {turn_deg:.0f} degrees from where the RV lies; a segment is 60 wide."
    )
    if turn_deg >= _WRONG_TURN_DEG:
        code = "septum_contradicts_rv"
        text = f"{cause} {_PUT_BACK} If the RV's label is what is wrong, give {{setting}} {code}."
        return fault(code, text, controls.ACCEPT, withholds=[SEGMENTS], can_be_overruled=True)
    return doubt("septum_off_rv", f"{cause} Check them.") if turn_deg >= _DOUBTFUL_TURN_DEG else None


def _septum(landmarks: Landmarks) -> tuple[LongAxis, float]:
    """The axis whose turns start at the anterior insertion, and the turn of the inferior one."""
    apex_mm, base_mm, anterior_mm, inferior_mm = landmarks.points_mm
    axis = LongAxis.through(apex_mm, base_mm, anterior_mm, landmarks.mirrored)
    return axis, float(axis.cylindrical(inferior_mm)[2])
