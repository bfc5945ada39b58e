"""Matplotlib figures in one house style, with no pyplot and no lasting change to its settings."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.records import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INK = "#1c2430"
MUTED = "#5b6675"

_STYLE: dict[Any, Any] = {
    "font.family": "DejaVu Sans",  # Ships with matplotlib, so figures match on every machine.
    "font.size": 9,
    "text.color": INK,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "legend.frameon": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "svg.hashsalt": "EPMapping",  # Otherwise each save has new random ids.
    "svg.fonttype": "none",  # Text stays editable in a drawing program.
}


@contextmanager
def house_style() -> Iterator[None]:
    """Matplotlib reads its style as each artist is made, so draw inside this block."""
    from matplotlib import style

    with style.context(["default", _STYLE]):
        yield


def new_figure(width_in: float, height_in: float) -> Figure:
    """A white figure with constrained layout. Fill it inside `house_style()`."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    with house_style():
        figure = Figure((width_in, height_in), dpi=150, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def save_figure(
    figure: Figure, path: Path | str, *, dpi: float = 200, size_in: tuple[float, float] | None = None
) -> None:
    """Write a PNG or SVG file, by its suffix. The same figure always gives the same bytes.

    At another `size_in`, a figure with automatic layout keeps its type size. One with a fixed layout,
    such as a bull's-eye, is scaled as a whole so that its lettering still fits.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".png", ".svg"):
        raise InputError("Figures are saved as PNG or SVG.", path, "End the name with .png or .svg.")
    width_in, height_in = size_in or figure.get_size_inches()
    zoom = 1.0 if figure.get_constrained_layout() else width_in / figure.get_figwidth()
    with _borrowed(figure):
        figure.set_size_inches(width_in / zoom, height_in / zoom)
        if suffix == ".png":
            figure.savefig(path, dpi=dpi * zoom, metadata={"Software": None}, pil_kwargs={"dpi": (dpi, dpi)})
            return
        svg = io.BytesIO()
        figure.savefig(svg, format="svg", dpi=dpi * zoom, metadata={"Date": None, "Creator": None})
    size = f'width="{72 * width_in:g}pt" height="{72 * height_in:g}pt"'.encode()
    Path(path).write_bytes(re.sub(rb'width="[\d.]+pt" height="[\d.]+pt"', size, svg.getvalue(), count=1))


def figure_pixels(figure: Figure) -> Array:
    """The figure as uint8 RGB, (H, W, 3), top row first."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    with _borrowed(figure):
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()


def plain(text: str) -> str:
    """Text that matplotlib prints as it stands, instead of reading `$...$` as a formula."""
    return text.replace("$", r"\$")


@contextmanager
def _borrowed(figure: Figure) -> Iterator[None]:
    """Draw in the house style, then undo the layout: it starts from where the last one ended."""
    size_in = figure.get_size_inches()
    places = [(axes, axes.get_position(original=True), axes.get_in_layout()) for axes in figure.axes]
    try:
        with house_style():
            yield
    finally:
        figure.set_size_inches(*size_in)
        for axes, position, in_layout in places:
            axes.set_position(position)
            axes.set_in_layout(in_layout)
