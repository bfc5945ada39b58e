"""Compiled loops behind `filters`. Arrays are C-contiguous."""

import numpy as np
from numba import njit

from EPStudyLib.records.arrays import Floats

kernel = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")


@kernel
def filter_columns(columns: Floats, section: Floats) -> None:
    """One second-order section down each column, in place and from rest.

    A recursion vectorises only across signals, which is why they are columns and not `sosfilt`'s rows.
    """
    count, signals = columns.shape
    b0, b1, b2, a1, a2 = section[0], section[1], section[2], section[4], section[5]
    near, far = np.zeros(signals, columns.dtype), np.zeros(signals, columns.dtype)
    for t in range(count):
        for signal in range(signals):
            x = columns[t, signal]
            y = b0 * x + near[signal]
            near[signal] = b1 * x - a1 * y + far[signal]
            far[signal] = b2 * x - a2 * y
            columns[t, signal] = y


@kernel
def running_sd(samples: Floats, width: int) -> Floats:
    rows, count = samples.shape
    curves = np.empty((rows, count - width + 1), np.float32)
    totals, squares = np.zeros(count + 1), np.zeros(count + 1)
    later_totals, later_squares = totals[width:], squares[width:]
    for row in range(rows):
        total = square = 0.0
        for t in range(count):
            x = np.float64(samples[row, t])
            total += x
            square += x * x
            totals[t + 1], squares[t + 1] = total, square
        for t in range(curves.shape[1]):
            scatter = later_squares[t] - squares[t] - (later_totals[t] - totals[t]) ** 2 / width
            curves[row, t] = np.sqrt(max(np.float32(scatter / (width - 1)), np.float32(0)))
    return curves
