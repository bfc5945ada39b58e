"""A target is for one patient, is whole, tells when it moves, and costs the user no file of their own."""

import zipfile
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from epmapping.maps import Map
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.targets.pieces import pieces_of
from EPStudyLib.geometry.targets.settings import TargetSettings
from EPStudyLib.io.anatomy import read_anatomy
from EPStudyLib.io.navigation import Identity
from EPStudyLib.io.planning.identity import patient_differences, scan_digest
from EPStudyLib.jobs.preparation import prepare_heart
from EPStudyLib.logic import StudyLogic, TargetLogic
from EPStudyLib.logic.target_review import review
from EPStudyLib.records import Landmarks, Tissue, Volume
from EPStudyLib.scene.host import load_scene, save_scene
from EPStudyLib.scene.segments import wall_segments
from EPStudyLib.scene.study import Study
from EPStudyLib.scene.target import target_of
from Testing.support import anatomy_files, hearts
from Testing.support.commands import epmap, summary_of
from Testing.support.real_endocardia import HEARTS, real_anatomy
from Testing.support.reference import reference_data
from Testing.support.targets import (
    FILES,
    coarse_series,
    define,
    edit,
    export,
    open_codes,
    refusal,
    told,
)

JANE = {"FrameOfReferenceUID": "1.2.3.44556677", "PatientID": "MRN7741", "PatientName": "Doe^Jane"}


@pytest.fixture(scope="module")
def ct(patient, tmp_path_factory):
    folder = tmp_path_factory.mktemp("series") / "ct"
    coarse_series(folder, patient.anatomy.heart)
    return folder


def heart_study(scene, anatomy):
    return StudyLogic(scene).add_heart(Study.create(scene, "Heart"), prepare_heart(lambda: anatomy))


def reopened(study, path):
    save_scene(study.scene, path)
    return Study.all_in(load_scene(path))[-1]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


# The user's files


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("kind", ["own", "edited", "came meanwhile"])
def test_a_file_of_the_users_is_never_replaced(fused_study, ct, tmp_path, name, kind):
    define(fused_study, segments="5")
    logic = TargetLogic(fused_study.scene)
    if kind == "edited":
        export(fused_study, ct, tmp_path)
    job = logic.write_dicom(fused_study, ct, tmp_path)
    with (tmp_path / name).open("ab") as file:
        file.write(b"mine")
    before = contents(tmp_path)
    with pytest.raises(InputError) as caught:
        job.run() if kind == "came meanwhile" else logic.write_dicom(fused_study, ct, tmp_path)
    assert caught.value.path == tmp_path / name and contents(tmp_path) == before


def test_earlier_files_are_replaced_and_surfaces_follow_the_same_rule(fused_study, ct, tmp_path):
    lv, logic = Map(fused_study), TargetLogic(fused_study.scene)
    lv.target(ct, tmp_path, segments="5")
    logic.write_surfaces(fused_study, "ensite", tmp_path)
    before = contents(tmp_path)
    lv.target(ct, tmp_path, segments="1,7")
    logic.write_surfaces(fused_study, "ensite", tmp_path)
    (model,) = tmp_path.glob("*.xml")
    assert all(contents(tmp_path)[name] != before[name] for name in (*FILES, model.name))
    model.write_bytes(b"mine")
    for path in (tmp_path, model):
        with pytest.raises(InputError):
            logic.write_surfaces(fused_study, "ensite", path)
    assert model.read_bytes() == b"mine"


# One patient


@pytest.mark.parametrize(
    ("fields", "differing"),
    [
        ({"PatientID": " mrn7741", "PatientName": "JANE DOE"}, []),
        ({"PatientID": "", "PatientName": "Doe^Jane^^"}, []),
        ({"PatientID": "MRN7714", "PatientName": "^"}, ["ID"]),
        ({"PatientID": "MRN7741", "PatientName": "Doe^John"}, ["name"]),
    ],
)
def test_patients_differ_by_what_both_sides_state_whatever_the_frame(fields, differing):
    assert patient_differences(scan_digest(JANE | {"FrameOfReferenceUID": ""}), fields) == differing


def test_two_digests_of_one_patient_have_nothing_in_common():
    assert not set(scan_digest(JANE).split(":")) & set(scan_digest(JANE).split(":"))


def dicom_segmentation(heart, path, fields):
    heart = hearts.regridded(heart, (2.0, 2.0, 2.0))
    names = {"myocardium": 1, "left ventricle": 2, "right ventricle": 3, "left atrium": 4, "aorta": 6}
    drawn = anatomy_files.segmentation({n: heart.voxels == v for n, v in names.items()}, heart.index_to_ras)
    drawn.update(fields)
    return anatomy_files.saved(drawn, path)


