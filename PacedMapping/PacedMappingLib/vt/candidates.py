"""Places that may belong to a re-entrant circuit. They are pointers for a physician, not findings."""

from dataclasses import dataclass

import numpy as np

from EPStudyLib.geometry.meshes.regions import groups
from EPStudyLib.records import Bools, Columns, Floats, Ints
from PacedMappingLib.map_settings import PaceMapSettings
from PacedMappingLib.quantities import SQRS, VT_MATCH

EXIT, ISTHMUS, PREDICTED_EXIT = "exit", "isthmus", "predicted exit"

_AS_GOOD_PERCENT = 2.0  # Two beats from one site differ as much.


@dataclass(frozen=True, eq=False)
class Candidate:
    """`name` is "entrance", "core", "isthmus" or "exit". It lies at one site, or midway between two.

    `vt` counts from 1. A "predicted exit" lies at no site, and has the error of sites that were left out.
    """

    name: str
    sites: tuple[int, ...]
    position_mm: Floats
    basis: str
    vt: int = 1
    median_error_mm: float | None = None
    radius_mm: float | None = None

    @property
    def title(self) -> str:
        return f"{self.name} of VT {self.vt}" if self.vt > 1 else self.name

    @property
    def label(self) -> str:
        return f"{self.title} candidate" if self.sites else self.title


@dataclass(frozen=True, eq=False)
class Substrate:
    """Which of N sites have low, and which have normal, sinus voltage nearby. Unknown voltage is neither."""

    near_low: Bools
    near_normal: Bools

    @property
    def healthy(self) -> Bools:
        return self.near_normal & ~self.near_low

    @property
    def border(self) -> Bools:
        return self.near_normal & self.near_low


def find_candidates(
    positions_mm: Floats,
    columns: Columns,
    pairs: Ints,
    gradients: Floats,
    substrate: Substrate,
    settings: PaceMapSettings,
) -> list[Candidate]:
    """Each must pass its threshold. Sites (N, 3) at NaN or in healthy muscle are passed over."""
    eligible = np.isfinite(positions_mm).all(axis=1) & ~substrate.healthy
    sqrs_ms = np.where(eligible, columns[SQRS], np.nan)
    steep = np.where(eligible[pairs].all(axis=1), gradients, np.nan)
    core, match_percent = _core(pairs, steep, sqrs_ms, settings), columns.get(VT_MATCH)
    leaving = inside = entering = None
    if match_percent is not None:
        leaving = _exit(match_percent, sqrs_ms, substrate, settings)
        inside = None if leaving else _isthmus(match_percent, sqrs_ms, settings)
        if core and (best := leaving or inside):
            slow = np.where(sqrs_ms >= settings.long_sqrs_ms, match_percent, np.nan)
            entering = _entrance(positions_mm, pairs, slow, match_percent, core[0], best[0][0], settings)
    found = {"entrance": entering, "core": core, ISTHMUS: inside, EXIT: leaving}
    return [
        Candidate(name, place[0], positions_mm[list(place[0])].mean(axis=0), place[1])
        for name, place in found.items()
        if place is not None
    ]


_Place = tuple[tuple[int, ...], str] | None


def _entrance(
    positions_mm: Floats,
    pairs: Ints,
    slow_percent: Floats,
    match_percent: Floats,
    core: tuple[int, ...],
    leaving: int,
    settings: PaceMapSettings,
) -> _Place:
    """A beat paced on the entrance side leaves that way, and matches the VT poorly (de Chillou 2014).

    `slow_percent` is the match at the sites with a long sQRS. Those that join the core mark the channel, and
    its far end is the entrance.
    """
    is_slow = np.isfinite(slow_percent)
    group_of = groups(pairs[is_slow[pairs].all(axis=1)], len(is_slow))
    in_channel = is_slow & np.isin(group_of, group_of[list(core)])
    beside = pairs[in_channel[pairs].any(axis=1)]
    fall_percent = np.nan_to_num(np.ptp(match_percent[beside], axis=1)).max(initial=0)
    onwards_mm = positions_mm[list(core)].mean(axis=0) - positions_mm[leaving]
    beyond = (positions_mm - positions_mm[leaving] - onwards_mm) @ onwards_mm
    poor = in_channel & (slow_percent <= match_percent[leaving] - settings.abrupt_percent) & (beyond > 0)
    if fall_percent < settings.abrupt_percent or not poor.any():
        return None
    site = int(np.where(poor, beyond, -np.inf).argmax())
    return (site,), f"Last long sQRS beyond the fall in VT match, to {match_percent[site]:.0f} %"


def _core(pairs: Ints, gradients: Floats, sqrs_ms: Floats, settings: PaceMapSettings) -> _Place:
    """A core conducts slowly, so a steep pair with two long delays goes before one with one or none."""
    steep = gradients >= settings.steep_percent_per_mm
    if not steep.any():
        return None
    slow_sites = np.where(steep, (sqrs_ms[pairs] >= settings.long_sqrs_ms).sum(axis=1), -1)
    best = np.where(slow_sites == slow_sites.max(), gradients, -1).argmax()
    delay = ("with no long sQRS beside it", "beside a long sQRS", "between two long sQRS")[slow_sites[best]]
    return tuple(pairs[best].tolist()), f"Steepest gradient {delay}, {gradients[best]:.1f} %/mm"


def _exit(match_percent: Floats, sqrs_ms: Floats, substrate: Substrate, settings: PaceMapSettings) -> _Place:
    """Sites along the channel match equally well, but only near its end is the delay short."""
    good = (sqrs_ms < settings.long_sqrs_ms) & (match_percent >= settings.good_match_percent)
    if not good.any():
        return None
    at_border = good & substrate.border
    site = _soonest_of_the_best(at_border if at_border.any() else good, match_percent, sqrs_ms)
    where = "at the scar border" if at_border.any() else "with no known scar border near it"
    return (site,), f"Best VT match {where}, {match_percent[site]:.0f} %"


def _isthmus(match_percent: Floats, sqrs_ms: Floats, settings: PaceMapSettings) -> _Place:
    """A beat that matches after a long delay has run along the channel, to an exit that may be far off."""
    good = (sqrs_ms >= settings.long_sqrs_ms) & (match_percent >= settings.good_match_percent)
    if not good.any():
        return None
    site = _soonest_of_the_best(good, match_percent, sqrs_ms)
    return (site,), f"VT match of {match_percent[site]:.0f} % with a long sQRS of {sqrs_ms[site]:.0f} ms"


def _soonest_of_the_best(eligible: Bools, match_percent: Floats, sqrs_ms: Floats) -> int:
    scores = np.where(eligible, match_percent, -np.inf)
    return int(np.where(scores >= scores.max() - _AS_GOOD_PERCENT, sqrs_ms, np.inf).argmin())
