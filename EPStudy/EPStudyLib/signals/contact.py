"""Mapping points at which the catheter did not touch the wall."""

import numpy as np

from EPStudyLib.records import Bools, Floats, PointSignals
from EPStudyLib.signals.activation_time import centre_of_mass_times

_OFF_THE_WALL_MM = (3.0, 5.0)  # From an electrode's size to the most that a shell's own error explains.
_SILENT_MV = 0.1  # Peak to peak. A laboratory's noise reaches this.
_TOUCHING_MV = 0.5  # A bipole in the blood seldom sees as much.
_FEWEST_TOUCHING = 20


def floating_points(distance_mm: Floats, bipolar_mv: Floats, signals: PointSignals | None) -> Bools:
    """(N,) the points that lie off the surface and hold no signal. Dense scar is as silent, but lies on it.

    How far is off follows from the points that clearly touched muscle, since some shells are smoothed more.
    """
    touching_mm = distance_mm[(bipolar_mv >= _TOUCHING_MV) & np.isfinite(distance_mm)]
    usual_mm = np.quantile(touching_mm, 0.9) if len(touching_mm) >= _FEWEST_TOUCHING else 0.0
    is_off, is_silent = distance_mm > np.clip(usual_mm, *_OFF_THE_WALL_MM), bipolar_mv < _SILENT_MV
    if signals is not None and signals.bipolar_mv is not None:
        rows = np.flatnonzero(is_off & ~is_silent & np.isfinite(signals.window_ms.sum(axis=1)))
        traces_mv = signals.bipolar_mv[rows]
        own = PointSignals(signals.rate_hz, signals.reference_ms[rows], signals.window_ms[rows], traces_mv)
        is_silent[rows] = np.isnan(centre_of_mass_times(own).time_ms) & np.isfinite(traces_mv).any(axis=1)
    return is_off & is_silent
