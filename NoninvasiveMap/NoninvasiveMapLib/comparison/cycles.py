"""What ECG imaging adds to a comparison: times that go round a cycle, and single beats."""

from typing import Any, NamedTuple

import numpy as np

from EPStudyLib.geometry.comparison.agreement import Agreement, agreement
from EPStudyLib.geometry.interpolation import SurfaceInterpolator
from EPStudyLib.records import Floats, Surface
from NoninvasiveMapLib.ecgi.activation import wrapped_ms


class Beats(NamedTuple):
    """`period_ms` is NaN unless a whole cycle was mapped. `mapped_ms` is for how long activation is seen.

    `singles_ms` (K, V) are the single beats' maps, and `singles_mapped_ms` (K,) their lengths.
    """

    period_ms: float
    mapped_ms: float
    singles_ms: Floats
    singles_mapped_ms: Floats


ONE_BEAT = Beats(np.nan, np.nan, np.empty((0, 0)), np.empty(0))


def interpolated_ms(
    interpolator: SurfaceInterpolator, times_ms: Floats, errors_ms: Floats, period_ms: float
) -> tuple[Floats, Floats]:
    """The mean and the SD. A cycle is interpolated as a phase, since its earliest meets its latest."""
    if np.isnan(period_ms):
        return interpolator.with_sd(times_ms, errors=errors_ms)
    radius_ms, first_ms = period_ms / (2 * np.pi), np.nanmin(times_ms)
    (x, x_sd), (y, y_sd) = (
        interpolator.with_sd(radius_ms * part((times_ms - first_ms) / radius_ms), errors=errors_ms)
        for part in (np.cos, np.sin)
    )
    return first_ms + radius_ms * np.arctan2(y, x) % period_ms, np.hypot(x_sd, y_sd)


def aligned(
    wall: Surface, estimated_ms: Floats, measured_ms: Floats, period_ms: float
) -> tuple[Floats, Agreement]:
    """The estimate, with a cycle turned to begin where the catheter's does, and how well the two agree."""
    if np.isnan(period_ms):
        return estimated_ms, agreement(wall, estimated_ms, measured_ms)
    turn = np.nansum(wall.vertex_areas_mm2 * np.exp(2j * np.pi * (measured_ms - estimated_ms) / period_ms))
    first_ms = np.nanmin(measured_ms)
    turned_ms = first_ms + (estimated_ms + np.angle(turn) * period_ms / (2 * np.pi) - first_ms) % period_ms
    errors_ms = np.abs(wrapped_ms(turned_ms - measured_ms, period_ms))
    known = np.isfinite(errors_ms)
    found = agreement(wall, turned_ms, measured_ms)
    error_ms = float(np.average(errors_ms[known], weights=wall.vertex_areas_mm2[known]))
    return turned_ms, found._replace(
        mean_absolute_error_ms=error_ms, offset_ms=0.0, onset_aligned_error_ms=np.nan
    )


def beat_summary(beats: Beats, singles: list[Agreement], catheter_cycle_ms: float) -> dict[str, Any]:
    summary: dict[str, Any] = {}
    if singles:
        summary["single_beats"] = len(singles)
        summary["single_beat_spearman"] = np.median([own.spearman for own in singles])
        summary["single_beat_error_ms"] = np.median([own.mean_absolute_error_ms for own in singles])
    if np.isfinite(beats.period_ms):
        summary["catheter_cycle_ms"] = catheter_cycle_ms
        summary["cycle_length_error_ms"] = beats.mapped_ms - catheter_cycle_ms
        if singles:
            summary["single_beat_cycle_length_error_ms"] = np.median(
                beats.singles_mapped_ms - catheter_cycle_ms
            )
    return summary
