"""One patient, one heart, many maps."""

from dataclasses import replace

import numpy as np
import pytest

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.segmenting import SEPTAL_SEGMENTS
from EPStudyLib.jobs.preparation import choose_map
from EPStudyLib.logic import StudyLogic
from EPStudyLib.phantom import synthetic_patient, write_patient
from EPStudyLib.records import Landmarks
from EPStudyLib.records.findings import ON_CT, Findings
from EPStudyLib.scene.host import load_scene, new_scene, save_scene
from EPStudyLib.scene.results import study_notices, summarise
from EPStudyLib.scene.store.nodes import to_vtk_matrix
from EPStudyLib.scene.store.patient import Patient
from EPStudyLib.scene.study import Study
from EPStudyLib.scene.tables import point_table, segment_table
from Testing.support.commands import epmap, rows_of, summary_of
from Testing.support.reference import field_case


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    patient = synthetic_patient(3, point_count=200, extra_maps=True)
    return write_patient(patient, tmp_path_factory.mktemp("three maps"))


@pytest.fixture(scope="module")
def result(files, tmp_path_factory):
    out = tmp_path_factory.mktemp("all maps") / "out"
    assert (
        epmap(
            "fuse", files.export, "--anatomy", files.segmentation, "--map", "all", "--no-figures", "-o", out
        )
        == 0
    )
    return out


@pytest.fixture
def maps(result):
    return {study.chamber_choice().chamber: study for study in Study.all_in(load_scene(result / "scene.mrb"))}


def test_all_maps_share_one_heart_and_one_fusion(maps):
    assert set(maps) == {"lv", "rv", "epicardium"}
    assert (
        len({study.heart for study in maps.values()}) == len({study.export for study in maps.values()}) == 1
    )
    assert maps["lv"].scene.GetNumberOfNodesByClass("vtkMRMLLinearTransformNode") == 1
    assert {"lv", "rv", "epicardium"} <= set(maps["lv"].heart.surfaces())
    for chamber, study in maps.items():
        assert len(study.surface("ct").vertices_mm) == len(study.heart.surfaces()[chamber].vertices_mm)
        assert np.isfinite(study.surface("ct").arrays["vendor_bipolar_mv"]).mean() > 0.2
        assert study.findings()["fusion"].summary["median_residual_mm"] < 3


def test_only_lv_and_epicardial_maps_have_segments(result, maps):
    folders = {summary_of(path.parent)["chamber"]: path.parent for path in result.rglob("summary.json")}
    assert {chamber for chamber, folder in folders.items() if (folder / "segments.csv").exists()} == {
        "lv",
        "epicardium",
    }
    assert np.isnan(point_table(maps["rv"])["aha_segment"]).all()
    filled = {
        int(row["segment"])
        for row in rows_of(folders["epicardium"] / "segments.csv")
        if row["mean_bipolar_mv"]
    }
    assert len(filled) >= 8 and not filled & set(SEPTAL_SEGMENTS)


def test_moved_landmarks_reach_every_map(maps):
    before, landmarks = segment_table(maps["epicardium"])["area_cm2"], maps["lv"].landmarks()
    lowered = Landmarks.from_points(landmarks.points_mm + 0.15 * (landmarks.apex_mm - landmarks.base_mm))
    labelled = maps["epicardium"].surface().arrays["aha_segment"].copy()
    StudyLogic(maps["lv"].scene).set_landmarks(maps["lv"], lowered)
    assert not segment_table(maps["epicardium"])
    StudyLogic(maps["lv"].scene).accept(maps["lv"], "apex_outside")
    assert segment_table(maps["epicardium"])["area_cm2"][16] < 0.7 * before[16]
    assert not np.array_equal(maps["epicardium"].surface().arrays["aha_segment"], labelled, equal_nan=True)


def test_a_wrong_fit_is_withheld_until_it_is_accepted_or_mended(maps):
    lv, logic = maps["lv"], StudyLogic(maps["lv"].scene)
    fitted = lv.map_to_world()
    lv.find("fusion").SetMatrixTransformToParent(to_vtk_matrix(fitted + 30 * np.eye(4, k=3)))
    logic.update_fusion(lv)
    assert lv.find("ct") is None and not segment_table(lv) and summarise(lv)["fusion_withheld"]
    assert not {"aha_segment", "wall_thickness_mm"} & set(lv.surface().arrays)
    logic.accept_fusion(lv)
    assert lv.find("ct") and segment_table(lv) and study_notices(lv)[0].accepted
    assert maps["rv"].withheld(ON_CT)
    lv.find("fusion").SetMatrixTransformToParent(to_vtk_matrix(fitted))
    logic.update_fusion(lv)
    assert all(study.find("ct") and not study.withheld(ON_CT) for study in maps.values())


