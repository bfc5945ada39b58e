"""The map as it was recorded and the heart's wall, each in a 3D view of its own, with their paired landmarks.

These nodes only show what the study holds, and are not saved.
"""

from typing import Any

import numpy as np
from slicer import vtkMRMLScene

from EPStudyLib.geometry.meshes.polydata import to_polydata
from EPStudyLib.records import Floats, Surface
from EPStudyLib.scene.display.good_view import camera_node, dress, view_node
from EPStudyLib.scene.host import nodes_of_class
from EPStudyLib.scene.study import Study

VIEWS = ("EPMap", "EPImage")

_OURS, _KEPT_OUT = "EPMapping.Pairing", "EPMapping.KeptFromPairing"
_COLOURS = ((0.75, 0.8, 0.95), (0.9, 0.72, 0.66))
_MODEL, _MARKUPS = "vtkMRMLModelNode", "vtkMRMLMarkupsFiducialNode"
_DISTANCE = 2.2  # Of the camera, in diagonals of the wall.


def open_views(study: Study) -> list[Any]:
    """Returns the empty markups of the map and of the image. Both are seen from the front, as now fitted."""
    scene, surfaces = study.scene, study.heart.surfaces()
    close_views(scene)
    wall = surfaces.get(study.chamber_choice().chamber or "") or next(iter(surfaces.values()))
    to_image = np.linalg.inv(study.heart.orientation().to_patient)
    frames = (np.linalg.inv(study.shown_placement().matrix) @ to_image, to_image)
    distance_mm, lists = _DISTANCE * float(np.linalg.norm(np.ptp(wall.vertices_mm, axis=0))), []
    for tag, surface, frame, colour in zip(VIEWS, (study.surface(), wall), frames, _COLOURS, strict=True):
        view = view_node(scene, tag)
        model, markups = _own_node(view, _MODEL), _own_node(view, _MARKUPS)
        model.SetAndObserveMesh(to_polydata(Surface(surface.vertices_mm, surface.triangles)))
        model.GetDisplayNode().SetColor(*colour)
        markups.GetDisplayNode().SetSelectedColor(1, 0.85, 0)
        markups.GetDisplayNode().SetTextScale(5)
        _look_at(view, surface.vertices_mm[np.unique(surface.triangles)].mean(axis=0), frame, distance_mm)
        lists.append(markups)
    keep_others_out(scene)
    return lists


def keep_others_out(scene: vtkMRMLScene) -> None:
    """A node that names no view is shown in all."""
    views = [own.GetID() for own in nodes_of_class(scene, "vtkMRMLAbstractViewNode") if not _is_ours(own)]
    for display in nodes_of_class(scene, "vtkMRMLDisplayNode"):
        if not display.GetNumberOfViewNodeIDs():
            display.SetAttribute(_KEPT_OUT, "1")
            for view in views:
                display.AddViewNodeID(view)


def close_views(scene: vtkMRMLScene) -> None:
    for node in nodes_of_class(scene, "vtkMRMLDisplayableNode"):
        if node.GetAttribute(_OURS):
            scene.RemoveNode(node)
    for display in nodes_of_class(scene, "vtkMRMLDisplayNode"):
        if display.GetAttribute(_KEPT_OUT):
            display.RemoveAttribute(_KEPT_OUT)
            display.RemoveAllViewNodeIDs()


def _is_ours(view: Any) -> bool:
    return view.GetSingletonTag() in VIEWS


def _own_node(view: Any, kind: str) -> Any:
    node = view.GetScene().CreateNodeByClass(kind)
    node.UnRegister(None)
    node.SetHideFromEditors(True)
    node.SetSaveWithScene(False)
    node.SetAttribute(_OURS, "1")
    node.SetName("Landmark pairs")
    view.GetScene().AddNode(node).CreateDefaultDisplayNodes()
    node.GetDisplayNode().SetSaveWithScene(False)
    node.GetDisplayNode().AddViewNodeID(view.GetID())
    return node


def _look_at(view: Any, centre_mm: Floats, from_patient: Floats, distance_mm: float) -> None:
    _, front, up = from_patient[:3, :3].T
    camera = camera_node(view.GetScene(), view)
    camera.SetFocalPoint(*centre_mm)
    camera.SetPosition(*(centre_mm + distance_mm * front))
    camera.SetViewUp(*up)
    camera.ResetClippingRange()
    dress(view)
