"""What differs between two maps of one chamber, on the part of the first's shell that both cover."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from EPStudyLib.geometry.comparison.agreement import CLOCKS, agreement, clock_offset_ms
from EPStudyLib.geometry.comparison.alignment import bent_onto
from EPStudyLib.geometry.meshes.regions import area_cm2, patches, region
from EPStudyLib.geometry.transfer import carry_values
from EPStudyLib.records import Bools, Floats, Quantity, Surface
from EPStudyLib.records.quantity import ACTIVATION, BIPOLAR, UNIPOLAR
from EPStudyLib.settings import Settings, setting

SCAR, LATE = "scar", "late_potential_ms"
CHANGES = {
    BIPOLAR.name: Quantity("bipolar_change_mv", "Change in bipolar voltage", "mV", (-2.0, 2.0)),
    UNIPOLAR.name: Quantity("unipolar_change_mv", "Change in unipolar voltage", "mV", (-5.0, 5.0)),
    ACTIVATION.name: Quantity("activation_change_ms", "Change in activation time", "ms", (-40.0, 40.0)),
    "egm_duration_ms": Quantity("duration_change_ms", "Change in EGM duration", "ms", (-40.0, 40.0)),
}
"""By the name of the map. Each is the second map's value less the first's."""
COMMON = Quantity("common", "Covered by both maps", scale="yes_no")
NEW_SCAR = Quantity("new_scar", "New scar", scale="yes_no")
LATE_ABOLISHED = Quantity("late_abolished", "Late potentials abolished", scale="yes_no")

_CLEAR_FALL = 0.5  # Voltage at one place differs by less from one visit to the next.


@dataclass(frozen=True, kw_only=True)
class ChangeSettings(Settings):
    slack_mm: float = setting(
        3.0,
        "Slack",
        "A border may shift this far between two maps of an unchanged heart. New scar must reach farther.",
        unit="mm",
        limits=(0.0, 15.0),
    )
    least_patch_cm2: float = setting(
        0.4,
        "Least patch",
        "A smaller patch of change, such as one point out of contact gives, is not counted.",
        unit="cm²",
        limits=(0.0, 5.0),
    )
    clock: str = setting(
        "median",
        "Clock",
        "Give both activation maps the same median, mean or onset, or keep each on its own reference.",
        choices=tuple(CLOCKS),
    )
    same_frame: bool = setting(
        False, "Same frame", "Two exports already share their coordinates, so neither is moved."
    )


@dataclass(frozen=True, eq=False)
class Changes:
    maps: dict[str, Floats]
    summary: dict[str, Any]


def laid_over(first: Surface, second: Surface) -> tuple[Surface, float, float]:
    """The second bent onto the first, by what median distance, and the misfit that is left, both in mm.

    Both hold `COMMON`, and may hold scar.
    """
    scars = (
        np.where(own.arrays[COMMON.name], np.nan_to_num(own.arrays.get(SCAR, 0.0)), np.nan)
        for own in (first, second)
    )
    bent_mm, misfit_mm = bent_onto(first, second, *scars)
    moved_mm = np.linalg.norm(bent_mm - second.vertices_mm, axis=1)[second.vertex_areas_mm2 > 0]
    return replace(second, vertices_mm=bent_mm), float(np.median(moved_mm)), misfit_mm


def changes_between(
    first: Surface, second: Surface, scar_mv: tuple[float, float], settings: ChangeSettings
) -> Changes:
    """Both lie in one frame, and hold their maps as arrays. `scar_mv` is each one's cut-off, or NaN."""
    before = first.arrays
    shared = [name for name in (*CHANGES, LATE) if name in before and name in second.arrays]
    after = carry_values(second, first, {name: second.arrays[name] for name in shared})
    shared = [name for name in shared if np.isfinite(before[name] + after[name]).any()]
    maps = {CHANGES[name].name: after[name] - before[name] for name in shared if name in CHANGES}
    common = np.isfinite(next(iter(maps.values()), np.full(len(first.vertices_mm), np.nan)))
    found: dict[str, Any] = {"common_cm2": area_cm2(first, common), "new_scar_cm2": None}
    if BIPOLAR.name in shared and np.isfinite(scar_mv).all():
        old_mv, new_mv = before[BIPOLAR.name], after[BIPOLAR.name]
        was, now = (region(own < limit, own) for own, limit in zip((old_mv, new_mv), scar_mv, strict=True))
        maps[NEW_SCAR.name] = _gained(first, was, now, new_mv < _CLEAR_FALL * old_mv, settings)
        healed = _gained(first, now, was, old_mv < _CLEAR_FALL * new_mv, settings)
        areas = {"scar_before": was * common, "scar_after": now * common, "new_scar": maps[NEW_SCAR.name]}
        areas |= {"uncertain_scar": now - was - maps[NEW_SCAR.name], "healed_scar": healed}
        found |= {f"{name}_cm2": area_cm2(first, own) for name, own in areas.items()}
    if LATE in shared:
        was, now = (region(own[LATE] > 0, own[LATE]) for own in (before, after))
        maps[LATE_ABOLISHED.name] = _gained(first, now, was, was > 0.5, settings)
        areas = {
            "late_before": was + 0 * now,
            "late_after": now + 0 * was,
            "late_untimed": was * np.isnan(now),
        }
        areas[LATE_ABOLISHED.name] = maps[LATE_ABOLISHED.name]
        found |= {f"{name}_cm2": area_cm2(first, own) for name, own in areas.items()}
    if ACTIVATION.name in shared:
        times_ms = before[ACTIVATION.name], after[ACTIVATION.name]
        offset_ms = clock_offset_ms(first, *times_ms, settings.clock)
        maps[CHANGES[ACTIVATION.name].name] += offset_ms
        found |= {"clock_offset_ms": offset_ms, "clock_alignment": CLOCKS[settings.clock]}
        if all(np.ptp(own[np.isfinite(sum(times_ms))]) for own in times_ms):
            found["activation_spearman"] = agreement(first, *times_ms).spearman
    return Changes(maps | {COMMON.name: common.astype(float)}, found)


