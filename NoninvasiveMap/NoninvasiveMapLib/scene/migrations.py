"""Bringing this module's part of a saved study up to the present format."""

from EPStudyLib.scene.store.migrations import fold_into_recording
from EPStudyLib.scene.study import Study
from NoninvasiveMapLib.scene import ecgi_keys, model_keys


def _fold_in_what_files_stated(study: Study) -> None:
    for role in (ecgi_keys.SIGNALS, model_keys.ECG):
        fold_into_recording(study, role, role)


MIGRATIONS = {2: (_fold_in_what_files_stated,)}
