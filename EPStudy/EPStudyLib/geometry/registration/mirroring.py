"""Telling a map that is a mirror image of its heart, which no turn can lay on it."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from EPStudyLib.geometry.registration import quality
from EPStudyLib.geometry.registration.matching import CLEAR_COST, CLOSE_MM, Candidate, Match, matches_with
from EPStudyLib.geometry.registration.results import FusionSettings
from EPStudyLib.geometry.registration.rigid import LandmarkPairs, PatientFrame, rotation_deg

_FLIP = np.array([-1.0, 1, 1])
_HALF_TURNS = [np.diag([*signs, 1.0]) for signs in ((1, 1, 1), (-1, -1, 1), (-1, 1, -1))]
"""After `_FLIP`, they give the maps in which x, y or z alone is reversed."""


def is_mirrored(
    candidates: Iterable[Candidate], settings: FusionSettings, landmarks: LandmarkPairs | None
) -> bool:
    """Whether the mirror images of an export's maps fit well, and far better than the maps do.

    An LV is nearly its own mirror image. So a better fit is enough if the maps had to be turned out of the
    patient's frame, and reversing one axis puts them into it.
    """
    by_chamber = {one.best.target.chamber: one for one in reversed(list(candidates)) if one.allowed}
    own = [one.matches[0] for one in by_chamber.values()]
    are_turned = [not landmarks and quality.is_turned(rotation_deg(m.fits[0].pose), settings) for m in own]
    if not any(are_turned) and all(match.gap.quartile_mm <= CLOSE_MM for match in own):
        return False
    mirrored = [_mirrored(one, settings, landmarks) for one in by_chamber.values()]
    if all(match.least_gap.is_poor(settings) for match in mirrored):
        return False
    gain = sum(match.cost for match in own) - sum(match.cost for match in mirrored)
    is_explained = all(are_turned) and all(_lies_in_frame(match, settings) for match in mirrored)
    return gain > (0 if is_explained else CLEAR_COST)


def _mirrored(candidate: Candidate, settings: FusionSettings, landmarks: LandmarkPairs | None) -> Match:
    patches = replace(candidate.patches, centres_mm=candidate.patches.centres_mm * _FLIP)
    pairs = landmarks and replace(landmarks, map_mm=landmarks.map_mm * _FLIP)
    targets = [match.target for match in candidate.matches if match.target in candidate.allowed]
    matches = matches_with(patches, targets, pairs or PatientFrame(settings.frame_tolerance_deg))
    return min(matches, key=lambda match: match.cost)


def _lies_in_frame(match: Match, settings: FusionSettings) -> bool:
    least_deg = min(rotation_deg(match.fits[0].pose @ turn) for turn in _HALF_TURNS)
    return not quality.is_turned(least_deg, settings)
