"""What surrounds a module's pages: the tabs, and pinned above them the study, the job and the notices."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import qt
import slicer

from EPStudyLib.errors import InputError
from EPStudyLib.logic import Document, StudyLogic
from EPStudyLib.scene.study import Study
from EPStudyLib.ui import arrangements, layouts
from EPStudyLib.ui.dialogs import errors_shown, explained
from EPStudyLib.ui.finding import go_to
from EPStudyLib.ui.notice_board import Entry, NoticeBoard, entries_of
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.session import session
from EPStudyLib.ui.widgets import fill_combo

_STEP_KEYS = {"Undo": "Ctrl+Z", "Redo": "Ctrl+Y"}
_UI_FILE = Path(__file__).parents[2] / "Resources" / "UI" / "EPStudyFrame.ui"


class Frame:
    def __init__(self, module_widget: Any, pages: dict[str, type[Page]]) -> None:
        self.widget = slicer.util.loadUI(str(_UI_FILE))
        self.ui = slicer.util.childWidgetVariables(self.widget)
        self.board = NoticeBoard(self.ui, self._accept, self._mend)
        self.module_name = module_widget.moduleName
        self._entered = False
        module_widget.layout.addWidget(self.widget)
        _pin(self.ui.pinned)
        arrangements.register()
        self.pages = {title: kind(module_widget) for title, kind in pages.items()}
        for title, page in self.pages.items():
            self.ui.tabs.addTab(page.widget, title)
        self.ui.tabs.connect("currentChanged(int)", self.refresh)
        self.ui.studyBox.connect("activated(int)", self._choose)
        self.ui.cancelButton.connect("clicked()", session().runner.cancel)
        self.ui.undoButton.connect("clicked()", lambda: self._step(Document.undo))
        self.ui.redoButton.connect("clicked()", lambda: self._step(Document.redo))
        session().frames.append(self)

    def open(self, title: str) -> Page:
        self.ui.tabs.setCurrentIndex(list(self.pages).index(title))
        return self.pages[title]

    def set_entered(self, entered: bool) -> None:
        self._entered = self.ui.pinned.visible = entered
        self.refresh()

    def close(self) -> None:
        self.set_entered(False)
        self.widget.layout().insertWidget(0, self.ui.pinned)  # So that it is deleted with the module.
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
        entries, troubles = [], []
        try:
            study = session().study
            names = {other.node.GetID(): other.name for other in session().studies()}
            fill_combo(self.ui.studyBox, names, study.node.GetID() if study else None)
            self._show_steps(Document(study) if study else None, idle)
            entries = entries_of(study) if study else []  # First, so that a failing page hides no fault.
            current.update()
        except Exception as error:  # A dialog here would come back at every refresh.
            troubles = [explained(error)]
            if not isinstance(error, InputError):
                logging.exception("The panel could not be brought up to date.")
        self.board.show(
            [Entry("fault", text) for text in (*session().troubles.values(), *troubles)] + entries
        )
        self.board.set_idle(idle)

    def show_progress(self) -> None:
        self.ui.progressBar.value = round(100 * session().runner.fraction)
        self.ui.stepLabel.text = session().runner.step

    def _choose(self, index: int) -> None:
        with errors_shown(), session().changing():
            study = session().studies()[index]
            session().choose(study)
            layouts.look_from(study, "AP")

    def _show_steps(self, document: Document | None, idle: bool) -> None:
        """Each button names its step, since a change of a setting is none."""
        steps = (document.to_undo, document.to_redo) if document else ("", "")
        for (verb, keys), step in zip(_STEP_KEYS.items(), steps, strict=True):
            button = getattr(self.ui, f"{verb.lower()}Button")
            button.text, button.enabled = f"{verb} {step}".strip(), idle and bool(step)
            button.shortcut = qt.QKeySequence(keys)  # A new text clears it.

    def _step(self, step: Callable[[Document], Study | None]) -> None:
        """The study that changed is chosen, so that no edit comes or goes unseen."""
        with errors_shown(), session().changing():
            if (study := session().study) and (changed := step(Document(study))):
                session().choose(changed)
                for page in self.pages.values():
                    page.set_active(False)  # It then arrives again, and draws its trace anew.

    def _accept(self, entry: Entry) -> None:
        # The button can appear where Cancel was a moment before.
        question = f"{entry.text}\n\nOverrule this fault, and show what it withholds?"
        if entry.kind == "fault" and not slicer.util.confirmOkCancelDisplay(question, "EPMapping"):
            return
        with errors_shown(), session().changing():
            # An edit that was followed just now may have changed the words that the user read.
            if entry.study and (study := session().study) and entry in entries_of(study):
                logic = StudyLogic(slicer.mrmlScene)
                logic.accept(entry.study, entry.notices[0].code, accepted=entry.kind != "accepted")
                session().choose(study)

    def _mend(self, entry: Entry) -> None:
        assert entry.study is not None
        if entry.study != session().study:
            self._choose(session().studies().index(entry.study))
        with errors_shown():
            go_to(next(own for own in entry.notices if own.setting), entry.study, self.module_name)


def _pin(widget: Any) -> None:
    """Slicer scrolls a module as one, so what must stay in sight goes above its whole module panel."""
    window = slicer.util.mainWindow()
    for panel in slicer.util.findChildren(window, name="ModulePanel") if window else ():
        layout = panel.parentWidget().layout()
        layout.insertWidget(layout.indexOf(panel), widget)
