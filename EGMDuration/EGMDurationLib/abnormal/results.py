"""A classification as columns, a summary and notices."""

from collections import Counter
from typing import Any

import numpy as np

from EGMDurationLib.abnormal.classify import UNFAMILIAR, Classification, classes_of
from EGMDurationLib.abnormal.model import Model
from EGMDurationLib.conduction.late import reviewed_ends_ms
from EGMDurationLib.duration.corrections import EXCLUDED
from EGMDurationLib.duration.status import NEAR_NOISE, NO_SIGNAL, OK, SECOND_BEAT
from EPStudyLib.controls import Control
from EPStudyLib.notices import Notice, doubt, fault, note
from EPStudyLib.records import Columns, Floats, Quantity

PROBABILITY = "abnormal_probability"
CLASS = "abnormal"
STATUS = "abnormal_status"
NOTE = "abnormal_note"
LATE = Quantity("late_potential_ms", "EGM end after QRS", "ms", (0.0, 80.0), "high_is_red")

MODEL = Control("--model", "Open a model")

_LEAST_RATE_HZ = 900.0  # The finest scales of the classifier need about the paper's 1000 Hz.
_NO_MODEL = note(
    "no_classifier",
    "No electrogram is classed normal or abnormal, since no model was chosen with {setting}.",
    MODEL,
)
IN_AN_ATRIUM = note(
    "atrial_potentials",
    "Abnormal and late potentials are withheld in an atrium: the classifier is for ventricular electrograms, "
    "and lateness counts from the QRS.",
)


def probability_quantity(model: Model) -> Quantity:
    return Quantity(
        PROBABILITY, "Probability of abnormal EGM", "", (0.0, 1.0), "high_is_red", note=model.caveat
    )


def class_columns(measured: Columns, found: Classification, model: Model) -> Columns:
    withdrawn = np.isin(measured["egm_status"], (EXCLUDED, NO_SIGNAL))
    probability = np.where(withdrawn, np.nan, found.probability)
    columns: Columns = {
        PROBABILITY: probability,
        CLASS: classes_of(probability),
        STATUS: np.where(withdrawn, measured["egm_status"], found.status),
    }
    if model.caveat:
        columns[NOTE] = np.where(np.isfinite(probability), model.caveat, "")
    return columns


def late_columns(measured: Columns, found: Classification, window_ms: float) -> Columns:
    if np.isnan(found.qrs_offset_ms).all():
        return {}
    ends_ms = reviewed_ends_ms(found.last_deflection_ms, measured, window_ms)
    return {"qrs_offset_ms": found.qrs_offset_ms, LATE.name: ends_ms - found.qrs_offset_ms}


def class_notices(model: Model | None, statuses: Counter[str], rate_hz: float) -> list[Notice]:
    if model is None:
        return [_NO_MODEL]
    total, notices = statuses.total(), [doubt("model_simulated", model.caveat)] if model.caveat else []
    if rate_hz < _LEAST_RATE_HZ:
        text = (
            f"A rate of {rate_hz:g} Hz hides the small fragments that the classifier looks for, so no point "
            "is classed. Export the signals at 1000 Hz."
        )
        notices.append(
            fault("classifier_rate_too_low", text, withholds=(PROBABILITY,), can_be_overruled=True)
        )
    if statuses[SECOND_BEAT] > statuses[OK]:
        text = (
            "At most points the classifier's window holds a second beat, which looks abnormal, so no point "
            "is classed. Use a map of a slower rhythm."
        )
        notices.append(fault("rhythm_too_fast", text, withholds=(PROBABILITY,)))
    if reasons := ", ".join(f"{count} {status}" for status, count in statuses.items() if status != OK):
        text = f"{total - statuses[OK]} of {total} points are not classed normal or abnormal: {reasons}."
        if statuses[NEAR_NOISE] > statuses[OK] / 4:
            text += " Faint points are often abnormal, so the shares of abnormal points may be too low."
            notices.append(doubt("many_faint_points", text))
        else:
            notices.append(note("points_unclassed", text))
    if statuses[UNFAMILIAR]:
        # They are seldom a random part, so many of them bend the shares.
        kind = doubt if statuses[UNFAMILIAR] > statuses[OK] / 10 else note
        notices.append(
            kind("unlike_training", f"Label some of the points that are {UNFAMILIAR}, and train again.")
        )
    return notices


def late_notices(found: Classification, *, has_ecg: bool) -> list[Notice]:
    total, untimed = len(found.qrs_offset_ms), int(np.isnan(found.qrs_offset_ms).sum())
    if not has_ecg:
        return [
            note("no_surface_ecg", "The points have no surface ECG leads, so there is no late-potential map.")
        ]
    if untimed:
        text = f"{untimed} of {total} points are not timed for late potentials: no QRS end was found."
        return [note("qrs_end_not_found", text)]
    return []


def class_summary(classes: Floats | None, late_ms: Floats) -> dict[str, Any]:
    timed = int(np.isfinite(late_ms).sum())
    return {
        "classified_points": None if classes is None else int(np.isfinite(classes).sum()),
        "abnormal_points": None if classes is None else int(np.nansum(classes)),
        "points_timed_against_qrs": timed,
        "points_ending_after_qrs": int(np.sum(late_ms > 0)) if timed else None,
    }
