"""A fault keeps a non-invasive map out of every output, and leaves the evidence."""

# ruff: noqa: F811
from dataclasses import replace

import numpy as np
import pytest

import epmapping
from EPStudyLib.errors import InputError
from EPStudyLib.figures.composer.content import Sheet
from EPStudyLib.figures.composer.layout import compose
from EPStudyLib.figures.composer.recipe import Recipe
from EPStudyLib.io import read_recording, read_study
from EPStudyLib.io.tables import write_csv
from EPStudyLib.logic import StudyLogic
from EPStudyLib.notices import doubt, fault
from EPStudyLib.records import STANDARD_LEADS, Recording, Sites
from EPStudyLib.records.findings import SEGMENTS
from EPStudyLib.scene.composition import sheet_of
from EPStudyLib.scene.display import appearance
from EPStudyLib.scene.host import load_scene, new_scene, save_scene
from EPStudyLib.scene.results import summarise, write_results
from EPStudyLib.scene.results.remarks import headlines
from EPStudyLib.scene.store import schema
from NoninvasiveMapLib.ecgi.averaging import Average
from NoninvasiveMapLib.ecgi.checks import beat_notices
from NoninvasiveMapLib.ecgi.settings import EcgiSettings
from NoninvasiveMapLib.inference import ActivationSettings
from NoninvasiveMapLib.inference.default import _rivalry
from NoninvasiveMapLib.inference.estimate import estimate_from_ensemble
from NoninvasiveMapLib.logic import EcgiLogic
from NoninvasiveMapLib.model.conductor import _gap_warnings
from NoninvasiveMapLib.model.heart_model import ModelSettings
from NoninvasiveMapLib.model.mesh_files import read_tetrahedra, write_volume_mesh
from NoninvasiveMapLib.model.ventricles import Boundary
from NoninvasiveMapLib.origins import RV_OUTFLOW
from NoninvasiveMapLib.scene import activation, model
from NoninvasiveMapLib.scene import ecgi_keys as keys
from Testing.support.commands import epmap, rows_of, summary_of
from Testing.support.ecgi import wave_case, write_case
from Testing.support.mapped_ecg import QUICK, files, saved  # noqa: F401
from Testing.support.swapped_leads import REVERSED_CHEST, exchanged, rewired

INTRINSIC = ActivationSettings(rhythm="intrinsic", ensemble_size=2)


def faults(notices):
    return [notice.code for notice in notices if notice.is_fault]


def test_a_sound_ecg_has_only_notes(files):
    assert {notice["severity"] for notice in summary_of(files / "out")["notices"]} == {"note"}


def test_reversed_chest_leads_leave_no_map_in_any_file(files, patient_files, tmp_path, capsys):
    ecg, out = read_recording(files / "ecg.csv"), tmp_path / "out"
    leads_mv = rewired(ecg.twelve_leads_mv(), **REVERSED_CHEST)
    write_csv(dict(zip(STANDARD_LEADS, leads_mv, strict=True)), tmp_path / "ecg.csv")
    inputs = (tmp_path / "ecg.csv", "--rate", 1000, "--anatomy", files / "out" / "scene.mrb")
    assert epmap("activation", *inputs, *QUICK, "--cache", files / "cache", "-o", out) == 0
    found = summary_of(out)
    assert (found["notices"][0]["code"], found["notices"][0]["severity"]) == ("chest_leads_reversed", "fault")
    assert {found[key] for key in ("rhythm", "latest_lv_segment", "total_activation_ms")} == {None}
    assert found["ecg_correlation"] > 0 and len(rows_of(out / "ecg_fit.csv")) == found["qrs_duration_ms"]
    meshes = [read_study(out / name).maps[0].surface for name in ("map.vtp", "ct.vtp")]
    for mesh in (*meshes, read_tetrahedra(out / "map.vtu")):
        assert not {quantity.name for quantity in activation.MAPS} & mesh.arrays.keys()
    assert "mean_activation_ms" not in rows_of(out / "segments.csv")[0]
    for source in (out, out / "map.vtu"):
        assert epmap("validate", source, "--against", patient_files.export, "-o", tmp_path / "compared") == 2


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (lambda mv: rewired(mv, **exchanged("RA", "LA")), "limb_leads_swapped"),
        (lambda mv: rewired(mv, **exchanged("V2", "V6")), "chest_leads_out_of_order"),
        (lambda mv: mv[[1, 0, *range(2, 12)]], "limb_leads_disagree"),
        (lambda mv: -mv, "ecg_inverted"),
    ],
)
def test_wrong_leads_withhold_the_map_until_overruled(files, saved, spoil, code):
    (logic, study), ecg = saved, read_recording(files / "ecg.csv")
    wrong = Recording(spoil(ecg.twelve_leads_mv()), ecg.rate_hz, STANDARD_LEADS)
    logic.estimate(study, wrong, INTRINSIC, cache_folder=files / "cache").run()
    codes = faults(study.notices())
    assert codes[0] == code and appearance.shown(study)[1] == ""
    assert np.isnan(logic.result(study).activation_ms).all()
    StudyLogic(study.scene).accept(study, *codes)
    assert np.isfinite(study.surface(model.VENTRICLES).arrays["activation_ms"]).all()
    assert appearance.shown(study)[1] == "activation_ms"
    StudyLogic(study.scene).accept(study, *codes, accepted=False)
    assert "activation_ms" not in study.surface(model.VENTRICLES).arrays


