"""A chamber, a septum or a pose that the evidence does not settle gives no result that rests on it."""

import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from EPStudyLib.errors import InputError
from EPStudyLib.io.meshes import write_surface
from EPStudyLib.jobs.preparation import choose_map
from EPStudyLib.logic import StudyLogic
from EPStudyLib.notices import fault, note
from EPStudyLib.records import ChamberMap, MappingStudy, Sites, Surface
from EPStudyLib.records.findings import CUTOFFS, ON_CT, SEGMENTS
from EPStudyLib.scene.host import load_scene, new_scene, save_scene
from EPStudyLib.scene.results import study_notices, summarise, write_results
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.nodes import to_vtk_matrix
from EPStudyLib.scene.study import CT, Study
from Testing.support.commands import epmap, summary_of


def faults(study):
    return [own.code for own in study_notices(study) if own.is_fault]


def turn(axis, degrees):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_euler(axis, degrees, degrees=True).as_matrix()
    return matrix


def loaded(*maps, **options):
    return StudyLogic(new_scene()).add(choose_map(MappingStudy("test", maps), **options))


def move(study, matrix):
    study.find(schema.FUSION).SetMatrixTransformToParent(to_vtk_matrix(matrix))
    StudyLogic(study.scene).update_fusion(study)


@pytest.fixture
def atrium(prepared_heart):
    return Surface(prepared_heart.surfaces["la"].vertices_mm, prepared_heart.surfaces["la"].triangles)


def test_an_unknown_chamber_withholds_until_it_is_named(atrium, tmp_path):
    save_scene(loaded(ChamberMap("1-Map", atrium)).scene, tmp_path / "a.mrb")
    (study,) = Study.all_in(load_scene(tmp_path / "a.mrb"))
    assert faults(study) == ["chamber_unknown"] and summarise(study)["chamber"] is None
    assert study.withheld(CUTOFFS) and study.withheld(SEGMENTS)
    StudyLogic(study.scene).accept(study, "chamber_unknown")
    assert study.withheld(CUTOFFS)
    StudyLogic(study.scene).set_chamber(study, "la").run()
    assert not study.all_withheld() and summarise(study)["chamber"] == "la"
    StudyLogic(study.scene).set_chamber(study, None).run()
    assert faults(study) == ["chamber_unknown"]


def test_a_fusion_settles_the_chamber(atrium, patient_files):
    study = loaded(ChamberMap("1-Map", atrium))
    StudyLogic(study.scene).fuse(study, patient_files.segmentation).run()
    assert not study.all_withheld() and summarise(study)["chamber"] == "la"


def test_a_fusion_with_no_other_finding_prints_its_uncertainty(atrium, patient_files, tmp_path, capsys):
    save_scene(loaded(ChamberMap("1-LA", atrium)).scene, scene := tmp_path / "a.mrb")
    flags = ("--anatomy", patient_files.segmentation, "--no-figures", "-o", tmp_path / "out")
    assert epmap("fuse", scene, *flags) == 0
    assert "from their true places" in capsys.readouterr().out
    assert epmap("figure", tmp_path / "out/scene.mrb", "--show", "x@1-LA", "-o", tmp_path / "x.png") == 2
    assert "Those are the maps of 1-LA" in capsys.readouterr().err


def test_points_with_no_surface_can_be_given_their_chamber():
    nothing = Surface(np.empty((0, 3)), np.empty((0, 3), int))
    study = loaded(ChamberMap("Points", nothing, Sites(("1",), np.zeros((1, 3)))))
    assert study.withheld(CUTOFFS)
    StudyLogic(study.scene).set_chamber(study, "ra").run()
    assert not study.withheld(CUTOFFS)


def test_a_files_name_tells_the_chamber_and_is_kept_nowhere(atrium, tmp_path):
    write_surface(atrium, tmp_path / "Quixote_LA.vtp")
    study = StudyLogic(new_scene()).load(tmp_path / "Quixote_LA.vtp", chamber="rv").run()
    StudyLogic(study.scene).set_chamber(study, None).run()
    assert (summarise(study)["chamber"], summarise(study)["chamber_basis"]) == ("la", "file")
    save_scene(study.scene, tmp_path / "a.mrb")
    with zipfile.ZipFile(tmp_path / "a.mrb") as bundle:
        assert not any(b"Quixote" in bundle.read(name) for name in bundle.namelist())
    assert "Quixote" not in json.dumps(summarise(study), default=str)


def test_the_name_of_a_file_with_several_maps_tells_none_of_them(atrium, tmp_path):
    study = loaded(ChamberMap("1-Map", atrium), ChamberMap("2-Map", atrium), path=tmp_path / "LA.zip")
    assert [own.code for own in study_notices(study) if not own.needs_attention] == ["map_chosen"]
    assert faults(study) == ["chamber_unknown"]


