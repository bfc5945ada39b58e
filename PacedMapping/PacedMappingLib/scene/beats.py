"""One analysed recording in a study, and 12 leads in a plot view."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from slicer import vtkMRMLPlotChartNode

from EPStudyLib.figures.report import Section, Table
from EPStudyLib.io.tables import write_csv
from EPStudyLib.notices import packed, unpacked
from EPStudyLib.records import STANDARD_LEADS, Floats, Recording
from EPStudyLib.records.findings import Findings
from EPStudyLib.scene.analyses import Analysis
from EPStudyLib.scene.display.charts import Series, write_chart
from EPStudyLib.scene.export.illustrator import Illustrator
from EPStudyLib.scene.store.nodes import write_table
from EPStudyLib.scene.study import Study
from PacedMappingLib.beats.leads import usable_leads_mv
from PacedMappingLib.beats.plots import beats_figure
from PacedMappingLib.beats.results import BeatAnalysis
from PacedMappingLib.scene import keys

_ARRAYS = ("spikes_ms", "onset_ms", "peak_ms", "offset_ms", "spike_ms", "kind")
_LISTED_BEATS = 100
_CHART_MS = 10_000.0


def stored_recording(study: Study) -> Recording | None:
    """Formats 1 and 2 keep what the file stated beside the recording."""
    recording, stated = study.recording(keys.RECORDING), study.value(keys.RECORDING_FILE)
    if recording is None or not stated:
        return recording
    bad_channels = tuple(stated["bad_channels"])
    return replace(recording, bad_channels=bad_channels, warnings=unpacked(stated["warnings"]))


def store_beats(study: Study, recording: Recording, beats: BeatAnalysis, findings: Findings) -> None:
    study.set_recording(keys.RECORDING, recording)
    study.set_arrays(keys.BEATS, {name: getattr(beats, name) for name in _ARRAYS})
    verdict = {name: getattr(beats, name) for name in ("chosen", "confidence", "reason")}
    study.set_value(keys.VERDICT, verdict | {"warnings": packed(beats.warnings)})
    study.set_findings(ANALYSIS.name, findings)
    write_table(study.ensure(keys.BEAT_TABLE, "vtkMRMLTableNode", "beat table"), beats.beat_columns())
    write_leads_chart(study, usable_leads_mv(recording), recording.rate_hz, beats, "")


def stored_beats(study: Study) -> BeatAnalysis:
    stored: dict[str, Any] = study.value(keys.VERDICT) | study.arrays(keys.BEATS)
    stored["warnings"] = unpacked(stored.get("warnings", ()))
    return BeatAnalysis(**stored)


def write_leads_chart(
    study: Study, leads_mv: Floats, rate_hz: float, beats: BeatAnalysis, title: str
) -> vtkMRMLPlotChartNode:
    """Up to ten seconds of (12, S) leads, I at the top, with spikes, onsets and the chosen beat."""
    leads_mv = leads_mv[:, : round(_CHART_MS * rate_hz / 1000)]
    times_ms = np.arange(leads_mv.shape[1]) * 1000 / rate_hz
    low, middle, high = np.percentile(np.nan_to_num(leads_mv), [2, 50, 98], axis=1)
    step_mv = float(f"{1.3 * np.median(high - low):.1g}") or 1.0
    rows = (leads_mv - middle[:, None]) / step_mv - np.arange(12)[:, None]
    series = [Series(name, times_ms, row, width=1.0) for name, row in zip(STANDARD_LEADS, rows, strict=True)]
    for name, marks_ms, colour in (
        ("Spikes", beats.spikes_ms, (0.84, 0.37, 0.0)),
        ("Onsets", beats.onset_ms, (0.0, 0.45, 0.7)),
    ):
        shown_ms = marks_ms[marks_ms <= times_ms[-1]]
        series.append(
            Series(name, np.repeat(shown_ms, 3), np.tile([-12.0, 1, -12], len(shown_ms)), colour, 1.0)
        )
    if beats.chosen >= 0 and beats.peak_ms[beats.chosen] <= times_ms[-1]:
        first_ms, last_ms = (
            beats.onset_ms[beats.chosen],
            np.fmax(beats.offset_ms, beats.peak_ms)[beats.chosen],
        )
        box_ms = np.array([first_ms, first_ms, last_ms, last_ms, first_ms])
        series.append(
            Series("Chosen beat", box_ms, np.array([-12.0, 1, 1, -12, -12]), (0.0, 0.62, 0.45), 3.0)
        )
    y_label = f"I (top) to V6, {step_mv:g} mV apart"
    return write_chart(study, series, title=title, x_label="Time (ms)", y_label=y_label, legend=False)


def _sections(study: Study, illustrator: Illustrator) -> list[Section]:
    recording, beats = stored_recording(study), stored_beats(study)
    assert recording is not None
    sqrs_ms = beats.chosen_sqrs_ms
    facts = {
        "Pacing spikes": str(len(beats.spikes_ms)),
        "Beats": str(len(beats.kind)),
        "Captured beats": str(beats.paced.sum()),
        "sQRS": f"None. {beats.verdict}" if sqrs_ms is None else f"{sqrs_ms:.0f} ms",
    }
    pictures = illustrator.plot(
        "beats",
        "The leads with their spikes and beats",
        lambda: beats_figure(usable_leads_mv(recording), recording.rate_hz, beats),
    )
    listed = {name: column[:_LISTED_BEATS] for name, column in beats.beat_columns().items()}
    caption = "Beats" if len(beats.kind) <= _LISTED_BEATS else f"The first {_LISTED_BEATS} beats"
    return [Section("Beats", facts=facts, pictures=tuple(pictures), tables=(Table(caption, listed),))]


def _write_files(study: Study, folder: Path) -> None:
    beats = stored_beats(study)
    write_csv({"time_ms": beats.spikes_ms}, folder / "spikes.csv")
    write_csv(beats.beat_columns(), folder / "beats.csv")


def _headlines(study: Study) -> list[str]:
    beats = stored_beats(study)
    counts = (
        f"Beats: {len(beats.kind)}. Pacing spikes: {len(beats.spikes_ms)}. Captured: {beats.paced.sum()}."
    )
    sqrs_ms = beats.chosen_sqrs_ms
    return [counts] if sqrs_ms is None else [counts, f"The sQRS is {sqrs_ms:.0f} ms."]


ANALYSIS = Analysis("beats", _sections, write_files=_write_files, headlines=_headlines)
