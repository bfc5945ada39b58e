"""The section of a declared analysis: Apply, its numbers and its settings."""

from typing import Any

from EPStudyLib.logic.declared import DeclaredLogic
from EPStudyLib.ui.page import Page


class DeclaredPage(Page):
    def __init__(self, name: str, module_widget: Any) -> None:
        self.logic = DeclaredLogic(name)
        super().__init__(module_widget)

    def setup(self) -> None:
        self.box.main("apply", "Apply", self._apply, lambda: self.logic.why_not(self.study))
        self.box.text("result", lambda: self.logic.facts(self.study))
        self.settings = self.box.form(self.logic.declaration.settings)

    def _apply(self) -> None:
        self.start(self.logic.analyse(self.study, self.settings.settings()))
