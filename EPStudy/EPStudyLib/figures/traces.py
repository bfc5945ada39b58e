"""Traces as a matplotlib figure."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from EPStudyLib.figures.canvas import house_style, new_figure, plain
from EPStudyLib.records.traces import Traces

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@house_style()
def traces_figure(
    panels: Sequence[Traces], widths_in: Sequence[float], row_in: float, title: str = ""
) -> "Figure":
    """The panels in rows, with columns of those widths and one key."""
    rows = max(-(-len(panels) // len(widths_in)), 1)
    figure = new_figure(sum(widths_in), rows * row_in + 0.4)
    key: dict[str, Artist] = {}
    grid = figure.add_gridspec(rows, len(widths_in), width_ratios=widths_in)
    for number, traces in enumerate(panels):
        axes = figure.add_subplot(grid[number], title=plain(traces.title))
        if len(traces.times_ms):
            _draw(axes, traces)
        else:
            axes.set_axis_off()
        handles, labels = axes.get_legend_handles_labels()
        key.update(zip(labels, handles, strict=True))
    if key:
        figure.legend(handles=list(key.values()), loc="outside lower center", ncols=int(sum(widths_in) / 1.6))
    if title:
        figure.suptitle(plain(title))
    return figure


def _draw(axes: "Axes", traces: Traces) -> None:
    for mark in traces.shown_marks:
        if mark.stop_ms is None:
            axes.axvline(mark.start_ms, color=mark.colour, linewidth=0.8, linestyle="--", label=mark.name)
        else:
            axes.axvspan(mark.start_ms, mark.stop_ms, color=mark.colour, alpha=0.18, lw=0, label=mark.name)
    for _, name, colour, heights in traces.stacked():
        axes.plot(traces.times_ms, heights, color=colour, linewidth=0.7, label=name)
    names = [f"{lane}\n{traces.size(lane)}" if traces.own_scales else lane for lane in traces.lanes_mv]
    axes.set_yticks(-np.arange(len(names)), [plain(name) for name in names])
    scale = "" if traces.own_scales else f"; lanes {traces.step_mv():g} mV apart"
    axes.set_xlabel(traces.time_label + scale)
    axes.margins(x=0, y=0.02)
