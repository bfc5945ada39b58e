"""How well two activation maps of one surface agree."""

from functools import partial
from typing import NamedTuple

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.records import Floats, Surface

_LATE_SHARE = 0.15  # The late zone of Khamzin et al.
_EARLY_SHARE = 0.02  # The onset, without resting on one vertex.

CLOCKS = {
    "median": "no median difference",
    "mean": "equal means",
    "onset": "equal onsets",
    "reference": "each map's own timing reference",
}
"""The ways to put two maps on one clock."""


class Agreement(NamedTuple):
    """Of two maps, weighted by area. `offset_ms` is added to the second to give both the same mean."""

    spearman: float
    mean_absolute_error_ms: float
    late_zone_distance_mm: float
    offset_ms: float
    onset_aligned_error_ms: float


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
    differences_ms = times_ms[0] - times_ms[1]
    offset_ms, by_onset_ms = (clock_offset_ms(surface, first_ms, second_ms, how) for how in ("mean", "onset"))
    return Agreement(
        float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])),
        float(np.average(np.abs(differences_ms - offset_ms), weights=areas)),
        float(np.linalg.norm(centres_mm[0] - centres_mm[1])),
        offset_ms,
        float(np.average(np.abs(differences_ms - by_onset_ms), weights=areas)),
    )


def clock_offset_ms(surface: Surface, first_ms: Floats, second_ms: Floats, how: str) -> float:
    """What to add to the second map (V,) for one of `CLOCKS`, over the area where both have a time."""
    both = np.isfinite(first_ms + second_ms)
    areas, first_ms, second_ms = surface.vertex_areas_mm2[both], first_ms[both], second_ms[both]
    quantile = partial(np.quantile, weights=areas, method="inverted_cdf")
    offsets_ms = {
        "median": quantile(first_ms - second_ms, 0.5),
        "mean": np.average(first_ms - second_ms, weights=areas),
        "onset": quantile(first_ms, _EARLY_SHARE) - quantile(second_ms, _EARLY_SHARE),
        "reference": 0.0,
    }
    return float(offsets_ms[how])


def _area_ranks(times_ms: Floats, areas: Floats) -> Floats:
    """The area that is activated earlier than each vertex. Equal times share a rank."""
    order = np.unique(times_ms, return_inverse=True)[1]
    tied = np.bincount(order, areas)
    return (np.cumsum(tied) - tied / 2)[order]