def test_a_map_that_is_loaded_later_joins_the_fusion(files, maps):
    logic, names = StudyLogic(new_scene()), {chamber: study.name for chamber, study in maps.items()}
    (lv,) = logic.load_maps(files.export, [names["lv"]]).run()
    logic.fuse(lv, files.segmentation).run()
    (rv,) = logic.load_maps(files.export, [names["rv"]], beside=lv).run()
    assert rv.export == lv.export and rv.find("ct") is not None
    np.testing.assert_array_equal(rv.map_to_world(), lv.map_to_world())
    assert len(rv.lesions()) == len(maps["lv"].lesions()) > 0


def test_studies_of_one_segmentation_become_one_patient(fused_study, patient, prepared_heart):
    logic = StudyLogic(fused_study.scene)
    second = logic.add(choose_map(patient.study))
    assert second.patient != fused_study.patient
    logic.add_heart(second, prepared_heart)
    assert Patient.all_in(logic.scene) == [fused_study.patient] and second.export != fused_study.export


def test_fusing_with_another_heart_leaves_the_other_studies_theirs(fused_study, prepared_heart):
    logic, anatomy = StudyLogic(fused_study.scene), prepared_heart.anatomy
    alone = logic.add_heart(Study.create(logic.scene, "Heart"), replace(prepared_heart, fits=()))
    other = replace(
        anatomy, heart=replace(anatomy.heart, voxels=anatomy.heart.voxels * (anatomy.heart.voxels != 4))
    )
    logic.add_heart(fused_study, replace(prepared_heart, anatomy=other))
    assert alone.anatomy().has(4) and not fused_study.anatomy().has(4)


def test_the_chamber_of_a_bare_map_can_be_changed_and_is_saved(study, tmp_path):
    logic, landmarks = StudyLogic(study.scene), study.landmarks()
    logic.set_chamber(study, "la").run()
    save_scene(study.scene, tmp_path / "a.mrb")
    (reopened,) = Study.all_in(load_scene(tmp_path / "a.mrb"))
    assert summarise(reopened)["chamber"] == "la" and not segment_table(reopened)
    assert "aha_segment" not in reopened.surface().arrays
    logic.set_chamber(study, None).run()
    np.testing.assert_allclose(study.landmarks().points_mm, landmarks.points_mm, atol=0.01)


def test_maps_of_another_export_cannot_join_a_patient_who_has_no_ct(study, files):
    with pytest.raises(InputError, match="no CT relates"):
        StudyLogic(study.scene).load_maps(files.export, beside=study).run()
    assert len(Study.all_in(study.scene)) == 1


def test_results_of_a_missing_module_are_not_left_out_in_silence(study):
    study.set_findings("strain", Findings({}))
    assert "module_missing" in [own.code for own in study_notices(study)]


@pytest.mark.parametrize(
    ("mesh", "anatomy", "chamber"),
    [
        ("maps/chamber-la/2-LA.mesh", "ct.seg.nrrd", "la"),
        ("maps/chamber-rv/3-RV.mesh", "ct.seg.nrrd", "rv"),
        ("maps/chamber-lvepi/4-Epi.mesh", "ct.seg.nrrd", "epicardium"),
        ("anatomy/epicardial-map/rv.vtp", "ct.nii.gz", "rv"),
    ],
)
def test_a_map_is_fused_with_its_own_chamber(mesh, anatomy, chamber, tmp_path):
    path = field_case(mesh)
    assert (
        epmap("fuse", path, "--anatomy", path.with_name(anatomy), "--no-figures", "-o", tmp_path / "out") == 0
    )
    summary = summary_of(tmp_path / "out")
    assert (summary["chamber"], summary["fusion_withheld"]) == (chamber, False)
    assert summary["median_residual_mm"] < 2
    assert (tmp_path / "out/segments.csv").exists() == (chamber == "epicardium")


def test_an_atrium_that_is_called_an_lv_is_withheld(tmp_path, capsys):
    path, out = field_case("maps/chamber-la/2-LA.mesh"), tmp_path / "out"
    command = (
        "fuse",
        path,
        "--anatomy",
        path.with_name("ct.seg.nrrd"),
        "--chamber",
        "lv",
        "--no-figures",
        "-o",
        out,
    )
    assert epmap(*command) == 0
    assert not (out / "ct.vtp").exists() and not (out / "segments.csv").exists()
    assert "--accept-fit" in capsys.readouterr().err
    assert epmap(*command, "--accept-fit", "--force") == 0
    assert (out / "ct.vtp").exists()


@pytest.mark.parametrize("name", ["la", "rv"])
def test_a_bare_map_of_another_chamber_gets_no_segments(name, tmp_path, capsys):
    assert (
        epmap("segments", field_case(f"anatomy/bare-map-other-chamber/{name}.vtp"), "-o", tmp_path / "out")
        == 2
    )
    assert "Only LV and epicardial maps" in capsys.readouterr().err
