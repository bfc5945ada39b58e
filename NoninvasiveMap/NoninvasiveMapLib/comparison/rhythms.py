"""Whether a catheter map and a non-invasive map were made in plainly different rhythms."""

import contextlib

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.notices import Notice, fault, note
from EPStudyLib.records import STANDARD_LEADS, Floats, PointSignals, Recording
from NoninvasiveMapLib.comparison.settings import NAME
from NoninvasiveMapLib.inference.beat import representative_qrs

_STRIPS = 7  # Enough for a median that one ectopic beat does not move.
_LEAST_LIKENESS = 0.7  # One rhythm stays more alike when its electrodes are put on again.
_CYCLE_SLACK = 0.2  # Sedation and drugs change a tachycardia's cycle by less.
_UNCHECKED = note(
    "rhythm_unchecked",
    "The two maps share no 12-lead ECG or cycle length, so nothing shows that they are of one rhythm.",
)


def qrs_likeness(qrs_mv: Floats | None, signals: PointSignals | None) -> float:
    """The median correlation of a complex (12, S) with the catheter map's own beats; NaN without both."""
    if qrs_mv is None or signals is None or signals.ecg_mv is None or signals.ecg_rows is None:
        return np.nan
    points, found = np.flatnonzero(signals.ecg_rows >= 0), []
    for point in points[:: len(points) // _STRIPS + 1]:
        strip = Recording(signals.ecg_mv[signals.ecg_rows[point]], signals.rate_hz, STANDARD_LEADS)
        at_ms = signals.reference_ms[point]
        with contextlib.suppress(InputError):  # A strip with no whole complex there is no evidence.
            beat = representative_qrs(strip, at_ms if np.isfinite(at_ms) else None)
            found.append(best_correlation(qrs_mv, beat.leads_mv))
    return float(np.median(found)) if found else np.nan


def best_correlation(first_mv: Floats, second_mv: Floats) -> float:
    """Of two complexes (12, S) at their best alignment, over the leads that both have."""
    shared = np.isfinite(first_mv).all(axis=1) & np.isfinite(second_mv).all(axis=1)
    first_mv, second_mv = first_mv[shared], second_mv[shared]
    products = sum(np.correlate(one, other, "full") for one, other in zip(first_mv, second_mv, strict=True))
    return float(np.max(products) / (np.linalg.norm(first_mv) * np.linalg.norm(second_mv)))


def rhythm_notices(likeness: float, period_ms: float, cycle_ms: float, span_ms: float) -> list[Notice]:
    """`period_ms` is the imaged cycle, and `cycle_ms` the catheter's, or 0 if it was not given."""
    if likeness < _LEAST_LIKENESS:
        sign = f"The catheter map's own QRS correlates by only {likeness:.2f} with the ECG that was mapped"
    elif cycle_ms and abs(cycle_ms / period_ms - 1) > _CYCLE_SLACK:
        sign = f"The imaged cycle lasts {period_ms:.0f} ms, and the catheter's {cycle_ms:.0f} ms"
    elif not cycle_ms and span_ms / period_ms - 1 > _CYCLE_SLACK:
        sign = f"The imaged cycle lasts {period_ms:.0f} ms, but the catheter's times span {span_ms:.0f} ms"
    else:
        return [] if np.isfinite(likeness) or cycle_ms * period_ms > 0 else [_UNCHECKED]
    text = (
        f"{sign}, so the maps seem to be of different rhythms, and the comparison is withheld. Give two maps "
        "of one rhythm."
    )
    return [fault("different_rhythms", text, withholds=[NAME], can_be_overruled=True)]
