"""A study's voltage cut-offs, and the voltages that they are applied to. NaN stands for no cut-off."""

from dataclasses import replace

import numpy as np

from EPStudyLib.logic.points import is_vendors
from EPStudyLib.records import Bools, Chamber, Columns, Surface
from EPStudyLib.records.findings import CUTOFFS
from EPStudyLib.records.quantity import ACTIVATION, BIPOLAR, UNIPOLAR
from EPStudyLib.scene.segments import ct_carrier, point_interpolator
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import MAP, Study
from EPStudyLib.signals.voltage import VoltageSettings, classified_mv


def judged_chamber(study: Study) -> Chamber | None:
    """The chamber whose cut-offs apply, if any do."""
    return None if study.withheld(CUTOFFS) else study.chamber_choice().chamber


def voltage_cutoffs_mv(study: Study, settings: VoltageSettings | None = None) -> tuple[float, float]:
    if (chamber := judged_chamber(study)) is None:
        return np.nan, np.nan
    system = study.value(schema.SOURCE)["system"]
    return (settings or study.settings(VoltageSettings)).cutoffs_mv(system, chamber)


def near_points(study: Study) -> Bools:
    """(V,) where the vendor's colouring counts: within the fill limit of a point, or everywhere with none."""
    values, missing = study.point_values(), np.full(len(study.points()), np.nan)
    measured = np.isfinite([values.get(q.name, missing) for q in (BIPOLAR, UNIPOLAR, ACTIVATION)]).any(axis=0)
    if not measured.any():
        return np.ones(len(study.surface().vertices_mm), bool)
    return point_interpolator(study).reached_by(np.asarray(measured))


def voltage_surface(study: Study, role: str = MAP) -> Surface:
    """In the scene's coordinates, and without the vendor's colouring far from the points."""
    surface = study.world_surface(role)
    coloured = [q.name for q in (BIPOLAR, UNIPOLAR) if q.name in surface.arrays and is_vendors(study, q.name)]
    if not coloured or (near := near_points(study)).all():
        return surface
    unknown = np.where(near, 0.0, np.nan)
    unknown = unknown if role == MAP else ct_carrier(study)(unknown)
    return replace(surface, arrays=surface.arrays | {n: surface.arrays[n] + unknown for n in coloured})


def judged_maps(study: Study) -> Columns:
    """Each map (V,) that may be shown, with the voltages as cut-offs are applied to them."""
    surface = voltage_surface(study)
    maps = {name: surface.arrays[name].astype(float) for name in study.map_names()}
    return maps | ({BIPOLAR.name: classified_mv(surface)} if BIPOLAR.name in maps else {})
