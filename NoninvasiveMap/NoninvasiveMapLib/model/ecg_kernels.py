"""Compiled loops that share each node's weights among four time bins by a cubic B-spline.

`places` (N,) are fractional bins, at least 1 from the start and 3 from the end. NaN is left out.
"""

import numpy as np
from numba import njit

from EPStudyLib.records import Floats


@njit(cache=True, nogil=True)
def deposit(weights: Floats, places: Floats, bin_count: int) -> Floats:
    """The sums (bins, L) of weights (N, L)."""
    sums = np.zeros((bin_count, weights.shape[1]))
    for node in np.flatnonzero(np.isfinite(places)):
        first, u = int(places[node]) - 1, places[node] % 1
        v = 1 - u
        parts = v**3 / 6, 2 / 3 - u * u * (1 - u / 2), 2 / 3 - v * v * (1 - v / 2), u**3 / 6
        for step in range(4):
            for lead in range(weights.shape[1]):
                sums[first + step, lead] += parts[step] * weights[node, lead]
    return sums


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def deposit_gradient(weights: Floats, places: Floats, by_sum: Floats) -> Floats:
    """The gradient (N,) by the places, from that (bins, L) by the sums."""
    by_place = np.zeros(len(places))
    for node in np.flatnonzero(np.isfinite(places)):
        first, u = int(places[node]) - 1, places[node] % 1
        v, total = 1 - u, 0.0
        slopes = -v * v / 2, u * (1.5 * u - 2), v * (2 - 1.5 * v), u * u / 2
        for step in range(4):
            for lead in range(weights.shape[1]):
                total += slopes[step] * weights[node, lead] * by_sum[first + step, lead]
        by_place[node] = total
    return by_place
