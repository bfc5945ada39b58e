"""An even, closed surface of the wall. It is contoured finely, then coarsened without changing topology."""

import numpy as np
from scipy import sparse

from EPStudyLib.geometry.meshes.isosurface import isotropic, zero_surface
from EPStudyLib.geometry.meshes.operations import compacted
from EPStudyLib.geometry.meshes.regions import groups
from EPStudyLib.geometry.voxels import sample
from EPStudyLib.progress import Progress
from EPStudyLib.records import Bools, Ints, Surface, Volume

_CONTOUR_MM = 1.2  # Half the thinnest wall.
_ROUNDS = 24  # Each changes only edges that do not touch, so many are needed.
_SHORT = 0.68  # Of the wanted edge. Collapsing shorter ones leaves about that length.
_FLAT_COSINE = 0.7  # Flipping an edge at a sharper bend would change the shape.
_FOLD_COSINE = -0.3  # Neighbours that face further apart have folded over.


def even_surface(depth: Volume, edge_mm: float, progress: Progress) -> Surface:
    """The zero level of `depth`, facing outward, with edges of about `edge_mm`."""
    surface = _without_crumbs(zero_surface(isotropic(depth, min(_CONTOUR_MM, edge_mm))))
    rng = np.random.default_rng(0)
    for done in range(_ROUNDS):
        progress(done / _ROUNDS, "Evening the wall's surface")
        surface = _flipped(_collapsed(surface, _SHORT * edge_mm, rng), rng)
        surface = _relaxed(surface, depth)
    return _unfolded(_with_volume(surface, float((depth.voxels > 0).sum() * depth.voxel_ml)))


def _links(surface: Surface) -> sparse.csr_array:
    """The adjacency matrix. A closed surface lists each edge once in each direction, so nothing is sorted."""
    ends = surface.triangles.ravel(), np.roll(surface.triangles, -1, axis=1).ravel()
    return sparse.csr_array((np.ones(len(ends[0])), ends), (len(surface.vertices_mm),) * 2)


def _without_crumbs(surface: Surface) -> Surface:
    parts = groups(surface.edges, len(surface.vertices_mm))[surface.triangles[:, 0]]
    sizes = np.bincount(parts)
    return Surface(*compacted(surface.vertices_mm, surface.triangles[sizes[parts] > 0.05 * sizes.max()]))


def _diamonds(surface: Surface) -> tuple[Ints, Ints]:
    """For each edge a-b, its vertices (E, 4) a, b, c, d, and its triangles (E, 2) a-b-c and b-a-d."""
    a, b, c = (np.roll(surface.triangles, -by, axis=1).ravel() for by in range(3))
    keys = np.minimum(a, b) * len(surface.vertices_mm) + np.maximum(a, b)
    order = np.argsort(keys, kind="stable")
    paired = np.flatnonzero(np.diff(keys[order]) == 0)
    left, right = order[paired], order[paired + 1]
    return np.column_stack([a[left], b[left], c[left], c[right]]), np.column_stack([left, right]) // 3


def _apart(diamonds: Ints, wanted: Bools, rng: np.random.Generator) -> Ints:
    """Some of the wanted diamonds, no two of which share a vertex."""
    pending, chosen = rng.permutation(np.flatnonzero(wanted)), []
    taken = np.zeros(diamonds.max() + 1, bool)
    for _ in range(3):
        ranks = np.arange(len(pending))[:, None]
        first = np.full(len(taken), len(pending))
        np.minimum.at(first, diamonds[pending], ranks)
        chosen.append(pending[(first[diamonds[pending]] == ranks).all(axis=1)])
        taken[diamonds[chosen[-1]]] = True
        pending = pending[~taken[diamonds[pending]].any(axis=1)]
    return np.concatenate(chosen)


