"""From dropped files to a saved bundle, with the patient tree and the lists."""

import sys
from types import SimpleNamespace

import slicer

from EPStudyLib.io.anatomy.labels import tissue_named
from EPStudyLib.scene.host import load_scene
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import Study
from Testing.EPStudy.ui.test_panels import add_segmentation, fused  # noqa: F401
from Testing.support.desktop import widgets
from Testing.support.desktop.fixtures import app  # noqa: F401
from Testing.support.desktop.pythonqt import unwrap

# ruff: noqa: F811


def drop(app, *paths):
    urls = [SimpleNamespace(toLocalFile=lambda path=path: str(path)) for path in paths]
    mime = SimpleNamespace(urls=lambda: urls)
    dialog = sys.modules["EPStudy"].EPStudyFileDialog(
        SimpleNamespace(mimeData=lambda: mime, acceptMimeData=lambda accepted: None)
    )
    dialog.isMimeDataAccepted()
    dialog.dropEvent()
    page = app.page("EPStudy", "Load")
    page.session.runner.wait()
    return page


def test_a_drop_and_one_click_give_the_fused_map_and_one_more_the_bundle(app, patient_files, tmp_path):
    page, frame = drop(app, patient_files.segmentation, patient_files.export), app.widget("EPStudy").frame
    assert page.ui.loadButton.text == "Load and fuse" and not page.session.studies()
    app.click(page.ui.loadButton)
    assert page.study.findings()["fusion"].summary["median_residual_mm"] < 2
    assert page.study.value(schema.SHOWN) == ["ct", "bipolar_mv"]
    assert [title for title, own in frame.sections.items() if not own.collapsed] == ["Fuse"]
    assert page.segmentation.value is None, "It must not be fused with the next patient's export."
    app.click(frame.ui.saveButton, answer=tmp_path / "study")
    assert [own.name for own in Study.all_in(load_scene(tmp_path / "study.mrb"))] == [page.study.name]


def test_an_export_with_two_other_files_is_refused(app, patient_files, tmp_path):
    page = drop(app, patient_files.export, patient_files.segmentation, tmp_path / "ct.nrrd")
    assert "2 other files" in app.problems()[0] and page.export.value is None


def test_the_only_segmentation_is_proposed_unless_it_may_be_another_patients(app, patient, request):
    page = app.page("EPStudy", "Load")
    node = add_segmentation(patient.anatomy)
    app.pause()
    assert page.segmentation.value is node and page.ui.loadButton.text == "Load the heart alone"
    slicer.mrmlScene.Clear(0)
    request.getfixturevalue("fused").remove(schema.WALL_SEGMENTS)
    add_segmentation(patient.anatomy)
    app.pause()
    assert app.page("EPStudy", "Load").segmentation.value is None


def test_a_ct_is_handed_to_totalsegmentator_or_the_user_is_told_to_install_it(app, monkeypatch):
    page, opened = app.page("EPStudy", "Load"), []
    ct = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", "CT")
    page.ui.ctBox.choose(ct)
    monkeypatch.setattr(slicer.util, "moduleNames", list)
    app.click(page.ui.segmentButton)
    assert "Extensions Manager" in app.problems()[0] and page.segmentation.value is None

    parameters = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLScriptedModuleNode")
    monkeypatch.setattr(slicer.util, "moduleNames", lambda: ["TotalSegmentator"])
    monkeypatch.setattr(slicer.util, "selectModule", opened.append)
    monkeypatch.setattr(
        slicer.util, "getModuleLogic", lambda _: SimpleNamespace(getParameterNode=lambda: parameters)
    )
    app.click(page.ui.segmentButton)
    assert opened == ["TotalSegmentator"] and parameters.GetParameter("Task") == "heartchambers_highres"
    assert parameters.GetNodeReference("InputVolume") is ct
    assert parameters.GetNodeReference("OutputSegmentation") is page.segmentation.value is not None


def test_the_segments_that_totalsegmentator_names_are_recognised():
    names = ("Myocardium", "Left ventricle of heart", "Right ventricle of heart", "Left atrium", "Aorta")
    assert [tissue_named(name).name for name in names] == ["MYOCARDIUM", "LV", "RV", "LA", "AORTA"]


def test_the_tree_shows_a_map_and_a_threshold_is_built_from_lists(app, fused):
    page = app.page("EPStudy", "Target")
    app.choose_study(fused, "wall_thickness_mm")
    assert fused.value(schema.SHOWN) == ["ct", "wall_thickness_mm"]
    app.click(page.where.list.boxes["thinned"])
    app.unfold(page.ui.thresholdMapBox)
    app.choose(page.ui.thresholdMapBox, "bipolar_mv")
    app.click(page.ui.andButton)
    assert page.settings.settings().where == "thinned&bipolar_mv<0.5"
    assert page.where.list.boxes["thinned&bipolar_mv<0.5"].text.endswith("and Bipolar voltage below 0.5 mV")
    app.click(page.ui.makeButton)
    assert fused.find(schema.TARGET)


def test_a_double_click_renames_the_study(app, fused, monkeypatch):
    tree = app.widget("EPStudy").frame.tree
    monkeypatch.setattr(widgets.InputDialog, "answer", " Before ablation ")
    unwrap(tree.view).itemDoubleClicked.emit(unwrap(tree.items[fused, ""]), 0)
    app.pause()
    assert fused.name == tree.items[fused, ""].text(0) == "Before ablation"
