"""Values at mapping points, spread over a surface by distance along that surface."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from EPStudyLib.geometry.interpolation.fronts import Fronts
from EPStudyLib.geometry.meshes.operations import refined
from EPStudyLib.geometry.meshes.projection import closest_points
from EPStudyLib.records import Bools, Floats, Ints, Surface
from EPStudyLib.settings import Settings, setting

if TYPE_CHECKING:
    from EPStudyLib.geometry.interpolation.gaussian_process import SurfaceProcess

_EDGE_MM = 2.0
"""Distances are known only at vertices, so longer edges are split first."""
_POINTS_PER_VERTEX = 12  # Two rings of neighbours, so that a vertex is surrounded.
_ENOUGH_POINTS = 2  # Fewer leave nothing to blend.
_USUAL_DETOUR_MM = 0.4  # A path along the surface is seldom longer than the straight one by more.
_TOUCHING_MM = 1e-6  # Keeps the weight of a point on a vertex finite.


@dataclass(frozen=True, kw_only=True)
class InterpolationSettings(Settings):
    fill_mm: float = setting(
        5.0,
        "Fill limit",
        "Surface farther than this from every point stays unmapped.",
        unit="mm",
        limits=(0.1, 100.0),
    )
    projection_limit_mm: float = setting(
        8.0,
        "Projection limit",
        "Points farther than this from the surface are left out.",
        unit="mm",
        limits=(0.1, 100.0),
    )
    interpolation: str = setting(
        "smooth",
        "Interpolation",
        "Blend the points nearby, show the nearest point's value, or fit a Gaussian process, "
        "which also maps its SD.",
        choices=("smooth", "nearest", "gaussian"),
    )


_DEFAULTS = InterpolationSettings()


class SurfaceInterpolator:
    """Built once for points (N, 3), then called with each set of values (N,) for vertex values (V,).

    `projected_mm` (N, 3) and `distance_mm` (N,) give each point's closest place on the surface.
    `on_surface` (N,) is false for points that are left out: too far away, without a position,
    or with an index in `left_out`.
    """

    def __init__(
        self,
        surface: Surface,
        positions_mm: Floats,
        settings: InterpolationSettings = _DEFAULTS,
        left_out: Sequence[int] = (),
    ) -> None:
        self._settings = settings
        self._fine, self._fine_index = refined(surface, _EDGE_MM)
        self._projection = closest_points(self._fine, positions_mm)
        self.projected_mm = self._projection.positions_mm
        self.distance_mm = self._projection.distance_mm
        self.on_surface: Bools = self.distance_mm <= settings.projection_limit_mm
        self.on_surface[list(left_out)] = False
        self._weights = self._weights_of(self.on_surface)
        self._crowded = np.diff(self._weights.indptr) == _POINTS_PER_VERTEX
        self._last_search = self.on_surface, self._weights

    def __call__(self, values: Floats) -> Floats:
        """NaN values are left out. Vertices with no valid point within the fill limit are NaN."""
        return self.with_sd(values)[0] if self._settings.interpolation == "gaussian" else self._local(values)

    def reached_by(self, chosen: Bools) -> Bools:
        """(V,) the vertices within the fill limit of the chosen points."""
        return np.isfinite(self._local(np.where(chosen, 0.0, np.nan)))

    def with_sd(self, values: Floats, *, errors: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """The Gaussian process's mean and SD (V,). `errors` (N,) are the values' own SDs, if known."""
        filled = np.isfinite(self._local(values))
        if not filled.any():
            return np.full(len(filled), np.nan), np.full(len(filled), np.nan)
        values = np.where(self.on_surface & np.isfinite(values), values, np.nan)
        mean, sd = (
            np.where(filled, each[self._fine_index], np.nan) for each in self._process(values, errors)
        )
        return np.clip(mean, np.nanmin(values), np.nanmax(values)), sd

    @cached_property
    def _process(self) -> "SurfaceProcess":
        from EPStudyLib.geometry.interpolation.gaussian_process import SurfaceProcess

        return SurfaceProcess(self._fine, self._projection)

    @cached_property
    def _fronts(self) -> Fronts:
        return Fronts(self._fine, self.projected_mm, self._fine.triangles[self._projection.triangle])

    def _local(self, values: Floats) -> Floats:
        values = np.asarray(values, np.float64)
        if values.shape != self.on_surface.shape:
            raise ValueError(f"Expected {len(self.on_surface)} values, one a point, not {values.shape}.")
        valid = self.on_surface & np.isfinite(values)
        result = self._combine(self._weights, values, valid)
        # A vertex keeps only its nearest points. Where those have no value, valid ones may lie behind them.
        starved = self._crowded & (_row_counts(self._weights, valid) < _ENOUGH_POINTS)
        if starved.any():
            if not np.array_equal(self._last_search[0], valid):
                self._last_search = valid, self._weights_of(self._in_reach(valid, self._fine_index[starved]))
            result[starved] = self._combine(self._last_search[1][np.flatnonzero(starved)], values, valid)
        return result

    def _weights_of(self, chosen: Bools) -> sparse.csr_array:
        """Weights (V, N) of the chosen points. Each row is stored nearest point first."""
        shape = len(self._fine_index), len(chosen)
        if not chosen.any():
            return sparse.csr_array(shape)
        nearest, distance_mm = self._nearest_points(chosen)
        nearest, distance_mm = nearest[self._fine_index], distance_mm[self._fine_index]
        kept = (nearest >= 0) & (self._fine_index >= 0)[:, None]
        row_starts = np.concatenate([[0], np.cumsum(kept.sum(axis=1))])
        weights = _shepard_weights(distance_mm, self._settings.fill_mm)
        return sparse.csr_array((weights[kept], nearest[kept], row_starts), shape=shape)

    def _nearest_points(self, chosen: Bools) -> tuple[Ints, Floats]:
        """For each fine vertex. Straight lines say how far to look, except behind folds and holes."""
        vertices_mm, fill_mm = self._fine.vertices_mm, self._settings.fill_mm

        def search(among: Bools, limit_mm: Floats) -> tuple[Ints, Floats]:
            order = np.random.default_rng(0).permutation(np.flatnonzero(among))
            return self._fronts.nearest_points(order, limit_mm, _POINTS_PER_VERTEX)

        straight_mm, _ = KDTree(self.projected_mm[chosen]).query(
            vertices_mm, [_POINTS_PER_VERTEX], distance_upper_bound=fill_mm
        )
        likely_mm = np.minimum(straight_mm[:, 0] + _USUAL_DETOUR_MM, fill_mm)
        nearest, distance_mm = search(chosen, likely_mm)
        short = (nearest[:, -1] < 0) & (likely_mm < fill_mm)
        if short.any():
            farther = search(self._in_reach(chosen, short), np.full(len(short), float(fill_mm)))
            nearest[short], distance_mm[short] = farther[0][short], farther[1][short]
        return nearest, distance_mm

    def _in_reach(self, chosen: Bools, fine_vertices: Bools | Ints) -> Bools:
        """Those of the chosen points that may be within the fill limit of these vertices."""
        tree, in_reach = KDTree(self._fine.vertices_mm[fine_vertices]), chosen.copy()
        in_reach[chosen] = tree.query(self.projected_mm[chosen])[0] <= self._settings.fill_mm
        return in_reach

    def _combine(self, weights: sparse.csr_array, values: Floats, valid: Bools) -> Floats:
        if not valid.any():
            return np.full(weights.shape[0], np.nan)
        combine = _nearest_value if self._settings.interpolation == "nearest" else _weighted_mean
        return combine(weights, values, valid)


def surface_neighbours(surface: Surface, positions_mm: Floats, limit_mm: float) -> tuple[Ints, Floats]:
    """Pairs (P, 2) of points closer than the limit along the surface, and their distances (P,).

    Each pair comes once, lower index first. Points are projected onto the surface however far away
    they are; those at NaN have no neighbours.
    """
    fine, _ = refined(surface, _EDGE_MM)
    projection = closest_points(fine, positions_mm)
    found = np.flatnonzero(projection.found)
    if len(found) < 2:
        return np.empty((0, 2), np.int64), np.empty(0)
    points_mm, corners = projection.positions_mm[found], fine.triangles[projection.triangle[found]]
    pairs = KDTree(points_mm).query_pairs(limit_mm, output_type="ndarray")
    pairs = pairs[np.lexsort(pairs.T[::-1])]
    reach_mm = limit_mm + 2 * _EDGE_MM
    distance_mm = Fronts(fine, points_mm, corners).pair_distances(pairs, projection.weights[found], reach_mm)
    close = distance_mm < limit_mm
    return found[pairs[close]], distance_mm[close]


def _shepard_weights(distance_mm: Floats, fill_mm: float) -> Floats:
    """Inverse-square weights for sorted distances (V, K), which fade out where a point drops off the list."""
    radius_mm = 1.001 * np.minimum(distance_mm[:, -1:], fill_mm) + 2 * _TOUCHING_MM
    return (1 / np.maximum(distance_mm, _TOUCHING_MM) - 1 / radius_mm) ** 2


def _row_counts(weights: sparse.csr_array, valid: Bools) -> Ints:
    pattern = sparse.csr_array(
        (np.ones(weights.nnz, np.int8), weights.indices, weights.indptr), weights.shape
    )
    return pattern @ valid.astype(np.int8)


def _weighted_mean(weights: sparse.csr_array, values: Floats, valid: Bools) -> Floats:
    with np.errstate(invalid="ignore"):
        mean = (weights @ np.where(valid, values, 0)) / (weights @ valid.astype(np.float64))
    # Rounding must not carry a value across a threshold that no point crosses.
    return np.clip(mean, values[valid].min(), values[valid].max())


def _nearest_value(weights: sparse.csr_array, values: Floats, valid: Bools) -> Floats:
    entries = np.append(np.flatnonzero(valid[weights.indices]), weights.nnz)
    first = entries[np.searchsorted(entries, weights.indptr[:-1])]
    filled = first < weights.indptr[1:]
    result = np.full(weights.shape[0], np.nan)
    result[filled] = values[weights.indices[first[filled]]]
    return result
