"""One analysed recording in a study, and 12 leads in a plot view."""

from pathlib import Path

from EPStudyLib import codec
from EPStudyLib.figures.report import Section, Table
from EPStudyLib.io.tables import write_csv
from EPStudyLib.records import Recording
from EPStudyLib.records.findings import Findings
from EPStudyLib.scene.analyses import Analysis
from EPStudyLib.scene.display.charts import write_traces
from EPStudyLib.scene.export.illustrator import Illustrator
from EPStudyLib.scene.store.nodes import write_table
from EPStudyLib.scene.study import Study
from EPStudyLib.signals.qrs_leads import usable_leads_mv
from PacedMappingLib.beats.plots import beats_figure, beats_traces
from PacedMappingLib.beats.results import BeatAnalysis
from PacedMappingLib.scene import keys

_LISTED_BEATS = 100


def store_beats(study: Study, recording: Recording, beats: BeatAnalysis, findings: Findings) -> None:
    study.set_recording(keys.RECORDING, recording)
    study.set_record(keys.BEATS, beats)
    study.set_findings(ANALYSIS.name, findings)
    write_table(study.ensure(keys.BEAT_TABLE, "vtkMRMLTableNode", "beat table"), beats.beat_columns())
    write_traces(study, beats_traces(usable_leads_mv(recording), recording.rate_hz, beats))


def stored_beats(study: Study) -> BeatAnalysis:
    return codec.from_arrays(BeatAnalysis, study.arrays(keys.BEATS))


def _sections(study: Study, illustrator: Illustrator) -> list[Section]:
    recording, beats = study.recording(keys.RECORDING), stored_beats(study)
    assert recording is not None
    sqrs_ms = beats.chosen_sqrs_ms
    facts = {
        "Pacing spikes": str(len(beats.spikes_ms)),
        "Beats": str(len(beats.kind)),
        "Captured beats": str(beats.paced.sum()),
        "sQRS": f"None. {beats.verdict}" if sqrs_ms is None else f"{sqrs_ms:.0f} ms",
    }
    pictures = illustrator.featured.plot(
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
