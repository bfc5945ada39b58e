"""One selection in every view: clicks on the heart and the bull's-eye, and drags on the signals."""

from collections.abc import Callable
from contextlib import AbstractContextManager

import numpy as np

from EPStudyLib.logic import Document
from EPStudyLib.records import Floats
from EPStudyLib.records.quantity import ACTIVATION
from EPStudyLib.records.traces import TimeMark, Traces
from EPStudyLib.scene import selection
from EPStudyLib.scene.composition.polar_nodes import PolarPicture, polar_picture
from EPStudyLib.scene.display import appearance
from EPStudyLib.scene.segments import nearest_point
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import Study
from EPStudyLib.ui import layouts
from EPStudyLib.ui.arrangements import REVIEW, THREE_MAPS, WORKSTATION
from EPStudyLib.ui.bullseye_view import BullseyeView
from EPStudyLib.ui.dialogs import ensure_packages
from EPStudyLib.ui.picker import Picker
from EPStudyLib.ui.signal_view import SignalView


class Workstation:
    """The session has the only one. `acting` surrounds what the user does in a view, and gives the study."""

    def __init__(self, acting: Callable[[], AbstractContextManager[Study | None]]) -> None:
        self._acting = acting
        self.signals, self.bullseye = SignalView(self._drag), BullseyeView(self._click_bullseye)
        self.picker = Picker(self._click_heart)
        self._drawn: tuple[object, ...] = ()

    def select(self, study: Study, index: int) -> None:
        """Show a point in every view."""
        selection.select(study, index)
        self._show_signals()
        self.follow_point(study)

    def show_traces(self, study: Study, traces: Traces | None = None) -> None:
        """Show the chosen point's signals, or other `traces` until the point or its study changes."""
        self._drawn = () if traces is None else _state(study)
        if traces is not None:
            self.signals.show(traces)
        self.follow_point(study)
        if self.signals.traces is not None:
            self._show_signals()

    def follow_point(self, study: Study | None) -> None:
        if (state := _state(study) if study else ()) != self._drawn:
            index = study.value(schema.SELECTED) if study else None
            traces = None if study is None or index is None else selection.point_traces(study, index)
            self.signals.show(traces, keep_zoom=state[:2] == self._drawn[:2])
            self._drawn = state
        self.bullseye.mark(selection.polar_place(study) if study else np.full(2, np.nan))

    def follow(self, study: Study | None) -> None:
        """The slower part, which waits until edits pause."""
        self.picker.set_active(study is not None and len(study.points()) > 0)
        self.follow_point(study)
        if study is not None and (index := study.value(schema.SELECTED)) is not None:
            selection.mark_point(study, index)  # The wall may have moved, or another may be on show.
        self.bullseye.show(_picture(study) if study and layouts.in_use() in (WORKSTATION, REVIEW) else None)

    def _show_signals(self) -> None:
        if layouts.in_use() != THREE_MAPS:
            layouts.use(WORKSTATION)

    def _click_heart(self, position_mm: Floats) -> None:
        """A click is not meant for us in another's layout, or while a page waits for one."""
        if layouts.in_use() in (WORKSTATION, REVIEW, THREE_MAPS) and Picker.active == {self.picker}:
            self._click(lambda study: nearest_point(study, position_mm))

    def _click_bullseye(self, place: Floats) -> None:
        self._click(lambda study: selection.point_at_polar_place(study, place))

    def _click(self, find: Callable[[Study], int | None]) -> None:
        with self._acting() as study:
            if study is not None and (index := find(study)) is not None:
                self.select(study, index)

    def _drag(self, mark: TimeMark) -> None:
        self._drawn = (*self._drawn[:2], None)  # A mark that is refused goes back.
        with self._acting() as study:
            if study is None or (index := study.value(schema.SELECTED)) is None:
                return
            if mark.edits == ACTIVATION.name:
                Document(study).set_activation(study, study.points().ids[index], mark.start_ms)
            elif (analysis := selection.reviewing_analysis(study)) and mark.stop_ms is not None:
                analysis.move_bounds(study, index, mark.start_ms, mark.stop_ms)


def _state(study: Study) -> tuple[object, ...]:
    """All that the chosen point's traces follow."""
    return study, *map(study.node.GetParameter, (schema.SELECTED, schema.REVISIONS, selection.ALL_LEADS))


def _picture(study: Study) -> PolarPicture | None:
    role, name = appearance.shown(study) or ("", "")
    if not name or study.landmarks() is None:
        return None

    def draw() -> PolarPicture:
        ensure_packages(["matplotlib"], ask_again=False)
        return polar_picture(study, role, name)

    looks = map(study.node.GetParameter, (schema.REVISIONS, schema.SHOWS_CONTINUOUS, schema.OUTLINED))
    return study.cached("polar", (role, name, study.find(role).GetMesh().GetMTime(), *looks), draw)
