"""The mesh for openCARP, read by meshtool, which openCARP's authors wrote."""

import numpy as np
import pytest
import slicer
from scipy.ndimage import map_coordinates

import epmapping as ep
from EPStudyLib.errors import InputError
from EPStudyLib.notices import fault
from NoninvasiveMapLib.model.mesh_files import read_tetrahedra
from Testing.support.commands import epmap
from Testing.support.desktop.fixtures import app  # noqa: F401
from Testing.support.mapped_ecg import files, saved  # noqa: F401

# ruff: noqa: F811

LPS = np.array([-1, -1, 1])


@pytest.fixture
def written(files, tmp_path):
    assert epmap("convert", files / "out/scene.mrb", "--to", "opencarp", "-o", tmp_path / "carp") == 0
    return tmp_path / "carp"


def test_meshtool_reads_the_models_nodes_elements_fibres_and_volume(written, files, saved):
    mesh = pytest.importorskip("pymeshtool").Mesh(str(written / "heart"), format="carp_txt")
    own, (logic, study) = read_tetrahedra(files / "out/map.vtu"), saved
    np.testing.assert_allclose(mesh.points, own.nodes_mm * LPS * 1000, atol=0.1)
    np.testing.assert_array_equal([mesh[n][0] for n in range(mesh.num_elements)], own.tetrahedra)
    np.testing.assert_allclose(mesh.fibers.reshape(-1, 3), own.fibres * LPS, atol=1e-5)
    assert mesh.num_fibers == 1 and set(mesh.element_tags) == {1, 2, 3}
    assert mesh.get_element_sizes().sum() / 1e12 == pytest.approx(
        logic.heart_model(study).ventricles.volume_ml
    )


def test_the_tags_lie_where_the_tissues_do_and_no_element_is_inside_out(written, patient, saved):
    nodes_mm = np.loadtxt(written / "heart.pts", skiprows=1) * LPS / 1000
    elements = np.loadtxt(written / "heart.elem", int, skiprows=1, usecols=range(1, 6))
    corners_mm, tags = nodes_mm[elements[:, :4]], elements[:, 4]
    volumes_mm3 = np.linalg.det(corners_mm[:, 1:] - corners_mm[:, :1]) / 6
    assert volumes_mm3.min() > 0
    anatomy = patient.anatomy
    to_index = np.linalg.inv(anatomy.heart.index_to_ras)
    indices = corners_mm.mean(axis=1) @ to_index[:3, :3].T + to_index[:3, 3]
    in_lv_wall = map_coordinates(anatomy.wall.astype(float), indices.T, order=1) > 0.5
    assert in_lv_wall[tags == 1].mean() > 0.9 and in_lv_wall[tags == 2].mean() < 0.5
    scar_share = saved[0].heart_model(saved[1]).ventricles.scar[elements[:, :4]].mean(axis=1)
    assert set(tags[scar_share == 1]) == {3} and 3 not in tags[scar_share == 0]
    assert volumes_mm3[tags == 3].sum() == pytest.approx(volumes_mm3 @ scar_share, rel=0.1)


def test_the_notebook_and_the_panel_write_the_same_mesh(written, files, app, tmp_path):
    slicer.mrmlScene.GetDataIOManager().GetCacheManager().SetRemoteCacheDirectory(str(tmp_path))
    assert slicer.mrmlScene.ReadFromMRB(str(files / "out/scene.mrb"), True, None)
    app.click(app.page("NoninvasiveMap", "Heart model").ui.opencarpButton, answer=str(tmp_path))
    ep.load().write_opencarp(tmp_path / "notebook")
    assert "electrode" not in (written / "README.txt").read_text("utf-8")
    for path in written.glob("heart.*"):
        for folder in ("notebook", "EPMapping-opencarp"):
            assert (tmp_path / folder / path.name).read_bytes() == path.read_bytes()


@pytest.mark.parametrize("name", ["mirrored", "heart_size"])
def test_a_heart_that_may_be_mirrored_or_of_the_wrong_size_is_not_written(saved, tmp_path, name):
    _, study = saved
    study.set_notices("anatomy", [fault(name, "It is wrong.", withholds=(name,))])
    with pytest.raises(InputError, match="withheld"):
        ep.Patient(study.scene, [study]).write_opencarp(tmp_path / "carp")
    assert not list(tmp_path.iterdir())


def test_an_export_is_refused(patient_files, tmp_path, capsys):
    assert epmap("convert", patient_files.export, "--to", "opencarp", "-o", tmp_path / "carp") == 2
    assert "saved scene" in capsys.readouterr().err
