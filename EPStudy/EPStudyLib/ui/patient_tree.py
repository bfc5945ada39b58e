"""The patients of the scene, their studies, and the maps of each."""

from collections.abc import Callable, Sequence
from typing import Any

import qt

from EPStudyLib.records.chamber import CHAMBER_TITLES
from EPStudyLib.records.findings import ON_CT
from EPStudyLib.scene.display import appearance
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import MAP, Study
from EPStudyLib.ui import offers

_ROWS_IN_SIGHT = 4
_EMPTY = "Drop an export and a segmentation on this window."
_Key = tuple[Study | None, str]  # A study and one of its maps, or "". A patient has no study.


class PatientTree:
    """`on_choose` gets a study, and the name of a map or "". `items` holds the rows by those two."""

    def __init__(self, on_choose: Callable[[Study, str], None], on_rename: Callable[[], None]) -> None:
        self.view, self._on_choose = qt.QTreeWidget(), on_choose
        self.items: dict[_Key, Any] = {}
        self._rows: list[tuple[_Key, str, str]] = []
        self.view.columnCount, self.view.headerHidden, self.view.indentation = 2, True, 14
        self.view.header().stretchLastSection = False
        self.view.header().setSectionResizeMode(0, qt.QHeaderView.Stretch)
        self.view.header().setSectionResizeMode(1, qt.QHeaderView.ResizeToContents)
        self.view.toolTip = (
            "Click a study to work on it. Open it to choose one of its maps. Double-click to rename it."
        )
        self.view.connect("itemSelectionChanged()", self._choose)
        self.view.expandsOnDoubleClick = False
        self.view.connect(
            "itemDoubleClicked(QTreeWidgetItem*,int)", lambda: qt.QTimer.singleShot(0, on_rename)
        )
        for signal in ("itemExpanded", "itemCollapsed"):
            self.view.connect(f"{signal}(QTreeWidgetItem*)", self._fit)

    def show(self, studies: Sequence[Study], chosen: Study | None) -> None:
        rows: list[tuple[_Key, str, str]] = []
        for patient in dict.fromkeys(study.patient for study in studies):
            heart = "with a segmented heart" if patient.heart.find(schema.ANATOMY) else "no segmentation"
            rows.append(((None, patient.node.GetID()), patient.name, heart))
            for study in (own for own in studies if own.patient == patient):
                rows.append(((study, ""), study.name, _state(study)))
                rows += _maps(study) if study == chosen else []
        self.view.blockSignals(True)
        if rows != self._rows or not self.items:
            self._fill(rows)
        if chosen is not None:
            item, (_, name) = self.items[chosen, ""], appearance.shown(chosen) or ("", "")
            self.view.setCurrentItem(self.items.get((chosen, name), item) if item.isExpanded() else item)
        self.view.blockSignals(False)
        self._fit()

    def _fill(self, rows: list[tuple[_Key, str, str]]) -> None:
        opened = {key for key, item in self.items.items() if item.isExpanded()}
        top = self.view.verticalScrollBar().value
        self.view.clear()
        self._rows, self.items, patient = rows, {}, None
        for key, *texts in rows or [((None, ""), _EMPTY, "")]:
            study, name = key
            parent = self.view if study is None else self.items[study, ""] if name else patient
            item = self.items[key] = qt.QTreeWidgetItem(parent)
            for column, text in enumerate(texts):
                item.setText(column, text)
            if study is None:
                patient = item
                item.setFlags(qt.Qt.ItemIsEnabled)
                item.setFirstColumnSpanned(not rows)
        for key, item in self.items.items():
            item.setExpanded(key[0] is None or key in opened)
        self.view.doItemsLayout()
        self.view.verticalScrollBar().value = top  # Else the rows would jump under the pointer.
        qt.QTimer.singleShot(0, self._scroll_to_chosen)  # The tree has its height only once it is on show.

    def _scroll_to_chosen(self) -> None:
        if item := self.view.currentItem():
            self.view.scrollToItem(item)

    def _fit(self) -> None:
        count = sum(
            1 for study, name in self.items if not (study and name) or self.items[study, ""].isExpanded()
        )
        row_px = self.view.sizeHintForRow(0)
        self.view.setFixedHeight(row_px * min(count, _ROWS_IN_SIGHT) + 2 * self.view.frameWidth)

    def _choose(self) -> None:
        study, name = next((key for key, item in self.items.items() if item.isSelected()), (None, ""))
        if study is not None:
            # The rows are made anew for another study, which must wait until this click has ended.
            qt.QTimer.singleShot(0, lambda: self._on_choose(study, name))


def _state(study: Study) -> str:
    if study.find(MAP) is None:
        return ""
    chamber = study.chamber_choice().chamber
    parts = [CHAMBER_TITLES[chamber] if chamber else "chamber unknown", f"{len(study.points())} points"]
    if study.find(schema.ANATOMY):
        parts.append("not fused" if study.withheld(ON_CT) else "fused")
    return ", ".join(parts)


def _maps(study: Study) -> list[tuple[_Key, str, str]]:
    return [((study, name), own.label, own.unit) for name, own in offers.quantities(study).items()]
