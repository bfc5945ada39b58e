"""Notices stay in sight and can be acted on, and a drag moves only what the user has unlocked."""

import importlib
import pkgutil
import sys

import numpy as np
import pytest
import slicer
from PySide6 import QtCore

from EPStudyLib import controls
from EPStudyLib.jobs.preparation import choose_map
from EPStudyLib.logic import StudyLogic
from EPStudyLib.notices import doubt, fault, note
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import Study
from EPStudyLib.ui import arrangements
from Testing.EPStudy.ui.test_panels import fused  # noqa: F401
from Testing.support.desktop.fixtures import app  # noqa: F401
from Testing.support.desktop.pythonqt import unwrap

# ruff: noqa: F811


def tell(app, study, *notices):
    with app.page("EPStudy", "Load").session.changing():
        study.set_notices("test", notices)
    app.pause()
    return app.widget("EPStudy").frame


def row(frame, code):
    return next(widgets for entry, widgets in frame.board.rows if entry.notices[0].code == code)


def in_sight(widget):
    return unwrap(widget).visibleRegion().boundingRect() == unwrap(widget).rect()


@pytest.mark.parametrize("count", [0, 40])
def test_a_fault_comes_first_and_stays_in_sight_in_every_module(app, fused, count):
    others = [make(f"code_{n}", f"{make.__name__} {n} " * 30) for n in range(count) for make in (note, doubt)]
    tell(app, fused, *others, fault("bad", "<img src=a> Set {setting}.", controls.CHAMBER, withholds=["x"]))
    for module in app.entries:
        app.select(module)
        app.pause()
        frame, bar = app.widget(module).frame, app.panel.verticalScrollBar()
        bar.setValue(bar.maximum())
        assert bar.value() > 0 and app.panel.height() > app.window.height() / 2
        first, *rest = (entry.kind for entry, _ in frame.board.rows)
        assert first == "fault" and set(rest) <= {"doubt"} and len(rest) >= count
        widgets = row(frame, "bad")
        assert in_sight(widgets["label"]) and "accept" not in widgets
        assert widgets["label"].textFormat == QtCore.Qt.PlainText and '"Chamber"' in widgets["label"].text
        assert [
            own.module_name
            for own in frame.pages[next(iter(frame.pages))].session.frames
            if own.ui.pinned.visible
        ] == [module]
    app.click(frame.ui.notesButton)
    notes = [entry for entry, _ in frame.board.rows if entry.kind == "note"]
    app.click(frame.ui.notesButton)
    assert len(notes) >= count and frame.ui.notesButton.text.split()[0] == str(len(notes))


def test_accepting_and_taking_back(app, fused):
    odd = fault("odd", "Odd.", withholds=["x"], can_be_overruled=True)
    frame = tell(app, fused, odd, doubt("twice", "One."), doubt("twice", "Two."), doubt("other", "Three."))
    assert {"One.", "Two."} <= set(row(frame, "twice")["label"].text.split())
    app.agrees = False
    app.click(row(frame, "odd")["accept"])
    assert fused.withheld("x") and len(app.questions) == 1
    app.agrees = True
    for code, accepted, is_withheld in (("twice", 2, True), ("odd", 3, False), ("odd", 2, True)):
        app.click(row(frame, code)["accept"])
        assert sum(own.accepted for own in fused.notices("test")) == accepted
        assert bool(fused.withheld("x")) == is_withheld


def test_the_faults_of_the_patients_other_maps_show_and_lead_to_their_control(app, fused, patient):
    with (session := app.page("EPStudy", "Load").session).changing():
        other = Study.create(fused.scene, "Second map", fused.export)
        stranger = StudyLogic(fused.scene).add(choose_map(patient.study))
        stranger.set_notices("test", [fault("strange", "Strange.", withholds=["x"])])
    frame = tell(
        app, other, fault("bad", "Set {setting}.", controls.CHAMBER, withholds=["x"]), note("n", "N.")
    )
    codes = {entry.notices[0].code for entry in frame.board.entries}
    assert session.study == fused and codes & {"bad", "n", "strange"} == {"bad"}
    assert "Second map" in row(frame, "bad")["label"].text
    app.select("PacedMapping")
    app.click(row(app.widget("PacedMapping").frame, "bad")["mend"])
    box = frame.pages["Fuse"].ui.chamberBox
    assert session.study == other and in_sight(box) and box.enabled


