"""Estimate the activation from a 12-lead ECG, and judge the fit."""

from dataclasses import replace
from functools import partial

import qt

from EPStudyLib.scene.display import appearance
from EPStudyLib.scene.study import Study
from EPStudyLib.ui import arrangements, layouts
from EPStudyLib.ui.dialogs import ensure_packages
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.widgets import combo_key
from NoninvasiveMapLib.inference.computations import user_cache_folder
from NoninvasiveMapLib.inference.settings import ActivationSettings
from NoninvasiveMapLib.logic import ActivationLogic
from NoninvasiveMapLib.scene import activation, model
from NoninvasiveMapLib.scene.activation_report import activation_facts, shape_titles
from NoninvasiveMapLib.ui.inputs import SignalFileSettings
from NoninvasiveMapLib.ui.showing import attention, draw_leads

_CACHE = "activation.cache"


class ActivationPage(Page):
    packages = ("numba", "threadpoolctl")

    def setup(self) -> None:
        box, self.logic = self.box, ActivationLogic(self.scene)
        box.main("estimate", "Estimate the map", self._estimate, self._why_not)
        self.ecg = box.source(
            "ecg", "12-lead ECG", otherwise=lambda: "This study's" if self.study.find(activation.ECG) else ""
        )
        settings = box.fold("Settings")
        self.settings, self.files = settings.form(ActivationSettings), settings.form(SignalFileSettings)
        settings.check(
            "cache",
            "Keep simulations on this computer",
            lambda: self.value(_CACHE, True),
            partial(self.set_value, _CACHE),
            tip="The next run is then quicker.",
        )
        result = box.group().shown_if(lambda: self.logic.result(self.study))
        result.text("warning", lambda: attention(self.study, model.NAME, activation.NAME), "bold")
        result.group().shown_if(lambda: len(self._offer_shapes()[0]) > 1).choice(
            "shape",
            "Beats",
            self._offer_shapes,
            self._map_shape,
            tip="Choose another shape of beat to map it",
        )
        maps = result.group(
            when=lambda: self.logic.result(self.study) and not activation.withheld(self.study)
        )
        maps.choice("map", "Map", self._offer_maps, lambda _: self._show())
        row = maps.row("Surface")
        row.choice("surface", "", lambda: (model.SURFACES, self._shown[0]), lambda _: self._show())
        row.button("polar", "17 segments", self._show_segments)
        result.text("result", lambda: activation_facts(self.study) if self.logic.result(self.study) else "")
        result.add("leadsLabel", qt.QLabel())
        result.text("fit", activation.LIMITS_OF_A_FIT, "italic")

    def refresh(self, study: Study | None) -> None:
        if study and (found := self.logic.result(study)):
            draw_leads(self.ui.leadsLabel, found.simulated_mv, found.measured_mv, found.lead_correlations)

    @property
    def _shown(self) -> tuple[str, str]:
        return appearance.shown(self.study) or ("", "")

    def _offer_shapes(self) -> tuple[dict[str, str], str | None]:
        titles = shape_titles(self.study) if self.logic.result(self.study) else {}
        shapes = {str(ms): title for ms, title in titles.items()}
        return shapes, next((ms for ms, title in shapes.items() if "mapped" in title), None)

    def _offer_maps(self) -> tuple[dict[str, str], str]:
        titles, name = {quantity.name: quantity.label for quantity in activation.MAPS}, self._shown[1]
        if (estimate := self.logic.result(self.study)) and estimate.origin_region is not None:
            titles[activation.ORIGIN_REGION.name] = activation.ORIGIN_REGION.label
        return titles if name in titles else {"": "Choose a map"} | titles, name

    def _why_not(self) -> str:
        study = self.session.study
        if study is None or study.find(model.MODEL) is None:
            return "Prepare a heart model first."
        return "" if self.ecg.value or study.find(activation.ECG) else "Open a 12-lead ECG."

    def _map_shape(self, time_ms: str) -> None:
        self._estimate(replace(self.settings.settings(), beat_at_ms=float(time_ms), rhythm="auto"))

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

    def _show(self) -> None:
        name = combo_key(self.ui.mapBox) or activation.ISOCHRONES.name
        self.logic.show(self.study, name, role=combo_key(self.ui.surfaceBox))

    def _show_segments(self) -> None:
        self._show()
        layouts.use(arrangements.WORKSTATION)
