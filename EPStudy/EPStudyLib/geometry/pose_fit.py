"""The fine stage of registration: generalised least squares.

A map errs in broad bulges, not point by point. Plain least squares turns the ventricle to fit a bulge
and then claims great precision. So the map's heights above the wall are modelled as a Gaussian process:
a uniform offset, a smooth field and independent noise, whose sizes are estimated from the fit itself.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist

from EPStudyLib.geometry.pose_search import Patches, Wall
from EPStudyLib.geometry.rigid import Prior, step_derivatives, stepped
from EPStudyLib.records import Bools, Floats, Ints, transform_points

_BULGE_WIDTHS_MM = (10.0, 25.0)
_BULGE_TO_NOISE = (0.15, 1.0, 3.0, 8.0)
_LEAST_NOISE_MM = 0.25
_OFFSET_MM = 2.0
_VALVE_TO_NOISE = 2.0
_STRAY_DEVIATIONS = 3.5
_ROUNDS = 3
_STEPS = 6


@dataclass(frozen=True, eq=False)
class Fit:
    """A pose, its negative log-likelihood, the error that it may have, and the patches' heights (P,)."""

    pose: Floats
    cost: float
    uncertainty_mm: float
    heights_mm: Floats


def fine_fit(pose: Floats, patches: Patches, wall: Wall, prior: Prior) -> Fit:
    """Alternate between estimating the error model and stepping the pose under it."""
    for _ in range(_ROUNDS):
        heights_mm, nearest = wall.match(transform_points(pose, patches.centres_mm))
        factor = _error_factor(patches.counts, heights_mm, wall.points_mm[nearest], wall.valve[nearest])
        pose, residuals, derivatives = _descend(pose, patches, wall, prior, factor)
    moved_mm = transform_points(pose, patches.centres_mm)
    cost = residuals @ residuals / 2 + np.log(np.diag(factor)).sum()
    return Fit(pose, float(cost), _uncertainty_mm(derivatives, moved_mm), wall.match(moved_mm)[0])


def _descend(
    pose: Floats, patches: Patches, wall: Wall, prior: Prior, factor: Floats
) -> tuple[Floats, Floats, Floats]:
    """Gauss-Newton steps; the best pose met, with its whitened residuals and their derivatives."""
    visited = []
    for _ in range(_STEPS):
        moved_mm = transform_points(pose, patches.centres_mm)
        heights_mm, nearest = wall.match(moved_mm)
        terms = np.column_stack([heights_mm, step_derivatives(moved_mm, wall.normals[nearest])])
        terms = np.vstack([_whitened(factor, terms), np.column_stack(prior.terms(pose))])
        visited.append((pose, terms[:, 0], terms[:, 1:]))
        pose = stepped(pose, -np.linalg.lstsq(terms[:, 1:], terms[:, 0])[0])
    return min(visited, key=lambda state: state[1] @ state[1])


def _error_factor(counts: Ints, heights_mm: Floats, feet_mm: Floats, on_valve: Bools) -> Floats:
    """The Cholesky factor (P, P) of the likeliest covariance of the heights."""
    noise = 0.5 + 0.5 * np.median(counts) / counts + on_valve * _VALVE_TO_NOISE**2
    deviations_mm = np.abs(heights_mm - np.median(heights_mm))
    spread_mm = max(1.48 * np.median(deviations_mm), _LEAST_NOISE_MM)
    # Parts that the CT lacks, such as the aortic root, are given so much variance that they do not pull.
    stray_mm2 = np.maximum(deviations_mm**2 - (_STRAY_DEVIATIONS * spread_mm) ** 2, 0)
    # Height is a smooth function of a patch's own position, so only its foot on the wall may be used.
    distance_mm = cdist(feet_mm, feet_mm)
    models = []
    matern = [(1 + reach) * np.exp(-reach) for reach in (3**0.5 * distance_mm / w for w in _BULGE_WIDTHS_MM)]
    for correlation, ratio in product(matern, _BULGE_TO_NOISE):
        covariance = ratio**2 * correlation + np.diag(noise)
        covariance += (np.diag(stray_mm2) + _OFFSET_MM**2) * (1 + ratio**2) / spread_mm**2
        factor = cholesky(covariance, lower=True, check_finite=False)
        squares = _whitened(factor, heights_mm) ** 2
        noise_mm = max(np.sqrt(squares.mean()), _LEAST_NOISE_MM)
        cost = squares.sum() / noise_mm**2 / 2 + np.log(noise_mm * np.diag(factor)).sum()
        models.append((cost, noise_mm * factor))
    return min(models, key=lambda model: model[0])[1]


def _whitened(factor: Floats, values: Floats) -> Floats:
    return solve_triangular(factor, values, lower=True, check_finite=False)


def _uncertainty_mm(derivatives: Floats, points_mm: Floats) -> float:
    """The root mean square displacement of the points under the covariance of the pose."""
    covariance = np.linalg.inv(derivatives.T @ derivatives + 1e-6 * np.eye(6))
    motion = step_derivatives(points_mm[:, None], np.eye(3))
    return float(np.sqrt(np.sum((motion @ covariance) * motion) / len(points_mm)))
