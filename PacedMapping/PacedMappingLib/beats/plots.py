"""Twelve leads with their spikes and beats."""

from textwrap import fill
from typing import TYPE_CHECKING

import numpy as np

from EPStudyLib.figures.canvas import INK, MUTED, house_style, new_figure
from EPStudyLib.records import STANDARD_LEADS, Floats
from PacedMappingLib.beats.results import CAPTURED, ECTOPIC, FUSION, INTRINSIC, BeatAnalysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SPIKE_COLOUR = "#d55e00"
_KIND_COLOURS = {CAPTURED: "#009e73", FUSION: "#e69f00", ECTOPIC: "#cc79a7", INTRINSIC: "#56b4e9"}
_CONTEXT_MS = 100.0
_TITLE_LETTERS = 100
_LONGEST_STRIP_MS = 10_000.0


@house_style()
def beats_figure(leads_mv: Floats, rate_hz: float, analysis: BeatAnalysis, title: str = "") -> "Figure":
    """Up to ten seconds of (12, S) leads, and beside them the chosen beat enlarged."""
    figure = new_figure(11, 6.5)
    times_ms = np.arange(leads_mv.shape[1]) * 1000 / rate_hz
    chosen = analysis.chosen
    start_ms = max(analysis.peak_ms[chosen] - _LONGEST_STRIP_MS + 500, 0) if chosen >= 0 else 0
    spans_ms = [(start_ms, min(start_ms + _LONGEST_STRIP_MS, len(times_ms) * 1000 / rate_hz))]
    verdict = fill(analysis.verdict, _TITLE_LETTERS)
    if chosen >= 0:
        first_ms = np.fmin(analysis.spike_ms, analysis.onset_ms)[chosen]
        last_ms = np.fmax(analysis.offset_ms, analysis.peak_ms)[chosen]
        spans_ms.append((np.nan_to_num(first_ms) - _CONTEXT_MS, last_ms + _CONTEXT_MS))
    if analysis.chosen_sqrs_ms is not None:
        verdict += f" Confidence {analysis.confidence:.2f}."
    panels = figure.subplots(1, len(spans_ms), width_ratios=[3, 1][: len(spans_ms)], squeeze=False)[0]
    for axes, span_ms in zip(panels, spans_ms, strict=True):
        shown = (times_ms >= span_ms[0]) & (times_ms <= span_ms[1])
        _draw_leads(axes, times_ms[shown], leads_mv[:, shown])
        _draw_marks(axes, analysis)
        axes.set_xlim(*span_ms)
    if chosen >= 0:
        panels[1].set_title("Chosen beat")
    figure.suptitle(f"{title}\n{verdict}".strip(), parse_math=False)
    handles, labels = panels[0].get_legend_handles_labels()
    if legend := dict(zip(labels, handles, strict=True)):
        figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=len(legend))
    return figure


def _draw_leads(axes: "Axes", times_ms: Floats, leads_mv: Floats) -> None:
    recorded = np.flatnonzero(np.isfinite(leads_mv).any(axis=1))
    step_mv = 1.0
    if len(recorded):
        low, middle, high = np.nanpercentile(leads_mv[recorded], [2, 50, 98], axis=1)
        # The largest lead may reach into its neighbour's lane, but not pass for the one beyond.
        step_mv = float(f"{max(1.3 * np.median(high - low), np.max(high - low) / 2):.1g}") or 1.0
        rows = (leads_mv[recorded] - middle[:, None]) / step_mv - recorded[:, None]
        axes.plot(times_ms, rows.T, color=INK, linewidth=0.6)
    axes.set_yticks(-np.arange(12), STANDARD_LEADS)
    axes.set(ylim=(-12.2, 1.2), xlabel=f"Time (ms); leads {step_mv:g} mV apart")


def _draw_marks(axes: "Axes", analysis: BeatAnalysis) -> None:
    for spike_ms in analysis.spikes_ms:
        axes.axvline(spike_ms, color=_SPIKE_COLOUR, lw=0.6, ls=":", marker="d", ms=6, label="Spike")
    starts_ms = np.fmin(analysis.onset_ms, analysis.peak_ms)
    stops_ms = np.fmax(analysis.offset_ms, analysis.peak_ms)
    for index, kind in enumerate(analysis.kind):
        span_ms = starts_ms[index], stops_ms[index]
        axes.axvspan(*span_ms, color=_KIND_COLOURS[kind], alpha=0.2, lw=0, label=kind.capitalize())
        axes.axvline(analysis.onset_ms[index], color=MUTED, linewidth=0.6, label="QRS onset")
        if index == analysis.chosen:
            axes.axvspan(*span_ms, fill=False, color=_KIND_COLOURS[CAPTURED], lw=1.5, label="Chosen beat")
