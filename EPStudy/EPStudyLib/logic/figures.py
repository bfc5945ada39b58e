"""Composed figures and movies."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from slicer import vtkMRMLScene

from EPStudyLib.figures.canvas import check_suffix, save_figure
from EPStudyLib.figures.composer.caption import draft_caption
from EPStudyLib.figures.composer.content import Sheet
from EPStudyLib.figures.composer.layout import compose
from EPStudyLib.figures.composer.movie import FRAMES, write_movie
from EPStudyLib.figures.composer.recipe import Recipe
from EPStudyLib.io.captions import check_none_is_lost, companion_texts
from EPStudyLib.io.staging import staged_file
from EPStudyLib.progress import Progress, silent
from EPStudyLib.scene.composition import mean_sheet, sheet_of
from EPStudyLib.scene.study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOVIE_DPI = 110  # A slide's width at the usual printed width.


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
        _write(*_sheet(study, recipe), Path(path), progress, force)

    def write_mean(
        self, studies: Sequence[Study], path: Path, recipe: Recipe | None = None, *, force: bool = False
    ) -> None:
        """The mean polar plots of a cohort, with a study for each patient."""
        recipe = recipe or studies[0].settings(Recipe)
        _write(mean_sheet(studies, recipe), recipe, Path(path), silent, force)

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
        sheet, recipe = _sheet(study, recipe)
        with staged_file(Path(path)) as draft:
            recipe = replace(recipe, dpi=min(recipe.dpi, _MOVIE_DPI))
            write_movie(sheet, recipe, kind, draft, frames=frames, progress=progress)


def _sheet(study: Study, recipe: Recipe | None) -> tuple[Sheet, Recipe]:
    recipe = recipe or study.settings(Recipe)
    sheet = sheet_of(study, recipe)
    study.set_settings(recipe)
    return sheet, recipe


def _write(sheet: Sheet, recipe: Recipe, path: Path, progress: Progress, force: bool) -> None:
    check_suffix(path)
    texts = companion_texts(path, draft_caption(sheet, recipe.palette), recipe)
    if not force:
        check_none_is_lost(path, texts)
    figure = compose(sheet, recipe, progress)
    with staged_file(path) as draft:
        save_figure(figure, draft, dpi=recipe.dpi)
    for place, text in texts.items():
        with staged_file(place) as draft:
            draft.write_text(text, "utf-8")