def estimate_of(measured_mv, simulated_mv, nodes_mm):
    times_ms = np.linalg.norm(nodes_mm - nodes_mm[0], axis=1)
    times_ms *= measured_mv.shape[1] / times_ms.max()
    found = estimate_from_ensemble([times_ms], [simulated_mv], measured_mv, "paced", origin_mm=nodes_mm[0])
    return replace(found, origin_probabilities=np.exp(-times_ms) / np.exp(-times_ms).sum())


@pytest.mark.parametrize(("inverted", "code"), [([], None), ([7], "lead_opposes_fit"), ([7, 9], "poor_fit")])
def test_an_origin_needs_a_fit(saved, tmp_path, inverted, code):
    logic, study = saved
    simulated_mv = np.tile(np.sin(np.linspace(0, 6, 120)), (12, 1))
    measured_mv = simulated_mv.copy()
    measured_mv[inverted] = np.cos(2.2) * measured_mv[inverted] + np.sin(2.2) * np.cos(np.linspace(0, 6, 120))
    estimate = estimate_of(measured_mv, simulated_mv, logic.heart_model(study).ventricles.nodes_mm)
    activation.store(study, activation.ecg_of(study), estimate, INTRINSIC)
    logic.show(study)
    assert faults(write_results([study], tmp_path, figures=False)) == ([code] if code else [])
    found, is_given = summary_of(tmp_path), code is None
    for key in ("origin_mm", "origin_place", "origin_probabilities"):
        assert (found[key] is not None) == is_given
    place = logic.heart_model(study).ventricles.name_origins(estimate.origin_mm[None])[0].place
    assert ("Origin (RAS)" in (tmp_path / "report.html").read_text("utf-8")) == is_given
    assert (place in headlines([study])[0]) == is_given
    assert (place in repr(epmapping.Result(study, "activation"))) == is_given
    assert ("origin_probability_percent" in rows_of(tmp_path / "segments.csv")[0]) == is_given
    assert ("origin_region" in study.map_names(model.VENTRICLES)) == is_given
    assert (study.find(schema.MARKER) is not None) == is_given


def test_an_outflow_origin_is_drawn_on_the_rv_and_told_by_its_total(saved):
    logic, study = saved
    heart, qrs_mv = logic.heart_model(study).ventricles, np.tile(np.sin(np.linspace(0, 6, 120)), (12, 1))
    named = heart.name_origins(heart.nodes_mm, study.landmarks())
    lining = heart.nodes_on(Boundary.RV_ENDOCARDIUM)
    nodes = list({named[n]: n for n in lining if named[n].place == RV_OUTFLOW}.values())[:2]
    chances = np.zeros(len(named))
    chances[nodes], chances[[own.segment for own in named].index(11)] = 0.3, 0.4
    estimate = replace(
        estimate_of(qrs_mv, qrs_mv, heart.nodes_mm),
        origin_mm=heart.nodes_mm[nodes[0]],
        origin_probabilities=chances,
    )
    activation.store(study, activation.ecg_of(study), estimate, INTRINSIC)
    assert "the RV outflow tract, with a probability of 60 %" in headlines([study])[0]
    first = summarise(study)["origin_probabilities"][0]
    assert (first["origin_place"], first["probability"]) == (RV_OUTFLOW, pytest.approx(0.6))

    (block,) = sheet_of(study, Recipe()).blocks
    facing, _, polar = block.panels
    assert (block.heading, facing.title) == ("Activation time, RV endocardium", "Facing the origin")
    assert {"LV", "Ao", "PA"} <= {own.short_label for own in facing.structures}
    star, region = facing.marks
    np.testing.assert_allclose(star.corners[0, 0], estimate.origin_mm, atol=0.01)
    assert region.corners.shape[1] == 3 and len(region.corners) and not len(polar.marks[0].corners)
    assert "Origin" in [text.get_text() for text in compose(Sheet((block,)), Recipe(dpi=60)).axes[0].texts]

    activation.store(
        study,
        activation.ecg_of(study),
        replace(estimate, origin_probabilities=chances**4 / (chances**4).sum()),
        INTRINSIC,
    )
    assert (
        "(segment 11), with a probability of 61 %. The best single site is in the RV" in headlines([study])[0]
    )


