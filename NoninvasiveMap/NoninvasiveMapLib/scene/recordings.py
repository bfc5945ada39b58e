"""A recording that will be analysed again, kept with all that its file stated."""

from dataclasses import fields, replace
from typing import Any

from EPStudyLib.notices import unpacked
from EPStudyLib.records import Recording
from EPStudyLib.scene.store.schema import Key
from EPStudyLib.scene.study import Study

_STATED = Key[dict[str, Any]]("{}", {})
_KEPT_AS_ARRAYS = ("samples_mv", "rate_hz", "channel_names", "warnings")


def keep_recording(study: Study, role: str, recording: Recording) -> None:
    study.set_recording(role, recording)
    stated = [field.name for field in fields(recording) if field.name not in _KEPT_AS_ARRAYS]
    study.set_value(_STATED.of(role), {name: getattr(recording, name) for name in stated})


def kept_recording(study: Study, role: str) -> Recording | None:
    recording = study.recording(role)
    if recording is None:
        return None
    stated: dict[str, Any] = {
        n: tuple(v) if isinstance(v, list) else v for n, v in study.value(_STATED.of(role)).items()
    }
    stated["warnings"] = unpacked(stated.get("warnings", recording.warnings))
    return replace(recording, samples_mv=recording.samples_mv.copy(), **stated)
