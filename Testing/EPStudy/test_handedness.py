"""Mirrored hearts, labels and missing segments, from the command line to the saved scene."""

import json
from dataclasses import replace

import numpy as np
import pytest

from EPStudyLib.errors import InputError
from EPStudyLib.figures.canvas import figure_pixels
from EPStudyLib.figures.composer.recipe import Recipe
from EPStudyLib.geometry.voxels import sample
from EPStudyLib.io.anatomy import read_volume
from EPStudyLib.jobs.preparation import choose_map, prepare_heart
from EPStudyLib.logic import FigureLogic, StudyLogic
from EPStudyLib.phantom.tachycardia import VestPatient
from EPStudyLib.records import Anatomy, Tissue, Volume
from EPStudyLib.records.findings import ON_CT
from EPStudyLib.scene.host import load_scene, new_scene, save_scene
from EPStudyLib.scene.results import study_notices, summarise
from EPStudyLib.scene.tables import point_table, segment_means, segment_table
from NoninvasiveMapLib.ecgi.settings import EcgiSettings
from NoninvasiveMapLib.logic import EcgiLogic, ModelLogic
from Testing.support.commands import epmap, rows_of, summary_of
from Testing.support.hearts import ANTERIOR, APEX_MM, BASE_MM, SEPTAL, analytic_heart, save

MIRROR = np.diag([-1.0, 1.0, 1.0, 1.0])
LABELS = ("--labels", "myocardium=1,lv=2,rv=3,la=4")
_MIDDLE_MM = (APEX_MM + BASE_MM) / 2


def mirrored(volume):
    return Volume(volume.voxels, MIRROR @ volume.index_to_ras)


@pytest.fixture(scope="module")
def heart_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("mirrored") / "heart.nrrd"
    save(mirrored(analytic_heart()), path)
    return path


@pytest.fixture(scope="module")
def result(heart_file):
    folder = heart_file.parent / "out"
    assert epmap("segments", heart_file, *LABELS, "--image", heart_file, "--dpi", 50, "-o", folder) == 0
    return folder


@pytest.fixture
def mirrored_study(patient, mirrored_heart):
    logic = StudyLogic(new_scene())
    return logic.add_heart(logic.add(choose_map(patient.study)), mirrored_heart)


@pytest.fixture(scope="module")
def mirrored_heart(patient):
    return prepare_heart(lambda: Anatomy(mirrored(patient.anatomy.heart)), patient.study.maps[0].surface)


def anterior_wall_segment(folder):
    place_mm = MIRROR[:3, :3] @ (_MIDDLE_MM + 28 * ANTERIOR)
    return sample(read_volume(folder / "segments.seg.nrrd"), place_mm[np.newaxis])[0]


def test_a_mirrored_heart_is_said_to_be_so_and_its_segments_overlay_the_input(result):
    summary, report = summary_of(result), (result / "report.html").read_text("utf-8")
    assert summary["mirrored"] is True and summary["missing_segments"] == []
    assert summary["label_uses"][1] == {"number": 2, "name": "", "tissue": "lv", "basis": "given"}
    assert [(own["code"], own["severity"]) for own in summary["notices"]] == [("mirrored", "doubt")]
    assert anterior_wall_segment(result) == 7
    assert {row["imaged"] for row in rows_of(result / "segments.csv")} == {"1"}
    assert (result / "figures" / "check.png").exists()
    assert 'alt="Check that the apex' in report


def test_the_scene_keeps_handedness_labels_and_image(result):
    (study,) = StudyLogic(load_scene(result / "scene.mrb")).studies()
    assert study.landmarks().mirrored and np.linalg.det(study.heart.orientation().to_patient) < 0
    assert study.anatomy().labels[1].tissue is Tissue.LV and study.heart.image() is not None
    for key in ("mirrored", "handedness", "label_uses", "warnings"):
        assert summarise(study)[key] == summary_of(result)[key]


def test_the_flag_overrules_a_file_and_a_scene(heart_file, result, tmp_path):
    for name, inputs in {"file": (heart_file, *LABELS), "scene": (result / "scene.mrb",)}.items():
        assert epmap("segments", *inputs, "--mirrored", "no", "--no-figures", "-o", tmp_path / name) == 0
        assert summary_of(tmp_path / name)["mirrored"] is False
        assert anterior_wall_segment(tmp_path / name) == 10


def test_given_landmarks_take_the_handedness_of_the_heart(heart_file, tmp_path):
    points = {"apex": APEX_MM, "base": BASE_MM, "septum": _MIDDLE_MM + 25 * SEPTAL}
    lines = [",".join([name, *map(str, MIRROR[:3, :3] @ place_mm)]) for name, place_mm in points.items()]
    (tmp_path / "marks.csv").write_text("\n".join(["name,x,y,z", *lines]))
    marks = ("--landmarks", tmp_path / "marks.csv", "--frame", "ras")
    assert epmap("segments", heart_file, *LABELS, *marks, "--no-figures", "-o", tmp_path / "out") == 0
    assert summary_of(tmp_path / "out")["landmark_source"] == "user"
    assert anterior_wall_segment(tmp_path / "out") == 7


