"""Look at single electrograms, and correct them."""

from functools import partial

import numpy as np

from EGMDurationLib.corrections import EXCLUDED, MANUAL
from EGMDurationLib.duration import DurationTrace
from EGMDurationLib.logic import DurationLogic
from EGMDurationLib.scene.duration import DURATION, corrections_of, point_trace
from EGMDurationLib.status import MEANINGS
from EPStudyLib.records import Floats
from EPStudyLib.scene.charts import Series, write_chart
from EPStudyLib.scene.markers import mark
from EPStudyLib.scene.segments import nearest_point, points_on_wall_mm
from EPStudyLib.scene.study import Study
from EPStudyLib.ui import layouts
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.widgets import RowTable

_CHOSEN = "duration.chosen_point"
_CONTEXT_MS = 50.0
_NUDGES_MS = {"Q": (-1, 0), "W": (1, 0), "E": (0, -1), "R": (0, 1)}
_MEANINGS = MEANINGS | {
    MANUAL: "The bounds were set by hand.",
    EXCLUDED: "The point is left out of the maps.",
}
_BLUE, _GREEN, _RED = (0.0, 0.45, 0.7), (0.0, 0.62, 0.45), (0.84, 0.37, 0.0)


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
            self.on_key(key, partial(self._correct, *shift_ms))
        for box in (ui.onsetBox, ui.offsetBox):
            self.on(box, "valueChanged(double)", lambda _: self._correct())
        for button in (ui.nextButton, ui.previousButton):
            self.gate(button, ui.reviewReason, self._why_not)
        self.on_pick(self._pick)

    def refresh(self, study: Study | None) -> None:
        ui = self.ui
        ui.pointGroup.enabled, ui.pointLabel.text = False, "Click a point in the table or in the 3D view."
        if study is None or self._why_not():
            self.table.show({})
            return
        values, ids, index = study.point_values(), np.array(study.points().ids), study.value(_CHOSEN)
        shown = {"Duration (ms)": DURATION, "Bipolar (mV)": "bipolar_mv", "Status": "egm_status"}
        self.table.show({"Point": ids} | {heading: values[name] for heading, name in shown.items()}, index)
        if index is None:
            return
        ui.pointGroup.enabled, ui.restoreButton.enabled = True, index in corrections_of(study)
        ui.pointLabel.text = f"Point {ids[index]}. {_MEANINGS.get(values['egm_status'][index], '')}"
        ui.onsetBox.value, ui.offsetBox.value = self.logic.bounds_ms(study, index)

    def _why_not(self) -> str:
        return "" if DURATION in self.study.point_values() else "Measure the durations first."

    def _pick(self, position_mm: Floats) -> None:
        if self.ui.nextButton.enabled and (index := nearest_point(self.study, position_mm)) is not None:
            self._choose(index)

    def _choose(self, index: int) -> None:
        self.study.set_value(_CHOSEN, index)
        mark(self.study, points_on_wall_mm(self.study)[index])
        self._plot()

    def _correct(self, onset_shift_ms: float = 0, offset_shift_ms: float = 0) -> None:
        if self.ui.pointGroup.enabled:
            bounds_ms = self.ui.onsetBox.value + onset_shift_ms, self.ui.offsetBox.value + offset_shift_ms
            self.logic.correct(self.study, self.study.value(_CHOSEN), *bounds_ms)
            self._plot()

    def _exclude(self) -> None:
        self.logic.exclude(self.study, self.study.value(_CHOSEN))
        self._plot()

    def _restore(self) -> None:
        self.logic.restore(self.study, self.study.value(_CHOSEN))
        self._plot()

    def _plot(self) -> None:
        index = self.study.value(_CHOSEN)
        trace = point_trace(self.study, index)
        duration = "no duration" if np.isnan(trace.duration_ms) else f"{trace.duration_ms:.1f} ms"
        title = f"Point {self.study.points().ids[index]}: {duration} ({trace.status})"
        x_label = "Time from the reference (ms)"
        layouts.show_chart(
            write_chart(self.study, _series(trace), title=title, x_label=x_label, y_label="mV")
        )


def _series(trace: DurationTrace) -> list[Series]:
    window_ms = np.array(trace.window_ms)
    near = (trace.times_ms >= window_ms[0] - _CONTEXT_MS) & (trace.times_ms <= window_ms[1] + _CONTEXT_MS)
    if not near.any():
        return []
    times_ms, raw_mv, filtered_mv = trace.times_ms[near], trace.raw_mv[near], trace.filtered_mv[near]
    height_mv = np.array([filtered_mv.min(), filtered_mv.max()])
    return [
        Series("Recorded", times_ms, raw_mv - np.median(raw_mv), (0.68, 0.68, 0.68), 1),
        Series("Filtered", times_ms, filtered_mv),
        Series("Sliding SD", times_ms, trace.sd_mv[near], _BLUE, 2),
        Series("Threshold", window_ms, np.full(2, trace.threshold_mv), _BLUE, 1, dashed=True),
        Series("Onset", np.full(2, trace.onset_ms), height_mv, _GREEN, 2),
        Series("Offset", np.full(2, trace.offset_ms), height_mv, _RED, 2),
    ]
