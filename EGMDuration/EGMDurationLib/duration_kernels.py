"""Compiled loops behind `duration`. Rows are C-contiguous float32; bounds (N, 2) include both ends."""

import numpy as np

from EPStudyLib.records.arrays import Bools, Floats, Ints
from EPStudyLib.signals.filter_kernels import kernel

_FEWEST_STEPS = 3.5
_STEEP_SHARE = 0.02
_STEEP_STEPS = 10.0


@kernel
def converter_limits(
    rows: Floats, bounds: Ints, lows: Floats, highs: Floats, plateau: int
) -> tuple[Bools, Bools]:
    """Which rows span only a few steps of the converter, and which saturate it."""
    flat, clipped = np.zeros(len(rows), np.bool_), np.zeros(len(rows), np.bool_)
    for row in range(len(rows)):
        x, low, high = rows[row, bounds[row, 0] : bounds[row, 1] + 1], lows[row], highs[row]
        span = np.float64(high - low)
        flat[row] = not _has_step_below(x, span / _FEWEST_STEPS)
        extremes = 0
        for t in range(len(x)):
            extremes += (x[t] == low) | (x[t] == high)
        if extremes > plateau:
            rise = max(_plateau_rise(x, low, plateau), _plateau_rise(x, high, plateau))
            clipped[row] = rise > _STEEP_SHARE * span and _has_step_below(x, rise / _STEEP_STEPS)
    return flat, clipped


@kernel
def _has_step_below(x: Floats, size: float) -> bool:
    t = 1
    while t < len(x) and not 0 < abs(x[t] - x[t - 1]) < size:
        t += 1
    return t < len(x)


@kernel
def _plateau_rise(x: Floats, level: float, plateau: int) -> float:
    """How steeply a run at `level` is entered and left. A rounded peak may repeat a value too, but gently."""
    run, rise = 0, 0.0
    for t in range(2, len(x) - 1):
        if x[t] != level and run >= plateau:
            rise = max(rise, min(abs(x[t - run - 2] - level), abs(x[t + 1] - level)))
        run = run + 1 if x[t] == level else 0
    return rise


@kernel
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


@kernel
def _lagged_product(x: Floats, lag: int) -> float:
    later, total = x[lag:], np.float32(0)
    for t in range(len(later)):
        total += x[t] * later[t]
    return float(total)


@kernel
def crossings(curves: Floats, inner: Ints, reach: int, seeds: Floats, levels: Floats) -> tuple[Floats, Bools]:
    """Where each curve first rises and last falls through its level, (N, 2), in fractional samples.

    From the outermost samples of `inner` that reach the seed, the curve is followed outwards, at most
    `reach` samples beyond `inner`. The second result marks the ends at which it never came down.
    """
    found = np.empty((len(curves), 2))
    unfinished = np.zeros((len(curves), 2), np.bool_)
    for row in range(len(curves)):
        curve, seed, level = curves[row], seeds[row], levels[row]
        for side in range(2):
            outwards = 2 * side - 1
            t, other_end = inner[row, side], inner[row, 1 - side]
            limit = min(max(t + outwards * reach, 0), len(curve) - 1)
            for _ in range(abs(other_end - t)):
                if curve[np.uint64(t)] >= seed:
                    break
                t -= outwards
            while t != limit and curve[np.uint64(t + outwards)] >= level:
                t += outwards
            unfinished[row, side] = t == limit
            found[row, side] = t
            if t != limit and curve[t] >= level:
                found[row, side] += outwards * (curve[t] - level) / (curve[t] - curve[t + outwards])
    return found, unfinished
