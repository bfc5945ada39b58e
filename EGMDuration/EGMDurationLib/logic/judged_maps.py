"""The values that cut-offs are applied to."""

import numpy as np

from EGMDurationLib.duration.results import AT_LEAST, DURATION
from EGMDurationLib.scene.duration import values_at_points
from EPStudyLib.records import Floats
from EPStudyLib.scene.segments import point_interpolator
from EPStudyLib.scene.study import Study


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
