"""Named parts of a wall: the AHA segments, drawn regions and thresholds alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from EPStudyLib.records.arrays import Array, Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class RegionSet:
    """R regions of N places, which are a surface's vertices or a map's points. Regions may overlap.

    members: (R, N), whether each place lies in each region.
    """

    names: tuple[str, ...]
    members: Bools

    @classmethod
    def from_labels(cls, names: Sequence[str], labels: Ints) -> Self:
        """Label 1 is the first name, and 0 is no region."""
        return cls(tuple(names), np.arange(1, len(names) + 1)[:, None] == labels)

    def totals(self, amounts: Array) -> Floats:
        """The sum (R,) of the amounts (N,) in each region: of vertex areas, say."""
        return np.array([np.sum(amounts, where=inside, dtype=float) for inside in self.members])

    def means(self, values: Array, weights: Array | None = None) -> Floats:
        """The mean (R,) of each region's finite values; NaN where it has none."""
        weights = np.ones(len(values)) if weights is None else weights
        known = np.isfinite(values) & np.isfinite(weights)
        sums, totals = (self.totals(np.where(known, own, 0)) for own in (values * weights, weights))
        return np.divide(sums, totals, out=np.full(len(self.names), np.nan), where=totals > 0)
