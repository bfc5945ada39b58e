"""Surfaces, folders of masks, and images that are no segmentation."""

import shutil

import numpy as np
import pytest

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.meshes.isosurface import mask_surface
from EPStudyLib.geometry.voxels import sample
from EPStudyLib.io.anatomy import looks_like_anatomy, read_anatomy, read_volume
from EPStudyLib.io.anatomy.sources import read_segments
from EPStudyLib.io.formats import recognises
from EPStudyLib.records import Surface, Tissue, Volume
from Testing.support.anatomy_files import MESH_WRITERS, write_mesh
from Testing.support.hearts import APICAL, analytic_heart, save
from Testing.support.reference import field_case, reference_data

HEART = analytic_heart(2.5, atrium=False)
LV, WALL, RV = (HEART.voxels == tissue for tissue in (Tissue.LV, Tissue.MYOCARDIUM, Tissue.RV))
APEX = WALL & (HEART.positions_mm(np.ones(WALL.shape, bool)) @ APICAL > 45).reshape(WALL.shape)
POOL = mask_surface(LV, HEART.index_to_ras, edge_mm=2.5)


def share(volume, mask, value=1):
    return np.mean(sample(volume, HEART.positions_mm(mask)) == value)


def save_masks(folder, masks):
    for name, mask in masks.items():
        save(Volume(mask.astype(np.uint8), HEART.index_to_ras), folder / f"{name}.nii.gz")
    return folder


@pytest.mark.parametrize("suffix", MESH_WRITERS)
def test_a_closed_surface_is_filled(tmp_path, suffix):
    (segment,), warnings = read_segments(write_mesh(POOL, tmp_path / f"LV{suffix}"), "lps")
    assert share(segment.volume, LV) > 0.97
    assert share(segment.volume, WALL) < 0.03
    assert not warnings


def test_the_frame_of_a_surface_can_be_given(tmp_path):
    path = write_mesh(POOL.transformed(np.diag([-1.0, -1, 1, 1])), tmp_path / "LV.stl")
    assert share(read_segments(path, "ras")[0][0].volume, LV) > 0.97


def test_an_open_valve_is_capped(tmp_path):
    kept = (POOL.vertices_mm @ APICAL)[POOL.triangles].min(axis=1) > -14
    path = write_mesh(Surface(POOL.vertices_mm, POOL.triangles[kept]), tmp_path / "LV.stl")
    (segment,), (warning,) = read_segments(path, "lps")
    assert share(segment.volume, LV) > 0.8
    assert warning.code == "surfaces_capped"


@pytest.mark.parametrize(("scale", "unit"), [(0.001, "metres"), (0.1, "centimetres"), (1000, "micrometres")])
def test_a_surface_in_another_unit_is_refused(tmp_path, scale, unit):
    path = write_mesh(Surface(POOL.vertices_mm * scale, POOL.triangles), tmp_path / "LV.ply")
    with pytest.raises(InputError, match=f"in {unit}"):
        read_anatomy(path)


@pytest.mark.parametrize(("name", "guessed"), [("Doe_0123", True), ("Doe_0123_LV", False)])
def test_a_lone_surface_is_the_lv(tmp_path, name, guessed):
    anatomy = read_anatomy(write_mesh(POOL, tmp_path / f"{name}.stl"))
    assert share(anatomy.heart, LV, Tissue.LV) > 0.95
    assert any(own.code == "surface_taken_as_lv" for own in anatomy.warnings) == guessed
    assert "Doe" not in str((anatomy.warnings, read_segments(tmp_path, "lps")[0][0].name))


@pytest.mark.parametrize("name", ["left kidney", "Doe_0123_LA", "heart", "RV_endo", "LV thrombus", "PTV"])
def test_a_lone_surface_named_otherwise_is_not(tmp_path, name):
    with pytest.raises(InputError, match="no LV pool"):
        read_anatomy(write_mesh(POOL, tmp_path / f"{name}.stl"))


