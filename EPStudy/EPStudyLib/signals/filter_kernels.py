"""Compiled loops behind `filters`. Rows are C-contiguous float32."""

import numpy as np
from numba import njit

from EPStudyLib.records.arrays import Floats

_kernel = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
_LANES = 32
_HUM_PASSES = 3
_DRIFT_PASSES = 3


@_kernel
def filter_both_ways(samples: Floats, sections: Floats, steady_state: Floats, padding: int) -> Floats:
    """`scipy.signal.sosfiltfilt` with even padding. A recursion only vectorises across rows."""
    rows, count = samples.shape
    filtered = np.empty_like(samples)
    lanes = np.zeros((count + 2 * padding, _LANES))
    for first in range(0, rows, _LANES):
        used = min(_LANES, rows - first)
        for t in range(len(lanes)):
            mirrored = count - 1 - abs(count - 1 - abs(t - padding))
            for lane in range(used):
                lanes[t, lane] = samples[first + lane, mirrored]
        for direction in (1, -1):
            _filter_lanes(lanes, sections, steady_state, direction)
        for lane in range(used):
            for t in range(count):
                filtered[first + lane, t] = lanes[t + padding, lane]
    return filtered


@_kernel
def _filter_lanes(lanes: Floats, sections: Floats, steady_state: Floats, direction: int) -> None:
    start = 0 if direction > 0 else len(lanes) - 1
    level = lanes[start].copy()
    near, far = np.empty_like(level), np.empty_like(level)
    for section in range(len(sections)):
        b0, b1, b2, _, a1, a2 = sections[section]
        for lane in range(len(level)):
            near[lane] = steady_state[section, 0] * level[lane]
            far[lane] = steady_state[section, 1] * level[lane]
        for step in range(len(lanes)):
            now = lanes[start + direction * step]
            for lane in range(len(level)):
                x = now[lane]
                y = b0 * x + near[lane]
                near[lane] = b1 * x - a1 * y + far[lane]
                far[lane] = b2 * x - a2 * y
                now[lane] = y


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


@_kernel
def subtract_hum(samples: Floats, waves: Floats, wave_steps: Floats, block: int) -> None:
    """Reweighted least squares in place, one harmonic at a time.

    The fit is to sample-to-sample steps, which baseline wander hardly reaches. A harmonic that
    stands above the noise may also drift in amplitude and phase, as real mains does.
    """
    steps = np.empty(samples.shape[1] - 1, np.float32)
    weights = np.empty_like(steps)
    energies = np.empty(len(steps) // block)
    amplitudes = np.empty(waves.shape[:3], np.float32)
    strong = np.empty(len(waves), np.bool_)
    for row in range(len(samples)):
        x = samples[row]
        for t in range(len(steps)):
            steps[t] = x[t + 1] - x[t]
        amplitudes.fill(0)
        strong.fill(False)
        for done in range(_HUM_PASSES + _DRIFT_PASSES):
            quiet_energy = _weigh_quiet_blocks(steps, block, energies, weights)
            for k in range(len(waves)):
                if done == _HUM_PASSES - 1:
                    a, b = amplitudes[k, 0]
                    gain = wave_steps[k, 0, 0, 0] ** 2 + wave_steps[k, 0, 1, 0] ** 2
                    strong[k] = (a * a + b * b) * gain / 2 > quiet_energy
                for envelope in range(3 if strong[k] else int(done < _HUM_PASSES)):
                    _fit_pair(steps, weights, wave_steps[k, envelope], amplitudes[k, envelope])
            if done == _HUM_PASSES - 1 and not strong.any():
                break
        for k in range(len(waves)):
            for envelope in range(3 if strong[k] else 1):
                a, b = amplitudes[k, envelope]
                _subtract_pair(x, waves[k, envelope], a, b)


@_kernel
def _weigh_quiet_blocks(steps: Floats, block: int, energies: Floats, weights: Floats) -> float:
    """Fill `weights`: 1 where the steps are like the quietest quarter, falling fast above that."""
    blocks = len(energies)
    for index in range(blocks):
        part = steps[index * block : len(steps) if index == blocks - 1 else (index + 1) * block]
        total = np.float32(0)
        for t in range(len(part)):
            total += part[t] * part[t]
        energies[index] = total / len(part) + 1e-30
    quiet = 1e30
    for index in range(blocks):
        rank = 0
        for other in range(blocks):
            rank += energies[other] <= energies[index]
        if 4 * rank > blocks:
            quiet = min(quiet, energies[index])
    for index in range(blocks):
        part = weights[index * block : len(steps) if index == blocks - 1 else (index + 1) * block]
        weight = min(1.0, 3 * quiet / energies[index]) ** 2
        part.fill(weight if weight > 1e-12 else 0.0)
    return quiet


@_kernel
def _fit_pair(residual: Floats, weights: Floats, pair: Floats, amplitudes: Floats) -> None:
    """Move what a cosine and sine explain from `residual` into their `amplitudes`."""
    cosine, sine = pair[0], pair[1]
    cc = cs = ss = cr = sr = np.float32(0)
    for t in range(len(residual)):
        c, s = weights[t] * cosine[t], weights[t] * sine[t]
        cc += c * cosine[t]
        cs += c * sine[t]
        ss += s * sine[t]
        cr += c * residual[t]
        sr += s * residual[t]
    determinant = cc * ss - cs * cs
    if determinant > 1e-3 * cc * ss:
        a, b = (cr * ss - sr * cs) / determinant, (sr * cc - cr * cs) / determinant
        amplitudes[0] += a
        amplitudes[1] += b
        _subtract_pair(residual, pair, a, b)


@_kernel
def _subtract_pair(values: Floats, pair: Floats, a: float, b: float) -> None:
    cosine, sine = pair[0], pair[1]
    for t in range(len(values)):
        values[t] -= a * cosine[t] + b * sine[t]
