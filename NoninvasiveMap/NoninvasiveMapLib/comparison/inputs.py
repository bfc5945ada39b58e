"""Finding the LV endocardium of a non-invasive map, and laying a catheter map on it."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.isosurface import endocardium
from EPStudyLib.geometry.polydata import point_arrays, to_points, to_polydata
from EPStudyLib.geometry.registration import FusionSettings, Registration, register
from EPStudyLib.io import ReadOptions, read_study
from EPStudyLib.preparation import PreparedHeart, prepare_heart
from EPStudyLib.progress import Progress, portion, silent
from EPStudyLib.records import Anatomy, ChamberMap, Floats, Ints, Surface
from EPStudyLib.records.quantity import ACTIVATION
from NoninvasiveMapLib.comparison import Comparison, ComparisonSettings, compare_maps

_LEAST_CHAMBER_SOLIDITY = 0.65
"""Volume over that of the convex hull. The muscle of two ventricles fills a half at most."""
_TAKEN_AS_ENDOCARDIUM = (
    "With no segmentation, the non-invasive map's surface was taken for the LV endocardium."
)


@dataclass(frozen=True, eq=False)
class NoninvasiveMap:
    """A surface with `activation_ms`, and the anatomy that it was made from or the tetrahedra inside it."""

    surface: Surface
    anatomy: Anatomy | None = None
    tetrahedra: Ints | None = None


@dataclass(frozen=True, eq=False)
class FusedComparison:
    """`fusion` is a new heart, a fit to a bare endocardium, or None if the given fusion was kept."""

    comparison: Comparison
    fusion: PreparedHeart | Registration | None


def read_map(path: Path, frame: str = "lps", progress: Progress = silent) -> NoninvasiveMap:
    """A surface mesh or a VTU volume mesh that has the point array `activation_ms`."""
    from NoninvasiveMapLib.model.mesh_files import is_tetrahedral, read_tetrahedra
    from NoninvasiveMapLib.model.topology import boundary_faces, right_way_out

    if is_tetrahedral(path):
        mesh = read_tetrahedra(path, frame, progress)
        boundary = boundary_faces(right_way_out(mesh.nodes_mm, mesh.tetrahedra))
        found = NoninvasiveMap(Surface(mesh.nodes_mm, boundary, _vtu_arrays(path)), None, mesh.tetrahedra)
    else:
        found = NoninvasiveMap(read_study(path, ReadOptions(frame=frame), progress).map_named().surface)
    if found.surface.arrays.get(ACTIVATION.name, np.empty(0)).shape != (len(found.surface.vertices_mm),):
        raise InputError(
            f"The mesh has no point array {ACTIVATION.name}.", path, "Give a result of `epmap activation`."
        )
    return found


def fuse_and_compare(
    noninvasive: NoninvasiveMap,
    catheter: ChamberMap,
    catheter_to_heart: Floats | None,
    fusion_settings: FusionSettings,
    settings: ComparisonSettings,
    progress: Progress = silent,
) -> FusedComparison:
    """`catheter_to_heart` (4, 4) is a fusion with the map's anatomy that is to be kept."""
    progress(0.0, "Finding the LV endocardium")
    anatomy, fusing = noninvasive.anatomy or _anatomy_inside(noninvasive), portion(progress, 0.1, 0.6)
    fusion: PreparedHeart | Registration | None = None
    if anatomy is None:
        wall = noninvasive.surface
        fit = register(catheter.surface, wall, fusion_settings, progress=fusing)
        fusion, catheter_to_heart = replace(fit, warnings=(*fit.warnings, _TAKEN_AS_ENDOCARDIUM)), fit.matrix
    elif catheter_to_heart is None:
        fusion = prepare_heart(lambda: anatomy, catheter.surface, fusion_settings, progress=fusing)
        assert fusion.registration is not None
        wall, catheter_to_heart = fusion.endocardium, fusion.registration.matrix
    else:
        wall = endocardium(anatomy)
    comparing = portion(progress, 0.6, 1)
    return FusedComparison(
        compare_maps(noninvasive.surface, wall, catheter, catheter_to_heart, settings, comparing), fusion
    )


def _anatomy_inside(noninvasive: NoninvasiveMap) -> Anatomy | None:
    """The wall and the two pools of a map of both ventricles; None for the surface of one chamber."""
    from scipy.spatial import ConvexHull

    from NoninvasiveMapLib.model.meshing.cavities import anatomy_of_mesh

    surface, tetrahedra = noninvasive.surface, noninvasive.tetrahedra
    if tetrahedra is None:
        hull_ml = (
            ConvexHull(surface.vertices_mm[np.unique(surface.triangles)], qhull_options="QJ").volume / 1000
        )
        closed = 3 * len(surface.triangles) >= 2 * len(surface.edges)
        if not closed or abs(surface.signed_volume_ml) > _LEAST_CHAMBER_SOLIDITY * hull_ml:
            return None
        tetrahedra = _tetrahedra_inside(surface)
    return anatomy_of_mesh(surface.vertices_mm, tetrahedra)


def _tetrahedra_inside(surface: Surface) -> Ints:
    from scipy.spatial import Delaunay
    from vtkmodules.vtkCommonDataModel import vtkPolyData
    from vtkmodules.vtkFiltersModeling import vtkSelectEnclosedPoints

    tetrahedra = Delaunay(surface.vertices_mm).simplices.astype(np.int64)
    centres, enclosed = vtkPolyData(), vtkSelectEnclosedPoints()
    centres.SetPoints(to_points(surface.vertices_mm[tetrahedra].mean(axis=1)))
    enclosed.SetInputData(centres)
    enclosed.SetSurfaceData(to_polydata(surface))
    enclosed.SetTolerance(1e-6)
    enclosed.Update()
    return tetrahedra[point_arrays(enclosed.GetOutput())["SelectedPoints"] > 0]


def _vtu_arrays(path: Path) -> dict[str, Floats]:
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    reader = vtkXMLUnstructuredGridReader()
    if not reader.CanReadFile(str(path)):
        raise InputError("The times of a volume mesh are read from VTU only.", path, "Save it as .vtu.")
    reader.SetFileName(str(path))
    reader.Update()
    return point_arrays(reader.GetOutput())
