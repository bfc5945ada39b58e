"""Signals in lanes, with bars for time and voltage as on a recorder, or with a time axis."""

import math

import numpy as np

from EPStudyLib.figures.canvas import INK, MUTED
from EPStudyLib.figures.composer.content import Style
from EPStudyLib.figures.composer.page import LINE, PATCH, Box, Page
from EPStudyLib.records.traces import TimeMark, Traces

_MOST_LANES = 6  # In one column, as the limb leads stand beside the chest leads.
_TINT = 0.2  # Of a span's colour, on white.
_NAME_EMS = "aVR"  # Longer names go above their lane.


def draw_traces(page: Page, box: Box, panel: Traces) -> None:
    columns = math.ceil(len(panel.lanes_mv) / _MOST_LANES)
    rows = math.ceil(len(panel.lanes_mv) / columns)
    beside = not panel.own_scales and all(len(name) <= len(_NAME_EMS) for name in panel.lanes_mv)
    indent = (page.width_of(_NAME_EMS) + 0.8) * beside
    lane_mm, width = (box.height - 2 * page.line_mm) / rows, box.width / columns - indent - 1
    ends_mv = {name: panel.ends_mv(name) for name in panel.lanes_mv}
    name_mm = 0.0 if beside else page.line_mm
    largest_mv = max(np.ptp(ends) for ends in ends_mv.values())
    per_ms = width / float(np.ptp(panel.times_ms) or 1.0)
    for number, name in enumerate(panel.lanes_mv):
        left = box.left + number // rows * box.width / columns + indent
        top = box.top + number % rows * lane_mm
        middle, size_mv = top + (lane_mm + name_mm) / 2, np.ptp(ends_mv[name])
        per_mv = (lane_mm - name_mm) / ((size_mv if panel.own_scales else largest_mv) or 1.0)
        if panel.own_scales:
            page.write(left + width, top + page.line_mm / 2, panel.size(name), "right", colour=MUTED)
        page.write(left - indent, middle if beside else top + page.line_mm / 2, name, "left", colour=MUTED)
        x = left + per_ms * (panel.times_ms - panel.times_ms[0])
        for kind, colour, signal_mv in panel.curves(name):
            y = middle - per_mv * (signal_mv - np.mean(ends_mv[name]))
            page.lines(np.column_stack([x, y])[np.newaxis], colour, 0.6)
            page.explain(LINE, Style(kind, colour, size_pt=2.4))
        for mark in panel.shown_marks:
            _draw_mark(page, Box(left, top, width, lane_mm), mark, panel.times_ms[0], per_ms)
    if panel.own_scales:
        _time_axis(page, Box(box.left, box.top, width, rows * lane_mm), panel, per_ms)
    else:
        _bars(page, box, per_ms, per_mv)


def _time_axis(page: Page, lanes: Box, panel: Traces, per_ms: float) -> None:
    first_ms, last_ms = panel.times_ms[[0, -1]]
    step_ms, y = _round_below(max(last_ms - first_ms, 1.0) / 3), lanes.bottom + 0.4
    page.lines(np.array([[(lanes.left, y), (lanes.left + lanes.width, y)]]), INK, 0.6)
    for tick in range(math.ceil(first_ms / step_ms), math.floor(last_ms / step_ms) + 1):
        x = lanes.left + per_ms * (tick * step_ms - first_ms)
        page.lines(np.array([[(x, y), (x, y + 0.6)]]), INK, 0.6)
        page.write(x, y + 0.7 * page.line_mm, f"{tick * step_ms:g}", "center", colour=MUTED)
    page.write(lanes.left + lanes.width / 2, y + 1.6 * page.line_mm, "Time (ms)", "center", colour=MUTED)


def _draw_mark(page: Page, lane: Box, mark: TimeMark, first_ms: float, per_ms: float) -> None:
    x = lane.left + per_ms * (mark.start_ms - first_ms)
    if mark.stop_ms is None:
        page.lines(np.array([[(x, lane.top), (x, lane.bottom)]]), mark.colour, 0.5)
        page.explain(LINE, Style(mark.name, mark.colour, size_pt=2.4))
        return
    red, green, blue = 1 - _TINT * (1 - np.array(mark.colour))
    span = Box(x, lane.top, per_ms * (mark.stop_ms - mark.start_ms), lane.height)
    page.rectangle(span, (red, green, blue), antialiased=False)
    page.explain(PATCH, Style(mark.name, (red, green, blue)))


def _bars(page: Page, box: Box, per_ms: float, per_mv: float) -> None:
    time_ms, voltage_mv = _round_below(0.25 * box.width / per_ms), _round_below(1.8 * page.line_mm / per_mv)
    x, y = box.left + 1, box.bottom - 0.3
    page.lines(np.array([[(x, y - voltage_mv * per_mv), (x, y), (x + time_ms * per_ms, y)]]), INK, 0.8)
    page.write(x + 1, y - 0.6 * page.line_mm, f"{voltage_mv:g} mV, {time_ms:g} ms", "left", colour=MUTED)


def _round_below(value: float) -> float:
    power = 10.0 ** math.floor(math.log10(value))
    return power * max(step for step in (1, 2, 5) if step * power <= value * (1 + 1e-9))