def _collapsed(surface: Surface, shortest_mm: float, rng: np.random.Generator) -> Surface:
    diamonds, _ = _diamonds(surface)
    vertices_mm, links = surface.vertices_mm.copy(), _links(surface)
    a, b = diamonds.T[:2]
    # Edges stay shorter where the surface bends, as round the rim of a thin wall.
    flatness = np.clip((surface.vertex_normals[a] * surface.vertex_normals[b]).sum(axis=1), 0.3, 1)
    short = np.linalg.norm(vertices_mm[a] - vertices_mm[b], axis=1) < shortest_mm * flatness
    # Ends that share a third neighbour would pinch the surface.
    short[short] = links[a[short]].multiply(links[b[short]]).sum(axis=1) == 2
    a, b = diamonds[_apart(diamonds, short, rng)].T[:2]
    # So would two collapses whose ends are joined twice.
    ends = sparse.csr_array(
        (np.ones(2 * len(a)), (np.tile(np.arange(len(a)), 2), np.r_[a, b])), (len(a), len(vertices_mm))
    )
    alone = sparse.csr_array(sparse.triu(ends @ links @ ends.T, 1) > 1).sum(axis=1) == 0
    a, b = a[alone], b[alone]
    vertices_mm[a] = (vertices_mm[a] + vertices_mm[b]) / 2
    merged = np.arange(len(vertices_mm))
    merged[b] = a
    triangles = merged[surface.triangles]
    proper = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
    return Surface(*compacted(vertices_mm, triangles[proper]))


def _flipped(surface: Surface, rng: np.random.Generator) -> Surface:
    """Turn edges where that brings vertices nearer to six neighbours and folds nothing."""
    diamonds, pairs = _diamonds(surface)
    links = _links(surface)
    wanted = links.sum(axis=1)[diamonds] @ np.array([1, 1, -1, -1]) > 2
    pa, pb, pc, pd = surface.vertices_mm[diamonds[wanted].T]
    first, second = np.cross(pd - pa, pc - pa), np.cross(pc - pb, pd - pb)
    sizes = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    wanted[wanted] = (first * second).sum(axis=1) > _FLAT_COSINE * sizes
    chosen = _apart(diamonds, wanted, rng)
    if len(chosen):
        chosen = chosen[links[diamonds[chosen, 2], diamonds[chosen, 3]] == 0]
    triangles = surface.triangles.copy()
    triangles[pairs[chosen, 0]] = diamonds[chosen][:, [0, 3, 2]]
    triangles[pairs[chosen, 1]] = diamonds[chosen][:, [1, 2, 3]]
    return Surface(surface.vertices_mm, triangles)


def _relaxed(surface: Surface, depth: Volume) -> Surface:
    """Move towards the neighbours' centre, then back onto the zero level."""
    links = _links(surface)
    vertices_mm = (surface.vertices_mm + links @ surface.vertices_mm / links.sum(axis=1)[:, None]) / 2
    normals = Surface(vertices_mm, surface.triangles).vertex_normals
    for _ in range(2):
        vertices_mm = (
            vertices_mm + np.clip(sample(depth, vertices_mm, linear=True), -0.4, 0.4)[:, None] * normals
        )
    return Surface(vertices_mm, surface.triangles)


def _with_volume(surface: Surface, volume_ml: float) -> Surface:
    """Flat triangles cut the corners of a convex wall. A small offset gives that volume back."""
    offset_mm = 1000 * (volume_ml - surface.signed_volume_ml) / surface.triangle_areas_mm2.sum()
    return Surface(
        surface.vertices_mm + np.clip(offset_mm, -0.2, 0.2) * surface.vertex_normals, surface.triangles
    )


def _unfolded(surface: Surface) -> Surface:
    """Smooth the few places where neighbouring triangles lie back to back."""
    (diamonds, pairs), links = _diamonds(surface), _links(surface)
    for _ in range(_ROUNDS):
        a, b, c = surface.vertices_mm[surface.triangles.T]
        normals = np.cross(b - a, c - a) / np.maximum(2 * surface.triangle_areas_mm2, 1e-12)[:, None]
        folded = np.unique(diamonds[normals[pairs].prod(axis=1).sum(axis=1) < _FOLD_COSINE])
        if not len(folded):
            break
        vertices_mm = surface.vertices_mm.copy()
        vertices_mm[folded] += 0.3 * (links @ vertices_mm / links.sum(axis=1)[:, None] - vertices_mm)[folded]
        surface = Surface(vertices_mm, surface.triangles)
    return surface
