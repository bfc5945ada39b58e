"""What surrounds a module's pages: the study selector, the tabs, warnings and the job's progress."""

import logging
from pathlib import Path
from typing import Any

import slicer

from EPStudyLib.errors import InputError
from EPStudyLib.scene.results.remarks import study_notices
from EPStudyLib.ui import arrangements, layouts
from EPStudyLib.ui.dialogs import errors_shown, explained
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.session import session
from EPStudyLib.ui.widgets import fill_combo

_UI_FILE = Path(__file__).parents[2] / "Resources" / "UI" / "EPStudyFrame.ui"


class Frame:
    def __init__(self, module_widget: Any, pages: dict[str, type[Page]]) -> None:
        self.widget = slicer.util.loadUI(str(_UI_FILE))
        self.ui = slicer.util.childWidgetVariables(self.widget)
        self._entered = False
        module_widget.layout.addWidget(self.widget)
        arrangements.register()
        self.pages = {title: kind(module_widget) for title, kind in pages.items()}
        for title, page in self.pages.items():
            self.ui.tabs.addTab(page.widget, title)
        self.ui.tabs.connect("currentChanged(int)", self.refresh)
        self.ui.studyBox.connect("activated(int)", self._choose)
        self.ui.cancelButton.connect("clicked()", session().runner.cancel)
        session().frames.append(self)

    def open(self, title: str) -> Page:
        self.ui.tabs.setCurrentIndex(list(self.pages).index(title))
        return self.pages[title]

    def set_entered(self, entered: bool) -> None:
        self._entered = entered
        self.refresh()

    def close(self) -> None:
        self.set_entered(False)
        session().frames.remove(self)
        session().runner.cancel()

    def refresh(self) -> None:
        idle, current = not session().runner.busy, list(self.pages.values())[self.ui.tabs.currentIndex]
        for page in self.pages.values():
            page.set_active(self._entered and idle and page is current)
        if not self._entered:
            return
        self.ui.tabs.enabled = self.ui.studyBox.enabled = idle
        self.ui.jobBox.visible = not idle
        self.show_progress()
        try:
            study = session().study
            names = {other.node.GetID(): other.name for other in session().studies()}
            fill_combo(self.ui.studyBox, names, study.node.GetID() if study else None)
            current.update()
            notices = study_notices(study) if study else []
            notes = [own.for_panel() for own in notices if not own.needs_attention]
            warnings = [own.for_panel() for own in notices if own.needs_attention]
        except Exception as error:  # A dialog here would come back at every refresh.
            warnings, notes = [explained(error)], []
            if not isinstance(error, InputError):
                logging.exception("The panel could not be brought up to date.")
        self.ui.warningsLabel.text = "\n".join(dict.fromkeys([*session().troubles.values(), *warnings]))
        self.ui.notesLabel.text = "\n".join(notes)

    def show_progress(self) -> None:
        self.ui.progressBar.value = round(100 * session().runner.fraction)
        self.ui.stepLabel.text = session().runner.step

    def _choose(self, index: int) -> None:
        with errors_shown(), session().changing():
            study = session().studies()[index]
            session().choose(study)
            layouts.look_from(study, "AP")
