"""A target is placed rigidly, whole and on the right scan, or not at all."""

# ruff: noqa: F811
from dataclasses import replace

import numpy as np
import pytest
import SimpleITK as sitk

from epmapping.maps import Map
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.targets.alignment import alignment
from EPStudyLib.geometry.voxels import sample
from EPStudyLib.geometry.wall.settings import WallSettings
from EPStudyLib.io.anatomy import read_volume
from EPStudyLib.io.planning.series import read_series
from EPStudyLib.jobs.preparation import prepare_heart
from EPStudyLib.logic import StudyLogic, TargetLogic, WallLogic
from EPStudyLib.records import Volume
from EPStudyLib.scene.host import load_scene, save_scene
from EPStudyLib.scene.segments import wall_segments
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.nodes import to_vtk_matrix
from EPStudyLib.scene.study import Study
from EPStudyLib.scene.target import target_of
from Testing.support import anatomy_files, hearts, planning
from Testing.support.commands import epmap, summary_of
from Testing.support.reference import reference_data
from Testing.support.targets import aimed, coarse_series, ct, define, edit, export, open_codes, refusal, told  # noqa: F401

SHIFT = hearts.pose((0, 0, 0), (0, -8, -12))


def moved(volume, matrix):
    return Volume(volume.voxels, matrix @ volume.index_to_ras)


def transform_node(scene, matrix):
    node = scene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
    node.SetMatrixTransformToParent(to_vtk_matrix(matrix))
    return node


# Rigidly and properly placed


@pytest.mark.parametrize("form", ["file", "node", "array"])
def test_a_transform_that_is_not_rigid_is_refused(aimed, ct, tmp_path, form):
    wall = wall_segments(aimed)
    to_centre = hearts.pose((0, 0, 0), wall.positions_mm(wall.voxels > 0).mean(axis=0))
    for linear in (
        np.diag([1, -1, 1]),
        np.eye(3) * 0.98,
        np.diag([1.03, 1 / 1.03, 1]),
        np.eye(3) + 0.04 * np.eye(3, k=1),
    ):
        matrix = np.eye(4)
        matrix[:3, :3] = linear
        given = matrix = to_centre @ matrix @ np.linalg.inv(to_centre)
        if form == "node":
            given = transform_node(aimed.scene, matrix)
        elif form == "file":
            given = tmp_path / "a.tfm"
            sitk.WriteTransform(sitk.AffineTransform(matrix[:3, :3].ravel(), matrix[:3, 3]), str(given))
        with pytest.raises(InputError):  # Before the series is even read.
            TargetLogic(aimed.scene).write_dicom(aimed, ct, tmp_path, transform=given)


@pytest.mark.parametrize("axis", [0, 2])
def test_a_planning_anatomy_that_is_a_mirror_image_is_refused(aimed, patient, tmp_path, axis):
    heart = patient.anatomy.heart
    mirror = moved(heart, np.diag(np.where(np.arange(4) == axis, -1.0, 1)))
    hearts.save(mirror, tmp_path / "mirror.nrrd")
    coarse_series(tmp_path / "ct", mirror)
    labels = {"myocardium": 1, "lv": 2, "rv": 3, "la": 4, "ra": 5, "aorta": 6}
    error = refusal(
        aimed, tmp_path / "ct", tmp_path / "out", segmentation=tmp_path / "mirror.nrrd", labels=labels
    )
    assert error.setting.flag == "--planning-anatomy"


@pytest.mark.parametrize("said", [None, True])
def test_a_mirrored_heart_needs_the_users_word(study, patient, tmp_path, said):
    mirror = replace(
        patient.anatomy, heart=moved(patient.anatomy.heart, np.diag([-1.0, 1, 1, 1])), mirrored=said
    )
    own = StudyLogic(study.scene).add_heart(Study.create(study.scene, "Heart"), prepare_heart(lambda: mirror))
    define(own, segments="5,11")
    coarse_series(tmp_path / "ct", mirror.heart)
    if said is None:
        assert "(mirrored)" in str(refusal(own, tmp_path / "ct", tmp_path / "out"))
    export(own, tmp_path / "ct", tmp_path / "out", accept=[] if said else ["mirrored"])
    assert [("(mirrored)" in text) for text in told(tmp_path / "out")] == [not said] * 2


