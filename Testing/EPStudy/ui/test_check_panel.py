"""The Fuse section's check picture, tissues and handedness, on real Qt and real MRML."""

import numpy as np
import pytest
import slicer
from vtkmodules.vtkCommonDataModel import vtkImageData

from EPStudyLib.geometry.meshes.isosurface import mask_surface
from EPStudyLib.geometry.meshes.polydata import to_polydata
from EPStudyLib.records import Tissue, Volume
from EPStudyLib.scene.store.nodes import fill_image, to_vtk_matrix
from Testing.support.desktop.fixtures import app  # noqa: F401
from Testing.support.desktop.pythonqt import unwrap
from Testing.support.hearts import analytic_heart, save

# ruff: noqa: F811

HEART = analytic_heart(2.5)


def combo_key(box):
    return box.itemData(box.currentIndex)


def picture(page):
    return unwrap(page.ui.pictureLabel).pixmap().toImage()


def test_a_file_is_labelled_in_the_table_checked_mirrored_and_saved(app, tmp_path):
    voxels = 10 * HEART.voxels
    voxels[:30][voxels[:30] == 10] = 77
    save(Volume(voxels, HEART.index_to_ras), tmp_path / "heart.nrrd")
    page = app.page("EPStudy", "Fuse")
    app.click(page.ui.segmentationButton, answer=tmp_path / "heart.nrrd")
    app.click(page.ui.listButton)
    for number, tissue in {10: "myocardium", 20: "lv", 30: "rv", 40: "la", 77: "myocardium"}.items():
        app.choose(page.tissues.boxes[number], tissue)
    app.click(page.ui.heartButton)
    app.unfold(page.ui.pictureLabel)
    plain = picture(page)
    assert not plain.isNull() and not page.study.anatomy().has(Tissue.SCAR)

    app.choose(page.tissues.boxes[77], "scar")
    app.click(page.ui.tissuesButton)
    assert page.study.anatomy().mask(Tissue.SCAR).sum() == pytest.approx((voxels == 77).sum(), rel=0.05)
    scarred = picture(page)
    assert scarred != plain

    image = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", "CT")
    image.SetAndObserveImageData(vtkImageData())
    fill_image(image.GetImageData(), voxels)
    image.SetIJKToRASMatrix(to_vtk_matrix(HEART.index_to_ras))
    page.ui.imageBox.choose(image)
    assert picture(page) != scarred

    before = page.study.landmarks()
    app.choose(page.ui.mirroredBox, "Yes")
    page.session.runner.wait()
    after = page.study.landmarks()
    assert np.linalg.norm(after.anterior_insertion_mm - before.inferior_insertion_mm) < 3
    assert combo_key(page.ui.mirroredBox) == "Yes" and "as you said" in page.ui.handednessLabel.text

    shown = picture(page)
    app.save_and_reload(tmp_path)
    assert combo_key(page.ui.mirroredBox) == "Yes" and picture(page) == shown
    assert combo_key(page.tissues.boxes[77]) == "scar"


def test_named_models_are_a_heart(app):
    shapes = {"LV endo": [Tissue.LV], "LV epi": [Tissue.LV, Tissue.MYOCARDIUM], "RV endo": [Tissue.RV]}
    for name, tissues in shapes.items():
        model = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLModelNode", name)
        model.SetAndObserveMesh(
            to_polydata(mask_surface(np.isin(HEART.voxels, tissues), HEART.index_to_ras, edge_mm=3))
        )
    page = app.page("EPStudy", "Fuse")
    page.ui.segmentationBox.choose(model)
    assert page.ui.segmentationLabel.text == "Models: LV endo, LV epi, RV endo"
    app.click(page.ui.heartButton)
    assert sorted(map(combo_key, page.tissues.boxes.values())) == ["lv", "myocardium", "rv"]
    assert page.study.find("segments").GetSegmentation().GetNumberOfSegments() == 17
