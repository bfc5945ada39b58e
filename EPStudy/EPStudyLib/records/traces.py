"""Signals as they are shown: one record for reports, composed figures and Slicer's views."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from EPStudyLib.records.arrays import Floats

_Colour = tuple[float, float, float]

BLACK, GREY = (0.11, 0.14, 0.19), (0.68, 0.68, 0.68)
BLUE, GREEN, ORANGE, PINK = (0.0, 0.45, 0.7), (0.0, 0.62, 0.45), (0.84, 0.37, 0.0), (0.8, 0.47, 0.65)


@dataclass(frozen=True)
class TimeMark:
    """An instant, or with `stop_ms` a span, across all lanes. One that starts at NaN is not drawn.

    Marks of one `name` share an entry in the key. `edits` names the field of `Edits` that dragging it sets.
    """

    name: str
    colour: _Colour
    start_ms: float
    stop_ms: float | None = None
    edits: str = ""


@dataclass(frozen=True, eq=False)
class Traces:
    """Signals (S,) in mV, one lane each from the top, on one scale unless each has its `own_scales`.

    `compared_mv` holds a second signal for some lanes, and `kinds` names the first and the second in the key.
    `thresholds_mv` holds a level for some lanes. `site_mm` (3,) is where the signals were recorded.
    """

    title: str
    times_ms: Floats
    lanes_mv: Mapping[str, Floats]
    compared_mv: Mapping[str, Floats] = field(default_factory=dict)
    kinds: tuple[str, str] = ("", "")
    compared_colour: _Colour = ORANGE
    thresholds_mv: Mapping[str, float] = field(default_factory=dict)
    marks: tuple[TimeMark, ...] = ()
    time_label: str = "Time (ms)"
    own_scales: bool = False
    site_mm: Floats | None = None

    @property
    def shown_marks(self) -> list[TimeMark]:
        """Those that reach into `times_ms`, cut to them."""
        first_ms, last_ms = self.times_ms[[0, -1]] if len(self.times_ms) else (np.nan, np.nan)
        shown = []
        for mark in self.marks:
            if mark.stop_ms is None:
                shown += [mark] if first_ms <= mark.start_ms <= last_ms else []
            elif (ends_ms := np.clip([mark.start_ms, mark.stop_ms], first_ms, last_ms))[0] < ends_ms[1]:
                shown.append(replace(mark, start_ms=ends_ms[0], stop_ms=ends_ms[1]))
        return shown

    def curves(self, lane: str) -> Iterator[tuple[str, _Colour, Floats]]:
        """The name in the key, the colour and the values of each curve of a lane, from back to front."""
        if np.isfinite(threshold_mv := self.thresholds_mv.get(lane, np.nan)):
            yield "Threshold", BLUE, np.full(len(self.times_ms), threshold_mv)
        if lane in self.compared_mv:
            yield self.kinds[1], self.compared_colour, self.compared_mv[lane]
        yield self.kinds[0], BLACK, self.lanes_mv[lane]

    def ends_mv(self, lane: str) -> tuple[float, float]:
        """The lowest and the highest value in a lane."""
        values_mv = np.concatenate([own for *_, own in self.curves(lane)])
        known_mv = values_mv[np.isfinite(values_mv)]
        return (known_mv.min(), known_mv.max()) if len(known_mv) else (0.0, 0.0)

    def size(self, lane: str) -> str:
        """The range of a lane's own signal, in words."""
        signal_mv = self.lanes_mv[lane]
        return f"{np.nanmax(signal_mv) - np.nanmin(signal_mv):.2f} mV p-p"

    def step_mv(self) -> float:
        """A round distance between lanes on one scale. The largest may reach into its neighbour's lane."""
        sizes_mv = [
            np.ptp(np.nanpercentile(own, [2, 98])) for own in self.lanes_mv.values() if np.isfinite(own).any()
        ]
        return float(f"{max(1.3 * np.median(sizes_mv or 0), max(sizes_mv, default=0) / 2):.1g}") or 1.0

    def stacked(self) -> Iterator[tuple[str, str, _Colour, Floats]]:
        """Each lane's name with its `curves`, for one axis on which lane n lies at -n."""
        step_mv = self.step_mv()
        for number, (lane, signal_mv) in enumerate(self.lanes_mv.items()):
            if not np.isfinite(signal_mv).any():
                continue
            middle_mv = np.nanmedian(signal_mv)
            if self.own_scales:
                middle_mv, step_mv = np.mean(self.ends_mv(lane)), 1.1 * np.ptp(self.ends_mv(lane)) or 1.0
            for name, colour, values_mv in self.curves(lane):
                yield lane, name, colour, (values_mv - middle_mv) / step_mv - number