@pytest.mark.parametrize("what", ["target", "hardened", "aorta"])
def test_nothing_is_moved_twice(aimed, patient, tmp_path, what):
    coarse_series(tmp_path / "ct", moved(patient.anatomy.heart, SHIFT))
    WallLogic(aimed.scene).set_settings(aimed, WallSettings(near="aorta"))
    transform = transform_node(aimed.scene, SHIFT)
    node = (
        aimed.heart.find(aimed.heart.surface_roles()[what]) if what == "aorta" else aimed.find(schema.TARGET)
    )
    node.SetAndObserveTransformNodeID(transform.GetID())
    if what == "hardened":
        node.HardenTransform()
    refusal(aimed, tmp_path / "ct", tmp_path / "out", transform=transform)
    assert open_codes(aimed) == (set() if what == "aorta" else {"target_moved"})
    node.SetAndObserveTransformNodeID(None)
    if what == "hardened":
        TargetLogic(aimed.scene).define(aimed)
    assert "placing_shown" in export(aimed, tmp_path / "ct", tmp_path / "out", transform=transform)


def test_an_edited_target_that_has_left_the_wall_is_doubted(aimed, ct, tmp_path):
    edit(aimed, np.roll(wall_segments(aimed).voxels == 5, 12, axis=1))
    refusal(aimed, ct, tmp_path / "out")
    assert open_codes(aimed) == {"target_off_wall"}


def test_a_doubt_of_placing_is_accepted_by_flag_and_in_a_notebook(aimed, patient, tmp_path):
    coarse_series(tmp_path / "ct", moved(patient.anatomy.heart, SHIFT))
    save_scene(aimed.scene, tmp_path / "a.mrb")
    command = (
        "target",
        tmp_path / "a.mrb",
        "--dicom",
        tmp_path / "ct",
        "--no-figures",
        "-o",
        tmp_path / "out",
    )
    assert epmap(*command) == 2
    assert epmap(*command, "--accept", "placing_off") == 0
    assert [
        own["accepted"] for own in summary_of(tmp_path / "out")["notices"] if own["code"] == "placing_off"
    ] == [True]
    lv = Map(aimed)
    with pytest.raises(InputError):
        lv.target(tmp_path / "ct", tmp_path, segments="5")
    lv.accept("placing_off")
    lv.target(tmp_path / "ct", tmp_path, segments="5")
    assert all("(placing_off)" in text for text in told(tmp_path))


# The same patient and frame


def test_a_dicom_segmentation_goes_only_on_its_own_scan(study, patient, tmp_path):
    heart = hearts.regridded(patient.anatomy.heart, (2.0, 2.0, 2.0))
    names = {"myocardium": 1, "left ventricle": 2, "right ventricle": 3, "left atrium": 4, "aorta": 6}
    drawn = anatomy_files.segmentation({n: heart.voxels == v for n, v in names.items()}, heart.index_to_ras)
    drawn.update({"FrameOfReferenceUID": "1.2.3.44556677", "PatientID": "MRN7741", "PatientName": "Doe^Jane"})
    own = StudyLogic(study.scene).load_heart(anatomy_files.saved(drawn, tmp_path / "seg.dcm")).run()
    define(own, segments="5,11")
    save_scene(study.scene, tmp_path / "a.mrb")
    own = Study.all_in(load_scene(tmp_path / "a.mrb"))[-1]
    assert own.anatomy().scan and "44556677" not in own.anatomy().scan
    same = {key: drawn.get(key) for key in ("FrameOfReferenceUID", "PatientID", "PatientName")}
    for name, fields in {
        "same": {},
        "frame": {"FrameOfReferenceUID": "1.2.4"},
        "id": {"PatientID": "9"},
    }.items():
        coarse_series(tmp_path / name, heart, **same | fields)
    assert refusal(own, tmp_path / "frame", tmp_path / "out").setting.flag == "--planning-anatomy"
    refusal(own, tmp_path / "frame", tmp_path / "out", segmentation=tmp_path / "seg.dcm")
    refusal(own, tmp_path / "id", tmp_path / "out")
    assert open_codes(own) == {"other_patient"}
    export(own, tmp_path / "same", tmp_path / "out")
    export(own, tmp_path / "frame", tmp_path / "out", transform=np.eye(4))
    assert not open_codes(own)


