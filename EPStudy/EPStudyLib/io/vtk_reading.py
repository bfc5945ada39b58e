"""VTK's mesh readers, kept in a child process: a damaged file can crash them, and Slicer with them."""

import re
from functools import partial
from pathlib import Path

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringArray, vtkStringOutputWindow
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkDataSet, vtkPolyData
from vtkmodules.vtkFiltersCore import vtkTriangleFilter
from vtkmodules.vtkFiltersGeometry import vtkGeometryFilter
from vtkmodules.vtkIOGeometry import vtkSTLReader
from vtkmodules.vtkIOLegacy import vtkDataSetReader
from vtkmodules.vtkIOPLY import vtkPLYReader
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

from EPStudyLib.child import ChildFailed, run_in_child
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.meshes.operations import medians_at_vertices
from EPStudyLib.geometry.meshes.polydata import from_polydata
from EPStudyLib.io.ply import ply_values
from EPStudyLib.io.refusals import refusing
from EPStudyLib.io.text import decode, read_bytes, read_text
from EPStudyLib.records import Array, Surface

DAMAGED = "The mesh is damaged or cut short."
FRAME_MARK = "SPACE"

_READERS = {"vtk": vtkDataSetReader, "vtp": vtkXMLPolyDataReader, "stl": vtkSTLReader, "ply": vtkPLYReader}
_PATIENCE_S = 300
_NAN_STAND_IN = -(2.0**127)


def read_apart(path: Path, kind: str) -> tuple[Surface, str, list[str]]:
    """The surface as stored, the frame mark of its field data, and the arrays that came from its cells."""
    with refusing(DAMAGED, on=ChildFailed):
        return run_in_child(
            partial(_read, path.resolve(), kind), patience_s=_PATIENCE_S, waiting=lambda: None
        )


def _read(path: Path, kind: str) -> tuple[Surface, str, list[str]]:
    reader = _READERS[kind]()
    reader.SetFileName(str(path))
    with refusing(DAMAGED):  # Read first, since VTK makes up the faces that a text file lacks.
        values = ply_values(read_bytes(path)) if kind == "ply" else {}
    if kind == "vtk":
        _prepare_legacy(reader, path)
    elif kind == "ply":
        reader.SetDuplicatePointsForFaceTexture(False)
    # What the readers print is their only dependable sign of damage.
    window, messages = vtkOutputWindow.GetInstance(), vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(messages)
    succeeded = reader.GetExecutive().Update()
    vtkOutputWindow.SetInstance(window)
    mesh = reader.GetOutput()
    if not succeeded or mesh is None or messages.GetOutput():
        raise InputError(DAMAGED)
    for element, data in (("vertex", mesh.GetPointData()), ("face", mesh.GetCellData())):
        for name, column in values.get(element, {}).items():
            array = numpy_to_vtk(column, deep=True)
            array.SetName(name)
            data.AddArray(array)
    polydata = _polydata_of(mesh)
    surface = from_polydata(polydata)
    of_cells = {n: values for n, values in _cell_arrays(polydata).items() if n not in surface.arrays}
    for own in (*surface.arrays.values(), *of_cells.values()):
        if own.dtype.kind == "f":
            own[own == _NAN_STAND_IN] = np.nan
    mark = mesh.GetFieldData().GetAbstractArray(FRAME_MARK)
    marked = isinstance(mark, vtkStringArray) and mark.GetNumberOfValues()
    surface = surface.with_arrays(**{n: medians_at_vertices(surface, own) for n, own in of_cells.items()})
    return surface, f"{FRAME_MARK}={mark.GetValue(0)}" if marked else "", list(of_cells)


def _cell_arrays(mesh: vtkPolyData) -> dict[str, Array]:
    """The scalars, with a value for each triangle."""
    triangulate = vtkTriangleFilter()
    triangulate.SetInputData(mesh)
    triangulate.PassVertsOff()
    triangulate.PassLinesOff()
    triangulate.Update()
    data = triangulate.GetOutput().GetCellData()
    arrays = (data.GetArray(index) for index in range(data.GetNumberOfArrays()))
    return {
        array.GetName(): vtk_to_numpy(array).astype(float)
        for array in arrays
        if array is not None and array.GetName() and array.GetNumberOfComponents() == 1
    }


def _prepare_legacy(reader: vtkDataSetReader, path: Path) -> None:
    reader.ReadAllScalarsOn()
    reader.ReadAllVectorsOn()
    if re.search(r"^\s*ASCII\s*$", decode(read_bytes(path, 1024)), re.M | re.I):
        # VTK writes "nan" in text files, but cannot read it back.
        text = re.sub(r"(?<!\S)-?(nan|NaN)(?!\S)", repr(_NAN_STAND_IN), read_text(path))
        reader.SetInputString(text)
        reader.ReadFromInputStringOn()


def _polydata_of(mesh: vtkDataSet) -> vtkPolyData:
    if not mesh.GetNumberOfCells() or not mesh.IsA("vtkPointSet"):
        raise InputError("The file holds no surface.", remedy="Save the surface as a triangle mesh.")
    if mesh.IsA("vtkUnstructuredGrid"):
        _check_cells(mesh.GetCells(), mesh)
    if not isinstance(mesh, vtkPolyData):
        boundary = vtkGeometryFilter()
        boundary.SetInputData(mesh)
        boundary.MergingOff()
        boundary.Update()
        mesh = boundary.GetOutput()
    for cells in (mesh.GetVerts(), mesh.GetLines(), mesh.GetPolys(), mesh.GetStrips()):
        _check_cells(cells, mesh)
    if normals := mesh.GetPointData().GetNormals():
        mesh.GetPointData().RemoveArray(normals.GetName())  # They would not follow the change of frame.
    return mesh


def _check_cells(cells: vtkCellArray, mesh: vtkDataSet) -> None:
    """VTK's filters trust indices, and crash on wrong ones."""
    corners = vtk_to_numpy(cells.GetConnectivityArray())
    if not cells.IsValid() or np.any((corners < 0) | (corners >= mesh.GetNumberOfPoints())):
        raise InputError(DAMAGED)
