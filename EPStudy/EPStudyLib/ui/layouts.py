"""Slicer's views: layouts, cameras, and what the polar, plot and table views show."""

from typing import Any

import numpy as np
import slicer

from EPStudyLib.scene.composition.polar_nodes import update_polar_nodes
from EPStudyLib.scene.display import appearance
from EPStudyLib.scene.display.views import aim_camera
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import Study
from EPStudyLib.ui.arrangements import POLAR_VIEW, POLAR_VIEW_GROUP, REVIEW, THREE_MAPS
from EPStudyLib.ui.dialogs import ensure_packages

_AWAY_FROM_PATIENT_MM = 5000.0  # No outline or landmark crosses the polar plot's slice there.
_HALF_A_PICTURE_MM = 0.5  # Of its thickness.


def use(layout: int) -> None:
    if (manager := slicer.app.layoutManager()) is not None:
        manager.setLayout(layout)


def three_d_views() -> list[Any]:
    manager = slicer.app.layoutManager()
    return [manager.threeDWidget(n).threeDView() for n in range(manager.threeDViewCount if manager else 0)]


def three_linked_views() -> list[Any]:
    """Switch to three 3D views that turn together above a plot, and return their view nodes."""
    use(THREE_MAPS)
    nodes = [slicer.mrmlScene.GetSingletonNode(tag, "vtkMRMLViewNode") for tag in "123"]
    for node in nodes:
        node.SetLinkedControl(True)
    return nodes


def look_from(study: Study, direction: str) -> None:
    """Turn the 3D views to a standard direction, centred on the surface on show."""
    if (on_show := appearance.shown(study)) is None:
        return
    bounds = np.zeros(6)
    study.find(on_show[0]).GetRASBounds(bounds)
    for view in three_d_views():
        aim_camera(view.cameraNode().GetCamera(), direction, bounds, study.heart.orientation().to_patient)
        view.cameraNode().ResetClippingRange()


def mend_opened_views(study: Study) -> None:
    """A scene from the command line holds no camera, so it opens on the origin.

    No scene holds a clipping range. Slicer's default is so deep that the far wall shows through the near one.
    """
    cameras = [view.cameraNode() for view in three_d_views()]
    if cameras and not any(cameras[0].GetCamera().GetFocalPoint()):
        look_from(study, "AP")
        centre_slices(study)
    for camera in cameras:
        camera.ResetClippingRange()


def centre_slices(study: Study) -> None:
    """Take the slice views to the surface on show. The polar plot's view is in a group of its own."""
    if (on_show := appearance.shown(study)) is None:
        return
    bounds = np.zeros(6)
    study.find(on_show[0]).GetRASBounds(bounds)
    centre_mm, slices = bounds.reshape(3, 2).mean(axis=1), slicer.vtkMRMLSliceNode
    slices.JumpAllSlices(study.scene, *centre_mm, slices.CenteredJumpSlice, 0)


def show_chart(chart: Any) -> None:
    """Put a chart from `write_chart` in the plot view, switching to a layout that has one."""
    if (manager := slicer.app.layoutManager()) is None:
        return
    if manager.layout not in (REVIEW, THREE_MAPS):
        use(REVIEW)
    slicer.mrmlScene.GetSingletonNode("PlotView1", "vtkMRMLPlotViewNode").SetPlotChartNodeID(chart.GetID())


def follow(study: Study) -> None:
    """Keep our layouts' chart, table and polar plot on this study and on the map on show."""
    manager = slicer.app.layoutManager()
    if manager is None or manager.layout not in (REVIEW, THREE_MAPS):
        return
    table, chart = study.find(schema.SEGMENT_TABLE), study.find("chart")
    study.scene.GetSingletonNode("PlotView1", "vtkMRMLPlotViewNode").SetPlotChartNodeID(
        chart and chart.GetID()
    )
    if manager.layout != REVIEW:
        return
    study.scene.GetSingletonNode("TableView1", "vtkMRMLTableViewNode").SetTableNodeID(table and table.GetID())
    picture, view = _polar_picture(study), manager.sliceWidget(POLAR_VIEW).sliceLogic()
    view.GetSliceNode().SetViewGroup(POLAR_VIEW_GROUP)  # Not in the layout: a saved scene brings its own.
    view.GetSliceCompositeNode().SetDoPropagateVolumeSelection(False)
    view.GetSliceCompositeNode().SetBackgroundVolumeID(picture and picture.GetID())
    if picture is not None:
        picture.SetOrigin(0.0, 0.0, _AWAY_FROM_PATIENT_MM)
        view.FitSliceToBackground()


def polar_slice() -> Any:
    return slicer.mrmlScene.GetSingletonNode(POLAR_VIEW, "vtkMRMLSliceNode")


def polar_slice_has_left() -> bool:
    """Whether the polar plot's view has been moved off the plane of its picture."""
    return abs(polar_slice().GetSliceOffset() - _AWAY_FROM_PATIENT_MM) > _HALF_A_PICTURE_MM


def _polar_picture(study: Study) -> Any:
    role, name = appearance.shown(study) or ("", "")
    if not name or study.find(schema.LANDMARKS) is None or study.find(schema.SEGMENT_TABLE) is None:
        return None

    def draw() -> None:
        ensure_packages(["matplotlib"], ask_again=False)
        update_polar_nodes(study, role, name)

    changes = (study.find(role).GetMesh().GetMTime(), study.find(schema.SEGMENT_TABLE).GetMTime())
    study.cached("polar", (role, name, changes), draw)
    return study.find(
        schema.POLAR_CONTINUOUS if study.value(schema.SHOWS_CONTINUOUS) else schema.POLAR_SEGMENTS
    )
