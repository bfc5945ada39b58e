# ruff: noqa: F811
import numpy as np
import pytest
from scipy.stats import spearmanr
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.meshes.polydata import point_arrays, point_positions
from EPStudyLib.io import ReadOptions, read_recording
from EPStudyLib.io.tables import write_csv
from EPStudyLib.logic import StudyLogic
from EPStudyLib.records import Landmarks, Tissue
from EPStudyLib.scene.host import load_scene
from EPStudyLib.scene.results import write_results
from EPStudyLib.scene.store.patient import Patient
from EPStudyLib.scene.study import Study
from EPStudyLib.scene.tables import segment_table
from NoninvasiveMapLib.inference.computations import read_ecg
from NoninvasiveMapLib.logic import ActivationLogic
from NoninvasiveMapLib.model import computations
from NoninvasiveMapLib.model.conduction import Conduction
from NoninvasiveMapLib.model.mesh_files import read_tetrahedra
from NoninvasiveMapLib.scene import activation, model
from Testing.support.activation_cases import strip_of
from Testing.support.commands import epmap, rows_of, summary_of
from Testing.support.mapped_ecg import QUICK, files, saved  # noqa: F401
from Testing.support.reference import reference_data


@pytest.fixture(autouse=True)
def user_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    return tmp_path / "user" / "epmapping"


def test_eight_unnamed_leads_are_taken_in_the_usual_order_only(tmp_path):
    path, options = (
        reference_data("anatomy/oxford_dti004/DTI004_clinical_qrs_ecg.csv"),
        ReadOptions(rate_hz=1000),
    )
    recording = read_ecg(path, options)
    assert (
        recording.channel_names[:3] == ("I", "II", "V1")
        and recording.warnings[0].code == "lead_order_assumed"
    )
    np.savetxt(tmp_path / "chest_first.csv", np.roll(recording.samples_mv, -2, axis=0), delimiter=",")
    with pytest.raises(InputError, match="Name the leads"):
        read_ecg(tmp_path / "chest_first.csv", options)


def codes_in(folder):
    return [notice["code"] for notice in summary_of(folder)["notices"]]


def volume_map(folder):
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(folder / "map.vtu"))
    reader.Update()
    return point_positions(reader.GetOutput()) * [-1, -1, 1], point_arrays(reader.GetOutput())


def test_the_map_follows_the_phantoms_own_activation(files, patient):
    (nodes_mm, maps), summary = volume_map(files / "out"), summary_of(files / "out")
    true_ms = patient.myocardium.sinus_activation_ms()[patient.myocardium.nearest_nodes(nodes_mm)[1]]
    assert spearmanr(maps["activation_ms"], true_ms, nan_policy="omit").statistic > 0.6
    assert {"activation_sd_ms", "latest_zone", "apicobasal", "transmural", "rotational"} < maps.keys()
    assert summary["ecg_correlation"] > 0.9 and summary["conductor"] == "infinite medium"
    latest = max(rows_of(files / "out" / "segments.csv"), key=lambda row: float(row["mean_activation_ms"]))
    assert summary["latest_lv_segment"] == int(latest["segment"])
    fit = rows_of(files / "out" / "ecg_fit.csv")
    v1 = [[float(row[f"{kind}_V1_mv"]) for row in fit] for kind in ("measured", "simulated")]
    assert np.corrcoef(v1)[0, 1] == pytest.approx(summary["lead_correlations"]["V1"], abs=1e-3)


def test_the_rv_has_no_part_in_the_segments(files, saved, patient):
    (nodes_mm, maps), (logic, study) = volume_map(files / "out"), saved
    tissues = patient.heart.tissue_at(nodes_mm)
    assert np.isnan(maps["aha_segment"][tissues == Tissue.RV_MYOCARDIUM]).mean() > 0.9
    assert np.isfinite(maps["aha_segment"][tissues == Tissue.MYOCARDIUM]).mean() > 0.9
    model.set_node_maps(study, {activation.SD: logic.heart_model(study).ventricles.ventricle})
    assert segment_table(study)["mean_activation_sd_ms"] == pytest.approx(np.zeros(17))


