"""Preparing a heart model. It needs no scene, so a child process can do it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.landmarks import LeftVentricle, left_ventricle
from EPStudyLib.geometry.meshes.isosurface import mask_surface
from EPStudyLib.geometry.wall.measures import is_thin_all_over, measure_wall
from EPStudyLib.geometry.wall.settings import WallSettings
from EPStudyLib.io.anatomy import read_anatomy
from EPStudyLib.io.positions import read_positions
from EPStudyLib.jobs.heart_sources import with_handedness
from EPStudyLib.notices import Notices, doubt, note
from EPStudyLib.progress import Progress, portion, silent
from EPStudyLib.records import Anatomy, Floats, Labels, Orientation, Recording, Sites, Surface, Tissue, Volume
from EPStudyLib.records.quantity import THINNED
from NoninvasiveMapLib.model.electrodes import named_electrodes
from NoninvasiveMapLib.model.heart_model import HeartModel, ModelSettings, Simulation, prepare_model
from NoninvasiveMapLib.model.mesh_files import is_tetrahedral, read_tetrahedra
from NoninvasiveMapLib.model.meshing import MeshSettings, ventricles_from_anatomy
from NoninvasiveMapLib.model.meshing.building import (
    refuse_mirrored,
    require_both_ventricles,
    ventricles_and_anatomy,
)
from NoninvasiveMapLib.model.ventricles import Ventricles
from NoninvasiveMapLib.result_names import HANDEDNESS

_SKIN_EDGE_MM = 10.0  # The skin is only looked at.
_BUILT_IN = doubt(
    "built_in_heart",
    "No segmentation was given, so a built-in synthetic heart stands in for the patient's. "
    "Walls and segments are approximate, and positions in millimetres are not the patient's.",
)
_SLOWED = "Conduction is slowed as in scar where the wall is thinned, over {:.0f} cm²."
_BEYOND_WALL_MM = 2.0  # The mesh's wall may be this much thicker than the segmentation's.


@dataclass(frozen=True, eq=False)
class MeshedHeart:
    """Unless it was `segmented`, the anatomy is derived from the user's own mesh."""

    ventricles: Ventricles
    anatomy: Anatomy
    segmented: bool
    orientation: Orientation


@dataclass(frozen=True, eq=False)
class ModelSources:
    """`heart` is a file, a function that reads a segmentation, or a heart that needs no meshing."""

    heart: Path | Callable[[], Anatomy] | MeshedHeart
    electrodes: Path | Sites | None
    frame: str
    labels: Labels | None
    mirrored: bool | None = None


@dataclass(frozen=True, eq=False)
class PreparedModel:
    model: HeartModel
    anatomy: Anatomy
    segmented: bool
    skin: Surface
    orientation: Orientation


@dataclass(frozen=True, eq=False)
class Followed:
    """A model for moved electrodes, and what they record of the beat that was last paced."""

    model: HeartModel
    paced_ecg: Recording | None


def read_and_prepare(
    sources: ModelSources, mesh: MeshSettings, settings: ModelSettings, progress: Progress = silent
) -> PreparedModel:
    electrodes = sources.electrodes
    if isinstance(electrodes, Path):
        electrodes = read_positions(electrodes, sources.frame)
    if electrodes is not None:
        named_electrodes(electrodes)  # Refuses wrong names before the slow steps.
    heart = _meshed(sources, mesh, portion(progress, 0, 0.6))
    segmentation = heart.anatomy if heart.segmented else None
    model = prepare_model(heart.ventricles, segmentation, electrodes, settings, portion(progress, 0.6, 1))
    torso = model.conductor.torso
    skin = mask_surface(torso.voxels > 0, torso.index_to_ras, edge_mm=_SKIN_EDGE_MM)
    anatomy = segmentation or _with_rv_wall_apart(heart.anatomy, model)
    return PreparedModel(model, anatomy, heart.segmented, skin, heart.orientation)


def built_in_heart() -> Anatomy:
    from EPStudyLib.phantom import synthetic_patient

    return replace(synthetic_patient(point_count=1, infarct=False).anatomy, warnings=(_BUILT_IN,))


def follow_electrodes(
    model: HeartModel, electrodes: Sites | None, paced_mm: Floats | None = None, progress: Progress = silent
) -> Followed:
    """With no `electrodes`, they have not moved."""
    if electrodes is None:
        return Followed(model, None)
    progress(0.0, "Solving the moved electrodes")
    solved = model.with_electrodes(electrodes)
    return Followed(solved, None if paced_mm is None else solved.pace(np.array(paced_mm)).ecg)


