"""The view that a study opens on. It is all MRML state, so a scene made with no window opens on it too."""

from typing import Any

import numpy as np
import slicer
from slicer import vtkMRMLScene

from EPStudyLib.figures import viewpoints
from EPStudyLib.figures.colours import known_values
from EPStudyLib.records import Floats, Tissue, Volume
from EPStudyLib.records.quantity import AHA_SEGMENT, BIPOLAR
from EPStudyLib.scene.display.appearance import shown
from EPStudyLib.scene.display.views import aim_camera
from EPStudyLib.scene.host import nodes_of_class
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.nodes import model_surface, world_placement, write_volume
from EPStudyLib.scene.store.patient import Heart
from EPStudyLib.scene.study import Study

IS_UNSEEN = schema.Key[bool]("view.unseen", False)
"""Whether the study got its view with no window, and has not been seen in one since."""

_BACKDROP = "backdrop"
_SLICES = {"Red": "Axial", "Yellow": "Sagittal", "Green": "Coronal"}
_BACKGROUND = (0.13, 0.15, 0.19)  # Every colour of a map stands out from it, and so does a legend's white.
_ROOM = 1.12  # Round the heart, for the legend.
_FIELD_SHARE = 1.4  # Of the surface's length: the wall round it, and the next chamber.
_GREYS = {
    Tissue.MYOCARDIUM: 130,
    Tissue.RV_MYOCARDIUM: 130,
    Tissue.SCAR: 90,
    Tissue.LUNG: 20,
    Tissue.BODY: 60,
}
_BLOOD_GREY, _OUTSIDE_GREY = 220, 40


def give_good_view(study: Study) -> None:
    """Face the scar with the whole heart in view, and take the slices through it."""
    if (on_show := shown(study)) is None:
        return
    view_node(study.scene, "1")
    look_from(study, _facing_the_scar(study, *on_show))
    centre_slices(study)


def open_on(study: Study) -> None:
    """For a scene that is made with no window: Slicer will open it in the workstation, on this study."""
    give_good_view(study)
    study.set_value(IS_UNSEEN, True)


def look_from(study: Study, direction: str | Floats) -> None:
    """Turn the 3D views to a standard direction or to axes (3, 3), centred on the surface on show."""
    if (on_show := shown(study)) is None:
        return
    vertices_mm, bounds_mm = (
        model_surface(study.find(on_show[0])).vertices_mm,
        _bounds_mm(study).reshape(3, 2),
    )
    centre_mm = bounds_mm.mean(axis=1)
    # The cube whose corners lie on the sphere round the wall. The wall's own box has a far larger one.
    half_mm = _ROOM * np.linalg.norm(vertices_mm - centre_mm, axis=1).max(initial=0) / np.sqrt(3)
    to_patient = study.heart.orientation().to_patient if isinstance(direction, str) else None
    for view in nodes_of_class(study.scene, "vtkMRMLViewNode"):
        dress(view)
        camera = camera_node(study.scene, view)
        aim_camera(camera.GetCamera(), direction, np.add.outer(centre_mm, [-half_mm, half_mm]), to_patient)
        camera.ResetClippingRange()


def turn_to(study: Study, position_mm: Floats) -> None:
    """Turn any 3D view in which a place on the wall lies behind the heart. The zoom stays."""
    outward = position_mm - _bounds_mm(study).reshape(3, 2).mean(axis=1)
    for node in nodes_of_class(study.scene, "vtkMRMLCameraNode"):
        camera = node.GetCamera()
        if outward @ camera.GetDirectionOfProjection() > 0:
            _, up, to_viewer = viewpoints.axes_of(outward, np.array(camera.GetViewUp()))
            camera.SetPosition(*(camera.GetFocalPoint() + camera.GetDistance() * to_viewer))
            camera.SetViewUp(*up)
            node.ResetClippingRange()


def dress(view: Any) -> None:
    """Slicer's box and its letters would cross the heart and the legend."""
    view.SetBoxVisible(False)
    view.SetAxisLabelsVisible(False)
    view.SetBackgroundColor(*_BACKGROUND)
    view.SetBackgroundColor2(*_BACKGROUND)


def centre_slices(study: Study) -> None:
    """Fill the slice views with the heart, cut through the middle of the surface on show."""
    if shown(study) is None:
        return
    ends_mm = _bounds_mm(study).reshape(3, 2)
    field_mm = _FIELD_SHARE * np.ptp(ends_mm, axis=1).max()
    for name, orientation in _SLICES.items():
        view = _slice_node(study.scene, name, orientation)
        size_px = np.maximum(view.GetDimensions()[:2], 1)
        view.SetFieldOfView(*(field_mm * size_px / size_px.min()), view.GetFieldOfView()[2])
        view.JumpSliceByCentering(*ends_mm.mean(axis=1))
    show_backdrop(study)


