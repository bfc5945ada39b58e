"""Matplotlib figures in one house style, with no pyplot and no lasting change to its settings."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.records import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INK = "#1c2430"
MUTED = "#5b6675"
FONT = "DejaVu Sans"  # Ships with matplotlib, so figures match on every machine.
SUFFIXES = (".pdf", ".svg", ".png", ".tif", ".tiff")

_SCREEN_DPI = 130
_UNDATED = {".pdf": ("CreationDate", "Creator", "Producer"), ".svg": ("Date", "Creator")}
_STYLE: dict[Any, Any] = {
    "font.family": FONT,
    "font.size": 9,
    "text.color": INK,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "hatch.linewidth": 0.5,
    "legend.frameon": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "svg.hashsalt": "EPMapping",  # Otherwise each save has new random ids.
    "svg.fonttype": "none",  # Text stays editable in a drawing program.
    "pdf.fonttype": 42,  # Likewise. Journals refuse the default, Type 3.
    "image.composite_image": False,  # Each panel stays a picture of its own.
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

    with house_style():
        figure = _figure_class()((width_in, height_in), dpi=150, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


@cache
def _figure_class() -> type[Figure]:
    from matplotlib.figure import Figure

    class HouseFigure(Figure):
        """Keeps its text as text, whoever saves it, and shows itself in a notebook."""

        def savefig(self, *arguments: Any, **options: Any) -> None:
            with house_style():
                super().savefig(*arguments, **options)

        def _repr_png_(self) -> bytes:
            png = io.BytesIO()
            self.savefig(png, format="png", dpi=_SCREEN_DPI)
            return png.getvalue()

    return HouseFigure


def check_suffix(path: Path | str) -> str:
    if (suffix := Path(path).suffix.lower()) not in SUFFIXES:
        remedy = "End the name with .pdf, .svg, .tif or .png."
        raise InputError("Figures are saved as PDF, SVG, TIFF or PNG.", path, remedy)
    return suffix


def save_figure(figure: Figure, path: Path | str, *, dpi: float = 200) -> None:
    """Write a PDF, SVG, TIFF or PNG file, by its suffix. The same figure always gives the same bytes."""
    from PIL import Image

    suffix = check_suffix(path)
    if suffix in _UNDATED:
        with _borrowed(figure):
            figure.savefig(path, dpi=dpi, metadata=dict.fromkeys(_UNDATED[suffix]))
        return
    packing = {"compress_level": 3} if suffix == ".png" else {"compression": "tiff_lzw"}
    Image.fromarray(figure_pixels(figure, dpi)).save(path, dpi=(dpi, dpi), **packing)


def figure_pixels(figure: Figure, dpi: float | None = None) -> Array:
    """The figure as uint8 RGB, (H, W, 3), top row first."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    with _borrowed(figure):
        figure.set_dpi((dpi or figure.dpi) * (1 + 1e-9))  # Agg rounds its size down.
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()


def plain(text: str) -> str:
    """Text that matplotlib prints as it stands, instead of reading `$...$` as a formula."""
    return text.replace("$", r"\$")


@contextmanager
def _borrowed(figure: Figure) -> Iterator[None]:
    """Draw in the house style, then undo the layout: it starts from where the last one ended."""
    dpi = figure.dpi
    places = [(axes, axes.get_position(original=True), axes.get_in_layout()) for axes in figure.axes]
    try:
        with house_style():
            yield
    finally:
        figure.set_dpi(dpi)
        for axes, position, in_layout in places:
            axes.set_position(position)
            axes.set_in_layout(in_layout)
