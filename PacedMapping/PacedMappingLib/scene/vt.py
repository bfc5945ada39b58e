"""The VT that a user has chosen, which waits in the study until the next analysis."""

from dataclasses import replace

import numpy as np

from EPStudyLib.records import STANDARD_LEADS, Recording
from EPStudyLib.records.traces import Traces
from EPStudyLib.scene.study import Study
from EPStudyLib.signals.qrs_leads import usable_leads_mv
from PacedMappingLib.beats.plots import beats_traces
from PacedMappingLib.beats.results import BeatAnalysis
from PacedMappingLib.scene import keys
from PacedMappingLib.scene.maps import stored_maps


def stored_vt(study: Study) -> Recording | None:
    recording = study.recording(keys.VT)
    return recording and replace(recording, reference_ms=study.value(keys.VT_TIME_MS))


def _leads_of(vt: Recording) -> Recording:
    return Recording(
        usable_leads_mv(vt), vt.rate_hz, STANDARD_LEADS, warnings=vt.warnings, window_ms=vt.window_ms
    )


def choose(study: Study, vt: Recording, described: str) -> None:
    """`described` is saved with the scene, so it holds no file name: that could name the patient."""
    study.set_recording(keys.NEXT_VT, _leads_of(vt))
    study.set_value(keys.NEXT_VT_CHOICE, {"origin": described, "time_ms": vt.reference_ms})


def waiting(study: Study) -> Recording | None:
    recording = study.recording(keys.NEXT_VT)
    return recording and replace(recording, reference_ms=study.value(keys.NEXT_VT_CHOICE)["time_ms"])


def latest(study: Study) -> Recording | None:
    """What the next analysis uses unless it is given another."""
    return waiting(study) or stored_vt(study)


def origin(study: Study) -> str:
    """Where `latest` came from."""
    return (
        study.value(keys.NEXT_VT_CHOICE)["origin"]
        if study.find(keys.NEXT_VT)
        else study.value(keys.VT_ORIGIN)
    )


def discard(study: Study) -> None:
    study.remove(keys.NEXT_VT)


def add_further(study: Study, vt: Recording) -> None:
    times_ms = study.value(keys.FURTHER_VT_TIMES_MS)
    study.set_recording(keys.FURTHER_VT.format(len(times_ms)), _leads_of(vt))
    study.set_value(keys.FURTHER_VT_TIMES_MS, [*times_ms, vt.reference_ms])


def remove_further(study: Study) -> None:
    for number in range(len(study.value(keys.FURTHER_VT_TIMES_MS))):
        study.remove(keys.FURTHER_VT.format(number))
    study.set_value(keys.FURTHER_VT_TIMES_MS, [])


def keep_used(study: Study, given: Recording | None) -> None:
    """After an analysis with `given`, or else with `latest`."""
    if (used := given or waiting(study)) is not None:
        study.set_value(keys.VT_ORIGIN, keys.VT_ORIGIN.default if given else origin(study))
        study.set_recording(keys.VT, _leads_of(used))
        study.set_value(keys.VT_TIME_MS, used.reference_ms)
        discard(study)


def traces(study: Study) -> Traces:
    """The leads of `latest`, with a line at the onset of the beat that the maps use."""
    vt, template = latest(study), None if study.find(keys.NEXT_VT) else stored_maps(study).template
    assert vt is not None
    beats = BeatAnalysis(onset_ms=np.array([template.onset_ms] if template else []))
    return beats_traces(usable_leads_mv(vt), vt.rate_hz, beats, f"VT: {origin(study)}")