def test_every_control_that_a_message_can_name_is_in_a_panel(app):
    from EPStudyLib.ui.finding import places_of

    app.select("EPStudy")
    for package in map(importlib.import_module, (f"{name}Lib" for name in app.entries)):
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if "Control(" in found.module_finder.find_spec(found.name).loader.get_source(found.name):
                importlib.import_module(found.name)
    modules = [module for name, module in sys.modules.items() if name.partition("Lib.")[0] in app.entries]
    named = {own for module in modules for own in vars(module).values() if isinstance(own, controls.Control)}
    assert controls.MIRRORED in named
    assert [own for own in named - {controls.ACCEPT} if not any(places_of(own, "EPStudy"))] == []


@pytest.mark.parametrize("edit", ["move", "delete one", "delete all"])
def test_sites_are_locked_and_can_be_restored(app, fused, edit):
    ui, markups, exported = app.page("EPStudy", "Show").ui, fused.find(schema.LESION_MARKUPS), fused.lesions()
    assert markups.GetLocked() and not ui.unlockBox.checked and not ui.restoreButton.enabled
    app.click(ui.unlockBox)
    app.pause()
    assert not markups.GetLocked()
    if edit == "move":
        markups.SetNthControlPointPosition(0, *(exported.positions_mm[0] + 20))
    elif edit == "delete one":
        markups.RemoveNthControlPoint(1)
    else:
        fused.scene.RemoveNode(markups)
    app.pause()
    assert ui.sitesLabel.visible
    app.click(ui.restoreButton)
    assert fused.lesions().ids == exported.ids and fused.find(schema.LESION_MARKUPS).GetLocked()
    assert np.array_equal(fused.lesions().positions_mm, exported.positions_mm) and not ui.sitesLabel.visible


def test_a_scene_opens_locked_and_in_view(app, fused, tmp_path):
    roles, camera = (schema.LESION_MARKUPS, schema.LANDMARKS), app._application.layouts.threeDWidget(0)
    for role in roles:
        fused.find(role).SetLocked(False)
    camera = camera.threeDView().cameraNode().GetCamera()
    camera.SetFocalPoint(0, 0, 0)
    app.save_and_reload(tmp_path)
    study = app.page("EPStudy", "Show").study
    assert all(study.find(role).GetLocked() for role in roles)
    vertices_mm = study.surface("ct").vertices_mm
    assert np.allclose(camera.GetFocalPoint(), (vertices_mm.min(0) + vertices_mm.max(0)) / 2, atol=1)


def test_the_legend_follows_an_array_chosen_in_the_models_module(app, fused):
    display = fused.find("ct").GetDisplayNode()
    display.SetActiveScalarName("aha_segment")
    app.pause()
    legend = slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(display)
    assert legend.GetTitleText().startswith(fused.quantity("aha_segment").title)


def test_the_plot_holds_no_trace_of_another_study(app, fused, patient):
    from EPStudyLib.ui import layouts

    with (session := app.page("EPStudy", "Show").session).changing():
        other = StudyLogic(fused.scene).add(choose_map(patient.study))
        layouts.show_chart(fused.ensure("chart", "vtkMRMLPlotChartNode", "chart"))
    app.pause()
    assert app.chart() is fused.find("chart")
    app.choose_study(other)
    app.pause()
    assert session.study == other and app.chart() is None
    layouts.use(arrangements.SLICES)


def test_undo_and_redo_an_exclusion(app, fused):
    app.click(app.page("EGMDuration", "Measure").ui.applyButton)
    review, ui = app.page("EGMDuration", "Review").ui, app.widget("EGMDuration").frame.ui
    app.click(review.nextButton)
    for button in (review.excludeButton, ui.undoButton, ui.redoButton):
        app.click(button)
        assert (fused.point_values()["egm_status"][0] == "excluded") == (button is not ui.undoButton)
    assert (ui.undoButton.text, ui.redoButton.text) == ("Undo exclusion", "Redo")
    app.press("Ctrl+Z")
    app.pause()
    assert fused.point_values()["egm_status"][0] != "excluded"


def test_a_chosen_segmentation_is_not_taken_for_the_fused_one_nor_offered_to_another_patient(
    app, fused, patient, patient_files
):
    page = app.page("EPStudy", "Fuse")
    app.click(page.ui.segmentationButton, answer=patient_files.segmentation)
    assert "not yet used" in page.ui.segmentationLabel.text and page.ui.fuseButton.enabled
    with page.session.changing():
        page.session.choose(StudyLogic(fused.scene).add(choose_map(patient.study)))
    app.pause()
    assert not page.ui.segmentationPath.currentPath and not page.ui.fuseButton.enabled
