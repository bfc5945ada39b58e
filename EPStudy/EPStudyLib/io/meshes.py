"""Bare surface meshes: VTK, VTP, STL, PLY and OBJ in, VTP out."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringArray, vtkStringOutputWindow
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkDataSet, vtkPolyData
from vtkmodules.vtkFiltersCore import vtkPolyDataNormals
from vtkmodules.vtkFiltersGeometry import vtkGeometryFilter
from vtkmodules.vtkIOGeometry import vtkSTLReader
from vtkmodules.vtkIOLegacy import vtkDataSetReader
from vtkmodules.vtkIOPLY import vtkPLYReader
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader, vtkXMLPolyDataWriter

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.polydata import from_polydata, to_polydata
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.sniffing import Glimpse, mesh_kind
from EPStudyLib.io.text import read_text
from EPStudyLib.progress import Progress
from EPStudyLib.records import ChamberMap, MappingStudy, Surface
from EPStudyLib.records.arrays import LPS_TO_RAS, RAS_TO_LPS

_DAMAGED = "The mesh is damaged or cut short."
_FRAME_MARK = "SPACE"
_READERS = {"vtk": vtkDataSetReader, "vtp": vtkXMLPolyDataReader, "stl": vtkSTLReader, "ply": vtkPLYReader}


def read_mesh(path: Path, options: ReadOptions, progress: Progress) -> MappingStudy:
    """A study of one map with no points. It is not named after the file, which may name the patient."""
    glimpse = Glimpse(path)
    kind = mesh_kind(glimpse) or ""
    surface, field_mark = (_parse_obj(read_text(path)), "") if kind == "obj" else _read_with_vtk(path, kind)
    _check(surface)
    mark = re.search(rf"{_FRAME_MARK}=(RAS|LPS)", field_mark + glimpse.text[:1024])
    if (mark[1].lower() if mark else options.frame) == "lps":
        surface = surface.transformed(LPS_TO_RAS)
    return MappingStudy(f"{kind.upper()} mesh", (ChamberMap("Surface", _facing_outward(surface)),))


def write_surface(surface: Surface, path: Path | str) -> None:
    """Write a VTP file in LPS, with the mark by which Slicer knows that."""
    polydata = to_polydata(surface.transformed(RAS_TO_LPS))
    mark = vtkStringArray()
    mark.SetName(_FRAME_MARK)
    mark.InsertNextValue("LPS")
    polydata.GetFieldData().AddArray(mark)
    writer = vtkXMLPolyDataWriter()
    writer.SetInputData(polydata)
    writer.SetFileName(str(path))
    with _vtk_messages():
        written = writer.Write()
    if not written or writer.GetErrorCode():
        raise InputError("The mesh cannot be written.", path, "Check the folder and the free disk space.")


@contextmanager
def _vtk_messages() -> Iterator[vtkStringOutputWindow]:
    """Collect what VTK would print. Its readers have no other dependable way to report damage."""
    window, verbosity = vtkOutputWindow.GetInstance(), vtkLogger.GetCurrentVerbosityCutoff()
    messages = vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(messages)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        yield messages
    finally:
        vtkLogger.SetStderrVerbosity(verbosity)
        vtkOutputWindow.SetInstance(window)


def _read_with_vtk(path: Path, kind: str) -> tuple[Surface, str]:
    """The surface as stored, and the frame mark of its field data."""
    reader = _READERS[kind]()
    reader.SetFileName(str(path))
    if kind == "vtk":
        reader.ReadAllScalarsOn()
        reader.ReadAllVectorsOn()
    elif kind == "ply":
        reader.DuplicatePointsForFaceTextureOff()
    with _vtk_messages() as messages:
        reader.Update()
        mesh = reader.GetOutput()
        if mesh is None or messages.GetOutput():
            raise InputError(_DAMAGED)
    mark = mesh.GetFieldData().GetAbstractArray(_FRAME_MARK)
    marked = isinstance(mark, vtkStringArray) and mark.GetNumberOfValues()
    return _surface_of(mesh), f"{_FRAME_MARK}={mark.GetValue(0)}" if marked else ""


def _surface_of(mesh: vtkDataSet) -> Surface:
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
    return from_polydata(mesh)


def _check_cells(cells: vtkCellArray, mesh: vtkDataSet) -> None:
    """VTK's filters trust indices, and crash on wrong ones."""
    corners = vtk_to_numpy(cells.GetConnectivityArray())
    if not cells.IsValid() or np.any((corners < 0) | (corners >= mesh.GetNumberOfPoints())):
        raise InputError(_DAMAGED)


def _parse_obj(text: str) -> Surface:
    """VTK's reader splits vertices that have several normals, which tears the surface and its order."""
    vertices: list[tuple[float, float, float]] = []
    triangles = []
    try:
        for keyword, *fields in filter(None, (line.partition("#")[0].split() for line in text.split("\n"))):
            if keyword == "v":
                x, y, z = map(float, fields[:3])
                vertices.append((x, y, z))
            elif keyword == "f":
                indices = [int(field.partition("/")[0]) for field in fields]
                first, second, third, *rest = [i - 1 if i >= 0 else len(vertices) + i for i in indices]
                triangles += [(first, *edge) for edge in pairwise([second, third, *rest])]
        return Surface(np.array(vertices).reshape(-1, 3), np.array(triangles, np.int64).reshape(-1, 3))
    except (ValueError, OverflowError) as error:
        raise InputError(_DAMAGED) from error


def _check(surface: Surface) -> None:
    count = len(surface.vertices_mm)
    if not len(surface.triangles):
        raise InputError("The mesh has no triangles.", remedy="Save the surface as a triangle mesh.")
    in_range = surface.triangles.min() >= 0 and surface.triangles.max() < count
    complete = all(len(values) == count for values in surface.arrays.values())
    if not (in_range and complete and np.isfinite(surface.vertices_mm).all()):
        raise InputError(_DAMAGED)


def _facing_outward(surface: Surface) -> Surface:
    agree = vtkPolyDataNormals()
    agree.SetInputData(to_polydata(Surface(surface.vertices_mm, surface.triangles)))
    agree.SplittingOff()
    agree.ConsistencyOn()
    agree.Update()
    surface = replace(surface, triangles=from_polydata(agree.GetOutput()).triangles)
    return replace(surface, triangles=surface.triangles[:, ::-1]) if surface.signed_volume_ml < 0 else surface
