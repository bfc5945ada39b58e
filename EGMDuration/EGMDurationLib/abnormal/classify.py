"""Classifying a map's electrograms, and timing their ends against the surface QRS."""

from dataclasses import dataclass

import numpy as np

from EGMDurationLib.abnormal.features import extract_features
from EGMDurationLib.abnormal.model import Model
from EGMDurationLib.conduction import ConductionSettings, last_deflection_ms
from EGMDurationLib.duration import DurationSettings
from EGMDurationLib.duration.status import NEAR_NOISE, OK, SECOND_BEAT
from EPStudyLib.progress import Progress, portion, silent
from EPStudyLib.records import Array, Floats, PointSignals
from EPStudyLib.signals.qrs import find_qrs

UNFAMILIAR = "unlike the training data"

# A window of interest may be set to start after the QRS peak, to pick out late potentials.
_PEAK_BEFORE_WINDOW_MS = 150.0


@dataclass(frozen=True, eq=False)
class Classification:
    """Arrays (N,). `status` says why a probability is NaN. Times count from the reference."""

    probability: Floats
    status: Array
    qrs_offset_ms: Floats
    last_deflection_ms: Floats | None = None


def classify(
    signals: PointSignals,
    model: Model | None,
    *,
    detection: DurationSettings | None = None,
    progress: Progress = silent,
) -> Classification:
    """The chance that each bipole is abnormal, or with no model the times alone.

    `detection` decides which points hold a signal.
    """
    offsets_ms, alone_ms = qrs_times_ms(signals, portion(progress, 0, 0.4))
    probability, status = np.full(len(offsets_ms), np.nan), np.full(len(offsets_ms), "")
    if model is not None:
        features = extract_features(
            signals, method=model.method, detection=detection, progress=portion(progress, 0.4, 0.9)
        )
        status = features.status
        if model.method != "paper":
            status = np.where(model.is_unfamiliar(features.values), UNFAMILIAR, status)
            # Noise hides the fragments that make an electrogram abnormal.
            status = np.where(features.is_faint & (features.status == OK), NEAR_NOISE, status)
        shared = (features.windows_ms[:, 0] < alone_ms[:, 0]) | (features.windows_ms[:, 1] > alone_ms[:, 1])
        status = np.where(shared & (features.status == OK), SECOND_BEAT, status)
        probability = np.where(status == OK, model.probability(features.values), np.nan)
    ends_ms = last_deflection_ms(signals, detection or DurationSettings(), ConductionSettings())
    # A deflection of the next beat is no late potential.
    return Classification(
        probability, status, offsets_ms, np.where(ends_ms > alone_ms[:, 1], np.nan, ends_ms)
    )


def classes_of(probability: Floats) -> Floats:
    """1 for abnormal, 0 for normal, NaN for no class."""
    return np.where(np.isnan(probability), np.nan, probability > 0.5)


def certainties(probability: Floats, status: Array) -> Floats:
    """How sure the classifier is: least for points unlike its training data, NaN with no signal."""
    return np.where(status == UNFAMILIAR, 0, np.abs(probability - 0.5))


def qrs_times_ms(signals: PointSignals, progress: Progress = silent) -> tuple[Floats, Floats]:
    """From each point's reference: the end (N,) of its own QRS, and the span (N, 2) that holds no other.

    They are NaN where there is no such complex.
    """
    count = len(signals.reference_ms)
    offsets_ms, alone_ms = np.full(count, np.nan), np.full((count, 2), np.nan)
    if signals.ecg_mv is None or signals.ecg_rows is None:
        return offsets_ms, alone_ms
    rows = np.unique(signals.ecg_rows[signals.ecg_rows >= 0])
    for done, row in enumerate(rows):
        progress(done / len(rows), "Finding the end of each QRS")
        complexes, points = find_qrs(signals.ecg_mv[row], signals.rate_hz), signals.ecg_rows == row
        if len(complexes):
            reference_ms, window_ms = signals.reference_ms[points], signals.window_ms[points]
            peaks_ms = complexes.peak_ms - reference_ms[:, None]
            earliest_ms = np.minimum(window_ms[:, :1], 0) - _PEAK_BEFORE_WINDOW_MS
            mapped = (peaks_ms >= earliest_ms) & (peaks_ms <= np.maximum(window_ms[:, 1:], 0))
            nearest = np.where(mapped, np.abs(peaks_ms), np.inf).argmin(axis=1)
            origin_ms = np.where(mapped.any(axis=1), reference_ms, np.nan)
            offsets_ms[points] = complexes.offset_ms[nearest] - origin_ms
            alone_ms[points, 0] = np.r_[np.nan, complexes.offset_ms][nearest] - origin_ms
            alone_ms[points, 1] = np.r_[complexes.onset_ms, np.nan][nearest + 1] - origin_ms
    return offsets_ms, alone_ms
