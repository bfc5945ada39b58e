"""The reference signal, and the published selection of beats on it."""

import numpy as np

from EPStudyLib.records import Array, Bools, Floats
from NoninvasiveMapLib.ecgi.settings import EcgiSettings

_VARIANCE_KEPT = 0.95  # As published.
_MOST_COMPONENTS = 8  # Further ones hold noise.
_LEAST_CEILING = 0.7  # Noise excuses no lower correlation between the most similar beats.


def principal_components(samples_mv: Floats, usable: Bools) -> tuple[Floats, Floats]:
    """The components (K, S) that hold 95 % of the usable samples' variance, and the reference signal (S,).

    The reference is the mean of the leads rebuilt from them. Each lead is first turned the way of the first
    component, since opposite sides of the chest would cancel.
    """
    variances, shapes = np.linalg.eigh(np.atleast_2d(np.cov(samples_mv[:, usable][:, ::2])))
    count = np.searchsorted(np.cumsum(variances[::-1]), _VARIANCE_KEPT * variances.sum()) + 1
    shapes = shapes[:, ::-1][:, : min(int(count), _MOST_COMPONENTS)].astype(samples_mv.dtype)
    components = shapes.T @ samples_mv
    return components, np.sign(shapes[:, 0]) @ shapes @ components / len(shapes)


def select(shapes: Floats, settings: EcgiSettings, chosen: int | None = None) -> tuple[Floats, Floats, Array]:
    """For B beats (B, K, L): correlation and relative RMS error against the typical one, and any objection.

    The typical beat is the `chosen` one, or else the one that correlates best with the others. Its closest
    matches show how alike noise lets two beats be, and both limits allow for that.
    """
    rows = (shapes - shapes.mean(axis=2, keepdims=True)).reshape(len(shapes), -1).astype(float)
    products = rows @ rows.T
    energies = np.diag(products) + 1e-30
    correlations = products / np.sqrt(np.outer(energies, energies))
    errors = np.sqrt(np.abs(energies[:, None] + energies - 2 * products) / energies[:, None])
    typical = int(np.quantile(correlations, 0.6, axis=1).argmax()) if chosen is None else chosen
    correlation, error = correlations[typical], errors[typical]
    ceiling = float(np.clip(np.median(np.sort(correlation)[-4:]), _LEAST_CEILING, 1))
    objections = {
        "waveform differs": correlation < settings.beat_correlation * ceiling,
        "amplitude differs": error > np.hypot(settings.beat_error, np.sqrt(2 * (1 - ceiling))),
    }
    return correlation, error, np.select(list(objections.values()), list(objections), "")
