"""Measured durations as columns, a summary and notices."""

from collections import Counter
from typing import Any

import numpy as np

from EGMDurationLib.duration.measure import Durations
from EGMDurationLib.duration.status import CUT, NEAR_NOISE, NO_SIGNAL, NOT_RECORDED, OK, SECOND_BEAT
from EPStudyLib.notices import Notice, doubt, fault, note
from EPStudyLib.records import Columns, Floats, Quantity, Sites
from EPStudyLib.records.quantity import ACTIVATION, BIPOLAR, PACED, UNIPOLAR

DURATION = "egm_duration_ms"
AT_LEAST = "egm_at_least_ms"
OF_DURATIONS = (DURATION, AT_LEAST, "egm_onset_ms", "egm_offset_ms", "measured_points", "duration_count")
"""What a fault of the durations withholds."""
OF_THE_EXPORT = (BIPOLAR.name, UNIPOLAR.name, ACTIVATION.name)

_HALF_SCALE_MS = 30.0  # A sharp normal bipole, about 50 ms, then lies near the scale's end.
_LEAST_RATE_HZ = 480.0  # Less cuts into the band of a bipole.
EXAMPLE_TRACES = 6  # Two rows of a report's figure.


def duration_quantity(prolonged_ms: float) -> Quantity:
    """Its colour scale is centred on the cut-off, unless that is NaN."""
    limits_ms = max(prolonged_ms - _HALF_SCALE_MS, 0), prolonged_ms + _HALF_SCALE_MS
    return Quantity(
        DURATION, "EGM duration", "ms", None if np.isnan(prolonged_ms) else limits_ms, "high_is_red"
    )


def point_columns(points: Sites, durations: Durations | None, cycle_ms: float) -> Columns:
    """A pace map's voltages take the usual names here, which its fault withholds until it is overruled."""
    usual_names = {paced.name: name for name, paced in PACED.items()}
    stored = {usual_names.get(name, name): own for name, own in points.values.items()}
    columns: Columns = {
        name: stored[name] for name in OF_THE_EXPORT if np.isfinite(stored.get(name, np.nan)).any()
    }
    if durations is None:
        return columns
    seen_ms = durations.offset_ms - durations.onset_ms
    times_ms = {
        DURATION: durations.duration_ms,
        AT_LEAST: np.where(np.isnan(durations.duration_ms), seen_ms, np.nan),
        "egm_onset_ms": durations.onset_ms,
        "egm_offset_ms": durations.offset_ms,
    }
    has_two_beats = seen_ms > cycle_ms
    # The clinical cut-offs refer to the mapping system's own voltages, so those come first.
    return {
        BIPOLAR.name: durations.peak_to_peak_mv,
        **columns,
        **{name: np.where(has_two_beats, np.nan, own) for name, own in times_ms.items()},
        "egm_status": np.where(has_two_beats, SECOND_BEAT, durations.status),
    }


def prolonged_states(least_ms: Floats, faint_share: Floats | float, prolonged_ms: Floats | float) -> Floats:
    """1, 0 or NaN for a point, or for a mean in which a share of the durations are only lower bounds.

    A bound above the cut-off proves as much as a duration. One below it proves nothing.
    """
    is_unknown = np.isnan(least_ms + prolonged_ms) | (faint_share > 0.5)
    return np.where(least_ms > prolonged_ms, 1.0, np.where(is_unknown, np.nan, 0.0))


def point_summary(durations_ms: Floats, bounds_ms: Floats, prolonged_ms: float) -> dict[str, Any]:
    """Faint points have a lower bound and no duration."""
    measured_ms = durations_ms[np.isfinite(durations_ms)]
    is_judged = not np.isnan(prolonged_ms) and (len(measured_ms) or np.isfinite(bounds_ms).any())
    return {
        "measured_points": len(measured_ms),
        "prolonged_points": int(np.sum(measured_ms > prolonged_ms)) if is_judged else None,
        "faint_points": int(np.isfinite(bounds_ms).sum()),
        "faint_prolonged_points": int(np.sum(bounds_ms > prolonged_ms)) if is_judged else None,
        "median_duration_ms": float(np.median(measured_ms)) if len(measured_ms) else np.nan,
    }


def status_notices(statuses: Counter[str], measured: int, rate_hz: float) -> list[Notice]:
    """`measured` points have a duration."""
    if not statuses:
        return [note("no_electrograms", "The map has no electrograms, so only its voltage was analysed.")]
    notices = []
    if counts := ", ".join(f"{count} {status}" for status, count in statuses.items() if status != OK):
        notices.append(note("duration_statuses", f"Durations of {statuses.total()} points: {counts}."))
    with_signal = statuses.total() - statuses[NO_SIGNAL] - statuses[NOT_RECORDED]
    if measured < with_signal / 2 and any(statuses[status] for status in (NEAR_NOISE, CUT, SECOND_BEAT)):
        text = (
            f"Only {measured} of {with_signal} electrograms have a duration, so their map and means may not "
            "stand for the chamber. Check the noise and the window of interest."
        )
        notices.append(doubt("few_durations", text))
    if rate_hz < _LEAST_RATE_HZ:
        text = (
            f"A rate of {rate_hz:g} Hz loses the sharp deflections of a bipole, so durations, late "
            "activation, and abnormal and late potentials are withheld. Export the signals at 1000 Hz."
        )
        withheld = (*OF_DURATIONS, "abnormal")
        notices.append(fault("rate_too_low", text, withholds=withheld, can_be_overruled=True))
    return notices


def spread_examples(values: Floats, at_least: int = 0) -> list[int]:
    """Points spread evenly from the lowest value to the highest, so that none is cherry-picked.

    Points with no value fill up to `at_least`.
    """
    ranked = np.argsort(values)[: max(np.isfinite(values).sum(), at_least)]
    return ranked[np.unique(np.linspace(0, len(ranked) - 1, EXAMPLE_TRACES).round().astype(int))].tolist()
