"""Distance along a surface, by Dijkstra's search from each point.

A path along edges zigzags, and overstates distance by up to 40 %. So a step that leads away from the
point costs only its gain in straight-line distance, while any other step costs its full length.
That is exact on a plane, and a path round a fold or a hole pays for its detour.

`mesh` is (vertices_mm, indptr, indices), the last two being the adjacency matrix in CSR form.
A point is its position and the three corners of the triangle that it lies in.
"""

import heapq

import numpy as np
from numba import njit

from EPStudyLib.records import Floats, Ints

Mesh = tuple[Floats, Ints, Ints]

_LEADS_AWAY = 0.6
"""The least cosine between a step and the straight line from the point to the step's end."""


@njit(cache=True)
def _chord(a: Floats, b: Floats) -> float:
    return np.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)


@njit(cache=True)
def _spread(mesh: Mesh, point_mm: Floats, corners: Ints, bound_mm: Floats, distance_mm: Floats) -> list[int]:
    """Lower `distance_mm` (V,), which starts infinite, where it is within `bound_mm`; list those vertices."""
    vertices_mm, indptr, indices = mesh
    front = [(_chord(vertices_mm[corner], point_mm), corner) for corner in corners]
    heapq.heapify(front)
    reached = []
    for so_far, corner in front:
        if distance_mm[corner] == np.inf:
            reached.append(corner)
        distance_mm[corner] = so_far
    while front:
        so_far, vertex = heapq.heappop(front)
        if so_far > distance_mm[vertex]:
            continue
        radius = _chord(vertices_mm[vertex], point_mm)
        for link in range(indptr[vertex], indptr[vertex + 1]):
            other = indices[link]
            if distance_mm[other] <= so_far or bound_mm[other] < so_far:
                continue
            length = _chord(vertices_mm[other], vertices_mm[vertex])
            outer = _chord(vertices_mm[other], point_mm)
            leads_away = length**2 + outer**2 - radius**2 >= 2 * _LEADS_AWAY * length * outer
            total = so_far + (max(outer - radius, 0.0) if leads_away else length)
            if total < distance_mm[other] - 1e-9 and total <= bound_mm[other]:
                if distance_mm[other] == np.inf:
                    reached.append(other)
                distance_mm[other] = total
                heapq.heappush(front, (total, other))
    return reached


@njit(cache=True)
def nearest_points(
    mesh: Mesh, points_mm: Floats, corners: Ints, limit_mm: float, count: int
) -> tuple[Ints, Floats]:
    """Each vertex's nearest points and their distances, both (V, count), padded with -1 and infinity.

    A search stops at vertices that already have `count` nearer points, so the work hardly grows with
    the density of points, provided that they come in random order.
    """
    size = len(mesh[0])
    nearest, nearest_mm = np.full((size, count), -1, np.int32), np.full((size, count), np.inf)
    bound_mm, distance_mm = np.full(size, limit_mm), np.full(size, np.inf)
    for point in range(len(points_mm)):
        for vertex in _spread(mesh, points_mm[point], corners[point], bound_mm, distance_mm):
            if distance_mm[vertex] <= bound_mm[vertex]:
                rank = count - 1
                while rank and nearest_mm[vertex, rank - 1] > distance_mm[vertex]:
                    nearest[vertex, rank] = nearest[vertex, rank - 1]
                    nearest_mm[vertex, rank] = nearest_mm[vertex, rank - 1]
                    rank -= 1
                nearest[vertex, rank], nearest_mm[vertex, rank] = point, distance_mm[vertex]
                bound_mm[vertex] = min(limit_mm, nearest_mm[vertex, count - 1])
            distance_mm[vertex] = np.inf
    return nearest, nearest_mm


@njit(cache=True)
def pair_distances(
    mesh: Mesh, points_mm: Floats, corners: Ints, weights: Floats, pairs: Ints, reach_mm: float
) -> Floats:
    """Distances (P,) of pairs (P, 2) that are sorted by their first point; infinite beyond the reach."""
    vertices_mm = mesh[0]
    bound_mm, distance_mm = np.full(len(vertices_mm), reach_mm), np.full(len(vertices_mm), np.inf)
    result_mm = np.empty(len(pairs))
    row = 0
    while row < len(pairs):
        first = pairs[row, 0]
        reached = _spread(mesh, points_mm[first], corners[first], bound_mm, distance_mm)
        while row < len(pairs) and pairs[row, 0] == first:
            second = pairs[row, 1]
            result_mm[row] = _chord(points_mm[first], points_mm[second])
            for slot, corner in enumerate(corners[second]):
                if weights[second, slot] > 0:
                    detour = distance_mm[corner] - _chord(vertices_mm[corner], points_mm[first])
                    result_mm[row] += weights[second, slot] * detour
            row += 1
        for vertex in reached:
            distance_mm[vertex] = np.inf
    return result_mm
