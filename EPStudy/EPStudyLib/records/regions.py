"""Named parts of a wall: the AHA segments, drawn regions and thresholds alike."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from EPStudyLib.records.arrays import Array, Bools, Floats, Ints

THRESHOLD = re.compile(r"(?P<map>.+?)\s*(?P<sign>[<>]=?)\s*(?P<level>[-+]?\d*\.?\d+)")


@dataclass(frozen=True)
class Region:
    """What the user defined: a closed curve in the map's coordinates, or terms joined by `&`.

    A `subtracted` one, such as a vein, counts neither in the chamber's body nor in any other region.
    """

    curve_mm: tuple[tuple[float, ...], ...] = ()
    where: str = ""
    subtracted: bool = False

    @property
    def terms(self) -> list[str]:
        return [term.strip() for term in self.where.split("&")]


@dataclass(frozen=True, eq=False)
class RegionSet:
    """R regions of N places, which are a surface's vertices or a map's points. Regions may overlap.

    members: (R, N), whether each place lies in each region, or the share of it that does.
    """

    names: tuple[str, ...]
    members: Bools | Floats

    @classmethod
    def from_labels(cls, names: Sequence[str], labels: Ints) -> Self:
        """Label 1 is the first name, and 0 is no region."""
        return cls(tuple(names), np.arange(1, len(names) + 1)[:, None] == labels)

    def totals(self, amounts: Array) -> Floats:
        """The sum (R,) of the amounts (N,) in each region: of vertex areas, say."""
        return np.array([np.sum(amounts * inside, where=inside > 0, dtype=float) for inside in self.members])

    def means(self, values: Array, weights: Array | None = None) -> Floats:
        """The mean (R,) of each region's finite values; NaN where it has none."""
        weights = np.ones(len(values)) if weights is None else weights
        known = np.isfinite(values) & np.isfinite(weights)
        sums, totals = (self.totals(np.where(known, own, 0)) for own in (values * weights, weights))
        return np.divide(sums, totals, out=np.full(len(self.names), np.nan), where=totals > 0)

    def statistics(self, values: Array, weights: Floats) -> dict[str, Floats]:
        """The weighted `mean`, `median`, `sd`, `min` and `max` (R,) of each region's finite values."""
        rows = np.full((len(self.names), 5), np.nan)
        for row, shares in zip(rows, self.members, strict=True):
            counts = np.isfinite(values) & (shares * weights > 0)
            if np.any(shares[counts] > 0.5):
                own, amounts, inner = values[counts], (shares * weights)[counts], shares[counts] > 0.5
                mean = np.average(own, weights=amounts)
                median = np.quantile(own, 0.5, weights=amounts, method="inverted_cdf")
                sd = np.sqrt(np.average((own - mean) ** 2, weights=amounts))
                row[:] = mean, median, sd, own[inner].min(), own[inner].max()
        return dict(zip(("mean", "median", "sd", "min", "max"), rows.T, strict=True))
