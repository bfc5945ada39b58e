"""Look at single electrograms, and correct them."""

from functools import partial

import numpy as np

from EGMDurationLib.duration.corrections import EXCLUDED, MANUAL
from EGMDurationLib.duration.results import DURATION
from EGMDurationLib.duration.status import MEANINGS
from EGMDurationLib.logic import DurationLogic
from EGMDurationLib.scene.duration import corrections_of
from EGMDurationLib.ui.trace import plot_chosen
from EPStudyLib.records import Floats
from EPStudyLib.scene.segments import nearest_point
from EPStudyLib.scene.store.schema import SELECTED
from EPStudyLib.scene.study import Study
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.widgets import RowTable

_NUDGES_MS = {"Q": (-1, 0), "W": (1, 0), "E": (0, -1), "R": (0, 1)}
_MEANINGS = MEANINGS | {
    MANUAL: "The bounds were set by hand.",
    EXCLUDED: "The point is left out of the maps.",
}


class ReviewPage(Page):
    ui_file = "EGMDurationReview.ui"

    def setup(self) -> None:
        ui, self.logic = self.ui, DurationLogic(self.scene)
        self.table = RowTable(ui.tableHolder, self.guarded(self._choose))
        for key, button, action in (
            ("J", ui.nextButton, partial(self.table.step, 1)),
            ("K", ui.previousButton, partial(self.table.step, -1)),
            ("X", ui.excludeButton, self._exclude),
            ("U", ui.restoreButton, self._restore),
        ):
            self.on(button, "clicked()", action)
            self.on_key(key, button.click)
        for key, shift_ms in _NUDGES_MS.items():
            self.on_key(key, partial(self._nudge, *shift_ms))
        for box in (ui.onsetBox, ui.offsetBox):
            self.on(box, "valueChanged(double)", lambda _: self._correct())
        for button in (ui.nextButton, ui.previousButton):
            self.gate(button, ui.reviewReason, self._why_not)
        self.on_pick(self._pick)
        self.on_arrival(plot_chosen)

    def refresh(self, study: Study | None) -> None:
        ui = self.ui
        ui.pointGroup.enabled, ui.pointLabel.text = False, "Click a point in the table or in the 3D view."
        if study is None or self._why_not():
            self.table.show({})
            return
        values, ids, index = study.point_values(), np.array(study.points().ids), study.value(SELECTED)
        shown = {"Duration (ms)": DURATION, "Bipolar (mV)": "bipolar_mv", "Status": "egm_status"}
        self.table.show({"Point": ids} | {heading: values[name] for heading, name in shown.items()}, index)
        if index is None:
            return
        ui.pointGroup.enabled, ui.restoreButton.enabled = True, index in corrections_of(study)
        ui.pointLabel.text = f"Point {ids[index]}. {_MEANINGS.get(values['egm_status'][index], '')}"
        ui.onsetBox.value, ui.offsetBox.value = self.logic.bounds_ms(study, index)

    def _why_not(self) -> str:
        if cause := self.study.withheld(DURATION):
            return cause.for_panel()
        return "" if DURATION in self.study.point_values() else "Measure the durations first."

    def _pick(self, position_mm: Floats) -> None:
        if self.ui.nextButton.enabled and (index := nearest_point(self.study, position_mm)) is not None:
            self._choose(index)

    def _choose(self, index: int) -> None:
        self.session.views.select(self.study, index)

    def _nudge(self, onset_shift_ms: float, offset_shift_ms: float) -> None:
        # A stray key must not give a duration to a point that has none.
        if self.ui.pointGroup.enabled and np.isfinite(
            self.study.point_values()[DURATION][self.study.value(SELECTED)]
        ):
            self._correct(onset_shift_ms, offset_shift_ms)

    def _correct(self, onset_shift_ms: float = 0, offset_shift_ms: float = 0) -> None:
        bounds_ms = self.ui.onsetBox.value + onset_shift_ms, self.ui.offsetBox.value + offset_shift_ms
        self.logic.correct(self.study, self.study.value(SELECTED), *bounds_ms)
        plot_chosen(self.study)

    def _exclude(self) -> None:
        self.logic.exclude(self.study, self.study.value(SELECTED))
        plot_chosen(self.study)

    def _restore(self) -> None:
        self.logic.restore(self.study, self.study.value(SELECTED))
        plot_chosen(self.study)
