"""Twelve leads with their spikes and beats."""

from textwrap import fill
from typing import TYPE_CHECKING

import numpy as np

from EPStudyLib.figures.traces import traces_figure
from EPStudyLib.records import STANDARD_LEADS, Floats
from EPStudyLib.records.traces import BLACK, BLUE, GREEN, ORANGE, PINK, TimeMark, Traces
from PacedMappingLib.beats.results import CAPTURED, ECTOPIC, FUSION, INTRINSIC, BeatAnalysis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KIND_COLOURS = {CAPTURED: GREEN, FUSION: (0.9, 0.62, 0.0), ECTOPIC: PINK, INTRINSIC: (0.34, 0.71, 0.91)}
_CONTEXT_MS = 100.0
_TITLE_LETTERS = 100
_LONGEST_STRIP_MS = 10_000.0


def beats_traces(
    leads_mv: Floats, rate_hz: float, beats: BeatAnalysis, title: str = "", span_ms: Floats | None = None
) -> Traces:
    """The (12, S) leads within `span_ms`, or else up to ten seconds of them that hold the chosen beat."""
    if span_ms is None:
        start_ms = max(beats.peak_ms[beats.chosen] - _LONGEST_STRIP_MS + 500, 0) if beats.chosen >= 0 else 0
        span_ms = np.array([start_ms, start_ms + _LONGEST_STRIP_MS])
    times_ms = np.arange(leads_mv.shape[1]) * 1000 / rate_hz
    shown = (times_ms >= span_ms[0]) & (times_ms <= span_ms[1])
    marks = [TimeMark("Spike", ORANGE, at_ms) for at_ms in beats.spikes_ms]
    marks += [TimeMark("QRS onset", BLUE, at_ms) for at_ms in beats.onset_ms]
    for index, kind in enumerate(beats.kind):
        peak_ms = beats.peak_ms[index]
        bounds_ms = np.fmin(beats.onset_ms[index], peak_ms), np.fmax(beats.offset_ms[index], peak_ms)
        marks.append(TimeMark(kind.capitalize(), _KIND_COLOURS[kind], *bounds_ms))
        if index == beats.chosen:
            marks.append(TimeMark("Chosen beat", BLACK, bounds_ms[0], bounds_ms[1], edits="beats_ms"))
    lanes_mv = dict(zip(STANDARD_LEADS, leads_mv[:, shown], strict=True))
    return Traces(title, times_ms[shown], lanes_mv, marks=tuple(marks))


def beats_figure(leads_mv: Floats, rate_hz: float, beats: BeatAnalysis, title: str = "") -> "Figure":
    """The strip of `beats_traces`, and beside it the chosen beat enlarged."""
    panels, verdict = [beats_traces(leads_mv, rate_hz, beats)], fill(beats.verdict, _TITLE_LETTERS)
    if beats.chosen >= 0:
        first_ms = np.nan_to_num(np.fmin(beats.spike_ms, beats.onset_ms)[beats.chosen])
        last_ms = np.fmax(beats.offset_ms, beats.peak_ms)[beats.chosen]
        span_ms = np.array([first_ms - _CONTEXT_MS, last_ms + _CONTEXT_MS])
        panels.append(beats_traces(leads_mv, rate_hz, beats, "Chosen beat", span_ms))
    if beats.chosen_sqrs_ms is not None:
        verdict += f" Confidence {beats.confidence:.2f}."
    return traces_figure(panels, [8, 3] if beats.chosen >= 0 else [11], 6.1, f"{title}\n{verdict}".strip())
