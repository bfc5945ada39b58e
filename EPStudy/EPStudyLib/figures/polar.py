"""A bull's-eye of 17 values, as a figure of its own."""

from dataclasses import replace
from typing import TYPE_CHECKING

from EPStudyLib.figures.colours import colour_limits, known_values
from EPStudyLib.figures.composer.content import Block, BySegment, Sheet
from EPStudyLib.figures.composer.layout import compose
from EPStudyLib.figures.composer.recipe import LONE_PANEL, Recipe
from EPStudyLib.records import Array, Quantity

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def segment_plot(
    values: Array, quantity: Quantity, recipe: Recipe = LONE_PANEL, *, caption: str = ""
) -> "Figure":
    """One colour and one printed value for each segment. NaN is grey."""
    values = known_values(quantity, values)
    if values.shape != (17,):
        raise ValueError(f"Expected 17 segment values, got shape {values.shape}.")
    quantity = replace(quantity, limits=colour_limits(quantity, values))
    return compose(Sheet((Block(quantity.label, quantity, (BySegment("", values),)),), (caption,)), recipe)
