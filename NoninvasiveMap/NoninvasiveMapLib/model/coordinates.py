"""Ventricular coordinates. They are shares of distance, so that equal steps are equal lengths of wall."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from EPStudyLib.geometry.axis import LongAxis
from EPStudyLib.geometry.meshes.projection import facing
from EPStudyLib.records import Bools, Floats, Ints, Landmarks, Surface
from NoninvasiveMapLib.model.topology import incidence
from NoninvasiveMapLib.model.ventricles import Boundary

_IN_TRIANGLE = np.array([[1, 1, 2], [1, 2, 1], [2, 1, 1]]) / 4


def long_axis(landmarks: Landmarks) -> LongAxis:
    """The LV's axis, with turns counted from the anterior insertion."""
    return LongAxis.through(landmarks.apex_mm, landmarks.base_mm, landmarks.anterior_insertion_mm)


def apex_nodes(nodes_mm: Floats, tetrahedra: Ints, epicardium: Ints, axis: LongAxis) -> Ints:
    """The nodes along the line from the cavity's tip through the wall."""
    heights_mm, distances_mm, _ = axis.cylindrical(nodes_mm[epicardium])
    outer_mm = nodes_mm[epicardium[np.argmin(distances_mm + np.maximum(heights_mm, 0))]]
    used = np.unique(tetrahedra)
    return np.unique(used[KDTree(nodes_mm[used]).query(np.linspace(axis.apex_mm, outer_mm, 20))[1]])


def apicobasal(nodes_mm: Floats, tetrahedra: Ints, apex: Ints, base: Ints) -> Floats:
    """The share (N,) of the way through the wall from apex to base. Loose nodes copy their nearest."""
    corners = incidence(tetrahedra, len(nodes_mm))
    links = (corners.T @ corners).tocsr()
    # Steps to second neighbours straighten the zigzag of paths along edges.
    first, second = sparse.triu(links @ links, 1).nonzero()
    lengths_mm = np.linalg.norm(nodes_mm[first] - nodes_mm[second], axis=1)
    graph = sparse.csr_array((lengths_mm, (first, second)), links.shape)
    from_apex, from_base = (dijkstra(graph, False, ends, min_only=True) for ends in (apex, base))
    reached = np.flatnonzero(np.isfinite(from_apex + from_base))
    shares = from_apex[reached] / (from_apex + from_base)[reached]
    return shares[KDTree(nodes_mm[reached]).query(nodes_mm)[1]]


def transmural_and_ventricle(nodes_mm: Floats, boundary: Ints, labels: Ints) -> tuple[Floats, Ints]:
    """The share (N,) of the way through the wall to the endocardium, and the nearer ventricle (N,).

    The septum counts as LV wall, so its RV face is an outer surface.
    """
    lv, rv = boundary[labels == Boundary.LV_ENDOCARDIUM], boundary[labels == Boundary.RV_ENDOCARDIUM]
    septal = _facing_away(nodes_mm, rv, lv)
    to_lv, to_septum, to_free_wall, to_epicardium = (
        _distances_mm(nodes_mm, triangles)
        for triangles in (lv, rv[septal], rv[~septal], boundary[labels == Boundary.EPICARDIUM])
    )
    outward_mm, inward_mm = np.minimum(to_epicardium, to_septum), np.minimum(to_lv, to_free_wall)
    shares = np.divide(outward_mm, outward_mm + inward_mm, out=np.ones(len(nodes_mm)), where=inward_mm > 0)
    return shares, (np.minimum(to_septum, to_free_wall) < to_lv).astype(np.uint8)


def rotational(nodes_mm: Floats, landmarks: Landmarks) -> Floats:
    """Radians (N,) about the LV's axis, from mid-septum towards the anterior wall."""
    axis = long_axis(landmarks)
    septum_deg = axis.cylindrical(landmarks.inferior_insertion_mm)[2]
    return np.angle(np.exp(1j * np.radians(septum_deg / 2 - axis.cylindrical(nodes_mm)[2])))


def _facing_away(nodes_mm: Floats, triangles: Ints, others: Ints) -> Bools:
    """Which triangles have their backs to the nearest of the others, across no more than a septum."""
    normals = Surface(nodes_mm, triangles).vertex_normals[triangles].mean(axis=1)
    away, gaps_mm = facing(nodes_mm[triangles].mean(axis=1), -normals, nodes_mm[np.unique(others)])
    return away & (gaps_mm < 2.5 * np.median(gaps_mm[away])) if away.any() else away


def _distances_mm(nodes_mm: Floats, triangles: Ints) -> Floats:
    corners_mm = nodes_mm[triangles]
    samples_mm = np.vstack([nodes_mm[np.unique(triangles)], (_IN_TRIANGLE @ corners_mm).reshape(-1, 3)])
    return KDTree(samples_mm, 64, compact_nodes=False, balanced_tree=False).query(nodes_mm)[0]
