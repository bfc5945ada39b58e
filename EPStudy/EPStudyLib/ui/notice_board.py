"""The faults, doubts and notes of a patient, in a box of limited height."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import qt

from EPStudyLib.controls import Control
from EPStudyLib.notices import Notices
from EPStudyLib.scene.results.remarks import study_notices
from EPStudyLib.scene.study import Study
from EPStudyLib.ui.widgets import stack, text_label

_MOST_HEIGHT_PX = 170  # Of about 600 that a module has on a laptop.
# In the order of reading. The colours are translucent, to suit Slicer's light and dark styles alike.
_COLOURS = {
    "fault": "208, 32, 32",
    "doubt": "230, 160, 0",
    "accepted": "90, 140, 190",
    "note": "128, 128, 128",
}
_COUNTED = {"fault": "fault", "doubt": "doubt", "accepted": "accepted doubt"}


@dataclass(frozen=True)
class Entry:
    """One row. Notices that share a code are accepted together, so they are read together.

    `study` is where to accept or mend them, and is None for trouble of the panel's own.
    """

    kind: str
    text: str
    study: Study | None = None
    notices: Notices = ()

    @property
    def setting(self) -> Control | None:
        return next((own.setting for own in self.notices if own.setting), None)


def entries_of(study: Study) -> list[Entry]:
    """The study's own, then the faults and open doubts of the patient's other studies, by their names."""
    having: dict[tuple[str, Notices], list[Study]] = {}
    for member in dict.fromkeys([study, *study.of_same_patient()]):
        groups: dict[tuple[str, str], Notices] = {}
        for notice in study_notices(member):
            kind = "accepted" if notice.accepted else notice.severity.value
            key = kind, notice.code if notice.can_be_accepted else notice
            groups[key] = (*groups.get(key, ()), notice)
        for (kind, _), notices in groups.items():
            if member == study or kind in ("fault", "doubt"):
                having.setdefault((kind, notices), []).append(member)
    entries = []
    for (kind, notices), members in having.items():
        place = "" if study in members else f" in {', '.join(member.name for member in members)}"
        text = "\n".join(own.for_panel() for own in notices)
        heading = notices[0].standing if kind == "accepted" else kind
        entries.append(Entry(kind, f"{heading.capitalize()}{place}: {text}", members[0], notices))
    return entries


class NoticeBoard:
    """Makes `ui.noticeBox`. `rows` holds each entry on show with its widgets, by their names."""

    def __init__(self, ui: Any, on_accept: Callable[[Entry], None], on_mend: Callable[[Entry], None]) -> None:
        self.entries: list[Entry] = []
        self.rows: list[tuple[Entry, dict[str, Any]]] = []
        self._ui, self._on_accept, self._on_mend = ui, on_accept, on_mend
        ui.noticeBox, ui.noticeContents, ui.noticeArea = qt.QWidget(), qt.QWidget(), qt.QScrollArea()
        heading, ui.countLabel, ui.notesButton = qt.QWidget(), qt.QLabel(), qt.QToolButton()
        ui.notesButton.checkable = ui.notesButton.autoRaise = ui.noticeArea.widgetResizable = True
        ui.notesButton.setToolButtonStyle(qt.Qt.ToolButtonTextBesideIcon)
        ui.notesButton.toolTip = "Bookkeeping, such as points left out"
        ui.noticeArea.setFrameShape(qt.QFrame.NoFrame)
        ui.noticeArea.setHorizontalScrollBarPolicy(qt.Qt.ScrollBarAlwaysOff)
        stack(ui.noticeContents)
        ui.noticeArea.setWidget(ui.noticeContents)
        stack(heading, ui.countLabel, ui.notesButton, across=True)
        stack(ui.noticeBox, heading, ui.noticeArea)
        ui.notesButton.connect("toggled(bool)", self._unfold)
        ui.noticeArea.verticalScrollBar().connect("rangeChanged(int,int)", self._fit)

    def show(self, entries: Iterable[Entry]) -> None:
        ordered = sorted(dict.fromkeys(entries), key=lambda entry: list(_COLOURS).index(entry.kind))
        if ordered != self.entries:
            self.entries = ordered
            self._draw()
            self._ui.noticeArea.verticalScrollBar().value = 0  # A new fault must not start out of sight.
        self._ui.noticeBox.visible = bool(ordered)
        self._fit()

    def set_idle(self, idle: bool) -> None:
        """Notices can be read while a job runs, but not acted on."""
        for _, widgets in self.rows:
            for name in widgets.keys() & {"accept", "mend"}:
                widgets[name].enabled = idle

    def _unfold(self, unfolded: bool) -> None:
        self._draw()
        before = [widgets["row"] for entry, widgets in self.rows if entry.kind != "note"]
        self._ui.noticeContents.adjustSize()
        self._fit()
        top_px = sum(row.heightForWidth(self._width_px) for row in before)
        self._ui.noticeArea.verticalScrollBar().value = top_px if unfolded else 0

    def _draw(self) -> None:
        ui, counts = self._ui, Counter(entry.kind for entry in self.entries)
        for _, widgets in self.rows:
            ui.noticeContents.layout().removeWidget(widgets["row"])
            widgets["row"].hide()
            widgets["row"].deleteLater()
        shown = [entry for entry in self.entries if entry.kind != "note" or ui.notesButton.checked]
        self.rows = [(entry, self._row(entry)) for entry in shown]
        told = [_counted(counts[kind], word) for kind, word in _COUNTED.items() if counts[kind]]
        ui.countLabel.text = ", ".join(told) or "No fault or doubt"
        ui.countLabel.styleSheet = "font-weight: bold" if counts["fault"] or counts["doubt"] else ""
        ui.notesButton.text, ui.notesButton.visible = _counted(counts["note"], "note"), counts["note"] > 0
        ui.notesButton.setArrowType(qt.Qt.DownArrow if ui.notesButton.checked else qt.Qt.RightArrow)
        ui.noticeArea.visible = bool(shown)

    def _row(self, entry: Entry) -> dict[str, Any]:
        row, label, colour = qt.QFrame(self._ui.noticeContents), text_label(), _COLOURS[entry.kind]
        row.objectName = "notice"
        row.styleSheet = f"#notice {{background: rgba({colour}, 45); border-left: 5px solid rgb({colour})}}"
        label.setAlignment(qt.Qt.AlignTop)
        label.text = entry.text
        layout, buttons, widgets = qt.QHBoxLayout(row), qt.QVBoxLayout(), {"row": row, "label": label}
        layout.setContentsMargins(8, 3, 3, 3)
        layout.addWidget(label, 1)
        layout.addLayout(buttons)

        def add(name: str, text: str, tip: str, action: Callable[[Entry], None]) -> None:
            button = widgets[name] = qt.QPushButton(text)
            button.toolTip = tip
            button.connect("clicked()", partial(action, entry))
            buttons.addWidget(button)

        if entry.kind == "accepted":
            add("accept", "Take back", "Withdraw your acceptance", self._on_accept)
        elif any(own.can_be_accepted for own in entry.notices):
            add("accept", "Accept", "I have checked this. It stays in every report.", self._on_accept)
        if entry.setting and entry.kind in ("fault", "doubt"):
            add("mend", "Go to it", f"Show the control {entry.setting.in_panel}", self._on_mend)
        buttons.addStretch(1)
        self._ui.noticeContents.layout().addWidget(row)
        row.show()
        return widgets

    @property
    def _width_px(self) -> int:
        """With room for the scroll bar, so that its coming and going changes no height."""
        return self._ui.noticeBox.width - self._ui.noticeArea.verticalScrollBar().sizeHint.width()

    def _fit(self, *_: Any) -> None:
        needed_px = self._ui.noticeContents.layout().totalHeightForWidth(self._width_px)
        self._ui.noticeArea.setFixedHeight(min(max(needed_px, 0), _MOST_HEIGHT_PX))


def _counted(count: int, word: str) -> str:
    return f"{count} {word}" if count == 1 else f"{count} {word}s"