def test_info_lists_labels_and_handedness(heart_file, capsys):
    assert epmap("info", heart_file, *LABELS, "--json") == 0
    told = json.loads(capsys.readouterr().out)
    assert told["mirrored"] is True
    assert [use["tissue"] for use in told["label_uses"]] == ["myocardium", "lv", "rv", "la"]


def test_a_map_gets_the_same_segments_on_the_mirrored_image(mirrored_study, fused_study, tmp_path):
    save_scene(mirrored_study.scene, tmp_path / "scene.mrb")
    (reopened,) = StudyLogic(load_scene(tmp_path / "scene.mrb")).studies()
    assert np.linalg.det(reopened.map_to_world()) < 0
    own, plain = (np.nan_to_num(point_table(s)["aha_segment"]) for s in (reopened, fused_study))
    assert np.mean(own == plain) > 0.95


@pytest.mark.parametrize("role", ["map", "ct"])
def test_the_views_of_a_mirrored_heart_are_those_of_the_patient(mirrored_study, fused_study, role, tmp_path):
    pictures = []
    for study in (mirrored_study, fused_study):
        recipe = Recipe(
            show="aha_segment", views="LAO", surface=role, structures="none", width_mm=80, dpi=100
        )
        pictures.append(figure_pixels(FigureLogic(study.scene).figure(study, recipe)).astype(int))
    assert np.mean(np.abs(pictures[0] - pictures[1]).max(axis=-1) > 40) < 0.05


def test_only_an_edit_that_changes_the_handedness_is_called_a_mirror(mirrored_study):
    logic, fitted = StudyLogic(mirrored_study.scene), summarise(mirrored_study)["rotation_deg"]
    logic.update_fusion(mirrored_study)
    assert summarise(mirrored_study)["rotation_deg"] == pytest.approx(fitted, abs=0.1)
    assert not mirrored_study.withheld(ON_CT)
    mirrored_study.set_fusion(mirrored_study.map_to_world() @ MIRROR)
    logic.update_fusion(mirrored_study)
    assert "mirror image" in mirrored_study.withheld(ON_CT) and mirrored_study.landmarks() is None


def test_segments_beyond_the_scan_carry_no_values(study, prepared_heart):
    missing = (13, 14, 15, 16, 17)
    heart = replace(prepared_heart, orientation=replace(prepared_heart.orientation, missing_segments=missing))
    table = segment_table(StudyLogic(study.scene).add_heart(study, heart))
    assert table["imaged"].tolist() == [1] * 12 + [0] * 5
    values = [table[name] for name in table.keys() - {"segment", "name", "imaged"}]
    for column in (*values, *segment_means(study).values()):
        assert np.isnan(column[12:]).all() and np.isfinite(column[:12]).any()
    assert not np.isin(point_table(study)["aha_segment"], missing).any()


def test_a_bare_map_gets_the_picture_and_cannot_be_called_mirrored(patient_files, tmp_path, capsys):
    assert epmap("segments", patient_files.export, "--mirrored", "no", "--dpi", 50, "-o", tmp_path / "a") == 0
    assert (tmp_path / "a" / "figures" / "check.png").exists()
    assert epmap("segments", patient_files.export, "--mirrored", "yes", "-o", tmp_path / "b") == 2
    assert "no segmentation" in capsys.readouterr().err


def test_a_heart_model_refuses_a_mirrored_or_frameless_heart(mirrored_study, tmp_path):
    logic = ModelLogic(mirrored_study.scene)
    with pytest.raises(InputError, match="mirror image"):
        logic.prepare(mirrored_study).run()
    heart, upright = analytic_heart(), np.eye(4)
    upright[:3, :3] = [SEPTAL, ANTERIOR, np.cross(SEPTAL, ANTERIOR)]
    save(Volume(heart.voxels, upright @ heart.index_to_ras), tmp_path / "upright.nrrd")
    with pytest.raises(InputError, match="no patient frame"):
        logic.prepare(tmp_path / "upright.nrrd", labels={"myocardium": 1, "lv": 2, "rv": 3}).run()


def test_ecg_imaging_puts_the_origin_in_the_same_segment_of_a_mirrored_heart(patient):
    vest, found = VestPatient(patient.myocardium), []
    recording, electrodes = vest.focal_vt(seconds=3).recording, vest.vest.electrodes
    for matrix in (np.eye(4), MIRROR):
        sites = replace(electrodes, positions_mm=electrodes.positions_mm @ matrix[:3, :3])
        anatomy = Anatomy(Volume(patient.anatomy.heart.voxels, matrix @ patient.anatomy.heart.index_to_ras))
        inputs = (recording, sites, anatomy, vest.vest.torso.transformed(matrix))
        study = EcgiLogic(new_scene()).image(*inputs, EcgiSettings(single_beats=0)).run()
        found.append(np.nanargmin(segment_table(study)["mean_activation_ms"]))
    assert found[0] == found[1] and summarise(study)["mirrored"] is True
    assert "mirrored" in {own.code for own in study_notices(study)}
