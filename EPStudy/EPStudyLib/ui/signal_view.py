"""The view of a point's signals, in which its marks are dragged."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import qt

from EPStudyLib.figures.strip import Strip
from EPStudyLib.records.traces import TimeMark, Traces
from EPStudyLib.ui.arrangements import SIGNALS
from EPStudyLib.ui.picture_view import PictureView

_REACH_PX = 6
_ZOOM_STEP = 0.8
_SHORTEST_MS = 20.0


class SignalView(PictureView):
    """`on_drag` gets a mark where the user has left it. The wheel zooms about the mouse."""

    def __init__(self, on_drag: Callable[[TimeMark], None]) -> None:
        self.traces: Traces | None = None
        self._span_ms = (0.0, 1.0)
        self._on_drag = on_drag
        self._held: tuple[int, str] | None = None
        self._has_moved = False
        super().__init__(SIGNALS)
        self.show(None)

    @property
    def strip(self) -> Strip:
        return Strip(self.size_px, self._span_ms, self.scale)

    def show(self, traces: Traces | None, *, keep_zoom: bool = False) -> None:
        has_signals = traces is not None and bool(traces.lanes_mv) and len(traces.times_ms) > 1
        is_alike = self.traces and traces and np.array_equal(self.traces.times_ms, traces.times_ms)
        self.traces, self._held = traces if has_signals else None, None
        self.heading.text = traces.title if traces else "Signals"
        if self.traces is None:
            self.canvas.text = (
                "It has no signals." if traces else "Click a point of a map to see its signals."
            )
        elif not (keep_zoom and is_alike):
            self._span_ms = float(self.traces.times_ms[0]), float(self.traces.times_ms[-1])
        self.draw()

    def draw(self) -> None:
        if self.traces is not None and min(self.size_px) > 0:
            self.paint(self.strip.draw(self.traces))

    def press(self, x_px: float, y_px: float) -> None:
        self._held, self._has_moved = self._end_at(x_px), False

    def move(self, x_px: float, y_px: float) -> None:
        if self._held is None or self.traces is None:
            self.canvas.setCursor(qt.QCursor(qt.Qt.SplitHCursor if self._end_at(x_px) else qt.Qt.ArrowCursor))
            return
        (number, end), marks, at_ms = self._held, list(self.traces.marks), round(self.strip.time_ms(x_px), 1)
        mark = marks[number]
        if mark.stop_ms is None:
            marks[number] = replace(mark, start_ms=at_ms)
        elif end == "start":
            marks[number] = replace(mark, start_ms=min(at_ms, mark.stop_ms - 1))
        else:
            marks[number] = replace(mark, stop_ms=max(at_ms, mark.start_ms + 1))
        self.traces, self._has_moved = replace(self.traces, marks=tuple(marks)), True
        self.draw()

    def release(self, x_px: float, y_px: float) -> None:
        held, self._held = self._held, None
        if held and self._has_moved and self.traces:
            self._on_drag(self.traces.marks[held[0]])

    def turn_wheel(self, x_px: float, steps: float) -> None:
        if self.traces is not None:
            at_ms = self.strip.time_ms(x_px)
            span_ms = at_ms + np.subtract(self._span_ms, at_ms) * _ZOOM_STEP**steps
            first_ms, last_ms = np.clip(span_ms, *self.traces.times_ms[[0, -1]]).tolist()
            if last_ms - first_ms >= _SHORTEST_MS:
                self._span_ms = first_ms, last_ms
                self.draw()

    def _end_at(self, x_px: float) -> tuple[int, str] | None:
        """The number of the nearest mark that can be dragged, and which end of it is within reach."""
        gaps_px = {
            (number, end): abs(float(self.strip.x_px(at_ms)) - x_px)
            for number, mark in enumerate(self.traces.marks if self.traces else ())
            for end, at_ms in (("start", mark.start_ms), ("stop", mark.stop_ms))
            if mark.edits and at_ms is not None and self._span_ms[0] <= at_ms <= self._span_ms[1]
        }
        near = [end for end, gap_px in gaps_px.items() if gap_px <= _REACH_PX * self.scale]
        return min(near, key=gaps_px.__getitem__, default=None)