def cut_through(study: Study, position_mm: Floats) -> None:
    for name in _SLICES:
        if (view := study.scene.GetSingletonNode(name, "vtkMRMLSliceNode")) is not None:
            view.JumpSliceByOffsetting(*position_mm)


def show_backdrop(study: Study) -> None:
    """Put the heart's image into the slice views, unless the user's own volume shows the heart there."""
    heart, centre_mm = study.heart, _bounds_mm(study).reshape(3, 2).mean(axis=1)
    contents = tuple(map(heart.arrays_key, (schema.IMAGE, schema.ANATOMY)))
    heart.cached(_BACKDROP, contents, lambda: _write_backdrop(heart))
    ours = {own.find(_BACKDROP) for own in Heart.all_in(study.scene)}
    for name in _SLICES:
        layers = _singleton(study.scene, "vtkMRMLSliceCompositeNode", name)
        present, bounds_mm = study.scene.GetNodeByID(layers.GetBackgroundVolumeID() or ""), np.zeros(6)
        if present is not None and present not in ours:
            present.GetRASBounds(bounds_mm)
            if np.all((bounds_mm[::2] < centre_mm) & (centre_mm < bounds_mm[1::2])):
                continue
        layers.SetBackgroundVolumeID(heart.find(_BACKDROP) and heart.find(_BACKDROP).GetID())


def view_node(scene: vtkMRMLScene, tag: str) -> Any:
    return _singleton(scene, "vtkMRMLViewNode", tag)


def camera_node(scene: vtkMRMLScene, view: Any) -> Any:
    return _singleton(scene, "vtkMRMLCameraNode", view.GetLayoutName())


def _singleton(scene: vtkMRMLScene, class_name: str, tag: str) -> Any:
    if (node := scene.GetSingletonNode(tag, class_name)) is None:
        node = getattr(slicer, class_name)()
        node.SetLayoutName(tag)
        if class_name == "vtkMRMLViewNode":
            node.SetLayoutLabel(tag)
            node.SetName(f"View{tag}")
        node = scene.AddNode(node)
    return node


def _slice_node(scene: vtkMRMLScene, name: str, orientation: str) -> Any:
    if (view := scene.GetSingletonNode(name, "vtkMRMLSliceNode")) is None:
        slicer.vtkMRMLSliceNode.AddDefaultSliceOrientationPresets(scene)
        view = scene.CreateNodeByClass("vtkMRMLSliceNode")
        view.UnRegister(None)
        view.SetName(name)
        view.SetLayoutName(name)
        view.SetLayoutLabel(name[0])
        view.SetLayoutColor(getattr(view, f"Get{name}Color")())
        view.SetOrientation(orientation)
        view = scene.AddNode(view)
    return view


def _bounds_mm(study: Study) -> Floats:
    bounds_mm = np.zeros(6)
    if (on_show := shown(study)) is not None:
        study.find(on_show[0]).GetRASBounds(bounds_mm)
    return bounds_mm


def _facing_the_scar(study: Study, role: str, name: str) -> str | Floats:
    """The lowest voltage, or on a surface that has none the red end of the map on show."""
    names = study.map_names(role)
    surface = world_placement(study.find(role)).placed(study.surface(role))
    for own in (BIPOLAR.name, name):
        if own in names and own != AHA_SEGMENT.name:
            quantity = study.quantity(own)
            region = viewpoints.alarming(known_values(quantity, surface.arrays[own]), quantity)
            to_patient = study.heart.orientation().to_patient[:3, :3]
            if region.any() and (axes := viewpoints.facing(surface, region, to_patient)) is not None:
                return axes
    return "AP"


def _write_backdrop(heart: Heart) -> None:
    """The CT or MR image; without one, the segmentation in the greys of a CT."""
    image, anatomy = heart.image(), heart.anatomy()
    if anatomy is None:
        heart.remove(_BACKDROP)
        return
    if image is None:
        greys = np.array([_OUTSIDE_GREY, *(_GREYS.get(tissue, _BLOOD_GREY) for tissue in Tissue)], np.uint8)
        image, window = Volume(greys[anatomy.heart.voxels], anatomy.heart.index_to_ras), (0, 255)
    else:
        window = tuple(np.percentile(image.voxels, [15, 99.5]))
    node = heart.ensure(_BACKDROP, "vtkMRMLScalarVolumeNode", "image")
    node.SetName("Heart image" if heart.find(schema.IMAGE) else "Heart segmentation")
    write_volume(node, image)
    node.GetDisplayNode().SetAutoWindowLevel(False)
    node.GetDisplayNode().SetWindowLevelMinMax(*window)
