"""Gaussian process regression on a surface.

The prior is a Matérn field written as a sparse precision matrix on a working mesh. Values are therefore
related only along the surface, and the cost depends on the mesh, hardly on the number of points.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse, special
from scipy.sparse import csgraph

from EPStudyLib.geometry.meshes.operations import neighbour_average
from EPStudyLib.geometry.meshes.projection import Projection
from EPStudyLib.geometry.meshes.regions import groups
from EPStudyLib.records import Floats, Ints, Surface

_CELL_MM = 2.5  # About the spacing of a dense map's points.
_MOST_CELLS = 4000  # Bounds the time and memory of each factorisation.
_RANGE_MM = 60.0
"""Where the correlation has fallen to 0.14. Data fix only its ratio to the field's SD, which is fitted."""
_DECAY_PER_MM = np.sqrt(8) / _RANGE_MM
_FIELD_LIMITS = (0.3, 30.0)  # Times the values' SD. A small patch shows little of the field's.
_SCATTER_LIMITS = (0.02, 1.5)  # Times the values' SD: from nearly exact points to pure noise.


class Estimate(NamedTuple):
    """Per vertex (V,), in the unit of the values."""

    mean: Floats
    sd: Floats


class SurfaceProcess:
    """For a welded surface with edges of 2 mm or so, and N points projected onto it."""

    def __init__(self, surface: Surface, projection: Projection) -> None:
        cell_mm = max(_CELL_MM, np.sqrt(surface.triangle_areas_mm2.sum() / _MOST_CELLS))
        cells = _cells(surface, cell_mm)
        members = sparse.csr_array((np.ones(len(cells)), (np.arange(len(cells)), cells)))
        self._to_vertices = neighbour_average(surface) @ members
        self._to_points = _corner_weights(surface, projection) @ self._to_vertices
        prior = _prior_precision(surface, cells, cell_mm)
        links = sparse.csr_matrix(abs(prior) + self._to_points.T @ self._to_points)
        order = csgraph.reverse_cuthill_mckee(links, symmetric_mode=True)
        self._to_vertices, self._to_points = self._to_vertices[:, order], self._to_points[:, order]
        self._prior = prior[order][:, order]
        # A point at some distance from the wall belongs anywhere about that far from its projection.
        # Its error is the variogram at that distance, as a share of the values' variance.
        away = np.maximum(_DECAY_PER_MM * np.nan_to_num(projection.distance_mm), 1e-6)
        self._misplaced = 2 * (1 - away * special.k1(away))

    def __call__(self, values: Floats, errors: Floats | float = 0.0) -> Estimate:
        """Values (N,), NaN to leave one out, with SDs (N,) of their own. Equal values give no SD."""
        rows = np.flatnonzero(np.isfinite(values + errors))
        size = self._to_vertices.shape[0]
        if not len(rows) or not np.ptp(values[rows]):
            return Estimate(np.full(size, values[rows[0]] if len(rows) else np.nan), np.full(size, np.nan))
        centre, spread = values[rows].mean(), values[rows].std()
        scaled, stated = (
            (values[rows] - centre) / spread,
            np.broadcast_to(errors, values.shape)[rows] / spread,
        )
        to_points, known = self._to_points[rows], stated**2 + self._misplaced[rows]

        def posterior(log_sds: Floats) -> _Posterior:
            field, scatter = np.exp(2 * log_sds)
            return _posterior(self._prior, field, to_points, scaled, scatter + known)

        likeliest = optimize.minimize(
            lambda log_sds: posterior(log_sds).surprise,
            np.zeros(2),
            method="Nelder-Mead",
            bounds=np.log([_FIELD_LIMITS, _SCATTER_LIMITS]),
            options={"initial_simplex": [[0, -1], [0.7, -1], [0, -2]], "xatol": 0.15, "fatol": np.inf},
        )
        best = posterior(likeliest.x)
        variance = self._to_vertices @ _inverse_diagonal(best.factor)
        return Estimate(centre + spread * (self._to_vertices @ best.mean), spread * np.sqrt(variance))


