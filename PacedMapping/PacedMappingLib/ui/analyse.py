"""The inputs and settings, and Apply."""

from EPStudyLib.scene.study import Study
from EPStudyLib.ui import layouts
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.widgets import combo_key, fill_combo
from PacedMappingLib.logic import PaceLogic
from PacedMappingLib.map_settings import PaceMapSettings
from PacedMappingLib.scene import keys
from PacedMappingLib.scene.maps import is_analysed, why_no_maps
from PacedMappingLib.scene.report import pace_facts
from PacedMappingLib.settings import PacingSettings
from PacedMappingLib.ui.views import plot_chosen, show_three
from PacedMappingLib.ui.vt import VtChooser


class AnalysePage(Page):
    ui_file = "PacedMappingAnalyse.ui"

    def setup(self) -> None:
        ui, self.logic = self.ui, PaceLogic(self.scene)
        self.pacing = self.form(ui.pacingForm, PacingSettings)
        self.mapping = self.form(ui.mapForm, PaceMapSettings)
        self._vt = VtChooser(self, self.logic)
        self.gate(ui.applyButton, ui.applyReason, lambda: self.logic.why_not(self.study))
        self.on(ui.syntheticButton, "clicked()", self.load_synthetic)
        self.on(ui.sinusBox, "activated(int)", lambda _: self._choose_sinus_map())
        self.on(ui.applyButton, "clicked()", self._apply)
        self.on(ui.defaultsButton, "clicked()", self._restore_defaults)

    def refresh(self, study: Study | None) -> None:
        ui = self.ui
        self._vt.refresh(study)
        names, used = (list(study.other_maps()), study.value(keys.SINUS_MAP)) if study else ([], None)
        automatic = {} if used else {"": "One called sinus or SR" if names else "The export has no other map"}
        fill_combo(
            ui.sinusBox,
            automatic | {n: n for n in names},
            (study and study.value(keys.NEXT_SINUS_MAP)) or used,
        )
        ui.sinusGroup.enabled = bool(names)
        facts = pace_facts(study) if study and is_analysed(study) else {}
        ui.resultLabel.text = "\n".join(f"{name}: {text}" for name, text in facts.items())

    def load_synthetic(self, site_count: int = 100) -> None:
        def adopt(study: Study) -> None:
            self.session.choose(study)
            layouts.look_from(study, "AP")

        self.start(self.logic.load_synthetic(site_count=site_count), adopt)

    def _choose_sinus_map(self) -> None:
        self.study.set_value(keys.NEXT_SINUS_MAP, combo_key(self.ui.sinusBox))

    def _apply(self) -> None:
        settings, sinus_map = (self.pacing.settings(), self.mapping.settings()), combo_key(self.ui.sinusBox)
        self.start(self.logic.analyse(self.study, *settings, sinus_map=sinus_map or None), _show_results)

    def _restore_defaults(self) -> None:
        self.pacing.show({})
        self.mapping.show({})


def _show_results(study: Study) -> None:
    study.set_value(keys.NEXT_SINUS_MAP, None)
    if not why_no_maps(study):
        show_three(study)
        plot_chosen(study)
