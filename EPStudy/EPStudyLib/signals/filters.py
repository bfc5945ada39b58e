"""Filters that do not shift a deflection in time. Signals are finite rows, (N, S)."""

from functools import lru_cache

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.records.arrays import Floats

HIGHEST_SHARE_OF_RATE = 0.49
"""Frequencies above this share of the sampling rate are too near the Nyquist frequency to filter."""

# A recursion with a lower edge than this share of the rate amplifies float32 rounding too much.
_SINGLE_PRECISION_SHARE = 0.01


def band_pass(samples: Floats, rate_hz: float, highpass_hz: float, lowpass_hz: float) -> Floats:
    """Second-order Butterworth edges, run forwards and backwards, as float32.

    A low-pass edge at or above the Nyquist frequency has nothing to remove and is left out.
    The ends are mirrored: the usual point reflection turns the last sample's noise into a step.
    """
    from EPStudyLib.signals.filter_kernels import filter_columns

    if highpass_hz >= HIGHEST_SHARE_OF_RATE * rate_hz:
        raise InputError(
            f"A signal sampled at {rate_hz:g} Hz holds nothing above {highpass_hz:g} Hz.",
            remedy="Check the sampling rate, or lower the high-pass edge.",
        )
    count = samples.shape[1]
    padding = min(round(1.5 * rate_hz / highpass_hz), count - 1)
    precision = np.float32 if highpass_hz > _SINGLE_PRECISION_SHARE * rate_hz else np.float64
    columns = np.empty((count + 2 * padding, len(samples)), precision)
    columns[padding : padding + count] = samples.T
    columns[:padding] = columns[2 * padding : padding : -1]
    columns[padding + count :] = columns[count - 1 : padding + count - 1][::-1]
    for _ in ("backwards", "forwards"):
        columns = columns[::-1] - columns[-1]  # The filter starts from rest, so an offset would be a step.
        for section in _butterworth(rate_hz, highpass_hz, lowpass_hz):
            filter_columns(columns, section.astype(precision))
    return np.ascontiguousarray(columns[padding : padding + count].T, np.float32)


def sliding_sd(samples: Floats, width: int) -> Floats:
    """Standard deviation of every run of `width` samples: (N, S - width + 1), as float32."""
    from EPStudyLib.signals.filter_kernels import running_sd

    if not 2 <= width <= samples.shape[1]:
        raise ValueError(f"A window of {width} samples does not fit {samples.shape[1]} samples.")
    return running_sd(np.ascontiguousarray(samples, np.float32), width)


@lru_cache(maxsize=16)
def _butterworth(rate_hz: float, highpass_hz: float, lowpass_hz: float) -> Floats:
    from scipy.signal import butter

    if lowpass_hz < HIGHEST_SHARE_OF_RATE * rate_hz:
        return butter(2, (highpass_hz, lowpass_hz), "bandpass", fs=rate_hz, output="sos")
    return butter(2, highpass_hz, "highpass", fs=rate_hz, output="sos")
