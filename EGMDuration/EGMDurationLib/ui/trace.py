"""The chosen point's electrogram in Slicer's plot view."""

import numpy as np

from EGMDurationLib.duration import DurationTrace
from EGMDurationLib.logic.duration_results import point_trace
from EPStudyLib.scene.display.charts import Series, write_chart
from EPStudyLib.scene.store.schema import SELECTED
from EPStudyLib.scene.study import Study
from EPStudyLib.ui import layouts

_CONTEXT_MS = 50.0
_LABELLING_MS = (-100.0, 350.0)
_TIME = "Time from the reference (ms)"
_BLUE = (0.0, 0.45, 0.7)
_GREEN = (0.0, 0.62, 0.45)
_RED = (0.84, 0.37, 0.0)


def plot_chosen(study: Study) -> None:
    index = study.value(SELECTED)
    if index is None:
        return
    trace = point_trace(study, index)
    duration = "no duration" if np.isnan(trace.duration_ms) else f"{trace.duration_ms:.1f} ms"
    if trace.is_faint:
        duration = f"at least {trace.offset_ms - trace.onset_ms:.1f} ms"
    title = f"Point {study.points().ids[index]}: {duration} ({trace.status})"
    layouts.show_chart(write_chart(study, _series(trace), title=title, x_label=_TIME, y_label="mV"))


def plot_for_labelling(study: Study, index: int, label: str) -> None:
    """The electrogram and the end of its QRS, over the classifier's window and the window of interest."""
    trace, series = point_trace(study, index), []
    first_ms, last_ms = (
        np.fmin(trace.window_ms[0], _LABELLING_MS[0]),
        np.fmax(trace.window_ms[1], _LABELLING_MS[1]),
    )
    if (near := (trace.times_ms >= first_ms) & (trace.times_ms <= last_ms) & np.isfinite(trace.raw_mv)).any():
        raw_mv, values = trace.raw_mv[near] - np.median(trace.raw_mv[near]), study.point_values()
        qrs_end_ms = values["qrs_offset_ms"][index] if "qrs_offset_ms" in values else np.nan
        series = [
            Series("Recorded", trace.times_ms[near], raw_mv),
            Series(
                "End of the QRS",
                np.full(2, qrs_end_ms),
                np.array([raw_mv.min(), raw_mv.max()]),
                _BLUE,
                dashed=True,
            ),
        ]
    title = f"Point {study.points().ids[index]}: {label}"
    layouts.show_chart(write_chart(study, series, title=title, x_label=_TIME, y_label="mV"))


def _series(trace: DurationTrace) -> list[Series]:
    window_ms = np.array(trace.window_ms)
    near = (trace.times_ms >= window_ms[0] - _CONTEXT_MS) & (trace.times_ms <= window_ms[1] + _CONTEXT_MS)
    if not near.any():
        return []
    times_ms, raw_mv, filtered_mv = trace.times_ms[near], trace.raw_mv[near], trace.filtered_mv[near]
    height_mv = np.array([filtered_mv.min(), filtered_mv.max()])
    return [
        Series("Recorded", times_ms, raw_mv - np.median(raw_mv), (0.68, 0.68, 0.68), 1),
        Series("Filtered", times_ms, filtered_mv),
        Series("Sliding SD", times_ms, trace.sd_mv[near], _BLUE, 2),
        Series("Threshold", window_ms, np.full(2, trace.threshold_mv), _BLUE, 1, dashed=True),
        Series("Onset", np.full(2, trace.onset_ms), height_mv, _GREEN, 2),
        Series("Offset", np.full(2, trace.offset_ms), height_mv, _RED, 2),
    ]
