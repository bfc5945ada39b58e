"""Bull's-eyes of each group's mean, from a table with a row for each patient and segment."""

from dataclasses import replace

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.figures.colours import colour_limits
from EPStudyLib.figures.composer.content import Block, BySegment, Sheet
from EPStudyLib.figures.composer.recipe import Recipe, known, listed
from EPStudyLib.geometry import aha
from EPStudyLib.records import Columns, Floats, Ints, Quantity
from EPStudyLib.records.quantity import quantity_named

_MAPPED = "mapped_percent"
_LOW_IS_BAD = ("_mv", "_mm", "_m_per_s", _MAPPED)
_MOST_GROUPS = 12


def group_sheet(table: Columns, recipe: Recipe, by: str = "") -> Sheet:
    """Each patient weighs the same in a segment, and one with no value there is left out of it."""
    if "segment" not in table or not np.isin(table["segment"], np.arange(1, 18)).all():
        remedy = "Give the segments.csv of `epmap batch` or `epmap cohort`."
        raise InputError("The table needs a column 'segment' of the numbers 1 to 17.", remedy=remedy)
    segments, groups = table["segment"].astype(int), _groups(table, by)
    if not recipe.show:
        raise InputError("No column is named.", None, "Give {setting} one.", Recipe.control("show"))
    blocks, chosen = [], recipe.chosen_limits()
    for item in listed(recipe.show):
        name = known(f"mean_{item}" if f"mean_{item}" in table else item, table, "column")
        if table[name].dtype.kind not in "fiub":
            raise InputError(f"The column {name!r} holds text, which has no mean.", remedy="Show numbers.")
        panels = tuple(_panel(group, segments[rows], table[name][rows]) for group, rows in groups.items())
        quantity = replace(_quantity(name), limits=chosen.get(item))
        limits = colour_limits(quantity, np.concatenate([[0], *(panel.values for panel in panels)]))
        blocks.append(Block(quantity.label, replace(quantity, limits=limits), panels))
    return Sheet(tuple(blocks), _mapped_shares(table, groups))


def _groups(table: Columns, by: str) -> dict[str, Ints]:
    """The rows of each group, by its title."""
    labels = np.full(len(table["segment"]), "")
    if by:
        cells = table[by := known(by, table, "column")].tolist()
        typed = [
            own.strip() if isinstance(own, str) else "" if np.isnan(own) else f"{own:g}" for own in cells
        ]
        first_spelling = {own.casefold(): own for own in reversed(typed)}
        texts = (first_spelling[own.casefold()] for own in typed)
        labels = np.array([f"{by} {text}" if text else f"No {by}" for text in texts])
    groups: dict[str, Ints] = {
        label: np.flatnonzero(labels == label) for label in sorted(set(labels.tolist()))
    }
    if len(groups) > _MOST_GROUPS:
        raise InputError(f"The column {by!r} makes {len(groups)} groups.", remedy="Group by fewer classes.")
    if "chamber" in table and any(len(set(table["chamber"][own]) - {""}) > 1 for own in groups.values()):
        raise InputError("The maps are of different chambers.", remedy="Draw one chamber at a time.")
    return groups


def _panel(group: str, segments: Ints, values: Floats) -> BySegment:
    counts = aha.segment_counts(segments[np.isfinite(values)])
    most = counts.max()
    span = "-".join(map(str, dict.fromkeys([counts[counts > 0].min(initial=most), most])))
    title = f"{group}: mean" if group else "Mean"
    return BySegment(f"{title} of {span} patient{'s' * (span != '1')}", aha.segment_means(segments, values))


def _quantity(name: str) -> Quantity:
    quantity = quantity_named(name.removeprefix("mean_"))
    return replace(quantity, scale="low_is_red" if name.endswith(_LOW_IS_BAD) else "high_is_red")


def _mapped_shares(table: Columns, groups: dict[str, Ints]) -> tuple[str, ...]:
    shares = [
        f"{np.nanmean(table[_MAPPED][rows]):.0f} %" + (f" in {group}" if group else "")
        for group, rows in groups.items()
        if _MAPPED in table and np.isfinite(table[_MAPPED][rows]).any()
    ]
    return (f"The mean share of a segment that has a voltage is {', '.join(shares)}.",) if shares else ()
