"""A target leaves for planning only if it is current, rigidly and properly placed, whole and undoubted."""

import shutil
import subprocess
from dataclasses import replace

import highdicom
import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from vtkmodules.vtkIOLegacy import vtkPolyDataReader

from epmapping.maps import Map
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.targets.alignment import alignment
from EPStudyLib.geometry.voxels import sample
from EPStudyLib.geometry.wall.settings import WallSettings
from EPStudyLib.io import read_study
from EPStudyLib.io.anatomy import read_volume
from EPStudyLib.io.planning.series import read_series
from EPStudyLib.jobs.preparation import prepare_heart
from EPStudyLib.logic import StudyLogic, TargetLogic, WallLogic
from EPStudyLib.logic.refresh import refresh
from EPStudyLib.logic.target_results import target_facts, target_summary
from EPStudyLib.notices import doubt
from EPStudyLib.records import Landmarks, Volume
from EPStudyLib.scene.host import load_scene, save_scene
from EPStudyLib.scene.results import write_results
from EPStudyLib.scene.segments import wall_segments
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.nodes import to_vtk_matrix
from EPStudyLib.scene.study import CT, Study
from EPStudyLib.scene.target import target_of
from Testing.support import anatomy_files, hearts, planning
from Testing.support.commands import epmap, summary_of
from Testing.support.reference import reference_data
from Testing.support.targets import FILES, coarse_series, define, edit, export, open_codes, refusal, told

SHIFT = hearts.pose((0, 0, 0), (0, -8, -12))


@pytest.fixture(scope="module")
def ct(patient, tmp_path_factory):
    folder = tmp_path_factory.mktemp("series") / "ct"
    planning.write_series(folder, patient.anatomy.heart)
    return folder


@pytest.fixture
def aimed(fused_study):
    define(fused_study, segments="5,11")
    return fused_study


def moved(volume, matrix):
    return Volume(volume.voxels, matrix @ volume.index_to_ras)


def transform_node(scene, matrix):
    node = scene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
    node.SetMatrixTransformToParent(to_vtk_matrix(matrix))
    return node


def shift_landmarks(study):
    points_mm = study.landmarks().points_mm + np.array([[0], [0], [4], [4]])
    StudyLogic(study.scene).set_landmarks(study, Landmarks.from_points(points_mm, "user"))


def shift_fusion(study):
    study.set_fusion(hearts.pose((0, 0, 0), (1, 1, 0)) @ study.map_to_world())
    StudyLogic(study.scene).update_fusion(study)


def change_voltage(study):
    study.set_maps(CT, {"bipolar_mv": study.surface(CT).arrays["bipolar_mv"] * 2})
    refresh(study, "duration")


def change_thinning(study):
    WallLogic(study.scene).set_settings(study, WallSettings(thin_mm=6.0))


def test_a_sound_target_needs_no_acceptance(aimed, ct, tmp_path):
    assert "placing_shown" in export(aimed, ct, tmp_path)
    assert not open_codes(aimed) and told(tmp_path) == ("", "")
    assert [piece["remote"] for piece in target_summary(aimed)["pieces"]] == [False]


# Current


@pytest.mark.parametrize(
    ("recipe", "harmless", "change"),
    [
        ({"segments": "5,11"}, shift_fusion, shift_landmarks),
        ({"where": "bipolar_mv<0.5"}, shift_landmarks, shift_fusion),
        ({"where": "bipolar_mv<0.5"}, change_thinning, change_voltage),
        ({"where": "thinned"}, change_voltage, change_thinning),
        ({"around": "lesions"}, change_voltage, shift_fusion),
    ],
)
def test_a_target_is_withheld_once_what_it_was_made_from_changes(
    fused_study, ct, tmp_path, recipe, harmless, change
):
    define(fused_study, **recipe)
    harmless(fused_study)
    assert not fused_study.withheld("target")
    change(fused_study)
    assert fused_study.withheld("target").code == "target_stale"
    assert not fused_study.find(schema.TARGET).GetDisplayVisibility()
    refusal(fused_study, ct, tmp_path / "out", accept=["target_stale"])
    write_results([fused_study], tmp_path, figures=False)
    assert "target" not in summary_of(tmp_path) and not (tmp_path / "target.seg.nrrd").exists()
    assert "target_percent" not in (tmp_path / "segments.csv").read_text("utf-8")
    TargetLogic(fused_study.scene).define(fused_study)
    assert not fused_study.withheld("target") and fused_study.find(schema.TARGET).GetDisplayVisibility()


