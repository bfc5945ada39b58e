"""The real panels, clicked through on real Qt and real MRML."""

import re
import sys
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import slicer
from PIL import Image
from vtkmodules.vtkCommonDataModel import vtkImageData

from EGMDurationLib.logic import DurationLogic
from EPStudyLib.errors import InputError
from EPStudyLib.figures.options import FigureSettings
from EPStudyLib.geometry.aha import label_myocardium
from EPStudyLib.geometry.interpolation import InterpolationSettings
from EPStudyLib.geometry.meshes.polydata import to_polydata
from EPStudyLib.jobs import Job
from EPStudyLib.jobs.preparation import choose_map
from EPStudyLib.logic import StudyLogic
from EPStudyLib.phantom.carto.export import write_carto
from EPStudyLib.records import Volume
from EPStudyLib.scene.host import save_scene
from EPStudyLib.scene.segments import points_on_wall_mm
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.nodes import fill_image, to_vtk_matrix
from EPStudyLib.scene.store.segmentations import write_segmentation
from EPStudyLib.scene.tables import segment_table
from Testing.support import child_work
from Testing.support.commands import epmap, rows_of, summary_of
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


def add_segmentation(anatomy, *, named=True):
    node = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLSegmentationNode", "CT heart")
    labels = Volume(
        np.where(anatomy.wall, 1, anatomy.heart.voxels * (anatomy.heart.voxels < 7)),
        anatomy.heart.index_to_ras,
    )
    names = ["myocardium", "left ventricle", "right ventricle", "left atrium", "right atrium", "aorta"]
    names = names if named else [f"Segment_{value}" for value in range(1, 7)]
    write_segmentation(node, labels, names, np.full((6, 3), 0.5))
    return node


def scene_state():
    nodes = map(slicer.mrmlScene.GetNthNode, range(slicer.mrmlScene.GetNumberOfNodes()))
    return {node.GetID(): node.GetMTime() for node in nodes}


def test_the_whole_job_from_export_to_reloaded_scene(app, patient, patient_files, tmp_path):
    scene, load = slicer.mrmlScene, app.page("EPStudy", "Load")
    app.click(load.ui.exportFolderButton, answer=patient_files.export)
    if not load.session.studies():  # The export has several maps.
        app.click(load.ui.loadButton)
    study = load.study
    assert len(study.points()) == 400

    fuse = app.page("EPStudy", "Fuse")
    assert not fuse.ui.fuseButton.enabled and "Choose a segmentation" in fuse.ui.fuseReason.text
    fuse.ui.segmentationBox.choose(add_segmentation(patient.anatomy))
    app.click(fuse.ui.fuseButton)
    assert study.findings()["fusion"].summary["median_residual_mm"] < 2
    assert study.find("segments").GetSegmentation().GetNumberOfSegments() == 17
    app.click(fuse.ui.outlineBox)
    assert study.find("map.outline").GetTransformNodeID() == study.find("fusion").GetID()
    assert study.find("map.outline").GetDisplayNode().GetVisibility2D()
    app.click(fuse.ui.residualButton)
    assert study.value("shown") == ["map", "fusion_residual_mm"]

    measure = app.page("EGMDuration", "Measure")
    app.click(measure.ui.applyButton)
    measured, before = study.point_values(), study.surface("ct").arrays["egm_duration_ms"].copy()
    first, second = np.flatnonzero(measured["egm_status"][:100] == "ok")[:2].tolist()
    onset_ms = float(measured["egm_onset_ms"][first].round(1))

    review = app.page("EGMDuration", "Review")
    review.table.view.selectRow(first)
    review.ui.offsetBox.value = onset_ms + 149
    app.press("R")
    traces = app.traces()
    assert re.search(r"150\.0 ms.*\(manual\)", traces.title)
    drawn = {*traces.lanes_mv, *(mark.name for mark in traces.marks)}
    assert {name.split(",")[0] for name in drawn} >= {"Lead II", "Bipole", "Prolonged duration", "Annotation"}
    assert np.nanmax(study.surface("ct").arrays["egm_duration_ms"] - before) > 20
    for _ in range(second - first):
        app.press("J")
    app.press("X")
    app.press("R")  # An excluded point has no bounds to move.

    app.page("EGMDuration", "Measure").duration.fields["threshold_percent"].value = 20
    app.press("U")  # The keys belong to the Review tab, so this does nothing.
    app.pause()
    node_count = scene.GetNumberOfNodes()
    app.click(measure.ui.applyButton)
    assert scene.GetNumberOfNodes() == node_count

    export = app.page("EPStudy", "Export")
    export._form.fields["dpi"].value = 50
    app.click(export.ui.reportButton, answer=tmp_path)
    report = tmp_path / "EPMapping-report"
    rows = rows_of(report / "points.csv")
    assert (rows[first]["egm_status"], float(rows[first]["egm_duration_ms"])) == (
        "manual",
        pytest.approx(onset_ms + 150 - measured["egm_onset_ms"][first], abs=1e-3),  # The onset stays exact.
    )
    assert (rows[second]["egm_status"], rows[second]["egm_duration_ms"]) == ("excluded", "")
    assert summary_of(report)["settings"]["duration"]["threshold_percent"] == 20
    assert "excluded by hand</dt><dd>2<" in (report / "report.html").read_text("utf-8")
    assert study.value("shown") == ["ct", "egm_duration_ms"]

    app.page("EGMDuration", "Measure").duration.fields["window_ms"].value = 30
    saved, expected = tmp_path / "scene.mrb", study.surface("ct").arrays["egm_duration_ms"].copy()
    save_scene(scene, saved)
    scene.Clear(0)
    app.pause()
    assert not measure.ui.applyButton.enabled and measure.duration.fields["window_ms"].value == 40
    scene.GetDataIOManager().GetCacheManager().SetRemoteCacheDirectory(str(tmp_path))
    assert scene.ReadFromMRB(str(saved), True, None)
    app.pause()
    assert measure.ui.applyButton.enabled and measure.duration.fields["window_ms"].value == 30
    np.testing.assert_array_equal(measure.study.surface("ct").arrays["egm_duration_ms"], expected)
    assert app.page("EPStudy", "Fuse").ui.fuseButton.enabled
    app.page("EGMDuration", "Review")
    app.press("U")
    assert review.study.point_values()["egm_status"][[first, second]].tolist() == ["manual", "ok"]

    assert epmap("substrate", saved, "-o", tmp_path / "again", "--no-figures") == 0
    again = rows_of(tmp_path / "again" / "points.csv")
    assert [again[n]["egm_status"] for n in (first, second)] == ["manual", "excluded"]