def paced_beat(model: HeartModel, position_mm: Floats, progress: Progress = silent) -> Simulation:
    return model.pace(position_mm)


def _meshed(sources: ModelSources, settings: MeshSettings, progress: Progress) -> MeshedHeart:
    heart = sources.heart
    refuse_mirrored(bool(sources.mirrored))
    if isinstance(heart, MeshedHeart):
        is_settled = sources.mirrored is False or heart.orientation.known_mirrored is False
        return _unmirrored(heart) if is_settled else heart
    progress(0.0, "Reading the anatomy")
    if isinstance(heart, Path) and is_tetrahedral(heart):
        mesh = read_tetrahedra(heart, sources.frame, progress)
        ventricles, anatomy = ventricles_and_anatomy(
            mesh.nodes_mm, mesh.tetrahedra, mesh.fibres, settings, progress, sources.mirrored
        )
        # Given electrodes tell left from right, and are refused if the heart disagrees.
        posed = left_ventricle(anatomy).orientation.warnings if sources.electrodes is None else ()
        unknown = tuple(notice for notice in posed if HANDEDNESS in notice.withholds)
        ventricles = replace(ventricles, warnings=unknown + ventricles.warnings)
        return MeshedHeart(ventricles, anatomy, False, Orientation(warnings=unknown))
    anatomy = read_anatomy(heart, sources.labels, frame=sources.frame) if isinstance(heart, Path) else heart()
    anatomy = with_handedness(anatomy, sources.mirrored)
    require_both_ventricles(anatomy, heart if isinstance(heart, Path) else None)
    found = left_ventricle(anatomy)
    _require_whole_heart_in_patient(found.orientation)
    ventricles = ventricles_from_anatomy(anatomy, settings, progress, landmarks=found.landmarks)
    ventricles = _with_thinning(ventricles, found) if settings.thinning_slows else ventricles
    warnings = anatomy.warnings + found.orientation.warnings + ventricles.warnings
    return MeshedHeart(replace(ventricles, warnings=warnings), anatomy, True, found.orientation)


def _unmirrored(heart: MeshedHeart) -> MeshedHeart:
    """A heart of unknown handedness was meshed as no mirror image, so it needs no new mesh."""

    def settled(notices: Notices) -> Notices:
        return tuple(notice for notice in notices if HANDEDNESS not in notice.withholds)

    if heart.ventricles.warnings == settled(heart.ventricles.warnings):
        return heart
    return MeshedHeart(
        replace(heart.ventricles, warnings=settled(heart.ventricles.warnings)),
        with_handedness(heart.anatomy, False),
        heart.segmented,
        replace(heart.orientation, warnings=settled(heart.orientation.warnings)),
    )


def _with_thinning(ventricles: Ventricles, lv: LeftVentricle) -> Ventricles:
    """Unless the whole wall is so thin that its thinning may be normal."""
    settings, inner = WallSettings(), lv.endocardium
    found = measure_wall(inner, lv.landmarks, None, settings)
    if not found.summary.get("thinned_cm2") or is_thin_all_over(found.summary, settings):
        return ventricles
    gaps_mm, nearest = KDTree(inner.vertices_mm).query(ventricles.nodes_mm)
    thinned = (found.maps[THINNED.name][nearest] == 1) & (gaps_mm <= settings.thin_mm + _BEYOND_WALL_MM)
    warnings = (*ventricles.warnings, note("thinning_slows", _SLOWED.format(found.summary["thinned_cm2"])))
    return replace(ventricles, scar=ventricles.scar | thinned, warnings=warnings)


def _require_whole_heart_in_patient(orientation: Orientation) -> None:
    if not orientation.has_patient_frame:
        raise InputError(
            "The segmentation has no patient frame, so the torso and the leads cannot be placed round it.",
            remedy="Export it again with the scanner's orientation in its header.",
        )
    if orientation.missing_segments:
        raise InputError(
            "The scan stops before the apex, and a heart model needs the whole of both ventricles.",
            remedy="Segment a scan that covers them.",
        )


def _with_rv_wall_apart(anatomy: Anatomy, model: HeartModel) -> Anatomy:
    """A mesh is all one wall, which would give the RV's free wall AHA segments."""
    wall, labels = anatomy.wall, anatomy.heart.voxels.copy()
    nearest = KDTree(model.ventricles.nodes_mm).query(anatomy.heart.positions_mm(wall))[1]
    labels[wall] = np.where(model.pathways.in_lv_wall[nearest], labels[wall], Tissue.RV_MYOCARDIUM)
    return Anatomy(Volume(labels, anatomy.heart.index_to_ras), mirrored=anatomy.mirrored)
