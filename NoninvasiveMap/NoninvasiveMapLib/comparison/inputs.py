"""Finding the right wall of a non-invasive map, and laying a catheter map on it."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.spatial import ConvexHull

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.landmarks import left_ventricle
from EPStudyLib.geometry.meshes.operations import welded
from EPStudyLib.geometry.registration import FusedMap, judge_fit, register
from EPStudyLib.geometry.units import require_millimetres
from EPStudyLib.io import ReadOptions, read_study
from EPStudyLib.jobs.preparation import MapsToFuse, PreparedHeart, prepare_patient
from EPStudyLib.notices import Notice, Notices, note
from EPStudyLib.progress import Progress, portion, silent
from EPStudyLib.records import Anatomy, Chamber, ChamberChoice, ChamberMap, Floats, Placement, Surface
from EPStudyLib.records.chamber import CHAMBER_TITLES
from EPStudyLib.records.quantity import ACTIVATION
from NoninvasiveMapLib.comparison import Comparison, ComparisonSettings, compare_maps
from NoninvasiveMapLib.comparison.cycles import ONE_BEAT, Beats
from NoninvasiveMapLib.ecgi.epicardium import epicardium
from NoninvasiveMapLib.model.mesh_files import is_tetrahedral, read_tetrahedra
from NoninvasiveMapLib.model.meshing.cavities import anatomy_of_wall
from NoninvasiveMapLib.model.topology import boundary_faces, right_way_out

_LEAST_CHAMBER_SOLIDITY = 0.65
"""Volume over that of the convex hull. What fills less is a wall, and not a blood pool."""
_SIZE_LIMITS_MM = (30.0, 300.0)  # Of any heart; one in centimetres or metres falls outside.
_COMPARABLE: dict[str, tuple[Chamber, ...]] = {
    "": ("lv", "epicardium"),
    "ventricles": ("epicardium",),
    "atria": ("la", "ra"),
}
_WALLS = {"lv": "LV endocardium", "epicardium": "epicardium", "la": "atria", "ra": "atria"}


@dataclass(frozen=True, eq=False)
class NoninvasiveMap:
    """A surface with `activation_ms`, and the anatomy that it was made from, if that is known.

    An ECG image is of the outer surface of the `atria` or the `ventricles`, which `outer` names. A map
    from a 12-lead ECG has that complex as `qrs_mv` (12, S). `doubts` are those that stand beside the map.
    """

    surface: Surface
    anatomy: Anatomy | None = None
    outer: str = ""
    beats: Beats = ONE_BEAT
    qrs_mv: Floats | None = None
    doubts: Notices = ()


@dataclass(frozen=True, eq=False)
class FusedComparison:
    """`fusion` is a new heart, a fit to a bare endocardium, or None if the given fusion was kept."""

    comparison: Comparison
    fusion: PreparedHeart | FusedMap | None


def read_map(path: Path, frame: str = "lps", progress: Progress = silent) -> NoninvasiveMap:
    """A surface mesh or a VTU volume mesh that has the point array `activation_ms`."""
    if is_tetrahedral(path):
        mesh = read_tetrahedra(path, frame, progress)
        boundary = boundary_faces(right_way_out(mesh.nodes_mm, mesh.tetrahedra))
        surface = Surface(mesh.nodes_mm, boundary, mesh.arrays)
    else:
        surface = read_study(path, ReadOptions(frame=frame), progress).map_named().surface
    if surface.arrays.get(ACTIVATION.name, np.empty(0)).shape != (len(surface.vertices_mm),):
        raise InputError(
            f"The mesh has no point array {ACTIVATION.name}.", path, "Give a result of `epmap activation`."
        )
    return NoninvasiveMap(surface)


def fuse_and_compare(
    noninvasive: NoninvasiveMap,
    catheter: ChamberMap,
    placement: Placement | MapsToFuse,
    settings: ComparisonSettings,
    progress: Progress = silent,
    *,
    chamber: Chamber | None = "lv",
) -> FusedComparison:
    """`placement` is a fusion to keep for a map of `chamber`, or the export's maps, its own first."""
    progress(0.0, "Finding the wall")
    anatomy = noninvasive.anatomy or (None if noninvasive.outer else _anatomy_inside(noninvasive.surface))
    fusion: PreparedHeart | FusedMap | None = None
    wall, fusing = noninvasive.surface, portion(progress, 0.1, 0.6)
    if isinstance(placement, MapsToFuse):
        if anatomy is None:
            fusion = fit = _fit_to_bare(wall, placement, fusing)
        else:
            fusion = prepare_patient(lambda: anatomy, [placement], fusing)
            fit = fusion.fits[0]
        require_comparable(fit.choice, fit.fault, noninvasive.outer)
        chamber, placement = fit.choice.chamber, fit.registration.placement
    assert chamber is not None
    if anatomy is not None and chamber != "lv":
        wall = epicardium(anatomy, atrial=chamber != "epicardium")
    elif anatomy is not None:
        wall = (
            fusion.endocardium if isinstance(fusion, PreparedHeart) else left_ventricle(anatomy).endocardium
        )
    comparison = compare_maps(
        noninvasive.surface,
        wall,
        catheter,
        placement,
        settings,
        portion(progress, 0.6, 1),
        beats=noninvasive.beats,
        qrs_mv=noninvasive.qrs_mv,
        title=_WALLS[chamber],
    )
    return FusedComparison(comparison, fusion)


def require_comparable(choice: ChamberChoice, fault: Notice | None, outer: str = "") -> None:
    if choice.chamber is None:
        raise InputError(
            "Nothing settles which chamber the catheter map is of, so nothing is compared.",
            remedy="Name it with {setting}.",
            setting=controls.CHAMBER,
        )
    if fault:
        raise InputError(
            "The catheter map's fusion is withheld, so nothing is compared.",
            remedy=fault.wording,
            setting=fault.setting,
        )
    if choice.chamber not in _COMPARABLE[outer]:
        wanted = " or the ".join(CHAMBER_TITLES[own] for own in _COMPARABLE[outer])
        raise InputError(
            f"The catheter map is of the {CHAMBER_TITLES[choice.chamber]}.",
            remedy=f"Give a map of the {wanted}, or set {{setting}}.",
            setting=controls.CHAMBER,
        )


def _fit_to_bare(wall: Surface, export: MapsToFuse, progress: Progress) -> FusedMap:
    surface, choice = export.maps[0]
    fit = register(surface, wall, export.settings, progress=progress)
    fault = judge_fit(surface.transformed(fit.matrix), wall, export.settings)[1]
    fault = fault or next((notice for notice in fit.warnings if notice.is_fault), None)
    taken = note("bare_wall", "With no segmentation, the non-invasive surface was taken for the mapped wall.")
    return FusedMap(choice, replace(fit, warnings=(*fit.warnings, taken)), fault)


def _anatomy_inside(surface: Surface) -> Anatomy | None:
    """The wall and the two pools of a map of both ventricles; None for the surface of one chamber."""
    closed = welded(surface)[0]
    if 3 * len(closed.triangles) < 2 * len(closed.edges):
        return None
    require_millimetres("non-invasive map", closed.vertices_mm, _SIZE_LIMITS_MM)
    try:
        return anatomy_of_wall(closed)
    except InputError:
        hull_ml = ConvexHull(closed.vertices_mm, qhull_options="QJ").volume / 1000
        if abs(closed.signed_volume_ml) > _LEAST_CHAMBER_SOLIDITY * hull_ml:
            return None
        raise
