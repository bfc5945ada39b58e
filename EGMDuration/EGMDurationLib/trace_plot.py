"""An electrogram with its SD curve, threshold, onset and offset."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from EGMDurationLib.duration import DurationTrace
from EGMDurationLib.duration.status import LOWER_BOUND, OK
from EPStudyLib.figures.canvas import house_style, new_figure
from EPStudyLib.records import STANDARD_LEADS, Floats, PointSignals

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CONTEXT_MS = 50.0
_SD_COLOUR = "#0072b2"
_NORMAL_COLOUR = "#009e73"
_PROLONGED_COLOUR = "#d55e00"
_UNJUDGED_COLOUR = "0.4"
_LEADS = ("II", "V1")


def trace_figure(trace: DurationTrace, title: str, *, prolonged_ms: float) -> "Figure":
    """One electrogram above its SD curve."""
    return _figure([trace], [title], prolonged_ms, 1, (7.5, 4.2))


def trace_grid(
    traces: Sequence[DurationTrace], titles: Sequence[str], *, prolonged_ms: float, columns: int = 3
) -> "Figure":
    """Several electrograms, each on its own scales."""
    return _figure(traces, titles, prolonged_ms, max(min(columns, len(traces)), 1), (4.0, 3.0))


def point_lanes(signals: PointSignals, index: int, trace: DurationTrace) -> tuple[Floats, dict[str, Floats]]:
    """Times from the reference, and the point's ECG, bipole and unipole, as far as they were recorded."""
    first_ms, last_ms = min(trace.window_ms[0], 0) - _CONTEXT_MS, max(trace.window_ms[1], 0) + _CONTEXT_MS
    shown = (trace.times_ms >= first_ms) & (trace.times_ms <= last_ms)
    times_ms, lanes_mv = trace.times_ms[shown], {}
    samples = np.rint((times_ms + signals.reference_ms[index]) * signals.rate_hz / 1000).astype(int)
    if signals.ecg_mv is not None and signals.ecg_rows is not None and (row := signals.ecg_rows[index]) >= 0:
        for lead in _LEADS:
            lanes_mv[f"Lead {lead}"] = signals.ecg_mv[row, STANDARD_LEADS.index(lead), samples]
    lanes_mv["Bipole"] = trace.filtered_mv[shown]
    if signals.unipolar_mv is not None:
        lanes_mv["Unipole"] = signals.unipolar_mv[index, samples]
    return times_ms, {name: own for name, own in lanes_mv.items() if np.isfinite(own).any()}


@house_style()
def _figure(
    traces: Sequence[DurationTrace],
    titles: Sequence[str],
    prolonged_ms: float,
    columns: int,
    cell_in: tuple[float, float],
) -> "Figure":
    rows = max(-(-len(traces) // columns), 1)
    figure = new_figure(max(cell_in[0] * columns, 7.5), cell_in[1] * rows + 0.4)
    grid = figure.add_gridspec(2 * rows, columns, height_ratios=[3, 2] * rows)
    legend: dict[str, Artist] = {}
    for index, (trace, title) in enumerate(zip(traces, titles, strict=True)):
        row, column = divmod(index, columns)
        upper = figure.add_subplot(grid[2 * row, column])
        lower = figure.add_subplot(grid[2 * row + 1, column], sharex=upper)
        upper.set_title(f"{title}\n{verdict(trace, prolonged_ms)}", parse_math=False)
        if len(trace.times_ms):
            _draw_curves(upper, lower, trace)
            _draw_bounds(upper, lower, trace, prolonged_ms)
        for axes in (upper, lower):
            axes.set_visible(axes is upper or bool(len(trace.times_ms)))
            handles, labels = axes.get_legend_handles_labels()
            legend.update(zip(labels, handles, strict=True))
        if not len(trace.times_ms):
            upper.set_axis_off()
    if legend:
        figure.legend(handles=list(legend.values()), loc="outside lower center", ncols=6, fontsize=8)
    return figure


def verdict(trace: DurationTrace, prolonged_ms: float) -> str:
    if np.isnan(seen_ms := trace.offset_ms - trace.onset_ms):
        return trace.status
    text = f"{seen_ms:.1f} ms" + (", prolonged" if seen_ms > prolonged_ms else "")
    if trace.status == LOWER_BOUND or trace.is_faint:
        return f"at least {text}"
    return text if trace.status == OK else f"{text} ({trace.status})"


def _draw_curves(upper: "Axes", lower: "Axes", trace: DurationTrace) -> None:
    start_ms, stop_ms = trace.window_ms[0] - _CONTEXT_MS, trace.window_ms[1] + _CONTEXT_MS
    shown = (trace.times_ms >= start_ms) & (trace.times_ms <= stop_ms)
    times_ms, raw_mv = trace.times_ms[shown], trace.raw_mv[shown]
    upper.plot(times_ms, raw_mv - np.median(raw_mv), color="0.68", linewidth=0.8, label="Recorded")
    upper.plot(times_ms, trace.filtered_mv[shown], color="0.1", linewidth=0.9, label="Filtered")
    lower.plot(times_ms, trace.sd_mv[shown], color=_SD_COLOUR, linewidth=1.3, label="Sliding SD")
    if np.isfinite(trace.threshold_mv):
        lower.axhline(trace.threshold_mv, color=_SD_COLOUR, linestyle=":", linewidth=1, label="Threshold")
    for axes in (upper, lower):
        axes.axvspan(start_ms, trace.window_ms[0], color="0.92", zorder=0, label="Outside the window")
        axes.axvspan(trace.window_ms[1], stop_ms, color="0.92", zorder=0)
    upper.tick_params(labelbottom=False)
    upper.set_ylabel("Bipole (mV)")
    lower.set_ylabel("SD (mV)")
    lower.set_xlabel("Time from the reference (ms)")
    lower.set(xlim=(start_ms, stop_ms), ylim=(0, 1.1 * lower.get_ylim()[1]))


def _draw_bounds(upper: "Axes", lower: "Axes", trace: DurationTrace, prolonged_ms: float) -> None:
    if np.isnan(seen_ms := trace.offset_ms - trace.onset_ms):
        return
    colour = _PROLONGED_COLOUR if seen_ms > prolonged_ms else _UNJUDGED_COLOUR
    if trace.duration_ms <= prolonged_ms:
        colour = _NORMAL_COLOUR
    for axes in (upper, lower):
        axes.axvspan(trace.onset_ms, trace.offset_ms, color=colour, alpha=0.13, linewidth=0)
    bounds_ms = [trace.onset_ms, trace.offset_ms]
    lower.plot(bounds_ms, [trace.threshold_mv] * 2, "o", color="0.1", markersize=4, label="Onset, offset")
