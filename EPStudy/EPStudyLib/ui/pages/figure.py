"""Compose a figure for a paper, or a movie for a talk."""

from functools import partial

import qt

from EPStudyLib.figures.colours import colour_limits
from EPStudyLib.figures.composer.recipe import PRESET_TITLES, Recipe, listed, with_preset
from EPStudyLib.logic import FigureLogic
from EPStudyLib.scene.composition.panels import view_of_camera
from EPStudyLib.scene.composition.sheets import views_of
from EPStudyLib.scene.composition.subjects import find_subjects, maps_of
from EPStudyLib.scene.study import Study
from EPStudyLib.ui import figure_offers, offers
from EPStudyLib.ui.dialogs import ask_where_to_save
from EPStudyLib.ui.figure_preview import Preview
from EPStudyLib.ui.page import Page

_FIGURE_FILES = "Figure (*.pdf *.svg *.tif *.png)"


class FigurePage(Page):
    def setup(self) -> None:
        box, self.logic = self.box, FigureLogic(self.scene)
        box.main("save", "Save the figure...", self._save, lambda: "" if self._maps() else "There is no map.")
        box.text("result", lambda: self._written.get(self.study, ""))
        self._written: dict[Study, str] = {}
        lists = box.row()
        left, right = lists.group(), lists.group()
        left.text("", "Maps:")
        self.maps = left.checks(
            "show", "", lambda: (figure_offers.maps(self.study), self._maps()), self._tick_maps
        )
        right.text("", "Views:")
        self.views = right.checks("views", "", self._offer_views, lambda ticked: self._change(views=ticked))
        for side in (left, right):  # Else the two lists would widen the panel.
            side.widget.setSizePolicy(qt.QSizePolicy.Ignored, qt.QSizePolicy.Preferred)
        presets = {"": "Start from a paper's figure"} | dict(PRESET_TITLES)
        left.choice("preset", "", lambda: (presets, ""), self._use_preset, when=lambda: self.study)
        tip = "Add the heart as it now stands in the 3D view"
        right.button("addView", "Add this view", self._add_view, when=self._maps, tip=tip)
        self.preview = Preview(box, lambda: self.logic.preview(self.study, self.settings.settings()))

        look = box.fold("Anatomy, marks and size", when=lambda: self.study)
        chosen = {name: getattr(figure_offers, name) for name in ("structures", "marks")}
        others = {"outline": figure_offers.outlines, "show": None, "views": None, "limits": None}
        self.settings = look.form(Recipe, chosen | others)
        scales = box.fold("Colour scales")
        scales.choice("scale", "Scales", self._offer_scales, partial(self.set_value, "figure.scale"))
        scales.span("limits", "", self._offer_limits, self._set_limits)
        scales.button("usual", "Use the maps' own scales", lambda: self._change(limits=""), when=self._limits)
        movies = box.fold("Movies", when=self._maps).row()
        movies.button("turn", "Turning heart...", partial(self._save_movie, "turn"))
        movies.button("activation", "Spreading wave...", partial(self._save_movie, "activation"))

    def refresh(self, study: Study | None) -> None:
        if self._active:
            self.preview.follow(study and (self._recipe, *figure_offers.state_of(study)))

    def set_active(self, active: bool) -> None:
        super().set_active(active)
        if not active and not self.session.runner.busy:
            self.preview.follow(None)

    @property
    def _recipe(self) -> Recipe:
        return self.settings.settings()

    def _change(self, **changes: object) -> None:
        self.study.set_settings(self._recipe.changed(**changes))

    def _maps(self) -> list[str]:
        return maps_of(self.study, self._recipe)

    def _views(self) -> list[str]:
        return views_of(self.study, self._recipe)

    def _limits(self) -> dict[str, tuple[float, float]]:
        return self.study.settings(Recipe).chosen_limits()

    def _offer_views(self) -> tuple[dict[str, str], list[str]]:
        return figure_offers.views(self.study, self._views()), self._views()

    def _tick_maps(self, items: list[str]) -> None:
        names = {item.partition("@")[0] for item in items}
        kept = [own for own in listed(self._recipe.limits) if own.partition("=")[0].strip() in names]
        self._change(show=items, limits=kept)

    def _add_view(self) -> None:
        self._change(views=[*self._views(), view_of_camera(self.study)])

    def _use_preset(self, name: str) -> None:
        if name:
            self.study.set_settings(with_preset(self._recipe, name))

    def _offer_scales(self) -> tuple[dict[str, str], str]:
        names = {item.partition("@")[0] for item in self._maps()}
        texts = {
            name: own.label
            for name, own in offers.quantities(*self.study.of_same_patient()).items()
            if name in names and own.scale not in ("yes_no", "segments")
        }
        chosen = self.value("figure.scale")
        return texts, chosen if chosen in texts else next(iter(texts), "")

    def _offer_limits(self) -> tuple[float, float, float, float, str] | None:
        if not (name := self._offer_scales()[1]) or self.study.withheld(name):
            return None
        subject = find_subjects(self.study, name)[0]
        usual = colour_limits(subject.quantity, subject.study.surface(subject.role).arrays[name])
        low, high = self._limits().get(name, usual)
        room = 2 * (usual[1] - usual[0])
        return min(low, usual[0] - room), low, high, max(high, usual[1] + room), subject.quantity.unit

    def _set_limits(self, low: float, high: float) -> None:
        if low < high:
            limits = self._limits() | {self._offer_scales()[1]: (low, high)}
            self._change(limits=[f"{name}={ends[0]:g}:{ends[1]:g}" for name, ends in limits.items()])

    def _save(self) -> None:
        if path := ask_where_to_save(self.widget, "Save the figure", "figure.pdf", _FIGURE_FILES):
            told = partial(self._tell, self.study, f"Saved as {path.name}, with its caption and its recipe.")
            self.start(self.logic.writing(self.study, path, self._recipe), told)

    def _save_movie(self, kind: str) -> None:
        if path := ask_where_to_save(self.widget, "Save the movie", "movie.gif", "Movie (*.gif *.webp)"):
            told = partial(self._tell, self.study, f"Saved as {path.name}.")
            self.start(self.logic.writing_movie(self.study, path, kind, self._recipe), told)

    def _tell(self, study: Study, words: str, _: None) -> None:
        self._written = {study: words}
