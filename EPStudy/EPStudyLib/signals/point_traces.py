"""A mapping point's signals as they were recorded, ready to be shown."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from EPStudyLib.records import STANDARD_LEADS, Bools, Floats, PointSignals
from EPStudyLib.records.traces import BLUE, GREY, TimeMark, Traces

BIPOLE = "Bipole"
FROM_REFERENCE = "Time from the reference (ms)"
_CONTEXT_MS = 50.0


def recorded_traces(signals: PointSignals | None, index: int, title: str) -> Traces:
    """The bipole about the window of interest and the reference; all of it if the point has no window."""
    channels = () if signals is None else (signals.bipolar_mv, signals.unipolar_mv, signals.ecg_mv)
    count = next((own.shape[-1] for own in channels if own is not None), 0)
    if signals is None or not count:
        return Traces(title, np.empty(0), {})
    times_ms = np.arange(count) * 1000 / signals.rate_hz - np.nan_to_num(signals.reference_ms[index])
    shown, marks = about_the_window(times_ms, signals.window_ms[index])
    lanes_mv = {} if signals.bipolar_mv is None else {BIPOLE: signals.bipolar_mv[index, shown]}
    if np.isnan(signals.reference_ms[index]):
        return Traces(title, times_ms[shown], lanes_mv, own_scales=True)
    return Traces(title, times_ms[shown], lanes_mv, marks=marks, time_label=FROM_REFERENCE, own_scales=True)


def about_the_window(
    times_ms: Floats, window_ms: Floats | tuple[float, float]
) -> tuple[Bools, tuple[TimeMark, ...]]:
    """Which times to show, and the marks of the window of interest and of the reference."""
    first_ms, last_ms = np.minimum(window_ms[0], 0) - _CONTEXT_MS, np.maximum(window_ms[1], 0) + _CONTEXT_MS
    marks = (
        TimeMark("Outside the window", GREY, first_ms, window_ms[0]),
        TimeMark("Outside the window", GREY, window_ms[1], last_ms),
        TimeMark("Timing reference", BLUE, 0.0),
    )
    return ~((times_ms < first_ms) | (times_ms > last_ms)), marks


def with_other_channels(
    traces: Traces, signals: PointSignals, index: int, leads: Sequence[str] = ("II", "V1")
) -> Traces:
    """With the point's ECG above and its unipole below, as far as they were recorded."""
    from_first_ms = traces.times_ms + np.nan_to_num(signals.reference_ms[index])
    samples, lanes_mv = np.rint(from_first_ms * signals.rate_hz / 1000).astype(int), {}
    if signals.ecg_mv is not None and signals.ecg_rows is not None and (row := signals.ecg_rows[index]) >= 0:
        for lead in leads:
            lanes_mv[f"Lead {lead}"] = signals.ecg_mv[row, STANDARD_LEADS.index(lead), samples]
    lanes_mv |= traces.lanes_mv
    if signals.unipolar_mv is not None:
        lanes_mv["Unipole"] = signals.unipolar_mv[index, samples]
    return replace(traces, lanes_mv={name: own for name, own in lanes_mv.items() if np.isfinite(own).any()})
