"""The reference signal, and finding, aligning and selecting beats on it. Positions are in samples."""

import numpy as np
from scipy import ndimage

from EPStudyLib.records import Array, Bools, Floats
from NoninvasiveMapLib.ecgi.activation import parabola_peak
from NoninvasiveMapLib.ecgi.settings import EcgiSettings

_VARIANCE_KEPT = 0.95  # As published.
_MOST_COMPONENTS = 8  # Further ones hold noise.
_CANDIDATE_SHARE = 0.3  # Of the template's match with itself; low, so that odd beats are listed too.
_LEAST_CEILING = 0.7  # Noise excuses no lower correlation between the most similar beats.
_SINC_REACH = 8  # Samples each way, enough for a flat response in the pass band.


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


def locate(components: Floats, template: Floats, spacing: float) -> Floats:
    """Where the template (K, L) starts at each peak of its cross-correlation, to a fraction of a sample."""
    from scipy.signal import find_peaks, oaconvolve

    template = template - template.mean(axis=1, keepdims=True)
    match = oaconvolve(components, template[:, ::-1], "valid", axes=1).sum(axis=0)
    peaks = find_peaks(match, _CANDIDATE_SHARE * np.sum(template**2), distance=max(spacing, 1))[0]
    # Dividing by the signal's size keeps a large neighbouring wave from pulling the peak its way.
    means = ndimage.uniform_filter1d(components.astype(float), template.shape[1])
    power = (ndimage.uniform_filter1d(components.astype(float) ** 2, template.shape[1]) - means**2).sum(
        axis=0
    )
    match = match / np.sqrt(np.abs(power[template.shape[1] // 2 :][: len(match)]) + 1e-30)
    reach = np.arange(-int(spacing / 8), int(spacing / 8) + 1)
    near = np.clip(peaks[:, None] + reach, 1, len(match) - 2)
    peaks = near[np.arange(len(near)), match[near].argmax(axis=1)]
    return peaks + parabola_peak(match[peaks - 1], match[peaks], match[peaks + 1])


def cut(samples: Floats, start: float, length: int) -> Floats:
    """(C, length) from a fractional `start`, by a windowed sinc, which leaves the noise as it is."""
    offsets = np.arange(1 - _SINC_REACH, _SINC_REACH + 1) - start % 1
    taps = np.sinc(offsets) * np.sinc(offsets / _SINC_REACH)
    columns = int(np.floor(start)) + np.arange(1 - _SINC_REACH, length + _SINC_REACH)
    piece = samples[:, np.clip(columns, 0, samples.shape[1] - 1)]
    windows = np.lib.stride_tricks.sliding_window_view(piece, len(taps), axis=1)
    return windows @ (taps / taps.sum()).astype(samples.dtype)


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
