"""Records to and from single MRML nodes."""

from collections.abc import Sequence

import numpy as np
from slicer import (
    vtkMRMLMarkupsNode,
    vtkMRMLModelNode,
    vtkMRMLSubjectHierarchyNode,
    vtkMRMLTableNode,
    vtkMRMLTransformableNode,
    vtkMRMLTransformNode,
    vtkMRMLVolumeNode,
)
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkAbstractArray, vtkPoints, vtkStringArray
from vtkmodules.vtkCommonDataModel import vtkImageData, vtkPolyData, vtkTable
from vtkmodules.vtkCommonMath import vtkMatrix4x4

from EPStudyLib.errors import InputError
from EPStudyLib.figures.report import heading
from EPStudyLib.geometry.meshes.polydata import from_polydata, to_cells, to_points
from EPStudyLib.records import Array, Columns, Floats, Placement, Sites, Surface, Volume
from EPStudyLib.records.arrays import LPS_TO_RAS
from EPStudyLib.scene.store.bundles import LAYOUT
from EPStudyLib.scene.store.warps import read_warp


def to_vtk_matrix(matrix: Floats) -> vtkMatrix4x4:
    converted = vtkMatrix4x4()
    converted.DeepCopy(np.ravel(matrix).tolist())
    return converted


def from_vtk_matrix(matrix: vtkMatrix4x4) -> Floats:
    return np.array([[matrix.GetElement(row, column) for column in range(4)] for row in range(4)])


def world_matrix(node: vtkMRMLTransformableNode) -> Floats:
    """From the node's own coordinates to the scene's."""
    matrix = vtkMatrix4x4()
    parent = node.GetParentTransformNode()
    if parent is not None and not parent.IsTransformToWorldLinear():
        raise InputError(f"{node.GetName()!r} is under a non-linear transform.", remedy="Harden it first.")
    vtkMRMLTransformNode.GetMatrixTransformBetweenNodes(parent, None, matrix)
    return from_vtk_matrix(matrix)


def world_placement(node: vtkMRMLTransformableNode) -> Placement:
    """As `world_matrix`, for a node that may also lie under the warp of a fusion."""
    warp = read_warp(parent := node.GetParentTransformNode())
    return Placement(world_matrix(parent if warp else node), warp)


def scalar_names(model: vtkMRMLModelNode | None) -> list[str]:
    """The model's point arrays that hold one number per point."""
    if model is None or model.GetMesh() is None:
        return []
    data = model.GetMesh().GetPointData()
    arrays = map(data.GetArray, range(data.GetNumberOfArrays()))
    return [a.GetName() for a in arrays if a is not None and a.GetName() and a.GetNumberOfComponents() == 1]


def model_surface(model: vtkMRMLModelNode) -> Surface:
    """A model's triangles in the scene's coordinates, without its arrays."""
    if model.GetPolyData() is None:
        return Surface(np.empty((0, 3)), np.empty((0, 3), int))
    surface = from_polydata(model.GetPolyData())
    return world_placement(model).placed(Surface(surface.vertices_mm, surface.triangles))


def models_beside(model: vtkMRMLModelNode) -> list[vtkMRMLModelNode]:
    """The models in this one's folder of the Data module, itself included."""
    scene, kind = model.GetScene(), "vtkMRMLModelNode"
    hierarchy = vtkMRMLSubjectHierarchyNode.ResolveSubjectHierarchy(scene)

    def folder(node: vtkMRMLModelNode) -> int:
        item = hierarchy.GetItemByDataNode(node)
        return int(hierarchy.GetItemParent(item) if item else hierarchy.GetSceneItemID())

    models = (scene.GetNthNodeByClass(n, kind) for n in range(scene.GetNumberOfNodesByClass(kind)))
    shapes = (own for own in models if not own.GetAttribute(LAYOUT))
    return [other for other in shapes if not other.GetHideFromEditors() and folder(other) == folder(model)]


def write_dots(node: vtkMRMLModelNode, positions_mm: Floats) -> None:
    """One vertex cell for each position that is known; point indices match `positions_mm`."""
    polydata = vtkPolyData()
    polydata.SetPoints(to_points(np.nan_to_num(positions_mm)))
    polydata.SetVerts(to_cells(np.argwhere(np.isfinite(positions_mm).all(axis=1))))
    node.SetAndObserveMesh(polydata)


def write_lines(node: vtkMRMLModelNode, ends_mm: Floats) -> None:
    """Line pieces of shape (L, 2, 3)."""
    polydata = vtkPolyData()
    polydata.SetPoints(to_points(ends_mm.reshape(-1, 3)))
    polydata.SetLines(to_cells(np.arange(2 * len(ends_mm)).reshape(-1, 2)))
    node.SetAndObserveMesh(polydata)


def write_markups(node: vtkMRMLMarkupsNode, names: Sequence[str], positions_mm: Floats) -> None:
    """Replace the control points. Positions are in the node's own coordinates."""
    was_modifying = node.StartModify()
    is_fixed = node.GetFixedNumberOfControlPoints()
    node.SetFixedNumberOfControlPoints(False)
    node.RemoveAllControlPoints()
    for name, position in zip(names, positions_mm.tolist(), strict=True):
        node.AddControlPoint(position, name)
    node.SetFixedNumberOfControlPoints(is_fixed)
    node.EndModify(was_modifying)


