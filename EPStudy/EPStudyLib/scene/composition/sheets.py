"""The whole content of a figure."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.figures.colours import colour_limits
from EPStudyLib.figures.composer.content import Block, BySegment, Sheet
from EPStudyLib.figures.composer.recipe import Recipe, known, listed
from EPStudyLib.figures.groups import group_sheet
from EPStudyLib.io.patient_lists import tidy_table
from EPStudyLib.records.findings import ON_CT
from EPStudyLib.scene.analyses import analyses_of
from EPStudyLib.scene.composition.panels import Cameras, Row
from EPStudyLib.scene.composition.subjects import Subject, subject_on, subjects_of
from EPStudyLib.scene.composition.surroundings import marks_over, offered_overlays, structures_round
from EPStudyLib.scene.segments import segment_caveat, segment_means
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import CT, Study
from EPStudyLib.scene.tables import segment_table


def sheet_of(study: Study, recipe: Recipe, only: tuple[str, str] | None = None) -> Sheet:
    """`only` is the role of a surface and a map on it, in place of those that the recipe names."""
    rows = [[subject_on(study, *only)]] if only else subjects_of(study, recipe)
    is_flat = set(listed(recipe.views)) <= {"polar", "segments"}
    rows = [[replace(own, stage=None if is_flat else own.stage) for own in subjects] for subjects in rows]
    everything = [subject for subjects in rows for subject in subjects]
    offered = {own: offered_overlays(own) for own in dict.fromkeys(subject.study for subject in everything)}
    on_offer = list(chain(*offered.values()))
    limits = {
        known(name, (subject.name for subject in everything), "map on show"): ends
        for name, ends in recipe.chosen_limits().items()
    }
    blocks = []
    cameras: Cameras = {}
    for subjects in rows:
        main = subjects[0]
        views = views_of(main.study, recipe, main.quantity.scale)
        if not views:
            raise InputError("The figure has no view.", None, "Give {setting} one.", Recipe.control("views"))
        marks = {
            own.stage: tuple(marks_over(own, recipe, offered[main.study], on_offer))
            for own in dict.fromkeys([main, replace(main, stage=None)])
        }
        structures = () if is_flat else structures_round(subjects, recipe)
        row = Row(subjects, structures, marks[main.stage], marks[None], on_offer, cameras)
        alike = np.concatenate([own.wall.values for own in everything if own.name == main.name])
        quantity = replace(main.quantity, limits=limits.get(main.name, main.quantity.limits))
        quantity = replace(quantity, limits=colour_limits(quantity, alike))
        titles = dict.fromkeys(own.title_among(everything, study) for own in subjects)
        heading = ", ".join(filter(None, [quantity.label, *titles]))
        blocks.append(Block(heading, quantity, tuple(panel for view in views for panel in row.panels(view))))
    return Sheet(tuple(blocks), _remarks(list(offered)), _methods(everything))


def mean_sheet(studies: Sequence[Study], recipe: Recipe) -> Sheet:
    """The mean over patients of each map's segment means, or of columns of the segment table."""
    tables = [
        segment_table(own) | {"chamber": np.full(17, str(own.chamber_choice().chamber))} for own in studies
    ]
    if any(name in table for name in listed(recipe.show) for table in tables):
        _require_segments(studies)
        sheet = group_sheet(tidy_table(tables, [own.name for own in studies], [{}] * len(tables)), recipe)
        return replace(sheet, remarks=sheet.remarks + _remarks(studies))
    blocks, limits = [], recipe.chosen_limits()
    names = recipe.show or ",".join(subjects[0].name for subjects in subjects_of(studies[0], recipe))
    for subjects in zip(*(subjects_of(study, replace(recipe, show=names)) for study in studies), strict=True):
        mains = [own[0] for own in subjects]
        _require_segments([main.study for main in mains])
        means = np.ma.masked_invalid([segment_means(main.study, main.name)[main.name] for main in mains])
        values, counts = means.mean(axis=0).filled(np.nan), means.count(axis=0)
        quantity = replace(mains[0].quantity, limits=limits.get(mains[0].name, mains[0].quantity.limits))
        quantity = replace(quantity, limits=colour_limits(quantity, values))
        count = "-".join(map(str, dict.fromkeys([counts[counts > 0].min(initial=len(mains)), len(mains)])))
        blocks.append(Block(quantity.label, quantity, (BySegment(f"Mean of {count} patients", values),)))
    return Sheet(tuple(blocks), _remarks(studies))


def views_of(study: Study, recipe: Recipe, scale: str = "") -> list[str]:
    if recipe.views != "auto":
        return listed(recipe.views)
    views = ["RAO", "left"] if scale == "segments" else ["facing", "AP"]
    return [*views, "polar" if study.landmarks() else "PA"]


def _require_segments(studies: Sequence[Study]) -> None:
    if lacking := [str(n) for n, study in enumerate(studies, 1) if study.landmarks() is None]:
        raise InputError(f"There are no AHA segments in patient {', '.join(lacking)} of the list.")


def _remarks(studies: Sequence[Study]) -> tuple[str, ...]:
    remarks = []
    for study in studies:
        if study.value(schema.SYNTHETIC):
            remarks.append("Synthetic patient.")
        remarks.append(segment_caveat(study))
        if study.withheld(ON_CT):
            remarks.append("Not fused: the map is shown as it was recorded.")
        elif study.find(CT) and any(own.needs_attention for own in study.notices("fusion")):
            remarks.append("The fit to the CT is doubtful.")
    return tuple(filter(None, dict.fromkeys(remarks)))


def _methods(subjects: Sequence[Subject]) -> tuple[str, ...]:
    sentences = []
    for subject in subjects:
        findings = subject.study.findings()
        if subject.role == CT and "fusion" in findings and not subject.study.withheld(ON_CT):
            residual_mm = findings["fusion"].summary["median_residual_mm"]
            sentences.append(f"Maps are shown on the image's surface, a median of {residual_mm:.1f} mm away.")
        for analysis in analyses_of(subject.study):
            sentences += analysis.captions(subject.study, subject.name)
    return tuple(dict.fromkeys(sentences))
