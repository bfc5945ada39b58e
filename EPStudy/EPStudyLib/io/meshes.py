"""Bare surface meshes: VTK, VTP, STL, PLY and OBJ in, VTP out."""

import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from vtkmodules.vtkCommonCore import vtkStringArray
from vtkmodules.vtkCommonDataModel import vtkDataSet
from vtkmodules.vtkFiltersCore import vtkPolyDataNormals
from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter, vtkXMLWriter

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.meshes.polydata import from_polydata, to_polydata
from EPStudyLib.io.identifiers import measurements
from EPStudyLib.io.mapping.parts import facing_outward
from EPStudyLib.io.mapping.size import mm_per_length
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.refusals import refusing
from EPStudyLib.io.sniffing import Glimpse, mesh_kind
from EPStudyLib.io.text import read_text
from EPStudyLib.io.vtk_reading import DAMAGED, FRAME_MARK, read_apart
from EPStudyLib.notices import Notice, note
from EPStudyLib.progress import Progress
from EPStudyLib.records import ChamberMap, MappingStudy, Surface
from EPStudyLib.records.arrays import LPS_TO_RAS, RAS_TO_LPS

_FARTHEST_MM = 1e9
_OF_CELLS = "The values of {} belong to triangles. Each vertex took the median of its own."


def read_mesh(path: Path, options: ReadOptions, progress: Progress) -> MappingStudy:
    """A study of one map with no points. It is not named after the file, which may name the patient."""
    glimpse = Glimpse(path)
    kind = mesh_kind(glimpse) or ""
    surface, field_mark, of_cells = (
        (_parse_obj(read_text(path)), "", []) if kind == "obj" else read_apart(path, kind)
    )
    _check(surface)
    warnings: list[Notice] = []
    surface = replace(surface, arrays=measurements(surface.arrays, options, warnings, of_table=False))
    if of_cells := [name for name in of_cells if name in surface.arrays]:
        warnings.append(note("values_of_triangles", _OF_CELLS.format(", ".join(of_cells))))
    surface = replace(surface, vertices_mm=surface.vertices_mm * mm_per_length(surface, options, warnings))
    mark = re.search(rf"{FRAME_MARK}=(RAS|LPS)", field_mark + glimpse.text[:1024])
    if (mark[1].lower() if mark else options.frame) == "lps":
        surface = surface.transformed(LPS_TO_RAS)
    chamber = ChamberMap("Surface", facing_outward(_wound_alike(surface)))
    return MappingStudy(f"{kind.upper()} mesh", (chamber,), warnings=tuple(warnings))


def write_surface(surface: Surface, path: Path | str) -> None:
    """Write a VTP file in LPS, with the mark by which Slicer knows that."""
    write_marked_lps(to_polydata(surface.transformed(RAS_TO_LPS)), vtkXMLPolyDataWriter(), path)


def write_marked_lps(mesh: vtkDataSet, writer: vtkXMLWriter, path: Path | str) -> None:
    """Python writes the file, so that a full disk is an error."""
    mark = vtkStringArray()
    mark.SetName(FRAME_MARK)
    mark.InsertNextValue("LPS")
    mesh.GetFieldData().AddArray(mark)
    writer.SetInputData(mesh)
    writer.WriteToOutputStringOn()
    writer.Write()
    with refusing(
        "The mesh cannot be written.", path, "Check the folder and the free disk space.", on=OSError
    ):
        Path(path).write_text(writer.GetOutputString(), "utf-8", newline="")


def _parse_obj(text: str) -> Surface:
    """VTK's reader splits vertices that have several normals, which tears the surface and its order."""
    vertices: list[tuple[float, float, float]] = []
    triangles = []
    with refusing(DAMAGED):
        for keyword, *fields in filter(None, (line.partition("#")[0].split() for line in text.split("\n"))):
            if keyword == "v":
                x, y, z = map(float, fields[:3])
                vertices.append((x, y, z))
            elif keyword == "f":
                indices = [int(field.partition("/")[0]) for field in fields]
                first, second, third, *rest = [i - 1 if i >= 0 else len(vertices) + i for i in indices]
                triangles += [(first, *edge) for edge in pairwise([second, third, *rest])]
        corners = np.array(triangles, np.int64).reshape(-1, 3)
    # The format states no counts. A cut shows as an unfinished line, and vertices that no face uses.
    if not text.endswith("\n") and len(np.unique(corners)) < len(vertices):
        raise InputError(DAMAGED)
    return Surface(np.array(vertices).reshape(-1, 3), corners)


def _check(surface: Surface) -> None:
    count = len(surface.vertices_mm)
    if not len(surface.triangles):
        raise InputError("The mesh has no triangles.", remedy="Save the surface as a triangle mesh.")
    in_range = surface.triangles.min() >= 0 and surface.triangles.max() < count
    complete = all(len(values) == count for values in surface.arrays.values())
    if not (in_range and complete and np.all(np.abs(surface.vertices_mm) < _FARTHEST_MM)):
        raise InputError(DAMAGED)


def _wound_alike(surface: Surface) -> Surface:
    agree = vtkPolyDataNormals()
    agree.SetInputData(to_polydata(Surface(surface.vertices_mm, surface.triangles)))
    agree.SplittingOff()
    agree.ConsistencyOn()
    agree.Update()
    return replace(surface, triangles=from_polydata(agree.GetOutput()).triangles)
