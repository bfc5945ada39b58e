"""Composed figures and movies."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from slicer import vtkMRMLScene

from EPStudyLib.figures.canvas import check_suffix
from EPStudyLib.figures.composer.caption import draft_caption
from EPStudyLib.figures.composer.content import Sheet
from EPStudyLib.figures.composer.layout import compose
from EPStudyLib.figures.composer.movie import FRAMES
from EPStudyLib.figures.composer.recipe import MM_PER_INCH, Recipe
from EPStudyLib.io.captions import check_none_is_lost, companion_texts
from EPStudyLib.io.staging import staged_file
from EPStudyLib.jobs import Job
from EPStudyLib.jobs.figures import drawn, previewed
from EPStudyLib.progress import Progress, silent
from EPStudyLib.scene.composition import mean_sheet, sheet_of
from EPStudyLib.scene.study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOVIE_DPI = 110  # A slide's width at the usual printed width.
_PREVIEW_PX = 1000  # Its lettering can be read once it is enlarged.
_PAINTER = "painter"  # A resident keeps the process, so that only the first preview waits for imports.


class FigureLogic:
    """Each method takes the study's saved recipe unless it is given one, which the study then keeps."""

    def __init__(self, scene: vtkMRMLScene) -> None:
        self.scene = scene

    def figure(self, study: Study, recipe: Recipe | None = None, progress: Progress = silent) -> "Figure":
        """A matplotlib figure at its printed size."""
        return compose(*_sheet(study, recipe), progress)

    def caption(self, study: Study, recipe: Recipe | None = None) -> str:
        """A draft that names the panels, the scales and the cut-offs."""
        sheet, recipe = _sheet(study, recipe)
        return draft_caption(sheet, recipe.palette)

    def write(
        self,
        study: Study,
        path: Path,
        recipe: Recipe | None = None,
        progress: Progress = silent,
        *,
        force: bool = False,
    ) -> None:
        """A PDF, SVG, TIFF or PNG file, with `.caption.txt` and `.recipe.json` beside it.

        It takes `force` to replace a caption or recipe that was edited, or is another figure's.
        """
        self.writing(study, path, recipe, force=force).run(progress)

    def writing(
        self, study: Study, path: Path, recipe: Recipe | None = None, *, force: bool = False
    ) -> Job[None]:
        """`write`, as a job."""
        return sheet_writing(*_sheet(study, recipe), Path(path), force)

    def preview(self, study: Study, recipe: Recipe) -> Job[tuple[bytes | Exception, str]]:
        """A small PNG file, or why it cannot be drawn, and the caption."""
        sheet, dpi = sheet_of(study, recipe), round(_PREVIEW_PX * MM_PER_INCH / max(recipe.width_mm, 180))
        small = replace(recipe, dpi=dpi)
        caption = draft_caption(sheet, recipe.palette)
        return Job(
            "Drawing the preview", partial(previewed, sheet, small), lambda png: (png, caption), _PAINTER
        )

    def write_mean(
        self, studies: Sequence[Study], path: Path, recipe: Recipe | None = None, *, force: bool = False
    ) -> None:
        """The mean polar plots of a cohort, with a study for each patient."""
        recipe = recipe or studies[0].settings(Recipe)
        sheet_writing(mean_sheet(studies, recipe), recipe, Path(path), force).run()

    def write_movie(
        self,
        study: Study,
        path: Path,
        kind: str = "turn",
        recipe: Recipe | None = None,
        *,
        frames: int = FRAMES,
        progress: Progress = silent,
    ) -> None:
        """A GIF or WebP in which the 3D views `turn`, or in which the `activation` spreads."""
        self.writing_movie(study, path, kind, recipe, frames=frames).run(progress)

    def writing_movie(
        self, study: Study, path: Path, kind: str, recipe: Recipe | None = None, *, frames: int = FRAMES
    ) -> Job[None]:
        """`write_movie`, as a job."""
        sheet, recipe = _sheet(study, recipe)
        recipe = replace(recipe, dpi=min(recipe.dpi, _MOVIE_DPI))
        draw = partial(drawn, sheet, recipe, Path(path).suffix, movie=kind, frames=frames)
        return Job("Drawing the movie", draw, partial(_put, Path(path)))


def _sheet(study: Study, recipe: Recipe | None) -> tuple[Sheet, Recipe]:
    recipe = recipe or study.settings(Recipe)
    sheet = sheet_of(study, recipe)
    study.set_settings(recipe)
    return sheet, recipe


def sheet_writing(sheet: Sheet, recipe: Recipe, path: Path, force: bool) -> Job[None]:
    suffix = check_suffix(path)
    texts = companion_texts(path, draft_caption(sheet, recipe.palette), recipe)
    if not force:
        check_none_is_lost(path, texts)

    def write(picture: bytes) -> None:
        _put(path, picture)
        for place, text in texts.items():
            _put(place, text.encode())

    return Job("Drawing the figure", partial(drawn, sheet, recipe, suffix), write)


def _put(path: Path, content: bytes) -> None:
    with staged_file(path) as draft:
        draft.write_bytes(content)
