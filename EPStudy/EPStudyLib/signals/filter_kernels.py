"""Compiled loop behind `filters`. Arrays are C-contiguous."""

import numpy as np
from numba import njit

from EPStudyLib.records.arrays import Floats

kernel = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")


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
