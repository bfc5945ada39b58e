"""What the user has changed in a map."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from EPStudyLib.records.arrays import Bools, Columns
from EPStudyLib.records.quantity import ACTIVATION
from EPStudyLib.records.regions import Region

EXCLUDED = "excluded"
ANNOTATED_BY_HAND = "annotated_by_hand"

Change = Mapping[str, Mapping[str, Any]]
"""New entries for some fields of `Edits`, by point id. None removes an entry."""


@dataclass(frozen=True)
class Edits:
    """Each field is keyed by point id, or by a name. They outlive every new run of an analysis.

    excluded: the points that count in no map, table or figure. False keeps one despite the filters.
    activation_ms: annotations, from the timing reference.
    bounds_ms: an electrogram's onset and offset, from the timing reference.
    labels: whether an electrogram is abnormal.
    beats_ms: a paced beat's spike, onset and offset, from the first sample; three Nones for no capture.
    filters: the limits within which points are kept, by the name of a measure of `records.filters`.
    regions, distances: by name. A distance is its stops, in the map's coordinates.
    """

    excluded: Mapping[str, bool] = field(default_factory=dict)
    activation_ms: Mapping[str, float] = field(default_factory=dict)
    bounds_ms: Mapping[str, Sequence[float]] = field(default_factory=dict)
    labels: Mapping[str, bool] = field(default_factory=dict)
    beats_ms: Mapping[str, Sequence[float | None]] = field(default_factory=dict)
    filters: Mapping[str, Sequence[float | None]] = field(default_factory=dict)
    regions: Mapping[str, Region] = field(default_factory=dict)
    distances: Mapping[str, tuple[tuple[float, ...], ...]] = field(default_factory=dict)

    def after(self, change: Change) -> Self:
        merged = {name: {**getattr(self, name), **entries} for name, entries in change.items()}
        return replace(
            self, **{name: {p: v for p, v in own.items() if v is not None} for name, own in merged.items()}
        )

    def undoing(self, change: Change) -> Change:
        """The change that leads back here from `after(change)`."""
        return {name: {p: getattr(self, name).get(p) for p in entries} for name, entries in change.items()}

    def applied(self, columns: Columns, ids: Sequence[str], measures: Collection[str]) -> Columns:
        """With the annotations moved, and with NaN in the `measures` of each excluded point."""
        edited, moved_ms = dict(columns), by_index(self.activation_ms, ids)
        if moved_ms and ACTIVATION.name in columns:
            edited[ACTIVATION.name] = np.array(columns[ACTIVATION.name], float)
            edited[ACTIVATION.name][list(moved_ms)] = list(moved_ms.values())
        is_out = listed(self.excluded, ids)
        for name in edited.keys() & set(measures) if is_out.any() else ():
            edited[name] = np.where(is_out, np.nan, edited[name])
        return edited

    def marks(self, ids: Sequence[str]) -> Columns:
        """A column that marks the excluded points, and one the moved annotations, where there are any."""
        marked = {EXCLUDED: self.excluded, ANNOTATED_BY_HAND: self.activation_ms}
        return {name: listed(points, ids) for name, points in marked.items() if points}


def listed(entries: Mapping[str, Any], ids: Sequence[str]) -> Bools:
    return np.fromiter(map(entries.__contains__, ids), bool, len(ids))


def by_index(entries: Mapping[str, Any], ids: Sequence[str]) -> dict[int, Any]:
    return {index: entries[point] for index, point in enumerate(ids) if point in entries} if entries else {}
