"""An electrogram with its ECG, SD curve, threshold, onset and offset."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from EGMDurationLib.duration import DurationTrace
from EGMDurationLib.duration.status import LOWER_BOUND, OK
from EPStudyLib.figures.traces import traces_figure
from EPStudyLib.records.traces import BLACK, GREEN, GREY, ORANGE, TimeMark, Traces
from EPStudyLib.signals.point_traces import BIPOLE, FROM_REFERENCE, about_the_window

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SLIDING_SD = "Sliding SD"


def trace_figure(trace: DurationTrace, title: str, *, prolonged_ms: float) -> "Figure":
    """One electrogram above its SD curve."""
    return traces_figure([duration_traces(trace, title, prolonged_ms)], [7.5], 4.2)


def trace_grid(panels: Sequence[Traces]) -> "Figure":
    """Several electrograms, three in a row."""
    titled = [replace(own, title=own.title.replace(": ", "\n", 1)) for own in panels]
    return traces_figure(titled, [4.0] * max(min(len(panels), 3), 2), 3.0)


def duration_traces(trace: DurationTrace, name: str, prolonged_ms: float) -> Traces:
    """The bipole and its SD curve about the window of interest and the reference. Empty if there is none."""
    shown, marks = about_the_window(trace.times_ms, trace.window_ms)
    title = f"{name}: {_verdict(trace, prolonged_ms)}"
    if not shown.any() or np.isnan(trace.times_ms + sum(trace.window_ms)).all():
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
        marks=(*marks[:2], TimeMark(label, colour, trace.onset_ms, trace.offset_ms, "bounds_ms"), marks[2]),
        time_label=FROM_REFERENCE,
        own_scales=True,
    )


def _verdict(trace: DurationTrace, prolonged_ms: float) -> str:
    if np.isnan(seen_ms := trace.offset_ms - trace.onset_ms):
        return trace.status
    text = f"{seen_ms:.1f} ms" + (", prolonged" if seen_ms > prolonged_ms else "")
    if trace.status == LOWER_BOUND or trace.is_faint:
        text = f"at least {text}"
    return text if trace.status == OK else f"{text} ({trace.status})"
