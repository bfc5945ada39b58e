"""An electrogram with its ECG, SD curve, threshold, onset and offset."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from EGMDurationLib.duration import DurationTrace
from EGMDurationLib.duration.status import LOWER_BOUND, OK
from EPStudyLib.figures.traces import traces_figure
from EPStudyLib.records import STANDARD_LEADS, PointSignals
from EPStudyLib.records.traces import BLACK, BLUE, GREEN, GREY, ORANGE, TimeMark, Traces

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BIPOLE, SLIDING_SD = "Bipole", "Sliding SD"
FROM_REFERENCE = "Time from the reference (ms)"

_CONTEXT_MS = 50.0
_LEADS = ("II", "V1")


def trace_figure(trace: DurationTrace, title: str, *, prolonged_ms: float) -> "Figure":
    """One electrogram above its SD curve."""
    return traces_figure([duration_traces(trace, title, prolonged_ms)], [7.5], 4.2)


def trace_grid(panels: Sequence[Traces]) -> "Figure":
    """Several electrograms, three in a row."""
    titled = [replace(own, title=own.title.replace(": ", "\n", 1)) for own in panels]
    return traces_figure(titled, [4.0] * max(min(len(panels), 3), 2), 3.0)


def duration_traces(trace: DurationTrace, name: str, prolonged_ms: float) -> Traces:
    """The bipole and its SD curve about the window of interest and the reference. Empty if there is none."""
    first_ms, last_ms = min(trace.window_ms[0], 0) - _CONTEXT_MS, max(trace.window_ms[1], 0) + _CONTEXT_MS
    shown = (trace.times_ms >= first_ms) & (trace.times_ms <= last_ms)
    title = f"{name}: {_verdict(trace, prolonged_ms)}"
    if not shown.any():
        return Traces(title, np.empty(0), {})
    label, colour = "Duration", GREEN if trace.duration_ms <= prolonged_ms else BLACK
    if trace.offset_ms - trace.onset_ms > prolonged_ms:
        label, colour = "Prolonged duration", ORANGE
    label = "Seen above the noise" if trace.is_faint else label
    return Traces(
        title,
        trace.times_ms[shown],
        {BIPOLE: trace.filtered_mv[shown], SLIDING_SD: trace.sd_mv[shown]},
        compared_mv={BIPOLE: trace.raw_mv[shown] - np.median(trace.raw_mv[shown])},
        kinds=("", "Unfiltered"),
        compared_colour=GREY,
        thresholds_mv={SLIDING_SD: trace.threshold_mv},
        marks=(
            TimeMark("Outside the window", GREY, first_ms, trace.window_ms[0]),
            TimeMark("Outside the window", GREY, trace.window_ms[1], last_ms),
            TimeMark(label, colour, trace.onset_ms, trace.offset_ms, edits="bounds_ms"),
            TimeMark("Timing reference", BLUE, 0.0),
        ),
        time_label=FROM_REFERENCE,
        own_scales=True,
    )


def with_other_channels(traces: Traces, signals: PointSignals, index: int) -> Traces:
    """With the point's ECG above and its unipole below, as far as they were recorded."""
    samples = np.rint((traces.times_ms + signals.reference_ms[index]) * signals.rate_hz / 1000).astype(int)
    lanes_mv = {}
    if signals.ecg_mv is not None and signals.ecg_rows is not None and (row := signals.ecg_rows[index]) >= 0:
        for lead in _LEADS:
            lanes_mv[f"Lead {lead}"] = signals.ecg_mv[row, STANDARD_LEADS.index(lead), samples]
    lanes_mv |= traces.lanes_mv
    if signals.unipolar_mv is not None:
        lanes_mv["Unipole"] = signals.unipolar_mv[index, samples]
    return replace(traces, lanes_mv={name: own for name, own in lanes_mv.items() if np.isfinite(own).any()})


def _verdict(trace: DurationTrace, prolonged_ms: float) -> str:
    if np.isnan(seen_ms := trace.offset_ms - trace.onset_ms):
        return trace.status
    text = f"{seen_ms:.1f} ms" + (", prolonged" if seen_ms > prolonged_ms else "")
    if trace.status == LOWER_BOUND or trace.is_faint:
        text = f"at least {text}"
    return text if trace.status == OK else f"{text} ({trace.status})"
