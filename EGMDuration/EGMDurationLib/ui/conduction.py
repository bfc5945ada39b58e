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

_HEADINGS = {
    "first": "First",
    "second": "Second",
    "dice": "Dice",
    "first_in_second_percent": "1 in 2 (%)",
    "second_in_first_percent": "2 in 1 (%)",
}


class ConductionPage(Page):
    def setup(self) -> None:
        box, self.logic = self.box, ConductionLogic(self.scene)
        box.main("apply", "Map the conduction", self._apply, lambda: self.logic.why_not(self.study))
        box.text("result", self._facts)
        box.text("caveat", lambda: CAVEAT if self._facts() else "", "italic")
        overlap = box.fold("Overlap with the image and the lesions")
        self.table = overlap.table("overlap")
        overlap.text("thickness", self._thickness_lines)
        self.settings = box.fold("Settings").form(ConductionSettings)

    def refresh(self, study: Study | None) -> None:
        table = overlaps(study) if study and self._facts() else {}
        self.table.show({heading: table[name] for name, heading in _HEADINGS.items()} if table else {})

    def _facts(self) -> dict[str, str]:
        return conduction_facts(self.study) if NAME in self.study.findings() else {}

    def _thickness_lines(self) -> str:
        found = against_thickness(self.study) if self._facts() else {}
        return "\n".join(_against_thickness(self.study.quantity(n).label, own) for n, own in found.items())

    def _apply(self) -> None:
        self.start(self.logic.analyse(self.study, self.settings.settings()), self._show)

    def _show(self, study: Study) -> None:
        if names := [q.name for q in (LATE_ACTIVATION, VELOCITY) if q.name in study.map_names()]:
            StudyLogic(self.scene).show(study, names[0], polar=False)


def _against_thickness(label: str, found: dict[str, float]) -> str:
    line, cutoff_mm = f"{label} against thickness: r = {found['pearson']:.2f}", found["best_cutoff_mm"]
    return line if math.isnan(cutoff_mm) else f"{line}, best cut-off {cutoff_mm:.1f} mm"
