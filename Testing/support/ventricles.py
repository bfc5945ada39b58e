"""The public hearts and the phantom as `Anatomy` and `Ventricles`, each built once in a process."""

from functools import cache

import numpy as np

from EPStudyLib.io.anatomy import read_anatomy
from EPStudyLib.phantom import synthetic_patient
from EPStudyLib.records import Tissue
from NoninvasiveMapLib.model.mesh_files import read_tetrahedra
from NoninvasiveMapLib.model.meshing import MeshSettings, ventricles_from_anatomy, ventricles_from_mesh
from Testing.support.hearts import analytic_heart, anatomy_from_label_map, cobiveco_heart, strocchi_heart
from Testing.support.reference import reference_data

SEGMENTED = ("totalseg", "oxford", "phantom", "cobiveco", "strocchi")
MESH_FILES = {
    "oxford": "anatomy/oxford_dti004/DERIVED_DTI004_mesh_mm.vtu",
    "crtdemo": "anatomy/crtdemo/crtdemo_mesh_oriented.vtk",
}


def anatomy_of(volume):
    """A volume of `Tissue` values, cleaned as a user's label map would be."""
    present = [Tissue(value) for value in np.unique(volume.voxels) if value]
    return anatomy_from_label_map(volume, {}, {tissue.name.lower(): int(tissue) for tissue in present})


@cache
def heart_anatomy(name):
    """One of `SEGMENTED`, or "analytic"."""
    return {
        "totalseg": lambda: read_anatomy(reference_data("anatomy/totalseg_s0327")),
        "oxford": lambda: read_anatomy(
            reference_data("anatomy/oxford_dti004/DERIVED_DTI004_labels.nrrd"),
            {"myocardium": 1, "lv": 2, "rv": 3},
        ),
        "phantom": lambda: synthetic_patient(point_count=100).anatomy,
        "cobiveco": lambda: anatomy_of(cobiveco_heart()),
        "strocchi": lambda: anatomy_of(strocchi_heart()),
        "analytic": lambda: anatomy_of(analytic_heart()),
    }[name]()


@cache
def heart_ventricles(name, edge_mm=3.0):
    return ventricles_from_anatomy(heart_anatomy(name), MeshSettings(edge_mm=edge_mm))


@cache
def meshed_ventricles(name):
    """One of `MESH_FILES`, on its own tetrahedra, with rule-based fibres."""
    mesh = read_tetrahedra(reference_data(MESH_FILES[name]))
    return ventricles_from_mesh(mesh.nodes_mm, mesh.tetrahedra)


def oxford_field(name):
    """A file of the Oxford heart, one row a node, as stored: LPS, and positions in centimetres."""
    return np.loadtxt(reference_data(f"anatomy/oxford_dti004/DTI004_coarse_{name}.csv"), delimiter=",")
