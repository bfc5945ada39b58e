"""The table of which segment became which tissue, with a box to change each."""

from collections.abc import Callable
from functools import partial
from typing import Any

import qt

from EPStudyLib.controls import LABELS
from EPStudyLib.figures.label_uses import BASES, TISSUE_TITLES, label_rows, labels_of_rows
from EPStudyLib.logic import StudyLogic
from EPStudyLib.records import Labels
from EPStudyLib.ui.toolkit import Box
from EPStudyLib.ui.widgets import combo_key, fill_combo

_HEADINGS = ("Value", "Name", "Taken as", "Basis")
_BOX_COLUMN = _HEADINGS.index("Taken as")
_ROWS_IN_SIGHT = 8
_Rows = list[dict[str, Any]]  # Those of `label_rows`.


class Tissues:
    """What the user says of the segmentation that `source` gives. It lapses when `subject` changes.

    Until the segments are listed, the table shows the rows of `otherwise`.
    """

    TITLE = LABELS.label

    def __init__(
        self,
        box: Box,
        source: Callable[[], Any],
        subject: Callable[[], str],
        frame: Callable[[], str] = lambda: "lps",
        otherwise: Callable[[], _Rows] = list,
    ) -> None:
        page = self._page = box.page
        self._subject, self._otherwise, self._key = subject, otherwise, f"{type(page).__name__}.tissues"
        self.boxes: dict[int, Any] = {}
        box.button(
            "list",
            "List the segments",
            lambda: page.start(
                StudyLogic(page.scene).list_segments(source(), frame=frame()),
                lambda uses: self.keep(label_rows(uses)),
            ),
            when=source,
            tip="For a segmentation that is not recognised. Then give each segment its tissue.",
        )
        view = self.view = box.add("tissueTable", qt.QTableWidget(), when=source)
        page.bind(self._rows, lambda rows: self._show(rows or []))
        view.setColumnCount(len(_HEADINGS))
        view.setHorizontalHeaderLabels(list(_HEADINGS))
        view.setEditTriggers(qt.QAbstractItemView.NoEditTriggers)
        view.setSelectionMode(qt.QAbstractItemView.NoSelection)
        view.verticalHeader().hide()
        view.horizontalHeader().setSectionResizeMode(qt.QHeaderView.ResizeToContents)
        view.horizontalHeader().setSectionResizeMode(_HEADINGS.index("Name"), qt.QHeaderView.Stretch)

    def keep(self, rows: _Rows) -> None:
        self._page.set_value(self._key, {self._subject(): rows})

    def labels(self) -> Labels | None:
        """The table's, once the user has changed it."""
        rows = self._kept()
        return labels_of_rows(rows) if any(row["basis"] == "given" for row in rows) else None

    def _kept(self) -> _Rows:
        return self._page.value(self._key, {}).get(self._subject(), [])

    def _rows(self) -> _Rows:
        return self._kept() or self._otherwise()

    def _show(self, rows: _Rows) -> None:
        view, numbers = self.view, [row["number"] for row in rows]
        if numbers != list(self.boxes):
            view.setRowCount(0)
            view.setRowCount(len(rows))
            self.boxes = {number: self._add_box(place, number) for place, number in enumerate(numbers)}
        for place, row in enumerate(rows):
            texts = {"Value": str(row["number"]), "Name": row["name"], "Basis": BASES[row["basis"]]}
            for heading, text in texts.items():
                view.setItem(place, _HEADINGS.index(heading), qt.QTableWidgetItem(text))
            fill_combo(self.boxes[row["number"]], TISSUE_TITLES, row["tissue"])
        view.visible = bool(rows)
        view.setFixedHeight(view.verticalHeader().defaultSectionSize * (min(len(rows), _ROWS_IN_SIGHT) + 1))

    def _add_box(self, place: int, number: int) -> Any:
        box = qt.QComboBox()
        fill_combo(box, TISSUE_TITLES, None)
        self._page.on(box, "activated(int)", partial(self._choose, number))
        self.view.setCellWidget(place, _BOX_COLUMN, box)
        return box

    def _choose(self, number: int, _index: int) -> None:
        chosen = {"tissue": combo_key(self.boxes[number]), "basis": "given"}
        self.keep([row | chosen if row["number"] == number else row for row in self._rows()])
