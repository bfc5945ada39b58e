"""Duration, voltage and ablation, summed up by AHA segment and by area."""

import numpy as np

from EGMDurationLib.duration.results import prolonged_states
from EPStudyLib.geometry import aha
from EPStudyLib.geometry.meshes.regions import area_cm2, region
from EPStudyLib.records import Bools, Columns, Floats, Ints, Quantity, Surface
from EPStudyLib.records.quantity import UNIPOLAR
from EPStudyLib.signals.voltage import CLASSES, HEALTHY, SCAR, classified_mv, voltage_classes

LOW_VOLTAGE = Quantity("low_voltage", "Low bipolar voltage", scale="yes_no")
DEEP_SCAR = Quantity(
    "low_unipolar_only",
    "Low unipolar under normal bipolar voltage",
    scale="yes_no",
    note="Suggests deeper scar",
)
_MOST_UNDECIDED = 0.1  # Of a region. Its share of prolonged area is then short by no more than this.


def segment_table(
    point_segments: Ints,
    duration_ms: Floats,
    bipolar_mv: Floats,
    lesion_segments: Ints,
    cutoffs_mv: tuple[float, float],
    prolonged_ms: float,
    bounds_ms: Floats | float = np.nan,
) -> Columns:
    """A row for each of the 17 segments, from per-point arrays. Segment 0 means unassigned.

    `prolonged` and `ablated` are 1 or 0. With nothing to average, the means and `prolonged` are NaN
    and `voltage_class` is "". `duration_count` is the number of points behind the mean duration.
    `bounds_ms` are the lower bounds of faint points, which count towards `prolonged` alone.
    """
    mean_duration_ms = aha.segment_means(point_segments, duration_ms)
    mean_bipolar_mv = aha.segment_means(point_segments, bipolar_mv)
    least_ms = np.fmax(duration_ms, bounds_ms)
    faint = np.where(np.isnan(least_ms), np.nan, np.isnan(duration_ms))
    lesion_count = aha.segment_counts(lesion_segments)
    return {
        "point_count": aha.segment_counts(point_segments),
        "duration_count": aha.segment_counts(point_segments[np.isfinite(duration_ms)]),
        "mean_duration_ms": mean_duration_ms,
        "mean_bipolar_mv": mean_bipolar_mv,
        "voltage_class": voltage_classes(mean_bipolar_mv, cutoffs_mv),
        "prolonged": prolonged_states(
            aha.segment_means(point_segments, least_ms),
            aha.segment_means(point_segments, faint),
            prolonged_ms,
        ),
        "ablated": (lesion_count > 0).astype(int),
        "lesion_count": lesion_count,
    }


def segment_burden(surface: Surface, segments: Ints, cutoffs_mv: tuple[float, float]) -> Columns:
    """Shares (17,) of the area: of what is mapped that is scar or low, and of all that is mapped."""
    bipolar_mv = classified_mv(surface)
    classes, areas_mm2 = voltage_classes(bipolar_mv, cutoffs_mv), surface.vertex_areas_mm2
    shares = {"mapped_percent": np.isfinite(bipolar_mv).astype(float)}
    if np.isfinite(cutoffs_mv).all():
        scar, low = region(classes == SCAR, bipolar_mv), region(classes != HEALTHY, bipolar_mv)
        shares = {"scar_percent": scar, "low_voltage_percent": low} | shares
    return {name: 100 * aha.segment_means(segments, own, areas_mm2) for name, own in shares.items()}


def segment_medians(segments: Ints, values: Floats) -> Floats:
    own = (values[(segments == number) & np.isfinite(values)] for number in range(1, 18))
    return np.array([np.median(each) if len(each) else np.nan for each in own])


def voltage_regions(
    surface: Surface, cutoffs_mv: tuple[float, float], unipolar_mv: float
) -> dict[str, Floats]:
    """The yes-or-no maps that the surface's voltages allow."""
    bipolar_mv, maps = classified_mv(surface), {}
    is_healthy = voltage_classes(bipolar_mv, cutoffs_mv) == HEALTHY
    if np.isfinite(bipolar_mv).any() and np.isfinite(cutoffs_mv).all():
        maps[LOW_VOLTAGE.name] = region(~is_healthy, bipolar_mv)
        if np.isfinite(low := _low_unipolar(surface, unipolar_mv)).any():
            maps[DEEP_SCAR.name] = region((low == 1) & is_healthy, low, bipolar_mv)
    return maps