def test_the_wall_lies_between_endocardium_and_epicardium(tmp_path):
    for name, mask in {"LV_endo.stl": LV, "LV_epi.obj": LV | WALL, "RV_endo.ply": RV}.items():
        write_mesh(mask_surface(mask, HEART.index_to_ras, edge_mm=2.5), tmp_path / f"Doe_0123_{name}")
    (tmp_path / "Doe.txt").write_text("A letter")
    anatomy = read_anatomy(tmp_path)
    for mask, tissue in ((LV, Tissue.LV), (WALL, Tissue.MYOCARDIUM), (RV, Tissue.RV)):
        assert share(anatomy.heart, mask, tissue) > 0.9
    assert "files_passed_over" in {own.code for own in anatomy.warnings}
    assert [each.name for each in read_segments(tmp_path, "lps")[0]] == ["LV_endo", "LV_epi", "RV_endo"]


def test_the_field_folder_of_surfaces():
    folder = field_case("anatomy/mesh-anatomy/stl")
    assert looks_like_anatomy(folder)
    assert not recognises(folder)
    assert {Tissue.LV, Tissue.MYOCARDIUM, Tissue.RV} <= set(np.unique(read_anatomy(folder).heart.voxels))


def test_masks_with_unknown_names_are_wall_or_named_as_unused(tmp_path):
    far = np.zeros_like(LV)
    far[1:5, 1:5, 1:5] = True
    masks = {"LV": LV, "myocardium": WALL & ~APEX, "RV": RV, "Narbe": APEX, "marker": far}
    anatomy = read_anatomy(save_masks(tmp_path, {f"Doe_0123_{name}": mask for name, mask in masks.items()}))
    assert share(anatomy.heart, APEX, Tissue.MYOCARDIUM) > 0.95
    assert any("Narbe" in warning and warning.code == "label_taken_as_wall" for warning in anatomy.warnings)
    assert any("marker" in warning and warning.code == "labels_unused" for warning in anatomy.warnings)
    assert "Doe" not in "".join(anatomy.warnings)


def test_the_order_of_files_is_no_convention(tmp_path):
    save_masks(tmp_path, {"label": RV, "mask": WALL, "segment": LV})
    with pytest.raises(InputError, match="lv=3,myocardium=2,rv=1"):
        read_anatomy(tmp_path)


def test_a_whole_body_folder_keeps_the_masks_that_may_matter(tmp_path):
    for number in range(40):
        (tmp_path / f"rib_left_{number}.nii.gz").touch()
    segments, (warning,) = read_segments(save_masks(tmp_path, {"LV": LV, "RV": RV, "Narbe": APEX}), "lps")
    assert {segment.name for segment in segments} == {"LV", "RV", "Narbe"}
    assert warning.code == "files_passed_over" and "40" in warning


def test_a_label_map_in_a_vtk_file_is_no_surface(tmp_path):
    segments, _ = read_segments(save(HEART, tmp_path / "heart.vtk"), "lps")
    assert {segment.number for segment in segments} == {Tissue.LV, Tissue.MYOCARDIUM, Tissue.RV}


@pytest.mark.parametrize("name", ["ct.nii.gz", "ct.nrrd"])
def test_a_raw_ct_is_told_how_to_be_segmented(tmp_path, name):
    noise = np.random.default_rng(0).normal(0, 20, LV.shape)
    path = save(
        Volume((np.where(LV, 300, -1000) + noise).astype(np.int16), HEART.index_to_ras), tmp_path / name
    )
    for given in (path, tmp_path):
        assert looks_like_anatomy(given)
        assert not recognises(given)
        with pytest.raises(InputError, match="Segment the heart in Slicer"):
            read_anatomy(given)


def test_an_image_with_few_greys_is_no_label_map(tmp_path):
    for name in ("patient011.nii.gz", "patient011_mask.nii.gz"):
        shutil.copy(reference_data(f"anatomy/acdc/{name}"), tmp_path)
    with pytest.raises(InputError, match="Segment the heart in Slicer"):
        read_anatomy(tmp_path / "patient011.nii.gz")
    segments, warnings = read_segments(tmp_path, "lps")
    assert [segment.number for segment in segments] == [1, 2, 3]
    assert [own.code for own in warnings] == ["files_passed_over"]


def test_a_header_with_no_patient_frame_is_read_in_silence(capfd):
    read_volume(reference_data("anatomy/acdc/patient001_mask.nii.gz"))
    assert capfd.readouterr() == ("", "")
