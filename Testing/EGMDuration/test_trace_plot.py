import numpy as np

from EGMDurationLib.duration import DurationSettings, duration_trace
from EGMDurationLib.trace_plot import duration_traces, trace_figure, trace_grid
from EPStudyLib.figures.canvas import save_figure
from Testing.support.electrograms import as_points, deflections, noise


def traces():
    rows = np.vstack([deflections(0, 1, spread_ms=(90, 90)), noise("white", 0, 1, 400), np.full(400, np.nan)])
    return [duration_trace(as_points(rows), index, DurationSettings()) for index in range(3)]


def test_figure_marks_onset_and_offset_and_keeps_the_title_as_text(tmp_path):
    trace = traces()[0]
    figure = trace_figure(trace, r"P1 $\broken$", prolonged_ms=70)
    span = next(patch for patch in figure.axes[0].patches if patch.get_label() == "Prolonged duration")
    assert (span.get_x(), span.get_width()) == (trace.onset_ms, trace.duration_ms)
    save_figure(figure, tmp_path / "trace.svg")
    drawn = (tmp_path / "trace.svg").read_text("utf-8")
    assert r"P1 $\broken$" in drawn
    assert f"{trace.duration_ms:.1f} ms, prolonged" in drawn


def test_grid_says_why_a_point_has_no_duration():
    figure = trace_grid([duration_traces(own, name, 70) for own, name in zip(traces(), "abc", strict=True)])
    assert [axes.get_title() for axes in figure.axes[1:]] == ["b\nno signal", "c\nnot recorded"]
    assert not trace_grid([]).axes
