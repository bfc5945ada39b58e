"""A non-invasive activation map against a catheter map, after sections 2.2 and 2.8 of Khamzin et al."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.interpolation import InterpolationSettings, SurfaceInterpolator
from EPStudyLib.geometry.projection import closest_points
from EPStudyLib.progress import Progress, silent
from EPStudyLib.records import ChamberMap, Floats, Surface, transform_points
from EPStudyLib.records.findings import Findings
from EPStudyLib.records.quantity import ACTIVATION
from EPStudyLib.settings import Settings, setting
from EPStudyLib.signals.activation_time import centre_of_mass_times

_FEWEST_POINTS = 10
_LATE_SHARE, _EARLY_SHARE = 0.15, 0.02
_SAME_WALL_MM, _LEAST_MAPPED_SHARE = 4.0, 0.4
_GOOD_COVERAGE, _GOOD_VENDOR_CORRELATION = 0.6, 0.8


@dataclass(frozen=True, kw_only=True)
class ComparisonSettings(Settings):
    annotation: str = setting(
        "centre-of-mass",
        "Catheter times",
        "From the electrograms, if the export has them, or as the mapping system annotated them.",
        choices=("centre-of-mass", "vendor"),
    )
    compared_within_mm: float = setting(
        10.0,
        "Compared within",
        "Endocardium farther than this from every catheter point is not compared.",
        unit="mm",
        limits=(1.0, 100.0),
    )
    farthest_point_mm: float = setting(
        15.0,
        "Farthest point",
        "Catheter points farther than this from the endocardium are left out.",
        unit="mm",
        limits=(0.5, 100.0),
    )


class Agreement(NamedTuple):
    """Of two maps, weighted by area. `offset_ms` is added to the second to give both the same mean."""

    spearman: float
    mean_absolute_error_ms: float
    late_zone_distance_mm: float
    offset_ms: float
    onset_aligned_error_ms: float


@dataclass(frozen=True, eq=False)
class Comparison:
    """The LV endocardium with both maps on one clock, and the times (N,) found at the catheter's points."""

    endocardium: Surface
    point_columns: dict[str, Floats]
    findings: Findings


class _Annotations(NamedTuple):
    source: str
    positions_mm: Floats
    times_ms: Floats
    errors_ms: Floats


def compare_maps(
    noninvasive: Surface,
    endocardium: Surface,
    catheter: ChamberMap,
    catheter_to_heart: Floats,
    settings: ComparisonSettings,
    progress: Progress = silent,
) -> Comparison:
    """`noninvasive` holds `activation_ms`, and lies in the frame of `endocardium`."""
    wall = _without_valves(endocardium)
    estimated_ms = _times_on(wall, noninvasive)
    progress(0.2, "Timing the electrograms")
    columns = _electrogram_times(catheter)
    points = _annotations(catheter, columns, settings.annotation)
    progress(0.5, "Interpolating the catheter map")
    interpolator = _interpolator(wall, transform_points(catheter_to_heart, points.positions_mm), settings)
    measured_ms, sd_ms = interpolator.with_sd(points.times_ms, errors=points.errors_ms)
    used = interpolator.on_surface & np.isfinite(points.times_ms)
    if used.sum() < _FEWEST_POINTS:
        raise InputError(
            f"Only {used.sum()} timed catheter points lie on the LV endocardium.",
            remedy="Check that both maps are of the same left ventricle, and check the fusion.",
        )
    found = agreement(wall, estimated_ms, measured_ms)

    compared = np.isfinite(estimated_ms + measured_ms)
    summary = found._asdict() | _against_vendor(catheter, columns)
    summary |= {
        "time_alignment": "equal means over the compared endocardium",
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
        difference_ms=estimated_ms - measured_ms - found.offset_ms,
    )
    return Comparison(maps, columns, Findings(summary, settings.as_dict(), _warnings(summary, settings)))


def agreement(surface: Surface, first_ms: Floats, second_ms: Floats) -> Agreement:
    """Over the vertices at which both maps (V,) have a time."""
    both = np.isfinite(first_ms + second_ms) & (surface.vertex_areas_mm2 > 0)
    areas, places_mm = surface.vertex_areas_mm2[both], surface.vertices_mm[both]
    times_ms = np.array([first_ms[both], second_ms[both]])
    if not both.any() or not np.ptp(times_ms, axis=1).all():
        raise InputError(
            "The two maps share no region in which their times vary.", remedy="Check both activation maps."
        )
    ranks = np.array([_area_ranks(each, areas) for each in times_ms])
    covariance = np.cov(ranks, aweights=areas)
    late = [
        each >= np.quantile(each, 1 - _LATE_SHARE, weights=areas, method="inverted_cdf") for each in ranks
    ]
    centres_mm = [np.average(places_mm[zone], axis=0, weights=areas[zone]) for zone in late]
    onsets_ms = [np.quantile(each, _EARLY_SHARE, weights=areas, method="inverted_cdf") for each in times_ms]
    differences_ms = times_ms[0] - times_ms[1]
    offset_ms = float(np.average(differences_ms, weights=areas))
    return Agreement(
        float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])),
        float(np.average(np.abs(differences_ms - offset_ms), weights=areas)),
        float(np.linalg.norm(centres_mm[0] - centres_mm[1])),
        offset_ms,
        float(np.average(np.abs(differences_ms - onsets_ms[0] + onsets_ms[1]), weights=areas)),
    )


