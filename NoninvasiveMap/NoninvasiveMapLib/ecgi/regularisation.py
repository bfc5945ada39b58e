"""Rules that choose Tikhonov's lambda without the truth. The penalty is lambda squared."""

import numpy as np

from EPStudyLib.records import Floats

_LAMBDAS = np.logspace(-7, 0, 211)
"""Relative to the largest singular value."""
# The data cannot reveal an error of the body model, so however clean they are, some smoothing stays.
LEAST_LAMBDA = 0.003  # Chosen on the sock and the cage.


def choose_lambda(rule: str, singular: Floats, projected: Floats) -> float:
    """One lambda for all S samples, from singular values (R,), the first being 1, and the data (R, S)."""
    if rule == "creso":
        return _creso(singular, projected)
    cost = {"gcv": _gcv, "lcurve": _flatness, "evidence": _surprise}[rule]
    lambdas = _LAMBDAS[singular[singular > 0].min() <= _LAMBDAS]
    power = np.mean(projected**2, axis=1) + 1e-300
    return float(lambdas[np.nanargmin(cost(singular**2, power, lambdas[:, None] ** 2))])


def unexplained(covariance: Floats, leads_mv: Floats) -> float:
    """How badly a model's covariance (C, C) suits leads (C, S), by the marginal likelihood, in mV."""
    s2, shapes = np.linalg.eigh(covariance)
    power = np.mean((shapes.T @ (leads_mv - leads_mv.mean(axis=0))) ** 2, axis=1) + 1e-300
    lambdas = _LAMBDAS[_LAMBDAS >= LEAST_LAMBDA, None]
    return float(np.exp(_surprise(s2.clip(0) / s2[-1], power, lambdas**2).min() / 2))


def _creso(singular: Floats, projected: Floats) -> float:
    """The median over samples of the first local maximum of CRESO's function."""
    s2, t = singular**2, _LAMBDAS[:, None] ** 2
    curves = (s2 * (s2 - 3 * t) / (s2 + t) ** 3) @ projected**2
    peaks = (curves[1:-1] > curves[:-2]) & (curves[1:-1] >= curves[2:])
    found = _LAMBDAS[1:-1][peaks.argmax(axis=0)][peaks.any(axis=0)]
    return float(np.median(found)) if len(found) else choose_lambda("gcv", singular, projected)


def _gcv(s2: Floats, power: Floats, t: Floats) -> Floats:
    left_out = t / (s2 + t)
    return left_out**2 @ power / left_out.sum(axis=1) ** 2


def _flatness(s2: Floats, power: Floats, t: Floats) -> Floats:
    """Minus the curvature of log solution norm against log residual."""
    dx = np.gradient(np.log((t / (s2 + t)) ** 2 @ power))
    dy = np.gradient(np.log(s2 / (s2 + t) ** 2 @ power))
    return (np.gradient(dx) * dy - dx * np.gradient(dy)) / (dx**2 + dy**2) ** 1.5


def _surprise(s2: Floats, power: Floats, t: Floats) -> Floats:
    """Minus the log marginal likelihood, if the unknowns and the noise are white and Gaussian."""
    return np.log(np.mean(power / (s2 + t), axis=1)) + np.mean(np.log(s2 + t), axis=1)
