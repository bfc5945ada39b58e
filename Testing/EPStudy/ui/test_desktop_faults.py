"""What differs on a real desktop: dialogs that run the event loop, view groups, and a Mac's packages."""

import logging
import sys
from importlib import metadata

import numpy as np
import pytest
import slicer
from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow

from EPStudyLib import packages
from EPStudyLib.child import Child, Worker
from EPStudyLib.errors import InputError
from EPStudyLib.jobs.preparation import choose_map
from EPStudyLib.logic import StudyLogic
from EPStudyLib.phantom.pacing import PACE_MAP, pacing_study
from EPStudyLib.scene.host import nodes_of_class
from EPStudyLib.scene.store import schema
from EPStudyLib.ui import arrangements
from PacedMappingLib.logic import PaceLogic
from Testing.EPStudy.ui.test_drops import is_claimed
from Testing.EPStudy.ui.test_panels import fused  # noqa: F401
from Testing.support import child_work
from Testing.support.desktop.fixtures import app  # noqa: F401
from Testing.support.vendors.matlab import write_mat

# ruff: noqa: F811


@pytest.fixture
def dialogs(app, monkeypatch):
    from EPStudyLib.ui import dialogs

    monkeypatch.setattr(dialogs, "_present", set())
    monkeypatch.setattr(dialogs, "_refused", set())
    return dialogs


def test_a_declined_package_is_asked_for_once(app, fused, dialogs):
    from EPStudyLib.ui import layouts

    app.absent, app.agrees = {packages.REQUIREMENTS["matplotlib"]}, False
    layouts.use(arrangements.REVIEW)
    for _ in range(4):
        slicer.mrmlScene.AddNewNodeByClass("vtkMRMLTextNode")
        app.pause()
    assert (len(app.questions), len(app.problems())) == (1, 1)
    slicer.app.layoutManager().setLayout(3)


def test_a_study_of_a_later_format_gets_one_dialog(app, fused):
    fused.node.SetAttribute(schema.VERSION_ATTRIBUTE, str(schema.FORMAT_VERSION + 1))
    slicer.mrmlScene.InvokeEvent(slicer.mrmlScene.EndImportEvent)
    for _ in range(4):
        app.pause()
    (problem,) = app.problems()
    assert "Update EPMapping" in problem


def test_three_views_get_their_legends_after_reopening_and_close_quietly(app, patient, tmp_path):
    page, scene = app.page("PacedMapping", "Maps"), slicer.mrmlScene
    with page.session.changing():
        study = StudyLogic(scene).add(choose_map(pacing_study(patient, site_count=12).study, PACE_MAP))
        page.session.choose(PaceLogic(scene).analyse(study).run())
    app.click(page.ui.threeButton)
    added = []
    scene.AddObserver(
        scene.EndImportEvent, lambda *_: added.append(nodes_of_class(scene, "vtkMRMLColorLegendDisplayNode"))
    )
    app.save_and_reload(tmp_path)
    # A view made after the import sees only the legends that are added later.
    shown = [own for own in nodes_of_class(scene, "vtkMRMLColorLegendDisplayNode") if own.GetVisibility()]
    assert len(shown) >= 3 and not set(shown) & set(added[-1])
    log, before = vtkStringOutputWindow(), vtkOutputWindow.GetInstance()
    vtkOutputWindow.SetInstance(log)
    app.click(page.ui.singleButton)
    app.pause()
    vtkOutputWindow.SetInstance(before)
    assert log.GetOutput() == ""
    assert all(own.GetPrimaryDisplayNode() for own in nodes_of_class(scene, "vtkMRMLColorLegendDisplayNode"))


def test_a_recent_mat_file_is_claimed_without_h5py(app, tmp_path, monkeypatch):
    path = write_mat(tmp_path / "export.mat", {"userdata": {"surface": 0.0}}, hdf5=True)
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert is_claimed(path)


def test_a_worker_keeps_its_resident_and_numba_keeps_quiet(app):
    app.select("NoninvasiveMap")
    worker = Worker([1, 2])
    try:
        answers = []
        for _ in range(2):
            worker.ask(child_work.resident_and_process)
            while not worker.finished:
                app.pause()
            answers.append(worker.result())
    finally:
        worker.close()
    assert answers[0] == answers[1] and answers[0][0] == [1, 2]
    assert not logging.getLogger("numba").isEnabledFor(logging.INFO)


def test_on_a_mac_only_the_child_sees_a_second_numpy(app, dialogs, tmp_path, monkeypatch):
    monkeypatch.setattr(packages, "is_intel_mac", lambda: True)
    monkeypatch.setattr(packages.sysconfig, "get_path", lambda name: str(tmp_path / "site-packages"))
    monkeypatch.setitem(packages.PRIVATE_ON_INTEL_MAC, "numba", "numpy==2.2.6")
    with pytest.raises(InputError, match="PyTorch"):
        dialogs.ensure_packages(["torch"])
    dialogs.ensure_packages(["numba"])
    assert Child(child_work.compiled_sum).result() == ("2.2.6", 6, True)
    assert np.__version__ == metadata.version("numpy") != "2.2.6"


def test_a_self_test_installs_its_packages_under_testing(app, dialogs, monkeypatch):
    monkeypatch.setattr(app._application, "testing", True)
    app.absent = {packages.REQUIREMENTS["matplotlib"], packages.REQUIREMENTS["jinja2"]}
    sys.modules["EPStudy"].EPStudyTest().runTest()
    assert not app.absent and not app.questions
