"""Estimate the activation from a 12-lead ECG, and judge the fit."""

from dataclasses import replace

from EPStudyLib.scene.display import appearance
from EPStudyLib.scene.study import Study
from EPStudyLib.ui import arrangements, layouts
from EPStudyLib.ui.dialogs import ensure_packages
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.sources import Source
from EPStudyLib.ui.widgets import combo_key, fill_combo
from NoninvasiveMapLib.inference.computations import user_cache_folder
from NoninvasiveMapLib.inference.settings import ActivationSettings
from NoninvasiveMapLib.logic import ActivationLogic
from NoninvasiveMapLib.scene import activation, model
from NoninvasiveMapLib.scene.activation_report import activation_facts, shape_titles
from NoninvasiveMapLib.ui.inputs import SignalFileSettings
from NoninvasiveMapLib.ui.showing import as_lines, attention, draw_leads

_CACHE = "activation.cache"


class ActivationPage(Page):
    ui_file = "NoninvasiveMapActivation.ui"
    packages = ("numba", "threadpoolctl")

    def setup(self) -> None:
        ui, self.logic = self.ui, ActivationLogic(self.scene)
        self.ecg = Source(self, "ecg", "Open a 12-lead ECG")
        self.files = self.form(ui.signalForm, SignalFileSettings)
        self.settings = self.form(ui.settingsForm, ActivationSettings)
        self.gate(ui.estimateButton, ui.estimateReason, self._why_not)
        self.on(ui.estimateButton, "clicked()", self._estimate)
        self.on(ui.cacheBox, "toggled(bool)", lambda on: self.set_value(_CACHE, on))
        self.on(ui.shapeBox, "activated(int)", lambda _: self._map_shape())
        self.on(ui.polarButton, "clicked()", self._show_segments)
        for box in (ui.mapBox, ui.surfaceBox):
            self.on(box, "activated(int)", lambda _: self._show())
        ui.fitLabel.text = activation.LIMITS_OF_A_FIT

    def refresh(self, study: Study | None) -> None:
        ui, estimate = self.ui, self.logic.result(study) if study else None
        self.ecg.show("This study's" if study and study.find(activation.ECG) else "None")
        ui.cacheBox.checked = self.value(_CACHE, True)
        ui.resultTab.enabled = ui.leadsLabel.visible = estimate is not None
        ui.warningLabel.text = attention(study, model.NAME, activation.NAME) if study and estimate else ""
        if study is None or estimate is None:
            ui.resultLabel.text = "Estimate a map first."
            return
        role, name = appearance.shown(study) or (None, None)
        titles = {quantity.name: quantity.label for quantity in activation.MAPS}
        if estimate.origin_region is not None:
            titles[activation.ORIGIN_REGION.name] = activation.ORIGIN_REGION.label
        shapes = {str(ms): f"Beats: {title}" for ms, title in shape_titles(study).items()}
        fill_combo(ui.shapeBox, shapes, next((ms for ms, title in shapes.items() if "mapped" in title), None))
        ui.shapeBox.visible = len(shapes) > 1
        ui.mapBox.enabled = ui.polarButton.enabled = not activation.withheld(study)
        fill_combo(ui.mapBox, titles if name in titles else {"": "Choose a map"} | titles, name)
        fill_combo(ui.surfaceBox, model.SURFACES, role)
        ui.resultLabel.text = as_lines(activation_facts(study))
        draw_leads(ui.leadsLabel, estimate.simulated_mv, estimate.measured_mv, estimate.lead_correlations)

    def _why_not(self) -> str:
        study = self.session.study
        if study is None or study.find(model.MODEL) is None:
            return "Prepare a heart model first."
        return "" if self.ecg.value or study.find(activation.ECG) else "Open a 12-lead ECG."

    def _map_shape(self) -> None:
        self._estimate(
            replace(self.settings.settings(), beat_at_ms=float(combo_key(self.ui.shapeBox)), rhythm="auto")
        )

    def _estimate(self, settings: ActivationSettings | None = None) -> None:
        settings, options = settings or self.settings.settings(), self.files.settings().options()
        if settings.method == "paper":
            ensure_packages(["torch"])
        cache = user_cache_folder() if self.value(_CACHE, True) else None
        job = self.logic.estimate(self.study, self.ecg.value, settings, options=options, cache_folder=cache)
        self.start(job, self._present)

    def _present(self, study: Study) -> None:
        self.ecg.clear()  # The study holds it now, and it must not be offered for another heart.
        model.set_torso_visible(study, False)
        self.ui.steps.setCurrentWidget(self.ui.resultTab)

    def _show(self) -> None:
        name = combo_key(self.ui.mapBox) or activation.ISOCHRONES.name
        self.logic.show(self.study, name, role=combo_key(self.ui.surfaceBox))

    def _show_segments(self) -> None:
        self._show()
        layouts.use(arrangements.REVIEW)
