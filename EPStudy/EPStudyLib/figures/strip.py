"""Signals for the screen. Matplotlib would take too long to follow the mouse."""

from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from EPStudyLib.figures.canvas import INK, MUTED
from EPStudyLib.figures.colours import Colour
from EPStudyLib.records import Floats
from EPStudyLib.records.traces import Traces

_FINE = 2  # Pillow draws jagged lines, so it draws larger.
_TYPE_PX = 12
_LEFT_PX, _RIGHT_PX, _TOP_PX, _FOOT_PX = 86, 12, 22, 36
_TICK_STEPS_MS = np.outer(10.0 ** np.arange(6), (1, 2, 5)).ravel()
_TICK_GAP_PX = 45


@dataclass(frozen=True)
class Strip:
    """A picture of `size_px` that shows the times `span_ms`. At a `scale` of 2, type is twice as large."""

    size_px: tuple[int, int]
    span_ms: tuple[float, float]
    scale: float = 1.0

    @property
    def _sides_px(self) -> tuple[float, float]:
        left_px = _LEFT_PX * self.scale
        return left_px, max(self.size_px[0] - _RIGHT_PX * self.scale, left_px + 1)

    def x_px(self, times_ms: Floats | float) -> Floats:
        return np.asarray(np.interp(times_ms, self.span_ms, self._sides_px))

    def time_ms(self, x_px: float) -> float:
        return float(np.interp(x_px, self._sides_px, self.span_ms))

    def draw(self, traces: Traces) -> Image.Image:
        picture = Image.new("RGB", (_FINE * self.size_px[0], _FINE * self.size_px[1]), "white")
        pen = _Pen(picture, _FINE * self.scale)
        top, foot = _TOP_PX, picture.height / pen.zoom - _FOOT_PX
        self._draw_axis(pen, traces, top, foot)
        self._draw_marks(pen, traces, top, foot)
        step = (foot - top) / max(len(traces.lanes_mv) + 0.4 * (not traces.own_scales), 1)
        first = (top + foot - step * (len(traces.lanes_mv) - 1)) / 2
        seen = (traces.times_ms >= self.span_ms[0]) & (traces.times_ms <= self.span_ms[1])
        xs = self.x_px(traces.times_ms[seen]) / self.scale
        for _, _, colour, heights in traces.stacked():
            pen.curve(xs, np.clip(first - step * heights[seen], top, foot), colour)
        for number, (lane, signal_mv) in enumerate(traces.lanes_mv.items()):
            has_size = traces.own_scales and step > 2 * _TYPE_PX and np.isfinite(signal_mv).any()
            pen.write(_LEFT_PX - 5, first + number * step - 7 * has_size, lane, "rm", INK)
            if has_size:
                pen.write(_LEFT_PX - 5, first + number * step + 7, traces.size(lane), "rm")
        return picture.reduce(_FINE)

    def _draw_axis(self, pen: "_Pen", traces: Traces, top: float, foot: float) -> None:
        (left, right), (first_ms, last_ms) = np.divide(self._sides_px, self.scale), self.span_ms
        least_ms = (last_ms - first_ms) * _TICK_GAP_PX / (right - left)
        step_ms = _TICK_STEPS_MS[min(np.searchsorted(_TICK_STEPS_MS, least_ms), len(_TICK_STEPS_MS) - 1)]
        for at_ms in np.arange(np.ceil(first_ms / step_ms), last_ms // step_ms + 1) * step_ms:
            x = float(self.x_px(at_ms)) / self.scale
            pen.curve(np.array([x, x]), np.array([top, foot + 3]), (0.9, 0.91, 0.93))
            pen.write(x, foot + 11, f"{at_ms:z.0f}", "mm")
        apart = "" if traces.own_scales else f"; leads {traces.step_mv():g} mV apart"
        pen.write((left + right) / 2, foot + 26, traces.time_label + apart, "mm")

    def _draw_marks(self, pen: "_Pen", traces: Traces, top: float, foot: float) -> None:
        """A mark that can be dragged has a handle. The key names those first, and others while they fit."""
        key = {}
        for mark in sorted(traces.shown_marks, key=lambda mark: bool(mark.edits)):
            ends_ms = [mark.start_ms] if mark.stop_ms is None else [mark.start_ms, mark.stop_ms]
            if ends_ms[-1] < self.span_ms[0] or ends_ms[0] > self.span_ms[1]:
                continue
            xs, key[mark.name] = self.x_px(np.array(ends_ms)) / self.scale, mark.colour
            if len(xs) == 2:
                pen.box(xs[0], top, xs[1], foot, mark.colour, opacity=0.12)
            for x in xs if mark.edits or len(xs) == 1 else ():
                pen.curve(np.array([x, x]), np.array([top, foot]), mark.colour, 1.5 if mark.edits else 1)
                if mark.edits:
                    pen.box(x - 4, top, x + 4, top + 8, mark.colour)
        x = 6.0
        for name, colour in reversed(key.items()):
            end = x + 12 + pen.font.getlength(name) / pen.zoom
            if end < self.size_px[0] / self.scale:
                pen.box(x, 6, x + 8, 14, colour)
                pen.write(x + 12, 10, name, "lm")
                x = end + 10


class _Pen:
    """Takes places in pixels of an ordinary screen."""

    def __init__(self, picture: Image.Image, zoom: float) -> None:
        self.zoom, self.font = zoom, ImageFont.load_default(_TYPE_PX * zoom)
        self._draw = ImageDraw.Draw(picture, "RGBA")

    def write(self, x: float, y: float, words: str, anchor: str, colour: str = MUTED) -> None:
        self._draw.text((self.zoom * x, self.zoom * y), words, colour, self.font, anchor)

    def curve(self, xs: Floats, ys: Floats, colour: Colour, width: float = 1.0) -> None:
        """It is broken at each NaN."""
        places = self.zoom * np.column_stack([xs, ys])
        for start, stop in np.flatnonzero(np.diff(np.pad(np.isfinite(ys), 1))).reshape(-1, 2):
            self._draw.line(places[start:stop].ravel().tolist(), _rgba(colour), round(self.zoom * width))

    def box(self, x0: float, y0: float, x1: float, y1: float, colour: Colour, opacity: float = 1.0) -> None:
        corners = [self.zoom * own for own in (x0, y0, x1, max(y0, y1))]
        self._draw.rectangle(corners, _rgba(colour, opacity))


def _rgba(colour: Colour, opacity: float = 1.0) -> tuple[int, ...]:
    return tuple(round(255 * part) for part in (*colour, opacity))
