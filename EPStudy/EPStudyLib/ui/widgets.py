"""A table of any length, and a way to fill combo boxes."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import qt

from EPStudyLib.records import Columns

_PAGE_ROWS = 100


def fill_combo(box: Any, texts: Mapping[str, str], current: str | None) -> None:
    """Offer `texts` by key and select `current`, or else the first. Read the key with `combo_key`."""
    if [(box.itemData(n), box.itemText(n)) for n in range(box.count)] != list(texts.items()):
        box.clear()
        for key, text in texts.items():
            box.addItem(text, key)
    box.currentIndex = list(texts).index(current) if current is not None and current in texts else 0


def combo_key(box: Any) -> str:
    return box.itemData(box.currentIndex) or ""


class RowTable:
    """Columns of any length, a page at a time. A click on a heading sorts all pages.

    Rows are always named by their index in the columns, whatever the order on screen.
    """

    def __init__(self, holder: Any, on_select: Callable[[int], None]) -> None:
        self.view, self.page_box = qt.QTableWidget(), qt.QSpinBox()
        self._on_select = on_select
        self._columns: Columns = {}
        self._order = np.empty(0, int)
        self._sorting: tuple[int, bool] | None = None
        self._selected: int | None = None
        self.view.setEditTriggers(qt.QAbstractItemView.NoEditTriggers)
        self.view.setSelectionBehavior(qt.QAbstractItemView.SelectRows)
        self.view.setSelectionMode(qt.QAbstractItemView.SingleSelection)
        self.view.verticalHeader().hide()
        self.view.horizontalHeader().setSectionResizeMode(qt.QHeaderView.Stretch)
        self.page_box.prefix = "Page "
        layout = qt.QVBoxLayout(holder)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.view)
        layout.addWidget(self.page_box)
        self.view.connect("itemSelectionChanged()", self._select)
        self.view.horizontalHeader().connect("sectionClicked(int)", self._sort)
        self.page_box.connect("valueChanged(int)", self._draw)

    def show(self, columns: Columns, selected: int | None = None) -> None:
        """Show columns by heading, open at the row `selected`."""
        # Rows keep their places when values change, so that stepping does not jump after a correction.
        reorder = list(columns) != list(self._columns) or not np.array_equal(
            next(iter(columns.values()), []), next(iter(self._columns.values()), [])
        )
        turn = reorder or selected != self._selected
        self._columns, self._selected = columns, selected
        if reorder:
            self._sorting, self._order = None, np.arange(len(next(iter(columns.values()), [])))
        pages = max(-(-len(self._order) // _PAGE_ROWS), 1)
        self.page_box.blockSignals(True)
        self.page_box.setRange(1, pages)
        self.page_box.suffix, self.page_box.visible = f" of {pages}", pages > 1
        if turn and selected is not None:
            self.page_box.value = self._place(selected) // _PAGE_ROWS + 1
        self.page_box.blockSignals(False)
        self._draw()

    def step(self, rows: int) -> None:
        """Select the row so many places further down, or up if negative."""
        if len(self._order):
            place = 0 if self._selected is None else self._place(self._selected) + rows
            self._on_select(int(self._order[np.clip(place, 0, len(self._order) - 1)]))

    def _place(self, row: int) -> int:
        return int(np.argmax(self._order == row))

    def _page_rows(self) -> list[int]:
        return self._order[(self.page_box.value - 1) * _PAGE_ROWS :][:_PAGE_ROWS].tolist()

    def _select(self) -> None:
        if self.view.currentRow() >= 0:
            self._on_select(self._page_rows()[self.view.currentRow()])

    def _sort(self, column: int) -> None:
        descending = self._sorting == (column, False)
        values = list(self._columns.values())[column]
        if values.dtype.kind == "f":  # Missing values come last either way.
            self._order = np.argsort(-values if descending else values, kind="stable")
        else:
            numbered = values.dtype.kind == "U" and np.char.isdecimal(values).all()
            order = np.argsort(values.astype(float) if numbered else values, kind="stable")
            self._order = order[::-1] if descending else order
        self._sorting = column, descending
        self.page_box.value = 1
        self._draw()

    def _draw(self) -> None:
        rows = self._page_rows()
        self.view.blockSignals(True)
        self.view.setColumnCount(len(self._columns))
        self.view.setHorizontalHeaderLabels(list(self._columns))
        self.view.setRowCount(len(rows))
        for column, values in enumerate(self._columns.values()):
            for place, value in enumerate(values[rows].tolist()):
                if (item := self.view.item(place, column)) is None:
                    self.view.setItem(place, column, qt.QTableWidgetItem(_text(value)))
                else:
                    item.setText(_text(value))
        if self._selected in rows:
            self.view.setCurrentCell(rows.index(self._selected), 0)
        else:
            self.view.setCurrentCell(-1, -1)
        self.view.blockSignals(False)


def _text(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return "" if np.isnan(value) else f"{value:.{2 if abs(value) < 10 else 1}f}"
