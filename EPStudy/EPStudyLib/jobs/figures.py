"""Figures and movies as the bytes of their files, so that work which is cancelled leaves nothing behind."""

import tempfile
from pathlib import Path

from EPStudyLib.errors import InputError
from EPStudyLib.figures.canvas import save_figure
from EPStudyLib.figures.composer.content import Sheet
from EPStudyLib.figures.composer.layout import compose
from EPStudyLib.figures.composer.movie import write_movie
from EPStudyLib.figures.composer.recipe import Recipe
from EPStudyLib.io.staging import writing
from EPStudyLib.progress import Progress


def drawn(
    sheet: Sheet, recipe: Recipe, suffix: str, *, movie: str = "", frames: int = 0, progress: Progress
) -> bytes:
    with tempfile.TemporaryDirectory(prefix="epmapping-") as folder, writing(Path(folder)):
        path = Path(folder, f"figure{suffix}")
        if movie:
            write_movie(sheet, recipe, movie, path, frames=frames, progress=progress)
        else:
            save_figure(compose(sheet, recipe, progress), path, dpi=recipe.dpi)
        return path.read_bytes()


def previewed(sheet: Sheet, recipe: Recipe, resident: object, progress: Progress) -> bytes | Exception:
    """A PNG file, or the reason why there is none: a preview was not asked for, and earns no dialog."""
    try:
        return drawn(sheet, recipe, ".png", progress=progress)
    except InputError as error:
        return error