def test_the_segments_command_asks_for_the_chamber(atrium, tmp_path, capsys):
    write_surface(atrium, tmp_path / "shell.vtp")
    assert epmap("segments", tmp_path / "shell.vtp", "-o", tmp_path / "out") == 2
    assert "--chamber" in capsys.readouterr().err


@pytest.mark.parametrize(("axis", "degrees"), [("z", 180), ("y", 120), ("x", -120)])
def test_a_bare_map_in_no_patients_frame_has_no_segments_until_they_are_placed(patient, axis, degrees):
    study = loaded(ChamberMap("LV", patient.study.maps[0].surface.transformed(turn(axis, degrees))))
    assert faults(study) == ["septum_unknown"] and not study.withheld(CUTOFFS)
    assert "aha_segment" not in study.surface().arrays
    logic, estimate = StudyLogic(study.scene), study.heart.landmarks()
    for row, expected in ((0, ["septum_unknown"]), (2, [])):  # Moving the apex says nothing of the septum.
        study.find(schema.LANDMARKS).SetNthControlPointPosition(row, *(estimate.points_mm[row] + 1))
        logic.update_segments(study)
        assert faults(study) == expected
    assert "aha_segment" in study.surface().arrays
    logic.reset_landmarks(study)
    assert faults(study) == ["septum_unknown"]


def test_a_mirrored_map_stays_withheld_when_it_is_nudged(patient, patient_files, tmp_path):
    write_surface(patient.study.maps[0].surface.transformed(np.diag([1.0, -1, 1, 1])), tmp_path / "LV.vtp")
    options = ("--anatomy", patient_files.segmentation, "--no-figures", "-o", tmp_path / "out")
    assert epmap("fuse", tmp_path / "LV.vtp", *options) == 0
    summary = summary_of(tmp_path / "out")
    assert [summary[key] for key in ("matrix", "median_residual_mm", "rotation_deg", "coverage")] == [
        None
    ] * 4
    (study,) = Study.all_in(load_scene(tmp_path / "out/scene.mrb"))
    move(study, study.shown_placement().matrix + 0.2 * np.eye(4, k=3))
    assert faults(study) == ["fusion_mirrored"] and study.find(CT) is None
    assert "fusion_residual_mm" not in study.surface().arrays
    StudyLogic(study.scene).accept_fusion(study)
    assert study.find(CT) and np.isfinite(study.surface().arrays["fusion_residual_mm"]).any()
    assert summarise(study)["median_residual_mm"] > 0


def test_a_map_that_fits_no_chamber_cannot_be_accepted(atrium, patient_files):
    study = loaded(ChamberMap("1-Map", atrium.transformed(np.diag([9.0, 9, 9, 1]))))
    StudyLogic(study.scene).fuse(study, patient_files.segmentation).run()
    assert set(faults(study)) == {"chamber_unknown", "fusion_no_surface"}
    with pytest.raises(InputError):
        StudyLogic(study.scene).accept_fusion(study)
    assert study.withheld(ON_CT)


def test_a_map_stays_off_a_heart_whose_handedness_is_open(study, prepared_heart):
    unknown = fault("handedness_unknown", "Is it mirrored?", withholds=[SEGMENTS])
    logic, orientation = StudyLogic(study.scene), replace(prepared_heart.orientation, warnings=(unknown,))
    logic.add_heart(study, replace(prepared_heart, orientation=orientation))
    assert study.find(CT) is None and study.find(schema.WALL_SEGMENTS) is None
    logic.add_heart(study, prepared_heart)
    assert study.find(CT) is not None and study.find(schema.WALL_SEGMENTS) is not None


def test_ablation_sites_are_locked(study):
    assert study.find(schema.LESION_MARKUPS).GetLocked()


def test_a_study_has_the_notices_of_its_own_map_only(atrium):
    first, second = (ChamberMap(name, atrium, warnings=(note(name.lower(), name),)) for name in ("LA", "RA"))
    assert [own.code for own in loaded(first, second, map_name="RA").notices()] == ["ra"]


def test_the_files_of_a_withheld_fusion_do_not_depend_on_its_pose(fused_study, tmp_path):
    fitted, contents = fused_study.map_to_world(), []
    for number, wrong in enumerate((fitted + 40 * np.eye(4, k=3), turn("x", 70) @ fitted)):
        move(fused_study, wrong)
        assert fused_study.withheld(ON_CT)
        write_results([fused_study], tmp_path / str(number), figures=False)
        files = [
            path for path in (tmp_path / str(number)).iterdir() if path.stem not in ("summary", "report")
        ]
        contents.append({path.name: path.read_bytes() for path in files})
    assert {"points.csv", "map.vtp"} <= contents[0].keys()
    assert [name for name in contents[0] if contents[0][name] != contents[1][name]] == []
