"""The display settings are judged by the pixels that Slicer's displayable managers make of them."""

from dataclasses import replace

import numpy as np
import pytest
from vtkmodules.vtkFiltersSources import vtkSphereSource

from EPStudyLib.errors import InputError
from EPStudyLib.figures.colours import segment_colours
from EPStudyLib.geometry.meshes.polydata import from_polydata, set_point_array, to_polydata
from EPStudyLib.records import Surface
from EPStudyLib.records.quantity import AHA_SEGMENT, BIPOLAR, UNIPOLAR
from EPStudyLib.scene.display import (
    set_visible,
    show_dots,
    show_lesions,
    show_lines,
    show_plain,
    show_quantity,
)
from EPStudyLib.scene.host import load_scene, new_scene, nodes_of_class, save_scene
from EPStudyLib.scene.store.nodes import to_vtk_matrix, write_dots, write_lines, write_markups
from Testing.support.pixels import GREEN, GREY, PURPLE, RED, shade_of
from Testing.support.rendering import picture_of

TOP, LEFT, RIGHT, MIDDLE = (60, 150), (160, 90), (160, 210), (160, 150)


@pytest.fixture
def scene():
    return new_scene()


@pytest.fixture
def ball(scene):
    """Scar on the patient's right, healthy on the left, and unmapped at the top."""
    source = vtkSphereSource()
    source.SetRadius(30)
    source.SetThetaResolution(30)
    source.SetPhiResolution(20)
    source.Update()
    sphere = from_polydata(source.GetOutput())
    right, _, superior = sphere.vertices_mm.T
    arrays = {
        "bipolar_mv": np.where(superior > 15, np.nan, np.where(right > 0, 0.0, 4.0)),
        "unipolar_mv": np.full(len(right), np.nan),
        "aha_segment": np.where(superior > 15, 0, np.where(right > 0, 1, 5)).astype(np.uint8),
    }
    model = scene.AddNewNodeByClass("vtkMRMLModelNode", "ball")
    model.SetAndObserveMesh(to_polydata(Surface(sphere.vertices_mm, sphere.triangles, arrays)))
    show_quantity(model, BIPOLAR)
    return model


def test_views_show_the_right_side_with_clamped_colours(scene, ball):
    views = {view: picture_of(scene, view) for view in ("AP", "PA", "inferior", "LAO", "RAO")}
    for view, left, right in [("AP", RED, PURPLE), ("PA", PURPLE, RED), ("inferior", RED, PURPLE)]:
        assert shade_of(views[view][LEFT], left) and shade_of(views[view][RIGHT], right)
    assert shade_of(views["LAO"][MIDDLE], PURPLE) and shade_of(views["RAO"][MIDDLE], RED)
    assert shade_of(views["AP"][TOP], GREY)


def test_no_colours_come_between_the_end_of_a_cycle_and_its_start(scene, ball):
    """Nearly 0 on one side and nearly a whole cycle on the other: both red, with no green between."""
    show_quantity(ball, replace(BIPOLAR, scale="cyclic", limits=(0.0, 4.01)))
    row = picture_of(scene)[MIDDLE[0], LEFT[1] : RIGHT[1]].astype(int)
    assert (row[:, 0] > 2 * row[:, 1:].max(axis=1)).all()


def test_a_reopened_bundle_gives_the_same_picture(scene, ball, tmp_path):
    show_quantity(ball, replace(BIPOLAR, note='An <estimate> & "rough"'))
    save_scene(scene, tmp_path / "scene.mrb")
    reopened = picture_of(load_scene(tmp_path / "scene.mrb"))
    assert shade_of(reopened[TOP], GREY)
    np.testing.assert_array_equal(reopened, picture_of(scene))


