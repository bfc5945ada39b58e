"""Arrival times of a wave in anisotropic muscle with a fast surface layer, and their slopes.

Slowness is in ms/mm, the inverse of m/s. It is given at the nodes, along the fibres for the muscle;
an element takes the mean of its corners, so an infinite value blocks every element round the node.
"""

from dataclasses import dataclass
from importlib import import_module

import numpy as np
from scipy import sparse

from EPStudyLib.errors import InputError
from EPStudyLib.records import Bools, Floats, Ints

_SOURCE_RADIUS_EDGES = 2.0  # The solver errs most next to a point source, so paths there are straight.


@dataclass(frozen=True, eq=False)
class Medium:
    """A mesh and all that does not change between solves. The kernels describe the rows.

    `element_means` (E, 2 N) leads from the muscle's and the layer's nodal slowness to the elements'.
    """

    nodes_mm: Floats
    node_metrics: Floats
    in_layer: Bools
    element_means: sparse.csr_array
    starts: Ints
    links: Ints
    terms: Floats
    source_radius_mm: float


@dataclass(frozen=True, eq=False)
class Sources:
    """Positions (S, 3) and start times (S,). Those `in_layer` (S,) start in the layer, the rest in muscle."""

    positions_mm: Floats
    times_ms: Floats
    in_layer: Bools


@dataclass(frozen=True, eq=False)
class _Seeds:
    """Per seeded node: its source, its slowness's index, and its path's length and slope (K, 3)."""

    nodes: Ints
    sources: Ints
    slowness_indices: Ints
    lengths_mm: Floats
    slopes: Floats


@dataclass(frozen=True, eq=False)
class Wave:
    """`times_ms` (N,) is NaN where the wave never arrives. The other fields serve `wave_slopes`."""

    times_ms: Floats
    slowness: Floats
    seeds: _Seeds
    upwind: tuple[Ints, Ints, Floats]


def fibre_tensors(fibres: Floats, along: float, across: float) -> Floats:
    """Tensors (..., 3, 3) with one value along unit fibres (..., 3) and another across them."""
    return across * np.eye(3) + (along - across) * fibres[..., :, None] * fibres[..., None, :]


def build_medium(
    nodes_mm: Floats, tetrahedra: Ints, fibres: Floats, ratio: float, *, layer: Ints | None = None
) -> Medium:
    """`fibres` (T, 3) are unit vectors, `ratio` is of conductivities, `layer` (L, 3) is isotropic."""
    # Before any thread solves: one that waits on another's failed import is not told that numba is missing.
    import_module("NoninvasiveMapLib.model.eikonal_kernels")
    count, layer = len(nodes_mm), np.empty((0, 3), int) if layer is None else layer
    elements = np.vstack([tetrahedra, np.column_stack([layer, np.full(len(layer), count)])])
    metrics = fibre_tensors(fibres, 1.0, ratio)
    starts, links, terms = _rows(
        nodes_mm, elements, np.vstack([metrics, np.tile(np.eye(3), (len(layer), 1, 1))])
    )
    means = [_corner_means(tetrahedra, count), _corner_means(layer, count)]
    sums = means[0].T @ np.column_stack([metrics.reshape(-1, 9), np.ones(len(metrics))])
    edges_mm = np.linalg.norm(nodes_mm[tetrahedra] - nodes_mm[np.roll(tetrahedra, 1, axis=1)], axis=2)
    return Medium(
        np.ascontiguousarray(nodes_mm, float),
        (sums[:, :9] / np.maximum(sums[:, 9:], 0.25)).reshape(-1, 3, 3),
        np.isin(np.arange(count), layer),
        sparse.block_diag(means, format="csr"),
        starts,
        links,
        terms,
        _SOURCE_RADIUS_EDGES * float(np.median(edges_mm)),
    )


def solve_wave(medium: Medium, slowness: Floats, sources: Sources, *, tolerance_ms: float = 0.01) -> Wave:
    """`slowness` (2, N) is the muscle's and the layer's. Gains below the tolerance are not passed on."""
    from NoninvasiveMapLib.model.eikonal_kernels import spread

    if not (slowness > 0).all():
        raise InputError("A conduction velocity is not a positive number.")
    seeds = _seeds(medium, slowness, sources)
    seeded_ms = sources.times_ms[seeds.sources] + seeds.lengths_mm * slowness.ravel()[seeds.slowness_indices]
    times_ms = np.full(len(medium.nodes_mm) + 1, np.inf)
    np.minimum.at(times_ms, seeds.nodes, seeded_ms)
    by_time = np.argsort(seeded_ms, kind="stable")
    first = by_time[np.unique(seeds.nodes[by_time], return_index=True)[1]]
    element_slowness = medium.element_means @ slowness.ravel()
    upwind = spread(medium.starts, medium.links, medium.terms, element_slowness, times_ms, tolerance_ms)
    times_ms[np.isinf(times_ms)] = np.nan
    winners = _Seeds(*(values[first] for values in vars(seeds).values()))
    return Wave(times_ms[:-1], slowness, winners, upwind)


