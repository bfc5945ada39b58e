"""Set a non-invasive map against a catheter map."""

from functools import partial

from EPStudyLib.scene.display import appearance
from EPStudyLib.scene.study import MAP, Study
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.toolkit import as_lines
from NoninvasiveMapLib.comparison import ComparisonSettings
from NoninvasiveMapLib.logic import ComparisonLogic
from NoninvasiveMapLib.scene import activation, comparison, ecgi_keys
from NoninvasiveMapLib.ui.showing import attention

_KINDS = {"noninvasive": "Non-invasive map", "catheter": "Catheter map"}


class ComparisonPage(Page):
    def setup(self) -> None:
        box, self.logic = self.box, ComparisonLogic(self.scene)
        box.main("compare", "Compare", self._compare, self._why_not)
        for kind, label in _KINDS.items():
            box.choice(kind, label, partial(self._offer_studies, kind), partial(self._keep, kind))
        box.group().shown_if(lambda: self._offer_maps()[0]).choice(
            "map", "Show", self._offer_maps, self._show
        )
        box.text("result", self._result)
        self.settings = box.fold("Settings").form(ComparisonSettings)

    @property
    def _compared(self) -> Study | None:
        catheter = self._chosen("catheter")
        return catheter if catheter and comparison.NAME in catheter.findings() else None

    def _offer_studies(self, kind: str) -> tuple[dict[str, str], str | None]:
        chosen = self._chosen(kind)
        return {s.node.GetID(): s.name for s in self._offered(kind)}, chosen.node.GetID() if chosen else None

    def _offer_maps(self) -> tuple[dict[str, str], str]:
        if (study := self._compared) is None or study.withheld(comparison.NAME):
            return {}, ""
        titles = {name: study.quantity(name).label for name in study.map_names(comparison.NAME)}
        return titles, (appearance.shown(study) or ("", ""))[1]

    def _result(self) -> str:
        if (study := self._compared) is None:
            return ""
        if cause := study.withheld(comparison.NAME):
            return cause.for_panel()
        facts, caveats = comparison.comparison_facts(study), comparison.comparison_caveats(study)
        return "\n\n".join(filter(None, [attention(study, comparison.NAME), as_lines(facts), *caveats]))

    def _offered(self, kind: str) -> list[Study]:
        roles = (MAP,) if kind == "catheter" else (activation.ESTIMATE, ecgi_keys.HEART)
        return [study for study in self.session.studies() if any(map(study.find, roles))]

    def _chosen(self, kind: str) -> Study | None:
        """The user's choice, or else the study on show, or else the first."""
        offered, node = self._offered(kind), self.chosen_node(f"comparison.{kind}")
        return max(offered, key=lambda s: (s.node is node, s == self.session.study), default=None)

    def _keep(self, kind: str, node_id: str) -> None:
        self.parameters.SetNodeReferenceID(f"comparison.{kind}", node_id)

    def _why_not(self) -> str:
        if not self._offered("noninvasive"):
            return "Estimate a 12-lead activation map, or image the heart, first."
        return "" if self._offered("catheter") else "Load a catheter map in the EP Study module."

    def _compare(self) -> None:
        noninvasive, catheter = map(self._chosen, _KINDS)
        assert noninvasive and catheter
        for kind, study in zip(_KINDS, (noninvasive, catheter), strict=True):
            self._keep(kind, study.node.GetID())
        self.start(self.logic.compare(noninvasive, catheter, self.settings.settings()), self.present)

    def _show(self, name: str) -> None:
        catheter = self._chosen("catheter")
        assert catheter
        appearance.show(catheter, comparison.NAME, name)
        self.session.choose(catheter)
