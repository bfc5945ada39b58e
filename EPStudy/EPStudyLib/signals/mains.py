"""Detection and removal of mains hum, by fitting it where a signal is quiet. Signals are finite rows, (N, S).

A recursive notch rings after each deflection and takes most of a second to settle; this does neither.
"""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from EPStudyLib.records.arrays import Floats
from EPStudyLib.signals.filters import HIGHEST_SHARE_OF_RATE, band_pass

MAINS_HZ = (50, 60)

_FEWEST_CYCLES = 4  # The quietest quarter must hold one.
_QUIET_SPREAD = 3.0  # Cycles of noise alone differ in energy by up to this factor.
_EXPECTED_DRIFT = (0.3, 0.1)  # Linear and quadratic, as shares of the hum's amplitude.
_CLEARLY_QUIETER = 0.03  # As a logarithm. Without hum, the two fits differ by less.
_TINY = 1e-24  # Keeps a flat row finite.


def remove_mains(samples: Floats, rate_hz: float, mains_hz: int, up_to_hz: float) -> Floats:
    """Subtract the hum and its harmonics up to `up_to_hz`, as float32. It needs over four cycles.

    A `mains_hz` of 0 removes nothing.
    """
    samples = np.asarray(samples, np.float32)
    harmonics = mains_hz and int(min(max(up_to_hz, mains_hz), HIGHEST_SHARE_OF_RATE * rate_hz) // mains_hz)
    if not harmonics or samples.shape[1] <= _FEWEST_CYCLES * math.ceil(rate_hz / mains_hz):
        return samples
    analysis, powers, synthesis = _bases(samples.shape[1], rate_hz / mains_hz, harmonics)
    per_cycle = _amplitudes_per_cycle(samples, analysis)

    weights = _quiet_weights(per_cycle - per_cycle.mean(axis=0))
    weights = _quiet_weights(per_cycle - _weighted_sum(weights, per_cycle))
    terms = _fit_drifting_hum(per_cycle, weights, powers)
    hum = terms.reshape(-1, len(samples)).T @ synthesis
    return np.subtract(samples, hum, out=hum)


def detect_mains_hz(blocks: Iterable[Floats], rate_hz: float) -> int:
    """The frequency whose removal leaves the rows of all blocks clearly quieter than the other's, or 0."""
    if MAINS_HZ[1] > HIGHEST_SHARE_OF_RATE * rate_hz:
        return 0
    ratios = [
        ratio for rows in blocks for ratio in np.subtract(*(_quiet(rows, rate_hz, hz) for hz in MAINS_HZ))
    ]
    ratio = sum(ratios) / max(len(ratios), 1)
    return MAINS_HZ[int(ratio > 0)] if abs(ratio) > _CLEARLY_QUIETER else 0


def _quiet(samples: Floats, rate_hz: float, mains_hz: int) -> Floats:
    """(N,) the logarithm of each row's noise without that hum."""
    cleaned = band_pass(remove_mains(samples, rate_hz, mains_hz, 5 * mains_hz), rate_hz, 30.0, 250.0)
    return np.log(np.sort(np.abs(cleaned))[:, int(0.4 * cleaned.shape[1])].astype(float) + _TINY)


@lru_cache(maxsize=4)
def _bases(count: int, period: float, harmonics: int) -> tuple[Floats, Floats, Floats]:
    """For C cycles and W waves, the cosine and sine of each harmonic.

    analysis: (C, W, cycle) from a cycle's sample-to-sample steps, which wander hardly reaches, to amplitudes.
    powers: (C, 3) 1, time and time squared at the cycles' centres; time runs from -1 to 1.
    synthesis: (3 W, count) the waves times 1, time and time squared.
    """
    phases = 2 * np.pi / period * np.outer(np.arange(1, harmonics + 1), np.arange(count))
    waves = np.stack([np.cos(phases), np.sin(phases)], axis=1).reshape(-1, count)
    cycle = math.ceil(period)
    used = (count - 1) // cycle * cycle
    steps = np.diff(waves)[:, :used].reshape(len(waves), -1, cycle).transpose(1, 0, 2)
    analysis = np.linalg.solve(steps @ steps.transpose(0, 2, 1), steps)
    times = np.linspace(-1, 1, count)
    centres = times[:used].reshape(-1, cycle).mean(axis=1) + 1 / (count - 1)
    synthesis = np.vstack([waves, waves * times, waves * times**2])
    return (
        analysis.astype(np.float32),
        np.vander(centres, 3, increasing=True).astype(np.float32),
        synthesis.astype(np.float32),
    )


def _amplitudes_per_cycle(samples: Floats, analysis: Floats) -> Floats:
    """(C, W, N)"""
    cycles, _, cycle = analysis.shape
    steps = np.diff(samples[:, : cycles * cycle + 1]).reshape(len(samples), cycles, cycle)
    return analysis @ steps.transpose(1, 2, 0)


def _weighted_sum(weights: Floats, per_cycle: Floats) -> Floats:
    return np.einsum("cn,cwn->wn", weights, per_cycle)


def _quiet_weights(misfit: Floats) -> Floats:
    """(C, N), summing to 1: equal for cycles like the quietest quarter, and falling fast above that."""
    energies = np.einsum("cwn,cwn->cn", misfit, misfit) + _TINY
    quiet = np.sort(energies.T)[:, len(energies) // 4]
    weights = np.clip(_QUIET_SPREAD * quiet / energies, 1e-6, 1) ** 2
    return weights / weights.sum(axis=0)


def _fit_drifting_hum(per_cycle: Floats, weights: Floats, powers: Floats) -> Floats:
    """(3, W, N) each amplitude as a quadratic in time, since real mains is a little off its frequency.

    Each term is shrunk by its uncertainty, so that noise is not fitted and no hum means no change.
    """
    mean = _weighted_sum(weights, per_cycle)
    misfit = per_cycle - mean
    scatter = _per_harmonic(np.einsum("cn,cwn,cwn->wn", weights, misfit, misfit))
    variance = scatter * (weights**2).sum(axis=0) + _TINY
    power = np.maximum(_per_harmonic(mean**2) - 2 * variance, 0)

    terms = np.zeros((3, *mean.shape), np.float32)
    terms[0] = mean * (power / (power + variance))
    for polynomial, drift in zip(_orthogonal(weights, powers), _EXPECTED_DRIFT, strict=True):
        values = powers @ polynomial
        prior = drift**2 * power
        norm = (weights * values**2).sum(axis=0)
        size = _weighted_sum(weights * values, misfit) * (prior / (prior * norm + variance))
        terms += polynomial[:, None] * size
    return terms


def _per_harmonic(squares: Floats) -> Floats:
    """The mean over each cosine and its sine, so that the hum's phase does not matter."""
    return np.repeat((squares[::2] + squares[1::2]) / 2, 2, axis=0)


def _orthogonal(weights: Floats, powers: Floats) -> tuple[Floats, Floats]:
    """Coefficients (3, N) of the line and the parabola that are orthogonal under each row's weights."""
    first, second, third = (powers[:, 1:2] * powers).T @ weights
    slope = (third - first * second) / (second - first**2)
    zeros, ones = np.zeros_like(first), np.ones_like(first)
    return np.array([-first, ones, zeros]), np.array([slope * first - second, -slope, ones])
