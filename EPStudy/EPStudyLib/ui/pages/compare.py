"""Compare the chosen map with a later one of its chamber."""

from EPStudyLib.geometry.comparison.changes import ChangeSettings
from EPStudyLib.logic import StudyLogic, remap
from EPStudyLib.logic.remap_results import remap_caveats, remap_facts
from EPStudyLib.scene.display.appearance import shown
from EPStudyLib.scene.study import Study
from EPStudyLib.ui.page import Page


class ComparePage(Page):
    def setup(self) -> None:
        box = self.box
        box.main("compare", "Compare", self._compare, self._why_not)
        box.choice("second", "Later map", self._offer_seconds, lambda key: self.set_value(self._choice, key))
        box.choice("map", "Show", self._offer_maps, self._show)
        box.text("result", lambda: remap_facts(self.study) if self._is_compared else "")
        box.text("caveat", lambda: " ".join(remap_caveats(self.study)) if self._is_compared else "", "italic")
        self.settings = box.fold("Settings").form(ChangeSettings)

    @property
    def _is_compared(self) -> bool:
        return remap.NAME in self.study.findings() and not self.study.withheld(remap.NAME)

    def _seconds(self) -> dict[str, Study]:
        study = self.study
        return {own.node.GetID(): own for own in self.session.studies() if not remap.why_not(study, own)}

    def _offer_seconds(self) -> tuple[dict[str, str], str | None]:
        texts = {key: f"{own.name} ({own.patient.name})" for key, own in self._seconds().items()}
        return {"": "Choose the later map"} | texts, self._second()

    def _second(self) -> str:
        """One that was loaded earlier is never proposed: the wrong order would reverse every change."""
        seconds, studies = self._seconds(), self.session.studies()
        later = [own for own in (remap.second_of(self.study), *studies[studies.index(self.study) :]) if own]
        chosen = self.value(self._choice)
        return next((key for key in (chosen, *(own.node.GetID() for own in later)) if key in seconds), "")

    @property
    def _choice(self) -> str:
        return f"compare.second.{self.study.node.GetID()}"

    def _offer_maps(self) -> tuple[dict[str, str], str]:
        names = self.study.map_names() if self._is_compared else []
        texts = {own.name: own.title for own in remap.QUANTITIES if own.name in names}
        return texts and {"": "Choose a map"} | texts, (shown(self.study) or ("", ""))[1]

    def _why_not(self) -> str:
        if not self._seconds():
            return "Load a second map of this chamber."
        return "" if self._second() else "Choose the later map here, or the earlier one in the tree."

    def _show(self, name: str) -> None:
        if name:
            StudyLogic(self.scene).show(self.study, name)

    def _compare(self) -> None:
        second = self._seconds()[self._second()]
        self.start(remap.compare(self.study, second, self.settings.settings()))
