"""Holding a patient's landmarks to the heart, wherever they came from."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.landmarks import find_landmarks
from EPStudyLib.geometry.landmarks.bare import lies_as_usual
from EPStudyLib.geometry.landmarks.placement import LandmarkSite, judge_landmarks, why_off
from EPStudyLib.io.positions import read_landmarks
from EPStudyLib.jobs.preparation import bare_landmarks
from EPStudyLib.notices import Notice, packed
from EPStudyLib.records import Landmarks, Tissue
from EPStudyLib.records.anatomy import WRONG_SIZE
from EPStudyLib.records.findings import ON_CT, SEGMENTS, Findings
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import MAP, Study

SOURCE = "landmarks"

_UNMOVED_MM = 0.05  # Saving a scene rounds the markups.
_AXIS_IN_DOUBT = {"axis_uncertain", "apex_missing", "apex_continued"}
_SEPTUM_GUESSED = ("septum_unknown", "septum_estimated")
# By code, the rows of `Landmarks.points_mm` that the user settles it with, by moving one of them.
_SETTLED_BY = {
    **{code: [0, 1] for code in ("axis_uncertain", "aneurysm")},
    **{code: [0] for code in ("apex_missing", "apex_continued")},
    **{code: [2, 3] for code in _SEPTUM_GUESSED},
}
_OF_THE_HANDEDNESS = {"handedness_unknown", "handedness_disputed", "mirrored"}
_FOLLOWED = _OF_THE_HANDEDNESS | _SETTLED_BY.keys()


def check_landmarks(study: Study) -> bool:
    """Bring the notices on the landmarks up to date in each study of the patient. True if any changed.

    Those of finding the landmarks move here from the anatomy's, since the user's word can settle them.
    """
    notices, changed = list(_notices(study)), False
    for member in study.of_same_patient():
        stored = member.findings()
        of_anatomy = stored.get("anatomy", Findings()).warnings
        left = [_for_study(own, member) for own in of_anatomy if own.code not in _FOLLOWED]
        if packed(left) != packed(of_anatomy):
            member.set_notices("anatomy", left)
        due = [_for_study(own, member) for own in notices]
        if "anatomy" not in stored and (anatomy := member.anatomy()):
            # A heart model lists these among its own, where nothing that labels the wall would look.
            due += [own for own in anatomy.warnings if SEGMENTS in own.withholds]
        if due != list(stored.get(SOURCE, Findings()).warnings):
            member.set_notices(SOURCE, due)
            changed = True
    return changed


def landmarks_from_file(study: Study, path: Path, frame: str) -> Landmarks:
    """With the handedness of the study's heart. Landmarks that lie elsewhere are refused."""
    mirrored, site = study.heart.orientation().mirrored, _site(study)
    landmarks = read_landmarks(path, frame, mirrored=mirrored)
    if site is None or not (cause := why_off(landmarks, site)):
        return landmarks
    other = "ras" if frame == "lps" else "lps"
    if not why_off(read_landmarks(path, other, mirrored=mirrored), site):
        remedy = f"They would fit if they are {other.upper()}: give {{setting}} {other}."
    elif not why_off(landmarks.transformed(np.diag([-1.0, -1, 1, 1])), site):
        remedy = "They would fit with LPS and RAS exchanged: correct the frame that the file states."
    else:
        remedy = f"Give the landmarks of this {site.title} in millimetres, in the frame of {{setting}}."
    raise InputError(cause, path, remedy, controls.FRAME)


def _notices(study: Study) -> Iterator[Notice]:
    landmarks, heart = study.heart.landmarks(), study.heart
    if landmarks is None:
        return
    found = _found(study) if _has_lv(study) else None
    moved = np.ones(4, bool)
    if found is not None:
        moved = np.linalg.norm(landmarks.points_mm - found.points_mm, axis=1) > _UNMOVED_MM
    # Landmarks that were given as a whole are the user's word, even where they repeat the guess.
    placed = moved | (heart.landmarks_as_set().source == "user")
    for own in heart.orientation().warnings:
        is_settled = landmarks.source == "user" and placed[_SETTLED_BY.get(own.code, [])].any()
        if own.code in _FOLLOWED and not is_settled:
            yield own
    if moved.any() and (site := _site(study)):
        yield from judge_landmarks(landmarks, site)


def _for_study(notice: Notice, study: Study) -> Notice:
    """A map's place on the heart rests on the heart's size, and on whether it is laid there reflected."""
    is_open = notice.code in ("handedness_unknown", WRONG_SIZE) and ON_CT not in notice.withholds
    return notice.changed(withholds=(*notice.withholds, ON_CT)) if is_open and study.find(MAP) else notice


def _has_lv(study: Study) -> bool:
    return (anatomy := study.anatomy()) is not None and anatomy.has(Tissue.LV)


def _found(study: Study) -> Landmarks:
    """What the anatomy alone gives. Early scenes did not keep that."""
    heart, anatomy = study.heart, study.anatomy()
    assert anatomy is not None
    inputs = (heart.arrays_key(schema.ANATOMY), anatomy.mirrored)
    return heart.landmarks_as_found() or heart.cached("found", inputs, lambda: find_landmarks(anatomy))


def _site(study: Study) -> LandmarkSite | None:
    if (anatomy := study.anatomy()) is not None and _has_lv(study):
        codes = {own.code for own in study.heart.orientation().warnings}
        by_rv = anatomy.has(Tissue.RV) and codes.isdisjoint(_SEPTUM_GUESSED)
        return LandmarkSite.of_heart(anatomy, _found(study), codes.isdisjoint(_AXIS_IN_DOUBT), by_rv)
    drawn = [own for own in study.of_same_patient() if own.layers()]
    drawn = [own for own in drawn if own.chamber_choice().has_segments] or drawn
    if not drawn:
        return None
    surfaces = [own.world_surface(next(iter(own.layers()))) for own in drawn]
    lv = next((own for own in drawn if own.find(MAP) and own.chamber_choice().chamber == "lv"), None)
    vertices_mm = np.vstack([own.vertices_mm for own in surfaces])
    return LandmarkSite.of_map(vertices_mm, _estimate(lv) if lv else None)


def _estimate(study: Study) -> Landmarks | None:
    """That of a bare map, if the patient's frame bears it out."""
    own = study.cached("estimate", (study.shape_key(),), lambda: bare_landmarks(study.chamber()))
    return own.transformed(study.map_to_world()) if own and lies_as_usual(own) else None