def read_markups(node: vtkMRMLMarkupsNode, *, in_world: bool = True) -> Sites:
    """The placed control points, in the scene's coordinates or in the node's own."""
    placed = [
        index
        for index in range(node.GetNumberOfControlPoints())
        if node.GetNthControlPointPositionStatus(index) == node.PositionDefined
    ]
    positions_mm = np.array([tuple(node.GetNthControlPointPositionVector(index)) for index in placed])
    names = tuple(node.GetNthControlPointLabel(index) for index in placed)
    placement = world_placement(node) if in_world else Placement()
    return Sites(names, placement.to_image(positions_mm.reshape(-1, 3)))


def read_curve(node: vtkMRMLMarkupsNode) -> Floats:
    """The interpolated points of a markups curve, in the scene's coordinates."""
    points: vtkPoints = node.GetCurvePointsWorld()
    return np.empty((0, 3)) if points is None else vtk_to_numpy(points.GetData()).astype(float)


def write_table(node: vtkMRMLTableNode, columns: Columns, *, blanks: bool = True) -> None:
    """For reading: with headings in words, and three figures of each column's typical value.

    Slicer shows a missing number as "nan". With `blanks`, a column that has one is written as text.
    """
    columns = {name: _rounded(values) for name, values in columns.items()}
    was_modifying = node.StartModify()
    write_columns(node, {name: _blanked(values) if blanks else values for name, values in columns.items()})
    for name in columns:
        node.SetColumnTitle(name, heading(name))
    node.EndModify(was_modifying)


def _blanked(values: Array) -> Array:
    if values.dtype.kind != "f" or not np.isnan(values).any():
        return values
    return np.array(["" if np.isnan(value) else f"{value:g}" for value in values])


def _rounded(values: Array) -> Array:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)]) if values.dtype.kind == "f" else ()
    return values.round(max(2 - int(np.floor(np.log10(np.median(sizes)))), 0)) if len(sizes) else values


def write_columns(node: vtkMRMLTableNode, columns: Columns) -> None:
    """Slicer saves a table as rounded text, so never read one back."""
    table = vtkTable()
    for name, values in columns.items():
        column = _table_column(values)
        column.SetName(name)
        table.AddColumn(column)
    node.SetAndObserveTable(table)
    node.SetUseColumnTitleAsColumnHeader(True)
    node.SetLocked(True)


def _table_column(values: Array) -> vtkAbstractArray:
    if values.dtype.kind in "fiu":
        return numpy_to_vtk(values.astype(np.float64 if values.dtype.kind == "f" else np.int32), deep=True)
    column = vtkStringArray()
    for text in (np.where(values, "yes", "no") if values.dtype == bool else values).tolist():
        # Slicer saves tables tab-separated and does not escape these.
        column.InsertNextValue(" ".join(str(text).replace('"', "'").split()))
    return column


def fill_image(image: vtkImageData, voxels: Array) -> None:
    """Copy voxels indexed [i, j, k], or [i, j, k, component], into a VTK image."""
    image.SetDimensions(*voxels.shape[:3])
    ordered = np.ascontiguousarray(np.swapaxes(voxels, 0, 2))
    image.GetPointData().SetScalars(numpy_to_vtk(ordered.reshape(-1, *voxels.shape[3:]), deep=True))


def image_voxels(image: vtkImageData) -> Array:
    """A view of a one-component image, indexed [i, j, k]."""
    return vtk_to_numpy(image.GetPointData().GetScalars()).reshape(image.GetDimensions()[::-1]).T


def read_volume(node: vtkMRMLVolumeNode) -> Volume:
    """A scalar volume, in the scene's coordinates."""
    image = node.GetImageData()
    if image is None or image.GetNumberOfScalarComponents() != 1:
        raise InputError(f"{node.GetName()!r} is not a scalar volume.", remedy="Choose another volume.")
    index_to_ras = vtkMatrix4x4()
    node.GetIJKToRASMatrix(index_to_ras)
    return Volume(image_voxels(image), world_matrix(node) @ from_vtk_matrix(index_to_ras))


def write_volume(node: vtkMRMLVolumeNode, volume: Volume) -> None:
    image = vtkImageData()
    fill_image(image, volume.voxels)
    node.SetIJKToRASMatrix(to_vtk_matrix(volume.index_to_ras))
    node.SetAndObserveImageData(image)
    node.CreateDefaultDisplayNodes()


def write_picture(node: vtkMRMLVolumeNode, pixels: Array) -> None:
    """An RGB picture (H, W, 3), which an axial slice view shows upright."""
    write_volume(node, Volume(np.swapaxes(pixels, 0, 1)[:, :, np.newaxis], LPS_TO_RAS))
    node.SetVoxelVectorType(node.VoxelVectorTypeColorRGB)
    node.GetDisplayNode().SetAutoWindowLevel(False)
    node.GetDisplayNode().SetWindowLevelMinMax(0, 255)
