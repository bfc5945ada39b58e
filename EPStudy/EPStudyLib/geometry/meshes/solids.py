"""Closed surfaces: round curves, as masks, and what lies inside them."""

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersCore import vtkTubeFilter
from vtkmodules.vtkFiltersSources import vtkLineSource
from vtkmodules.vtkImagingStencil import vtkImageStencilToImage, vtkPolyDataToImageStencil

from EPStudyLib.geometry.meshes.polydata import from_polydata, to_points, to_polydata
from EPStudyLib.geometry.meshes.projection import closest_points
from EPStudyLib.geometry.voxels import regrid
from EPStudyLib.records import Bools, Floats, Ints, Surface, Volume

_TUBE_SIDES = 8
_INSIDE_SHARE = 0.9  # Of the full solid angle. An open sheet fills half of it at most.


def tube(path_mm: Floats, radius_mm: float) -> Surface:
    line, thickened = vtkLineSource(), vtkTubeFilter()
    line.SetPoints(to_points(path_mm))
    thickened.SetInputConnection(line.GetOutputPort())
    thickened.SetRadius(radius_mm)
    thickened.SetNumberOfSides(_TUBE_SIDES)
    thickened.CappingOn()
    thickened.Update()
    found = from_polydata(thickened.GetOutput())
    return Surface(found.vertices_mm, found.triangles)


def voxelised(surface: Surface, spacing_mm: float) -> Volume:
    """The inside of a closed surface."""
    low_mm = surface.vertices_mm.min(axis=0) - spacing_mm
    indices = (surface.vertices_mm - low_mm) / spacing_mm
    inside = interior(Surface(indices, surface.triangles), np.ceil(indices.max(axis=0)).astype(int) + 2)
    return Volume(inside.view(np.uint8), regrid(np.eye(4), low_mm, spacing_mm))


def interior(shell: Surface, shape: Ints) -> Bools:
    """The voxels inside a closed shell whose vertices are given as indices."""
    stencil, painter = vtkPolyDataToImageStencil(), vtkImageStencilToImage()
    stencil.SetInputData(to_polydata(shell))
    stencil.SetOutputWholeExtent([end for size in shape for end in (0, int(size) - 1)])
    painter.SetInputConnection(stencil.GetOutputPort())
    painter.Update()
    return vtk_to_numpy(painter.GetOutput().GetPointData().GetScalars()).reshape(shape, order="F") > 0


def winding(surface: Surface, point_mm: Floats) -> float:
    """The share of the sky that the surface covers, seen from a point (Van Oosterom 1983)."""
    rays = surface.vertices_mm - point_mm
    rays /= np.maximum(np.linalg.norm(rays, axis=1, keepdims=True), 1e-12)
    a, b, c = rays[surface.triangles.T]
    closeness = 1 + np.vecdot(a, b) + np.vecdot(b, c) + np.vecdot(c, a)
    return float(abs(np.arctan2(np.vecdot(a, np.cross(b, c)), closeness).sum()) / (2 * np.pi))


def distances_mm(structure: Surface, points_mm: Floats) -> Floats:
    """From points (N, 3) to a structure such as an artery: 0 inside it, and NaN where a point is unknown."""
    found_mm = closest_points(structure, points_mm).distance_mm
    used_mm = structure.vertices_mm[structure.vertex_areas_mm2 > 0]
    if len(used_mm):
        in_box = ((points_mm > used_mm.min(axis=0)) & (points_mm < used_mm.max(axis=0))).all(axis=1)
        for index in np.flatnonzero(in_box):
            if winding(structure, points_mm[index]) > _INSIDE_SHARE:
                found_mm[index] = 0.0
    return found_mm
