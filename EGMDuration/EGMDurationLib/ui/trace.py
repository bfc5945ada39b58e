"""The electrogram that is to be labelled, without the bounds that would sway the label."""

import numpy as np

from EGMDurationLib.logic.duration_results import point_trace
from EGMDurationLib.scene.duration import values_at_points
from EPStudyLib.records.traces import BLUE, TimeMark, Traces
from EPStudyLib.scene.study import Study
from EPStudyLib.signals.point_traces import BIPOLE, FROM_REFERENCE
from EPStudyLib.ui.session import session

_LABELLING_MS = (-100.0, 350.0)


def plot_for_labelling(study: Study, index: int, label: str) -> None:
    """The electrogram and the end of its QRS, over the classifier's window and the window of interest."""
    title = f"Point {study.points().ids[index]}: {label}"
    if session().views.signals.heading.text == title:
        return
    trace = point_trace(study, index)
    near = trace.times_ms >= np.fmin(trace.window_ms[0], _LABELLING_MS[0])
    near &= trace.times_ms <= np.fmax(trace.window_ms[1], _LABELLING_MS[1])
    traces = Traces(
        title,
        trace.times_ms[near],
        {BIPOLE: trace.raw_mv[near]},
        marks=(TimeMark("End of the QRS", BLUE, values_at_points(study, "qrs_offset_ms")[index]),),
        time_label=FROM_REFERENCE,
        own_scales=True,
    )
    session().views.show_traces(study, traces)
