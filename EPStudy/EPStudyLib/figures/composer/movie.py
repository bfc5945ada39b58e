"""Movies for talks: a view that turns, and an activation that spreads."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from EPStudyLib.errors import InputError
from EPStudyLib.figures.canvas import figure_pixels
from EPStudyLib.figures.colours import colour_limits
from EPStudyLib.figures.composer.content import Sheet, View
from EPStudyLib.figures.composer.layout import compose
from EPStudyLib.figures.composer.recipe import Recipe, known
from EPStudyLib.figures.composer.solid import framed_mm
from EPStudyLib.progress import Progress, silent
from EPStudyLib.records import Array

MOVIES = ("turn", "activation")
MOVIE_SUFFIXES = (".gif", ".webp")
FRAMES = 60

_LENGTH_MS = 6000  # Slow enough to talk over.
_MOST_FRAMES = _LENGTH_MS // 20  # Browsers slow down a GIF whose frames are shorter than 20 ms.


def check_frames(frames: int) -> None:
    if not 2 <= frames <= _MOST_FRAMES:
        raise InputError(f"A movie takes at least two frames and at most {_MOST_FRAMES}, not {frames}.")


def write_movie(
    sheet: Sheet, recipe: Recipe, kind: str, path: Path, *, frames: int = FRAMES, progress: Progress = silent
) -> None:
    """A looping GIF or WebP of the sheet's 3D views. Its other panels stand still."""
    from PIL import Image

    if path.suffix.lower() not in MOVIE_SUFFIXES:
        raise InputError("Movies are saved as GIF or WebP.", remedy="End the name with .gif or .webp.")
    check_frames(frames)
    if not any(isinstance(panel, View) for block in sheet.blocks for panel in block.panels):
        raise InputError("A movie needs a 3D view.", None, "Add one to {setting}.", Recipe.control("views"))
    pictures: list[Image.Image] = []
    for pixels in (_turning if known(kind, MOVIES, "movie") == "turn" else _spreading)(sheet, recipe, frames):
        progress(len(pictures) / frames, "Drawing the movie")
        pictures.append(Image.fromarray(pixels))
    # The key grows when something comes into sight.
    size = pictures[0].width, max(picture.height for picture in pictures)
    sheets = [Image.new("RGB", size, "white") for _ in pictures]
    for blank, picture in zip(sheets, pictures, strict=True):
        blank.paste(picture)
    sheets[0].save(
        path, save_all=True, append_images=sheets[1:], duration=_LENGTH_MS // frames, loop=0, quality=90
    )


def _turning(sheet: Sheet, recipe: Recipe, frames: int) -> Iterator[Array]:
    """About each view's upright, with a frame that holds the heart from every side."""
    points_mm = np.vstack([framed_mm(p) for b in sheet.blocks for p in b.panels if isinstance(p, View)])
    centre_mm = (points_mm.min(axis=0) + points_mm.max(axis=0)) / 2
    frame = 2 * float(np.linalg.norm(points_mm - centre_mm, axis=1).max()), centre_mm
    for angle_deg in np.linspace(0, 360, frames, endpoint=False):
        turn = Rotation.from_euler("y", angle_deg, degrees=True).as_matrix()
        turned = _with_views(sheet, lambda view: replace(view, title="", axes=turn @ view.axes))  # noqa: B023
        yield figure_pixels(compose(turned, recipe, frame=frame))


def _spreading(sheet: Sheet, recipe: Recipe, frames: int) -> Iterator[Array]:
    for block in sheet.blocks:
        quantity = block.quantity
        if (
            quantity.unit != "ms"
            or quantity.scale not in ("low_is_red", "cyclic")
            or np.isnan(block.values).all()
        ):
            remedy = "Give {setting} a map such as activation_ms."
            raise InputError(
                f"{quantity.label} holds no activation times.", None, remedy, Recipe.control("show")
            )
    times_ms = np.concatenate([block.values for block in sheet.blocks])
    first_ms, last_ms = colour_limits(replace(sheet.blocks[0].quantity, limits=None), times_ms)
    kept: dict[Hashable, Any] = {}
    for time_ms in np.linspace(first_ms, last_ms, frames):
        now = _with_views(sheet, lambda v: replace(v, title=f"{v.title}, {time_ms:z.0f} ms", until=time_ms))  # noqa: B023
        yield figure_pixels(compose(now, recipe, kept=kept))


def _with_views(sheet: Sheet, change: Callable[[View], View]) -> Sheet:
    blocks = [
        replace(block, panels=tuple(change(p) if isinstance(p, View) else p for p in block.panels))
        for block in sheet.blocks
    ]
    return replace(sheet, blocks=tuple(blocks))
