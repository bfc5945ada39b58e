"""Correct the onset and the offset of single electrograms."""

from functools import partial

import numpy as np

from EGMDurationLib.duration.corrections import MANUAL
from EGMDurationLib.duration.results import DURATION
from EGMDurationLib.duration.status import MEANINGS
from EGMDurationLib.logic import DurationLogic
from EGMDurationLib.scene.duration import corrections_of
from EPStudyLib.records import Columns, Ints
from EPStudyLib.scene.study import Study
from EPStudyLib.ui.pages import review
from EPStudyLib.ui.toolkit import Box

_NUDGES_MS = {"Q": (-1, 0), "W": (1, 0), "E": (0, -1), "R": (0, 1)}
_MEANINGS = MEANINGS | {MANUAL: "The bounds were set by hand."}
_HEADINGS = {DURATION: "Duration (ms)", "bipolar_mv": "Bipolar (mV)", "egm_status": "Status"}


class ReviewPage(review.ReviewPage):
    def why_not(self) -> str:
        if cause := self.study.withheld(DURATION):
            return cause.for_panel()
        return "" if DURATION in self.study.point_values() else "Measure the durations first."

    def rows(self, study: Study) -> tuple[Ints, Columns]:
        values, ids = study.point_values(), np.array(study.points().ids)
        return np.arange(len(ids)), {"Point": ids} | {text: values[name] for name, text in _HEADINGS.items()}

    def describe(self, study: Study, index: int) -> str:
        return _MEANINGS.get(study.point_values()["egm_status"][index], "")

    def corrections(self, box: Box) -> None:
        self.logic, row = DurationLogic(self.scene), box.row()
        for end, (name, keys) in enumerate((("onset", "Q and W"), ("offset", "E and R"))):
            row.number(
                name,
                name.capitalize(),
                partial(self._bound_ms, end),
                partial(self._move, end),
                unit="ms",
                limits=(-5000, 5000),
                tip=f"From the timing reference. Drag it on the signals, or move it by 1 ms with {keys}.",
            )
        row.button("restore", "Restore", self._restore, key="U", when=self._is_corrected)
        for key, shifts_ms in _NUDGES_MS.items():
            self.on_key(key, partial(self._nudge, shifts_ms))

    def _bound_ms(self, end: int) -> float:
        return self.logic.bounds_ms(self.study, self.index)[end] if self.has_point() else 0.0

    def _is_corrected(self) -> bool:
        return self.has_point() and self.index in corrections_of(self.study)

    def _move(self, end: int, time_ms: float) -> None:
        bounds_ms = [*self.logic.bounds_ms(self.study, self.index)]
        bounds_ms[end] = time_ms
        self.logic.correct(self.study, self.index, *bounds_ms)

    def _nudge(self, shifts_ms: tuple[float, float]) -> None:
        # A stray key must not give a duration to a point that has none.
        if self.has_point() and np.isfinite(self.study.point_values()[DURATION][self.index]):
            bounds_ms = np.add(self.logic.bounds_ms(self.study, self.index), shifts_ms)
            self.logic.correct(self.study, self.index, *bounds_ms)

    def _restore(self) -> None:
        self.logic.restore(self.study, self.index)
