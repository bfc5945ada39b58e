"""The one chosen point: where it lies in each view, and its signals."""

from dataclasses import replace

import numpy as np

from EPStudyLib.figures.composer.discs import plot_positions
from EPStudyLib.geometry import aha
from EPStudyLib.records import STANDARD_LEADS, Bools, Floats
from EPStudyLib.records.edits import listed
from EPStudyLib.records.quantity import ACTIVATION
from EPStudyLib.records.traces import PINK, TimeMark, Traces
from EPStudyLib.scene.analyses import Analysis, analyses_of
from EPStudyLib.scene.display.good_view import cut_through, turn_to
from EPStudyLib.scene.display.markers import mark
from EPStudyLib.scene.segments import point_interpolator, points_on_wall_mm, segmenter
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import MAP, Study
from EPStudyLib.scene.tables import left_out
from EPStudyLib.signals.point_traces import recorded_traces, with_other_channels

ALL_LEADS = schema.Key[bool]("review.all_leads", False)
_USUAL_LEADS = ("I", "II", "V1")


def select(study: Study, index: int) -> None:
    """Mark a point on the wall, turn the heart if it is behind, and take the slices through it."""
    study.set_value(schema.SELECTED, index)
    if np.isfinite(position_mm := mark_point(study, index)).all():
        cut_through(study, position_mm)
        turn_to(study, position_mm)


def mark_point(study: Study, index: int) -> Floats:
    return mark(study, _position_mm(study, index))


def polar_place(study: Study) -> Floats:
    """Right and up on a polar plot of radius 1; NaN if no point is chosen, or it has no segment."""
    index = study.value(schema.SELECTED)
    return np.full(2, np.nan) if index is None else _polar_places(study, _position_mm(study, index)[None])[0]


def point_at_polar_place(study: Study, place: Floats) -> int | None:
    gaps = np.linalg.norm(_polar_places(study, points_on_wall_mm(study)) - place, axis=1)
    return int(np.nanargmin(gaps)) if np.isfinite(gaps).any() else None


def reviewing_analysis(study: Study) -> Analysis | None:
    """The one that marks a point's signals: the last to have run."""
    return next((own for own in reversed(analyses_of(study)) if own.review_traces), None)


def point_traces(study: Study, index: int) -> Traces:
    """Its leads, bipole and unipole, with the reference, the annotation and what an analysis found."""
    point, signals, analysis = study.points().ids[index], study.signals(), reviewing_analysis(study)
    traces = analysis.review_traces(study, index) if analysis and analysis.review_traces else None
    if traces is None or not traces.lanes_mv:
        traces = recorded_traces(signals, index, traces.title if traces else f"Point {point}")
    # An analysis of the ECG shows all its leads already, on one scale.
    if signals is not None and STANDARD_LEADS[0] not in traces.lanes_mv:
        has_all = study.value(ALL_LEADS) or not traces.lanes_mv
        traces = with_other_channels(traces, signals, index, STANDARD_LEADS if has_all else _USUAL_LEADS)
        if (times_ms := study.point_values().get(ACTIVATION.name)) is not None:
            annotation = TimeMark("Annotation", PINK, times_ms[index], edits=ACTIVATION.name)
            traces = replace(traces, marks=(*traces.marks, annotation))
    reason = why_left_out(study, index)
    return (
        replace(traces, title=f"{traces.title.partition(':')[0]} is left out: {reason}") if reason else traces
    )


def counts_in_maps(study: Study) -> Bools:
    is_kept = ~listed(study.edits().excluded, study.points().ids)
    return is_kept & point_interpolator(study).on_surface if study.find(MAP) else is_kept


def why_left_out(study: Study, index: int) -> str:
    """Empty if the point counts."""
    if reason := left_out(study).get(index):
        return reason
    if study.points().ids[index] in study.edits().excluded:
        return "excluded by hand"
    is_far = study.find(MAP) and not point_interpolator(study).on_surface[index]
    return "too far from the wall" if is_far else ""


def _position_mm(study: Study, index: int) -> Floats:
    """On the wall, even if the point is too far from it to count."""
    if study.find(MAP) is None:
        return np.full(3, np.nan)
    return study.placement().to_image(point_interpolator(study).projected_mm[[index]])[0]


def _polar_places(study: Study, positions_mm: Floats) -> Floats:
    segments, places = segmenter(study), np.full((len(positions_mm), 2), np.nan)
    if segments.landmarks is not None and (has_one := segments.at(positions_mm) > 0).any():
        radius, angle_deg = aha.polar_coordinates(positions_mm[has_one], segments.landmarks)
        places[has_one] = plot_positions(np.minimum(radius, 1), angle_deg)
    return places
