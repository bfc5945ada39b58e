"""The analysis of a lone recording, as work that needs no scene."""

from pathlib import Path

from EPStudyLib.errors import InputError
from EPStudyLib.io import ReadOptions, read_recording
from EPStudyLib.progress import Progress, silent
from EPStudyLib.records import Recording
from PacedMappingLib.beats import BeatAnalysis, analyse_recording
from PacedMappingLib.settings import PacingSettings


def read_and_analyse(
    source: Path | Recording, options: ReadOptions, settings: PacingSettings, progress: Progress = silent
) -> tuple[Recording, BeatAnalysis]:
    """A recording that cannot be analysed raises its reason, so that it never gets a number."""
    recording = source if isinstance(source, Recording) else read_recording(source, options, progress)
    progress(0.5, "Finding spikes and beats")
    beats = analyse_recording(recording, settings)
    if not beats.usable:
        raise InputError(beats.reason, None if isinstance(source, Recording) else source)
    return recording, beats