@pytest.mark.parametrize("placing", ["transform", "segmentation"])
def test_another_patient_in_another_frame_needs_acceptance(study, patient, tmp_path, placing):
    heart, other = patient.anatomy.heart, JANE | {"FrameOfReferenceUID": "1.2.9", "PatientID": "X5150"}
    own = StudyLogic(study.scene).load_heart(dicom_segmentation(heart, tmp_path / "a.dcm", JANE)).run()
    define(own, segments="5,11")
    own = reopened(own, tmp_path / "a.mrb")
    for name, fields in {"ct": other, "third": other | {"PatientID": "X6"}}.items():
        coarse_series(tmp_path / name, heart, **fields)
    given = {
        placing: np.eye(4) if placing == "transform" else dicom_segmentation(heart, tmp_path / "b.dcm", other)
    }
    refusal(own, tmp_path / "ct", tmp_path / "out", **given)
    assert open_codes(own) == {"other_patient"}
    StudyLogic(own.scene).accept(own, "other_patient")
    export(own, tmp_path / "ct", tmp_path / "out", **given)
    assert all("(other_patient)" in text for text in told(tmp_path / "out"))
    save_scene(own.scene, tmp_path / "b.mrb")
    with zipfile.ZipFile(tmp_path / "b.mrb") as scene:
        kept = b"".join(map(scene.read, scene.namelist())).lower()
    assert not any(word in kept for word in (b"mrn7741", b"x5150", b"doe^jane", b"3.44556677"))
    refusal(own, tmp_path / "third", tmp_path / "second", **given)


def test_surfaces_for_another_patient_need_acceptance(fused_study, ct, tmp_path):
    heart, logic = fused_study.heart, TargetLogic(fused_study.scene)
    heart.set_anatomy(replace(heart.anatomy(), scan=scan_digest(JANE)), heart.orientation())

    def send(number):
        logic.write_surfaces(fused_study, "ensite", tmp_path, identity=Identity("Jane Doe", number))
        return "(other_patient)" in next(tmp_path.glob("*.xml")).read_text("utf-8")

    with pytest.raises(InputError, match="other_patient"):
        send("9")
    assert not contents(tmp_path)
    StudyLogic(fused_study.scene).accept(fused_study, "other_patient")
    assert send("9")
    with pytest.raises(InputError, match="other_patient"):
        send("10")
    assert not send("MRN7741") and not open_codes(fused_study)


def test_a_remedy_names_the_way_in_which_the_heart_was_placed(fused_study, ct, tmp_path):
    define(fused_study, segments="5")
    error = refusal(fused_study, ct, tmp_path / "out", transform=hearts.pose((0, 0, 0), (0, 0, 90)))
    assert error.setting.flag == "--transform"


# Whole


def with_gap(fused_study, anatomy, kind):
    wall, voxels = wall_segments(fused_study), anatomy.heart.voxels.copy()
    indices = np.argwhere(np.isin(wall.voxels, [5, 11]))
    middle = np.rint(np.median(indices, axis=0)).astype(int)
    gap = np.zeros(voxels.shape, bool)
    if kind == "hole":
        centre_mm = wall.positions_mm(wall.voxels == 11).mean(axis=0)
        gap[wall.voxels > 0] = np.linalg.norm(wall.positions_mm(wall.voxels > 0) - centre_mm, axis=1) < 12
    elif kind == "one slice":
        gap[:, middle[1]] = True
    else:
        gap[:, :, middle[2] - 4 : middle[2] + 4] = True
    voxels[gap & np.isin(voxels, [Tissue.MYOCARDIUM, Tissue.SCAR])] = 0
    return heart_study(fused_study.scene, replace(anatomy, heart=Volume(voxels, anatomy.heart.index_to_ras)))


@pytest.mark.parametrize("kind", ["slab", "one slice", "hole"])
def test_a_target_across_a_gap_in_the_wall_is_withheld_until_it_is_painted(
    fused_study, patient, ct, tmp_path, kind
):
    whole = np.isin(wall_segments(fused_study).voxels, [5, 11])
    own = with_gap(fused_study, patient.anatomy, kind)
    for recipe in ({"where": "wall_thickness_mm<30"}, {"segments": "5,11", "pieces": "largest"}):
        define(own, **recipe)
        assert own.withheld("target").code == "target_wall_gap"
    refusal(own, ct, tmp_path / "out", accept=[*open_codes(own)])
    edit(own, whole)
    review(own)
    assert not own.withheld("target") and "target_edited_at_gap" in open_codes(own)
    if kind == "hole":
        define(own, segments="2,8")
        assert not own.withheld("target")