class _Posterior(NamedTuple):
    """The mean at the nodes, the precision's banded Cholesky factor, and -2 log likelihood."""

    mean: Floats
    factor: Floats
    surprise: float


def _posterior(
    prior: sparse.csr_array, field: float, to_points: sparse.csr_array, values: Floats, noise: Floats
) -> _Posterior:
    """`field` and `noise` (N,) are variances."""
    weighted = to_points.T @ sparse.diags_array(1 / noise)
    lower = sparse.tril(prior / field + weighted @ to_points, format="coo")
    bands = np.zeros((max((lower.row - lower.col).max(), 1) + 1, lower.shape[0]), order="F")
    bands[lower.row - lower.col, lower.col] = lower.data
    factor = linalg.cholesky_banded(bands, overwrite_ab=True, lower=True, check_finite=False)
    mean = linalg.cho_solve_banded((factor, True), weighted @ values, check_finite=False)
    log_determinant = 2 * np.log(factor[0]).sum() + len(mean) * np.log(field) + np.log(noise).sum()
    return _Posterior(mean, factor, log_determinant + (values / noise) @ (values - to_points @ mean))


def _inverse_diagonal(factor: Floats) -> Floats:
    """Takahashi's recursion from the last node back, keeping only the covariances within the band."""
    width, count = len(factor) - 1, factor.shape[1]
    window, diagonal = np.zeros((width, width)), np.empty(count)
    for node in reversed(range(count)):
        column = np.roll(factor[1:, node] / factor[0, node], node + 1)
        covariances = -window @ column
        diagonal[node] = covariances[node % width] = factor[0, node] ** -2 - column @ covariances
        window[node % width] = window[:, node % width] = covariances
    return diagonal


def _cells(surface: Surface, cell_mm: float) -> Ints:
    """Each vertex's node (V,): a connected piece of the surface within one cube of a grid."""
    cubes = np.floor(surface.vertices_mm / cell_mm)
    return groups(surface.edges[np.equal(*cubes[surface.edges.T]).all(axis=1)], len(cubes))


def _corner_weights(surface: Surface, projection: Projection) -> sparse.csr_array:
    rows = np.flatnonzero(projection.found)
    places = rows.repeat(3), surface.triangles[projection.triangle[rows]].ravel()
    shape = len(projection.found), len(surface.vertices_mm)
    return sparse.csr_array((projection.weights[rows].ravel(), places), shape=shape)


def _prior_precision(surface: Surface, cells: Ints, cell_mm: float) -> sparse.csr_array:
    """Of a field with smoothness 1 and unit variance, by linear elements between the nodes."""
    counts, least_mm2 = np.bincount(cells), 0.05 * cell_mm**2
    nodes_mm = np.column_stack([np.bincount(cells, axis) / counts for axis in surface.vertices_mm.T])
    corners = cells[surface.triangles]
    corners = corners[(corners != np.roll(corners, 1, axis=1)).all(axis=1)]
    sides_mm = nodes_mm[np.roll(corners, 1, axis=1)] - nodes_mm[np.roll(corners, -1, axis=1)]
    areas_mm2 = np.maximum(Surface(nodes_mm, corners).triangle_areas_mm2, least_mm2)
    elements = sides_mm @ sides_mm.swapaxes(1, 2) / (4 * areas_mm2[:, None, None])
    places = corners.repeat(3, axis=1).ravel(), np.tile(corners, 3).ravel()
    stiffness = sparse.csr_array((elements.ravel(), places), shape=(len(counts),) * 2)
    mass_mm2 = np.maximum(np.bincount(corners.ravel(), areas_mm2.repeat(3) / 3, len(counts)), least_mm2)
    operator = stiffness + sparse.diags_array(_DECAY_PER_MM**2 * mass_mm2)
    return (operator @ sparse.diags_array(1 / mass_mm2) @ operator).tocsr() / (4 * np.pi * _DECAY_PER_MM**2)
