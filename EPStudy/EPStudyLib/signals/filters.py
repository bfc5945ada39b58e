"""Filters that do not shift a deflection in time. Signals are finite rows, (N, S)."""

from functools import lru_cache

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.records.arrays import Floats

HIGHEST_SHARE_OF_RATE = 0.49
"""Frequencies above this share of the sampling rate are too near the Nyquist frequency to filter."""


def band_pass(samples: Floats, rate_hz: float, highpass_hz: float, lowpass_hz: float) -> Floats:
    """Second-order Butterworth edges, run forwards and backwards, as float32.

    A low-pass edge at or above the Nyquist frequency has nothing to remove and is left out.
    The ends are mirrored: the usual point reflection turns the last sample's noise into a step.
    """
    from EPStudyLib.signals.filter_kernels import filter_both_ways

    if highpass_hz >= HIGHEST_SHARE_OF_RATE * rate_hz:
        raise InputError(
            f"A signal sampled at {rate_hz:g} Hz holds nothing above {highpass_hz:g} Hz.",
            remedy="Check the sampling rate, or lower the high-pass edge.",
        )
    sections, steady_state = _butterworth(rate_hz, highpass_hz, lowpass_hz)
    padding = min(round(1.5 * rate_hz / highpass_hz), samples.shape[1] - 1)
    return filter_both_ways(np.ascontiguousarray(samples, np.float32), sections, steady_state, padding)


def sliding_sd(samples: Floats, width: int) -> Floats:
    """Standard deviation of every run of `width` samples: (N, S - width + 1), as float32."""
    from EPStudyLib.signals.filter_kernels import running_sd

    if not 2 <= width <= samples.shape[1]:
        raise ValueError(f"A window of {width} samples does not fit {samples.shape[1]} samples.")
    return running_sd(np.ascontiguousarray(samples, np.float32), width)


@lru_cache(maxsize=16)
def _butterworth(rate_hz: float, highpass_hz: float, lowpass_hz: float) -> tuple[Floats, Floats]:
    from scipy.signal import butter, sosfilt_zi

    if lowpass_hz < HIGHEST_SHARE_OF_RATE * rate_hz:
        sections = butter(2, (highpass_hz, lowpass_hz), "bandpass", fs=rate_hz, output="sos")
    else:
        sections = butter(2, highpass_hz, "highpass", fs=rate_hz, output="sos")
    return np.ascontiguousarray(sections), np.ascontiguousarray(sosfilt_zi(sections))
