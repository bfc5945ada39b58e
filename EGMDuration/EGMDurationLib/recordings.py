"""A lone bipole, analysed as if it were a map."""

import numpy as np

from EGMDurationLib.duration import signals_of_recording
from EPStudyLib.records import ChamberMap, MappingStudy, Recording, Sites, Surface


def map_of_recording(recording: Recording) -> MappingStudy:
    """A map with no surface, whose points are the recording's activations."""
    signals = signals_of_recording(recording)
    count = len(signals.reference_ms)
    points = Sites(tuple(str(number + 1) for number in range(count)), np.full((count, 3), np.nan))
    chamber = ChamberMap("Recording", Surface(np.empty((0, 3)), np.empty((0, 3), int)), points, signals)
    return MappingStudy(recording.format, (chamber,), warnings=recording.warnings)