def test_an_ordinary_save_gives_the_same_picture(scene, ball, tmp_path):
    """Simulates the Save Data dialog: a file for each node that is not hidden, and the .mrml file."""
    scene.SetRootDirectory(str(tmp_path))
    for node in nodes_of_class(scene, "vtkMRMLStorableNode"):
        if not node.GetHideFromEditors() and node.AddDefaultStorageNode():
            storage = node.GetStorageNode()
            storage.SetFileName(str(tmp_path / f"{node.GetName()}.{storage.GetDefaultWriteFileExtension()}"))
            assert storage.WriteData(node)
    scene.Commit(str(tmp_path / "scene.mrml"))
    reopened = new_scene()
    reopened.SetURL(str(tmp_path / "scene.mrml"))
    assert reopened.Connect()
    np.testing.assert_array_equal(picture_of(reopened), picture_of(scene))


def test_the_picture_follows_what_is_shown(scene, ball, capfd):
    first = picture_of(scene)
    show_quantity(ball, UNIPOLAR)
    assert shade_of(picture_of(scene)[100:200, 100:200], GREY).all()
    show_plain(ball, np.divide(GREEN, 255))
    assert shade_of(picture_of(scene)[TOP], GREEN)
    show_quantity(ball, BIPOLAR)
    np.testing.assert_array_equal(picture_of(scene), first)
    set_point_array(ball.GetMesh(), "bipolar_mv", np.ones(ball.GetMesh().GetNumberOfPoints()))
    show_quantity(ball, BIPOLAR)
    assert shade_of(picture_of(scene)[TOP], GREEN)
    set_visible(ball, False)
    assert (picture_of(scene) == 255).all()
    assert capfd.readouterr().err == ""


def test_segments_do_not_blend_at_their_border(scene, ball):
    show_quantity(ball, AHA_SEGMENT)
    picture = picture_of(scene)
    across = picture[160, 90:210]
    first, fifth = (shade_of(across, 255 * segment_colours()[index]) for index in (0, 4))
    assert first[0] and fifth[-1] and shade_of(picture[TOP], GREY)
    assert np.count_nonzero(~first & ~fifth) <= 1  # One pixel of anti-aliasing.


def test_transforms_apply(scene, ball):
    transform = scene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
    half_turn = np.diag([-1.0, -1, 1, 1])
    half_turn[:3, 3] = 500
    transform.SetMatrixTransformToParent(to_vtk_matrix(half_turn))
    ball.SetAndObserveTransformNodeID(transform.GetID())
    picture = picture_of(scene, centre_mm=(500, 500, 500))
    assert shade_of(picture[LEFT], PURPLE) and shade_of(picture[RIGHT], RED)


@pytest.mark.parametrize("kind", ["lines", "dots", "lesions"])
def test_marks_show_on_the_near_side_only(scene, ball, kind):
    surface = from_polydata(ball.GetMesh())
    on_front_mm = surface.vertices_mm[surface.edges[(surface.vertices_mm[surface.edges, 1] > 28).all(axis=1)]]
    before = {view: picture_of(scene, view) for view in ("AP", "PA")}
    node = scene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode" if kind == "lesions" else "vtkMRMLModelNode")
    if kind == "lines":
        write_lines(node, on_front_mm)
        show_lines(node, (0, 0, 0), 2)
    elif kind == "dots":
        write_dots(node, on_front_mm[:, 0])
        show_dots(node, (0, 0, 0), 8)
    else:
        write_markups(node, ["a", "b"], on_front_mm[0])
        show_lesions(node)
    after = {view: picture_of(scene, view) for view in ("AP", "PA")}
    changed = {view: np.count_nonzero((before[view] != after[view]).any(axis=-1)) for view in before}
    assert changed["AP"] > 50 and changed["PA"] == 0


def test_showing_again_piles_up_no_nodes(scene, ball):
    count = scene.GetNumberOfNodes()
    show_quantity(ball, AHA_SEGMENT, "colourblind")
    show_plain(ball, (1, 1, 1))
    show_quantity(ball, replace(BIPOLAR, note="An estimate"))
    assert scene.GetNumberOfNodes() == count
    (legend,) = nodes_of_class(scene, "vtkMRMLColorLegendDisplayNode")
    assert legend.GetTitleText() == "Bipolar voltage (mV)\nAn estimate"


def test_bad_requests_are_refused(scene, ball):
    with pytest.raises(InputError, match="no map 'absent'"):
        show_quantity(ball, replace(BIPOLAR, name="absent"))
