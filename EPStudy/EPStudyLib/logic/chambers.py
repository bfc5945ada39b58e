"""Keeping a map's chamber, and withholding what would rest on a guess at it or at its septum."""

import numpy as np

from EPStudyLib import controls
from EPStudyLib.geometry.chambers import recognise_chamber
from EPStudyLib.geometry.landmarks.bare import lies_as_usual
from EPStudyLib.geometry.landmarks.ventricle import GIVEN_LANDMARKS
from EPStudyLib.notices import fault
from EPStudyLib.records import ChamberChoice
from EPStudyLib.records.findings import CUTOFFS, SEGMENTS
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import MAP, Study

RECOGNISED = schema.Key[ChamberChoice | None]("chamber.recognised", None)
"""What the export itself told. Its file's name may name the patient, so only the outcome is kept."""

_SOURCE = "chamber"
_UNKNOWN = fault(
    "chamber_unknown",
    "Nothing settles which chamber the map is of, so it gets no chamber's cut-offs and no AHA segments. "
    "Say which it is with {setting}.",
    controls.CHAMBER,
    withholds=[CUTOFFS, SEGMENTS],
)
_NO_SEPTUM = fault(
    "septum_unknown",
    "The map does not lie as an LV does in a patient, so nothing tells where its septum is, and it gets no "
    "AHA segments. Place them with {setting}, or fuse the map with a segmentation.",
    GIVEN_LANDMARKS,
    withholds=[SEGMENTS],
)


def recognised(study: Study) -> ChamberChoice:
    """The chamber without the user's word and without a fit."""
    if stored := study.value(RECOGNISED):
        return stored
    if study.find(MAP) is None:
        return study.chamber_choice()
    return recognise_chamber(study.value(schema.SOURCE)["map"], study.chamber().closed_surface)


def keep_choice(study: Study, choice: ChamberChoice) -> None:
    study.set_value(schema.CHAMBER, choice)
    _check(study)


def check_patient(study: Study) -> None:
    """Call it when the landmarks, which all the patient's maps share, have changed."""
    for member in study.of_same_patient():
        if member.export:
            _check(member)


def _check(study: Study) -> None:
    if study.chamber_choice().chamber is None:
        study.set_notices(_SOURCE, [_UNKNOWN])
    elif study.chamber_choice().has_segments and _septum_is_guessed(study):
        study.set_notices(_SOURCE, [_NO_SEPTUM])
    else:
        study.remove_findings(_SOURCE)


def _septum_is_guessed(study: Study) -> bool:
    """With no image, only the frame in which the map was recorded tells where the septum is."""
    if study.find(schema.ANATOMY) or (landmarks := study.heart.landmarks()) is None:
        return False
    as_set = study.heart.landmarks_as_set()
    if as_set.source != "estimate" or not np.allclose(
        landmarks.points_mm[2:], as_set.points_mm[2:], atol=0.01
    ):
        return False  # The user has placed the septum.
    return not lies_as_usual(as_set.transformed(np.linalg.inv(study.shown_placement().matrix)))
