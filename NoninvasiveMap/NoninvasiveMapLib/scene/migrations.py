"""Bringing this module's part of a saved study up to the present format."""

import json

import numpy as np

from EPStudyLib.scene.store.migrations import fold_into_recording
from EPStudyLib.scene.study import Study
from NoninvasiveMapLib.scene import ecgi_keys, model_keys


def _fold_in_what_files_stated(study: Study) -> None:
    for role in (ecgi_keys.SIGNALS, model_keys.ECG):
        fold_into_recording(study, role, role)


def _give_fascicle_and_shapes(study: Study) -> None:
    """A format-1 estimate names no blocked fascicle, and lists no shapes of complex."""
    if stored := {name: own.copy() for name, own in study.arrays(model_keys.ESTIMATE).items()}:
        notes = json.dumps([*json.loads(stored["estimate_notes"].astype(np.uint8).tobytes()), "", []])
        stored["estimate_notes"] = np.frombuffer(notes.encode(), np.uint8)
        study.set_arrays(model_keys.ESTIMATE, stored)


MIGRATIONS = {1: (_give_fascicle_and_shapes,), 2: (_fold_in_what_files_stated,)}
