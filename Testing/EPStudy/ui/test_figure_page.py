"""A figure built by clicks, with its preview."""

import numpy as np
import pytest
import slicer
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from EPStudyLib.figures import viewpoints
from EPStudyLib.figures.composer.recipe import Recipe
from EPStudyLib.jobs.preparation import choose_map
from EPStudyLib.logic import StudyLogic
from EPStudyLib.scene.composition import sheet_of
from EPStudyLib.scene.host import nodes_of_class
from Testing.support.desktop import widgets
from Testing.support.desktop.fixtures import app  # noqa: F401

# ruff: noqa: F811


@pytest.fixture
def page(app, patient, prepared_heart):
    page = app.page("EPStudy", "Figure")
    with page.session.changing():
        logic = StudyLogic(slicer.mrmlScene)
        page.session.choose(logic.add_heart(logic.add(choose_map(patient.study)), prepared_heart))
    yield page
    app.page("EPStudy", "Load")


def caption(app, page):
    while page.preview.busy:
        app.pause()
    return page.ui.captionLabel.text


def test_a_figure_is_ticked_previewed_and_saved_beside_the_data(app, page, tmp_path, monkeypatch):
    assert page.maps.ticked == ["bipolar_mv"]
    assert page.maps.boxes["bipolar_mv"].text == "Bipolar voltage (mV)"
    while page.preview.busy and not page.preview.runner.busy:
        slicer.app.processEvents()
    assert page.preview.runner.busy and page.ui.saveButton.enabled
    app.click(page.maps.boxes["activation_ms"])
    page.preview.runner.wait()
    assert page.ui.captionLabel.text == "" or "Activation" in page.ui.captionLabel.text  # Not the older one.
    assert "Bipolar voltage" in caption(app, page) and "Activation" in caption(app, page)
    assert page.ui.enlargeButton.enabled

    (tmp_path / "heart.nrrd").touch()
    app.widget("EPStudy").frame.pages["Load"].segmentation.keep(tmp_path / "heart.nrrd")
    monkeypatch.setattr(widgets.FileDialog, "getSaveFileName", lambda parent, title, start, kinds: start)
    app.click(page.ui.saveButton, wait=False)
    page.session.runner.cancel()
    assert [own.name for own in tmp_path.iterdir()] == ["heart.nrrd"]
    app.click(page.ui.saveButton)
    assert (tmp_path / "figure.pdf").read_bytes().startswith(b"%PDF")
    assert page.study.settings(Recipe).show == "bipolar_mv,activation_ms"


def test_an_added_view_stays_as_it_was_taken(app, page):
    camera = nodes_of_class(slicer.mrmlScene, "vtkMRMLCameraNode")[0].GetCamera()
    camera.SetFocalPoint(0, 0, 0)
    camera.SetViewUp(0, 0, 1)
    for eye_mm in ((-100, 100, 0), (0, 100, -100)):
        camera.SetPosition(*eye_mm)
        app.click(page.ui.addViewButton)
    first, second = sheet_of(page.study, page.study.settings(Recipe)).blocks[0].panels[-2:]
    assert (first.title, second.title) == ("LAO 45°", "AP, caudal 45°")
    np.testing.assert_allclose(first.axes, viewpoints.view_axes("LAO"), atol=1e-9)
    assert page.views.boxes["angle:45:0:0"].text == "LAO 45°"


def test_what_cannot_be_drawn_is_told_in_the_preview(app, page):
    for view in list(page.views.ticked):
        page.views.boxes[view].click()
    assert caption(app, page) == "" and "no view" in page.ui.pictureLabel.text


@given(st.integers(0, 10_000))
def test_any_view_has_a_name(seed):
    axes = Rotation.random(random_state=seed).as_matrix()
    np.testing.assert_allclose(viewpoints.view_axes(viewpoints.view_of(axes)), axes, atol=0.02)
