"""From values at mapping points to maps on the catheter surface and on the CT."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from EPStudyLib.geometry.interpolation import InterpolationSettings
from EPStudyLib.geometry.transfer import carry_values
from EPStudyLib.notices import note
from EPStudyLib.records import Array, Columns, Quantity
from EPStudyLib.records.filters import FILTERS, MEASURES
from EPStudyLib.records.findings import ON_CT, Findings
from EPStudyLib.records.quantity import (
    ACTIVATION,
    AHA_SEGMENT,
    BIPOLAR,
    PACED,
    UNIPOLAR,
    WALL_THICKNESS,
)
from EPStudyLib.scene.display.appearance import redraw, show, shown
from EPStudyLib.scene.segments import ct_carrier, point_interpolator
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import CT, MAP, Study
from EPStudyLib.signals.activation_time import centre_of_mass_times

_OWN_TO_EACH_SURFACE = {AHA_SEGMENT.name, WALL_THICKNESS.name, "valve"}


def publish(
    study: Study, analysis: str, findings: Findings, columns: Columns, mapped: Sequence[Quantity]
) -> None:
    """Keep an analysis's per-point columns, and spread those named in `mapped` over the surfaces."""
    study.set_findings(analysis, replace(findings, maps=tuple(dict.fromkeys([*findings.maps, *columns]))))
    study.set_arrays(schema.ANALYSIS_POINTS.format(analysis), columns)
    study.describe(*mapped)
    names = [quantity.name for quantity in mapped]
    _add_point_maps(study, names)
    spread_points(study, names)


def withdraw(study: Study, names: Sequence[str]) -> None:
    """Take maps that no longer hold off every surface."""
    study.set_value(schema.POINT_MAPS, [name for name in study.value(schema.POINT_MAPS) if name not in names])
    study.remove_maps([*names, *(f"sd_{name}" for name in names)])
    redraw(study)


def spread_points(study: Study, names: Sequence[str] | None = None) -> None:
    """Interpolate published point values again: those named, or all."""
    if study.find(MAP) is None or not len(study.points()):
        return
    values, interpolate = study.point_values(), point_interpolator(study)
    names = study.value(schema.POINT_MAPS) if names is None else names
    columns = {name: values[name] for name in names if name in values}
    if study.settings(InterpolationSettings).interpolation == "gaussian":
        add_maps(study, _maps_with_sd(study, columns))
    else:
        _remove_sd_maps(study)
        # An edit changes few of the columns that an analysis publishes again.
        spread = {
            name: study.cached(f"spread.{name}", (interpolate, own.tobytes()), partial(interpolate, own))
            for name, own in columns.items()
        }
        add_maps(study, spread)


def follow_edits(study: Study) -> None:
    """Draw the export's own values again. Each analysis follows the edits with its own."""
    before, exported, edits = study.point_values(), study.points(), study.edits()
    if edits.marks(exported.ids):
        study.set_arrays(schema.EDITED_POINTS, study.edited_points().values)
    else:
        study.remove(schema.EDITED_POINTS)
    _tell_of_filters(study)
    now = study.point_values()
    mapped = [name for name in study.value(schema.POINT_MAPS) if name in exported.values and name in now]
    spread_points(
        study, [name for name in mapped if not np.array_equal(now[name], before[name], equal_nan=True)]
    )


def _tell_of_filters(study: Study) -> None:
    if not (filters := dict(study.edits().filters)):
        study.remove_findings(FILTERS)
        return
    count, causes = len(study.filtered()), " or ".join(MEASURES[name].label.lower() for name in filters)
    text = f"{count} of {len(study.points())} points are left out for their {causes}."
    study.set_findings(
        FILTERS, Findings({"filtered_points": count}, filters, (note("points_filtered", text),))
    )


