"""Colour scales, and the key to everything else."""

import numpy as np

from EPStudyLib.figures.canvas import MUTED
from EPStudyLib.figures.colours import colour_limits, colour_table, colour_ticks
from EPStudyLib.figures.composer.content import Mark
from EPStudyLib.figures.composer.marks import draw_mark
from EPStudyLib.figures.composer.page import PATCH, POINT, SHADE, Box, Page
from EPStudyLib.records import Floats, Quantity

_BAR_LINES = 0.75  # A bar's height, in lines of text.
_LONGEST_BAR_LINES = 22
_SYMBOL_LINES = 1.2
_GAP_MM = 3.0


def draw_scale(page: Page, room: Box, quantity: Quantity, values: Floats, title: str = "") -> float:
    """A bar in the middle of `room`, whose ends are open where values lie beyond. Returns its foot."""
    if quantity.scale == "segments":  # They are numbered where they lie.
        return room.top
    limits = colour_limits(quantity, values)
    table, ticks = colour_table(quantity, page.recipe.palette, limits), colour_ticks(quantity, limits)
    labels = [f"{tick:z.4g}".replace("-", "\N{MINUS SIGN}") for tick in ticks]
    if quantity.scale != "cyclic" and np.any(values < limits[0]):
        labels[0] = f"≤ {labels[0]}"
    if quantity.scale != "cyclic" and np.any(values > limits[1]):
        labels[-1] = f"≥ {labels[-1]}"
    widest = max(map(page.width_of, labels))
    margin = max(widest / 2, page.width_of(quantity.unit) + 1.5)
    width = min(room.width - 2 * margin, _LONGEST_BAR_LINES * page.line_mm)
    if quantity.scale == "yes_no":
        ticks, labels, width = np.array([0.25, 0.75]), ["No", "Yes"], 6 * page.line_mm
    if title:
        page.write(room.centre[0], room.top + 0.8 + page.line_mm / 2, title)
    bar = Box(
        room.centre[0] - width / 2,
        room.top + 1 + page.line_mm * bool(title),
        width,
        _BAR_LINES * page.line_mm,
    )
    page.picture(bar, np.repeat(table[np.newaxis], max(1024 // len(table), 1), axis=1))
    if quantity.unit:
        page.write(bar.right + 1.2, bar.centre[1], quantity.unit, "left")
    gaps = len(ticks) - 1
    every = next((n for n in range(1, gaps) if gaps % n == 0 and n * width / gaps > widest + 1), gaps)
    places = bar.left + width * (ticks - limits[0]) / (limits[1] - limits[0])
    page.lines(np.array([[(x, bar.bottom), (x, bar.bottom + 0.5)] for x in places]), MUTED, 0.5)
    for x, label in list(zip(places, labels, strict=True))[::every]:
        page.write(x, bar.bottom + 0.5 + 0.55 * page.line_mm, label)
    return bar.bottom + 0.5 + 1.1 * page.line_mm


def draw_key(page: Page, room: Box) -> float:
    """What the panels have explained, in centred lines. Returns its foot."""
    symbol_mm = _SYMBOL_LINES * page.line_mm
    lines: list[list[tuple[str, float]]] = []
    texts = {label: page.wrapped(label, room.width - symbol_mm - _GAP_MM) for label in page.key}
    for label, own in texts.items():
        width = symbol_mm + max(map(page.width_of, own), default=0) + _GAP_MM
        if not lines or sum(taken for _, taken in lines[-1]) + width > room.width:
            lines.append([])
        lines[-1].append((label, width))
    y = room.top
    for line in lines:
        x = room.centre[0] - (sum(width for _, width in line) - _GAP_MM) / 2
        for label, width in line:
            _symbol(page, label, Box(x, y + 0.15 * page.line_mm, symbol_mm - 1, 0.7 * page.line_mm))
            for number, words in enumerate(texts[label]):
                page.write(x + symbol_mm, y + (number + 0.5) * page.line_mm, words, "left")
            x += width
        y += page.line_mm * (max(len(texts[label]) for label, _ in line) + 0.15)
    return y


def _symbol(page: Page, label: str, box: Box) -> None:
    kind, style = page.key[label]
    y = box.centre[1]
    if kind == PATCH:
        page.rectangle(box, style.colour, edgecolor=MUTED, linewidth=0.3)
    elif kind == SHADE:
        page.rectangle(box, MUTED)
        ring = np.array([(x, y) for x in (box.left, box.right) for y in (box.top, box.bottom)])
        draw_mark(page, Mark(style, ring[[(0, 1, 2), (1, 2, 3)], :]))
    else:
        corners = [box.centre] if kind == POINT else [(box.left, y), (box.right, y)]
        draw_mark(page, Mark(style, np.array([corners])))
