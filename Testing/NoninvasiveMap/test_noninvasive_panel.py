"""The Non-invasive Map panel, clicked through on real Qt and real MRML."""

import sys
from dataclasses import replace

import numpy as np
import pytest
import slicer

from EPStudyLib.geometry.meshes.polydata import to_polydata
from EPStudyLib.jobs.preparation import choose_map
from EPStudyLib.logic import StudyLogic
from EPStudyLib.records import Recording, Sites
from EPStudyLib.scene.store.nodes import write_markups
from NoninvasiveMapLib.logic import EcgiLogic
from NoninvasiveMapLib.scene import ecgi_keys, model
from Testing.support.desktop.fixtures import app  # noqa: F401
from Testing.support.ecgi import wave_case, write_case
from Testing.support.mapped_ecg import mapped_ecg

# ruff: noqa: F811


def tab(app, title):
    return app.page("NoninvasiveMap", title)


def click_front(study, role):
    """Click the most anterior vertex of a surface, and return its position."""
    from EPStudyLib.ui import layouts

    layouts.look_from(study, "AP")
    surface, view = study.surface(role), slicer.app.layoutManager().threeDWidget(0).threeDView()
    front_mm = surface.vertices_mm[surface.vertices_mm[:, 1].argmax()]
    view.displayableManagerByClassName("vtkMRMLModelDisplayableManager")
    view.click(front_mm)
    return front_mm


@pytest.fixture
def mapped(app, patient, tmp_path):
    scene = slicer.mrmlScene
    scene.GetDataIOManager().GetCacheManager().SetRemoteCacheDirectory(str(tmp_path))
    assert scene.ReadFromMRB(str(mapped_ecg(patient) / "out" / "scene.mrb"), True, None)
    return tab(app, "Heart model").study


def test_an_empty_scene_says_what_to_do(app):
    for title, name in (("ECG imaging", "image"), ("Activation", "estimate")):
        ui = tab(app, title).ui
        assert not getattr(ui, f"{name}Button").enabled and getattr(ui, f"{name}Reason").text
    assert "first" in app.page("NoninvasiveMap", "Comparison").ui.compareReason.text


def test_ecg_imaging_from_files_and_nodes_to_a_reloaded_scene(app, tmp_path):
    case, page = wave_case(), tab(app, "ECG imaging")
    beat_mv = np.pad(case.leads_mv * np.hanning(case.leads_mv.shape[1]) ** 0.25, ((0, 0), (200, 210)))
    train_mv = np.tile(beat_mv, 6) + np.random.default_rng(0).normal(0, 0.01, (len(beat_mv), 3000))
    write_case(replace(case, leads_mv=train_mv), tmp_path)
    heart = page.scene.AddNewNodeByClass("vtkMRMLModelNode", "heart")
    heart.SetAndObserveMesh(to_polydata(case.heart))
    for name, file in (("signals", "beat.csv"), ("electrodes", "electrodes.csv"), ("torso", "torso.vtp")):
        app.click(getattr(page.ui, f"{name}Button"), answer=tmp_path / file)
    assert page.ui.imageReason.text == "For a new study, choose the heart."
    app.click(page.ui.heartButton, answer=tmp_path / "no such heart.vtp")
    page.ui.heartBox.choose(heart)
    page.signal_files.fields["rate_hz"].value, page.settings.fields["single_beats"].value = 1000, 0
    page.settings.fields["whole_cycle"].checked = True
    app.click(page.ui.imageButton)
    assert "Mechanism: focal" in page.ui.resultLabel.text

    tab(app, "ECG imaging").beats.view.setCurrentCell(2, 0)
    start_ms = page.logic.beats(page.study)["time_ms"][2]
    app.click(page.ui.referenceButton)
    assert app.chart().GetNthPlotSeriesNode(1).GetName() == "Accepted"
    app.click(page.ui.templateButton)
    assert page.study.value("ecgi.choices")["template_ms"][0] == round(start_ms)

    app.save_and_reload(tmp_path)
    study = tab(app, "ECG imaging").study
    assert page.ui.templateStartBox.value == round(start_ms) and len(page.session.studies()) == 1
    front_mm = click_front(study, ecgi_keys.HEART)
    assert f"activated at {page.logic.electrogram(study, front_mm)[1]:.0f} ms" in app.chart().GetTitle()
    first_mv, page.ui.frameSlider.value = study.surface(ecgi_keys.MOVIE).arrays["potential_mv"], 20
    assert (
        study.find(ecgi_keys.MOVIE).GetDisplayVisibility() and page.ui.mapBox.currentText == "Potential movie"
    )
    assert not np.allclose(study.surface(ecgi_keys.MOVIE).arrays["potential_mv"], first_mv)
    app.click(page.ui.playBox)
    assert study.find(ecgi_keys.BROWSER).GetPlaybackActive()
    app.choose(page.ui.mapBox, "activation_ms")
    assert not study.find(ecgi_keys.MOVIE).GetDisplayVisibility() and not page.ui.playBox.checked
    curve = page.scene.AddNewNodeByClass("vtkMRMLMarkupsCurveNode")
    write_markups(curve, "abc", np.array([[27, 0, 36], [45, 0, 0], [27, 0, -36.0]]))
    page.ui.curveBox.choose(curve)
    app.click(page.ui.curveButton)
    assert page.ui.curveLabel.text == "Activation runs: start to end"


