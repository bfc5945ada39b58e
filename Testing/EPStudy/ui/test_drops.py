"""Drag and drop takes mapping exports, and leaves everything else to Slicer."""

import shutil
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.io import savemat

from EPStudyLib.io import recognises
from EPStudyLib.phantom.carto.export import write_carto
from Testing.support.desktop.fixtures import app  # noqa: F401
from Testing.support.vendors.ensite import write_ensite_x

# ruff: noqa: F811

_MESH = "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n"


def is_claimed(path):
    """With the suffix filter out of the way, as when a file has an unexpected name."""
    module, accepted = sys.modules["EPStudy"], []
    urls = SimpleNamespace(urls=lambda: [SimpleNamespace(toLocalFile=lambda: str(path))])
    parent = SimpleNamespace(
        supportedNameFilters=lambda path: path.is_file(),
        mimeData=lambda: urls,
        acceptMimeData=accepted.append,
    )
    module.EPStudyFileDialog(parent).isMimeDataAccepted()
    return accepted[0] or module.EPStudyFileReader(parent).canLoadFileConfidence(path) > 0


def test_what_epmap_can_read_but_is_no_export_stays_with_slicer(app, tmp_path):
    (tmp_path / "model.obj").write_text(_MESH)
    (tmp_path / "table.csv").write_text("a,b\n" + "1.5,2\n" * 20)
    (tmp_path / "ecg.xml").write_text("<RestingECG></RestingECG>")
    savemat(tmp_path / "transform.mat", {"AffineTransform_double_3_3": np.zeros(12)})
    np.savez(tmp_path / "arrays.npz", values=np.zeros(3))
    for name in ("images", "scene"):
        (tmp_path / name).mkdir()
    for image in (tmp_path / "image.dcm", tmp_path / "images" / "1.dcm"):
        image.write_bytes(bytes(128) + b"DICM")
    shutil.copy(tmp_path / "arrays.npz", tmp_path / "images" / "viewer.zip")
    for name, text in {"Scene.mrml": "<MRML/>", "model.obj": _MESH, "points.csv": "x,y,z\n1,2,3\n"}.items():
        (tmp_path / "scene" / name).write_text(text)
    shutil.make_archive(tmp_path / "bundle", "zip", tmp_path / "scene")
    paths = list(tmp_path.iterdir())
    assert all(map(recognises, paths))
    assert [path.name for path in paths if is_claimed(path)] == []


def test_exports_are_claimed(app, tmp_path):
    folder = tmp_path / "Export"
    folder.mkdir()
    (folder / "1-Map.mesh").write_text("#TriangulatedMeshVersion2.0\n")
    shutil.make_archive(tmp_path / "Export", "zip", folder)
    savemat(tmp_path / "openep.mat", {"userdata": {"surface": 0, "electric": 0}})
    assert all(
        map(is_claimed, [folder, folder / "1-Map.mesh", tmp_path / "Export.zip", tmp_path / "openep.mat"])
    )


def add_data(app, *folders):
    """As Slicer does: each file that the reader claims is loaded by itself. Returns the others."""
    reader = sys.modules["EPStudy"].EPStudyFileReader(
        SimpleNamespace(supportedNameFilters=lambda path: ["*"])
    )
    files = sorted(str(path) for folder in folders for path in folder.rglob("*") if path.is_file())
    left = [path for path in files if reader.canLoadFileConfidence(path) < 0.6]
    assert all(reader.load({"fileName": path}) for path in files if path not in left)
    app.pause()
    session = app.page("EPStudy", "Load").session
    session.runner.wait()
    return session, left


@pytest.mark.parametrize("write", [write_carto, write_ensite_x])
def test_add_data_of_a_folder_loads_its_export_once(app, patient, tmp_path, write):
    chamber = patient.study.maps[0]
    write(replace(patient.study, maps=(chamber,)), tmp_path / "Export")
    (tmp_path / "letter.txt").write_text("Dear colleague")
    session, left = add_data(app, tmp_path)
    assert left == [str(tmp_path / "letter.txt")]
    assert [len(study.points()) for study in session.studies()] == [len(chamber.points)]


def test_two_exports_added_together_are_not_mixed(app, patient, tmp_path):
    export = replace(patient.study, maps=(replace(patient.study.maps[0], signals=None),))
    session, _ = add_data(app, *(write_carto(export, tmp_path / name) for name in "AB"))
    assert len(app.problems()) == 1 and not session.studies()
