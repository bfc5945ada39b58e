"""The Paced Mapping panel, clicked through on real Qt and real MRML."""

import sys
from dataclasses import replace

import numpy as np
import pytest
import slicer

from EPStudyLib.io.tables import write_csv
from EPStudyLib.jobs.preparation import choose_map
from EPStudyLib.logic import StudyLogic
from EPStudyLib.phantom.pacing import PACE_MAP, pacing_study
from EPStudyLib.scene.segments import points_on_wall_mm
from EPStudyLib.ui import arrangements
from PacedMappingLib.logic import PaceLogic
from PacedMappingLib.vt.template import point_recording
from Testing.EPStudy.ui.test_review import drag_mark
from Testing.support.desktop.fixtures import app  # noqa: F401

# ruff: noqa: F811


@pytest.fixture(scope="module")
def pacing(patient):
    return pacing_study(patient, site_count=30)


@pytest.fixture
def page(app, pacing):
    page = app.page("PacedMapping", "Analyse")
    assert not page.ui.applyButton.enabled and "Load a study" in page.ui.applyReason.text
    export = replace(pacing.study, templates={"VT 1": pacing.vt})
    with page.session.changing():
        page.session.choose(StudyLogic(page.scene).add(choose_map(export, PACE_MAP)))
    return page


@pytest.fixture
def mapped(app, page):
    PaceLogic(page.scene).analyse(page.study).run()
    app.click(app.page("PacedMapping", "Maps").ui.threeButton)
    return page.study


def in_view(study, tag):
    """The name and values of the map in one of the three views."""
    model = study.find(f"pace.side_by_side.{tag}")
    name = model.GetDisplayNode().GetActiveScalarName()
    assert model.GetDisplayVisibility()
    return name, slicer.util.arrayFromModelPointData(model, name).copy()


def test_from_a_vt_file_to_corrections_in_a_reloaded_scene(app, page, pacing, tmp_path):
    study, leads_mv = page.study, dict(zip(pacing.vt.channel_names, pacing.vt.samples_mv, strict=True))
    write_csv({"time_ms": pacing.vt.times_ms} | leads_mv, tmp_path / "Jane Doe.csv")
    app.click(page.ui.vtFileButton, answer=tmp_path / "Jane Doe.csv")
    assert page.ui.vtLabel.text == "The next analysis uses an ECG file." and "VT" in app.traces().title
    page.ui.vtTimeBox.value = 1500
    page.mapping.fields["neighbour_mm"].value = 30
    app.click(page.ui.applyButton)
    assert page.ui.vtLabel.text == "The maps use an ECG file." and "Best VT match" in page.ui.resultLabel.text
    assert abs(study.findings()["pace"].summary["vt_onset_ms"] - 1500) < 430
    assert slicer.app.layoutManager().layout == arrangements.THREE_MAPS
    assert [in_view(study, n)[0] for n in "123"] == ["sinus_bipolar_mv", "gradient_percent_per_mm", "sqrs_ms"]

    review, listing = app.page("PacedMapping", "Review"), page.logic.listing(study)
    shown = [float(review.table.view.item(row, 1).text()) for row in range(30)]
    assert shown == sorted(shown) and shown[0] < shown[-1]
    first, second = listing["index"][-2:]
    review.table.view.selectRow(28)
    before_ms, sqrs_ms = in_view(study, 3)[1], study.point_values()["sqrs_ms"][first]
    for key in ("Shift+W", "W", "W", "Q", "Z"):
        app.press(key)
    assert study.point_values()["sqrs_ms"][first] == pytest.approx(sqrs_ms + 12, abs=0.06)
    assert np.nanmax(in_view(study, 3)[1] - before_ms) > 6
    low_ms, high_ms = app.traces().times_ms[[0, -1]]
    assert low_ms < review.ui.onsetBox.value < high_ms < low_ms + 600
    for key in "XKA":
        app.press(key)
    assert f"Site {listing['id'][-2]}: sQRS" in app.traces().title, "An overruled rejection stays on show."
    app.press("A")
    assert f"Site {listing['id'][-1]}:" in app.traces().title
    onset_ms = review.ui.onsetBox.value
    app.press("B")
    assert abs(study.point_values()["onset_ms"][second] - onset_ms) > 150
    app.press("X")
    app.press("Shift+W")  # A rejected site has no onset to move.
    app.click(app.page("PacedMapping", "Analyse").ui.vtPlotButton)
    app.page("PacedMapping", "Review")
    assert "Rejected by hand" in app.traces().title

    expected_ms = in_view(study, 3)[1]
    app.save_and_reload(tmp_path)
    study = review.study
    np.testing.assert_array_equal(in_view(study, 3)[1], expected_ms)
    assert np.flatnonzero(study.point_values()["manual"]).tolist() == sorted([first, second])
    app.press("U")
    assert study.point_values()["onset_ms"][second] == pytest.approx(onset_ms, abs=0.06)
    assert app.page("PacedMapping", "Analyse").mapping.fields["neighbour_mm"].value == 30
    assert "Jane" not in str([study.node.GetParameter(name) for name in study.node.GetParameterNames()])