def test_a_hole_is_found_in_thick_slices_too(fused_study, patient):
    holed = with_gap(fused_study, patient.anatomy, "hole").anatomy()
    own = heart_study(fused_study.scene, replace(holed, heart=hearts.regridded(holed.heart, (1.5, 1.5, 6.0))))
    define(own, segments="5,11")
    assert own.withheld("target").code == "target_wall_gap"


@pytest.mark.parametrize("heart", HEARTS)
def test_a_sound_real_wall_has_no_gap(study, heart):
    own = heart_study(study.scene, real_anatomy(heart))
    define(own, segments=range(1, 18))
    assert not own.withheld("target")


@pytest.mark.parametrize("number", ["016", "091"])
def test_the_open_end_of_a_short_axis_stack_withholds_only_the_cap(study, number):
    anatomy = read_anatomy(reference_data(f"anatomy/acdc/patient{number}_mask.nii.gz"))
    own = heart_study(study.scene, replace(anatomy, mirrored=False))
    define(own, segments=range(1, 17))
    assert not own.withheld("target")
    define(own, segments="13,17")
    assert own.withheld("target").code == "target_wall_gap"


# Saved and made again


@pytest.mark.parametrize("error", [-4e-16, 4e-16])
def test_the_last_bit_of_a_matrix_changes_no_piece(error):
    voxels = np.zeros((40, 97, 4), np.uint8)
    voxels[:5], voxels[14] = 1, 1
    piece = pieces_of(Volume(voxels, np.diag([1 + error, 1, 1.25, 1])))[1]
    assert (piece.volume_ml, piece.gap_mm, piece.is_remote) == (0.485, 10.0, False)


def test_an_acceptance_outlasts_reopening(fused_study, tmp_path):
    define(fused_study, segments="5,11,13,2")
    StudyLogic(fused_study.scene).accept(fused_study, "target_remote_pieces")
    assert [(own.code, own.accepted) for own in review(reopened(fused_study, tmp_path / "a.mrb"))] == [
        ("target_remote_pieces", True)
    ]


def turn_landmarks(study, angle_deg):
    found = study.landmarks()
    axis = (found.apex_mm - found.base_mm) / np.linalg.norm(found.apex_mm - found.base_mm)
    turned_mm = Rotation.from_rotvec(angle_deg * axis, degrees=True).apply(found.points_mm - found.base_mm)
    StudyLogic(study.scene).set_landmarks(study, Landmarks.from_points(turned_mm + found.base_mm, "user"))


def remade(study):
    return [own.severity for own in study.notices("target") if own.code == "target_remade"]


@pytest.mark.parametrize(("angle_deg", "expected"), [(0, []), (2, ["note"]), (-20, ["doubt"])])
def test_a_target_that_is_made_again_says_so(fused_study, angle_deg, expected):
    define(fused_study, segments="5,11")
    turn_landmarks(fused_study, angle_deg)
    for _ in range(2):
        define(fused_study, segments="11,5", margin_mm=8)
        assert remade(fused_study) == expected
    define(fused_study, segments="1")
    assert not remade(fused_study)


def test_the_command_tells_how_far_the_saved_target_moved(fused_study, ct, tmp_path):
    define(fused_study, segments="4")
    before = target_of(fused_study)
    before_mm = before.positions_mm(before.voxels > 0).mean(axis=0)
    turn_landmarks(fused_study, 40)
    save_scene(fused_study.scene, tmp_path / "a.mrb")
    command = ("target", tmp_path / "a.mrb", "--dicom", ct, "--no-figures", "-o", tmp_path / "out")
    assert epmap(*command, "--accept", "septum_off_rv") == 2
    assert epmap(*command, "--accept", "septum_off_rv,target_remade") == 0
    moved_mm = np.linalg.norm(summary_of(tmp_path / "out")["target"]["pieces"][0]["centre_mm"] - before_mm)
    assert moved_mm > 10 and all(f" {moved_mm:.0f} mm" in text for text in told(tmp_path / "out"))


# The recipe


@pytest.mark.parametrize("given", [[1, 7], (1, "7"), np.array([1, 7]), range(1, 8, 6)])
def test_a_list_is_taken_for_a_list(given):
    assert TargetSettings(segments=given, where=["a<1", "b"]) == TargetSettings(segments="1,7", where="a<1,b")
    assert TargetSettings(segments=17).segment_numbers() == [17]


@pytest.mark.parametrize(
    ("where", "meant"),
    [
        ("wall_thickness_mm<4,5", "4.5"),
        ("bipolar_mv <= 0,5&thinned", "0.5"),
        ("thinned,volts<1", "bipolar_mv"),
    ],
)
def test_a_wrong_threshold_names_its_own_setting(fused_study, where, meant):
    with pytest.raises(InputError) as caught:
        define(fused_study, where=where)
    assert caught.value.setting.flag == "--where" and meant in caught.value.remedy
