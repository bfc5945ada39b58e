"""Both maps on one wall and on one clock."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.interpolation import InterpolationSettings, SurfaceInterpolator
from EPStudyLib.geometry.meshes.operations import compacted, selected
from EPStudyLib.geometry.meshes.projection import closest_points
from EPStudyLib.notices import Notice, doubt, fault, note
from EPStudyLib.progress import Progress, silent
from EPStudyLib.records import ChamberMap, Floats, Placement, Surface
from EPStudyLib.records.findings import ON_CT, Findings
from EPStudyLib.records.quantity import ACTIVATION
from NoninvasiveMapLib.comparison.catheter_times import (
    FEWEST_POINTS,
    against_vendor,
    annotations,
    electrogram_times,
)
from NoninvasiveMapLib.comparison.cycles import ONE_BEAT, Beats, aligned, beat_summary, interpolated_ms
from NoninvasiveMapLib.comparison.rhythms import qrs_likeness, rhythm_notices
from NoninvasiveMapLib.comparison.settings import ComparisonSettings
from NoninvasiveMapLib.ecgi.activation import wrapped_ms

_SAME_WALL_MM = 4.0  # Two meshes of one wall differ by about an edge; the far side of the LV's is farther.
_LEAST_MAPPED_SHARE = 0.4  # A map that has times on less is of another surface.
_GOOD_COVERAGE = 0.6  # With less, the latest zone may well be unmapped.
_GOOD_VENDOR_CORRELATION = 0.8  # Two ways of timing the same deflections agree better than this.


@dataclass(frozen=True, eq=False)
class Comparison:
    """The compared wall with both maps on one clock, and the times (N,) found at the catheter's points."""

    endocardium: Surface
    point_columns: dict[str, Floats]
    findings: Findings


def compare_maps(
    noninvasive: Surface,
    endocardium: Surface,
    catheter: ChamberMap,
    placement: Placement,
    settings: ComparisonSettings,
    progress: Progress = silent,
    *,
    beats: Beats = ONE_BEAT,
    qrs_mv: Floats | None = None,
    title: str = "LV endocardium",
) -> Comparison:
    """`noninvasive` holds `activation_ms`, and lies in the frame of the wall, which `title` names.

    `qrs_mv` (12, S) is the complex that it was made from, by which the two rhythms are compared.
    """
    wall, period_ms = _without_valves(endocardium), beats.period_ms
    every_ms = np.array([noninvasive.arrays[ACTIVATION.name], *beats.singles_ms])
    estimated_ms, *singles_ms = _times_on(wall, noninvasive, every_ms, period_ms, title)
    progress(0.2, "Timing the electrograms")
    columns = electrogram_times(catheter)
    points = annotations(catheter, columns, settings.annotation)
    progress(0.5, "Interpolating the catheter map")
    interpolator = _interpolator(wall, placement.to_image(points.positions_mm), settings)
    measured_ms, sd_ms = interpolated_ms(interpolator, points.times_ms, points.errors_ms, period_ms)
    used = interpolator.on_surface & np.isfinite(points.times_ms)
    if used.sum() < FEWEST_POINTS:
        raise InputError(
            f"Only {used.sum()} timed catheter points lie on the {title}.",
            remedy="Check that both maps are of the same chamber, and check the fusion.",
        )
    estimated_ms, found = aligned(wall, estimated_ms, measured_ms, period_ms)
    singles = [aligned(wall, own, measured_ms, period_ms)[1] for own in singles_ms]

    compared = np.isfinite(estimated_ms + measured_ms)
    summary = found._asdict() | against_vendor(catheter, columns)
    span_ms, likeness = float(np.ptp(points.times_ms[used])), qrs_likeness(qrs_mv, catheter.signals)
    summary |= beat_summary(beats, singles, settings.catheter_cycle_ms or span_ms)
    summary |= {
        "compared_wall": title,
        "qrs_correlation": likeness,
        "time_alignment": "equal mean phases"
        if period_ms > 0
        else "equal means over the compared endocardium",
        "catheter_times": points.source,
        "points_used": int(used.sum()),
        "median_projection_mm": float(np.median(interpolator.distance_mm[used])),
        "median_catheter_sd_ms": float(np.median(sd_ms[compared])),
        "compared_share": float(np.average(compared, weights=wall.vertex_areas_mm2)),
    }
    maps = wall.with_arrays(
        noninvasive_ms=estimated_ms,
        catheter_ms=measured_ms + found.offset_ms,
        catheter_sd_ms=sd_ms,
        difference_ms=wrapped_ms(estimated_ms - measured_ms - found.offset_ms, period_ms),
    )
    warnings = (
        *_warnings(summary, settings),
        *rhythm_notices(likeness, period_ms, settings.catheter_cycle_ms, span_ms),
    )
    findings = Findings(summary, settings.as_dict(), warnings, (ON_CT,), tuple(maps.arrays))
    return Comparison(maps, columns, findings)


def _without_valves(endocardium: Surface) -> Surface:
    valve = endocardium.arrays.get("valve", np.zeros(len(endocardium.vertices_mm))) > 0
    return Surface(*compacted(endocardium.vertices_mm, selected(endocardium, ~valve).triangles))


def _times_on(wall: Surface, noninvasive: Surface, maps_ms: Floats, period_ms: float, title: str) -> Floats:
    """(K, W) from maps (K, V)."""
    nearest = closest_points(noninvasive, wall.vertices_mm, limit_mm=_SAME_WALL_MM)
    corners_ms = np.where(np.isfinite(maps_ms), maps_ms, np.nan)[:, noninvasive.triangles[nearest.triangle]]
    steps_ms = wrapped_ms(corners_ms - corners_ms[..., :1], period_ms)
    times_ms = corners_ms[..., 0] + (nearest.weights * steps_ms).sum(axis=-1)
    if (share := np.average(np.isfinite(times_ms[0]), weights=wall.vertex_areas_mm2)) < _LEAST_MAPPED_SHARE:
        raise InputError(
            f"The non-invasive map has times on only {share:.0%} of the {title}.",
            remedy="Give a map that includes that wall, and the segmentation that it was made from.",
        )
    return times_ms


def _interpolator(wall: Surface, positions_mm: Floats, settings: ComparisonSettings) -> SurfaceInterpolator:
    limits = InterpolationSettings(
        fill_mm=settings.compared_within_mm, projection_limit_mm=settings.farthest_point_mm
    )
    return SurfaceInterpolator(wall, positions_mm, limits)


def _warnings(summary: dict, settings: ComparisonSettings) -> Iterator[Notice]:
    if settings.annotation != "vendor" and summary["catheter_times"] != "centre of mass":
        text = "The export has too few usable electrograms, so the vendor's times were compared."
        yield note("vendor_times_used", text)
    if summary.get("vendor_correlation", 1) < _GOOD_VENDOR_CORRELATION:
        text = (
            f"The centre-of-mass times correlate by only {summary['vendor_correlation']:.2f} with the "
            "vendor's. Check the window of interest, and compare with both kinds by {setting}."
        )
        yield doubt("catheter_times_differ", text, ComparisonSettings.control("annotation"))
    if summary["compared_share"] < _GOOD_COVERAGE:
        text = (
            f"Only {summary['compared_share']:.0%} of the {summary['compared_wall']} could be compared. The "
            "latest zone may lie outside it, so its distance is withheld. Give a fuller catheter map."
        )
        yield fault("little_wall_compared", text, withholds=["late_zone_distance_mm"], can_be_overruled=True)