def unipolar_areas(surface: Surface, cutoff_mv: float) -> dict[str, float]:
    low = _low_unipolar(surface, cutoff_mv)
    deep = surface.arrays.get(DEEP_SCAR.name, np.full(len(low), np.nan))
    areas = {"low_unipolar_cm2": area_cm2(surface, low), "low_unipolar_only_cm2": area_cm2(surface, deep)}
    return areas if np.isfinite(low).any() else {}


def _low_unipolar(surface: Surface, cutoff_mv: float) -> Floats:
    values_mv = surface.arrays.get(UNIPOLAR.name, np.full(len(surface.vertices_mm), np.nan))
    return region(values_mv.astype(np.float32) <= np.float32(cutoff_mv), values_mv + cutoff_mv)


def area_summary(
    surface: Surface,
    duration_ms: Floats,
    bipolar_mv: Floats,
    ablated: Bools | None,
    cutoffs_mv: tuple[float, float],
    prolonged_ms: float,
    faint_share: Floats | float = 0.0,
) -> dict[str, float]:
    """Areas and overlaps from per-vertex arrays; the ablation entries are absent if `ablated` is None.

    For each region (scar, border_zone, healthy, ablated) there are `<region>_cm2`,
    `prolonged_<region>_cm2`, `prolonged_in_<region>_percent` (the share of the prolonged area that lies
    in it) and `<region>_prolonged_percent` (the share of it that is prolonged). Shares count only where
    both quantities are known, and are NaN if that is nowhere. A cut-off of NaN makes all that rests
    on it NaN, and so does a map with no durations.

    Where `faint_share` (V,) of `duration_ms` is a lower bound, area can be undecided. It stays in the whole
    that a share is of, and a region with much of it has no share.
    """

    def cm2(where: Bools) -> float:
        return float(surface.vertex_areas_mm2[where].sum() / 100)

    def percent(part: Bools, whole: Bools) -> float:
        return 100 * cm2(part & whole) / cm2(whole) if cm2(whole) else np.nan

    classes = voltage_classes(bipolar_mv, cutoffs_mv)
    timed, prolonged = np.isfinite(duration_ms), duration_ms > prolonged_ms
    undecided = timed & np.isnan(prolonged_states(duration_ms, faint_share, prolonged_ms))
    everywhere = np.ones(len(classes), bool)
    regions = {name.replace(" ", "_"): (classes == name, classes != "") for name in CLASSES}
    if ablated is not None:
        regions["ablated"] = (ablated.astype(bool), everywhere)
    summary = {
        "total_cm2": cm2(everywhere),
        "unmapped_cm2": cm2(np.isnan(bipolar_mv)),
        "mapped_percent": percent(np.isfinite(bipolar_mv), everywhere),
        "timed_percent": percent(timed, everywhere),
        "no_duration_cm2": cm2(~timed | (faint_share > 0.5)),
        "prolonged_cm2": cm2(prolonged),
        "prolonged_undecided_cm2": cm2(undecided),
    }
    for name, (inside, known) in regions.items():
        summary[f"{name}_cm2"] = cm2(inside)
        summary[f"prolonged_{name}_cm2"] = cm2(inside & prolonged)
        summary[f"prolonged_in_{name}_percent"] = percent(inside, prolonged & known)
        is_decided = percent(undecided, inside & timed) <= 100 * _MOST_UNDECIDED
        summary[f"{name}_prolonged_percent"] = percent(prolonged, inside & timed) if is_decided else np.nan
    unjudged = ["prolonged"] if np.isnan(prolonged_ms) or not timed.any() else []
    if np.isnan(cutoffs_mv).any():
        unjudged += [name.replace(" ", "_") for name in CLASSES]
    return {name: np.nan if any(word in name for word in unjudged) else own for name, own in summary.items()}
