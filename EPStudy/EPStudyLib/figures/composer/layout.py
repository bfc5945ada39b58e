"""Panels in a grid: a block for each map, a letter for each panel and one legend for each scale."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import count, groupby, product, takewhile
from string import ascii_uppercase
from typing import TYPE_CHECKING, Any

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.figures.canvas import MUTED, house_style
from EPStudyLib.figures.composer import discs, solid
from EPStudyLib.figures.composer.content import Block, BySegment, Panel, Polar, Sheet, Slice, View
from EPStudyLib.figures.composer.legends import draw_key, draw_scale
from EPStudyLib.figures.composer.page import Box, Page
from EPStudyLib.figures.composer.recipe import MM_PER_INCH, Recipe
from EPStudyLib.figures.composer.slices import draw_slice
from EPStudyLib.figures.composer.traces import draw_traces
from EPStudyLib.progress import Progress, silent
from EPStudyLib.records import Floats, Quantity
from EPStudyLib.records.traces import Traces

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARGIN_MM = 1.0
_GAP_MM = 2.0
_NARROWEST_LINES = 11.5  # A panel's least width, in lines of text: 37 mm at 7 pt.
_TALLEST_LINES = 36  # A lone panel does not grow to fill a page.
_LETTER_PT = 2.0  # Larger than the smallest type.
_HEADING_PT = 1.0
_MOST_PIXELS = 200e6  # Drawing takes several bytes for each.


def compose(
    sheet: Sheet,
    recipe: Recipe,
    progress: Progress = silent,
    *,
    frame: tuple[float, Floats] | None = None,
    kept: dict[Hashable, Any] | None = None,
) -> Figure:
    """The figure at its printed size.

    For the frames of a movie, `frame` fixes the 3D views' span and centre, and `kept` holds what they share.
    """
    with house_style():
        return _Layout(sheet, Page(recipe, kept), frame, progress).draw()


def panel_letters() -> Iterator[str]:
    return ("".join(letters) for length in count(1) for letters in product(ascii_uppercase, repeat=length))


class _Layout:
    def __init__(
        self, sheet: Sheet, page: Page, frame: tuple[float, Floats] | None, progress: Progress
    ) -> None:
        self.sheet, self.page, self.progress = sheet, page, progress
        self.panels = [panel for block in sheet.blocks for panel in block.panels]
        views = [panel for panel in self.panels if isinstance(panel, View)]
        self.frames = dict.fromkeys(views, frame) if frame else solid.frames(views)
        self.ruled = next(iter(views), None)
        self.letters = dict(zip(self.panels, panel_letters(), strict=False)) if len(self.panels) > 1 else {}
        self.width = page.recipe.width_mm - 2 * _MARGIN_MM
        self.columns, self.abreast = self._grid()
        self.panel_mm = (self.width + _GAP_MM) / (self.columns * self.abreast) - _GAP_MM
        self.height_mm = min(self.panel_mm, max(_TALLEST_LINES * page.line_mm, self._least_mm()))

    def draw(self) -> Figure:
        page, blocks, y = self.page, self.sheet.blocks, _MARGIN_MM
        dpi = page.recipe.dpi
        if len(self.panels) * self.panel_mm * self.height_mm * (dpi / MM_PER_INCH) ** 2 > _MOST_PIXELS:
            remedy = "Lower {setting}, or the width."
            raise InputError(
                f"At {dpi} dpi the figure is too large to draw.", None, remedy, Recipe.control("dpi")
            )
        for first in range(0, len(blocks), self.abreast):
            y = self._line(range(first, min(first + self.abreast, len(blocks))), y) + _GAP_MM
        y = draw_key(page, Box(_MARGIN_MM, y - _GAP_MM / 2, self.width, 0))
        notes = dict.fromkeys((*(_note(block, self.sheet) for block in blocks), *self.sheet.remarks))
        y = self._paragraph(" ".join(filter(None, notes)), Box(_MARGIN_MM, y, self.width, 0), colour=MUTED)
        return page.finish(y + _MARGIN_MM)

    def _least_mm(self) -> float:
        tables = [(p, b.quantity) for b in self.sheet.blocks for p in b.panels if isinstance(p, BySegment)]
        return max(
            [_NARROWEST_LINES * self.page.line_mm, *(discs.least_width_mm(self.page, *t) for t in tables)]
        )

    def _grid(self) -> tuple[int, int]:
        """The columns of a block, and how many blocks stand abreast. Lines are filled evenly."""
        fit = int((self.width + _GAP_MM) // (self._least_mm() + _GAP_MM))
        if not fit:
            raise InputError(
                f"Type of {self.page.recipe.font_pt:g} pt does not fit a figure this narrow.",
                remedy=f"Make {{setting}} at least {math.ceil(self._least_mm() + 2 * _MARGIN_MM)} mm.",
                setting=Recipe.control("width_mm"),
            )
        columns = _evenly(max(len(block.panels) for block in self.sheet.blocks), fit)
        return columns, _evenly(len(self.sheet.blocks), fit // columns)

    def _line(self, numbers: range, top: float) -> float:
        """Blocks abreast, with their scales. Returns their foot."""
        blocks, step = [self.sheet.blocks[n] for n in numbers], self.columns * (self.panel_mm + _GAP_MM)
        lefts = _MARGIN_MM + step * (np.arange(len(blocks)) + (self.abreast - len(blocks)) / 2)
        y = max(
            self._paragraph(
                block.heading if _is_coloured(block) else "",
                Box(left, top, step - _GAP_MM, 0),
                bold=True,
                larger_pt=_HEADING_PT,
            )
            for block, left in zip(blocks, lefts, strict=True)
        )
        for first in range(0, max(len(block.panels) for block in blocks), self.columns):
            row = [
                (panel, block.quantity, left + column * (self.panel_mm + _GAP_MM))
                for block, left in zip(blocks, lefts, strict=True)
                for column, panel in enumerate(block.panels[first : first + self.columns])
            ]
            y = max(self._title(panel, left, y + 0.5) for panel, _, left in row) + 0.5
            for panel, quantity, left in row:
                self._panel(panel, quantity, Box(left, y, self.panel_mm, self.height_mm))
            y += self.height_mm + 0.5
        foot, scales = y, [_scale(b.quantity) if _is_coloured(b) else None for b in self.sheet.blocks]
        for scale, run in groupby(numbers, scales.__getitem__):
            own = list(run)
            if scale and scales[own[-1] + 1 : own[-1] + 2] != [scale]:  # Or else the next line has it.
                room = Box(lefts[own[0] - numbers[0]], y, len(own) * step - _GAP_MM, 0)
                values = [
                    b.values for b, other in zip(self.sheet.blocks, scales, strict=True) if other == scale
                ]
                served = takewhile(lambda n: scales[n] == scale, range(own[-1], -1, -1))  # noqa: B023
                title = self._bar_title([self.sheet.blocks[n] for n in served][::-1], room.width)
                foot = max(foot, draw_scale(self.page, room, scale, np.concatenate(values), title))
        return foot

    def _bar_title(self, blocks: list[Block], width_mm: float) -> str:
        """Which panels a bar serves, and what it shows if there is room. A lone map's heading says so."""
        if sum(map(_is_coloured, self.sheet.blocks)) < 2:
            return ""
        panels = [own for block in blocks for own in block.panels if not isinstance(own, Traces)]
        first, last = self.letters[panels[0]], self.letters[panels[-1]]
        letters = first if first == last else f"{first}\N{EN DASH}{last}"
        whole = f"{letters}: {', '.join(dict.fromkeys(block.quantity.label for block in blocks))}"
        return whole if self.page.width_of(whole) < width_mm else letters

    def _paragraph(self, words: str, room: Box, colour: Any = None, **font: Any) -> float:
        y, spacing = room.top, self.page.line_mm * (1 + font.get("larger_pt", 0) / self.page.recipe.font_pt)
        for line in self.page.wrapped(words, room.width, **font):
            self.page.write(
                room.left, y + spacing / 2, line, "left", **font, **{"colour": colour} if colour else {}
            )
            y += spacing
        return y

    def _title(self, panel: Panel, left: float, top: float) -> float:
        page, indent = self.page, 0.0
        if letter := self.letters.get(panel):
            page.write(left, top + 0.45 * page.line_mm, letter, "left", bold=True, larger_pt=_LETTER_PT)
            indent = page.width_of(letter, bold=True, larger_pt=_LETTER_PT) + 1.5
        foot = self._paragraph(panel.title, Box(left + indent, top, self.panel_mm - indent, 0))
        return max(foot, top + page.line_mm * bool(letter))

    def _panel(self, panel: Panel, quantity: Quantity, box: Box) -> None:
        self.progress(self.panels.index(panel) / len(self.panels), "Drawing figures")
        if isinstance(panel, View):
            if panel is self.ruled:
                solid.draw_ruler(self.page, box, self.frames[panel][0])
            solid.draw_view(self.page, box, panel, quantity, self.frames[panel])
        elif isinstance(panel, Polar):
            discs.draw_polar(self.page, box, panel, quantity)
        elif isinstance(panel, BySegment):
            discs.draw_by_segment(self.page, box, panel, quantity)
        elif isinstance(panel, Slice):
            draw_slice(self.page, box, panel, quantity)
        else:
            draw_traces(self.page, box, panel)


def _evenly(items: int, most: int) -> int:
    return math.ceil(items / math.ceil(items / most))


def _is_coloured(block: Block) -> bool:
    return not all(isinstance(panel, Traces) for panel in block.panels)


def _scale(quantity: Quantity) -> Quantity:
    """All that a legend shows of it."""
    return replace(quantity, name="", label="", note="")


def _note(block: Block, sheet: Sheet) -> str:
    """A caveat names its map, unless all maps have it."""
    note = block.quantity.note
    if not note:
        return ""
    is_common = all(other.quantity.note == note for other in sheet.blocks)
    return ("" if is_common else f"{block.quantity.label}: ") + note.rstrip(".") + "."
