"""Slow conduction, and how the substrates overlap."""

import math

from EGMDurationLib.conduction import ConductionSettings
from EGMDurationLib.conduction.quantities import LATE_ACTIVATION, VELOCITY
from EGMDurationLib.logic import ConductionLogic
from EGMDurationLib.logic.agreement_results import against_thickness, overlaps
from EGMDurationLib.logic.conduction_results import CAVEAT, NAME, conduction_facts
from EPStudyLib.logic import StudyLogic
from EPStudyLib.scene.study import Study
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.widgets import RowTable

_HEADINGS = {
    "first": "First",
    "second": "Second",
    "dice": "Dice",
    "first_in_second_percent": "1 in 2 (%)",
    "second_in_first_percent": "2 in 1 (%)",
}


class ConductionPage(Page):
    ui_file = "EGMDurationConduction.ui"

    def setup(self) -> None:
        ui, self.logic = self.ui, ConductionLogic(self.scene)
        self.settings = self.form(ui.conductionForm, ConductionSettings)
        self.table = RowTable(ui.overlapTable, lambda row: None)
        self.gate(ui.applyButton, ui.applyReason, lambda: self.logic.why_not(self.study))
        self.on(ui.applyButton, "clicked()", self._apply)

    def refresh(self, study: Study | None) -> None:
        facts = conduction_facts(study) if study and NAME in study.findings() else {}
        self.ui.resultLabel.text = "\n".join(f"{name}: {text}" for name, text in facts.items())
        self.ui.caveatLabel.text = CAVEAT if facts else ""
        table = overlaps(study) if study and facts else {}
        self.table.show({heading: table[name] for name, heading in _HEADINGS.items()} if table else {})
        found = against_thickness(study) if study and facts else {}
        lines = [_against_thickness(self.study.quantity(name).label, own) for name, own in found.items()]
        self.ui.thicknessLabel.text = "\n".join(lines)

    def _apply(self) -> None:
        self.start(self.logic.analyse(self.study, self.settings.settings()), self._show)

    def _show(self, study: Study) -> None:
        if names := [q.name for q in (LATE_ACTIVATION, VELOCITY) if q.name in study.map_names()]:
            StudyLogic(self.scene).show(study, names[0], polar=False)


def _against_thickness(label: str, found: dict[str, float]) -> str:
    line, cutoff_mm = f"{label} against thickness: r = {found['pearson']:.2f}", found["best_cutoff_mm"]
    return line if math.isnan(cutoff_mm) else f"{line}, best cut-off {cutoff_mm:.1f} mm"
