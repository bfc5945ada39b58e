"""What a laboratory adds to every signal."""

import numpy as np

from EPStudyLib.records import Floats


def interference_mv(
    rng: np.random.Generator,
    shape: tuple[int, int],
    rate_hz: float,
    *,
    noise_mv: float,
    mains_mv: float,
    wander_mv: float,
    mains_hz: float = 50.0,
) -> Floats:
    """White noise, mains with its third harmonic, and baseline wander, as float32 (channels, samples).

    The levels are medians: the noise's SD and the others' amplitudes differ from channel to channel.
    """
    count, samples = shape
    waves = [(mains_hz, mains_mv), (3 * mains_hz, 0.15 * mains_mv), (0.25, wander_mv), (0.8, wander_mv / 3)]
    frequencies_hz, levels_mv = np.array([wave for wave in waves if wave[0] < rate_hz / 2]).T
    phasors_mv = levels_mv * np.exp(rng.normal(0, 0.5, (count, len(levels_mv))))
    phasors_mv = phasors_mv * np.exp(2j * np.pi * rng.random(phasors_mv.shape))
    phases = 2 * np.pi * frequencies_hz[:, None] * np.arange(samples) / rate_hz
    spreads_mv = noise_mv * rng.lognormal(0, 0.25, (count, 1))
    total_mv = rng.standard_normal(shape, np.float32)
    total_mv *= spreads_mv.astype(np.float32)
    basis = np.vstack([np.cos(phases), np.sin(phases)]).astype(np.float32)
    total_mv += np.hstack([phasors_mv.real, phasors_mv.imag]).astype(np.float32) @ basis
    return total_mv
