"""The steps from a segmentation or a bare mesh to ventricles with coordinates and fibres."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.landmarks import find_landmarks
from EPStudyLib.geometry.units import require_millimetres
from EPStudyLib.geometry.voxels import sample
from EPStudyLib.notices import Notices, doubt, note
from EPStudyLib.progress import Progress, portion, silent
from EPStudyLib.records import Anatomy, Bools, Floats, Ints, Landmarks, Surface, Tissue, Volume
from NoninvasiveMapLib.model import coordinates
from NoninvasiveMapLib.model.boundaries import label_boundary
from NoninvasiveMapLib.model.fem import element_quality
from NoninvasiveMapLib.model.fibres import rule_based_fibres
from NoninvasiveMapLib.model.meshing.cavities import anatomy_of_wall
from NoninvasiveMapLib.model.meshing.filling import tetrahedralise
from NoninvasiveMapLib.model.meshing.settings import MeshSettings
from NoninvasiveMapLib.model.meshing.wall import Wall, complete_wall
from NoninvasiveMapLib.model.topology import boundary_faces, node_parts, right_way_out
from NoninvasiveMapLib.model.ventricles import Boundary, Ventricles

_DEFAULTS = MeshSettings()
_SIZE_LIMITS_MM = (40, 300)  # From an infant's heart to beyond the most dilated.
_FLAT_QUALITY = 1e-4  # Such an element has no volume to speak of.
_SLIVER_QUALITY = 0.1  # Below this, gradients are inaccurate.


def ventricles_from_anatomy(
    anatomy: Anatomy,
    settings: MeshSettings = _DEFAULTS,
    progress: Progress = silent,
    *,
    landmarks: Landmarks | None = None,
) -> Ventricles:
    """Mesh a segmentation of the LV pool, the RV pool and the myocardium."""
    require_both_ventricles(anatomy)
    progress(0, "Completing the wall")
    landmarks = landmarks or find_landmarks(anatomy)
    refuse_mirrored(landmarks.mirrored)
    wall = complete_wall(anatomy, coordinates.long_axis(landmarks), settings.rv_wall_mm)
    nodes_mm, tetrahedra, warnings = tetrahedralise(
        wall.depth, settings.edge_mm, portion(progress, 0.25, 0.8)
    )
    ventricles = _described(
        nodes_mm, tetrahedra, wall.tissues, landmarks, settings, portion(progress, 0.8, 1)
    )
    warnings += _wall_warnings(wall, ventricles.volume_ml, settings) + ventricles.warnings
    return replace(ventricles, scar=_in_scar(anatomy, nodes_mm), warnings=warnings)


def require_both_ventricles(anatomy: Anatomy, path: Path | None = None) -> None:
    for tissue, name in ((Tissue.MYOCARDIUM, "myocardium"), (Tissue.LV, "LV pool"), (Tissue.RV, "RV pool")):
        if not anatomy.has(tissue):
            raise InputError(
                f"The segmentation has no {name}.",
                path,
                "Segment it, or name it with {setting}.",
                setting=controls.LABELS,
            )


def refuse_mirrored(mirrored: bool) -> None:
    if mirrored:
        raise InputError(
            "The heart is a mirror image, so the model's fibres and leads would lie the wrong way round.",
            remedy="Correct the header of its file. If it is not mirrored, say so with {setting} no.",
            setting=controls.MIRRORED,
        )


def ventricles_from_mesh(
    nodes_mm: Floats,
    tetrahedra: Ints,
    settings: MeshSettings = _DEFAULTS,
    progress: Progress = silent,
    *,
    fibres: Floats | None = None,
) -> Ventricles:
    """Label a user's mesh, in RAS, by its shape. Nodes keep their order; flat elements are dropped.

    `fibres` (T, 3) replace the rule-based ones wherever they are finite and not zero.
    """
    return ventricles_and_anatomy(nodes_mm, tetrahedra, fibres, settings, progress)[0]


def ventricles_and_anatomy(
    nodes_mm: Floats,
    tetrahedra: Ints,
    fibres: Floats | None,
    settings: MeshSettings,
    progress: Progress,
    mirrored: bool | None = None,
) -> tuple[Ventricles, Anatomy]:
    """As `ventricles_from_mesh`, with the wall and the pools that were found on the way."""
    nodes_mm, tetrahedra = np.asarray(nodes_mm, float), np.asarray(tetrahedra, np.int64)
    _check_mesh(nodes_mm, tetrahedra)
    if fibres is not None and np.shape(fibres) != (len(tetrahedra), 3):
        raise InputError(
            "The fibres do not match the mesh.", remedy="Give one direction for each tetrahedron."
        )
    progress(0, "Finding the cavities")
    solid = np.abs(element_quality(nodes_mm, tetrahedra)) > _FLAT_QUALITY
    tetrahedra = right_way_out(nodes_mm, tetrahedra[solid])
    warnings = _loose_node_warnings(tetrahedra, len(nodes_mm))
    anatomy = replace(anatomy_of_wall(Surface(nodes_mm, boundary_faces(tetrahedra))), mirrored=mirrored)
    landmarks = find_landmarks(anatomy)
    refuse_mirrored(landmarks.mirrored)
    ventricles = _described(
        nodes_mm, tetrahedra, anatomy.heart, landmarks, settings, portion(progress, 0.5, 1)
    )
    if fibres is not None:
        lengths = np.linalg.norm(fibres[solid], axis=1, keepdims=True)
        own = np.isfinite(lengths) & (lengths > 0)
        ventricles = replace(
            ventricles, fibres=np.divide(fibres[solid], lengths, ventricles.fibres, where=own)
        )
    return replace(ventricles, warnings=warnings + ventricles.warnings), anatomy


def _described(
    nodes_mm: Floats,
    tetrahedra: Ints,
    tissues: Volume,
    landmarks: Landmarks,
    settings: MeshSettings,
    progress: Progress,
) -> Ventricles:
    progress(0, "Labelling the surfaces")
    axis, boundary = coordinates.long_axis(landmarks), boundary_faces(tetrahedra)
    labels = label_boundary(Surface(nodes_mm, boundary), tissues, axis)
    nodes_on = {label: np.unique(boundary[labels == label]) for label in Boundary}
    if not all(map(len, nodes_on.values())):
        raise InputError("The wall's surfaces cannot be told apart.", remedy="Check both ventricles' shapes.")
    progress(0.2, "Computing coordinates and fibres")
    apex = coordinates.apex_nodes(nodes_mm, tetrahedra, nodes_on[Boundary.EPICARDIUM], axis)
    transmural, ventricle = coordinates.transmural_and_ventricle(nodes_mm, boundary, labels)
    helix_deg = settings.endocardial_helix_deg, settings.epicardial_helix_deg
    return Ventricles(
        nodes_mm=nodes_mm,
        tetrahedra=tetrahedra,
        boundary=boundary,
        boundary_labels=labels,
        apicobasal=coordinates.apicobasal(nodes_mm, tetrahedra, apex, nodes_on[Boundary.BASE]),
        transmural=transmural,
        rotational=coordinates.rotational(nodes_mm, landmarks),
        ventricle=ventricle,
        fibres=rule_based_fibres(nodes_mm, tetrahedra, nodes_on, apex, helix_deg),
        scar=np.zeros(len(nodes_mm), bool),
        landmarks=landmarks,
        warnings=_shape_warnings(element_quality(nodes_mm, tetrahedra), landmarks),
    )


def _check_mesh(nodes_mm: Floats, tetrahedra: Ints) -> None:
    shaped = nodes_mm.shape[1:] == (3,) and tetrahedra.shape[1:] == (4,) and len(tetrahedra)
    if not (
        shaped and np.isfinite(nodes_mm).all() and 0 <= tetrahedra.min() <= tetrahedra.max() < len(nodes_mm)
    ):
        raise InputError(
            "The mesh has no tetrahedra, or refers to nodes that it lacks.", remedy="Export it again."
        )
    require_millimetres("mesh of the ventricles", nodes_mm[np.unique(tetrahedra)], _SIZE_LIMITS_MM)


def _loose_node_warnings(tetrahedra: Ints, node_count: int) -> Notices:
    parts = node_parts(tetrahedra, node_count)
    joined = parts == np.bincount(parts).argmax()
    if not len(tetrahedra) or joined[tetrahedra].mean() < 0.95:
        raise InputError("The mesh is in separate pieces.", remedy="Merge its coincident nodes.")
    if joined.all():
        return ()
    return (note("loose_nodes", f"{(~joined).sum()} nodes are not joined to the wall and cannot activate."),)


def _in_scar(anatomy: Anatomy, nodes_mm: Floats) -> Bools:
    """Each node follows the nearest voxel of wall, since surface nodes may lie just outside it."""
    if not anatomy.has(Tissue.SCAR):
        return np.zeros(len(nodes_mm), bool)
    heart, outside = anatomy.heart, ~anatomy.mask(Tissue.MYOCARDIUM, Tissue.SCAR, Tissue.RV_MYOCARDIUM)
    gaps_mm, nearest = ndimage.distance_transform_edt(outside, heart.spacing_mm, return_indices=True)
    scar = anatomy.mask(Tissue.SCAR)[tuple(nearest)] & (gaps_mm <= max(2, heart.spacing_mm.max()))
    return sample(Volume(scar.astype(np.uint8), heart.index_to_ras), nodes_mm) > 0


def _wall_warnings(wall: Wall, meshed_ml: float, settings: MeshSettings) -> Notices:
    warnings, expected_ml = [], wall.segmented_ml + wall.added_rv_ml
    if wall.added_rv_ml:
        text = (
            f"The segmentation has no whole RV wall, so one {settings.rv_wall_mm:g} mm thick "
            f"({wall.added_rv_ml:.0f} mL) was added."
        )
        warnings.append(note("rv_wall_added", text))
    if abs(meshed_ml / expected_ml - 1) > 0.05:
        text = (
            f"The meshed wall holds {meshed_ml:.0f} mL, where {expected_ml:.0f} mL were expected. "
            "Check the myocardium for holes, thin parts and loose pieces."
        )
        warnings.append(doubt("mesh_volume_differs", text))
    return tuple(warnings)


def _shape_warnings(quality: Floats, landmarks: Landmarks) -> Notices:
    warnings = []
    if slivers := int((quality < _SLIVER_QUALITY).sum()):
        text = f"{slivers} of {len(quality)} elements are nearly flat; times there are less exact."
        warnings.append(note("flat_elements", text))
    if landmarks.source == "estimate":
        text = "The mesh's coordinates and fibres follow an estimate of the apex, base and septum."
        warnings.append(note("mesh_axis_estimated", text))
    return tuple(warnings)
