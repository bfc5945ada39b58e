"""How well duration and voltage pick out the segments that were ablated."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from EGMDurationLib.cohort.contingency import Contingency, cell_counts, odds_ratios
from EGMDurationLib.cohort.members import Member
from EGMDurationLib.cohort.sweep import CUTOFFS_MS, GRID_SHAPE, THRESHOLDS_PERCENT, WINDOWS_MS
from EGMDurationLib.voltage import HEALTHY
from EPStudyLib.errors import InputError
from EPStudyLib.geometry import aha
from EPStudyLib.io.patient_lists import tidy_table, with_own_columns
from EPStudyLib.notices import Notice, Notices, doubt, note
from EPStudyLib.records import Array, Columns, Ints
from EPStudyLib.records.chamber import CHAMBER_TITLES

GridIndex = tuple[int, ...]

_NO_LESIONS = doubt(
    "no_lesions", "No lesion lies on this map, so it is left out of the comparison with ablation."
)
_NO_DURATIONS = note("no_durations", "No electrogram has a duration, so only voltage is counted.")
_NOT_LEFT_OUT = note(
    "not_left_out", "The other patients cannot pick a setting, so this one is not in the left-out result."
)

_SAME_PLACE_MM = 0.01  # Exports round to less.


@dataclass(frozen=True, eq=False)
class Cohort:
    """The 2 x 2 tables count the segments that have a value, in the patients that have lesions.

    swept: (windows, thresholds, cut-offs, 4) the cells at each setting.
    best: the setting with the highest odds ratio, if any has one.
    chosen_without: by patient, the best setting of the other patients.
    left_out: each of those patients, judged at that setting.
    """

    members: tuple[Member, ...]
    duration: Contingency
    voltage: Contingency
    swept: Ints
    best: GridIndex | None
    chosen_without: dict[str, GridIndex]
    left_out: Contingency
    warnings: Notices

    def stacked(self, column: str) -> Array:
        """(patients, 17) one column of the segment tables."""
        return _stacked(self.members, column)

    def segment_table(self) -> Columns:
        """A row for each segment of each patient."""
        first = {"segment": np.arange(1, 18), "name": np.array(aha.SEGMENT_NAMES)}
        tables, names, own = zip(*((first | m.segments, m.name, m.own) for m in self.members), strict=True)
        return tidy_table(tables, names, own)

    def patient_table(self) -> Columns:
        """A row for each patient, with every measure that any has."""
        table = {"study": np.array([member.name for member in self.members])} | self._measures()
        return with_own_columns(table, [member.own for member in self.members])

    def _measures(self) -> Columns:
        names = dict.fromkeys(name for member in self.members for name in member.measures)
        return {name: np.array([m.measures.get(name, np.nan) for m in self.members], float) for name in names}

    def pooled_table(self) -> Columns:
        """Each measure over the patients that have it. A dense map counts no more than a sparse one."""
        columns = {n: own[np.isfinite(own)] for n, own in self._measures().items()}
        columns = {name: own for name, own in columns.items() if len(own)}
        quartiles = np.reshape([np.percentile(own, [50, 25, 75]) for own in columns.values()], (-1, 3)).T
        return {
            "measure": np.array(list(columns), str),
            "patients": np.array(list(map(len, columns.values()))),
        } | dict(zip(("median", "lower_quartile", "upper_quartile"), quartiles, strict=True))


def analyse_cohort(members: Sequence[Member]) -> Cohort:
    """Pool the segments, test both markers against ablation, and pick the best duration setting."""
    _check_comparable(members)
    _check_distinct(members)
    ablated, prolonged, classes = (_stacked(members, c) for c in ("ablated", "prolonged", "voltage_class"))
    ablated = ablated.astype(bool)
    # An export without lesions may just lack them, so it cannot show that a segment was left alone.
    treated = ablated.any(axis=1, keepdims=True)
    timed, classed = treated & np.isfinite(prolonged), treated & (classes != "")
    own_cells = {member.name: _swept_cells(member) for member in members if member.segments["ablated"].any()}
    swept = sum(own_cells.values(), np.zeros((*GRID_SHAPE, 4), int))
    choices = {name: _best_setting(swept - cells) for name, cells in own_cells.items() if cells.any()}
    chosen_without = {name: choice for name, choice in choices.items() if choice is not None}
    left_out = sum((own_cells[name][choice] for name, choice in chosen_without.items()), np.zeros(4, int))
    return Cohort(
        members=tuple(members),
        duration=Contingency.of(prolonged[timed] == 1, ablated[timed]),
        voltage=Contingency.of(classes[classed] != HEALTHY, ablated[classed]),
        swept=swept,
        best=_best_setting(swept),
        chosen_without=chosen_without,
        left_out=Contingency(*left_out.tolist()),
        warnings=_warnings(members, [name for name in choices if name not in chosen_without]),
    )


def setting_at(index: GridIndex) -> dict[str, float]:
    window, threshold, cutoff = index
    return {
        "window_ms": WINDOWS_MS[window],
        "threshold_percent": THRESHOLDS_PERCENT[threshold],
        "prolonged_ms": CUTOFFS_MS[cutoff],
    }


def _stacked(members: Sequence[Member], column: str) -> Array:
    return np.array([member.segments.get(column, np.full(17, np.nan)) for member in members])


def _check_comparable(members: Sequence[Member]) -> None:
    if not members:
        raise InputError("The cohort has no study.", remedy="Give exports or saved scenes.")
    if len({member.name for member in members}) < len(members):
        raise InputError("Two studies have the same name.", remedy="Give each patient one row and one name.")
    if other := next((member for member in members if member.chamber != members[0].chamber), None):
        maps = " and ".join(f"{m.name!r} of the {CHAMBER_TITLES[m.chamber]}" for m in (members[0], other))
        remedy = "Pool one chamber at a time. The table's column `map` names each patient's map."
        raise InputError(f"The maps are of different chambers: {maps}.", remedy=remedy)
    first = members[0].settings.as_dict()
    for member in members:
        for setting in member.settings.describe():
            if setting.name != "mains_hz" and getattr(member.settings, setting.name) != first[setting.name]:
                cause = f"{members[0].name!r} and {member.name!r} differ in the setting {setting.label!r}."
                control = member.settings.control(setting.name)
                raise InputError(cause, None, "Give {setting}, so that all are measured alike.", control)


def _check_distinct(members: Sequence[Member]) -> None:
    """A copy, a saved scene or a thinned version of a map has its points in the same places."""
    trees = {own.name: KDTree(own.points_mm[np.isfinite(own.points_mm).all(axis=1)]) for own in members}
    for (first, one), (second, other) in combinations(trees.items(), 2):
        if one.count_neighbors(other, _SAME_PLACE_MM) > min(one.n, other.n) / 2:
            cause = f"{first!r} and {second!r} hold the same mapping points, and would count as two patients."
            raise InputError(cause, remedy="Give each patient once.")


def _swept_cells(member: Member) -> Ints:
    prolonged = member.swept_ms > np.array(CUTOFFS_MS)[:, None]
    return cell_counts(prolonged, member.segments["ablated"].astype(bool), np.isfinite(member.swept_ms))


def _best_setting(cells: Ints) -> GridIndex | None:
    """Of equally good settings, the one fewest steps from the published 40 ms, 15 % and 70 ms."""
    ratios = odds_ratios(cells)
    if np.isnan(ratios).all():
        return None
    tied = np.argwhere(ratios == np.nanmax(ratios))
    published = (WINDOWS_MS.index(40), THRESHOLDS_PERCENT.index(15), CUTOFFS_MS.index(70))
    return tuple(tied[np.abs(tied - published).sum(axis=1).argmin()].tolist())


def _warnings(members: Sequence[Member], not_left_out: Sequence[str]) -> Notices:
    named: dict[Notice, list[str]] = {}
    for member in members:
        own = list(member.warnings)
        if not member.segments["ablated"].any():
            own.append(_NO_LESIONS)
        if not member.segments["duration_count"].any():
            own.append(_NO_DURATIONS)
        if member.name in not_left_out:
            own.append(_NOT_LEFT_OUT)
        for warning in own:
            named.setdefault(warning, []).append(member.name)
    return tuple(warning.of(", ".join(names)) for warning, names in named.items())