@pytest.mark.skipif(sys.platform != "linux", reason="Reads /proc.")
@pytest.mark.parametrize("closes_scene", [False, True])
def test_cancelling_kills_the_process_and_its_child(app, fused, tmp_path, closes_scene):
    page, ui = app.page("EPStudy", "Load"), app.widget("EPStudy").frame.ui
    app.pause()
    before, applied = scene_state(), []
    page.start(Job("Waiting", partial(child_work.wait_with_a_child, tmp_path / "ids"), applied.append))
    while ui.stepLabel.text != "Halfway":
        assert page.session.runner.busy
        app.pause()
    ids = (tmp_path / "ids").read_text("utf-8").split()
    assert ui.progressBar.value == 50 and not ui.sections.enabled and all(map(child_work.is_running, ids))
    slicer.mrmlScene.Clear(0) if closes_scene else app.click(ui.cancelButton)
    app.pause()
    assert not any(map(child_work.is_running, ids)) and not applied and ui.sections.enabled
    assert closes_scene or scene_state() == before


def test_a_crash_and_a_bad_file_give_plain_dialogs(app, tmp_path):
    page = app.page("EPStudy", "Load")
    before = scene_state()
    page.start(Job("Crashing", child_work.die, pytest.fail))
    page.session.runner.wait()
    (tmp_path / "empty.mesh").touch()
    app.click(page.ui.exportButton, answer=tmp_path / "empty.mesh")
    crash, bad_file = app.problems()
    assert "stopped unexpectedly" in crash and "last words" in crash
    assert bad_file.endswith("empty.mesh: The file is empty. Export or copy it again.")
    chosen_file = {page.parameters.GetID(): 0}
    assert scene_state() | chosen_file == before | chosen_file


def test_a_message_names_the_control_that_mends_it(app, patient):
    page = app.page("EPStudy", "Fuse")
    page.ui.segmentationBox.choose(add_segmentation(patient.anatomy, named=False))
    app.click(page.ui.listButton)
    for tissues in ({3: "rv"}, {1: "myocardium", 2: "lv"}):
        for number, tissue in tissues.items():
            app.choose(page.tissues.boxes[number], tissue)
        app.click(page.ui.heartButton)
    (problem,) = app.problems()
    assert '"Labels"' in problem and "--" not in problem
    assert page.study.anatomy().wall.sum() == pytest.approx(patient.anatomy.wall.sum(), rel=0.02)


def test_flags_become_labels_in_a_panel(app):
    with pytest.raises(InputError, match="--fill-mm must be") as refusal:
        InterpolationSettings(fill_mm=-1)
    assert f'"{InterpolationSettings.control("fill_mm").label}" must be' in refusal.value.for_panel()


def test_large_inputs_and_results_cross_whole(app):
    page, results = app.page("EPStudy", "Load"), []
    page.start(Job("Reversing", partial(child_work.reverse, np.arange(10_000_000)), results.append))
    page.session.runner.wait()
    assert np.array_equal(results[0], np.arange(10_000_000)[::-1])


