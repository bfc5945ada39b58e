"""Simulated catheter maps, cut from an endocardium and moved by a known rigid motion."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.transform import Rotation
from vtkmodules.vtkFiltersCore import vtkQuadricDecimation

from EPStudyLib.geometry.meshes import outward_normals, refined, smoothed, welded
from EPStudyLib.geometry.polydata import from_polydata, to_polydata
from EPStudyLib.records import Surface, transform_points
from Testing.support.sheets import part


@dataclass(frozen=True)
class CutMap:
    surface: Surface
    map_to_ct: np.ndarray
    targets_mm: np.ndarray

    def error_mm(self, matrix):
        """Mean distance by which the matrix misplaces the whole endocardium, mapped or not."""
        moved_mm = transform_points(matrix @ np.linalg.inv(self.map_to_ct), self.targets_mm)
        return float(np.linalg.norm(moved_mm - self.targets_mm, axis=1).mean())


def cut_map(
    endocardium, seed, *, noise="white", coverage=(0.6, 0.9), angle_deg=(0, 25), scale=(1, 1), rounds=0
):
    """A map with 2 mm noise and 5 % outliers. `rounds` smooths the shape first.

    Noise is `white` along each axis, smooth along the normals (`bulges`) or smooth along each axis (`warp`).
    """
    rng = np.random.default_rng(seed)
    whole = Surface(smoothed(endocardium, endocardium.vertices_mm, rounds), endocardium.triangles)
    if rng.random() < 0.5:
        whole = part(whole, endocardium.arrays["valve"] == 0)
    piece = _remeshed(_piece(welded(whole)[0], rng.uniform(*coverage), rng), 10 ** rng.uniform(3, 4))
    centre_mm = endocardium.vertices_mm.mean(axis=0)
    points_mm = centre_mm + (piece.vertices_mm - centre_mm) * rng.uniform(*scale)
    points_mm += 2 * _unit_noise(noise, piece, rng)
    stray = rng.random(len(points_mm)) < 0.05
    points_mm[stray] += _directions(rng, stray.sum()) * rng.uniform(10, 30, (stray.sum(), 1))
    motion = np.eye(4)
    turn = _directions(rng, 1)[0] * rng.uniform(*angle_deg)
    motion[:3, :3], motion[:3, 3] = (
        Rotation.from_rotvec(turn, degrees=True).as_matrix(),
        rng.normal(0, 200, 3),
    )
    moved = Surface(points_mm, piece.triangles).transformed(motion)
    return CutMap(moved, np.linalg.inv(motion), endocardium.vertices_mm)


def _directions(rng, count):
    vectors = rng.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _piece(surface, coverage, rng):
    """That share of the area, on one side of a plane or around a vertex."""
    if rng.random() < 0.5:
        rank = surface.vertices_mm @ _directions(rng, 1)[0]
    else:
        lengths_mm = np.linalg.norm(np.subtract(*surface.vertices_mm[surface.edges.T]), axis=1)
        graph = sparse.csr_array((lengths_mm, surface.edges.T), shape=(len(surface.vertices_mm),) * 2)
        rank = dijkstra(graph, directed=False, indices=rng.integers(len(surface.vertices_mm)))
    limit = np.quantile(rank, coverage, weights=surface.vertex_areas_mm2, method="inverted_cdf")
    return welded(part(surface, rank <= limit))[0]


def _remeshed(surface, vertices):
    if len(surface.vertices_mm) < vertices:
        return refined(surface, 1.6 * np.sqrt(surface.triangle_areas_mm2.sum() / vertices))[0]
    decimate = vtkQuadricDecimation()
    decimate.SetInputData(to_polydata(surface))
    decimate.SetTargetReduction(1 - vertices / len(surface.vertices_mm))
    decimate.Update()
    return from_polydata(decimate.GetOutput())


def _unit_noise(kind, surface, rng):
    if kind == "white":
        return rng.normal(size=surface.vertices_mm.shape)
    field = _waves(surface.vertices_mm, rng)
    return field if kind == "warp" else field[:, :1] * outward_normals(surface, rounds=10)


def _waves(points_mm, rng):
    """A smooth field (N, 3) with unit deviation along each axis: a sum of waves 30 to 100 mm long."""
    wave_numbers = _directions(rng, 20) * 2 * np.pi / rng.uniform(30, 100, (20, 1))
    field = np.sin(points_mm @ wave_numbers.T + rng.uniform(0, 2 * np.pi, 20)) @ rng.normal(size=(20, 3))
    return (field - field.mean(axis=0)) / field.std(axis=0)
