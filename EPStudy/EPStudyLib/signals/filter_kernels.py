"""Compiled loops behind `filters`. Rows are C-contiguous float32."""

import numpy as np
from numba import njit

from EPStudyLib.records.arrays import Floats

_kernel = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
_LANES = 32


@_kernel
def filter_both_ways(samples: Floats, sections: Floats, steady_state: Floats, padding: int) -> Floats:
    """`scipy.signal.sosfiltfilt` with even padding. A recursion only vectorises across rows."""
    rows, count = samples.shape
    filtered = np.empty((rows, count), np.float32)
    lanes = np.zeros((count + 2 * padding, _LANES))
    for first in range(0, rows, _LANES):
        used = min(_LANES, rows - first)
        for t in range(len(lanes)):
            mirrored = np.uint64(count - 1 - abs(count - 1 - abs(t - padding)))
            for lane in range(used):
                lanes[t, lane] = samples[np.uint64(first + lane), mirrored]
        for direction in (1, -1):
            _filter_lanes(lanes, sections, steady_state, direction)
        for lane in range(used):
            for t in range(count):
                filtered[np.uint64(first + lane), t] = lanes[np.uint64(t + padding), lane]
    return filtered


@_kernel
def _filter_lanes(lanes: Floats, sections: Floats, steady_state: Floats, direction: int) -> None:
    start = 0 if direction > 0 else len(lanes) - 1
    level, near, far = np.empty(_LANES), np.empty(_LANES), np.empty(_LANES)
    for lane in range(_LANES):
        level[lane] = lanes[start, lane]
    for section in range(len(sections)):
        b0, b1, b2 = sections[section, 0], sections[section, 1], sections[section, 2]
        a1, a2 = sections[section, 4], sections[section, 5]
        for lane in range(lanes.shape[1]):
            near[lane] = steady_state[section, 0] * level[lane]
            far[lane] = steady_state[section, 1] * level[lane]
        for step in range(len(lanes)):
            t = np.uint64(start + direction * step)
            for lane in range(lanes.shape[1]):
                x = lanes[t, lane]
                y = b0 * x + near[lane]
                near[lane] = b1 * x - a1 * y + far[lane]
                far[lane] = b2 * x - a2 * y
                lanes[t, lane] = y


@_kernel
def running_sd(samples: Floats, width: int) -> Floats:
    curves = np.empty((len(samples), samples.shape[1] - width + 1), np.float32)
    for row in range(len(samples)):
        x, curve = samples[row], curves[row]
        entering = x[width - 1 :]
        total = squares = 0.0
        for t in range(width - 1):
            total += np.float64(x[t])
            squares += np.float64(x[t]) ** 2
        for t in range(len(curve)):
            new, old = np.float64(entering[t]), np.float64(x[t])
            curve[t] = (squares + new * new - (total + new) ** 2 / width) / (width - 1)
            total += new - old
            squares += new * new - old * old
        for t in range(len(curve)):
            curve[t] = np.sqrt(max(curve[t], np.float32(0)))
    return curves
