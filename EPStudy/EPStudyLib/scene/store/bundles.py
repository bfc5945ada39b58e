"""Named arrays of any type and shape, kept exactly in one model node that has nothing to draw.

Slicer saves a model's field data unchanged, whether in a bundle or beside a scene file. Tables and
parameters would round numbers or be slow, a volume would be offered in every slice view, and Save Data
skips a hidden node.
"""

import json
import math
from collections.abc import Mapping

import numpy as np
from slicer import vtkMRMLModelNode, vtkMRMLNode, vtkMRMLSubjectHierarchyConstants
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkDataArray, vtkPoints
from vtkmodules.vtkCommonDataModel import vtkPolyData

from EPStudyLib.errors import InputError
from EPStudyLib.records import Array

LAYOUT = "EPMapping.Layout"
_BYTES = "bytes"
_ALIGNMENT_BYTES = 16


def write_bundle(node: vtkMRMLModelNode, arrays: Mapping[str, Array]) -> None:
    plain = {name: _plain(values) for name, values in arrays.items()}
    layout, size = {}, 0
    for name, values in plain.items():
        layout[name] = (values.dtype.str, values.shape, size)
        size += math.ceil(values.nbytes / _ALIGNMENT_BYTES) * _ALIGNMENT_BYTES
    memory = np.zeros(size + 1, np.uint8)  # An empty array would not be saved.
    for name, values in plain.items():
        _view(memory, *layout[name])[...] = values
    hold_bytes(node, numpy_to_vtk(memory, deep=False), json.dumps(layout))


def adopt_bundle(node: vtkMRMLModelNode, name: str, values: Array) -> None:
    """One large array, without a copy. The caller must not change it afterwards."""
    if not values.size or not values.flags.c_contiguous or not values.flags.writeable:
        write_bundle(node, {name: values})
        return
    layout = json.dumps({name: (values.dtype.str, values.shape, 0)})
    hold_bytes(node, numpy_to_vtk(values.reshape(-1).view(np.uint8), deep=False), layout)


def hold_bytes(node: vtkMRMLModelNode, memory: vtkDataArray, layout: str) -> None:
    mesh, points = vtkPolyData(), vtkPoints()
    points.InsertNextPoint(0, 0, 0)  # Slicer does not save a model that has none.
    mesh.SetPoints(points)
    memory.SetName(_BYTES)
    mesh.GetFieldData().AddArray(memory)
    if node.GetStorageNode() is None:
        keep_out_of_trees(node)
        node.AddDefaultStorageNode()
        node.GetStorageNode().SetDefaultWriteFileExtension("vtk")  # The user's own default may be STL.
    node.SetAttribute(LAYOUT, layout)
    node.SetAndObserveMesh(mesh)


def keep_out_of_trees(node: vtkMRMLNode) -> None:
    """It keeps its place in its folder, and is saved, but Slicer's trees do not list it."""
    node.SetAttribute(vtkMRMLSubjectHierarchyConstants.GetSubjectHierarchyExcludeFromTreeAttributeName(), "1")


def bytes_of(node: vtkMRMLModelNode | None) -> vtkDataArray | None:
    mesh = node and node.GetMesh()
    return None if mesh is None else mesh.GetFieldData().GetArray(_BYTES)


def read_bundle(node: vtkMRMLModelNode) -> dict[str, Array]:
    """Read-only views, so even a study's signals cost nothing to fetch."""
    if (stored := bytes_of(node)) is None:
        raise InputError(
            f"The scene lacks the data of {node.GetName()!r}.",
            remedy="Load the export again, and save the scene as a bundle (.mrb) to keep all its files.",
        )
    memory = vtk_to_numpy(stored)
    memory.flags.writeable = False
    return {name: _view(memory, *place) for name, place in json.loads(node.GetAttribute(LAYOUT)).items()}


def _plain(values: Array) -> Array:
    values = np.asarray(values)
    return values.astype(str) if values.dtype == object else values


def _view(memory: Array, dtype: str, shape: tuple[int, ...], offset: int) -> Array:
    return np.frombuffer(memory, np.dtype(dtype), math.prod(shape), offset).reshape(shape)
