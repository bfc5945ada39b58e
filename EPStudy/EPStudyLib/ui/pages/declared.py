"""The tab of a declared analysis: its settings, Apply, and its numbers."""

from pathlib import Path
from typing import Any

from EPStudyLib.logic.declared import DeclaredLogic
from EPStudyLib.scene.study import Study
from EPStudyLib.ui.page import Page


class DeclaredPage(Page):
    ui_file = str(Path(__file__).parents[3] / "Resources" / "UI" / "EPStudyDeclared.ui")

    def __init__(self, name: str, module_widget: Any) -> None:
        self.logic = DeclaredLogic(name)
        super().__init__(module_widget)

    def setup(self) -> None:
        self.settings = self.form(self.ui.settingsForm, self.logic.declaration.settings)
        self.gate(self.ui.applyButton, self.ui.applyReason, lambda: self.logic.why_not(self.study))
        self.on(self.ui.applyButton, "clicked()", self._apply)

    def refresh(self, study: Study | None) -> None:
        facts = self.logic.facts(study) if study else {}
        self.ui.resultLabel.text = "\n".join(f"{label}: {text}" for label, text in facts.items())

    def _apply(self) -> None:
        self.start(self.logic.analyse(self.study, self.settings.settings()))
