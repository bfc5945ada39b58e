"""The values that cut-offs are applied to."""

from dataclasses import replace

import numpy as np

from EGMDurationLib.duration.results import AT_LEAST, DURATION, OF_THE_EXPORT
from EGMDurationLib.scene.duration import values_at_points
from EPStudyLib.logic.points import is_vendors
from EPStudyLib.records import Bools, Floats, Surface
from EPStudyLib.records.quantity import BIPOLAR, UNIPOLAR
from EPStudyLib.scene.segments import ct_carrier, point_interpolator
from EPStudyLib.scene.study import MAP, Study


def near_points(study: Study) -> Bools:
    """(V,) where the vendor's colouring counts: within the fill limit of a point, or everywhere with none."""
    measured = np.isfinite([values_at_points(study, name) for name in OF_THE_EXPORT]).sum(axis=0) > 0
    if not measured.any():
        return np.ones(len(study.surface().vertices_mm), bool)
    return point_interpolator(study).reached_by(measured)


def voltage_surface(study: Study, role: str = MAP) -> Surface:
    """In the scene's coordinates, and without the vendor's colouring far from the points."""
    surface = study.world_surface(role)
    coloured = [q.name for q in (BIPOLAR, UNIPOLAR) if q.name in surface.arrays and is_vendors(study, q.name)]
    if not coloured or (near := near_points(study)).all():
        return surface
    unknown = np.where(near, 0.0, np.nan)
    unknown = unknown if role == MAP else ct_carrier(study)(unknown)
    return replace(surface, arrays=surface.arrays | {n: surface.arrays[n] + unknown for n in coloured})


def least_at_points(study: Study) -> tuple[Floats, Floats]:
    """(N,) each duration or its lower bound, and 1 where it is a bound, 0 where not, or NaN with neither."""
    bound_ms = values_at_points(study, AT_LEAST)
    least_ms = np.fmax(values_at_points(study, DURATION), bound_ms)
    return least_ms, np.where(np.isnan(least_ms), np.nan, np.isfinite(bound_ms))


def least_on_map(study: Study) -> tuple[Floats, Floats]:
    """(V,) the same, spread over the map."""
    least_ms, faint = least_at_points(study)
    if np.nansum(faint):
        return point_interpolator(study)(least_ms), point_interpolator(study)(faint)
    surface = study.surface()
    nowhere = np.zeros(len(surface.vertices_mm))
    return surface.arrays.get(DURATION, nowhere + np.nan), nowhere
