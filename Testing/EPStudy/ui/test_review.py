"""One selection in every view, and corrections by mouse and key, on real Qt."""

import numpy as np
import pytest
import slicer
from PySide6 import QtCore, QtTest

from EGMDurationLib.logic import ConductionLogic, DurationLogic
from EPStudyLib.logic import StudyLogic
from EPStudyLib.scene import selection
from EPStudyLib.scene.display import good_view
from EPStudyLib.scene.host import load_scene, nodes_of_class, save_scene
from EPStudyLib.scene.segments import point_segments, points_on_wall_mm
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import Study
from Testing.EPStudy.ui.test_panels import fused  # noqa: F401
from Testing.support.desktop.fixtures import app  # noqa: F401
from Testing.support.desktop.pythonqt import unwrap

# ruff: noqa: F811


def drag(view, start_px, stop_px):
    canvas, (start, stop) = (
        unwrap(view.canvas),
        (QtCore.QPoint(*map(round, px)) for px in (start_px, stop_px)),
    )
    QtTest.QTest.mousePress(canvas, QtCore.Qt.LeftButton, pos=start)
    QtTest.QTest.mouseMove(canvas, stop)
    QtTest.QTest.mouseRelease(canvas, QtCore.Qt.LeftButton, pos=stop)


def drag_mark(signals, start_ms, stop_ms):
    drag(signals, *((float(signals.strip.x_px(ms)), 60) for ms in (start_ms, stop_ms)))


def test_a_map_is_reviewed_before_any_analysis(app, fused):
    page = app.page("EPStudy", "Review")
    views = page.session.views
    app.click(page.ui.nextButton)
    app.pause()
    for segment, place in ((1, (0, 0.87)), (10, (0, -0.62)), (14, (-0.37, 0))):
        at_px = views.bullseye.pixel_of(np.array(place))
        drag(views.bullseye, at_px, at_px)
        index = fused.value(schema.SELECTED)
        assert point_segments(fused)[index] == segment and page.table.view.currentRow() == index
        cross_mm = fused.find(schema.MARKER).GetMesh().GetCenter()
        assert np.linalg.norm(cross_mm - points_on_wall_mm(fused)[index]) < 4
        axial = fused.scene.GetSingletonNode("Red", "vtkMRMLSliceNode")
        assert axial.GetSliceOffset() == pytest.approx(cross_mm[2], abs=0.01)
    assert list(app.traces().lanes_mv) == ["Lead I", "Lead II", "Lead V1", "Bipole", "Unipole"]

    def values(name):
        return fused.point_values()[name][index]

    before_ms = values("activation_ms")
    drag_mark(views.signals, before_ms, before_ms + 20)
    assert values("activation_ms") == pytest.approx(before_ms + 20, abs=1)
    drag_mark(views.signals, values("activation_ms"), app.traces().times_ms[-1])
    assert "cannot be activated" in app.problems()[0]
    assert app.traces().marks[-1].start_ms == values("activation_ms"), "A mark that is refused goes back."
    app.press("X")
    assert np.isnan(values("bipolar_mv")) and "excluded by hand" in app.traces().title
    for _ in range(2):
        app.click(app.widget("EPStudy").frame.ui.undoButton)
    assert values("activation_ms") == before_ms == app.traces().marks[-1].start_ms

    slider, distances_mm = page.ui.distance_mmSlider, selection.point_interpolator(fused).distance_mm
    unwrap(slider).maximumValueIsChanging.emit(1.0)
    assert f": {(distances_mm > 1).sum()} left out" in page.ui.distance_mmLabel.text and not fused.filtered()
    slider.setValues(slider.minimum, 1.0)
    assert len(fused.filtered()) == (distances_mm > 1).sum() > 0
    assert (page.rows(fused)[1]["Kept"] == "no").sum() == len(fused.filtered())
    slider.setValues(slider.minimum, slider.maximum)
    assert "no" in page.rows(fused)[1]["Kept"], "A floating point counts in no map."
    assert not fused.edits().filters


def test_what_an_edit_puts_off_follows_even_in_a_scene_saved_meanwhile(app, fused, tmp_path):
    DurationLogic(fused.scene).analyse(fused).run()
    ConductionLogic(fused.scene).analyse(fused).run()
    StudyLogic(fused.scene).show(fused, "egm_duration_ms", polar=False)
    page = app.page("EGMDuration", "Review")
    index = int(np.nanargmax(fused.point_values()["bipolar_mv"]))
    page.guarded(page.select)(index)
    onset_ms, _ = page.logic.bounds_ms(fused, index)
    before_ms = fused.point_values()["egm_duration_ms"][index]
    on_ct = fused.surface("ct").arrays["egm_duration_ms"].copy()
    drag_mark(page.session.views.signals, onset_ms, onset_ms - 30)
    assert fused.point_values()["egm_duration_ms"][index] == pytest.approx(before_ms + 30, abs=1)
    assert np.nanmax(fused.surface("ct").arrays["egm_duration_ms"] - on_ct) > 5
    page.guarded(page.exclude)()

    def state(study):
        counts = slicer.util.arrayFromTableColumn(study.find(schema.SEGMENT_TABLE), "point_count")
        return counts.sum(), study.stored_findings()["conduction"].made_from

    behind = state(fused)
    save_scene(fused.scene, tmp_path / "a.mrb")
    app.pause()
    assert state(fused)[0] == behind[0] - 1 and state(fused)[1] != behind[1]
    (reopened,) = Study.all_in(load_scene(tmp_path / "a.mrb"))
    StudyLogic(reopened.scene).catch_up(reopened)
    assert state(reopened) == state(fused)


def test_a_scene_made_with_no_window_faces_the_scar_and_offers_only_images(fused_study, tmp_path):
    good_view.open_on(fused_study)
    save_scene(fused_study.scene, tmp_path / "a.mrb")
    scene = load_scene(tmp_path / "a.mrb")
    surface, camera = fused_study.surface("ct"), scene.GetFirstNodeByClass("vtkMRMLCameraNode").GetCamera()
    scar_normal = surface.vertex_normals[surface.arrays["bipolar_mv"] < 0.5].mean(axis=0)
    assert scar_normal @ camera.GetDirectionOfProjection() < -0.9 * np.linalg.norm(scar_normal)
    (image,) = nodes_of_class(scene, "vtkMRMLVolumeNode")
    assert scene.GetSingletonNode("Red", "vtkMRMLSliceCompositeNode").GetBackgroundVolumeID() == image.GetID()
    height_mm = scene.GetSingletonNode("Red", "vtkMRMLSliceNode").GetSliceOffset()
    assert height_mm == pytest.approx(surface.vertices_mm[:, 2].mean(), abs=10)