def test_a_dropped_export_offers_its_maps_before_loading(app, patient, tmp_path):
    large = replace(patient.study.maps[0], signals=None)
    folder = write_carto(
        replace(patient.study, maps=(large, replace(large, name="Remap"))), tmp_path / "Export"
    )
    accepted, urls = [], [SimpleNamespace(toLocalFile=lambda: str(folder))]
    parent = SimpleNamespace(
        mimeData=lambda: SimpleNamespace(urls=lambda: urls), acceptMimeData=accepted.append
    )
    drop = sys.modules["EPStudy"].EPStudyFileDialog(parent)
    drop.isMimeDataAccepted()
    drop.dropEvent()
    page = app.page("EPStudy", "Load")
    page.session.runner.wait()
    assert accepted == [True] and len(page.maps.boxes) == 2 and not page.session.studies()
    app.click(page.ui.loadButton)
    app.click(page.maps.boxes["Remap"])
    app.click(page.ui.loadButton)
    assert page.study.name == "Remap" and len(page.study.of_same_export()) == 2

    reader = sys.modules["EPStudy"].EPStudyFileReader(
        SimpleNamespace(supportedNameFilters=lambda path: ["*"])
    )
    mesh = str(next(folder.glob("Remap*.mesh")))
    (tmp_path / "other.xml").write_text("<other/>")
    assert (
        reader.canLoadFileConfidence(mesh) > 0.6 > reader.canLoadFileConfidence(str(tmp_path / "other.xml"))
    )
    assert reader.load({"fileName": mesh}) is True
    app.pause()
    page.session.runner.wait()
    first, _, second = page.session.studies()
    assert page.study == second and not first.find("map").GetDisplayVisibility()


def test_results_follow_landmarks_fusion_and_lesions(app, fused):
    DurationLogic(fused.scene).analyse(fused).run()
    page, original = app.page("EPStudy", "Fuse"), fused.surface("ct").arrays["aha_segment"].copy()
    marks = fused.landmarks()
    fused.find("landmarks").SetNthControlPointPosition(1, *(0.8 * marks.base_mm + 0.2 * marks.apex_mm))
    app.pause()
    assert np.mean(fused.surface("ct").arrays["aha_segment"] != original) > 0.2
    app.click(page.ui.resetButton)
    np.testing.assert_array_equal(fused.surface("ct").arrays["aha_segment"], original)

    residual_mm, moved = fused.findings()["fusion"].summary["median_residual_mm"], fused.map_to_world()
    moved[:3, 3] += 3
    fused.find("fusion").SetMatrixTransformToParent(to_vtk_matrix(moved))
    app.pause()
    assert fused.findings()["fusion"].summary["median_residual_mm"] > residual_mm + 1
    assert any("edited by hand" in own.text for own in app.widget("EPStudy").frame.board.entries)

    lesion_count = partial(slicer.util.arrayFromTableColumn, fused.find("segments.table"), "lesion_count")
    assert lesion_count().sum() > 0
    fused.find("lesions.markups").RemoveAllControlPoints()
    app.pause()
    assert lesion_count().sum() == 0


def test_a_click_in_3d_chooses_the_point_under_it(app, fused):
    DurationLogic(fused.scene).analyse(fused).run()
    app.click(app.page("EPStudy", "Show").ui.apButton)
    app.page("EGMDuration", "Review")
    slicer.app.layoutManager().setLayout(6903)
    app.pause()
    view, wall_mm = slicer.app.layoutManager().threeDWidget(0).threeDView(), points_on_wall_mm(fused)
    index = int(np.nanargmax(wall_mm[:, 1]))
    view.click(wall_mm[index], drag_px=30)
    assert fused.value(schema.SELECTED) is None
    view.click(wall_mm[index])
    assert fused.value(schema.SELECTED) == index
    title, measure = app.traces().title, app.page("EGMDuration", "Measure")
    measure.duration.fields["window_ms"].value = 20
    app.click(measure.ui.applyButton)
    assert app.traces().title != title
    view.click(wall_mm[other := int(np.nanargmax(wall_mm[:, 1] + wall_mm[:, 2] / 2))])
    assert fused.value(schema.SELECTED) == other != index, "A click chooses a point on every page."


