"""Draws a study's figures into a folder, for the report."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Self

from EPStudyLib.figures.canvas import save_figure
from EPStudyLib.figures.composer.content import Sheet
from EPStudyLib.figures.composer.layout import compose
from EPStudyLib.figures.composer.recipe import NONE, Recipe
from EPStudyLib.figures.options import FigureSettings
from EPStudyLib.figures.report import Picture
from EPStudyLib.scene.study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SheetMaker = Callable[[Study, Recipe, tuple[str, str] | None], Sheet]

_USUAL_VIEWS = ("facing", "AP")


@dataclass(frozen=True)
class Illustrator:
    """Each method saves files and returns the pictures to show. With no folder, nothing is drawn.

    Unless the user asks for all figures, only those of `featured` are drawn.
    `run` is given each piece of drawing, and may do it in another process.
    """

    study: Study
    folder: Path | None
    sheet_of: SheetMaker
    run: Callable[[Callable[[], None]], None]
    is_featured: bool = False
    featured_maps: set[tuple[str, str]] = field(default_factory=set)

    @property
    def settings(self) -> FigureSettings:
        return self.study.settings(FigureSettings)

    @property
    def featured(self) -> Self:
        """For a picture that brings its section into the report's few printed pages."""
        return replace(self, is_featured=True)

    def plot(self, stem: str, caption: str, draw: Callable[[], "Figure"]) -> list[Picture]:
        """One matplotlib figure, as PNG and SVG."""
        return self._saved(stem, caption, draw, (".svg", ".png"))

    def maps(self, role: str, name: str, views: Sequence[str] = _USUAL_VIEWS, **recipe: str) -> list[Picture]:
        """A map in 3D and, if the study has segments, as both polar plots. `recipe` changes the defaults."""
        if self.study.landmarks():
            views = (*views, "polar", "segments")
        elif views == _USUAL_VIEWS:
            views = (*views, "PA")
        return self.views(role, name, views, **recipe)

    def views(
        self, role: str, name: str, views: Sequence[str] = _USUAL_VIEWS, **recipe: str
    ) -> list[Picture]:
        """A map alone, in a row of the composer's views."""
        caption = f"{self.study.quantity(name).label} on the {self.study.layers()[role]}"
        changes = {"views": ",".join(views), "structures": NONE} | recipe
        if self.is_featured:
            self.featured_maps.add((role, name))
        return self.composed(f"{name}-{role}", caption, (role, name), **changes)

    def composed(
        self, stem: str, caption: str, only: tuple[str, str] | None = None, **changes: str
    ) -> list[Picture]:
        """Any recipe, at the report's size."""
        return self.sheet(stem, caption, lambda recipe: self.sheet_of(self.study, recipe, only), **changes)

    def sheet(
        self, stem: str, caption: str, make: Callable[[Recipe], Sheet], **changes: str
    ) -> list[Picture]:
        recipe = self.settings.row_recipe().changed(**changes)
        return self._saved(stem, caption, lambda: compose(make(recipe), recipe), (".png",))

    def _saved(
        self, stem: str, caption: str, draw: Callable[[], "Figure"], suffixes: Sequence[str]
    ) -> list[Picture]:
        if self.folder is None or not (self.is_featured or self.settings.all_figures):
            return []
        self.folder.mkdir(parents=True, exist_ok=True)
        path = self.folder / re.sub(r"[^\w-]", "_", stem)[:100]

        def save() -> None:
            figure = draw()
            for suffix in suffixes:
                save_figure(figure, path.with_suffix(suffix), dpi=self.settings.dpi)

        self.run(save)
        return [Picture(path.with_suffix(".png"), caption, self.is_featured)]
