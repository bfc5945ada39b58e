"""The isthmus, the predicted exit, further VTs and several annotators."""

from dataclasses import replace

import numpy as np
import pytest

from EPStudyLib.figures.composer.recipe import Recipe
from EPStudyLib.io.tables import write_csv
from EPStudyLib.logic import FigureLogic, StudyLogic
from EPStudyLib.phantom import synthetic_patient
from EPStudyLib.phantom.pacing import pacing_study
from EPStudyLib.records import transform_points
from EPStudyLib.scene.host import load_scene, save_scene
from EPStudyLib.scene.results import summarise
from EPStudyLib.scene.study import Study
from PacedMappingLib.agreement.comparison import read_annotations
from PacedMappingLib.logic import PaceLogic
from PacedMappingLib.scene.maps import stored_maps
from PacedMappingLib.vt.prediction import predict_exit
from Testing.support.pace_studies import pace_study


@pytest.fixture(scope="module")
def case():
    patient = synthetic_patient(101, point_count=400)
    pacing = pacing_study(patient)
    study = pace_study(pacing.study)
    logic = PaceLogic(study.scene)
    logic.analyse(study).run()
    without_vt = [candidate.name for candidate in logic.candidates(study) + logic.predicted_exits(study)]
    logic.analyse(study, vt=pacing.vt).run()
    return study, logic, transform_points(np.linalg.inv(patient.map_to_ct), patient.channel_mm), without_vt


def test_the_entrance_matches_the_vt_poorly_and_needs_one(case):
    study, logic, channel_mm, without_vt = case
    assert without_vt == ["core"]
    entrance = logic.candidates(study)[0]
    assert entrance.name == "entrance"
    assert np.linalg.norm(entrance.position_mm - channel_mm[0]) < 13
    assert study.point_values()["vt_match_percent"][entrance.sites[0]] < 60
    assert {own["segment"] for own in summarise(study)["candidates"].values()} <= {4, 5, 10, 11, 15, 16}
    caption = FigureLogic(study.scene).caption(study, Recipe(show="vt_match_percent", views="polar"))
    assert all(words in caption for words in ("from entrance to exit", "no capture", "Predicted exit"))


def test_the_exit_is_predicted_where_no_site_matches(case):
    study, _, channel_mm, _ = case
    maps, positions_mm = stored_maps(study), study.points().positions_mm
    far = np.linalg.norm(positions_mm - channel_mm[-1], axis=1) > 15
    complexes_mv = np.where(far[:, None, None], maps.comparisons.complexes_mv, np.nan)
    prompt = far & (study.point_values()["sqrs_ms"] < 40)
    found = predict_exit(positions_mm, complexes_mv, prompt, maps.template.complex_mv)
    assert np.linalg.norm(found.position_mm - channel_mm[-1]) < 15
    assert (
        predict_exit(positions_mm, complexes_mv, prompt & (np.cumsum(prompt) < 6), maps.template.complex_mv)
        is None
    )


def test_a_vt_unlike_every_site_gets_no_predicted_exit(case):
    study, logic, _, _ = case
    vt = logic.vt_of_point(study, study.points().ids[int(np.argmax(study.point_values()["accepted"]))])
    logic.add_vt(study, replace(vt, samples_mv=np.r_[vt.samples_mv[:6], -vt.samples_mv[6:]]))
    codes = {notice.code for notice in study.notices("pace")}
    StudyLogic(study.scene).accept(study, *codes)
    predicted, is_matched = logic.predicted_exits(study), "vt2_match_percent" in study.map_names()
    logic.remove_further_vts(study)
    assert is_matched and [own.vt for own in predicted] == [1] and "exit_not_predicted" in codes


def test_a_further_vt_has_its_own_map_and_exit_and_is_saved(case, tmp_path):
    study, logic, channel_mm, _ = case
    gaps_mm = np.linalg.norm(study.points().positions_mm - channel_mm[-1], axis=1)
    site = int(np.argmax(gaps_mm * study.point_values()["accepted"]))
    logic.add_vt(study, logic.vt_of_point(study, study.points().ids[site]))
    save_scene(study.scene, tmp_path / "scene.mrb")
    logic.remove_further_vts(study)
    assert "vt2_match_percent" not in study.map_names()
    (reopened,) = Study.all_in(load_scene(tmp_path / "scene.mrb"))
    first, second = PaceLogic(reopened.scene).predicted_exits(reopened)
    assert np.linalg.norm(first.position_mm - channel_mm[-1]) < 12
    assert np.linalg.norm(second.position_mm - study.points().positions_mm[site]) < 12
    assert np.nanargmax(reopened.point_values()["vt2_match_percent"]) == site


def test_annotators_are_compared_with_each_other_and_map_against_map(case, tmp_path):
    study, logic, _, _ = case
    known = np.isfinite(sqrs_ms := study.point_values()["sqrs_ms"])
    columns = {
        "id": np.tile(np.array(study.points().ids)[known], 2),
        "annotator": np.repeat(["A", "B"], known.sum()),
    }
    write_csv(columns | {"sqrs_ms": np.r_[sqrs_ms[known] + 2, sqrs_ms[known] - 6]}, tmp_path / "marks.csv")
    logic.compare(study, read_annotations(tmp_path / "marks.csv"))
    found = summarise(study)["agreement"]
    expected = {"Automatic and A": -2, "Automatic and B": 6, "A and B": 8}
    errors = {
        name: {who: own["mean_error_ms"] for who, own in found[name].items()}
        for name in ("by_annotator", "map_against_map")
    }
    assert errors["by_annotator"] == pytest.approx(expected | {"Automatic and their mean": 2}, abs=1e-3)
    assert errors["map_against_map"] == pytest.approx(expected, abs=1e-3)
    assert found["map_against_map"]["A and B"]["pairs"] > 10 * known.sum()
