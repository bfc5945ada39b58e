"""Small operations on triangle meshes that distances, registration and transfer share."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from EPStudyLib.records import Bools, Floats, Ints, Surface

_REFINED_CELLS = 20_000  # Twice what the largest chamber needs at a 3 mm edge.
_TRABECULA_ROUNDS = 20  # Averages over about 5 mm of an endocardium.
_CLEARLY_INSIDE_OUT = -0.02
"""Signed volume over area to the power 1.5: 0.094 for a sphere, 0.03 for a half, 0 for a sheet."""


def neighbour_average(surface: Surface) -> sparse.csr_array:
    """The matrix (V, V) that replaces each vertex's value by the mean of itself and its neighbours."""
    count = len(surface.vertices_mm)
    loops = np.arange(count).repeat(2).reshape(-1, 2)
    rows, columns = np.concatenate([surface.edges, surface.edges[:, ::-1], loops]).T
    return sparse.csr_array((1 / np.bincount(rows)[rows], (rows, columns)), (count, count))


def smoothed(surface: Surface, values: Floats, rounds: int) -> Floats:
    """Values (V,) or (V, C) after each has been averaged with its neighbours `rounds` times."""
    average = neighbour_average(surface)
    for _ in range(rounds):
        values = average @ values
    return values


def medians_at_vertices(surface: Surface, per_triangle: Floats) -> Floats:
    """(V,) the middle value of each vertex's triangles. Unlike a mean, it keeps an edge where it is."""
    corners, values = surface.triangles.ravel(), np.repeat(per_triangle, 3)
    counts = np.bincount(corners, minlength=len(surface.vertices_mm))
    # Of two middle values, every other vertex takes the lower, so that neither side of an edge grows.
    middles = np.cumsum(counts) - counts + (counts - np.arange(len(counts)) % 2) // 2
    return np.append(values[np.lexsort((values, corners))], np.nan)[np.where(counts, middles, -1)]


def outward_normals(surface: Surface, *, rounds: int) -> Floats:
    """Unit normals (V, 3) of the smoothed surface, turned if its triangles clearly face inwards."""
    smooth = Surface(smoothed(surface, surface.vertices_mm, rounds), surface.triangles)
    inside_out = smooth.signed_volume_ml * 1000 < _CLEARLY_INSIDE_OUT * smooth.triangle_areas_mm2.sum() ** 1.5
    return -smooth.vertex_normals if inside_out else smooth.vertex_normals


def smooth_normals(surface: Surface) -> Floats:
    """Normals that ignore trabeculae, so that rays cross the wall and do not run along it."""
    normals = smoothed(surface, surface.vertex_normals, _TRABECULA_ROUNDS)
    return normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30)


def selected(surface: Surface, kept: Bools) -> Surface:
    """The triangles whose corners are all `kept` (V,). Vertices and their arrays stay as they are."""
    return replace(surface, triangles=surface.triangles[kept[surface.triangles].all(axis=1)])


def compacted(vertices_mm: Floats, cells: Ints) -> tuple[Floats, Ints]:
    """The vertices that the triangles or tetrahedra use, in their order, and those cells renumbered."""
    used = np.bincount(cells.ravel(), minlength=len(vertices_mm)) > 0
    return vertices_mm[used], (np.cumsum(used) - 1)[cells]


def welded(surface: Surface) -> tuple[Surface, Ints]:
    """The surface with coincident vertices merged and unused ones dropped; each one's new index, or -1."""
    triangles = surface.triangles[surface.triangle_areas_mm2 >= 0]  # False where a corner is NaN
    used = np.flatnonzero(np.bincount(triangles.ravel(), minlength=len(surface.vertices_mm)))
    used = used[np.lexsort(surface.vertices_mm[used].T)]
    is_new = np.diff(surface.vertices_mm[used], axis=0, prepend=np.nan).any(axis=1)
    index = np.full(len(surface.vertices_mm), -1)
    index[used] = np.cumsum(is_new) - 1
    return Surface(surface.vertices_mm[used[is_new]].astype(np.float64), index[triangles]), index


def refined(surface: Surface, edge_mm: float) -> tuple[Surface, Ints]:
    """The same shape, welded, with edges halved down to `edge_mm`; each vertex's new index, or -1."""
    # A mesh in the wrong unit must not exhaust memory.
    edge_mm = max(edge_mm, np.sqrt(np.nansum(surface.triangle_areas_mm2) / _REFINED_CELLS))
    vertices_mm, pending = surface.vertices_mm.astype(np.float64), surface.triangles.astype(np.int64)
    finished = [pending[:0]]
    while len(pending):
        lengths_mm = np.linalg.norm(vertices_mm[np.roll(pending, -1, axis=1)] - vertices_mm[pending], axis=2)
        long = (lengths_mm.max(axis=1) > edge_mm) & np.isfinite(lengths_mm).all(axis=1)
        finished.append(pending[~long])
        from_longest = (lengths_mm[long].argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(pending[long], from_longest, axis=1).T
        # Both sides of an edge compute the very same midpoint, so welding joins them again.
        middle = len(vertices_mm) + np.arange(len(a))
        vertices_mm = np.vstack([vertices_mm, (vertices_mm[a] + vertices_mm[b]) / 2])
        pending = np.vstack([np.column_stack([a, middle, c]), np.column_stack([middle, b, c])])
    fine, index = welded(Surface(vertices_mm, np.vstack(finished)))
    return fine, index[: len(surface.vertices_mm)]