def wave_slopes(medium: Medium, wave: Wave, of_sources: Floats, of_slowness: Floats) -> Floats:
    """The slopes (N, P + Q) of the times, as float32, by parameters of the sources and of the slowness.

    `of_sources` (S, 4, P) are the slopes of each source's time and position, and `of_slowness` (2 N, Q).
    """
    from NoninvasiveMapLib.model.eikonal_tangent_kernels import carry_forward, path_slopes

    (order, upwind, shares), means, first = wave.upwind, medium.element_means, of_sources.shape[2]
    own = np.zeros((len(wave.times_ms), first + of_slowness.shape[1]), np.float32)
    corners = means.indptr, means.indices
    path_slopes(medium.links, medium.terms, upwind, shares, *corners, of_slowness, own[:, first:])
    seeds = _Seeds(*(values[upwind[wave.seeds.nodes, 0] < 0] for values in vars(wave.seeds).values()))
    by_position = seeds.slopes * wave.slowness.ravel()[seeds.slowness_indices, None]
    by_source = np.column_stack([np.ones(len(by_position)), by_position])
    own[seeds.nodes, :first] = np.einsum("kx,kxp->kp", by_source, of_sources[seeds.sources])
    own[seeds.nodes, first:] = seeds.lengths_mm[:, None] * of_slowness[seeds.slowness_indices]
    return carry_forward(medium.links, order, upwind, shares, own)


def _corner_means(elements: Ints, node_count: int) -> sparse.csr_array:
    count, corners = elements.shape
    entries = np.full(elements.size, 1 / corners), elements.ravel(), corners * np.arange(count + 1)
    return sparse.csr_array(entries, shape=(count, node_count))


def _rows(nodes_mm: Floats, elements: Ints, metrics: Floats) -> tuple[Ints, Ints, Floats]:
    count = len(nodes_mm)
    padded_mm = np.vstack([nodes_mm, np.zeros(3)])
    links = np.empty((len(elements), 4, 4), np.uint32)
    terms = np.empty((len(elements), 4, 9), np.float32)
    for corner in range(4):
        others = np.delete(elements, corner, axis=1)
        edges = padded_mm[others] - padded_mm[elements[:, corner], None]
        edges[others == count] = 0
        gram = edges @ metrics @ edges.transpose(0, 2, 1)
        least = np.where(others == count, np.inf, np.column_stack([_least_delays(gram, k) for k in range(3)]))
        links[:, corner] = np.column_stack([others, np.arange(len(elements))])
        terms[:, corner] = np.hstack([gram[:, [0, 1, 2, 1, 2, 0], [0, 1, 2, 2, 0, 1]], least])
    order = np.argsort(elements.ravel(), kind="stable")
    starts = np.searchsorted(elements.ravel()[order], np.arange(count + 1))
    order = order[: starts[-1]]
    return starts, links.reshape(-1, 4)[order], terms.reshape(-1, 9)[order]


def _least_delays(gram: Floats, k: int) -> Floats:
    """How soon after corner 0 a wave that involves it can reach the end x of edge k; negative if obtuse.

    The delay is the edge's projection on the ray, and the ray lies in the element's cone at x.
    """
    b, c = (k + 1) % 3, (k + 2) % 3
    xx = gram[:, k, k]
    on_b, on_c = xx - gram[:, k, b], xx - gram[:, k, c]
    bb, cc, bc = (
        gram[:, b, b] + 2 * on_b - xx,
        gram[:, c, c] + 2 * on_c - xx,
        gram[:, b, c] + on_b + on_c - xx,
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        at_sides = np.fmin(on_b / np.sqrt(bb), on_c / np.sqrt(cc))
        foot_b, foot_c = cc * on_b - bc * on_c, bb * on_c - bc * on_b
        between = -np.sqrt(np.fmin((foot_b * on_b + foot_c * on_c) / np.abs(bb * cc - bc * bc), xx))
    return np.where((foot_b < 0) & (foot_c < 0), np.fmin(between, at_sides), at_sides)


def _seeds(medium: Medium, slowness: Floats, sources: Sources) -> _Seeds:
    """Straight paths to the nodes round each source.

    Beyond half the radius a path is stretched, without bound at the rim, so that no time jumps
    when a moving source gains or loses a node.
    """
    from NoninvasiveMapLib.model.eikonal_kernels import nodes_round

    if not (len(sources.times_ms) and np.isfinite(sources.positions_mm.sum() + sources.times_ms.sum())):
        raise InputError("The wave has no start.", remedy="Give a root or a pacing site, in finite numbers.")
    conducting = np.isfinite(slowness)
    conducting[1] &= medium.in_layer
    kinds, radius_mm = sources.in_layer.astype(int), medium.source_radius_mm
    if not conducting[kinds].any(axis=1).all():
        raise InputError("No tissue conducts where the wave should start.", remedy="Check the scar.")
    groups = [
        nodes_round(medium.starts, medium.links, medium.nodes_mm, conducting[kind], position_mm, radius_mm)
        for kind, position_mm in zip(kinds, np.asarray(sources.positions_mm, float), strict=True)
    ]
    nodes, owners = np.concatenate(groups), np.repeat(np.arange(len(groups)), list(map(len, groups)))
    offsets = sources.positions_mm[owners] - medium.nodes_mm[nodes]
    stretched = np.einsum("nij,nj->ni", medium.node_metrics[nodes], offsets)
    stretched = np.where(sources.in_layer[owners, None], offsets, stretched)
    lengths = np.sqrt(np.maximum((offsets * stretched).sum(axis=1, keepdims=True), 1e-24))
    distances = np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), 1e-12)
    is_nearest = np.diff(owners, prepend=-1)[:, None] > 0
    fading = (distances > radius_mm / 2) & ~is_nearest
    presence = np.where(fading, np.maximum(2 - 2 * distances / radius_mm, 1e-9), 1.0)
    slopes = stretched / lengths + fading * 2 * lengths * offsets / (presence * radius_mm * distances)
    indices = kinds[owners] * len(medium.nodes_mm) + nodes
    return _Seeds(nodes, owners, indices, (lengths / presence)[:, 0], slopes / presence)
