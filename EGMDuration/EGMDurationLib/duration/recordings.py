"""A lone recording as mapping points, so that it can be measured like a map."""

from dataclasses import replace

import numpy as np

from EGMDurationLib.duration.rhythm import activations_ms
from EGMDurationLib.duration.stretches import samples_in
from EPStudyLib.errors import InputError
from EPStudyLib.io.options import BIPOLE
from EPStudyLib.records import (
    STANDARD_LEADS,
    ChamberMap,
    MappingStudy,
    PointSignals,
    Recording,
    Sites,
    Surface,
)

_KEPT_MS = 1500.0  # Holds the windows of the duration and of the classifier, with their margins.


def map_of_recording(recording: Recording) -> MappingStudy:
    """A map with no surface, whose points are the recording's activations."""
    names = recording.bipoles or (_only_bipole(recording),)
    each = [signals_of_recording(replace(recording, bipolar_channel=name, bipoles=())) for name in names]
    ids = tuple(
        f"{name}:{number + 1}" if len(names) > 1 else str(number + 1)
        for name, signals in zip(names, each, strict=True)
        for number in range(len(signals.reference_ms))
    )
    times_ms = np.concatenate([signals.reference_ms for signals in each])
    points = Sites(ids, np.full((len(ids), 3), np.nan), {"reference_ms": times_ms})
    each = [_cropped(signals) if len(ids) > 1 else signals for signals in each]
    fields = ("reference_ms", "window_ms", "bipolar_mv")
    joined = PointSignals(recording.rate_hz, *(np.concatenate([getattr(s, n) for s in each]) for n in fields))
    chamber = ChamberMap("Recording", Surface(np.empty((0, 3)), np.empty((0, 3), int)), points, joined)
    warnings = [own for own in recording.warnings if not (recording.bipoles and own.code == "bipole_unknown")]
    return MappingStudy(recording.format, (chamber,), warnings=tuple(warnings))


def signals_of_recording(recording: Recording) -> PointSignals:
    """One row if the recording states its window of interest, else one row for each activation.

    An activation is its own timing reference, and its window reaches to the quiet before and after it.
    With no activation there is one row for the whole recording, which then measures as "no signal".
    """
    bipole_mv, rate_hz = recording.channel(_only_bipole(recording)).astype(np.float32), recording.rate_hz
    if recording.window_ms is not None:
        reference_ms = np.array([recording.reference_ms or 0.0])
        window_ms = np.array([recording.window_ms], float)
    else:
        reference_ms, window_ms = activations_ms(bipole_mv, rate_hz)
        if not len(reference_ms):
            reference_ms, window_ms = np.zeros(1), np.array([[0, (len(bipole_mv) - 1) * 1000 / rate_hz]])
    rows_mv = np.broadcast_to(bipole_mv, (len(reference_ms), len(bipole_mv)))
    return PointSignals(rate_hz, reference_ms, window_ms, rows_mv)


def _cropped(signals: PointSignals) -> PointSignals:
    """Each activation's own surroundings. The whole recording in every row would grow with its square."""
    assert signals.bipolar_mv is not None
    bipole_mv, per_ms = signals.bipolar_mv[0], signals.rate_hz / 1000
    length = min(samples_in(_KEPT_MS, signals.rate_hz), len(bipole_mv))
    starts = np.clip((signals.reference_ms * per_ms).astype(int) - length // 2, 0, len(bipole_mv) - length)
    rows_mv = bipole_mv[starts[:, None] + np.arange(length)]
    return replace(signals, reference_ms=signals.reference_ms - starts / per_ms, bipolar_mv=rows_mv)


def _only_bipole(recording: Recording) -> str:
    names = recording.channel_names
    candidates = list(recording.bipoles) or [name for name in names if name not in STANDARD_LEADS]
    if recording.bipolar_channel in names and not recording.bipoles:
        candidates = [str(recording.bipolar_channel)]
    if len(candidates) != 1:
        raise InputError(
            f"The recording does not say which channel is the mapping bipole (it has {', '.join(names)}).",
            remedy="Name one or several with {setting}, or give it all.",
            setting=BIPOLE,
        )
    return candidates[0]
