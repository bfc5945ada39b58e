"""The widgets and keys that label electrograms."""

from functools import partial
from pathlib import Path

import numpy as np
import qt

from EGMDurationLib.abnormal.results import PROBABILITY
from EGMDurationLib.logic import AbnormalLogic
from EGMDurationLib.logic.abnormal_results import certainty_of
from EGMDurationLib.scene.abnormal import LISTED_LAST
from EGMDurationLib.scene.duration import values_at_points
from EGMDurationLib.ui.trace import plot_for_labelling
from EPStudyLib.records import Ints
from EPStudyLib.scene.store.schema import SELECTED
from EPStudyLib.scene.study import Study
from EPStudyLib.ui.toolkit import Box

_WORDS = {True: "abnormal", False: "normal", None: ""}


class Labeller:
    """The list holds still while the user labels. Each Apply orders it anew, with labelled points last."""

    def __init__(self, box: Box, logic: AbnormalLogic) -> None:
        self._page = box.page
        self._logic, self.table = logic, box.table("label", self._choose_row)
        row = box.row()
        row.button("abnormal", "Abnormal", partial(self._label, True), key="A")
        row.button("normal", "Normal", partial(self._label, False), key="N")
        row.button("clear", "Clear", partial(self._label, None), key="U")
        row = box.row()
        row.button("previous", "Previous", partial(self.table.step, -1), key="K")
        row.button("next", "Next", partial(self.table.step, 1), key="J")
        row = box.row()
        row.add("countLabel", qt.QLabel())
        row.button("import", "Import...", self._import, tip="A CSV file with the columns id and label")
        row.button("export", "Export...", self._export)

    def refresh(self, study: Study | None) -> None:
        ui, labels = self._page.ui, self._logic.labels(study) if study else {}
        order, index = (_order(study), study.value(SELECTED)) if study else (np.empty(0, int), None)
        row = order.tolist().index(index) if index is not None and len(order) else None
        if study is None or not len(order):
            self.table.show({})
        else:
            words = np.array([_WORDS[labels.get(point)] for point in order.tolist()])
            ids, probability = np.array(study.points().ids), values_at_points(study, PROBABILITY)
            self.table.show({"Point": ids[order], "Probability": probability[order], "Label": words}, row)
        if study is not None and index is not None and row is not None:
            plot_for_labelling(study, index, _WORDS[labels.get(index)] or "no label")
        abnormal = sum(labels.values())
        ui.countLabel.text = f"{abnormal} abnormal, {len(labels) - abnormal} normal"
        ui.nextButton.enabled = ui.previousButton.enabled = bool(len(order))
        ui.abnormalButton.enabled = ui.normalButton.enabled = row is not None
        ui.clearButton.enabled = row is not None and index in labels
        ui.importButton.enabled, ui.exportButton.enabled = study is not None, bool(labels)

    def restart(self) -> None:
        """After a classification: go to the least certain point that has no label."""
        self._page.study.set_value(LISTED_LAST, list(self._logic.labels(self._page.study)))
        if len(_order(self._page.study)):
            self._choose_row(0)

    def _choose_row(self, row: int) -> None:
        self._page.session.views.select(self._page.study, int(_order(self._page.study)[row]))

    def _label(self, abnormal: bool | None) -> None:
        study = self._page.study
        self._logic.set_label(study, study.value(SELECTED), abnormal)
        self.table.step(0 if abnormal is None else 1)

    def _import(self) -> None:
        if path := qt.QFileDialog.getOpenFileName(self._page.widget, "Open a table of id and label"):
            self._logic.import_labels(self._page.study, Path(path))
            if self._page.ui.nextButton.enabled:
                self.restart()

    def _export(self) -> None:
        if path := qt.QFileDialog.getSaveFileName(self._page.widget, "Save the labels", "labels.csv"):
            self._logic.export_labels(self._page.study, Path(path))


def _order(study: Study) -> Ints:
    """Every point of a classified study; those that cannot be classified come after all the others."""
    certainty = certainty_of(study)
    if len(certainty):
        certainty[study.value(LISTED_LAST)] += 1
    return np.argsort(certainty, kind="stable")
