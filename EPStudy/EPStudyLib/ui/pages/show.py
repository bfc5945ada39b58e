"""Choose the map, its colours and the views."""

from functools import partial
from typing import Any

import numpy as np

from EPStudyLib.figures.colours import colour_limits
from EPStudyLib.figures.viewpoints import NAMED_VIEWS
from EPStudyLib.geometry.interpolation import InterpolationSettings
from EPStudyLib.logic import StudyLogic, lesions
from EPStudyLib.scene.display import appearance
from EPStudyLib.scene.lesions import are_edited
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.nodes import scalar_names
from EPStudyLib.ui import arrangements, layouts
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.sources import MODEL, VOLUME
from EPStudyLib.ui.toolkit import Box
from EPStudyLib.ui.widgets import combo_key


class ShowPage(Page):
    def setup(self) -> None:
        box, self.logic = self.box.group(when=lambda: self._shown[0]), StudyLogic(self.scene)
        self.main_button = box.choice("map", "Map", self._offer_maps, lambda name: self._show(name=name))
        box.choice("surface", "Surface", lambda: (self.study.layers(), self._shown[0]), self._show)
        colours = box.row()
        colours.span(
            "colour", "Colours", self._offer_limits, self._drag_limits, tip="The ends of the colour scale"
        )
        colours.button(
            "fit", "Fit", partial(self._set_limits, None), when=self._offer_limits, tip="To the data"
        )
        for views in (NAMED_VIEWS[:4], NAMED_VIEWS[4:]):
            row = box.row()
            for view in views:
                row.button(view.lower(), view[0].upper() + view[1:], partial(self._look_from, view))
        row = box.row()
        row.button("layout", "Workstation layout", partial(layouts.use, arrangements.WORKSTATION))
        row.check(
            "continuous",
            "Smooth bull's-eye",
            lambda: self.study.value(schema.SHOWS_CONTINUOUS),
            lambda on: self.study.set_value(schema.SHOWS_CONTINUOUS, on),
            tip="The map itself, in place of the mean of each segment",
        )
        self._add_sites(box.fold("Ablation sites", when=lambda: self.study.sites(schema.LESIONS)))
        smoothing = box.fold("From points to surface")
        smoothing.button("interpolate", "Interpolate again", self._interpolate, why_not=self._why_not_smooth)
        self._form = smoothing.form(InterpolationSettings)
        other = box.fold("Other data on the 17 segments")
        other.button("plot", "Plot on the segments", self._plot, why_not=self._why_not_plot)
        other.node("source", "Model or volume", [MODEL, VOLUME])
        other.choice(
            "scalars",
            "Scalars",
            lambda: ({name: name for name in self._scalars()}, self.value("scalars")),
            partial(self.set_value, "scalars"),
        )

    def _add_sites(self, box: Box) -> None:
        row = box.row()
        row.unlock(schema.LESION_MARKUPS, tip="A site can then be dragged or deleted, and the results follow")
        row.button(
            "restore",
            "Restore the export's sites",
            lambda: lesions.restore(self.study),
            when=lambda: are_edited(self.study),
        )
        box.text(
            "sites", lambda: "The sites differ from those of the export." if are_edited(self.study) else ""
        )

    @property
    def _shown(self) -> tuple[str, str]:
        return appearance.shown(self.study) or ("", "")

    def _offer_maps(self) -> tuple[dict[str, str], str]:
        study, (role, name) = self.study, self._shown
        return {own: study.quantity(own).title for own in (study.map_names(role) if role else ())}, name

    def _offer_limits(self) -> tuple[float, float, float, float, str] | None:
        study, (role, name) = self.study, self._shown
        if name not in self._offer_maps()[0] or study.quantity(name).scale in ("segments", "yes_no"):
            return None
        quantity, values = study.quantity(name), study.surface(role).arrays[name]
        low, high = colour_limits(quantity, values)
        # Room on both sides, which grows as a limit is moved out.
        floor = 0 if low >= 0 and not np.any(values < 0) else -np.inf
        return max(2 * low - high, floor), low, high, 3 * high - 2 * low, quantity.unit

    def _show(self, role: str = "", name: str = "") -> None:
        role, name = role or self._shown[0], name or self._shown[1]
        names = self.study.map_names(role)
        appearance.show(self.study, role, name if name in names else next(iter(names), ""))

    def _drag_limits(self, low: float, high: float) -> None:
        if low < high:  # The handles can meet.
            self._set_limits((low, high))

    def _set_limits(self, limits: tuple[float, float] | None) -> None:
        self.logic.set_limits(self.study, self._shown[1], limits)
        self._show()

    def _look_from(self, view: str) -> None:
        layouts.look_from(self.study, view)

    def _why_not_smooth(self) -> str:
        if self._form.settings().interpolation == "gaussian" and len(self.study.points()):
            return ""
        return (
            "" if self.study.value(schema.POINT_MAPS) else "This applies to maps that an analysis has made."
        )

    def _interpolate(self) -> None:
        self.logic.set_interpolation(self.study, self._form.settings())

    @property
    def _source(self) -> Any:
        return self.chosen_node("source")

    def _scalars(self) -> list[str]:
        return scalar_names(self._source) if self._source and self._source.IsA(MODEL) else []

    def _why_not_plot(self) -> str:
        if self.study.find(schema.LANDMARKS) is None:
            return "The study has no segments yet. Fuse it with a segmentation."
        if self._source is None:
            return "Choose a model or a volume."
        return "The model has no point scalars." if self._source.IsA(MODEL) and not self._scalars() else ""

    def _plot(self) -> None:
        self.logic.plot_on_segments(self.study, self._source, combo_key(self.ui.scalarsBox))
        layouts.use(arrangements.WORKSTATION)
