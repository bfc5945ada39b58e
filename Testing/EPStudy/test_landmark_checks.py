"""No wall is named from landmarks that are off the heart, or while the handedness is unknown."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.landmarks import landmarks_from_three, left_ventricle
from EPStudyLib.geometry.voxels import sample
from EPStudyLib.io.anatomy import read_volume
from EPStudyLib.jobs.preparation import prepare_heart
from EPStudyLib.logic import StudyLogic, WallLogic
from EPStudyLib.logic.landmark_checks import landmarks_from_file
from EPStudyLib.logic.target import TargetLogic
from EPStudyLib.records import Anatomy, Landmarks, Tissue, Volume, transform_points
from EPStudyLib.records.arrays import RAS_TO_LPS
from EPStudyLib.records.findings import ON_CT, SEGMENTS
from EPStudyLib.scene.host import load_scene, new_scene, save_scene
from EPStudyLib.scene.results import study_notices, summarise, write_results
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.tables import segment_table
from Testing.support.commands import epmap, summary_of
from Testing.support.hearts import (
    ANTERIOR,
    APEX_MM,
    APICAL,
    SEPTAL,
    analytic_heart,
    pose,
    regridded,
    save,
    save_landmarks,
)

LABELS = {"myocardium": 1, "lv": 2, "rv": 3}
AWAY = pose((0, 0, 0), (60, -90, 40))  # As a CT's heart lies, far from the origin.


def faults(study):
    return {own.code for own in study_notices(study) if own.is_fault}


def drag(study, points_mm):
    for index, position_mm in enumerate(points_mm):
        study.find(schema.LANDMARKS).SetNthControlPointPosition(index, *position_mm)
    StudyLogic(study.scene).update_segments(study)


def heart_study(volume, folder, labels=LABELS):
    return StudyLogic(new_scene()).load_heart(save(volume, folder / "heart.nrrd"), labels=labels).run()


def pulled_apex(points_mm):
    return np.vstack([points_mm[0] + 0.7 * (points_mm[0] - points_mm[1]), points_mm[1:]])


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (lambda points_mm: points_mm + np.array([0, 120, 0]), "landmarks_off_heart"),
        (pulled_apex, "landmarks_off_heart"),
        (lambda points_mm: points_mm / 10, "landmarks_off_heart"),
        (lambda points_mm: points_mm[[1, 0, 2, 3]], "landmarks_impossible"),
        (lambda points_mm: points_mm[[1, 0, 3, 2]], "landmarks_reversed"),
    ],
)
@pytest.mark.parametrize("fixture", ["fused_study", "study"])
def test_dragged_landmarks_withhold_until_they_are_put_back(request, fixture, change, code):
    study = request.getfixturevalue(fixture)
    points_mm, before = study.landmarks().points_mm, summarise(study)
    drag(study, change(points_mm))
    assert faults(study) == {code}
    assert (
        not segment_table(study) and not summarise(study).get("wall") and not study.find(schema.WALL_SEGMENTS)
    )
    assert not any({"aha_segment", "thinned"} & set(study.surface(role).arrays) for role in study.layers())
    assert TargetLogic(study.scene).why_not(study)
    drag(study, points_mm)
    assert summarise(study) == before and segment_table(study)


def test_a_script_gets_the_fault_whatever_source_it_claims_and_the_scene_keeps_it(fused_study, tmp_path):
    logic, found = StudyLogic(fused_study.scene), fused_study.landmarks()
    logic.set_landmarks(fused_study, found.transformed(AWAY))
    save_scene(fused_study.scene, tmp_path / "scene.mrb")
    (reopened,) = (logic := StudyLogic(load_scene(tmp_path / "scene.mrb"))).studies()
    logic.accept(reopened, "landmarks_off_heart")
    assert faults(reopened) == {"landmarks_off_heart"}
    logic.set_landmarks(reopened, Landmarks.from_points(found.points_mm + 4))
    assert not any(own.needs_attention for own in study_notices(reopened))
    assert summarise(reopened)["wall"]["thinned_cm2"] > 5


def test_the_user_may_overrule_the_shape(fused_study):
    points_mm = fused_study.landmarks().points_mm
    drag(fused_study, [points_mm[:2].mean(axis=0), *points_mm[1:]])
    assert faults(fused_study) == {"landmarks_off_axis"}
    StudyLogic(fused_study.scene).accept(fused_study, "landmarks_off_axis")
    assert segment_table(fused_study) and summarise(fused_study)["wall"]


@pytest.mark.parametrize(
    ("end", "outwards_mm", "codes"),
    [
        (0, 5, []),
        (0, 16, ["apex_outside"]),
        (0, 24, ["apex_outside"]),
        (0, -20, ["landmarks_moved_far"]),
        (1, -20, ["landmarks_moved_far"]),
    ],
)
def test_an_end_that_is_dragged_along_the_axis_is_judged_by_how_far(fused_study, end, outwards_mm, codes):
    points_mm = fused_study.landmarks().points_mm
    outwards = points_mm[end] - points_mm[1 - end]
    points_mm[end] += outwards_mm * outwards / np.linalg.norm(outwards)
    drag(fused_study, points_mm)
    assert [own.code for own in fused_study.notices("landmarks") if own.needs_attention] == codes
    assert (fused_study.landmarks() is None) == ("apex_outside" in codes)


def turned(points_mm, anterior_deg, inferior_deg):
    apex_mm, base_mm = points_mm[:2]
    axis = (base_mm - apex_mm) / np.linalg.norm(base_mm - apex_mm)
    turns = Rotation.from_rotvec(np.outer([0, 0, anterior_deg, inferior_deg], axis), degrees=True)
    return apex_mm + turns.apply(points_mm - apex_mm)


def flagged(study):
    return {own.code for own in study_notices(study) if own.needs_attention}


def test_a_septum_that_is_turned_from_the_rv(fused_study):
    points_mm, logic = fused_study.landmarks().points_mm, StudyLogic(fused_study.scene)
    for turns_deg, codes in (
        ((-25, -25), set()),
        ((35, 35), {"septum_off_rv"}),
        ((-70, -70), {"septum_off_rv"}),
        ((-45, 0), {"septum_off_rv"}),
        ((-38, 38), {"septum_off_rv"}),
        ((-80, -80), {"septum_contradicts_rv"}),
        ((180, 180), {"septum_contradicts_rv"}),
    ):
        drag(fused_study, turned(points_mm, *turns_deg))
        assert flagged(fused_study) == codes
        assert bool(segment_table(fused_study)) == ("septum_contradicts_rv" not in codes)
    logic.accept(fused_study, "septum_contradicts_rv")
    assert segment_table(fused_study)
    near_mm = turned(points_mm, 20, 20)[2:].mean(axis=0)
    logic.set_landmarks(fused_study, landmarks_from_three(*points_mm[:2], near_mm))
    assert not flagged(fused_study)


def test_the_rv_counts_where_the_axis_is_in_doubt_or_overruled(fused_study, tmp_path):
    cut = heart_study(with_false_apex("cut", 14), tmp_path, LABELS | {"la": 4})
    drag(cut, turned(np.vstack([APEX_MM, cut.heart.landmarks().points_mm[1:]]), 120, 120))
    assert faults(cut) == {"septum_contradicts_rv"}
    points_mm = turned(fused_study.landmarks().points_mm, 120, 120)
    drag(fused_study, [0.55 * points_mm[0] + 0.45 * points_mm[1], *points_mm[1:]])
    assert faults(fused_study) == {"landmarks_off_axis", "septum_contradicts_rv"}


@pytest.fixture(scope="module")
def far_study(tmp_path_factory):
    heart = analytic_heart(2.5, atrium=False)
    return heart_study(Volume(heart.voxels, AWAY @ heart.index_to_ras), tmp_path_factory.mktemp("far"))


@pytest.mark.parametrize(
    ("matrix", "column", "flag"),
    [(np.eye(4), "RAS", "lps"), (RAS_TO_LPS, "lps", "ras"), (np.eye(4), None, "ras")],
)
def test_a_table_is_read_in_its_own_frame_or_else_the_flags(far_study, tmp_path, matrix, column, flag):
    path = save_landmarks(far_study.landmarks(), tmp_path / "marks.csv", matrix, column)
    read = landmarks_from_file(far_study, path, flag)
    np.testing.assert_allclose(read.points_mm, far_study.landmarks().points_mm)


@pytest.mark.parametrize(
    ("matrix", "column", "flag", "hint"),
    [
        (np.eye(4), None, "lps", "--frame ras"),
        (RAS_TO_LPS, None, "ras", "--frame lps"),
        (np.eye(4), "LPS", "lps", "the file states"),
        (np.eye(4), "CARTO", "lps", "LPS or RAS"),
        (np.diag([0.1, 0.1, 0.1, 1]), None, "ras", "millimetres"),
        (np.diag([1e3, 1e3, 1e3, 1]), None, "ras", "millimetres"),
        (pose((0, 0, 0), (0, 0, 150)), None, "ras", "millimetres"),
    ],
)
def test_landmarks_of_another_frame_unit_or_heart_are_refused(
    far_study, tmp_path, matrix, column, flag, hint
):
    with pytest.raises(InputError, match=hint):
        landmarks_from_file(
            far_study, save_landmarks(far_study.landmarks(), tmp_path / "m.csv", matrix, column), flag
        )


def test_the_command_refuses_landmarks_that_are_off_a_bare_map(study, patient_files, tmp_path):
    marks = save_landmarks(study.landmarks(), tmp_path / "marks.csv", RAS_TO_LPS @ AWAY)
    assert (
        epmap("segments", patient_files.export, "--landmarks", marks, "--no-figures", "-o", tmp_path / "o")
        == 2
    )


def frameless(heart, axes, spacing_mm):
    """The ventricles alone, on a grid along the LV whose header knows nothing of the patient."""
    matrix = np.eye(4)
    matrix[:3, :3] = axes
    voxels = np.where(np.isin(heart.voxels, list(LABELS.values())), heart.voxels, 0)
    return regridded(Volume(voxels, matrix @ heart.index_to_ras), spacing_mm), matrix


@pytest.mark.parametrize(
    ("axes", "spacing_mm"),
    [
        ([SEPTAL, ANTERIOR, APICAL], (2, 2, 8)),
        ([SEPTAL, -ANTERIOR, APICAL], (2, 2, 2)),
        ([-APICAL, SEPTAL, -ANTERIOR], (2, 2, 2)),
    ],
)
def test_walls_are_named_only_once_the_handedness_is_given(tmp_path, axes, spacing_mm):
    heart, matrix = frameless(analytic_heart(), axes, spacing_mm)
    command = (
        "segments",
        save(heart, tmp_path / "h.nrrd"),
        "--labels",
        "myocardium=1,lv=2,rv=3",
        "--no-figures",
    )
    assert epmap(*command, "-o", tmp_path / "asked") == 0
    asked = summary_of(tmp_path / "asked")
    assert [own["code"] for own in asked["notices"] if own["severity"] != "note"] == ["handedness_unknown"]
    assert asked["mirrored"] is None and not list((tmp_path / "asked").glob("segments*"))
    word = "yes" if np.linalg.det(matrix) < 0 else "no"
    assert (
        epmap(
            "segments",
            tmp_path / "asked/scene.mrb",
            "--mirrored",
            word,
            "--no-figures",
            "-o",
            tmp_path / "told",
        )
        == 0
    )
    told = summary_of(tmp_path / "told")
    assert {own["severity"] for own in told["notices"]} == {"note"}
    assert asked["lv_volume_ml"] == told["lv_volume_ml"] and asked["wall"] == told["wall"]
    anterior_mm = transform_points(matrix, (20 * APICAL + 28 * ANTERIOR)[None])
    assert sample(read_volume(tmp_path / "told/segments.seg.nrrd"), anterior_mm) == [7]


def test_a_map_is_not_laid_on_a_heart_of_unknown_handedness(study, patient, tmp_path):
    heart = patient.anatomy.heart
    voxels = np.where(np.isin(heart.voxels, list(LABELS.values())), heart.voxels, 0)
    anatomy = Anatomy(Volume(voxels, pose((90, 0, 45), (0, 0, 0)) @ heart.index_to_ras))
    logic = StudyLogic(study.scene)
    logic.add_heart(study, prepare_heart(lambda: anatomy, patient.study.maps[0].surface))
    assert faults(study) == {"handedness_unknown"} and study.withheld(ON_CT) and study.withheld(SEGMENTS)
    assert summarise(study)["wall"]["thinned_cm2"] > 5 and "thinned" not in study.map_names()
    write_results([study], tmp_path, figures=False)
    assert not (tmp_path / "ct.vtp").exists() and not list(tmp_path.glob("segments*"))
    logic.set_mirrored(study, False).run()
    assert not faults(study) and segment_table(study) and "bipolar_mv" in study.map_names("ct")


def test_scar_is_not_taken_from_a_second_image_of_unknown_handedness(tmp_path):
    heart = analytic_heart(atrium=False)
    study, scarred = heart_study(heart, tmp_path), heart.voxels.copy()
    is_wall = scarred == Tissue.MYOCARDIUM
    is_anterior = np.linalg.norm(heart.positions_mm(is_wall) - (20 * APICAL + 28 * ANTERIOR), axis=1) < 14
    scarred[is_wall] = np.where(is_anterior, 4, 1)
    axes = np.eye(4)
    axes[:3, :3] = [SEPTAL, ANTERIOR, APICAL]
    second = save(regridded(Volume(scarred, axes @ heart.index_to_ras), 2), tmp_path / "mr.nrrd")
    logic, labels = WallLogic(study.scene), LABELS | {"scar": 4}
    with pytest.raises(InputError, match="--scar-mirrored"):
        logic.add_scar(study, None, second, labels=labels).run()
    logic.add_scar(study, None, second, labels=labels, mirrored=bool(np.linalg.det(axes) < 0)).run()
    assert segment_table(study)["image_scar_percent"].argmax() + 1 == 7


def test_without_an_rv_or_a_frame_the_user_must_place_the_septum(tmp_path):
    heart, _ = frameless(analytic_heart(), [SEPTAL, ANTERIOR, APICAL], 2)
    alone = replace(heart, voxels=np.where(heart.voxels == Tissue.RV, 0, heart.voxels))
    study = heart_study(alone, tmp_path, {"myocardium": 1, "lv": 2})
    StudyLogic(study.scene).set_mirrored(study, False).run()
    points_mm = study.heart.landmarks().points_mm
    drag(study, [points_mm[0] + 2, *points_mm[1:]])
    assert faults(study) == {"septum_unknown"}
    for mirrored in (True, True, False):
        StudyLogic(study.scene).set_mirrored(study, mirrored).run()
        assert faults(study) == {"septum_unknown"}
        np.testing.assert_allclose(study.heart.landmarks().apex_mm, points_mm[0] + 2)
    drag(study, points_mm + 2)
    assert not faults(study) and segment_table(study)
    StudyLogic(study.scene).set_mirrored(study, True).run()
    assert not faults(study) and segment_table(study)
    np.testing.assert_allclose(study.heart.landmarks().points_mm, points_mm[[0, 1, 3, 2]] + 2)


def with_false_apex(kind, depth_mm):
    heart = analytic_heart(2, (25, 10, 0))
    centres_mm = heart.positions_mm(np.ones(heart.voxels.shape, bool)).reshape(*heart.voxels.shape, 3)
    beyond = (centres_mm - APEX_MM) @ APICAL > -depth_mm
    if kind == "cannula":
        beyond &= np.linalg.norm(np.cross(centres_mm - APEX_MM, APICAL), axis=-1) < 13
    filling = (
        np.where(heart.voxels == Tissue.LV, Tissue.MYOCARDIUM, heart.voxels) if kind == "thrombus" else 0
    )
    return replace(heart, voxels=np.where(beyond, filling, heart.voxels).astype(np.uint8))


@pytest.mark.parametrize(
    ("kind", "depth_mm", "code"),
    [("cut", 10, "apex_continued"), ("cut", 18, "apex_missing"), ("thrombus", 16, "apex_thick")],
)
def test_an_apex_that_is_cut_off_or_filled_is_noticed(kind, depth_mm, code):
    assert code in {
        own.code for own in left_ventricle(Anatomy(with_false_apex(kind, depth_mm))).orientation.warnings
    }


@pytest.mark.parametrize(
    ("kind", "code"), [("thrombus", "apex_thick"), ("cannula", "apex_continued"), ("cut", "apex_continued")]
)
def test_the_outer_wall_gives_the_apex_that_the_cavity_has_lost(kind, code):
    lv = left_ventricle(Anatomy(with_false_apex(kind, 10 if kind == "cut" else 18)))
    assert np.linalg.norm(lv.landmarks.apex_mm - APEX_MM) < 5
    assert code in {own.code for own in lv.orientation.warnings}
    assert lv.orientation.missing_segments == (() if kind == "thrombus" else (17,))


def test_placing_the_apex_brings_back_the_segments_of_a_cut_heart(tmp_path):
    study = heart_study(with_false_apex("cut", 14), tmp_path, LABELS | {"la": 4})
    assert faults(study) == {"apex_missing"}
    drag(study, [APEX_MM, *study.heart.landmarks().points_mm[1:]])
    assert not faults(study) and segment_table(study)