def restore_point_maps(study: Study) -> None:
    """Spread again what a fault had withheld, once that is mended."""
    if study.find(MAP) is not None:
        lacking = set(study.value(schema.POINT_MAPS)) - {*study.map_names(), *study.all_withheld()}
        if lacking:
            spread_points(study, sorted(lacking))


def adopt_vendor_values(study: Study) -> None:
    """From now on, map the export's times and voltages from its points, as those of an analysis are."""
    values = study.points().values
    mapped = (ACTIVATION, BIPOLAR, UNIPOLAR, *PACED.values())
    _add_point_maps(study, [q.name for q in mapped if np.isfinite(values.get(q.name, np.nan)).any()])


def _add_point_maps(study: Study, names: list[str]) -> None:
    study.set_value(schema.POINT_MAPS, list(dict.fromkeys(study.value(schema.POINT_MAPS) + names)))


def _maps_with_sd(study: Study, columns: Columns) -> dict[str, Array]:
    maps: dict[str, Array] = {}
    for name, values in columns.items():
        signals = study.signals() if name == ACTIVATION.name else None
        errors = np.nan_to_num(centre_of_mass_times(signals).spread_ms) if signals else 0.0
        mapped = study.quantity(name)
        sd = Quantity(f"sd_{name}", f"{mapped.label}, SD", mapped.unit, scale="high_is_red")
        maps[name], maps[sd.name] = point_interpolator(study).with_sd(values, errors=errors)
        study.describe(sd)
        study.set_value(schema.SD_MAPS, study.value(schema.SD_MAPS) | {sd.name: name})
    return maps


def _remove_sd_maps(study: Study) -> None:
    """They describe the Gaussian process, and no other interpolation."""
    sd_maps, (role, name) = study.value(schema.SD_MAPS), shown(study) or ("", "")
    if not sd_maps:
        return
    if name in sd_maps:
        show(study, role, sd_maps[name])
    study.remove_maps(sd_maps)
    study.set_value(schema.SD_MAPS, {})


def is_on_ct(study: Study) -> bool:
    """The CT's surface can stay for its own thickness while the map's place on it is withheld."""
    return study.find(CT) is not None and not study.withheld(ON_CT)


def add_maps(study: Study, maps: Mapping[str, Array]) -> None:
    """Put per-vertex values on the catheter surface, and on the CT if it is fused."""
    changed = _set_aside_vendor_maps(study, maps) | dict(maps)
    study.set_maps(MAP, changed)
    if is_on_ct(study):
        carry = ct_carrier(study)
        study.set_maps(CT, {name: carry(values) for name, values in changed.items()})
    redraw(study)


def _set_aside_vendor_maps(study: Study, maps: Mapping[str, Array]) -> dict[str, Array]:
    vendor_names = study.value(schema.VENDOR_MAPS)
    replaced = [name for name in vendor_names if name in maps]
    if not replaced:
        return {}
    study.set_value(schema.VENDOR_MAPS, [f"vendor_{n}" if n in replaced else n for n in vendor_names])
    arrays = study.surface().arrays
    return {f"vendor_{name}": arrays[name] for name in replaced}


def exchange_with_ct(study: Study) -> None:
    """Carry every map to the CT and wall thickness back, under the fusion transform as it stands."""
    if study.find(MAP) is None:
        return
    if WALL_THICKNESS.name not in study.value(schema.VENDOR_MAPS):
        study.remove_maps([WALL_THICKNESS.name], [MAP])
    if is_on_ct(study):
        catheter, ct, carry = study.world_surface(MAP), study.surface(CT), ct_carrier(study)
        thickness = {name: values for name, values in ct.arrays.items() if name == WALL_THICKNESS.name}
        study.set_maps(MAP, carry_values(ct, catheter, thickness) if thickness else {})
        maps = {n: v for n, v in catheter.arrays.items() if v.ndim == 1 and n not in _OWN_TO_EACH_SURFACE}
        study.set_maps(CT, {name: carry(values) for name, values in maps.items()})
    redraw(study)
