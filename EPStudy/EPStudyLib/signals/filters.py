"""Filters that neither shift a deflection nor ring after it. Signals are finite rows, (N, S)."""

from functools import lru_cache

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.records.arrays import Floats

MAINS_HZ = (50, 60)
_BELOW_NYQUIST = 0.49
_HUM_BLOCK_MS = 20.0
_CLEARLY_QUIETER = 0.03


def band_pass(samples: Floats, rate_hz: float, highpass_hz: float, lowpass_hz: float) -> Floats:
    """Second-order Butterworth edges, run forwards and backwards, as float32.

    A low-pass edge at or above the Nyquist frequency has nothing to remove and is left out.
    The ends are mirrored: the usual point reflection turns the last sample's noise into a step.
    """
    from EPStudyLib.signals.filter_kernels import filter_both_ways

    if highpass_hz >= _BELOW_NYQUIST * rate_hz:
        raise InputError(
            f"A signal sampled at {rate_hz:g} Hz holds nothing above {highpass_hz:g} Hz.",
            remedy="Check the sampling rate, or lower the high-pass edge.",
        )
    sections, steady_state = _butterworth(rate_hz, highpass_hz, lowpass_hz)
    padding = min(round(1.5 * rate_hz / highpass_hz), samples.shape[1] - 1)
    return filter_both_ways(np.ascontiguousarray(samples, np.float32), sections, steady_state, padding)


def remove_mains(samples: Floats, rate_hz: float, mains_hz: float, up_to_hz: float) -> Floats:
    """Subtract the hum, and its harmonics up to `up_to_hz`, as fitted where each row is quiet.

    A recursive notch rings after each deflection and takes most of a second to settle; this does neither.
    """
    from EPStudyLib.signals.filter_kernels import subtract_hum

    cleaned = np.array(samples, np.float32, order="C")
    waves = _hum_waves(samples.shape[1], rate_hz, mains_hz, up_to_hz)
    block = max(round(_HUM_BLOCK_MS * rate_hz / 1000), 2)
    if samples.shape[1] > 4 * block:
        subtract_hum(cleaned, waves, np.diff(waves), block)
    return cleaned


def mains_evidence(samples: Floats, rate_hz: float) -> Floats:
    """(N,) positive where removing 60 Hz hum leaves a row clearly quieter than removing 50 Hz hum."""
    quiet = []
    for mains_hz in MAINS_HZ:
        cleaned = band_pass(remove_mains(samples, rate_hz, mains_hz, 5 * mains_hz), rate_hz, 30.0, 250.0)
        quiet.append(np.log(np.quantile(np.abs(cleaned), 0.4, axis=1).astype(float) + 1e-30))
    return quiet[0] - quiet[1] - _CLEARLY_QUIETER


def sliding_sd(samples: Floats, width: int) -> Floats:
    """Standard deviation of every run of `width` samples: (N, S - width + 1), as float32."""
    from EPStudyLib.signals.filter_kernels import running_sd

    if not 2 <= width <= samples.shape[1]:
        raise ValueError(f"A window of {width} samples does not fit {samples.shape[1]} samples.")
    return running_sd(np.ascontiguousarray(samples, np.float32), width)


@lru_cache(maxsize=16)
def _butterworth(rate_hz: float, highpass_hz: float, lowpass_hz: float) -> tuple[Floats, Floats]:
    from scipy.signal import butter, sosfilt_zi

    if lowpass_hz < _BELOW_NYQUIST * rate_hz:
        sections = butter(2, (highpass_hz, lowpass_hz), "bandpass", fs=rate_hz, output="sos")
    else:
        sections = butter(2, highpass_hz, "highpass", fs=rate_hz, output="sos")
    return np.ascontiguousarray(sections), np.ascontiguousarray(sosfilt_zi(sections))


@lru_cache(maxsize=4)
def _hum_waves(count: int, rate_hz: float, mains_hz: float, up_to_hz: float) -> Floats:
    """(harmonics, 3, 2, count): cosine and sine under a constant, a linear and a quadratic envelope."""
    harmonics = int(min(max(up_to_hz, mains_hz), _BELOW_NYQUIST * rate_hz) // mains_hz)
    phases = 2 * np.pi * mains_hz / rate_hz * np.outer(np.arange(1, harmonics + 1), np.arange(count))
    envelopes = np.polynomial.legendre.legvander(np.linspace(-1, 1, count), 2).T
    carriers = np.stack([np.cos(phases), np.sin(phases)], axis=1)
    return np.ascontiguousarray(carriers[:, None] * envelopes[:, None], np.float32)
