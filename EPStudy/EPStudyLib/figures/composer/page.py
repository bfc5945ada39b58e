"""A sheet of paper, measured in millimetres from its top left corner, that knows where its lettering is."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from EPStudyLib.figures.canvas import FONT, INK, new_figure
from EPStudyLib.figures.colours import MISSING_GREY
from EPStudyLib.figures.composer.content import Style
from EPStudyLib.figures.composer.recipe import MM_PER_INCH, Recipe
from EPStudyLib.records import Array, Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MM_PER_POINT = MM_PER_INCH / 72
PATCH, POINT, LINE, SHADE = "patch", "point", "line", "shade"
NO_DATA = Style("No data", MISSING_GREY)

_LINE_SPACING = 1.3
_WIDTH_ALLOWANCE = 1.04  # Hinting widens letters a little at some resolutions.
_OVERSAMPLING = 1.5  # Edges look as smooth as at 2, in half the time.
_SMOOTH_DPI = 450  # Finer pictures need no smoothing of their edges.
_MOST_SAMPLES = 3000  # Along a panel's side, which bounds memory.

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Box:
    left: float
    top: float
    width: float
    height: float

    @classmethod
    def around(cls, centre: Iterable[float], width: float, height: float) -> Box:
        x, y = centre
        return cls(x - width / 2, y - height / 2, width, height)

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def bottom(self) -> float:
        return self.top + self.height

    @property
    def centre(self) -> Floats:
        return np.array([self.left + self.width / 2, self.top + self.height / 2])

    def meets(self, other: Box) -> bool:
        across = self.left < other.right and other.left < self.right
        return across and self.top < other.bottom and other.top < self.bottom

    def holds(self, points: Floats, margin: float = 0.0) -> Array:
        """Of points (..., 2)."""
        return (np.abs(points - self.centre) <= np.array([self.width, self.height]) / 2 + margin).all(axis=-1)


class Page:
    """Draw on it inside `house_style()`, then take the figure from `finish`."""

    def __init__(self, recipe: Recipe, kept: dict[Hashable, Any] | None = None) -> None:
        self.recipe = recipe
        self.line_mm = recipe.font_pt * MM_PER_POINT * _LINE_SPACING
        self.key: dict[str, tuple[str, Style]] = {}
        self._figure = new_figure(1, 1)
        self._figure.set_layout_engine("none")
        self.axes = self._figure.add_axes((0, 0, 1, 1), autoscale_on=False)
        self.axes.set_axis_off()
        self._lettered: list[Box] = []
        self._avoided: Floats = np.empty((0, 2))
        self._kept = {} if kept is None else kept

    def finish(self, height_mm: float) -> Figure:
        dpi = self.recipe.dpi
        # Whole pixels, which a raster file would otherwise round down to.
        width_px, height_px = (
            round(mm / MM_PER_INCH * dpi) + 1e-6 for mm in (self.recipe.width_mm, height_mm)
        )
        self._figure.set_dpi(dpi)
        self._figure.set_size_inches(width_px / dpi, height_px / dpi)
        self.axes.set(xlim=(0, self.recipe.width_mm), ylim=(height_px / dpi * MM_PER_INCH, 0))
        return self._figure

    def once(self, key: Hashable, derive: Callable[[], _Value]) -> _Value:
        """What panels have in common, such as one view of one surface, is worked out once."""
        if key not in self._kept:
            self._kept[key] = derive()
        return self._kept[key]

    def explain(self, kind: str, style: Style) -> None:
        """Give the key an entry for a patch, a point, a line or a shade."""
        if style.label:
            self.key.setdefault(style.label, (kind, style))

    # Lettering

    def width_of(self, words: str, *, bold: bool = False, larger_pt: float = 0) -> float:
        return _width_in_ems(words, bold) * (self.recipe.font_pt + larger_pt) * MM_PER_POINT

    def wrapped(self, words: str, width_mm: float, **font: Any) -> list[str]:
        lines: list[str] = []
        for word in words.split():
            if lines and self.width_of(f"{lines[-1]} {word}", **font) <= width_mm:
                lines[-1] += f" {word}"
                continue
            lines.append(word)
            while len(lines[-1]) > 1 and self.width_of(long := lines[-1], **font) > width_mm:
                fits = max(int(0.9 * len(long) * width_mm / self.width_of(long, **font)), 1)
                lines[-1:] = long[:fits], long[fits:]
        return lines

    def write(
        self,
        x: float,
        y: float,
        words: str,
        align: str = "center",
        *,
        bold: bool = False,
        larger_pt: float = 0,
        colour: Any = INK,
        badge: Any = None,
        **more: Any,
    ) -> None:
        """One line of text with its middle at height `y`, on a `badge` of that colour if one is given."""
        width = self.width_of(words, bold=bold, larger_pt=larger_pt)
        left = x - width * {"left": 0, "center": 0.5, "right": 1}[align]
        self.reserve(Box(left, y - self.line_mm / 2, width, self.line_mm))
        if badge is not None:
            more["bbox"] = {"boxstyle": "round,pad=0.1,rounding_size=0.3", "facecolor": badge, "linewidth": 0}
        more |= {"size": self.recipe.font_pt + larger_pt, "weight": "bold" if bold else "normal"}
        self.axes.text(
            x, y, words, ha=align, va="center_baseline", color=colour, parse_math=False, zorder=9, **more
        )

    def reserve(self, box: Box) -> None:
        self._lettered.append(box)

    def avoid(self, points: Floats) -> None:
        """Keep later labels off these points (N, 2)."""
        self._avoided = np.vstack([self._avoided, points])

    def label(
        self, places: Floats, words: str, within: Box, *, insist: bool = False, **look: Any
    ) -> Box | None:
        """Write at the first of the places (N, 2) that is free. To `insist` is to cover points if need be."""
        size = self.width_of(words, bold=look.get("bold", False)) + 0.6, self.line_mm
        inner = Box.around(within.centre, within.width - size[0], within.height - size[1])
        boxes = [Box.around(place, *size) for place in places[inner.holds(places)]]
        near = [box for box in self._lettered if box.meets(within)]
        for may_cover in (False, True)[: 1 + insist]:
            for box in boxes:
                if not any(map(box.meets, near)) and (may_cover or not box.holds(self._avoided, 0.5).any()):
                    self.write(box.centre[0], box.centre[1], words, **look)
                    return box
        return None

    # Drawing

    def samples_per_mm(self, box: Box) -> float:
        """More than is printed, which smooths edges."""
        dpi = max(self.recipe.dpi, min(_OVERSAMPLING * self.recipe.dpi, _SMOOTH_DPI))
        return min(dpi / MM_PER_INCH, _MOST_SAMPLES / max(box.width, box.height))

    def picture(self, box: Box, colours: Floats) -> Any:
        """Colours (H, W, 3) from 0 to 1, top row first, stored at the printed resolution."""
        from PIL import Image

        size_px = [max(round(mm * self.recipe.dpi / MM_PER_INCH), 1) for mm in (box.width, box.height)]
        image = Image.fromarray((255 * colours + 0.5).astype(np.uint8))
        pixels = np.asarray(image.resize((size_px[0], size_px[1]), Image.Resampling.HAMMING))
        extent = (box.left, box.right, box.bottom, box.top)
        return self.axes.imshow(pixels, extent=extent, aspect="auto", interpolation="none", zorder=1)

    def lines(self, pieces: Floats, colour: Any, width_pt: float, zorder: float = 3, **more: Any) -> None:
        """Lines (N, K, 2) of K points each, as one path."""
        from matplotlib.lines import Line2D

        x, y = (
            np.pad(np.asarray(pieces, float), ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
            .reshape(-1, 2)
            .T
        )
        look = {"color": colour, "linewidth": width_pt, "solid_capstyle": "round", "zorder": zorder}
        self.axes.add_artist(Line2D(x, y, snap=False, **look, **more))

    def rectangle(self, box: Box, colour: Any, **more: Any) -> None:
        from matplotlib.patches import Rectangle

        look = {"facecolor": colour, "linewidth": 0, "zorder": 2} | more
        self.axes.add_artist(Rectangle((box.left, box.top), box.width, box.height, **look))


@lru_cache(4096)
def _width_in_ems(words: str, bold: bool) -> float:
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(family=[FONT], style="normal", weight="bold" if bold else "normal", size=1)
    return _WIDTH_ALLOWANCE * text_to_path.get_text_width_height_descent(words, font, False)[0]
