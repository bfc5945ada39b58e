"""A table of any length, a check list, and helpers for labels and combo boxes."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import ctk
import numpy as np
import qt

from EPStudyLib.records import Array, Columns, Ints

YES_OR_NO = {None: "Automatic", True: "Yes", False: "No"}
_ROWS_IN_SIGHT = 120  # More than the tallest screen shows.
_CHECKS_IN_SIGHT = 5
_STYLES = {"": "", "italic": "font-style: italic", "bold": "font-weight: bold"}


def text_label(style: str = "") -> Any:
    """Wraps, and never widens the panel."""
    label = qt.QLabel()
    label.setTextFormat(qt.Qt.PlainText)  # Names from a user's files may look like HTML.
    label.setTextInteractionFlags(qt.Qt.TextSelectableByMouse)
    label.wordWrap, label.minimumWidth, label.styleSheet = True, 1, _STYLES[style]
    return label


def stack(holder: Any, *widgets: Any, across: bool = False) -> Any:
    """Lay widgets out in `holder` with no margin, and return the layout."""
    layout = qt.QHBoxLayout(holder) if across else qt.QVBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(widget)
    return layout


def new_fold(title: str) -> Any:
    fold = ctk.ctkCollapsibleGroupBox()
    fold.title, fold.flat, fold.collapsedHeight = title, True, 0
    return fold


def narrow(box: Any) -> Any:
    """Else a combo box's longest text sets the panel's least width."""
    box.setSizeAdjustPolicy(qt.QComboBox.AdjustToMinimumContentsLengthWithIcon)
    return box


def fill_combo(box: Any, texts: Mapping[str, str], current: str | None) -> None:
    """Offer `texts` by key and select `current`, or else the first. Read the key with `combo_key`."""
    if [(box.itemData(n), box.itemText(n)) for n in range(box.count)] != list(texts.items()):
        box.clear()
        for key, text in texts.items():
            box.addItem(text, key)
    box.currentIndex = list(texts).index(current) if current is not None and current in texts else 0


def combo_key(box: Any) -> str:
    return box.itemData(box.currentIndex) or ""


class CheckList:
    """`boxes` holds a check box for each key. `on_tick` gets the ticked keys, in the order of ticking."""

    def __init__(self, on_tick: Callable[[list[str]], None]) -> None:
        self.view, self._on_tick = qt.QListWidget(), on_tick
        self.boxes: dict[str, Any] = {}
        self.ticked: list[str] = []
        self._texts: dict[str, str] | None = None
        self.view.setSelectionMode(qt.QAbstractItemView.NoSelection)
        self.view.setSizePolicy(qt.QSizePolicy.Ignored, qt.QSizePolicy.Fixed)  # Its hint is 256 px wide.
        self.view.minimumWidth = 120
        self.view.setHorizontalScrollBarPolicy(qt.Qt.ScrollBarAlwaysOff)

    def show(self, texts: Mapping[str, str], ticked: Sequence[str]) -> None:
        """A ticked key that is not on offer is listed as it is, so that nothing acts unseen."""
        texts, self.ticked = {key: key for key in ticked if key not in texts} | dict(texts), list(ticked)
        if texts != self._texts:
            self.view.clear()
            self._texts, self.boxes = texts, {key: self._add(key, text) for key, text in texts.items()}
            row_px = qt.QCheckBox("A").sizeHint.height()
            self.view.setFixedHeight(row_px * min(len(texts) or 1, _CHECKS_IN_SIGHT) + 4)
        for key, box in self.boxes.items():
            box.checked = key in ticked

    def _add(self, key: str, text: str) -> Any:
        box = qt.QCheckBox(text.replace("&", "&&"))
        box.connect("clicked(bool)", partial(self._tick, key))
        self.view.addItem("")
        item = self.view.item(self.view.count - 1)
        item.setSizeHint(box.sizeHint)
        self.view.setItemWidget(item, box)
        return box

    def _tick(self, key: str, on: bool) -> None:
        self.ticked = [own for own in self.ticked if own != key]
        if on:
            self.ticked.append(key)
        self._on_tick(self.ticked)


class RowTable:
    """Columns of any length, which scroll. A click on a heading sorts by it, and a second click reverses.

    Rows are always named by their index in the columns, whatever the order on screen.
    Cells are written as they come into sight, since writing 80,000 rows through PythonQt takes seconds.
    """

    def __init__(self, holder: Any, on_select: Callable[[int], None]) -> None:
        self.view = qt.QTableWidget()
        self._on_select = on_select
        self._columns: Columns = {}
        self._order: Ints = np.empty(0, int)
        self._sorting: tuple[str, bool] | None = None
        self._selected: int | None = None
        self._written: set[int] = set()
        self.view.setEditTriggers(qt.QAbstractItemView.NoEditTriggers)
        self.view.setSelectionBehavior(qt.QAbstractItemView.SelectRows)
        self.view.setSelectionMode(qt.QAbstractItemView.SingleSelection)
        self.view.setVerticalScrollMode(qt.QAbstractItemView.ScrollPerItem)  # The bar then counts rows.
        self.view.verticalHeader().hide()
        header = self.view.horizontalHeader()
        header.setSectionResizeMode(qt.QHeaderView.ResizeToContents)  # Equal shares would cut long headings.
        header.setResizeContentsPrecision(0)  # Only the rows in sight are measured.
        header.stretchLastSection, header.highlightSections = True, False
        header.toolTip = "Click a heading to sort by it."
        stack(holder, self.view)
        self.view.connect("itemSelectionChanged()", self._select)
        header.connect("sectionClicked(int)", self._sort)
        self.view.verticalScrollBar().connect("valueChanged(int)", self._write_from)

    def show(self, columns: Columns, selected: int | None = None) -> None:
        """Show columns by heading, open at the row `selected`."""
        before, self._columns, self._selected = self._columns, columns, selected
        if self._sorting and self._sorting[0] not in columns:
            self._sorting = None
        if self._sorting is None:
            self._order = np.arange(len(next(iter(columns.values()), [])))
        # After one correction rows keep their places, so that stepping goes on from where it was.
        elif _changes(before[self._sorting[0]], columns[self._sorting[0]]) > 1:
            self._order = _sorted_rows(columns[self._sorting[0]], self._sorting[1])
        self._draw()

    def step(self, rows: int) -> None:
        """Select the row so many places further down, or up if negative."""
        if len(self._order):
            place = 0 if self._selected is None else self._place(self._selected) + rows
            self._on_select(int(self._order[np.clip(place, 0, len(self._order) - 1)]))

    def _place(self, row: int | None) -> int:
        return int(next(iter(np.flatnonzero(self._order == row)), -1)) if row is not None else -1

    def _select(self) -> None:
        if self.view.currentRow() >= 0:
            self._on_select(int(self._order[self.view.currentRow()]))

    def _sort(self, column: int) -> None:
        heading = list(self._columns)[column]
        self._sorting = heading, self._sorting == (heading, False)
        self._order = _sorted_rows(self._columns[heading], self._sorting[1])
        self._draw()
        self.view.scrollToTop()

    def _draw(self) -> None:
        header, place = self.view.horizontalHeader(), self._place(self._selected)
        self._written.clear()
        self.view.blockSignals(True)
        self.view.setColumnCount(len(self._columns))
        self.view.setHorizontalHeaderLabels(list(self._columns))
        self.view.setRowCount(len(self._order))
        header.setSortIndicatorShown(self._sorting is not None)
        if self._sorting is not None:
            direction = qt.Qt.DescendingOrder if self._sorting[1] else qt.Qt.AscendingOrder
            header.setSortIndicator(list(self._columns).index(self._sorting[0]), direction)
        if place != self.view.currentRow():
            self.view.setCurrentCell(place, 0 if place >= 0 else -1)
            self._write_from(max(place, 0))
            if place >= 0:
                self.view.scrollToItem(self.view.item(place, 0))
        self.view.blockSignals(False)
        self._write_from(self.view.verticalScrollBar().value)

    def _write_from(self, top: int) -> None:
        places = sorted(set(range(top, min(top + _ROWS_IN_SIGHT, len(self._order)))) - self._written)
        self._written.update(places)
        for column, values in enumerate(self._columns.values()):
            decimals = _decimals(values)
            for place, value in zip(places, values[self._order[places]].tolist(), strict=True):
                if (item := self.view.item(place, column)) is None:
                    self.view.setItem(place, column, qt.QTableWidgetItem(_text(value, decimals)))
                else:
                    item.setText(_text(value, decimals))


def _changes(before: Array, now: Array) -> float:
    """How many values differ. NaN equals NaN."""
    if before.shape != now.shape:
        return np.inf
    return int(np.count_nonzero((before != now) & ((before == before) | (now == now))))


def _sorted_rows(values: Array, descending: bool) -> Ints:
    """Empty cells come last either way, and ties keep their order."""
    if values.dtype.kind in "biuf":
        keys = values.astype(float)
    else:
        texts, inverse = np.unique(values.astype(str), return_inverse=True)
        ranks = np.argsort(sorted(range(len(texts)), key=lambda n: _as_read(texts[n])))
        keys = np.where(texts == "", np.nan, ranks)[inverse]
    return np.argsort(-keys if descending else keys, kind="stable")


def _as_read(text: str) -> list[Any]:
    """A key by which P9 comes before P10, and -2 before -1."""
    parts = re.split(r"((?:^-)?\d+(?:\.\d+)?)", text.casefold())
    return [float(part) if n % 2 else part for n, part in enumerate(parts)]


def _decimals(values: Array) -> int:
    """The same for a whole column, so that its numbers can be compared at a glance."""
    sizes = np.abs(values[np.isfinite(values)]) if values.dtype.kind == "f" else ()
    return 1 if len(sizes) and np.median(sizes) >= 10 else 2


def _text(value: Any, decimals: int) -> str:
    if not isinstance(value, float):
        return str(value)
    return "" if np.isnan(value) else f"{value:.{decimals}f}"