def test_only_the_doubts_of_a_file_that_bear_on_the_map_stay_doubts(saved):
    logic, study = saved
    ecg = replace(
        activation.ecg_of(study), warnings=(doubt("unit_inferred", "A."), doubt("rate_differs", "B."))
    )
    activation.store(study, ecg, logic.result(study), INTRINSIC)
    assert [own.code for own in study.notices() if own.needs_attention] == ["rate_differs"]
    assert [own.code for own in activation.ecg_of(study).warnings] == ["unit_inferred", "rate_differs"]


def test_a_rival_rhythm_is_a_fault_only_if_the_choice_matters():
    times_ms = np.arange(50.0)
    assert not _rivalry({"intrinsic": times_ms, "lafb": times_ms**1.2}).needs_attention
    assert _rivalry({"intrinsic": times_ms, "rbbb": np.roll(times_ms, 20)}).code == "rhythm_unsettled"
    assert _rivalry({"paced": times_ms, "lbbb": times_ms}).is_fault
    assert _rivalry({"lbbb": times_ms, "paced": times_ms}).severity == "doubt"


def test_an_electrode_far_from_the_skin_withholds_the_map(saved):
    gaps_mm = np.array([90.0, 0, 0, 0, 0, 0, 0, 0, 0])  # A limb's may lie anywhere along it.
    assert not _gap_warnings(gaps_mm)
    (near,), (far,) = (_gap_warnings(gaps_mm + own_mm * np.eye(9)[5]) for own_mm in (20, 45))
    assert near.needs_attention and not near.is_fault
    saved[1].set_notices(model.NAME, [far])
    assert activation.withheld(saved[1]).code == "electrode_off_skin"


def test_a_mesh_in_no_patients_frame_gives_no_map_until_its_side_is_told(saved, tmp_path):
    logic, known = saved
    heart, beat_mv = logic.heart_model(known).ventricles, np.tile(np.sin(np.linspace(0, 6, 120)), (12, 1))
    turned = replace(heart, nodes_mm=heart.nodes_mm[:, [1, 2, 0]])
    write_volume_mesh(turned, {}, tmp_path / "heart.vtu")
    study = logic.prepare(tmp_path / "heart.vtu", settings=known.settings(ModelSettings)).run()
    estimate = estimate_of(beat_mv, beat_mv, turned.nodes_mm)
    activation.store(study, activation.ecg_of(known), estimate, INTRINSIC)
    assert faults(write_results([study], tmp_path, figures=False)) == ["handedness_unknown"]
    assert summary_of(tmp_path)["origin_mm"] is None
    assert "activation_ms" not in read_tetrahedra(tmp_path / "map.vtu").arrays
    with pytest.raises(InputError):
        logic.pace(study, turned.nodes_mm[0])
    logic.prepare(study, mirrored=False).run()
    activation.store(study, activation.ecg_of(known), estimate, INTRINSIC)
    assert not faults(study.notices()) and summarise(study)["origin_place"]


def test_without_segments_an_origin_has_a_position_and_no_name(saved):
    (logic, study), beat_mv = saved, np.tile(np.sin(np.linspace(0, 6, 120)), (12, 1))
    estimate = estimate_of(beat_mv, beat_mv, logic.heart_model(study).ventricles.nodes_mm)
    activation.store(study, activation.ecg_of(study), estimate, INTRINSIC)
    study.set_notices("landmarks", [fault("landmarks_off", "Move them.", withholds=[SEGMENTS])])
    found = summarise(study)
    assert found["origin_mm"] and not (found["origin_wall"] or found["origin_probabilities"])


