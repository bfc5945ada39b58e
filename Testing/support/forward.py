"""Problems with known answers for the eikonal solver, the lead fields and the ECG."""

import contextlib
import io
from itertools import permutations

import numpy as np
from scipy.spatial import KDTree

from EPStudyLib.geometry.polydata import point_arrays, point_positions
from EPStudyLib.io.positions import read_positions
from EPStudyLib.records import Tissue, Volume, transform_points
from EPStudyLib.records.arrays import LPS_TO_RAS
from NoninvasiveMapLib.model.eikonal import Sources, build_medium, fibre_tensors, solve_wave
from NoninvasiveMapLib.model.lead_fields import BODY_S_PER_M, torso_lead_fields
from NoninvasiveMapLib.model.torso import VOXEL_MM, Skin
from Testing.support.reference import reference_data

RATIO = 6.5
OBLIQUE = np.array([2.0, 1.0, 2.0]) / 3


def box_mesh(cells, side_mm=40.0, jitter=0.25):
    """A cube of jittered nodes, so with obtuse tetrahedra, six to a cell."""
    shape = (cells + 1,) * 3
    indices = np.argwhere(np.ones(shape))
    inner = (indices > 0) & (indices < cells)
    moved = indices + inner * np.random.default_rng(0).uniform(-jitter, jitter, indices.shape)
    first = np.ravel_multi_index(np.argwhere(np.ones((cells,) * 3)).T, shape)
    paths = [np.cumsum([0, *steps]) for steps in permutations([1, cells + 1, (cells + 1) ** 2])]
    return moved * side_mm / cells, (first[:, None, None] + np.array(paths)).reshape(-1, 4)


def box_medium(cells, **options):
    nodes_mm, tetrahedra = box_mesh(cells)
    return build_medium(nodes_mm, tetrahedra, np.tile(OBLIQUE, (len(tetrahedra), 1)), RATIO, **options)


def one_source(position_mm, in_layer=False):
    return Sources(np.array([position_mm], float), np.zeros(1), np.array([in_layer]))


def point_source_error(cells):
    """The mean error against the analytic ellipsoids, as a share of the last time."""
    medium, start_mm = box_medium(cells), np.array([13.3, 21.1, 17.7])
    times_ms = solve_wave(medium, np.ones((2, len(medium.nodes_mm))), one_source(start_mm)).times_ms
    offsets = medium.nodes_mm - start_mm
    exact_ms = np.sqrt((offsets @ fibre_tensors(OBLIQUE, 1, RATIO) * offsets).sum(axis=1))
    return np.abs(times_ms - exact_ms).mean() / exact_ms.max()


def rival_solvers(nodes_mm, tetrahedra, fibres, speed=0.6):
    """Our solver and fim-python's as functions. Both start from the nodes that ours seeds round node 0."""
    with contextlib.redirect_stdout(io.StringIO()):
        from fimpy.solver import create_fim_solver

    medium, slowness = build_medium(nodes_mm, tetrahedra, fibres, RATIO), np.full((2, len(nodes_mm)), 1 / speed)
    wave = solve_wave(medium, slowness, one_source(nodes_mm[0]))
    seeded = wave.seeds.nodes[wave.upwind[1][wave.seeds.nodes, 0] < 0]
    tensors = fibre_tensors(fibres, speed**2, speed**2 / RATIO)
    peer = create_fim_solver(nodes_mm, tetrahedra.astype(np.int32), tensors, device="cpu")
    return (
        lambda: solve_wave(medium, slowness, one_source(nodes_mm[0])).times_ms,
        lambda: peer.comp_fim(seeded, wave.times_ms[seeded]),
    )


def sphere_errors(radius_mm=120.0, count=6):
    """Relative RMS errors of the lead fields between pairs of electrodes, in an eccentric heart."""
    rng = np.random.default_rng(2)
    size = int(2 * radius_mm / VOXEL_MM) + 8
    matrix = np.diag([VOXEL_MM] * 3 + [1.0])
    matrix[:3, 3] = -VOXEL_MM * (size / 2 - 0.3)
    centres_mm = transform_points(matrix, np.moveaxis(np.indices((size,) * 3), 0, -1))
    torso = Volume((np.linalg.norm(centres_mm, axis=3) < radius_mm) * np.uint8(Tissue.BODY), matrix)
    directions = np.vstack([[0.6, 0.8, 0], rng.normal(size=(count - 1, 3))])
    electrodes_mm = radius_mm * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    nodes_mm = rng.uniform(-35, 35, (2000, 3)) + np.array([20, 30, 0])
    gaps_mm = np.linalg.norm(nodes_mm[:, None] - electrodes_mm, axis=2)
    images = np.log(radius_mm**2 - nodes_mm @ electrodes_mm.T + radius_mm * gaps_mm) / radius_mm
    exact = np.diff((2 / gaps_mm - images) / (4 * np.pi * BODY_S_PER_M))
    ours = np.diff(torso_lead_fields(torso, nodes_mm, Skin(torso).nearest(electrodes_mm), np.eye(count)))
    return (ours - exact).std(axis=0) / exact.std(axis=0)


def crtdemo():
    """Nodes in RAS, tetrahedra, nodal fibres, activation times, electrodes and the ECG (12, 206)."""
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOLegacy import vtkDataSetReader
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    folder = reference_data("anatomy/crtdemo")
    readers = {"True_endo.vtu": vtkXMLUnstructuredGridReader(), "crtdemo_f0_oriented.vtk": vtkDataSetReader()}
    for name, reader in readers.items():
        reader.SetFileName(str(folder / name))
        reader.Update()
    mesh, field = (reader.GetOutput() for reader in readers.values())
    match = KDTree(point_positions(field)).query(point_positions(mesh))[1]
    return (
        transform_points(LPS_TO_RAS, point_positions(mesh)),
        vtk_to_numpy(mesh.GetCells().GetConnectivityArray()).reshape(-1, 4).copy(),
        transform_points(LPS_TO_RAS, point_arrays(field)["fiber"][match]),
        point_arrays(mesh)["activation"],
        read_positions(folder / "electrodes.csv"),
        np.loadtxt(folder / "True_ecg.csv", delimiter=",", skiprows=1).T,
    )
