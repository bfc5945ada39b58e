"""Set a non-invasive map against a catheter map."""

from functools import partial

from EPStudyLib.scene.display import appearance
from EPStudyLib.scene.study import MAP, Study
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.widgets import combo_key, fill_combo
from NoninvasiveMapLib.comparison import ComparisonSettings
from NoninvasiveMapLib.logic import ComparisonLogic
from NoninvasiveMapLib.scene import activation, comparison, ecgi_keys
from NoninvasiveMapLib.ui.showing import as_lines, attention, present


class ComparisonPage(Page):
    ui_file = "NoninvasiveMapComparison.ui"

    def setup(self) -> None:
        ui, self.logic = self.ui, ComparisonLogic(self.scene)
        self._boxes = {"noninvasive": ui.noninvasiveBox, "catheter": ui.catheterBox}
        for kind, box in self._boxes.items():
            self.on(box, "activated(int)", partial(self._keep, kind))
        self.settings = self.form(ui.settingsForm, ComparisonSettings)
        self.gate(ui.compareButton, ui.compareReason, self._why_not)
        self.on(ui.compareButton, "clicked()", self._compare)
        self.on(ui.mapBox, "activated(int)", lambda _: self._show())

    def refresh(self, study: Study | None) -> None:
        ui = self.ui
        for kind, box in self._boxes.items():
            chosen = self._chosen(kind)
            fill_combo(
                box,
                {s.node.GetID(): s.name for s in self._offered(kind)},
                chosen.node.GetID() if chosen else None,
            )
        catheter = self._chosen("catheter")
        found = catheter.findings().get(comparison.NAME) if catheter else None
        ui.resultLabel.text = ""
        cause = catheter.withheld(comparison.NAME) if catheter and found else None
        ui.mapBox.visible = found is not None and cause is None
        if cause:
            ui.resultLabel.text = cause.for_panel()
        elif catheter and found:
            facts, caveats = comparison.comparison_facts(catheter), comparison.comparison_caveats(catheter)
            ui.resultLabel.text = "\n\n".join(
                filter(None, [attention(catheter, comparison.NAME), as_lines(facts), *caveats])
            )
            names = catheter.map_names(comparison.NAME)
            on_show = appearance.shown(catheter) or ("", "")
            fill_combo(ui.mapBox, {name: catheter.quantity(name).label for name in names}, on_show[1])

    def _offered(self, kind: str) -> list[Study]:
        roles = (MAP,) if kind == "catheter" else (activation.ESTIMATE, ecgi_keys.HEART)
        return [study for study in self.session.studies() if any(map(study.find, roles))]

    def _chosen(self, kind: str) -> Study | None:
        """The user's choice, or else the study on show, or else the first."""
        offered, node = self._offered(kind), self.parameters.GetNodeReference(f"comparison.{kind}")
        return max(offered, key=lambda s: (s.node is node, s == self.session.study), default=None)

    def _keep(self, kind: str, *_: int) -> None:
        self.parameters.SetNodeReferenceID(f"comparison.{kind}", combo_key(self._boxes[kind]))

    def _why_not(self) -> str:
        if not self._offered("noninvasive"):
            return "Estimate a 12-lead activation map, or image the heart, first."
        return "" if self._offered("catheter") else "Load a catheter map in the EP Study module."

    def _compare(self) -> None:
        noninvasive, catheter = map(self._chosen, self._boxes)
        assert noninvasive and catheter
        for kind in self._boxes:
            self._keep(kind)
        self.start(self.logic.compare(noninvasive, catheter, self.settings.settings()), present)

    def _show(self) -> None:
        catheter = self._chosen("catheter")
        assert catheter
        appearance.show(catheter, comparison.NAME, combo_key(self.ui.mapBox))
        self.session.choose(catheter)