def test_a_model_keeps_its_notices_and_their_severity_does_not_empty_its_cache(saved):
    heart = saved[0].heart_model(saved[1])
    assert "rv_wall_added" in [notice.code for notice in heart.warnings]
    plain = replace(heart.ventricles, warnings=tuple(map(str, heart.ventricles.warnings)))
    assert replace(heart, ventricles=plain).content_hash == heart.content_hash


def imaged(case, into=None):
    logic = EcgiLogic(into.scene if into else new_scene())
    signals, electrodes = Recording(case.leads_mv, 1000.0, case.names), Sites(case.names, case.electrodes_mm)
    return logic, logic.image(signals, electrodes, case.heart, case.torso, into=into).run()


@pytest.mark.parametrize("trouble", ["shuffled", "noise"])
def test_an_image_that_does_not_fit_leaves_only_its_evidence(trouble, patient_files, tmp_path):
    case, rng, out = wave_case(150), np.random.default_rng(1), tmp_path / "out"
    if trouble == "shuffled":
        case = replace(case, electrodes_mm=rng.permutation(case.electrodes_mm))
    else:
        case = replace(case, leads_mv=case.leads_mv + rng.normal(0, 3 * case.leads_mv.std(), (128, 90)))
    write_csv(dict(zip("xyz", case.heart.vertices_mm[:9].T, strict=True)), tmp_path / "curve.csv")
    inputs = (*write_case(case, tmp_path), "--curve", tmp_path / "curve.csv", "--accept", "ecgi_misfit")
    assert epmap("ecgi", *inputs, "--no-figures", "-o", out) == 0
    found = summary_of(out)
    assert found["notices"][0]["code"] == "ecgi_misfit" and found["misfit"] > 0.35
    assert {found[key] for key in ("origin_mm", "mechanism", "median_velocity_m_per_s")} == {None}
    assert (out / "average.csv").exists() and not (out / "potentials.npz").exists()
    assert not read_study(out / "map.vtp").maps[0].surface.arrays
    logic = EcgiLogic(load_scene(out / "scene.mrb"))
    (study,) = logic.studies()
    assert not any(map(study.find, (keys.ORIGIN, keys.MOVIE, keys.SEQUENCE)))
    with pytest.raises(InputError):
        logic.electrogram(study, case.site_mm)
    assert epmap("validate", out, "--against", patient_files.export, "-o", tmp_path / "compared") == 2


def test_inverted_signals_replace_a_good_image_with_none_until_overruled(tmp_path):
    case = wave_case(150)
    logic, study = imaged(case)
    assert not study.notices() and study.find(keys.ORIGIN)
    imaged(replace(case, leads_mv=-case.leads_mv), into=study)
    assert faults(study.notices()) == ["signals_inverted"] and appearance.shown(study) == (keys.HEART, "")
    assert not study.map_names(keys.HEART) and not any(map(study.find, (keys.ORIGIN, keys.MOVIE)))
    save_scene(study.scene, tmp_path / "scene.mrb")
    logic = EcgiLogic(load_scene(tmp_path / "scene.mrb"))
    (study,) = logic.studies()
    StudyLogic(study.scene).accept(study, "signals_inverted")
    assert summarise(study)["origin_mm"] and study.find(keys.ORIGIN)
    assert "activation_ms" in study.map_names(keys.HEART) and logic.show_movie(study).GetNumberOfItems() > 9


def test_a_few_electrodes_off_the_skin_are_left_out():
    case = wave_case(150)
    electrodes_mm = case.electrodes_mm.copy()
    electrodes_mm[[5, 70]] *= 1.3
    imaging = replace(case, electrodes_mm=electrodes_mm).image()
    assert imaging.bad_leads.keys() == {"E5", "E70"} and len(imaging.used_leads) == 126
    assert np.linalg.norm(imaging.origin_mm - case.site_mm) < 10 and not faults(imaging.warnings)


@pytest.mark.parametrize(("cycle_ms", "codes"), [(220.0, ["part_of_cycle"]), (900.0, []), (np.nan, [])])
def test_a_part_of_a_flutter_cycle_has_no_origin(cycle_ms, codes):
    assert faults(beat_notices(Average(np.zeros((20, 90)), cycle_ms), EcgiSettings(mode="atrial"))) == codes