def _gained(surface: Surface, was: Floats, now: Floats, is_clear: Bools, settings: ChangeSettings) -> Floats:
    """Where a region (V,) has grown, without the slivers and specks by which any two maps differ."""
    grown, vertices_mm = (now > 0.5) & (was < 0.5), surface.vertices_mm

    def within(chosen: Bools, reach_mm: float) -> Bools:
        tree = KDTree(vertices_mm[chosen & (surface.vertex_areas_mm2 > 0)])
        return np.isfinite(tree.query(vertices_mm, distance_upper_bound=reach_mm + 1e-6)[0])

    def large(marked: Bools, least_cm2: float) -> Bools:
        patch_of, areas_mm2 = patches(surface, marked)
        return marked & (areas_mm2 >= 100 * least_cm2)[patch_of]

    core = large(grown & is_clear & ~within(was > 0.5, settings.slack_mm), settings.least_patch_cm2)
    patch_of = patches(surface, grown)[0]
    reached = within(core, 1.5 * settings.slack_mm) & np.isin(patch_of, patch_of[core])
    return region(grown & reached, was, now)


def with_scar(surface: Surface, maps: Mapping[str, Floats], scar_mv: float) -> Surface:
    """With the maps that can be compared, and with what `laid_over` needs."""
    kept = {name: maps[name] for name in (*CHANGES, LATE) if name in maps}
    is_mapped = np.isfinite([np.full(len(surface.vertices_mm), np.nan), *kept.values()]).any(axis=0)
    scar = {SCAR: (kept[BIPOLAR.name] < scar_mv) * 1.0} if BIPOLAR.name in kept else {}
    return replace(surface, arrays=kept | scar | {COMMON.name: np.asarray(is_mapped)})