@pytest.mark.parametrize("shift_mm", [(6, 0, 0), (0, -8, 12)])
def test_a_heart_that_lies_elsewhere_is_doubted_for_that_series_alone(aimed, patient, tmp_path, shift_mm):
    for name in ("ct", "another"):
        coarse_series(tmp_path / name, moved(patient.anatomy.heart, hearts.pose((0, 0, 0), shift_mm)))
    assert refusal(aimed, tmp_path / "ct", tmp_path / "out").setting.flag == "--accept"
    assert open_codes(aimed) == {"placing_off"}
    StudyLogic(aimed.scene).accept(aimed, "placing_off")
    export(aimed, tmp_path / "ct", tmp_path / "out")
    assert all("(placing_off)" in text for text in told(tmp_path / "out"))
    refusal(aimed, tmp_path / "another", tmp_path / "second")


def test_with_blank_pixels_only_the_grid_vouches_for_the_scan(aimed, patient, tmp_path):
    heart = patient.anatomy.heart
    coarse_series(tmp_path / "other", heart, outside_hu=100)
    refusal(aimed, tmp_path / "other", tmp_path / "out")
    assert open_codes(aimed) == {"placing_unconfirmed"}
    planning.write_slices(tmp_path / "own", heart, heart.voxels.shape, heart.index_to_ras, outside_hu=100)
    assert "placing_unseen" in export(aimed, tmp_path / "own", tmp_path / "out")


@pytest.mark.parametrize("shift_mm", [0, 7])
def test_a_real_ct_shows_where_its_heart_lies(shift_mm):
    image, heart = (
        read_volume(reference_data(f"anatomy/totalseg_ct_image/{name}.nii.gz"))
        for name in ("ct_cropped", "heart")
    )
    heart = moved(heart, hearts.pose((0, 0, 0), (0, shift_mm, 0)))
    found = alignment(heart, heart.positions_mm(heart.voxels > 0), lambda at: sample(image, at), is_ct=True)
    assert (found.is_shown, found.is_off) == (not shift_mm, bool(shift_mm))
    assert found.shift_mm == pytest.approx(shift_mm, abs=2)


# Whole


def middle_slice(study, headers):
    target = target_of(study)
    height_mm = target.positions_mm(target.voxels > 0)[:, 2].mean()
    return int(np.argmin([abs(header.ImagePositionPatient[2] - height_mm) for header in headers]))


@pytest.mark.parametrize(("count", "kept_bytes"), [(1, None), (4, None), (2, 0), (1, 400), (1, -900)])
def test_missing_empty_and_cut_slices_through_the_target_are_refused(
    aimed, patient, tmp_path, count, kept_bytes
):
    headers = coarse_series(tmp_path / "ct", patient.anatomy.heart)
    for header in headers[middle_slice(aimed, headers) :][:count]:
        if kept_bytes is None:
            header.filename.unlink()
        else:
            header.filename.write_bytes(header.filename.read_bytes()[:kept_bytes])
    assert refusal(aimed, tmp_path / "ct", tmp_path / "out").setting is None


def test_a_gap_elsewhere_is_noted_and_the_series_edge_may_not_cut_the_target(aimed, patient, tmp_path):
    headers = coarse_series(tmp_path / "ct", patient.anatomy.heart)
    headers[-3].filename.write_bytes(b"")
    assert {"series_gap", "series_damaged"} <= export(aimed, tmp_path / "ct", tmp_path / "first").keys()
    headers[-1].filename.write_bytes(b"")
    refusal(aimed, tmp_path / "ct", tmp_path / "out")
    assert open_codes(aimed) == {"series_damaged"}
    define(aimed, segments="5,11", margin_mm=12)
    target = target_of(aimed)
    lowest_mm = target.positions_mm(target.voxels > 0)[:, 2].min()
    for header in headers:
        if header.ImagePositionPatient[2] < lowest_mm + 6:
            header.filename.unlink()
    refusal(aimed, tmp_path / "ct", tmp_path / "out", accept=["series_damaged"])


def test_a_change_of_step_is_no_gap_but_skipped_numbers_are(patient, tmp_path):
    heart = patient.anatomy.heart
    coarse_series(tmp_path / "a", heart, [*range(30), *range(30, 55, 2)])
    coarse_series(tmp_path / "b", heart, [k for k in range(55) if k % 3], numbered=True)
    assert not read_series(tmp_path / "a").gaps()
    assert [gap.missing_count for gap in read_series(tmp_path / "b").gaps()] == [1] * 17
