"""Regions of a surface. One is given as values (V,): 1 inside, 0 outside and NaN where that is unknown."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from EPStudyLib.records import Bools, Floats, Ints, Surface


def region(inside: Bools, *measured: Floats) -> Floats:
    """Unknown wherever one of the values that it was told from is."""
    return np.where(np.isfinite(measured).all(axis=0), inside, np.nan)


def area_cm2(surface: Surface, inside: Floats | Bools) -> float:
    """NaN if the region is nowhere known."""
    return float(surface.vertex_areas_mm2 @ (inside > 0.5) / 100) if np.isfinite(inside).any() else np.nan


def edge_graph(surface: Surface, marked: Bools) -> sparse.csr_array:
    """(V, V) the lengths of the edges between marked vertices, each once."""
    edges = surface.edges[marked[surface.edges].all(axis=1)]
    lengths_mm = np.linalg.norm(np.diff(surface.vertices_mm[edges], axis=1)[:, 0], axis=1)
    return sparse.csr_array((lengths_mm + 1e-9, tuple(edges.T.astype(np.int32))), (len(marked),) * 2)


def groups(pairs: Ints, count: int) -> Ints:
    """For each of `count` items, the number of the group that the pairs (P, 2) join it to."""
    links = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), (count, count))
    return connected_components(links, directed=False)[1]


def along_edges_mm(surface: Surface, starts: Ints | int, limit_mm: float = np.inf) -> Floats:
    """(V,) the shortest way from any of the vertices `starts`; infinite beyond the limit."""
    graph = edge_graph(surface, np.ones(len(surface.vertices_mm), bool))
    return dijkstra(graph, directed=False, indices=np.unique(starts), min_only=True, limit=limit_mm)


def patches(surface: Surface, marked: Bools) -> tuple[Ints, Floats]:
    """Each vertex's connected patch of marked vertices, and each patch's area in mm²."""
    patch_of = groups(surface.edges[marked[surface.edges].all(axis=1)], len(marked))
    return patch_of, np.bincount(patch_of, surface.vertex_areas_mm2 * marked).astype(float)


def rim_edges(surface: Surface) -> Ints:
    """The edges (E, 2) that belong to one triangle only, directed as in it."""
    sides = surface.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    keys = sides.min(axis=1).astype(np.int64) * len(surface.vertices_mm) + sides.max(axis=1)
    _, firsts, uses = np.unique(keys, return_index=True, return_counts=True)
    return sides[firsts[uses == 1]]


def rim_vertices(surface: Surface) -> Ints:
    return np.unique(rim_edges(surface)).astype(np.int64)


def known_percent(surface: Surface, values: Floats) -> float:
    """The share of the area at which a map (V,) has a value."""
    return 100 * float(np.average(np.isfinite(values), weights=surface.vertex_areas_mm2))
