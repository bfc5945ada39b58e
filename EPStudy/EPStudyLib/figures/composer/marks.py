"""Points, lines and arrows over a map. Each has a contrasting rim, so that it shows on any colour."""

from dataclasses import replace
from typing import Any

import numpy as np

from EPStudyLib.figures.canvas import INK
from EPStudyLib.figures.composer.content import Mark, Style
from EPStudyLib.figures.composer.page import LINE, MM_PER_POINT, POINT, SHADE, Box, Page
from EPStudyLib.records import Array, Bools, Floats

_MOST_VECTOR_POINTS = 2000
_DOT = "."
_SPARSE_DOTS_PER_MM2 = 0.3  # Denser dots shrink, so that they never hide much of the map.
_VEIL = 0.2
_HEAD_SHARE = 0.35  # Of an arrow's length.


def ink_on(colour: Array | tuple[float, ...]) -> str:
    """The ink that can be read on a colour."""
    return INK if np.dot(colour, (0.299, 0.587, 0.114)) > 0.5 else "white"


def part_of(mark: Mark, kept: Bools, corners: Floats) -> Mark:
    """Some of a mark's items, given new `corners` for all of them."""
    names = tuple(name for name, keep in zip(mark.names, kept, strict=False) if keep)
    return replace(mark, corners=corners[kept], names=names)


def draw_marks(page: Page, marks: list[Mark], within: Box) -> None:
    """Marks in the page's coordinates. Names come last, so that they can keep off all points."""
    for mark in marks:
        if len(mark.corners):
            draw_mark(page, mark, within.width * within.height)
            page.explain((POINT, LINE, SHADE)[mark.corners.shape[1] - 1], mark.style)
    for mark in marks:
        for name, (point, *_) in zip(mark.names, mark.corners, strict=False):
            _name(page, name, point, within)


def draw_mark(page: Page, mark: Mark, area_mm2: float = np.inf) -> None:
    style, corners = mark.style, mark.corners
    if corners.shape[1] == 1:
        _points(page, corners[:, 0], style, area_mm2)
    elif corners.shape[1] == 3:
        _shade(page, corners, style)
    else:
        pieces = _with_heads(corners) if style.arrows else corners
        page.lines(pieces, ink_on(style.colour), style.size_pt / 4 + (0.4 if style.arrows else 0.7), 4)
        page.lines(pieces, style.colour, style.size_pt / 4, 4)


def _points(page: Page, points: Floats, style: Style, area_mm2: float) -> None:
    look: dict[str, Any] = {"marker": style.symbol, "ms": style.size_pt, "mfc": style.colour, "mew": 0.5}
    if style.symbol == _DOT:
        shrink = np.clip(np.sqrt(_SPARSE_DOTS_PER_MM2 * area_mm2 / len(points)), 0.25, 1)
        look |= {"marker": "o", "ms": style.size_pt * shrink, "mew": 0, "alpha": 0.7}
    else:
        page.avoid(points)
    look |= {"mec": ink_on(style.colour), "rasterized": len(points) > _MOST_VECTOR_POINTS}
    page.lines(points[np.newaxis], style.colour, 0, 3 if style.symbol == _DOT else 5, **look)


def _shade(page: Page, corners: Floats, style: Style) -> None:
    """Hatched, since a plain veil would turn the map's colours into others."""
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    (x, y), (u, v) = (corners[:, 1] - corners[:, 0]).T, (corners[:, 2] - corners[:, 0]).T
    corners = np.where((x * v < y * u)[:, None, None], corners[:, ::-1], corners)  # Or overlaps would cancel.
    look = {"facecolor": (*style.colour, _VEIL), "edgecolor": style.colour, "hatch": "/" * 7, "zorder": 3.5}
    page.axes.add_artist(PathPatch(Path.make_compound_path_from_polys(corners), linewidth=0, **look))
    sides = corners[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2, 2)
    _, firsts, counts = np.unique(sides.sum(axis=1).round(6), axis=0, return_index=True, return_counts=True)
    page.lines(sides[firsts[counts == 1]], ink_on(style.colour), style.size_pt / 8, 3.5)


def _with_heads(pieces: Floats) -> Floats:
    tips, back = pieces[:, 1], _HEAD_SHARE * (pieces[:, 0] - pieces[:, 1])
    aside = back[:, ::-1] * (0.5, -0.5)
    return np.concatenate([pieces, *(np.stack([tips, tips + back + s * aside], axis=1) for s in (-1, 1))])


def _name(page: Page, name: str, point: Floats, within: Box) -> None:
    """Beside the point if there is room, else further off, at the end of a line."""
    turns = np.radians([90, 270, 0, 180, 45, 135, 225, 315])
    ways = np.column_stack([np.cos(turns), -np.sin(turns)])
    half = np.array([page.width_of(name, bold=True), page.line_mm]) / 2
    places = np.vstack([point + ways * (half + gap_mm) for gap_mm in (1.8, 4, 7, 11, 16)])
    box = page.label(places, name, within, insist=True, bold=True, colour="white", badge=INK)
    if box is not None:
        page.lines(np.array([[point, box.centre]]), INK, 0.2 / MM_PER_POINT, 4.5)
