"""Slicer's views: which layout is in use, and what its plot and table views show."""

from typing import Any

import slicer

from EPStudyLib.scene import selection
from EPStudyLib.scene.display import good_view
from EPStudyLib.scene.display.good_view import IS_UNSEEN, centre_slices, look_from
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import Study
from EPStudyLib.ui.arrangements import REVIEW, THREE_MAPS, WORKSTATION

__all__ = ["centre_slices", "look_from"]


def use(layout: int) -> None:
    if (manager := slicer.app.layoutManager()) is not None:
        manager.setLayout(layout)


def in_use() -> int | None:
    manager = slicer.app.layoutManager()
    return None if manager is None else manager.layout


def present(study: Study) -> None:
    """Give a study its good view, in the workstation unless its own plot is on show."""
    if in_use() != REVIEW or study.find("chart") is None:
        use(WORKSTATION)
    good_view.give_good_view(study)
    if (index := study.value(schema.SELECTED)) is not None:
        selection.select(study, index)  # Its signals are shown, so the slice must be its own too.


def three_d_views() -> list[Any]:
    manager = slicer.app.layoutManager()
    return [manager.threeDWidget(n).threeDView() for n in range(manager.threeDViewCount if manager else 0)]


def three_linked_views() -> list[Any]:
    """Switch to three 3D views that turn together above the signals, and return their view nodes."""
    use(THREE_MAPS)
    nodes = [good_view.view_node(slicer.mrmlScene, tag) for tag in "123"]
    for node in nodes:
        node.SetLinkedControl(True)
        good_view.dress(node)
    return nodes


def mend_opened_views(study: Study) -> None:
    """A scene from the command line has no layout, and one of an earlier release no camera either.

    No scene holds a clipping range. Slicer's default is so deep that the far wall shows through the near one.
    """
    cameras = [view.cameraNode() for view in three_d_views()]
    if study.value(IS_UNSEEN) or (cameras and not any(cameras[0].GetCamera().GetFocalPoint())):
        study.set_value(IS_UNSEEN, False)
        present(study)
    for camera in cameras:
        camera.ResetClippingRange()


def show_chart(chart: Any) -> None:
    """Put a chart from `write_chart` in the plot view, switching to the layout that has one."""
    use(REVIEW)
    if in_use() == REVIEW:
        slicer.mrmlScene.GetSingletonNode("PlotView1", "vtkMRMLPlotViewNode").SetPlotChartNodeID(
            chart.GetID()
        )


def follow_movie(study: Study, others: list[Study]) -> None:
    """Slicer's sequence toolbar must not stay on the movie of another study."""
    window = slicer.util.mainWindow()
    for toolbar in (
        slicer.util.findChildren(window, className="qMRMLSequenceBrowserToolBar") if window else ()
    ):
        movie = next(iter(_movies(study)), None)
        if movie or any(toolbar.activeBrowserNode() in _movies(other) for other in others):
            toolbar.setActiveBrowserNode(movie or toolbar.activeBrowserNode())
            toolbar.visible = movie is not None


def _movies(study: Study) -> list[Any]:
    return [node for node in map(study.find, study.roles()) if node.IsA("vtkMRMLSequenceBrowserNode")]


def follow(study: Study) -> None:
    """Keep our layouts' image, chart and table on this study."""
    if in_use() == WORKSTATION:
        good_view.show_backdrop(study)
    table, chart = study.find(schema.SEGMENT_TABLE), study.find("chart")
    if (view := study.scene.GetSingletonNode("PlotView1", "vtkMRMLPlotViewNode")) is None:
        return
    if in_use() in (WORKSTATION, REVIEW, THREE_MAPS):
        view.SetPlotChartNodeID(chart and chart.GetID())
    if in_use() == REVIEW:
        view = study.scene.GetSingletonNode("TableView1", "vtkMRMLTableViewNode")
        view.SetTableNodeID(table and table.GetID())
