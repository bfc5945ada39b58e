"""The fine stage of registration: generalised least squares.

A map errs in broad bulges, not point by point. Plain least squares turns the ventricle to fit a bulge
and then claims great precision. So the map's heights above the wall are modelled as a Gaussian process:
a difference in size, a smooth field and independent noise, the last two estimated from the fit itself.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist

from EPStudyLib.geometry.pose_search import Patches, Wall
from EPStudyLib.geometry.rigid import Prior, step_derivatives, stepped
from EPStudyLib.records import Floats, Ints, transform_points

_BULGE_WIDTHS_MM = (12.0, 25.0)
_BULGE_TO_NOISE = (0.15, 1.0, 3.0, 8.0)
_LEAST_NOISE_MM = 0.25
_OFFSET_MM = 1.5
_SCALE_DEVIATION = 0.06
_SCALE_LIMITS = (0.85, 1.18)
_DRAG_SHARES = (0.0, 0.9)
_VALVE_TO_NOISE = 2.0
_STRAY_DEVIATIONS = 3.5
_HOPELESS_COST = 40.0
_ROUNDS = 3
_STEPS = 6


@dataclass(frozen=True, eq=False)
class Fit:
    """A rigid pose, its negative log-likelihood and the error that it may have.

    `scale`, about the chamber's centre, is fitted only so that a difference in size does not shift the pose.
    """

    pose: Floats
    scale: float = 1.0
    cost: float = np.inf
    uncertainty_mm: float = np.inf


def fine_fits(poses: list[Floats], patches: Patches, wall: Wall, prior: Prior) -> list[Fit]:
    """The fits that the poses lead to, best first. Hopeless ones are dropped on the way."""
    fits = [Fit(pose) for pose in poses]
    for _ in range(_ROUNDS):
        fits = sorted((_improve(fit, patches, wall, prior) for fit in fits), key=lambda fit: fit.cost)
        fits = [fit for fit in fits if fit.cost < fits[0].cost + _HOPELESS_COST]
    return fits


def _improve(fit: Fit, patches: Patches, wall: Wall, prior: Prior) -> Fit:
    """Estimate the error model at this pose, then take Gauss-Newton steps under it and keep the best."""
    pose, scale = fit.pose, fit.scale
    heights_mm, nearest = wall.match(scale * transform_points(pose, patches.centres_mm))
    factor = _error_factor(patches.counts, heights_mm, wall, nearest)
    visited = []
    for _ in range(_STEPS):
        residuals, derivatives = _linearised(pose, scale, patches, wall, prior, factor)
        # Shrinking the map shrinks its errors too, which must not count as a better fit.
        cost = residuals @ residuals / 2 + np.log(np.diag(factor) / scale).sum()
        visited.append((cost, pose, scale, derivatives))
        step = -np.linalg.lstsq(derivatives, residuals)[0]
        pose, scale = stepped(pose, step[:6]), float(np.clip(scale + step[6], *_SCALE_LIMITS))
    cost, pose, scale, derivatives = min(visited, key=lambda state: state[0])
    return Fit(pose, scale, float(cost), _uncertainty_mm(derivatives, wall.points_mm))


def _linearised(
    pose: Floats, scale: float, patches: Patches, wall: Wall, prior: Prior, factor: Floats
) -> tuple[Floats, Floats]:
    """All residuals (M,) in standard deviations, and their derivatives (M, 7) by a step and the scale."""
    moved_mm = transform_points(pose, patches.centres_mm)
    heights_mm, nearest = wall.match(scale * moved_mm)
    normals = wall.normals[nearest]
    by_scale = np.sum(wall.points_mm[nearest] * normals, axis=1) / scale
    of_shape = np.column_stack([heights_mm, scale * step_derivatives(moved_mm, normals), by_scale])
    of_prior = np.pad(np.column_stack(prior.terms(pose)), [(0, 0), (0, 1)])
    of_scale = np.array([scale - 1, *np.zeros(6), 1]) / _SCALE_DEVIATION
    terms = np.vstack([_whitened(factor, of_shape), of_prior, of_scale])
    return terms[:, 0], terms[:, 1:]


def _error_factor(counts: Ints, heights_mm: Floats, wall: Wall, nearest: Ints) -> Floats:
    """The Cholesky factor (P, P) of the likeliest covariance of the heights."""
    # Height is a smooth function of a patch's own position, so only its foot on the wall may be used.
    feet_mm, normals = wall.points_mm[nearest], wall.normals[nearest]
    noise = 0.5 + 0.5 * np.median(counts) / counts + wall.valve[nearest] * _VALVE_TO_NOISE**2
    deviations_mm = np.abs(heights_mm - np.median(heights_mm))
    spread_mm = max(1.48 * np.median(deviations_mm), _LEAST_NOISE_MM)
    # Parts that the CT lacks, such as the aortic root, are given so much variance that they do not pull.
    stray_mm2 = np.maximum(deviations_mm**2 - (_STRAY_DEVIATIONS * spread_mm) ** 2, 0)
    fixed = (np.diag(stray_mm2) + _OFFSET_MM**2) / spread_mm**2
    models = []
    for correlation, ratio in product(_bulge_correlations(feet_mm, normals), _BULGE_TO_NOISE):
        covariance = ratio**2 * correlation + np.diag(noise) + (1 + ratio**2) * fixed
        factor = cholesky(covariance, lower=True, check_finite=False)
        squares = _whitened(factor, heights_mm) ** 2
        noise_mm = max(np.sqrt(squares.mean()), _LEAST_NOISE_MM)
        cost = squares.sum() / noise_mm**2 / 2 + np.log(noise_mm * np.diag(factor)).sum()
        models.append((cost, noise_mm * factor))
    return min(models, key=lambda model: model[0])[1]


def _bulge_correlations(feet_mm: Floats, normals: Floats) -> list[Floats]:
    """Matern 3/2 correlations (P, P) of fields that only lift the wall, or mostly drag it any way.

    A catheter that presses on the wall lifts it. A tracking error drags it, which hides the pose more.
    """
    alignment, distance_mm = normals @ normals.T, cdist(feet_mm, feet_mm)
    reaches = (np.sqrt(3) * distance_mm / width_mm for width_mm in _BULGE_WIDTHS_MM)
    fields = [(1 + reach) * np.exp(-reach) for reach in reaches]
    return [(1 - drag + drag * alignment) * field for drag, field in product(_DRAG_SHARES, fields)]


def _whitened(factor: Floats, values: Floats) -> Floats:
    return solve_triangular(factor, values, lower=True, check_finite=False)


def _uncertainty_mm(derivatives: Floats, points_mm: Floats) -> float:
    """The root mean square displacement of the points under the covariance of the pose."""
    covariance = np.linalg.inv(derivatives.T @ derivatives + 1e-6 * np.eye(7))[:6, :6]
    motion = step_derivatives(points_mm[:, None], np.eye(3))
    return float(np.sqrt(np.sum((motion @ covariance) * motion) / len(points_mm)))
