"""Compiled loops behind `duration`. Rows are C-contiguous float32; bounds (N, 2) include both ends."""

import numpy as np
from numba import njit

from EPStudyLib.records.arrays import Bools, Floats, Ints

_kernel = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")


@_kernel
def maxima(rows: Floats, bounds: Ints) -> Floats:
    found = np.empty(len(rows))
    for row in range(len(rows)):
        part = rows[row, bounds[row, 0] : bounds[row, 1] + 1]
        highest = part[0]
        for t in range(len(part)):
            highest = max(highest, part[t])
        found[row] = highest
    return found


@_kernel
def amplitudes(rows: Floats, bounds: Ints, plateau: int) -> tuple[Floats, Floats, Bools]:
    """Peak-to-peak, the smallest step between samples (the converter's resolution), and clipping."""
    spans, resolutions = np.empty(len(rows)), np.empty(len(rows))
    clipped = np.zeros(len(rows), np.bool_)
    for row in range(len(rows)):
        x = rows[row, bounds[row, 0] : bounds[row, 1] + 1]
        low = high = x[0]
        resolution = np.float32(1e30)
        for t in range(len(x) - 1):
            low, high = min(low, x[t + 1]), max(high, x[t + 1])
            step = abs(x[t + 1] - x[t])
            resolution = min(resolution, step if step > 0 else np.float32(1e30))
        spans[row], resolutions[row] = high - low, resolution
        steep = max(0.02 * (high - low), 10.0 * resolution)
        clipped[row] = _has_plateau(x, high, plateau, steep) or _has_plateau(x, low, plateau, steep)
    return spans, resolutions, clipped


@_kernel
def _has_plateau(x: Floats, level: float, plateau: int, steep: float) -> bool:
    """A rounded peak may repeat a value too, but it is not entered and left steeply."""
    run = 0
    for t in range(2, len(x) - 1):
        if x[t] == level:
            run += 1
            continue
        if run >= plateau and min(abs(x[t - run - 2] - level), abs(x[t + 1] - level)) > steep:
            return True
        run = 0
    return False


@_kernel
def independent_samples(rows: Floats, curves: Floats, floors: Floats, width: int, stride: int) -> Floats:
    """How many independent values `width` samples of each row's noise hold, from its autocorrelation.

    Dividing by the SD curve keeps a deflection from outweighing the noise around it.
    """
    found = np.empty(len(rows))
    level = np.empty(curves.shape[1], np.float32)
    for row in range(len(rows)):
        x, curve, floor = rows[row, width // 2 :], curves[row], np.float32(floors[row] + 1e-15)
        for t in range(len(level)):
            level[t] = x[t] / max(curve[t], floor)
        power, spread = _lagged_product(level, 0) + 1e-15, 1.0
        for lag in range(stride, width // 2, stride):
            spread += 2 * stride * (1 - lag / width) * (_lagged_product(level, lag) / power) ** 2
        found[row] = width / (spread + stride - 1)
    return found


@_kernel
def _lagged_product(x: Floats, lag: int) -> float:
    later, total = x[lag:], np.float32(0)
    for t in range(len(later)):
        total += x[t] * later[t]
    return float(total)


@_kernel
def crossings(curves: Floats, inner: Ints, reach: int, seeds: Floats, levels: Floats) -> tuple[Floats, Bools]:
    """Where each curve first rises and last falls through its level, (N, 2), in fractional samples.

    From the outermost samples of `inner` that reach the seed, the curve is followed outwards, at most
    `reach` samples beyond `inner`. The second result marks the ends at which it never came down.
    """
    found = np.full((len(curves), 2), -1.0)
    unfinished = np.zeros((len(curves), 2), np.bool_)
    for row in range(len(curves)):
        curve, level = curves[row], levels[row]
        for side in range(2):
            outwards = 2 * side - 1
            t = inner[row, side]
            limit = min(max(t + outwards * reach, 0), len(curve) - 1)
            while curve[t] < seeds[row] and t != inner[row, 1 - side]:
                t -= outwards
            while t != limit and curve[t + outwards] >= level:
                t += outwards
            unfinished[row, side] = t == limit
            found[row, side] = t
            if t != limit and curve[t] >= level:
                found[row, side] += outwards * (curve[t] - level) / (curve[t] - curve[t + outwards])
    return found, unfinished
