"""Limits on how a point was recorded. A point beyond one counts in no map, table or figure."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.records.arrays import Array, Bools, Columns, Floats
from EPStudyLib.records.quantity import Quantity

FILTERS = "filters"
DISTANCE = Quantity("distance_mm", "Distance from the wall", "mm")
FORCE = Quantity("force_g", "Contact force", "g")
NOISE = Quantity("noise_mv", "Baseline noise", "mV")
CYCLE = Quantity("cycle_ms", "Cycle length", "ms")
MEASURES = {own.name: own for own in (DISTANCE, FORCE, NOISE, CYCLE)}

Limits = Sequence[float | None]
"""The least and the most that is kept, both included. None leaves that end open."""

_CONDITION = re.compile(r"\s*(\w+)\s*([<>])=?\s*(\d*\.?\d+)\s*")


def checked(name: str, limits: Limits | None) -> list[float | None] | None:
    """As they are stored; None if they keep everything."""
    if name not in MEASURES:
        raise InputError(f"Points cannot be filtered by {name!r}.", remedy=f"Use {', '.join(MEASURES)}.")
    try:
        low, high = (
            None if end is None else float(end) for end in ((None, None) if limits is None else limits)
        )
    except (TypeError, ValueError) as error:
        remedy = "Give the least and the most to keep, with None for an open end."
        raise InputError(f"{limits!r} are no limits for {name}.", remedy=remedy) from error
    ends = [end for end in (low, high) if end is not None]
    if not np.isfinite(ends).all() or ends != sorted(ends):
        raise InputError(f"No {name} lies between {low} and {high}.", remedy="Give the lower limit first.")
    return [low, high] if ends else None


def parse_filters(conditions: Sequence[str]) -> dict[str, list[float | None]]:
    """From the likes of `force_g>5`. The single word `none` removes every filter."""
    if list(conditions) == ["none"]:
        return {name: [None, None] for name in MEASURES}
    filters: dict[str, list[float | None]] = {}
    for condition in conditions:
        if not (match := _CONDITION.fullmatch(condition)):
            remedy = 'Say which points to keep, as in "distance_mm<5,force_g>3".'
            raise InputError(f"{condition!r} is no filter.", remedy=remedy)
        filters.setdefault(match[1], [None, None])[match[2] == "<"] = float(match[3])
    return filters


def beyond(values: Floats, limits: Limits) -> tuple[Bools, Bools]:
    """The values under the limits, and those over them. An unknown value is neither."""
    low, high = (np.nan if end is None else end for end in limits)
    return values < low, values > high


def reasons(filters: Mapping[str, Limits], measures: Columns, count: int) -> Array:
    """(N,) each limit that a point is beyond, in words; empty for one that is kept."""
    texts = np.full(count, "", object)
    for name in (name for name in MEASURES if name in filters):
        sides = zip(("under", "over"), filters[name], beyond(measures[name], filters[name]), strict=True)
        for word, end, is_out in sides:
            if end is not None:
                texts[is_out & (texts != "")] += "; "
                texts[is_out] += f"{MEASURES[name].label.lower()} {word} {end:g} {MEASURES[name].unit}"
    return texts.astype(str)