def test_a_change_that_nothing_announced_is_found_on_export(aimed, ct, tmp_path):
    aimed.find(schema.LANDMARKS).SetNthControlPointPosition(2, *(aimed.landmarks().points_mm[2] + 5))
    refusal(aimed, ct, tmp_path / "out")
    notices = TargetLogic(aimed.scene).write_surfaces(aimed, "carto", tmp_path)
    assert "target_stale" in {own.code for own in notices}
    assert list(tmp_path.glob("*lv.vtk")) and not list(tmp_path.glob("*target*"))


def test_a_curve_is_not_used_again_after_its_map_has_moved(fused_study):
    wall = wall_segments(fused_study)
    define(fused_study, np.array([wall.positions_mm(wall.voxels == n).mean(axis=0) for n in (7, 12, 16, 13)]))
    shift_fusion(fused_study)
    assert fused_study.withheld("target").code == "target_stale"
    with pytest.raises(InputError):
        TargetLogic(fused_study.scene).define(fused_study)


@pytest.mark.parametrize("is_edited", [False, True])
def test_the_command_remakes_a_stale_target_unless_it_was_edited(aimed, ct, tmp_path, is_edited):
    if is_edited:
        edit(aimed, wall_segments(aimed).voxels == 5)
    shift_landmarks(aimed)
    save_scene(aimed.scene, tmp_path / "a.mrb")
    options = ("--dicom", ct, "--accept", "target_remade", "--no-figures", "-o", tmp_path / "out")
    status = epmap("target", tmp_path / "a.mrb", *options)
    assert (status, (tmp_path / "out").exists()) == ((2, False) if is_edited else (0, True))
    if not is_edited:
        written = read_volume(tmp_path / "out" / "target.seg.nrrd")
        np.testing.assert_array_equal(written.voxels > 0, np.isin(wall_segments(aimed).voxels, [5, 11]))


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


# Pieces and doubts


@pytest.mark.parametrize("margin_mm", [0, 3])
def test_pieces_are_listed_and_remote_ones_are_accepted_or_dropped(fused_study, ct, tmp_path, margin_mm):
    define(fused_study, segments="5,11,13", margin_mm=margin_mm)
    found = target_summary(fused_study)
    assert 13 in found["pieces"][1]["segments"] and 13 not in found["pieces"][0]["segments"]
    assert [own["remote"] for own in found["pieces"]] == [False, True]
    assert sum(own["volume_ml"] for own in found["pieces"]) == pytest.approx(found["volume_ml"])
    assert target_facts(fused_study)["Pieces"] == "2"
    assert "target_remote_pieces" in str(refusal(fused_study, ct, tmp_path / "out"))
    export(fused_study, ct, tmp_path / "out", accept=["target_remote_pieces"])
    assert not open_codes(fused_study)
    define(fused_study, segments="5,11,1", margin_mm=margin_mm)
    assert open_codes(fused_study) == {"target_remote_pieces"}
    define(fused_study, segments="5,11,13", margin_mm=margin_mm, pieces="near")
    assert target_summary(fused_study)["volume_ml"] == pytest.approx(found["pieces"][0]["volume_ml"])
    assert not open_codes(fused_study)


@pytest.mark.parametrize(
    ("source", "recipe", "blocks"),
    [
        ("anatomy", {"segments": "5"}, True),
        ("fusion", {"segments": "5"}, False),
        ("fusion", {"where": "thinned"}, False),
        ("wall", {"where": "thinned"}, True),
        ("fusion", {"where": "bipolar_mv<0.5"}, True),
        ("export", {"around": "lesions"}, True),
    ],
)
def test_only_the_doubts_that_a_target_rests_on_stop_it(fused_study, ct, tmp_path, source, recipe, blocks):
    define(fused_study, pieces="largest", **recipe)
    fused_study.set_notices(source, [doubt("look", "Look at this. " * 200), doubt("more", "And at this.")])
    if blocks:
        assert "look,more" in str(refusal(fused_study, ct, tmp_path / "out"))
        StudyLogic(fused_study.scene).accept(fused_study, "look", "more")
    export(fused_study, ct, tmp_path / "out")
    for text in told(tmp_path / "out"):
        assert ("(look)" in text, "(more) And at this." in text, len(text) <= 1024) == (blocks, blocks, True)


