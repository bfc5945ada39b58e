"""The activation times of a catheter map: from its electrograms, or as its vendor annotated them."""

from typing import NamedTuple

import numpy as np

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.records import ChamberMap, Floats
from EPStudyLib.records.edits import ANNOTATED_BY_HAND, EXCLUDED
from EPStudyLib.records.quantity import ACTIVATION
from EPStudyLib.signals.activation_time import centre_of_mass_times

FEWEST_POINTS = 10  # Fewer cannot fix the size and the scatter of the Gaussian process.


class Annotations(NamedTuple):
    source: str
    positions_mm: Floats
    times_ms: Floats
    errors_ms: Floats


def electrogram_times(catheter: ChamberMap) -> dict[str, Floats]:
    if catheter.signals is None or catheter.signals.bipolar_mv is None:
        return {}
    times = centre_of_mass_times(catheter.signals)
    is_excluded = catheter.points.values.get(EXCLUDED, False)
    columns = {"centre_of_mass_ms": times.time_ms, "centre_of_mass_spread_ms": times.spread_ms}
    return {name: np.where(is_excluded, np.nan, values) for name, values in columns.items()}


def annotations(catheter: ChamberMap, columns: dict[str, Floats], wanted: str) -> Annotations:
    """From one source only: the two ways of timing differ by a few ms, which would show as a pattern.

    An annotation that the user moved stands in either.
    """
    positions_mm, vendor_ms = catheter.points.positions_mm, _vendor_ms(catheter)
    own_ms = columns.get("centre_of_mass_ms", np.full(len(vendor_ms), np.nan))
    errors_ms = np.nan_to_num(columns.get("centre_of_mass_spread_ms", np.zeros(len(vendor_ms))))
    own_ms = np.where(catheter.points.values.get(ANNOTATED_BY_HAND, False), vendor_ms, own_ms)
    annotated = np.isfinite(vendor_ms)
    if annotated.sum() > len(annotated) / 2:
        own_ms = np.where(annotated, own_ms, np.nan)  # The operator has rejected the rest.
    if wanted != "vendor" and np.isfinite(own_ms).sum() >= max(FEWEST_POINTS, annotated.sum() / 2):
        return Annotations("centre of mass", positions_mm, own_ms, errors_ms)
    if annotated.sum() >= FEWEST_POINTS:
        return Annotations("vendor's points", positions_mm, vendor_ms, errors_ms)
    surface = catheter.surface
    coloured_ms = np.where(surface.vertex_areas_mm2 > 0, surface.arrays.get(ACTIVATION.name, np.nan), np.nan)
    if not len(positions_mm) and np.isfinite(coloured_ms).any():
        return Annotations("vendor's surface", surface.vertices_mm, coloured_ms, np.zeros(len(coloured_ms)))
    raise InputError(
        f"The catheter map has fewer than {FEWEST_POINTS} points with an activation time.",
        remedy="Export an activation map, with its points, or choose another with {setting}.",
        setting=controls.MAP,
    )


def against_vendor(catheter: ChamberMap, columns: dict[str, Floats]) -> dict[str, float]:
    own_ms, vendor_ms = columns.get("centre_of_mass_ms", np.full(1, np.nan)), _vendor_ms(catheter)
    both = np.isfinite(own_ms + vendor_ms)
    if both.sum() < FEWEST_POINTS or not (np.ptp(own_ms[both]) and np.ptp(vendor_ms[both])):
        return {}
    return {
        "vendor_correlation": float(np.corrcoef(own_ms[both], vendor_ms[both])[0, 1]),
        "vendor_median_difference_ms": float(np.median(np.abs(own_ms - vendor_ms)[both])),
    }


def _vendor_ms(catheter: ChamberMap) -> Floats:
    return catheter.points.values.get(ACTIVATION.name, np.full(len(catheter.points), np.nan))
