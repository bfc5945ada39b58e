"""Go through a map's points, look at their signals, and correct them."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np

from EPStudyLib.logic import Document
from EPStudyLib.logic.refresh import hurrying
from EPStudyLib.records import Columns, Ints
from EPStudyLib.records.quantity import ACTIVATION, BIPOLAR, PACED
from EPStudyLib.scene.selection import ALL_LEADS, counts_in_maps, why_left_out
from EPStudyLib.scene.store.schema import SELECTED
from EPStudyLib.scene.study import Study
from EPStudyLib.ui.filter_box import FilterBox
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.toolkit import Box

_HEADINGS = {BIPOLAR.name: "Bipolar (mV)", ACTIVATION.name: "Time (ms)"}
_HEADINGS[PACED[BIPOLAR.name].name] = "Paced (mV)"


class ReviewPage(Page):
    """It works on any map. An analysis's own review gives other `rows`, and adds its `corrections`."""

    noun: ClassVar[str] = "point"
    verb: ClassVar[str] = "Exclude"

    def setup(self) -> None:
        steps = self.box.row()
        steps.button("previous", "Previous", partial(self.step, -1), key="K", when=lambda: not self.why_not())
        steps.button("next", "Next", partial(self.step, 1), key="J", when=lambda: not self.why_not())
        steps.button("exclude", "Exclude", self.exclude, when=self.has_point)
        self.on_key("X", self.ui.excludeButton.click)
        self.main_button, self._order = self.ui.nextButton, np.empty(0, int)
        self.box.text("reason", self.why_not, "italic")
        self.table = self.box.table("points", lambda row: self.select(int(self._order[row])))
        self.ui.pointsTable.minimumWidth = 400  # Five headings with their units.
        self.box.text("point", self._verdict)
        self.corrections(self.box.group(name="pointGroup", when=self.has_point))
        self.filters = FilterBox(self.box.fold("Filters", when=lambda: len(self.study.points())))
        self.on_arrival(self.session.views.show_traces)

    # What an analysis's review changes

    def why_not(self) -> str:
        return "" if len(self.study.points()) else "This study has no mapping points."

    def rows(self, study: Study) -> tuple[Ints, Columns]:
        """The points' indices in the order in which they are listed, and the columns by heading."""
        ids, values = study.points().ids, study.point_values()
        columns = {heading: values[name] for name, heading in _HEADINGS.items() if name in values}
        kept = np.where(counts_in_maps(study), "yes", "no")
        return np.arange(len(ids)), {"Point": np.array(ids)} | columns | {"Kept": kept}

    def describe(self, study: Study, index: int) -> str:
        """What there is to say of a point that counts."""
        return ""

    def corrections(self, box: Box) -> None:
        row = box.row("Annotation", when=self._has_annotation)
        row.number("annotation", "", self._annotation_ms, self._annotate, unit="ms", limits=(-5000, 5000))
        row.button("export", "As exported", partial(self._annotate, None), tip="Take back a moved annotation")
        box.check("leads", "Show all 12 leads", lambda: self.study.value(ALL_LEADS), self._show_all_leads)

    def exclude(self) -> None:
        """Or let it in again."""
        Document(self.study).exclude(self.study, [self._id], not self.is_excluded())

    # The same in all

    @property
    def index(self) -> int:
        """Of the chosen point; ask `has_point` first."""
        return int(self.study.value(SELECTED))

    def has_point(self) -> bool:
        return self.study.value(SELECTED) is not None and not self.why_not()

    def select(self, index: int) -> None:
        self.session.views.select(self.study, index)

    def step(self, rows: int) -> None:
        self.table.step(rows)

    def guarded(self, action: Callable[..., Any], *, installs: bool = True) -> Callable[..., None]:
        """What is not in sight waits until the corrections pause."""
        return hurrying()(super().guarded(action, installs=installs))

    def refresh(self, study: Study | None) -> None:
        self._order, columns = (np.empty(0, int), {}) if study is None or self.why_not() else self.rows(study)
        has_point = study is not None and self.has_point()
        self.table.show(columns, int(np.argmax(self._order == self.index)) if has_point else None)
        self.ui.excludeButton.text = "Include (X)" if has_point and self.is_excluded() else f"{self.verb} (X)"

    @property
    def _id(self) -> str:
        return self.study.points().ids[self.index]

    def is_excluded(self) -> bool:
        return self._id in self.study.edits().excluded

    def _verdict(self) -> str:
        if not self.has_point():
            return "" if self.why_not() else f"Click a {self.noun} here, on the heart or on the bull's-eye."
        name = f"{self.noun.capitalize()} {self._id}"
        if reason := why_left_out(self.study, self.index):
            return f"{name} is left out: {reason}."
        return f"{name}. {self.describe(self.study, self.index)}".strip()

    def _has_annotation(self) -> bool:
        return self.has_point() and ACTIVATION.name in self.study.point_values() and not self.is_excluded()

    def _annotation_ms(self) -> float:
        time_ms = self.study.point_values()[ACTIVATION.name][self.index] if self._has_annotation() else 0
        return float(np.nan_to_num(time_ms))

    def _annotate(self, time_ms: float | None) -> None:
        Document(self.study).set_activation(self.study, self._id, time_ms)

    def _show_all_leads(self, shown: bool) -> None:
        self.study.set_value(ALL_LEADS, shown)
