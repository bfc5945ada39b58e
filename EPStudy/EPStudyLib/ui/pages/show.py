"""Choose the map, its colours and the views."""

from functools import partial
from typing import Any

from EPStudyLib.figures.colours import colour_limits
from EPStudyLib.figures.viewpoints import NAMED_VIEWS
from EPStudyLib.geometry.interpolation import InterpolationSettings
from EPStudyLib.logic import StudyLogic, lesions
from EPStudyLib.scene.display import appearance
from EPStudyLib.scene.lesions import are_edited
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.nodes import scalar_names
from EPStudyLib.scene.study import Study
from EPStudyLib.ui import arrangements, layouts
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.widgets import combo_key, fill_combo


class ShowPage(Page):
    ui_file = "EPStudyShow.ui"

    def setup(self) -> None:
        ui, self.logic = self.ui, StudyLogic(self.scene)
        for box in (ui.surfaceBox, ui.mapBox):
            self.on(box, "activated(int)", lambda _: self._show())
        for box in (ui.lowBox, ui.highBox):
            self.on(
                box, "valueChanged(double)", lambda _: self._set_limits((ui.lowBox.value, ui.highBox.value))
            )
        self.on(ui.fitButton, "clicked()", partial(self._set_limits, None))
        for view in NAMED_VIEWS:
            self.on(getattr(ui, f"{view.lower()}Button"), "clicked()", partial(self._look_from, view))
        self.on(ui.layoutButton, "clicked()", partial(layouts.use, arrangements.REVIEW))
        self.on(
            ui.continuousBox, "toggled(bool)", lambda on: self.study.set_value(schema.SHOWS_CONTINUOUS, on)
        )
        self.unlock_box(ui.unlockBox, schema.LESION_MARKUPS)
        self.on(ui.restoreButton, "clicked()", lambda: lesions.restore(self.study))
        self._form = self.form(ui.interpolationForm, InterpolationSettings)
        self.gate(ui.interpolateButton, ui.interpolateReason, self._why_not_interpolate)
        self.on(ui.interpolateButton, "clicked()", self._interpolate)
        self.node_selector(ui.sourceBox, "source", ["vtkMRMLModelNode", "vtkMRMLScalarVolumeNode"])
        self.on(
            ui.scalarsBox, "activated(int)", lambda _: self.set_value("scalars", combo_key(ui.scalarsBox))
        )
        self.gate(ui.plotButton, ui.plotReason, self._why_not_plot)
        self.on(ui.plotButton, "clicked()", self._plot)

    def refresh(self, study: Study | None) -> None:
        ui = self.ui
        role, name = (study and appearance.shown(study)) or ("", "")
        names = study.map_names(role) if study and role else []
        ui.mapGroup.enabled = ui.viewGroup.enabled = bool(role)
        fill_combo(ui.surfaceBox, study.layers() if study else {}, role)
        fill_combo(ui.mapBox, {n: study.quantity(n).title for n in names} if study else {}, name)
        fill_combo(ui.scalarsBox, {n: n for n in self._scalars()}, self.value("scalars"))
        ui.continuousBox.checked = bool(study and study.value(schema.SHOWS_CONTINUOUS))
        ui.sitesGroup.visible = bool(study and study.sites(schema.LESIONS))
        ui.restoreButton.enabled = ui.sitesLabel.visible = bool(study and are_edited(study))
        if study and name in names:
            quantity = study.quantity(name)
            ui.lowBox.value, ui.highBox.value = colour_limits(quantity, study.surface(role).arrays[name])
            ui.lowBox.enabled = ui.highBox.enabled = ui.fitButton.enabled = quantity.scale != "segments"

    def _show(self) -> None:
        role, name = combo_key(self.ui.surfaceBox), combo_key(self.ui.mapBox)
        names = self.study.map_names(role)
        appearance.show(self.study, role, name if name in names else next(iter(names), ""))

    def _set_limits(self, limits: tuple[float, float] | None) -> None:
        self.logic.set_limits(self.study, combo_key(self.ui.mapBox), limits)
        self._show()

    def _look_from(self, view: str) -> None:
        layouts.look_from(self.study, view)

    def _why_not_interpolate(self) -> str:
        if self._form.settings().interpolation == "gaussian" and len(self.study.points()):
            return ""
        return (
            "" if self.study.value(schema.POINT_MAPS) else "This applies to maps that an analysis has made."
        )

    def _interpolate(self) -> None:
        self.logic.set_interpolation(self.study, self._form.settings())

    @property
    def _source(self) -> Any:
        return self.parameters.GetNodeReference("source")

    def _scalars(self) -> list[str]:
        return scalar_names(self._source) if self._source and self._source.IsA("vtkMRMLModelNode") else []

    def _why_not_plot(self) -> str:
        if self.study.find(schema.LANDMARKS) is None:
            return "The study has no segments yet. Fuse it with a segmentation."
        if self._source is None:
            return "Choose a model or a volume."
        return (
            "The model has no point scalars."
            if self._source.IsA("vtkMRMLModelNode") and not self._scalars()
            else ""
        )

    def _plot(self) -> None:
        self.logic.plot_on_segments(self.study, self._source, combo_key(self.ui.scalarsBox))
        layouts.use(arrangements.REVIEW)