def test_a_doubt_of_another_study_stops_a_target_made_from_its_map(fused_study, prepared_heart, ct, tmp_path):
    logic = StudyLogic(fused_study.scene)
    heart = logic.add_heart(Study.create(logic.scene, "Heart"), replace(prepared_heart, fits=()))
    fused_study.set_notices("fusion", [doubt("look", "Look at this.")])
    define(heart, where="bipolar_mv<0.5", pieces="largest")
    refusal(heart, ct, tmp_path / "out")
    logic.accept(heart, "look")
    export(heart, ct, tmp_path / "out")
    change_voltage(fused_study)
    assert heart.withheld("target").code == "target_stale"


def test_a_mapping_system_gets_accepted_doubts_only_and_is_told_of_them(fused_study, tmp_path, capsys):
    define(fused_study, segments="5,11,13")
    fused_study.set_notices("fusion", [doubt("look", "Look at 5 % of this.")])
    save_scene(fused_study.scene, tmp_path / "a.mrb")
    command = ("convert", tmp_path / "a.mrb", "--show", "bipolar_mv", "-o", tmp_path / "out", "--to", "carto")
    assert epmap(*command) == 2 and not (tmp_path / "out").exists()
    assert "look,target_remote_pieces" in capsys.readouterr().err
    assert epmap(*command, "--accept-fit", "--accept", "target_remote_pieces") == 0
    first = min((tmp_path / "out").glob("*.vtk"))
    reader = vtkPolyDataReader()
    reader.SetFileName(str(first))
    reader.Update()
    assert "Look at 5 % of this." in reader.GetOutput().GetFieldData().GetAbstractArray(0).GetValue(0)
    assert "bipolar_mv" in read_study(first).maps[0].surface.arrays

    lv = Map(fused_study)
    with pytest.raises(InputError, match="target_remote_pieces"):
        lv.send("ensite", tmp_path / "ensite", show="none")
    lv.send("ensite", tmp_path / "ensite", show="none", accept="target_remote_pieces")
    text = next((tmp_path / "ensite").glob("*.xml")).read_text("utf-8")
    assert "(target_remote_pieces)" in text and "(look)" not in text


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


# The files

# What the constructors take both in highdicom 0.24, the lowest that is declared, and in Slicer's 0.27.
OLD_ARGUMENTS = {
    "Segmentation": """source_images pixel_array segmentation_type segment_descriptions series_instance_uid
        series_number sop_instance_uid instance_number manufacturer manufacturer_model_name software_versions
        device_serial_number fractional_type max_fractional_value content_description content_creator_name
        transfer_syntax_uid pixel_measures plane_orientation plane_positions omit_empty_frames content_label
        series_description""",
    "SegmentDescription": """segment_number segment_label segmented_property_category segmented_property_type
        algorithm_type algorithm_identification tracking_uid tracking_id anatomic_regions""",
}


def test_highdicom_is_given_no_argument_that_older_versions_lack(aimed, ct, tmp_path, monkeypatch):
    given = {}
    for name in OLD_ARGUMENTS:
        kind = getattr(highdicom.seg, name)

        def spy(self, *values, name=name, original=kind.__init__, **named):
            given.setdefault(name, set()).update(named)
            original(self, *values, **named)

        monkeypatch.setattr(kind, "__init__", spy)
    export(aimed, ct, tmp_path)
    assert {name: given[name] - set(known.split()) for name, known in OLD_ARGUMENTS.items()} == {
        name: set() for name in OLD_ARGUMENTS
    }


@pytest.mark.parametrize(
    "loose",
    [
        {"PatientSex": "Male", "PatientBirthDate": "00000000", "StudyTime": "12:00:00"},
        {"PatientSex": "U", "StudyDate": "20210231", "AccessionNumber": "A" * 20, "StudyID": "1\\2"},
    ],
)
def test_loose_header_values_are_left_empty_and_the_files_conform(aimed, patient, tmp_path, loose):
    sound = {"ReferringPhysicianName": "Åström^Ö", "PatientName": "Müller^Zoë"}
    coarse_series(
        tmp_path / "ct", patient.anatomy.heart, PatientAge="71", SliceThickness="", **loose, **sound
    )
    aimed.set_notices("anatomy", [doubt("look", "Look at 90°. " * 200)])
    assert "loose_header" in export(aimed, tmp_path / "ct", tmp_path, accept=["look"])
    for name in FILES:
        written = pydicom.dcmread(tmp_path / name)
        assert {key: str(written.get(key) or "") for key in loose | sound} == dict.fromkeys(loose, "") | sound
        if shutil.which("dciodvfy"):
            said = subprocess.run(["dciodvfy", tmp_path / name], capture_output=True).stderr
            assert b"Error" not in said
