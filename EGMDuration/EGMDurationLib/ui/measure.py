"""Settings, and Apply."""

from EGMDurationLib.duration import DurationSettings
from EGMDurationLib.logic import DurationLogic
from EGMDurationLib.logic.duration_results import duration_facts
from EGMDurationLib.voltage import VoltageSettings
from EPStudyLib.ui.page import Page


class MeasurePage(Page):
    def setup(self) -> None:
        box, self.logic = self.box, DurationLogic(self.scene)
        box.main("apply", "Measure the electrograms", self._apply, self._why_not)
        box.text("result", lambda: duration_facts(self.study) if "duration" in self.study.findings() else "")
        self.duration = box.fold("Duration settings").form(DurationSettings)
        self.voltage = box.fold("Voltage cut-offs").form(VoltageSettings)
        box.defaults(DurationSettings, VoltageSettings)

    def _why_not(self) -> str:
        self.duration.settings()
        self.voltage.settings()
        return self.logic.why_not(self.study)

    def _apply(self) -> None:
        self.start(self.logic.analyse(self.study, self.duration.settings(), self.voltage.settings()))
