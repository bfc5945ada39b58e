"""Giving studies their heart. Studies of the very same segmentation become one patient's."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from EPStudyLib.controls import ANATOMY
from EPStudyLib.errors import InputError
from EPStudyLib.geometry import aha
from EPStudyLib.geometry.registration.hearts import HeartFit, register_hearts
from EPStudyLib.geometry.voxels import sample
from EPStudyLib.logic import landmark_checks, samples
from EPStudyLib.records import Anatomy, Landmarks, Orientation, Surface, Tissue
from EPStudyLib.scene.display import set_visible
from EPStudyLib.scene.display.anatomy import dress_surfaces
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.patient import Heart, Patient
from EPStudyLib.scene.study import Study

_SAME_INPUT_SHARE = 0.8  # Of the smaller heart within the other. Other labels move few of its voxels.


def give_heart(
    studies: Sequence[Study],
    anatomy: Anatomy,
    orientation: Orientation,
    landmarks: Landmarks | None,
    surfaces: Mapping[str, Surface] | None = None,
) -> None:
    """Put one patient's studies, with all maps of their exports, on a heart. Then `refresh` the landmarks.

    The patient's other studies keep the heart that their results came from.
    """
    first = studies[0]
    before, earlier = first.patient, first.anatomy()
    moving = {member for study in studies for member in study.of_same_export()}
    is_same = earlier is not None and is_same_heart(earlier, anatomy)
    corrected, image = (_corrections(first.heart), first.heart.image()) if is_same else (None, None)
    # A stored anatomy lacks the segments that are no tissue of ours, so their surfaces must be kept.
    surfaces = (first.heart.surfaces() if is_same else {}) | dict(surfaces or {})
    takes_all = moving == set(first.of_same_patient())
    twins = (p for p in (before, *Patient.all_in(first.scene)) if _is_twin(p.heart, anatomy, orientation))
    patient = next(twins, None) or (before if takes_all else Patient.create(first.scene, "Patient"))
    heart = patient.heart
    if _is_twin(heart, anatomy, orientation):
        corrected, image = _corrections(heart), heart.image()
    elif not is_same:
        heart.set_surfaces({})
        heart.set_scar(None)
    elif heart.value(schema.SCAR_FIT):  # It was laid on the heart with the other handedness.
        heart.set_scar(None)
    for study in moving:
        (study.export or study).move_into(patient)
        study.remove_findings(landmark_checks.SOURCE)
        if not is_same and earlier is not None:
            samples.forget_samples(study)
    if takes_all and patient != before:
        before.delete()
    heart.set_anatomy(anatomy, orientation)
    heart.set_landmarks_as_found(landmarks if landmarks and landmarks.source != "user" else None)
    heart.set_image(image)
    if not surfaces.keys() <= heart.surface_roles().keys():
        heart.set_surfaces(heart.surfaces() | surfaces)
        dress_surfaces(heart)
    if landmarks is not None:
        _show_corrected(heart, landmarks, corrected)
    elif not anatomy.has(Tissue.LV):
        heart.remove(schema.LANDMARKS)  # Those of a bare LV map have no place on this heart.


def _corrections(heart: Heart) -> tuple[Landmarks, Landmarks] | None:
    """The landmarks as they stand and as they were set, if they are the user's."""
    standing = heart.landmarks()
    return (standing, heart.landmarks_as_set()) if standing and standing.source == "user" else None


def _show_corrected(heart: Heart, found: Landmarks, corrected: tuple[Landmarks, Landmarks] | None) -> None:
    """A drag stays a drag: the landmarks that the user did not touch must not become their word."""
    if corrected is None:
        _show_landmarks(heart, found)
        return
    standing, as_set = corrected
    kept = keeping_corrections(standing, found)
    if as_set.source == "user":
        _show_landmarks(heart, kept)
        return
    dragged = np.abs(standing.points_mm - as_set.points_mm).max(axis=1) > 0.01
    dragged[2:] = dragged[2:].any()  # The septum's two ends may have exchanged their names.
    _show_landmarks(heart, found)
    for row in np.flatnonzero(dragged):
        heart.find(schema.LANDMARKS).SetNthControlPointPositionWorld(int(row), kept.points_mm[row].tolist())


def place_landmarks(heart: Heart, landmarks: Landmarks) -> None:
    aha.aha_segments(landmarks.points_mm, landmarks)  # Refuses impossible ones before anything changes.
    _show_landmarks(heart, landmarks)


def _show_landmarks(heart: Heart, landmarks: Landmarks) -> None:
    is_new = heart.find(schema.LANDMARKS) is None
    heart.set_landmarks(landmarks)
    if is_new:
        heart.find(schema.LANDMARKS).CreateDefaultDisplayNodes()
        set_visible(heart.find(schema.LANDMARKS), False)


def keeping_corrections(earlier: Landmarks | None, found: Landmarks) -> Landmarks:
    """Finding a heart's landmarks again must not undo the user's corrections to them."""
    if earlier is None or earlier.source != "user":
        return found
    if earlier.mirrored == found.mirrored:
        return earlier
    # The septum stays where the user put it, and its two ends exchange their names.
    return Landmarks.from_points(earlier.points_mm[[0, 1, 3, 2]], "user", found.mirrored)


def has_own_heart(study: Study) -> bool:
    """Whether `add_heart` made the study's segments. A heart model or an ECG image has its own steps."""
    is_ours = study.find(schema.MAP) or study.find(schema.CT)
    return bool(is_ours and study.find(schema.ANATOMY)) and "anatomy" in study.findings()


def heart_registration(study: Study) -> Callable[..., HeartFit]:
    """Lays another segmentation on the study's heart. A child process can run it."""
    heart = study.heart
    anatomy, landmarks, endocardium = heart.anatomy(), heart.landmarks(), heart.surfaces().get("lv")
    if anatomy is None or landmarks is None:
        raise InputError(f"{study.name!r} has no segmented heart.", None, "Give one with {setting}.", ANATOMY)
    if cause := next((own for own in study.notices("anatomy", landmark_checks.SOURCE) if own.is_fault), None):
        raise InputError("No other image can be laid on this heart yet.", None, cause.wording, cause.setting)
    return partial(
        register_hearts,
        fixed=anatomy,
        endocardium=endocardium or study.surface(schema.CT),
        landmarks=landmarks,
        orientation=heart.orientation(),
    )


def is_same_heart(first: Anatomy, second: Anatomy) -> bool:
    same_grid = np.allclose(first.heart.index_to_ras, second.heart.index_to_ras)
    return same_grid and np.array_equal(first.heart.voxels, second.heart.voxels)


def of_one_input(first: Anatomy, second: Anatomy) -> bool:
    """Whether two readings have the same segments in the same place, whatever tissues they became."""
    listed = [{(use.number, use.name) for use in anatomy.labels} for anatomy in (first, second)]
    smaller, larger = sorted(
        (first.heart, second.heart), key=lambda h: np.count_nonzero(h.voxels) * h.voxel_ml
    )
    shared = sample(larger, smaller.positions_mm(smaller.voxels > 0)) > 0
    return (not first.labels or listed[0] == listed[1]) and bool(shared.mean() >= _SAME_INPUT_SHARE)


def _is_twin(heart: Heart, anatomy: Anatomy, orientation: Orientation) -> bool:
    own = heart.anatomy()
    return (
        own is not None
        and is_same_heart(own, anatomy)
        and heart.orientation().mirrored == orientation.mirrored
    )
