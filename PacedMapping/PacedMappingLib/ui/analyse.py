"""The inputs and settings, and Apply."""

from EPStudyLib.scene.study import Study
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.widgets import combo_key
from PacedMappingLib.logic import PaceLogic
from PacedMappingLib.map_settings import PaceMapSettings
from PacedMappingLib.scene import keys
from PacedMappingLib.scene.maps import is_analysed, why_no_maps
from PacedMappingLib.scene.report import pace_facts
from PacedMappingLib.settings import PacingSettings
from PacedMappingLib.ui.views import show_three
from PacedMappingLib.ui.vt import VtChooser


class AnalysePage(Page):
    def setup(self) -> None:
        box, self.logic = self.box, PaceLogic(self.scene)
        box.main("apply", "Analyse the pace map", self._apply, lambda: self.logic.why_not(self.study))
        box.text("result", lambda: pace_facts(self.study) if is_analysed(self.study) else "")
        box.choice(
            "sinus",
            "Sinus voltage",
            self._offer_sinus_maps,
            lambda name: self.study.set_value(keys.NEXT_SINUS_MAP, name),
            when=lambda: self.study.other_maps(),
            tip="An export does not state a map's rhythm. Choose one taken in sinus rhythm.",
        )
        VtChooser(box.fold("VT template", when=lambda: self.study, opened=True), self.logic)
        settings = box.fold("Settings")
        self.pacing, self.mapping = settings.form(PacingSettings), settings.form(PaceMapSettings)
        settings.defaults(PacingSettings, PaceMapSettings)
        box.button("synthetic", "Try the synthetic pace map", self.load_synthetic)

    def load_synthetic(self, site_count: int = 100) -> None:
        self.start(self.logic.load_synthetic(site_count=site_count), self.present)

    def _offer_sinus_maps(self) -> tuple[dict[str, str], str | None]:
        names, used = list(self.study.other_maps()), self.study.value(keys.SINUS_MAP)
        automatic = {} if used else {"": "One called sinus or SR" if names else "The export has no other map"}
        return automatic | {name: name for name in names}, self.study.value(keys.NEXT_SINUS_MAP) or used

    def _apply(self) -> None:
        settings, sinus_map = (self.pacing.settings(), self.mapping.settings()), combo_key(self.ui.sinusBox)
        self.start(self.logic.analyse(self.study, *settings, sinus_map=sinus_map or None), _show_results)


def _show_results(study: Study) -> None:
    study.set_value(keys.NEXT_SINUS_MAP, None)
    if not why_no_maps(study):
        show_three(study)