def test_colours_figures_and_other_data_on_the_segments(app, fused, tmp_path):
    page, heart = app.page("EPStudy", "Show"), fused.anatomy().heart
    app.choose(page.ui.mapBox, "wall_thickness_mm")
    page.ui.colourSlider.setValues(2, 8)
    assert fused.find("ct").GetDisplayNode().GetScalarRange() == (2, 8)

    image = vtkImageData()
    fill_image(image, label_myocardium(fused.anatomy(), fused.landmarks()).voxels * 10.0)
    volume = fused.scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", "LGE")
    volume.SetAndObserveImageData(image)
    volume.SetIJKToRASMatrix(to_vtk_matrix(heart.index_to_ras))
    model = fused.scene.AddNewNodeByClass("vtkMRMLModelNode", "Other")
    model.SetAndObserveMesh(to_polydata(fused.surface("ct")))
    app.pause()
    assert page.ui.sourceBox.offered() == (volume, model)
    page.ui.sourceBox.choose(volume)
    app.click(page.ui.plotButton)
    page.ui.sourceBox.choose(model)
    app.choose(page.ui.scalarsBox, "aha_segment")
    app.click(page.ui.plotButton)
    table = segment_table(fused)
    np.testing.assert_allclose(table["mean_sampled_lge"], np.arange(1, 18) * 10)
    np.testing.assert_allclose(table["mean_sampled_other_aha_segment"], np.arange(1, 18))
    app.pause()
    assert page.session.views.bullseye.picture is not None

    export = app.page("EPStudy", "Export")
    export._form.fields["dpi"].value, export._form.fields["figure_width_in"].value = 100, 3
    app.click(export.ui.figuresButton, answer=tmp_path)
    assert [Image.open(path).width for path in tmp_path.glob("EPMapping-figures/*.png")] == [300] * 7
    for _ in range(2):
        app.click(export.ui.tablesButton, answer=tmp_path)
    assert len(rows_of(tmp_path / "EPMapping-tables-2" / "segments.csv")) == 17


def test_a_cancelled_export_leaves_no_file(app, fused, tmp_path):
    from PySide6 import QtCore, QtWidgets

    page, on_show = app.page("EPStudy", "Export"), fused.value("shown")
    page._form.fields["dpi"].value = 60
    QtCore.QTimer.singleShot(0, lambda: app.window.findChildren(QtWidgets.QProgressDialog)[-1].cancel())
    app.click(page.ui.reportButton, answer=tmp_path)
    assert not list(tmp_path.iterdir()) and fused.value("shown") == on_show
    assert fused.settings(FigureSettings).dpi == 150


def test_three_linked_views(app):
    from EPStudyLib.ui import layouts

    assert [node.GetLinkedControl() for node in layouts.three_linked_views()] == [1, 1, 1]
    slicer.app.layoutManager().setLayout(3)


def test_apply_says_why_it_is_disabled(app, fused):
    page = app.page("EGMDuration", "Measure")
    page.duration.fields["lowpass_hz"].value, page.duration.fields["highpass_hz"].value = 100, 150
    assert not page.ui.applyButton.enabled and "150 to 100 Hz is empty" in page.ui.applyReason.text
    app.click(page.ui.defaultsButton)
    assert page.ui.applyButton.enabled and page.duration.fields["highpass_hz"].value == 30


def test_the_table_sorts_and_steps_through_80_000_rows(app):
    import qt

    from EPStudyLib.ui.widgets import RowTable

    holder, chosen, values = qt.QWidget(), [], np.random.default_rng(0).permutation(80_000).astype(float)
    table = RowTable(holder, chosen.append)
    table.show({"Point": np.arange(80_000), "Value": values}, int(values.argmax()))
    assert table.view.rowCount == 80_000 and table.view.item(table.view.currentRow(), 1).text() == "79999.0"
    unwrap(table.view.horizontalHeader()).sectionClicked.emit(1)
    table.view.selectRow(3)
    table.step(-1)
    assert values[chosen].tolist() == [3, 79_998]


def test_packages_are_installed_with_slicers_own_pinned(app):
    from EPStudyLib.ui import dialogs

    dialogs._present.discard("edfio")
    with dialogs.errors_shown():
        raise ModuleNotFoundError(name="edfio")
    requirements, pins = app.installs[-1]
    assert requirements == ["edfio>=0.4.11"] and f"numpy=={np.__version__}" in pins
    assert {"scipy", "vtk"} < {pin.partition("==")[0] for pin in pins}
    assert app.problems() == ["edfio is installed. Please try again."]


def test_the_adapter_refuses_what_pythonqt_would(app):
    import qt

    box = qt.QComboBox()
    with pytest.raises(TypeError):
        box.count()
    for mistake in (
        lambda: setattr(box, "curentIndex", 0),
        lambda: box.connect("activated(double)", print),
        lambda: qt.Qt.AlignmentFlag,
    ):
        with pytest.raises(AttributeError):
            mistake()


@pytest.mark.parametrize("module", ["EPStudy", "EGMDuration"])
def test_reload_and_test(app, module):
    app.select(module)
    app.reload()
    assert app.widget(module).frame._entered
    getattr(sys.modules[module], f"{module}Test")().runTest()
    assert app.widget("EPStudy").logic.studies()[0].value("synthetic")
