"""How models and markups look. All of it is MRML state, so it is saved and shows in desktop Slicer.

Slicer paints NaN dark red, like dense scar, and forgets any other NaN colour on saving. So a map has
two display nodes that share out its cells by threshold: a coloured one, and a grey one for the rest.
"""

import textwrap

import numpy as np
from slicer import (
    vtkMRMLColorTableNode,
    vtkMRMLDisplayableNode,
    vtkMRMLMarkupsNode,
    vtkMRMLModelDisplayNode,
    vtkMRMLModelNode,
    vtkMRMLScene,
    vtkSlicerColorLogic,
)
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkDataObject

from EPStudyLib.errors import InputError
from EPStudyLib.figures.colours import (
    LESION_COLOUR,
    MISSING_GREY,
    Colour,
    colour_limits,
    colour_table,
    colour_ticks,
    known_values,
)
from EPStudyLib.records import Array, Floats, Quantity
from EPStudyLib.scene.display.cells import cell_corners, middle_value, set_cell_array
from EPStudyLib.scene.host import nodes_of_class

_ROLE = "EPMapping.DisplayRole"
_MISSING_CELLS = "display_missing"
CELL_VALUES = "display_value"
_ANY_NUMBER = (-1e38, 1e38)  # NaN and infinity fall outside.
_LESION_DIAMETER_MM = 4.0
_TITLE_ROOM = 0.1  # Of the view's height. Slicer writes the title above the legend's own box.
_LEGEND_WIDTH, _LEGEND_LINE = 0.18, 0.042  # Of the view's width, and of its height.


def show_quantity(model_node: vtkMRMLModelNode, quantity: Quantity, palette: str = "clinical") -> None:
    """Colour a model by its point array `quantity.name`, with a legend. Call again if the mesh changes."""
    mesh = model_node.GetMesh()
    values = known_values(quantity, _point_values(model_node, quantity.name))
    limits = colour_limits(quantity, values)
    table = colour_table(quantity, palette, limits)
    corners, starts = cell_corners(mesh)

    coloured = _main_display(model_node)
    if quantity.scale in ("segments", "cyclic"):
        # Colours blend between vertices but not between cells. A blend could pass for a third segment,
        # or for a line of block where the end of a cycle meets its start.
        by_cell = middle_value(values, corners, starts)
        missing = np.isnan(by_cell)
        set_cell_array(mesh, CELL_VALUES, by_cell.astype(np.float32))
        _colour_by(coloured, CELL_VALUES, vtkDataObject.CELL, table, limits)
    else:
        missing = np.logical_or.reduceat(np.isnan(values)[corners], starts)
        _colour_by(coloured, quantity.name, vtkDataObject.POINT, table, limits)
    coloured.SetThresholdRange(*_ANY_NUMBER)

    set_cell_array(mesh, _MISSING_CELLS, missing.astype(np.uint8))
    grey = _missing_display(model_node)
    _colour_by(grey, _MISSING_CELLS, vtkDataObject.CELL, np.array([MISSING_GREY]), (0.0, 1.0))
    grey.SetThresholdRange(0.5, 1.5)
    grey.SetPointSize(coloured.GetPointSize())

    if quantity.scale == "yes_no":
        for index, word in enumerate(("No", "Yes")):
            coloured.GetColorNode().SetColorName(index, word)
    _show_legend(coloured, quantity, limits)
    _remove_unused_colours(model_node.GetScene())
    set_visible(model_node, True)


def show_plain(model_node: vtkMRMLModelNode, colour: Colour, opacity: float = 1.0) -> None:
    """One shaded colour, with no legend."""
    display = _main_display(model_node)
    for other in _display_nodes(model_node):
        if other.GetAttribute(_ROLE):
            model_node.GetScene().RemoveNode(other)
    _shade(display)
    display.SetScalarVisibility(False)
    display.SetThresholdEnabled(False)
    display.SetAndObserveColorNodeID("")
    display.SetColor(*colour)
    display.SetOpacity(opacity)
    _remove_unused_colours(model_node.GetScene())
    set_visible(model_node, True)


def show_lines(model_node: vtkMRMLModelNode, colour: Colour, width: float) -> None:
    """Unshaded lines, `width` pixels wide, such as segment borders."""
    show_plain(model_node, colour)
    model_node.GetDisplayNode().SetLighting(False)
    model_node.GetDisplayNode().SetLineWidth(width)


def show_dots(model_node: vtkMRMLModelNode, colour: Colour, size: float) -> None:
    """Vertex cells as dots `size` pixels across, which stays fast for any number of mapping points."""
    show_plain(model_node, colour)
    model_node.GetDisplayNode().SetLighting(False)
    model_node.GetDisplayNode().SetPointSize(size)


def show_lesions(markups_node: vtkMRMLMarkupsNode) -> None:
    """Ablation sites as unlabelled white balls of a fixed size."""
    markups_node.CreateDefaultDisplayNodes()
    display = markups_node.GetDisplayNode()
    display.SetGlyphType(display.Sphere3D)
    display.SetUseGlyphScale(False)
    display.SetGlyphSize(_LESION_DIAMETER_MM)
    display.SetColor(*LESION_COLOUR)
    display.SetSelectedColor(*LESION_COLOUR)
    display.SetAmbient(0.35)
    display.SetSpecular(0.4)
    display.SetPower(25)
    display.SetPointLabelsVisibility(False)
    display.SetPropertiesLabelVisibility(False)
    set_visible(markups_node, True)


def set_visible(node: vtkMRMLDisplayableNode, visible: bool) -> None:
    """Show or hide a node, with its grey areas and its legend."""
    if visible and node.GetDisplayNode() is None:
        node.CreateDefaultDisplayNodes()
    for display in _display_nodes(node):
        display.SetVisibility(visible)