def test_a_file_is_forgotten_with_its_scene_and_never_saved(app, tmp_path):
    page = tab(app, "Activation")
    app.click(page.ui.ecgButton, answer=tmp_path / "Jane Doe.csv")
    assert page.ui.ecgPath.currentPath.endswith("Jane Doe.csv") and "Jane" not in str(page.parameters)
    page.scene.Clear(0)
    app.pause()
    assert not page.ui.ecgPath.currentPath


def test_pacing_by_click_follows_dragged_electrodes_and_is_saved(app, mapped, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "NoninvasiveMapLib.model.heart_model.HeartModel.simulate", None
    )  # Only a child may compile.
    page = tab(app, "Heart model")
    assert "infinite medium" in page.ui.modelLabel.text and not page.ui.leadsLabel.visible
    front_mm = click_front(mapped, model.VENTRICLES)
    page.session.runner.wait()
    wall, before = mapped.surface(model.VENTRICLES), mapped.recording(model.PACED_ECG).channel("V2").copy()
    assert np.linalg.norm(wall.vertices_mm[wall.arrays[model.PACED.name].argmin()] - front_mm) < 6
    assert page.ui.leadsLabel.visible and mapped.value("shown") == ["activation", model.PACED.name]

    app.click(page.ui.torsoBox)
    markups = mapped.find(model.ELECTRODES)
    assert markups.GetDisplayVisibility() and not markups.GetLocked()
    v2_mm = np.array(markups.GetNthControlPointPosition(4))
    markups.SetNthControlPointPosition(4, v2_mm + 500)
    app.click(page.ui.followButton)
    assert app.problems()
    app.click(page.ui.resetButton)
    assert markups.GetNthControlPointPosition(4) == pytest.approx(v2_mm)
    markups.SetNthControlPointPosition(4, np.add(v2_mm, (0, 0, 30)))
    app.click(page.ui.torsoBox)
    click_front(mapped, model.VENTRICLES)
    page.session.runner.wait()
    after = mapped.recording(model.PACED_ECG).channel("V2").copy()
    assert np.abs(after[:150] - before[:150]).max() > 0.05

    app.save_and_reload(tmp_path)
    assert np.array_equal(page.study.recording(model.PACED_ECG).channel("V2"), after)
    assert model.moved_electrodes(page.study) is None and page.ui.leadsLabel.visible
    assert page.study.withheld("activation_ms") in tab(app, "Activation").ui.warningLabel.text


def test_a_saved_estimate_is_shown_and_compared(app, mapped, patient):
    page = tab(app, "Activation")
    assert f"correlation: {page.logic.result(mapped).ecg_correlation:.2f}" in page.ui.resultLabel.text
    app.choose(page.ui.mapBox, "activation_sd_ms")
    app.choose(page.ui.surfaceBox, model.ENDOCARDIUM)
    assert mapped.value("shown") == [model.ENDOCARDIUM, "activation_sd_ms"]

    page, logic = app.page("NoninvasiveMap", "Comparison"), StudyLogic(page.scene)
    assert "Load a catheter map" in page.ui.compareReason.text
    with page.session.changing():
        catheter = logic.add(choose_map(patient.study))
    app.click(page.ui.compareButton)
    spearman = catheter.findings()["comparison"].summary["spearman"]
    assert spearman > 0.5 and f"{spearman:.2f}" in page.ui.resultLabel.text
    app.choose(page.ui.mapBox, "catheter_ms")
    assert page.study.value("shown") == ["comparison", "catheter_ms"]


def test_the_map_on_show_is_the_one_to_compare(app, mapped):
    page, wave = app.page("NoninvasiveMap", "Comparison"), wave_case(150)
    signals, electrodes = Recording(wave.leads_mv, 1000.0, wave.names), Sites(wave.names, wave.electrodes_mm)
    with page.session.changing():
        imaged = EcgiLogic(page.scene).image(signals, electrodes, wave.heart, wave.torso).run()
    for study in (imaged, mapped):
        with page.session.changing():
            page.session.choose(study)
        app.pause()
        assert page.ui.noninvasiveBox.currentText == study.name


def test_torch_is_asked_for_by_the_paper_method_alone(app, mapped, monkeypatch):
    monkeypatch.setattr("EPStudyLib.ui.dialogs._present", set())
    page = tab(app, "Activation")
    app.click(page.ui.cacheBox)
    for method in (0, 1):
        app.installs.clear()
        page.settings.fields["method"].currentIndex = method
        app.click(page.ui.estimateButton, wait=False)
        page.session.runner.cancel()
        assert ("torch" in str(app.installs)) == bool(method) and "gmsh" not in str(app.installs)


def test_reload_and_test(app, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr("EPStudyLib.ui.dialogs._present", set())
    app.select("NoninvasiveMap")
    app.reload()
    sys.modules["NoninvasiveMap"].NoninvasiveMapTest().runTest()
    assert "gmsh" in str(app.installs) and not (tmp_path / "epmapping").exists()
    assert app.widget("NoninvasiveMap").logic.studies()[0].name == "Heart model"
