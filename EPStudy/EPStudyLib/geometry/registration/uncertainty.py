"""How far from their true places on the wall a fusion may leave a map's points."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammainc, softmax

from EPStudyLib.geometry.registration.pose_fit import Fit
from EPStudyLib.records import Floats

USUAL_SHARE = 0.7
"""A map's mean error is usually this share of its bound."""

_HELD = 0.9
_CATHETER_MM = 1.0  # A point's own error along the wall.
_TEMPERATURE = 2.0  # The model is only roughly true, so its odds are too sharp.
_MARGIN = 1.2  # Times the root mean square error. Set on simulated maps, so that the bound holds.


def chances(costs: Sequence[float]) -> Floats:
    """Of rival explanations of the same maps."""
    return softmax(-np.array(costs) / _TEMPERATURE)


def error_bound_mm(fits: Sequence[Fit], at: int, placed_mm: Floats) -> float:
    """A bound that holds a map's mean error in 90 % of cases, if its patches are put at `placed_mm`.

    `fits` are the rival explanations, best first, and `at` is the map's place in them. Under each, the mean
    squared error is a quadratic form in normal variables, which is close to a gamma distribution.
    """
    wall = fits[0].bents[at].wall
    heights_mm, nearest = wall.match(placed_mm)
    landed_mm = placed_mm - heights_mm[:, None] * wall.normals[nearest]
    means, variances = np.transpose([_squared_error(fit, at, landed_mm) for fit in fits])
    weights = chances([fit.cost for fit in fits])

    def excess(square_mm2: float) -> float:
        return weights @ gammainc(means**2 / variances, square_mm2 * means / variances) - _HELD

    return _MARGIN * float(np.sqrt(brentq(excess, 0, 11 * means.max()) + _CATHETER_MM**2))


def _squared_error(fit: Fit, at: int, landed_mm: Floats) -> tuple[float, float]:
    """The mean and the variance of the patches' mean squared error."""
    contact, covariance = fit.contacts[at], fit.covariances[at]
    shares = np.sqrt(contact.shares)[:, None]
    along_wall = np.eye(3) - contact.normals[:, :, None] * contact.normals[:, None]
    motions = (shares[..., None] * along_wall @ contact.motions).reshape(-1, len(covariance))
    known_mm = (shares * (contact.feet_mm - landed_mm)).ravel()
    spread, pull = motions.T @ motions @ covariance, known_mm @ motions
    variance = 2 * np.sum(spread * spread.T) + 4 * pull @ covariance @ pull
    return float(known_mm @ known_mm + np.trace(spread)), float(variance)