def _display_nodes(node: vtkMRMLDisplayableNode) -> list[vtkMRMLModelDisplayNode]:
    listed = map(node.GetNthDisplayNode, range(node.GetNumberOfDisplayNodes()))
    return [display for display in listed if display is not None]


def _main_display(model_node: vtkMRMLModelNode) -> vtkMRMLModelDisplayNode:
    model_node.CreateDefaultDisplayNodes()
    return model_node.GetDisplayNode()


def _missing_display(model_node: vtkMRMLModelNode) -> vtkMRMLModelDisplayNode:
    for display in _display_nodes(model_node):
        if display.GetAttribute(_ROLE) == "missing":
            return display
    display = model_node.GetScene().AddNewNodeByClass("vtkMRMLModelDisplayNode")
    display.SetAttribute(_ROLE, "missing")
    model_node.AddAndObserveDisplayNodeID(display.GetID())
    return display


def _shade(display: vtkMRMLModelDisplayNode) -> None:
    """Enough shading to show the shape, and little enough for colours to match the legend."""
    display.SetLighting(True)
    display.SetAmbient(0.45)
    display.SetDiffuse(0.55)
    display.SetSpecular(0.0)
    display.SetBackfaceCulling(False)
    display.SetBackfaceColorHSVOffset(0.0, 0.0, 0.0)


def _colour_by(
    display: vtkMRMLModelDisplayNode, name: str, location: int, table: Floats, limits: tuple[float, float]
) -> None:
    colours = _own_colour_node(display)
    was_modifying = colours.StartModify()
    colours.SetNumberOfColors(len(table))
    for index, colour in enumerate(table.tolist()):
        colours.SetColor(index, str(index + 1), *colour, 1.0)
    colours.EndModify(was_modifying)

    was_modifying = display.StartModify()
    _shade(display)
    display.SetOpacity(1.0)
    display.SetAndObserveColorNodeID(colours.GetID())
    display.SetScalarRangeFlag(display.UseManualScalarRange)
    display.SetScalarRange(*limits)
    display.SetActiveScalar(name, location)
    display.SetScalarVisibility(True)
    display.SetThresholdEnabled(True)
    display.EndModify(was_modifying)


def _own_colour_node(display: vtkMRMLModelDisplayNode) -> vtkMRMLColorTableNode:
    colours = display.GetColorNode()
    if colours is None or colours.GetAttribute(_ROLE) is None:
        colours = vtkMRMLColorTableNode()
        colours.SetTypeToUser()
        colours.SetName(display.GetScene().GenerateUniqueName("EPMapping colours"))
        colours.SetAttribute(_ROLE, "colours")
        colours.SetHideFromEditors(False)  # Hidden nodes are not saved.
        display.GetScene().AddNode(colours)
    return colours


def _remove_unused_colours(scene: vtkMRMLScene) -> None:
    used = {display.GetColorNodeID() for display in nodes_of_class(scene, "vtkMRMLDisplayNode")}
    for colours in nodes_of_class(scene, "vtkMRMLColorTableNode"):
        if colours.GetAttribute(_ROLE) and colours.GetID() not in used:
            if colours.GetStorageNode() is not None:
                scene.RemoveNode(colours.GetStorageNode())
            scene.RemoveNode(colours)


def _show_legend(display: vtkMRMLModelDisplayNode, quantity: Quantity, limits: tuple[float, float]) -> None:
    legend = vtkSlicerColorLogic.AddDefaultColorLegendDisplayNode(display)
    labelled = quantity.scale in ("segments", "yes_no")
    ticks = colour_ticks(quantity, limits)
    decimals = max(len(np.format_float_positional(t, 4, fractional=False).partition(".")[2]) for t in ticks)
    was_modifying = legend.StartModify()
    legend.SetAttribute(_ROLE, "legend")
    legend.SetTitleText(
        "\n".join([line for text in (quantity.title, quantity.note) for line in _wrapped(text)])
    )
    legend.SetUseColorNamesForLabels(labelled)
    legend.SetLabelFormat(legend.GetDefaultTextLabelFormat() if labelled else f"%.{decimals}f")
    legend.GetLabelTextProperty().SetFontFamilyToArial()
    # Slicer enlarges the type until it fills the legend, so only a height by its lines gives all one size.
    labels = display.GetColorNode().GetNumberOfColors() if labelled else len(ticks)
    lines = labels + legend.GetTitleText().count("\n") + 1
    width = _LEGEND_WIDTH / 4 if quantity.scale == "segments" else _LEGEND_WIDTH  # Or 17 numbers would touch.
    legend.SetSize(width, height := min(_LEGEND_LINE * lines, 0.8))
    legend.SetPosition(0.96, 1 - _TITLE_ROOM / (1 - height))
    legend.SetVisibility2D(False)
    legend.SetNumberOfLabels(len(ticks))
    legend.SetMaxNumberOfColors(display.GetColorNode().GetNumberOfColors())
    legend.EndModify(was_modifying)


def _point_values(model_node: vtkMRMLModelNode, name: str) -> Array:
    mesh = model_node.GetMesh()
    array = None if mesh is None else mesh.GetPointData().GetArray(name)
    if array is None or array.GetNumberOfComponents() != 1:
        raise InputError(f"{model_node.GetName()!r} has no map {name!r}.", remedy="Choose another map.")
    return vtk_to_numpy(array)


def _wrapped(text: str) -> list[str]:
    """To the width of the narrowest view."""
    return textwrap.wrap(text, 32, break_on_hyphens=False)
