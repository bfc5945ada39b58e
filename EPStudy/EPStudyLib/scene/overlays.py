"""What is printed over a 3D view: its name, the patient's axes and the colour legends."""

import numpy as np
from slicer import vtkMRMLColorLegendDisplayNode, vtkMRMLNode, vtkMRMLScene
from vtkmodules.vtkCommonDataModel import vtkPolyData
from vtkmodules.vtkRenderingCore import vtkActor2D, vtkPolyDataMapper2D, vtkTextActor

from EPStudyLib.geometry.polydata import to_cells, to_points
from EPStudyLib.records import Floats
from EPStudyLib.scene.host import nodes_of_class
from EPStudyLib.scene.views import view_axes, view_caption

_INK = (0.11, 0.14, 0.19)
_MUTED = (0.36, 0.40, 0.46)
_PATIENT_AXES = (("L", "R", (-1, 0, 0)), ("A", "P", (0, 1, 0)), ("S", "I", (0, 0, 1)))
_LEGEND_HEIGHT_PX = 84
_LINE_HEIGHT_PX = 22
_MARGIN_PX = 20


def view_labels(view: str, size_px: tuple[int, int], scale: float) -> list[vtkActor2D]:
    """The view's name, and a compass of the patient's directions."""
    width, height = size_px
    actors = [_text(view_caption(view), (28 * scale, height - 42 * scale), 28, _INK)]
    actors[0].GetTextProperty().SetJustificationToLeft()
    actors[0].GetTextProperty().SetBold(True)
    origin_px = np.array([width - 84 * scale, height - 84 * scale])
    for letter, opposite, axis in _PATIENT_AXES:
        seen = view_axes(view) @ axis
        if seen[2] < 0:  # Show the end that is nearer the viewer.
            letter, seen = opposite, -seen
        arm_px = seen[:2] * 40 * scale
        length_px = np.linalg.norm(arm_px)
        if length_px > scale:  # An axis seen end-on has no direction to show.
            actors.append(_arrow(origin_px, arm_px, scale))
            actors.append(_text(letter, origin_px + arm_px * (1 + 14 * scale / length_px), 18, _MUTED))
    return actors


def new_legend_sheet() -> vtkMRMLScene:
    """A private scene to hold copies of legends."""
    sheet = vtkMRMLScene()
    sheet.AddNewNodeByClass("vtkMRMLInteractionNode")
    return sheet


def copy_legends(scene: vtkMRMLScene, sheet: vtkMRMLScene, height_px: float) -> float:
    """Stack the scene's visible legends along the foot of `sheet`; return the fraction of height used.

    Slicer's legend manager sees only legends added after it was made, and a copy can be laid out freely.
    """
    for kind in ("ColorLegendDisplay", "ModelDisplay", "Model", "Color"):
        for node in nodes_of_class(sheet, f"vtkMRML{kind}Node"):
            sheet.RemoveNode(node)
    foot = _MARGIN_PX / height_px
    for legend in filter(_is_shown, nodes_of_class(scene, "vtkMRMLColorLegendDisplayNode")):
        height = (_LEGEND_HEIGHT_PX + _LINE_HEIGHT_PX * legend.GetTitleText().count("\n")) / height_px
        copy = _copy_legend(legend, sheet)
        copy.SetOrientation(copy.Horizontal)
        copy.SetSize(height, 0.62)
        copy.SetPosition(0.5, foot / (1 - height))
        foot += height
    return foot


def _is_shown(legend: vtkMRMLColorLegendDisplayNode) -> bool:
    display = legend.GetPrimaryDisplayNode()
    return bool(
        legend.GetVisibility()
        and display is not None
        and display.IsA("vtkMRMLModelDisplayNode")
        and display.GetVisibility()
        and display.GetVisibility3D()
        and display.GetScalarVisibility()
        and display.GetColorNode() is not None
    )


def _copy_legend(legend: vtkMRMLColorLegendDisplayNode, sheet: vtkMRMLScene) -> vtkMRMLNode:
    original = legend.GetPrimaryDisplayNode()
    colours = original.GetColorNode().CreateNodeInstance()
    colours.UnRegister(None)
    colours.Copy(original.GetColorNode())
    sheet.AddNode(colours)
    model = sheet.AddNewNodeByClass("vtkMRMLModelNode")
    model.CreateDefaultDisplayNodes()
    display = model.GetDisplayNode()
    display.SetAndObserveColorNodeID(colours.GetID())
    display.SetScalarRangeFlag(display.UseManualScalarRange)
    display.SetScalarRange(original.GetScalarRange())
    copy = vtkMRMLColorLegendDisplayNode()
    copy.CopyContent(legend)
    sheet.AddNode(copy)
    copy.SetAndObservePrimaryDisplayNode(display)
    model.AddAndObserveDisplayNodeID(copy.GetID())
    return copy


def _text(text: str, centre_px: Floats | tuple[float, float], size: int, colour: tuple) -> vtkTextActor:
    actor = vtkTextActor()
    actor.SetInput(text)
    actor.SetPosition(*np.round(centre_px))
    style = actor.GetTextProperty()
    style.SetFontSize(size)
    style.SetColor(colour)
    style.SetJustificationToCentered()
    style.SetVerticalJustificationToCentered()
    return actor


def _arrow(origin_px: Floats, arm_px: Floats, scale: float) -> vtkActor2D:
    length = np.linalg.norm(arm_px) / scale
    along = arm_px / length
    outline = np.array([(-1, -1), (length, -1), (length, 1), (-1, 1)], float)
    outline[1:3, 0] -= 9
    head = np.array([(length - 9, -4.5), (length, 0), (length - 9, 4.5)])
    corners_px = origin_px + np.vstack([outline, head]) @ np.array([along, (-along[1], along[0])])
    shape = vtkPolyData()
    shape.SetPoints(to_points(np.column_stack([corners_px, np.zeros(len(corners_px))])))
    shape.SetPolys(to_cells(np.array([(0, 1, 2), (0, 2, 3), (4, 5, 6)])))
    mapper = vtkPolyDataMapper2D()
    mapper.SetInputData(shape)
    actor = vtkActor2D()
    actor.SetMapper(mapper)
    actor.GetProperty().SetColor(_MUTED)
    return actor
