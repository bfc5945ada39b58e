"""AHA segments on public hearts: completeness, orientation, and independence of the voxel grid."""

import numpy as np
from scipy.spatial import KDTree

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.aha import aha_segments, label_myocardium
from EPStudyLib.geometry.landmarks import estimate_landmarks, find_landmarks
from EPStudyLib.geometry.meshes.isosurface import endocardium
from EPStudyLib.io.anatomy import read_anatomy
from EPStudyLib.records import Tissue, Volume
from Testing.support.hearts import anatomy_from_label_map, cobiveco_heart, regridded, strocchi_heart
from Testing.support.pages import table
from Testing.support.reference import reference_data

ORDER = 21
GRIDS = {
    "Turned, 1 mm": (1.0, 1.0, 1.0),
    "Turned, left-handed, 1.5 mm": (1.5, -1.5, 1.5),
    "Turned, 2 mm": (2.0, 2.0, 2.0),
    "Turned, 3 mm slices": (1.0, 1.0, 3.0),
    "5 mm slices, worst of 4 turns": (1.0, 1.0, 5.0),
    "8 mm slices, worst of 4 turns": (1.25, 1.25, 8.0),
}


def hearts():
    yield "TotalSegmentator s0327", read_anatomy(reference_data("anatomy/totalseg_s0327"))
    labels = {"lv": 2, "myocardium": 1, "rv": 3}
    yield "Oxford DTI004", read_anatomy(reference_data("anatomy/oxford_dti004"), labels)
    yield "Strocchi 01", anatomy_from_label_map(strocchi_heart(), {}, labels)
    yield "Cobiveco mean", anatomy_from_label_map(cobiveco_heart(), {}, labels)


def reread(volume):
    """Through the reader again, with both walls in one label, so that they must be parted anew."""
    voxels = np.where(volume.voxels == Tissue.RV_MYOCARDIUM, Tissue.MYOCARDIUM, volume.voxels)
    return anatomy_from_label_map(Volume(voxels, volume.index_to_ras), {t.value: t.name for t in Tissue})


def agreement(anatomy, landmarks, spacing_mm, seed):
    """Share of the original wall whose segment is the same by the landmarks of the regridded heart."""
    turn_deg = np.random.default_rng(seed).uniform(-90, 90, 3)
    other = find_landmarks(reread(regridded(anatomy.heart, spacing_mm, turn_deg)))
    wall_mm = anatomy.heart.positions_mm(anatomy.wall)
    return np.mean(aha_segments(wall_mm, landmarks) == aha_segments(wall_mm, other))


def worst_agreement(anatomy, landmarks, spacing_mm):
    """Thick slices vary most with their direction, so they get more draws."""
    draws = 4 if max(spacing_mm) >= 5 else 1
    return min(agreement(anatomy, landmarks, spacing_mm, 100 + draw) for draw in range(draws))


def nearest_to_rv(anatomy, segments):
    """The five segments of the three rings whose wall is on average nearest the RV pool."""
    rv = KDTree(anatomy.heart.positions_mm(anatomy.mask(Tissue.RV))[::5])
    distances_mm = {
        n: rv.query(segments.positions_mm(segments.voxels == n)[::10])[0].mean() for n in range(1, 17)
    }
    rings = ((range(1, 7), 2), (range(7, 13), 2), (range(13, 17), 1))
    return tuple(sorted(n for ring, count in rings for n in sorted(ring, key=distances_mm.get)[:count]))


def estimate_cells(anatomy, landmarks):
    surface = endocardium(anatomy)
    true = aha_segments(surface.vertices_mm, landmarks)
    cut = surface.triangles[surface.arrays["valve"][surface.triangles].all(axis=1)]
    estimates = (estimate_landmarks(surface), estimate_landmarks(surface, cut))
    same = (aha_segments(surface.vertices_mm, estimate) == true for estimate in estimates)
    return [f"{np.average(agrees, weights=surface.vertex_areas_mm2):.0%}" for agrees in same]


def refusal():
    try:
        read_anatomy(reference_data("anatomy/aide_cropped"))
    except InputError as error:
        return error.cause
    return "It was accepted."


def section():
    columns = {}
    for name, anatomy in hearts():
        landmarks = find_landmarks(anatomy)
        segments = label_myocardium(anatomy, landmarks)
        count, septal = len(np.unique(segments.voxels)) - 1, nearest_to_rv(anatomy, segments)
        shares = [worst_agreement(anatomy, landmarks, spacing_mm) for spacing_mm in GRIDS.values()]
        in_patient_frame = name != "Cobiveco mean"
        columns[name] = [
            count,
            " ".join(map(str, septal)),
            *(f"{share:.1%}" for share in shares),
            *(estimate_cells(anatomy, landmarks) if in_patient_frame else ["no patient frame"] * 2),
        ]
    titles = [
        "Segments (17)",
        "Nearest the RV (2 3 8 9 14)",
        *GRIDS,
        "Bare surface",
        "Bare surface, valves cut out",
    ]
    cause = refusal()
    return f"""## AHA segments

Real anatomy: a CT segmentation (Wasserthal et al. 2023), MRI ventricles (Camps, Wang et al. 2024), a CT mesh
(Strocchi et al. 2020) and a mean shape (Schuler et al., Cobiveco). The last three are label maps derived from
meshes.

Each heart is resampled by nearest neighbour onto a randomly turned grid and read again. The figure is the
share of the original wall that keeps its segment under the new landmarks. The
last two rows give the share of the endocardium on which the estimate from shape and
patient frame agrees with the segmentation. A real map is rougher and less complete than these surfaces.

{table(["", *columns], zip(titles, *columns.values(), strict=True))}

The cropped CT of TotalSegmentator-AIDE (Guy's and St Thomas') is refused:
"{cause}"
"""
