"""Where the methods agree: every analysis's signs, side by side in each segment."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import slicer

import epmapping as ep
from EGMDurationLib.logic import DurationLogic
from EPStudyLib.geometry import aha, signs
from EPStudyLib.jobs.preparation import choose_map, prepare_heart
from EPStudyLib.logic import Document, StudyLogic
from EPStudyLib.notices import fault
from EPStudyLib.phantom import synthetic_patient
from EPStudyLib.phantom.pacing import pacing_study
from EPStudyLib.scene.analyses import installed_analyses
from EPStudyLib.scene.evidence import evidence_of
from EPStudyLib.scene.host import new_scene
from EPStudyLib.scene.results import write_results
from EPStudyLib.scene.segments import point_segments, segmenter
from EPStudyLib.scene.tables import point_table, segment_table
from NoninvasiveMapLib.origins import RV_FREE_WALL, Origin, segment_states
from PacedMappingLib.logic import PaceLogic
from Testing.support.commands import rows_of
from Testing.support.desktop.fixtures import app  # noqa: F401

# ruff: noqa: F811


@pytest.fixture
def measured(fused_study):
    return DurationLogic(fused_study.scene).analyse(fused_study).run()


def sign(study, name):
    return next(own for own in evidence_of(study) if own.sign.name == name)


@pytest.mark.parametrize(
    ("marked", "clear", "state"), [(2, 0, 1), (1, 9, 0), (1, 4, 0), (1, 3, np.nan), (0, 0, np.nan)]
)
def test_a_segment_needs_a_fifth_marked_to_say_yes_and_a_half_measured_to_say_no(marked, clear, state):
    values = np.repeat([1.0, 0.0, np.nan], [marked, clear, 10 - marked - clear])
    states = signs.in_area(np.full(10, 4), values, np.ones(10))
    np.testing.assert_array_equal(states, np.where(np.arange(1, 18) == 4, state, np.nan))


def test_one_site_is_enough_and_a_site_with_no_value_says_nothing():
    states = signs.at_sites(np.array([1, 1, 1, 2, 3, 0]), np.array([10, 10, 40, 39, np.nan, 90]), 40)
    np.testing.assert_array_equal(states, [1, 0, *[np.nan] * 15])


def test_an_origin_marks_one_segment_and_none_if_it_lies_in_the_rv():
    assert np.flatnonzero(segment_states(Origin("lv", 7, ""))).tolist() == [6]
    assert not segment_states(Origin("rv", None, RV_FREE_WALL)).any()
    assert np.isnan(segment_states(None)).all()


def test_no_two_signs_share_a_name_or_a_letter():
    offered = [own for analysis in installed_analyses().values() for own in analysis.signs]
    assert len({own.name for own in offered}) == len({own.letter for own in offered}) == len(offered) >= 10


def test_the_signs_gather_on_the_infarct_and_what_was_not_run_is_not_counted(measured, patient, tmp_path):
    table = ep.Patient(measured.scene, [measured]).evidence()
    abnormal = aha.segment_means(point_segments(measured), patient.truth.abnormal)
    assert table["signs_found"].max() == 4 and abnormal[table["signs_found"].argmax()] > 0.3
    assert not table["signs_found"][abnormal == 0].any()
    assert set(table["long_sqrs"]) == set(table["ecg_origin"]) == {"not measured"}
    assert (table["signs_measured"] == table.isin(["yes", "no"]).sum(axis=1)).all()
    write_results([measured], tmp_path, figures=False)
    assert [row["low_voltage"] for row in rows_of(tmp_path / "evidence.csv")] == list(table["low_voltage"])
    assert "Where the methods agree" in (tmp_path / "report.html").read_text("utf-8")


def test_a_scar_label_and_a_pace_map_of_the_same_heart_add_their_signs():
    patient = synthetic_patient(1, point_count=100, scar_label=True)
    pacing, logic = pacing_study(patient, site_count=12), StudyLogic(new_scene())
    heart = prepare_heart(lambda: patient.anatomy, patient.study.maps[0].surface)
    sinus, paced = (
        logic.add_heart(logic.add(choose_map(pacing.study, own.name)), heart) for own in pacing.study.maps
    )
    PaceLogic(logic.scene).analyse(paced, vt=pacing.vt).run()
    scar_percent, states = segment_table(sinus)["image_scar_percent"], sign(sinus, "image_scar").states
    assert set(states[scar_percent > 30]) == {1} and set(states[scar_percent == 0]) == {0}
    sites = pd.DataFrame(point_table(paced)).groupby("aha_segment")
    for name, column, least in (("long_sqrs", "sqrs_ms", 40), ("vt_match", "vt_match_percent", 80)):
        best = sites[column].max().reindex(range(1, 18))
        np.testing.assert_array_equal(sign(sinus, name).states, np.where(best.isna(), np.nan, best >= least))
    assert set(sign(sinus, "vt_match").words) == {"yes", "no", "not measured"}


def test_a_segment_whose_points_are_excluded_is_not_measured(measured):
    index = int(np.nanargmax(sign(measured, "low_voltage").states))
    wall = measured.world_surface("ct")
    middle_mm = wall.vertices_mm[segmenter(measured).of_vertices(wall) == index + 1].mean(axis=0)
    points_mm = measured.placement().to_image(measured.points().positions_mm)
    near = np.linalg.norm(points_mm - middle_mm, axis=1) < 35
    Document(measured).exclude(measured, np.array(measured.points().ids)[near].tolist())
    assert sign(measured, "low_voltage").words[index] == "not measured"


@pytest.mark.parametrize(
    ("name", "gone"),
    [("egm_duration_ms", {"long_electrograms"}), ("duration", {"long_electrograms", "low_voltage"})],
)
def test_a_withheld_sign_says_so_and_is_not_counted(measured, name, gone):
    measured.set_notices("filters", [fault("doubtful_rate", "Wrong.", withholds=(name,))])
    patient = ep.Patient(measured.scene, [measured])
    table, sources = patient.evidence(), patient.evidence_sources()
    assert {column for column in table if set(table[column]) == {"withheld"}} == gone
    assert table["signs_measured"].max() == 4 - len(gone)
    assert sources["source"].str.contains("doubtful_rate").sum() == len(gone)


def test_a_further_map_of_the_chamber_is_named_but_not_counted(measured, patient, prepared_heart):
    first, logic = patient.study.maps[0], StudyLogic(measured.scene)
    dead = replace(first.points, values=first.points.values | {"bipolar_mv": np.full(len(first.points), 0.1)})
    export = replace(patient.study, maps=(replace(first, name="LV remap", points=dead, signals=None),))
    before, remap = (
        sign(measured, "low_voltage"),
        logic.add_heart(logic.add(choose_map(export)), prepared_heart),
    )
    DurationLogic(remap.scene).analyse(remap).run()
    after = sign(measured, "low_voltage")
    assert after.words == before.words and after.passed_over == (remap,)
    assert sign(remap, "low_voltage").words.count("yes") > 12
    assert list(sign(remap, "long_electrograms").rules) == [measured]


def test_the_panel_draws_the_evidence_and_hides_a_picture_that_is_out_of_date(
    app, patient, prepared_heart, tmp_path
):
    page, logic = app.page("EPStudy", "Evidence"), StudyLogic(slicer.mrmlScene)
    assert not page.ui.drawButton.enabled
    with page.session.changing():
        page.session.choose(logic.add_heart(logic.add(choose_map(patient.study)), prepared_heart))
    app.click(page.ui.drawButton)
    assert page.ui.pictureLabel.visible and "Low voltage" in page.ui.resultLabel.text
    with page.session.changing():
        DurationLogic(page.scene).analyse(page.study).run()
    assert not page.ui.pictureLabel.visible and "Low voltage" not in page.ui.resultLabel.text
    app.click(page.ui.saveButton, answer=str(tmp_path / "signs"))
    assert "yes" in {row["low_voltage"] for row in rows_of(tmp_path / "signs.csv")}