def test_a_saved_scene_gives_the_same_map_without_meshing(files, tmp_path, monkeypatch, user_cache):
    monkeypatch.setattr(computations, "prepare_model", None)
    scene = files / "out" / "scene.mrb"
    assert (
        epmap("activation", scene, "--cache", files / "cache", "--no-figures", "-o", tmp_path / "again") == 0
    )
    before, after = (volume_map(out)[1]["activation_ms"] for out in (files / "out", tmp_path / "again"))
    assert np.array_equal(before, after) and not user_cache.exists()


def test_an_ecg_that_no_heart_writes_is_flagged_and_replaces_the_old_map(files, tmp_path, user_cache):
    ecg = read_recording(files / "ecg.csv")
    signs = np.array([1, -1, 1, 1, -1, 1, -1, 1, -1, 1, -1, 1])[:, None]
    write_csv(dict(zip(ecg.channel_names, signs * ecg.samples_mv, strict=True)), tmp_path / "wrong.csv")
    inputs = (tmp_path / "wrong.csv", "--rate", 1000, "--anatomy", files / "out" / "scene.mrb")
    assert epmap("activation", *inputs, *QUICK, "-o", tmp_path / "out") == 0
    assert "poor_fit" in codes_in(tmp_path / "out")
    assert len(ActivationLogic(load_scene(tmp_path / "out" / "scene.mrb")).studies()) == 1
    assert any(user_cache.iterdir())


def test_an_inverted_ecg_gives_the_same_map_with_the_flag(files, tmp_path):
    ecg = read_recording(files / "ecg.csv")
    write_csv(dict(zip(ecg.channel_names, -ecg.samples_mv, strict=True)), tmp_path / "negated.csv")
    inputs = (tmp_path / "negated.csv", "--rate", 1000, "--anatomy", files / "out" / "scene.mrb", "--invert")
    options = (*QUICK, "--ensemble-size", 4, "--cache", files / "cache")
    assert epmap("activation", *inputs, *options, "-o", tmp_path / "out") == 0
    before, after = (volume_map(out)[1]["activation_ms"] for out in (files / "out", tmp_path / "out"))
    assert after == pytest.approx(before, abs=0.5)
    assert "inverted from" in (tmp_path / "out" / "report.html").read_text("utf-8")
    logic = ActivationLogic(load_scene(tmp_path / "out" / "scene.mrb"))
    for source, inverted in ((None, True), (ecg, False)):
        compute = logic.estimate(logic.studies()[0], source).compute
        assert [given.invert for given in compute.args if hasattr(given, "invert")] == [inverted]


def test_the_result_is_compared_with_the_catheter_map(files, patient_files, tmp_path):
    inputs = (
        files / "out" / "map.vtu",
        "--against",
        patient_files.export,
        "--anatomy",
        files / "heart.seg.nrrd",
    )
    assert epmap("validate", *inputs, "--no-figures", "-o", tmp_path / "out") == 0
    found = summary_of(tmp_path / "out")
    assert found["spearman"] > 0.5 and found["compared_share"] > 0.8


def test_a_tetrahedral_mesh_keeps_its_node_order_and_gets_an_anatomy(files, tmp_path, user_cache):
    mesh = files / "out" / "map.vtu"
    inputs = (files / "ecg.csv", "--anatomy", mesh, "--torso", "infinite", "--no-cache")
    assert epmap("activation", *inputs, *QUICK, "-o", tmp_path / "out") == 0
    assert np.array_equal(volume_map(tmp_path / "out")[0], read_tetrahedra(mesh).nodes_mm)
    assert "electrodes_placed" in codes_in(tmp_path / "out")
    (study,) = ActivationLogic(load_scene(tmp_path / "out" / "scene.mrb")).studies()
    assert all(map(study.anatomy().has, (Tissue.LV, Tissue.RV, Tissue.RV_MYOCARDIUM)))
    assert not user_cache.exists()


