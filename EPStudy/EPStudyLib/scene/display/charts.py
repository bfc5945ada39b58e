"""Curves as the nodes that Slicer's plot views draw."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from slicer import vtkMRMLPlotChartNode

from EPStudyLib.figures.colours import Colour
from EPStudyLib.records import Floats
from EPStudyLib.records.traces import Traces
from EPStudyLib.scene.store.folder import Folder
from EPStudyLib.scene.store.nodes import write_columns


@dataclass(frozen=True, eq=False)
class Series:
    """One line through `x` and `y`, both (N,). Points with a NaN are left out."""

    name: str
    x: Floats
    y: Floats
    colour: Colour = (0.1, 0.1, 0.1)
    width: float = 1.5
    dashed: bool = False


def write_chart(
    study: Folder, series: Sequence[Series], *, title: str, x_label: str, y_label: str, legend: bool = True
) -> vtkMRMLPlotChartNode:
    """Fill the study's one chart, reusing its nodes."""
    chart = study.ensure("chart", "vtkMRMLPlotChartNode", "traces")
    drawn = [line for line in series if np.isfinite(line.x + line.y).sum() > 1]
    was_modifying = chart.StartModify()
    chart.RemoveAllPlotSeriesNodeIDs()
    for number, line in enumerate(drawn):
        chart.AddAndObservePlotSeriesNodeID(_write_series(study, number, line))
    chart.SetTitle(title)
    chart.SetXAxisTitle(x_label)
    chart.SetYAxisTitle(y_label)
    chart.SetLegendVisibility(legend)
    chart.SetXAxisRangeAuto(True)
    chart.SetYAxisRangeAuto(True)
    chart.EndModify(was_modifying)
    return chart


def write_traces(study: Folder, traces: Traces) -> vtkMRMLPlotChartNode:
    """The lanes one below the other. Marks of one name are one line, which runs along the bottom."""
    lanes, series = list(traces.lanes_mv), []
    for lane, kind, colour, heights in traces.stacked():
        name = kind or (f"{lane}, {traces.size(lane)}" if traces.own_scales else lane)
        series.append(Series(name, traces.times_ms, heights, colour, 1.0))
    marks, dragged = traces.shown_marks, {mark.name for mark in traces.marks if mark.edits}
    for name, colour in {mark.name: mark.colour for mark in marks}.items():
        spans_ms = [
            (m.start_ms, m.start_ms if m.stop_ms is None else m.stop_ms) for m in marks if m.name == name
        ]
        heights = np.tile([0.4 - len(lanes), 0.6, 0.6, 0.4 - len(lanes)], len(spans_ms))
        series.append(Series(name, np.repeat(spans_ms, 2), heights, colour, 2.5 if name in dragged else 1.0))
    y_label = ""
    if lanes and not traces.own_scales:
        y_label = f"{lanes[0]} (top) to {lanes[-1]}, {traces.step_mv():g} mV apart"
    return write_chart(
        study,
        series,
        title=traces.title,
        x_label=traces.time_label,
        y_label=y_label,
        legend=traces.own_scales,
    )


def _write_series(study: Folder, number: int, line: Series) -> str:
    known = np.isfinite(line.x + line.y)
    table = study.ensure(f"chart.{number}.table", "vtkMRMLTableNode", f"trace {number + 1} values")
    write_columns(table, {"x": line.x[known].astype(float), "y": line.y[known].astype(float)})
    node = study.ensure(f"chart.{number}", "vtkMRMLPlotSeriesNode", f"trace {number + 1}")
    was_modifying = node.StartModify()
    node.SetName(line.name)  # The legend shows it.
    node.SetPlotType(node.PlotTypeScatter)
    node.SetXColumnName("x")
    node.SetYColumnName("y")
    node.SetAndObserveTableNodeID(table.GetID())
    node.SetMarkerStyle(node.MarkerStyleNone)
    node.SetLineStyle(node.LineStyleDash if line.dashed else node.LineStyleSolid)
    node.SetLineWidth(line.width)
    node.SetColor(*line.colour)
    node.EndModify(was_modifying)
    return node.GetID()
