"""Global activation times (after Dubois 2012) and the site of origin."""

import numpy as np
from scipy import fft, ndimage, sparse
from scipy.sparse.linalg import spsolve

from EPStudyLib.geometry.meshes.regions import patches
from EPStudyLib.records import Bools, Floats, Surface
from EPStudyLib.signals.epochs import parabola_peak

_SHARPNESS = 4  # The power of the downslope, so that the steepest part outweighs far fields.
_DELAY_REACH_MM = 10.0  # Within this, delays between neighbours outweigh local times. Chosen on the sock.
_EARLY_MS = 40.0  # Later, the minimum follows the wave into thicker wall.
_EARLY_SHARE = 0.25  # Of the area: a potential minimum that activates later is no origin.
_LATEST_MS = 30.0  # After the earliest node, likewise. The last T wave makes minima too.


def activation_times_ms(
    heart: Surface, potentials_mv: Floats, step_ms: float, *, smoothing_ms: float, cyclic: bool = False
) -> Floats:
    """(N,) from the first of the samples (N, S). If `cyclic`, the samples are one whole cycle.

    Times are solved for as phases, which lets a wave meet its own tail. A window that is not a cycle is
    taken as a quarter of one, where phase and time are as good as proportional.
    """
    count = potentials_mv.shape[1]
    period = count if cyclic else 4 * count
    falls = _falls(potentials_mv, smoothing_ms / step_ms, cyclic)
    local = falls**_SHARPNESS @ np.exp(2j * np.pi * np.arange(count) / period)
    delays, agreement = _neighbour_delays(heart, falls**2, cyclic)
    phasors = _reconciled(heart, local / (np.abs(local) + 1e-30), 2 * np.pi * delays / period, agreement)
    samples = np.angle(phasors) * period / (2 * np.pi)
    return step_ms * (samples % period if cyclic else np.clip(samples, 0, count - 1))


def wrapped_ms(differences_ms: Floats, cycle_ms: float) -> Floats:
    """Time differences the short way round the cycle; unchanged if the cycle is NaN."""
    return differences_ms if np.isnan(cycle_ms) else (differences_ms + cycle_ms / 2) % cycle_ms - cycle_ms / 2


def origin_node(heart: Surface, potentials_mv: Floats, times_ms: Floats, step_ms: float = 1.0) -> int:
    """The middle of the potential minimum early in the samples (N, S): within their first third.

    A wave that starts on the surface moves away from it, so the site turns negative first. If that place
    is not among the earliest, the wave came from the depth, and the earliest region stands instead.
    """
    early = min(potentials_mv.shape[1] // 3, round(_EARLY_MS / step_ms))
    depths_mv = -potentials_mv[:, : max(early, 1)].mean(axis=1)
    node = _middle(heart, depths_mv, depths_mv >= depths_mv.max() - 0.2 * abs(depths_mv.max()))
    if times_ms[node] <= min(area_quantile(heart, times_ms, _EARLY_SHARE), times_ms.min() + _LATEST_MS):
        return node
    return _middle(heart, -times_ms, times_ms <= area_quantile(heart, times_ms, 0.03))


def area_quantile(heart: Surface, values: Floats, share: float) -> float:
    return float(np.quantile(values, share, weights=heart.vertex_areas_mm2, method="inverted_cdf"))


def _middle(heart: Surface, heights: Floats, region: Bools) -> int:
    """The node nearest to the centre of that piece of the region which holds the greatest height."""
    pieces = patches(heart, region)[0]
    nodes = np.flatnonzero(pieces == pieces[heights.argmax()])
    weights = (heights[nodes] - heights[region].min()) * heart.vertex_areas_mm2[nodes] + 1e-12
    centre_mm = np.average(heart.vertices_mm[nodes], axis=0, weights=weights)
    return int(nodes[np.linalg.norm(heart.vertices_mm[nodes] - centre_mm, axis=1).argmin()])


def _falls(potentials_mv: Floats, sigma: float, cyclic: bool) -> Floats:
    """The downslope of each node, from 0 to 1 at its steepest."""
    mode = "wrap" if cyclic else "nearest"
    slopes = ndimage.gaussian_filter1d(potentials_mv, max(sigma, 0.6), order=1, mode=mode)
    falls = np.maximum(np.maximum(slopes.min(axis=1, keepdims=True), 0) * 1.1 - slopes, 0)
    return falls / (falls.max(axis=1, keepdims=True) + 1e-30)


def _neighbour_delays(heart: Surface, pulses: Floats, cyclic: bool) -> tuple[Floats, Floats]:
    """Along each edge, the lag in samples of the best cross-correlation, and that correlation."""
    length = pulses.shape[1] if cyclic else fft.next_fast_len(2 * pulses.shape[1], real=True)
    unit = pulses / (np.linalg.norm(pulses, axis=1, keepdims=True) + 1e-30)
    spectra = fft.rfft(unit.astype(np.float32), length)
    correlations = fft.irfft(spectra[heart.edges[:, 1]] * spectra[heart.edges[:, 0]].conj(), length)
    best = correlations.argmax(axis=1)
    before, peak, after = np.take_along_axis(correlations, (best[:, None] + [-1, 0, 1]) % length, axis=1).T
    lags = best + parabola_peak(before, peak, after)
    return (lags + length / 2) % length - length / 2, peak


def _reconciled(heart: Surface, local: Floats, turns: Floats, agreement: Floats) -> Floats:
    """The phasors (N,) that best fit both the local ones and the turn along each edge."""
    first, second = heart.edges.T
    lengths_mm = np.linalg.norm(heart.vertices_mm[first] - heart.vertices_mm[second], axis=1)
    roots = agreement * _DELAY_REACH_MM / np.median(lengths_mm)
    rows = np.tile(np.arange(len(first)), 2)
    steps = sparse.csr_array(
        (np.r_[-roots * np.exp(1j * turns), roots], (rows, np.r_[first, second])), (len(first), len(local))
    )
    return spsolve((steps.conj().T @ steps + sparse.eye_array(len(local))).tocsc(), local)