def test_moved_electrodes_change_the_paced_ecg_and_withhold_the_estimate(saved):
    logic, study = saved
    site_mm = logic.heart_model(study).ventricles.nodes_mm[0]
    before = logic.pace(study, site_mm).ecg
    markups = study.find(model.ELECTRODES)
    markups.SetNthControlPointPosition(3, np.add(markups.GetNthControlPointPosition(3), (0, 0, 30)))
    with pytest.raises(InputError, match="electrodes have moved"):
        logic.pace(study, site_mm)
    logic.follow_electrodes(study).run()
    changed = np.abs(study.recording(model.PACED_ECG).samples_mv - before.samples_mv).max(axis=1) > 1e-4
    assert np.array(before.channel_names)[changed].tolist() == ["V1"]
    assert study.withheld("activation_ms").code == "estimate_outdated"
    assert "activation_ms" not in study.surface(model.VENTRICLES).arrays
    assert "mean_activation_ms" not in segment_table(study)
    assert np.isnan(logic.result(study).activation_ms).all()


def test_preparing_again_drops_the_maps_and_keeps_the_ecg(saved, tmp_path):
    logic, study = saved
    old = logic.heart_model(study)
    assert logic.prepare(study).run() is study
    assert logic.heart_model(study).content_hash == old.content_hash
    assert logic.result(study) is None and activation.ecg_of(study) is not None
    assert "ecg_correlation" not in write_results([study], tmp_path, figures=False)
    assert "activation_ms" not in volume_map(tmp_path)[1]


def test_a_model_joins_the_patient_of_its_heart_and_shares_its_landmarks(saved):
    logic, study = saved
    studies = StudyLogic(study.scene)
    other = Study.create(study.scene, "Other", study.patient)
    moved = Landmarks.from_points(study.landmarks().points_mm + np.array([0, 0, 2]), "user")
    studies.set_landmarks(other, moved)
    assert logic.prepare(study).run().patient == other.patient and len(Patient.all_in(study.scene)) == 1
    assert study.landmarks().points_mm == pytest.approx(moved.points_mm)


def test_an_ecg_alone_is_mapped_on_the_built_in_heart_and_says_so(saved, tmp_path, capsys):
    logic, study = saved
    model = logic.heart_model(study)
    apex_mm = study.landmarks().apex_mm
    strip = strip_of(model.simulate(Conduction.paced(apex_mm)).ecg.samples_mv, np.random.default_rng(0))
    leads_mv = dict(zip(strip.channel_names, strip.samples_mv, strict=True))
    write_csv({"time_ms": strip.times_ms} | leads_mv, tmp_path / "paced.csv")
    quick = ("--edge-mm", 5, "--torso", "infinite", "--ensemble-size", 2, "--rhythm", "paced", "--no-cache")
    assert epmap("activation", tmp_path / "paced.csv", *quick, "--no-figures", "-o", tmp_path / "out") == 0
    assert "built-in synthetic heart" in capsys.readouterr().err
    found = summary_of(tmp_path / "out")
    assert (
        found["origin_place"]
        and 0.5 < sum(own["probability"] for own in found["origin_probabilities"]) < 1.001
    )


def test_the_report_says_what_a_fit_does_not_show(saved, tmp_path):
    write_results([saved[1]], tmp_path, figures=False)
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "does not show that the map is right" in report and "infinite medium" in report


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("ecg.csv", "--anatomy", "out/map.vtp"), "map.vtp"),
        (("ecg.csv", "--anatomy", "heart.seg.nrrd", "--electrodes", "few.csv"), "electrodes lack LA"),
        (("three.csv", "--anatomy", "heart.seg.nrrd"), "lead"),
    ],
)
def test_bad_input_is_refused_before_meshing(files, tmp_path, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(files)
    monkeypatch.setattr(computations, "ventricles_from_anatomy", None)
    (files / "few.csv").write_text("name,x,y,z\nRA,1,2,3\n")
    (files / "three.csv").write_text("time_ms,a,b\n" + "".join(f"{n},{n % 7},1\n" for n in range(500)))
    assert epmap("activation", *arguments, "-o", tmp_path / "out") == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()
