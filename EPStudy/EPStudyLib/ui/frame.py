"""A module's sections, and pinned above them the patients, the running job and the notices."""

import logging
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import ctk
import qt
import slicer

from EPStudyLib.errors import InputError
from EPStudyLib.logic import Document, StudyLogic
from EPStudyLib.logic.refresh import hurrying
from EPStudyLib.scene.display import appearance
from EPStudyLib.scene.host import save_scene
from EPStudyLib.scene.study import Study
from EPStudyLib.ui import arrangements, layouts
from EPStudyLib.ui.dialogs import ask_where_to_save, errors_shown, explained
from EPStudyLib.ui.finding import bring_into_sight, go_to
from EPStudyLib.ui.notice_board import Entry, NoticeBoard, entries_of
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.patient_tree import PatientTree
from EPStudyLib.ui.session import session
from EPStudyLib.ui.widgets import stack, text_label

_WIDTH_PX = 460  # Else the views would change their size with each section.
_TOLD_MS = 10_000  # After later edits, "saved" would mislead.
_STEP_KEYS = {"Undo": "Ctrl+Z", "Redo": "Ctrl+Y"}


class Frame:
    """`sections` holds each page's collapsible button by its title. Only `current` is open."""

    def __init__(self, module_widget: Any, pages: dict[str, type[Page]]) -> None:
        self.module_name = module_widget.moduleName
        self.widget, self.ui = qt.QWidget(), SimpleNamespace(pinned=qt.QWidget(), sections=qt.QWidget())
        self.tree = PatientTree(self._choose, self._rename)
        self.board = NoticeBoard(self.ui, self._accept, self._mend)
        self._entered = False
        self._build_pinned()
        stack(self.widget, self.ui.pinned, self.ui.sections).addStretch(1)
        module_widget.layout.addWidget(self.widget)
        _pin(self.ui.pinned)
        arrangements.register()
        self.pages = {title: kind(module_widget) for title, kind in pages.items()}
        self.current: str | None = next(iter(pages))
        self.sections = {title: self._section(title) for title in pages}
        stack(self.ui.sections, *self.sections.values()).setSpacing(2)
        session().frames.append(self)

    def open(self, title: str) -> Page:
        self.sections[title].collapsed = False
        return self.pages[title]

    def set_entered(self, entered: bool) -> None:
        if entered != self._entered:
            _make_room(entered)
            qt.QTimer.singleShot(0, self._scroll_to_current)
        self._entered = self.ui.pinned.visible = entered
        self.refresh()

    def _scroll_to_current(self) -> None:
        """Slicer's modules share one scroll bar, which stays where the last one left it."""
        if self._entered and self.current:
            bring_into_sight(self.sections[self.current], 0)

    def close(self) -> None:
        self.set_entered(False)
        self.widget.layout().insertWidget(0, self.ui.pinned)  # So that it is deleted with the module.
        session().frames.remove(self)
        session().runner.cancel()

    def refresh(self) -> None:
        idle, current = not session().runner.busy, self.pages.get(self.current or "")
        for page in self.pages.values():
            page.set_active(self._entered and idle and page is current)
        if not self._entered:
            return
        self.ui.sections.enabled = self.tree.view.enabled = idle
        self.ui.jobBox.visible = not idle
        self.show_progress()
        entries, troubles = [], []
        try:
            study = session().study
            self.ui.saveButton.enabled = idle and study is not None
            self._show_steps(Document(study) if study else None, idle)
            entries = entries_of(study) if study else []  # First, so that a failing page hides no fault.
            self.tree.show(session().studies(), study)
            if current is not None:
                current.update()
        except Exception as error:  # A dialog here would come back at every refresh.
            troubles = [explained(error)]
            if not isinstance(error, InputError):
                logging.exception("The panel could not be brought up to date.")
        self.board.show(
            [Entry("fault", text) for text in (*session().troubles.values(), *troubles)] + entries
        )
        self.board.set_idle(idle)

    def _build_pinned(self) -> None:
        ui, steps = self.ui, qt.QWidget()
        ui.jobBox, ui.stepLabel, ui.progressBar = qt.QWidget(), text_label(), qt.QProgressBar()
        buttons = {
            "undo": ("Undo", "Take back the last edit (Ctrl+Z)", lambda: self._step(Document.undo)),
            "redo": ("Redo", "Make that edit again (Ctrl+Y)", lambda: self._step(Document.redo)),
            "save": ("Save...", "Save the whole scene as one file, a Slicer bundle", self._save),
            "cancel": ("Cancel", "Stop this step, and keep what was there", session().runner.cancel),
        }
        for name, (text, tip, action) in buttons.items():
            button = qt.QPushButton(text)
            button.toolTip, button.minimumWidth = tip, 60
            button.connect("clicked()", action)
            setattr(ui, f"{name}Button", button)
        stack(steps, ui.undoButton, ui.redoButton, ui.saveButton, across=True)
        stack(ui.jobBox, ui.stepLabel, ui.progressBar, ui.cancelButton, across=True).setStretch(0, 1)
        stack(ui.pinned, self.tree.view, steps, ui.jobBox, ui.noticeBox).setContentsMargins(4, 0, 4, 4)
        ui.pinned.setSizePolicy(qt.QSizePolicy.Preferred, qt.QSizePolicy.Maximum)
        ui.pinned.minimumWidth = _WIDTH_PX
        ui.pinned.hide()

    def _section(self, title: str) -> Any:
        section = ctk.ctkCollapsibleButton()
        stack(section, self.pages[title].widget).setContentsMargins(6, 6, 4, 6)
        section.collapsedHeight = 0
        section.text, section.collapsed = title, title != self.current
        section.connect("contentsCollapsed(bool)", partial(self._fold, title))
        return section

    def _fold(self, title: str, collapsed: bool) -> None:
        if collapsed and title != self.current:
            return
        before, self.current = self.current, None if collapsed else title
        if before is not None and before != title:
            self.sections[before].collapsed = True
        self.refresh()
        if not collapsed:
            bring_into_sight(self.sections[title], 0)

    def _rename(self) -> None:
        """A file's name can identify the patient, so a plain mesh comes with no name of its own."""
        with errors_shown(), session().changing():
            if study := session().study:
                question = ("Rename the study", "Name, which appears in figures and reports:")
                name = qt.QInputDialog.getText(
                    self.widget, *question, qt.QLineEdit.Normal, study.name
                ).strip()
                if name and name != study.name:
                    study.rename(name)

    def _save(self) -> None:
        with errors_shown(), session().changing():
            if path := ask_where_to_save(self.widget, "Save the scene", "study.mrb", "Slicer bundle (*.mrb)"):
                save_scene(slicer.mrmlScene, path)
                slicer.util.showStatusMessage(f"Saved as {path.name}", _TOLD_MS)

    def show_progress(self) -> None:
        self.ui.progressBar.value = round(100 * session().runner.fraction)
        self.ui.stepLabel.text = session().runner.step

    def _choose(self, study: Study, name: str = "") -> None:
        with errors_shown(), session().changing():
            if study != session().study:
                session().choose(study)
                layouts.present(study)
            if name:
                role, _ = appearance.shown(study) or ("", "")
                stays = role and name in study.map_names(role)
                StudyLogic(study.scene).show(study, name, role=role if stays else None, polar=False)

    def _show_steps(self, document: Document | None, idle: bool) -> None:
        """Each button names its step, since a change of a setting is none."""
        steps = (document.to_undo, document.to_redo) if document else ("", "")
        for (verb, keys), step in zip(_STEP_KEYS.items(), steps, strict=True):
            button = getattr(self.ui, f"{verb.lower()}Button")
            button.text, button.enabled = f"{verb} {step}".strip(), idle and bool(step)
            button.shortcut = qt.QKeySequence(keys)  # A new text clears it.

    def _step(self, step: Callable[[Document], Study | None]) -> None:
        """The study that changed is chosen, so that no edit comes or goes unseen."""
        with hurrying(), errors_shown(), session().changing():
            if (study := session().study) and (changed := step(Document(study))) and changed != study:
                session().choose(changed)
                layouts.present(changed)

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
            self._choose(entry.study)
        with errors_shown():
            go_to(next(own for own in entry.notices if own.setting), entry.study, self.module_name)


def _pin(widget: Any) -> None:
    """Slicer scrolls a module as one, so what must stay in sight goes above its whole module panel."""
    window = slicer.util.mainWindow()
    for panel in slicer.util.findChildren(window, name="ModulePanel") if window else ():
        layout = panel.parentWidget().layout()
        layout.insertWidget(layout.indexOf(panel), widget)


def _make_room(entered: bool) -> None:
    """Slicer's Data Probe takes a fifth of a laptop's panel, so our modules fold it."""
    window = slicer.util.mainWindow()
    for probe in slicer.util.findChildren(window, name="DataProbeCollapsibleWidget") if window else ():
        if entered:
            probe.setProperty("wasCollapsed", probe.collapsed)
        probe.collapsed = entered or probe.property("wasCollapsed")
