"""The tabs for the wall, the target, figures and conduction."""

from dataclasses import replace

import pydicom
import pytest
import slicer

from EGMDurationLib.logic import DurationLogic
from EPStudyLib.jobs.preparation import choose_map
from EPStudyLib.logic import StudyLogic
from EPStudyLib.logic.target_results import target_summary
from EPStudyLib.scene.store import schema
from EPStudyLib.settings import Setting
from Testing.support import planning
from Testing.support.desktop import widgets
from Testing.support.desktop.fixtures import app  # noqa: F401
from Testing.support.desktop.pythonqt import unwrap

# ruff: noqa: F811


@pytest.fixture
def fused(app, patient, prepared_heart):
    page = app.page("EPStudy", "Show")
    with page.session.changing():
        logic = StudyLogic(slicer.mrmlScene)
        page.session.choose(logic.add_heart(logic.add(choose_map(patient.study)), prepared_heart))
    return page.study


def test_the_wall_tab_measures_distances_and_outlines_a_region(app, fused):
    page = app.page("EPStudy", "Wall")
    assert "Wall under 5 mm" in page.ui.resultLabel.text
    page.settings.fields["thin_mm"].value = 6
    app.click(page.settings.lists["near"].boxes["aorta"])
    app.click(page.ui.applyButton)
    assert "Wall under 6 mm" in page.ui.resultLabel.text
    assert page.distances.view.rowCount > len(fused.lesions())
    app.choose(page.ui.outlineBox, "thinned")
    assert fused.find(schema.OVERLAY_LINES).GetPolyData().GetNumberOfLines() > 50


def test_a_target_is_clicked_together_and_sent_on(app, fused, patient, tmp_path):
    page = app.page("EPStudy", "Target")
    for number in (5, 4, 11, 4):
        app.click(page.picker.buttons[number - 1])
    app.click(page.ui.makeButton)
    app.unfold(page.ui.dicomButton)
    assert target_summary(fused)["segments"] == [5, 11]
    assert "Segments: 5, 11" in page.ui.resultLabel.text
    page.ui.nameEdit.text, page.ui.idEdit.text = "Jane Doe", "77"
    app.click(page.ui.ensiteButton, answer=str(tmp_path))
    assert "Doe^Jane" in next(tmp_path.glob("EPMapping-ensite/*.xml")).read_text("utf-8")
    assert page.ui.nameEdit.text == ""
    planning.write_series(tmp_path / "ct", patient.anatomy.heart)
    widgets.FileDialog.answers[:] = [str(tmp_path / "ct"), str(tmp_path)]
    unwrap(page.ui.dicomButton).click()
    page.session.runner.wait()
    assert pydicom.dcmread(tmp_path / "EPMapping-dicom" / "target.dcm").PatientID == "MRN7741"


def test_the_conduction_tab_shows_zones_and_overlaps(app, fused):
    DurationLogic(fused.scene).analyse(fused).run()
    page = app.page("EGMDuration", "Conduction")
    app.click(page.ui.applyButton)
    assert "Candidate deceleration zones" in page.ui.resultLabel.text
    assert fused.value(schema.SHOWN) == ["ct", "late_activation_ms"]
    assert page.table.view.rowCount == 10


def test_zero_reads_automatic_only_where_the_setting_says_so(app):
    from EPStudyLib.ui.forms import _field

    zero = Setting("n", 0.0, "N", "0 takes none.", "ms", (0, 9), ())
    assert _field(zero)[0].text != "Automatic" == _field(replace(zero, automatic=True))[0].text