def _area_ranks(times_ms: Floats, areas: Floats) -> Floats:
    """The area that is activated earlier than each vertex. Equal times share a rank."""
    order = np.unique(times_ms, return_inverse=True)[1]
    tied = np.bincount(order, areas)
    return (np.cumsum(tied) - tied / 2)[order]


def _without_valves(endocardium: Surface) -> Surface:
    valve = endocardium.arrays.get("valve", np.zeros(len(endocardium.vertices_mm))) > 0
    used, corners = np.unique(
        endocardium.triangles[~valve[endocardium.triangles].any(axis=1)], return_inverse=True
    )
    return Surface(endocardium.vertices_mm[used], corners.reshape(-1, 3))


def _times_on(wall: Surface, noninvasive: Surface) -> Floats:
    nearest = closest_points(noninvasive, wall.vertices_mm, limit_mm=_SAME_WALL_MM)
    corners_ms = noninvasive.arrays[ACTIVATION.name][noninvasive.triangles[nearest.triangle]]
    times_ms = (nearest.weights * np.where(np.isfinite(corners_ms), corners_ms, np.nan)).sum(axis=1)
    if (share := np.average(np.isfinite(times_ms), weights=wall.vertex_areas_mm2)) < _LEAST_MAPPED_SHARE:
        raise InputError(
            f"The non-invasive map has times on only {share:.0%} of the LV endocardium.",
            remedy="Give a map that includes the endocardium, and the segmentation that it was made from.",
        )
    return times_ms


def _electrogram_times(catheter: ChamberMap) -> dict[str, Floats]:
    if catheter.signals is None or catheter.signals.bipolar_mv is None:
        return {}
    times = centre_of_mass_times(catheter.signals)
    return {"centre_of_mass_ms": times.time_ms, "centre_of_mass_spread_ms": times.spread_ms}


def _vendor_ms(catheter: ChamberMap) -> Floats:
    return catheter.points.values.get(ACTIVATION.name, np.full(len(catheter.points), np.nan))


def _annotations(catheter: ChamberMap, columns: dict[str, Floats], wanted: str) -> _Annotations:
    """From one source only: the two ways of timing differ by a few ms, which would show as a pattern."""
    positions_mm, vendor_ms = catheter.points.positions_mm, _vendor_ms(catheter)
    own_ms = columns.get("centre_of_mass_ms", np.full(len(vendor_ms), np.nan))
    errors_ms = np.nan_to_num(columns.get("centre_of_mass_spread_ms", np.zeros(len(vendor_ms))))
    annotated = np.isfinite(vendor_ms)
    if annotated.sum() > len(annotated) / 2:
        own_ms = np.where(annotated, own_ms, np.nan)  # The operator has rejected the rest.
    if wanted != "vendor" and np.isfinite(own_ms).sum() >= max(_FEWEST_POINTS, annotated.sum() / 2):
        return _Annotations("centre of mass", positions_mm, own_ms, errors_ms)
    if annotated.sum() >= _FEWEST_POINTS:
        return _Annotations("vendor's points", positions_mm, vendor_ms, errors_ms)
    surface = catheter.surface
    coloured_ms = np.where(surface.vertex_areas_mm2 > 0, surface.arrays.get(ACTIVATION.name, np.nan), np.nan)
    if not len(positions_mm) and np.isfinite(coloured_ms).any():
        return _Annotations("vendor's surface", surface.vertices_mm, coloured_ms, np.zeros(len(coloured_ms)))
    raise InputError(
        f"The catheter map has fewer than {_FEWEST_POINTS} points with an activation time.",
        remedy="Export an activation map, with its points, or choose another with --map.",
    )


def _interpolator(wall: Surface, positions_mm: Floats, settings: ComparisonSettings) -> SurfaceInterpolator:
    limits = InterpolationSettings(fill_mm=settings.compared_within_mm)
    return SurfaceInterpolator(
        wall, positions_mm, replace(limits, projection_limit_mm=settings.farthest_point_mm)
    )


def _against_vendor(catheter: ChamberMap, columns: dict[str, Floats]) -> dict[str, float]:
    own_ms, vendor_ms = columns.get("centre_of_mass_ms", np.full(1, np.nan)), _vendor_ms(catheter)
    both = np.isfinite(own_ms + vendor_ms)
    if both.sum() < _FEWEST_POINTS or not (np.ptp(own_ms[both]) and np.ptp(vendor_ms[both])):
        return {}
    return {
        "vendor_correlation": float(np.corrcoef(own_ms[both], vendor_ms[both])[0, 1]),
        "vendor_median_difference_ms": float(np.median(np.abs(own_ms - vendor_ms)[both])),
    }


def _warnings(summary: dict, settings: ComparisonSettings) -> tuple[str, ...]:
    warnings = []
    if settings.annotation != "vendor" and summary["catheter_times"] != "centre of mass":
        warnings.append("The export has too few usable electrograms, so the vendor's times were compared.")
    if summary.get("vendor_correlation", 1) < _GOOD_VENDOR_CORRELATION:
        warnings.append(
            f"The centre-of-mass times correlate by only {summary['vendor_correlation']:.2f} with the "
            "vendor's. Check the window of interest, and compare with the vendor's times too."
        )
    if summary["compared_share"] < _GOOD_COVERAGE:
        warnings.append(
            f"Only {summary['compared_share']:.0%} of the LV endocardium could be compared. "
            "The latest zone may lie outside it."
        )
    return tuple(warnings)
