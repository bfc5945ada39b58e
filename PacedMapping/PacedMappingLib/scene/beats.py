"""One analysed recording in a study, and 12 leads in a plot view."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from EPStudyLib.figures.report import Section, Table
from EPStudyLib.io.tables import write_csv
from EPStudyLib.notices import packed, unpacked
from EPStudyLib.records import Recording
from EPStudyLib.records.findings import Findings
from EPStudyLib.scene.analyses import Analysis
from EPStudyLib.scene.display.charts import write_traces
from EPStudyLib.scene.export.illustrator import Illustrator
from EPStudyLib.scene.store.nodes import write_table
from EPStudyLib.scene.study import Study
from PacedMappingLib.beats.leads import usable_leads_mv
from PacedMappingLib.beats.plots import beats_figure, beats_traces
from PacedMappingLib.beats.results import BeatAnalysis
from PacedMappingLib.scene import keys

_ARRAYS = ("spikes_ms", "onset_ms", "peak_ms", "offset_ms", "spike_ms", "kind")
_LISTED_BEATS = 100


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
    write_traces(study, beats_traces(usable_leads_mv(recording), recording.rate_hz, beats))


def stored_beats(study: Study) -> BeatAnalysis:
    stored: dict[str, Any] = study.value(keys.VERDICT) | study.arrays(keys.BEATS)
    stored["warnings"] = unpacked(stored.get("warnings", ()))
    return BeatAnalysis(**stored)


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
