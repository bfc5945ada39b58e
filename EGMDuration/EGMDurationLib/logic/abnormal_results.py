"""Abnormal and late potentials in a study's segment table, summary and report."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from EGMDurationLib.abnormal.classify import certainties
from EGMDurationLib.abnormal.model import Model, write_model
from EGMDurationLib.abnormal.report import electrogram_grid
from EGMDurationLib.abnormal.results import CLASS, LATE, NOTE, PROBABILITY, STATUS, class_summary
from EGMDurationLib.duration.results import spread_examples
from EGMDurationLib.logic.duration_results import map_pictures, point_traces
from EGMDurationLib.scene.abnormal import APPLIED_MODEL, CLASSIFIED, label_table, labels_of, stored_model
from EGMDurationLib.scene.duration import values_at_points
from EPStudyLib.figures.polar import segment_plot
from EPStudyLib.figures.report import Picture, Section
from EPStudyLib.geometry import aha
from EPStudyLib.io.tables import write_csv
from EPStudyLib.records import Columns, Floats, Quantity
from EPStudyLib.scene.analyses import Analysis
from EPStudyLib.scene.export.illustrator import Illustrator
from EPStudyLib.scene.segments import point_segments, segment_caveat
from EPStudyLib.scene.study import Study


def certainty_of(study: Study) -> Floats:
    """With no classes, every point that has a signal is as uncertain as the next."""
    values = study.point_values()
    if PROBABILITY in values:
        return certainties(values[PROBABILITY], values[STATUS])
    return 0 * values.get("egm_onset_ms", np.empty(0)) if study.find(CLASSIFIED) else np.empty(0)


def abnormal_facts(study: Study) -> dict[str, str]:
    """The headline results, as the panel and the report word them. Show the model's caveat beside them."""
    if (model := _shown_model(study)) is None:
        return {}
    summary = _summary(study)
    return {
        "Points with a class": f"{summary['classified_points']} of {len(study.points())}",
        "Abnormal points": str(summary["abnormal_points"]),
        "Model trained on": model.description,
    }


def _shown_model(study: Study) -> Model | None:
    return stored_model(study, APPLIED_MODEL) if PROBABILITY in study.point_values() else None


def _summary(study: Study) -> dict[str, Any]:
    if study.chamber_choice().is_atrial:
        return {}
    return class_summary(study.point_values().get(CLASS), values_at_points(study, LATE.name))


def _segment_columns(study: Study) -> Columns:
    if _shown_model(study) is None:
        return {}
    segments = point_segments(study)
    classes, caveat = values_at_points(study, CLASS), study.quantity(PROBABILITY).note
    return {
        "classified_count": aha.segment_counts(segments[np.isfinite(classes)]),
        "abnormal_percent": 100 * aha.segment_means(segments, classes),
    } | ({NOTE: np.full(17, caveat)} if caveat else {})


def _sections(study: Study, illustrator: Illustrator) -> list[Section]:
    if study.chamber_choice().is_atrial:
        return []
    summary, caveat, pictures = _summary(study), study.quantity(PROBABILITY).note, []
    if summary["classified_points"]:
        pictures = _share_plot(study, illustrator, caveat) + map_pictures(
            study, illustrator.featured, PROBABILITY
        )
        pictures += _trace_pictures(study, illustrator, caveat)
    sections = []
    if facts := abnormal_facts(study):
        sections.append(Section("Abnormal potentials", (caveat,) if caveat else (), facts, tuple(pictures)))
    if timed := summary["points_timed_against_qrs"]:
        text = ("How long each electrogram goes on after the surface QRS of its own beat has ended.",)
        facts = {"Points that end after the QRS": f"{summary['points_ending_after_qrs']} of {timed}"}
        sections.append(
            Section("Late potentials", text, facts, tuple(map_pictures(study, illustrator, LATE.name)))
        )
    return sections


def _share_plot(study: Study, illustrator: Illustrator, caveat: str) -> list[Picture]:
    if study.landmarks() is None:
        return []
    caption = segment_caveat(study)
    share = Quantity("abnormal_percent", "Abnormal EGMs", "%", (0, 100), "high_is_red", note=caveat)
    values, settings = _segment_columns(study)[share.name], illustrator.settings
    return illustrator.plot(
        "abnormal_percent-segments",
        "Share of each segment's electrograms that are abnormal",
        lambda: segment_plot(values, share, settings.panel_recipe(), caption=caption),
    )


def _trace_pictures(study: Study, illustrator: Illustrator, caveat: str) -> list[Picture]:
    signals, ids, probability = study.signals(), study.points().ids, values_at_points(study, PROBABILITY)
    if signals is None:
        return []
    rows = spread_examples(probability)
    titles = [f"Point {ids[row]}: probability {probability[row]:.2f}" for row in rows]
    caption = "Electrograms from the least to the most likely to be abnormal"
    return illustrator.plot(
        "classified-traces", caption, lambda: electrogram_grid(signals, rows, titles, caveat)
    )


def _write_files(study: Study, folder: Path) -> None:
    if model := _shown_model(study):
        write_model(model, folder / "model.json")
    if labels_of(study):
        write_csv(label_table(study), folder / "labels.csv")


REPORTING = Analysis(
    "abnormal",
    _sections,
    _summary,
    _segment_columns,
    _write_files,
    traces=partial(point_traces, ranked_by=PROBABILITY),
)