def test_a_vt_from_a_template_or_a_point(app, page):
    ui, study = page.ui, page.study
    app.choose(ui.vtTemplateBox, "VT 1")
    assert ui.vtLabel.text == "The next analysis uses the stored template VT 1."
    app.click(ui.vtDiscardButton)
    assert ui.vtLabel.text.startswith("None")

    page.logic.analyse(study).run()
    site = page.logic.listing(study)["index"][-1]
    app.choose(ui.vtPointBox, study.points().ids[site])
    ui.vtTimeBox.value = float(study.point_values()["onset_ms"][site] + 40)
    page.logic.analyse(study).run()
    assert np.nanargmax(study.point_values()["vt_match_percent"]) == site


def test_choosing_maps_and_clicking_a_site(app, mapped):
    maps = app.page("PacedMapping", "Maps")
    assert maps.ui.candidatesLabel.text.startswith("Entrance candidate: ")
    app.choose(maps.ui.leftBox, "sqrs_ms")
    assert in_view(mapped, 1)[0] == "sqrs_ms" and not mapped.find("map").GetDisplayVisibility()
    app.click(maps.ui.singleButton)
    assert mapped.find("pace.side_by_side.1") is None and mapped.find("map").GetDisplayVisibility()
    app.click(maps.ui.threeButton)
    app.pause()
    assert in_view(mapped, 1)[0] == "sqrs_ms"
    app.choose(app.page("EPStudy", "Show").ui.mapBox, "aha_segment")
    app.pause()
    assert mapped.find("pace.side_by_side.1") is None, "Two maps would be drawn through each other."

    app.click(app.page("EPStudy", "Show").ui.apButton)
    app.page("PacedMapping", "Review")
    wall_mm = points_on_wall_mm(mapped)
    index = int(np.nanargmax(wall_mm[:, 1]))
    slicer.app.layoutManager().threeDWidget(0).threeDView().click(wall_mm[index])
    assert app.traces().title.startswith(f"Site {mapped.points().ids[index]}:")


def test_agreement_with_a_csv(app, mapped, tmp_path):
    page, values = app.page("PacedMapping", "Agreement"), mapped.point_values()
    accepted = values["accepted"]
    marks = {"id": np.array(mapped.points().ids)[accepted], "sqrs_ms": values["sqrs_ms"][accepted] - 3}
    write_csv(marks, tmp_path / "marks.csv")
    app.click(page.ui.compareButton, answer=tmp_path / "marks.csv")
    assert "Mean error (ms): 3\n" in page.ui.resultLabel.text
    dots = app.chart().GetNthPlotSeriesNode(0).GetTableNode()
    np.testing.assert_allclose(slicer.util.arrayFromTableColumn(dots, "y"), np.full(accepted.sum(), 3), 1e-3)
    (tmp_path / "other.csv").write_text("a,b\n1,2\n")
    app.click(page.ui.compareButton, answer=tmp_path / "other.csv")
    assert "holds no annotations" in app.problems()[0] and "Mean error" in page.ui.resultLabel.text


def test_reload_and_test(app):
    app.select("PacedMapping")
    app.reload()
    sys.modules["PacedMapping"].PacedMappingTest().runTest()
    assert app.widget("EPStudy").logic.studies()[0].value("synthetic")


def test_the_tabs_show_nothing_that_is_withheld(app, page, pacing):
    sinus = pacing.study.maps[0]
    page.logic.analyse(page.study, vt=point_recording(sinus.points, sinus.signals, sinus.points.ids[0])).run()
    assert "Exit candidate: Withheld" in app.page("PacedMapping", "Maps").ui.candidatesLabel.text
    assert "VT match" not in app.page("PacedMapping", "Analyse").ui.resultLabel.text

    signals = replace(pacing.pace_map.signals, ecg_rows=np.zeros(30, int), bipolar_mv=None)
    export = replace(pacing.study, maps=(replace(pacing.pace_map, signals=signals),))
    with page.session.changing():
        page.session.choose(StudyLogic(page.scene).add(choose_map(export, PACE_MAP)))
    app.click(page.ui.applyButton)
    assert page.study.withheld("pace") and page.ui.resultLabel.text.startswith("Withheld")
    assert not app.page("PacedMapping", "Maps").ui.candidatesLabel.text
    assert not app.page("PacedMapping", "Review").ui.nextButton.enabled


def test_the_chosen_beat_is_dragged_by_either_end(app, mapped):
    review = app.page("PacedMapping", "Review")
    index = int(np.nanargmax(mapped.point_values()["sqrs_ms"]))
    review.guarded(review.select)(index)
    app.press("Z")
    before = {name: mapped.point_values()[name][index] for name in ("onset_ms", "offset_ms", "sqrs_ms")}
    for name, shift_ms in (("onset_ms", -12), ("offset_ms", 25)):
        drag_mark(review.session.views.signals, before[name], before[name] + shift_ms)
    moved_ms = [mapped.point_values()[name][index] - at_ms for name, at_ms in before.items()]
    assert moved_ms == pytest.approx([-12, 25, -12], abs=1.5)
