"""How far the image's substrate and the catheter's agree."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from EPStudyLib.records import Columns, Floats, Surface

_FEWEST_POINTS = 10  # In each class, for a cut-off, and in all for a correlation.


def overlap_table(surface: Surface, regions: Mapping[str, Floats]) -> Columns:
    """A row for each pair of yes-or-no maps (V,). A pair is compared only where both are known."""
    rows, areas_cm2 = [], surface.vertex_areas_mm2 / 100
    for first, second in combinations(regions, 2):
        known = np.isfinite(regions[first] + regions[second])
        one, other = (known & (regions[name] > 0.5) for name in (first, second))
        one_cm2, other_cm2, both_cm2 = areas_cm2 @ one, areas_cm2 @ other, areas_cm2 @ (one & other)
        row = {"first": first, "second": second, "both_cm2": both_cm2}
        row["dice"] = 2 * both_cm2 / (one_cm2 + other_cm2 or np.nan)
        row["first_in_second_percent"] = 100 * both_cm2 / (one_cm2 or np.nan)
        row["second_in_first_percent"] = 100 * both_cm2 / (other_cm2 or np.nan)
        if known.any():
            rows.append(row)
    return {name: np.array([row[name] for row in rows]) for name in rows[0]} if rows else {}


def voltage_against_thickness(voltage_mv: Floats, thickness_mm: Floats, low_mv: float) -> dict[str, float]:
    """Over the points that have both. The best cut-off for low voltage has the highest Youden index."""
    from scipy import stats

    known = np.isfinite(voltage_mv + thickness_mm)
    voltage_mv, thickness_mm = voltage_mv[known], thickness_mm[known]
    if known.sum() < _FEWEST_POINTS or not np.ptp(voltage_mv) * np.ptp(thickness_mm):
        return {}
    found = {
        "points": int(known.sum()),
        "pearson": float(np.corrcoef(voltage_mv, thickness_mm)[0, 1]),
        "spearman": float(stats.spearmanr(voltage_mv, thickness_mm).statistic),
    }
    is_low, values_mm = voltage_mv <= low_mv, np.unique(thickness_mm)
    best = dict.fromkeys(("best_cutoff_mm", "sensitivity_percent", "specificity_percent"), np.nan)
    if min(is_low.sum(), (~is_low).sum()) >= _FEWEST_POINTS:
        cutoffs_mm = (values_mm[1:] + values_mm[:-1]) / 2
        hits, alarms = (
            np.searchsorted(np.sort(thickness_mm[own]), cutoffs_mm) / own.sum() for own in (is_low, ~is_low)
        )
        at = int(np.argmax(hits - alarms))
        best = dict(zip(best, (cutoffs_mm[at], 100 * hits[at], 100 * (1 - alarms[at])), strict=True))
    return found | best
