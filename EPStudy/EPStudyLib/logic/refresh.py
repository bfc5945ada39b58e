"""What depends on what. After changing anything in a study, name the change to `refresh`.

Each change raises a revision. A result records the revisions that it was made from, and is stale once they
differ from the present ones. Its analysis then makes it again, or withholds it.
"""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

from EPStudyLib.logic import labelling, mapping, walls
from EPStudyLib.scene.analyses import Analysis, analyses_run_on
from EPStudyLib.scene.display.appearance import shown
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import Study
from EPStudyLib.scene.tables import update_tables

LANDMARKS = "landmarks"
FUSION = "fusion"
LESIONS = "lesions"
EDITS = "edits"
REGION_EDITS = "region_edits"
INTERPOLATION = "interpolation"
WALL = walls.WALL
ACCEPTANCE = "acceptance"
"""A fault was overruled, or stands again."""
ANYTHING = "anything"
"""Any change to any study of the patient. What follows it is brought up to date last."""
SURFACES = "surfaces"
"""A surface was added or replaced, or values were sampled for it."""

_STEPS: tuple[tuple[Callable[[Study], None], tuple[str, ...]], ...] = (
    (mapping.follow_edits, (EDITS,)),
    (mapping.spread_points, (INTERPOLATION,)),
    (mapping.exchange_with_ct, (FUSION,)),
    (labelling.label_surfaces, (LANDMARKS, FUSION, SURFACES)),
    (walls.measure, (LANDMARKS, FUSION, WALL, ACCEPTANCE)),
)

IS_HURRYING = ContextVar("hurrying", default=False)
_IS_BEHIND = schema.Key[bool]("behind", False)


@contextmanager
def hurrying() -> Iterator[None]:
    """Within it, an edit reaches only the map on show and the points' own results. Then call `catch_up`."""
    token = IS_HURRYING.set(True)
    try:
        yield
    finally:
        IS_HURRYING.reset(token)


def catch_up(study: Study) -> None:
    """Do what was put off while `hurrying`, even if the scene was saved meanwhile."""
    if study.value(_IS_BEHIND):
        refresh(study)


def refresh(study: Study, *changes: str) -> None:
    """Bring up to date all that follows the changes: the names above, or that of an analysis which has run.

    Landmarks and the wall reach every study of the patient, and a fusion or lesions every map of the export.
    """
    if LANDMARKS in changes:
        labelling.label_myocardium(study)
    shared = dict.fromkeys((LANDMARKS, WALL), study.of_same_patient)
    shared |= dict.fromkeys((FUSION, LESIONS), study.of_same_export)
    reached: dict[Study, set[str]] = {study: set(changes)}
    for change in shared.keys() & changes:
        for other in shared[change]():
            reached.setdefault(other, set()).add(change)
    for each in study.of_same_patient():
        each.set_value(schema.IS_AS_SAVED, False)
        _revise(each, {ANYTHING, *reached.get(each, ())})
    for each, own in reached.items():
        for step, follows in _STEPS:
            if own.intersection(follows):
                step(each)
        mapping.restore_point_maps(each)
    for analysis in analyses_run_on(study):
        if analysis.name in changes:
            _stamp(study, analysis, _revisions(study, analysis))
    changed = dict.fromkeys(reached)
    is_hurried = IS_HURRYING.get() and changes == (EDITS,)
    study.set_value(_IS_BEHIND, True)
    while stale := _first_stale([*reached, *Study.all_in(study.scene)]):
        each, analysis = stale
        if is_hurried and (each != study or analysis not in _in_sight(study)):
            break
        revisions = _revisions(each, analysis)
        analysis.update(each)
        mapping.restore_point_maps(each)
        _revise(each, [analysis.name])
        _stamp(each, analysis, revisions)
        changed[each] = None
    if not is_hurried:
        for each in changed:
            update_tables(each)
        study.set_value(_IS_BEHIND, False)


def _in_sight(study: Study) -> list[Analysis]:
    """Those that give the map on show or a point's marks, and all that ran before them."""
    analyses, (_, name) = analyses_run_on(study), shown(study) or ("", "")
    found = study.stored_findings()
    giving = [n for n, own in enumerate(analyses) if own.review_traces or name in found[own.name].maps]
    return analyses[: max(giving, default=-1) + 1]


def _first_stale(studies: list[Study]) -> tuple[Study, Analysis] | None:
    results = [(study, own) for study in dict.fromkeys(studies) for own in analyses_run_on(study)]
    for study, analysis in sorted(results, key=lambda result: ANYTHING in result[1].follows):
        if study.stored_findings()[analysis.name].made_from != _revisions(study, analysis):
            return study, analysis
    return None


def _revisions(study: Study, analysis: Analysis) -> dict[str, Any]:
    """Of all that it rests on. What has never changed is left out, so an earlier format needs none."""
    counted = study.value(schema.REVISIONS)
    revisions = {name: counted.get(name) for name in analysis.follows} | {"others": analysis.reads(study)}
    return {name: revision for name, revision in revisions.items() if revision}


def _revise(study: Study, changes: Collection[str]) -> None:
    counted = study.value(schema.REVISIONS)
    study.set_value(schema.REVISIONS, counted | {name: counted.get(name, 0) + 1 for name in sorted(changes)})


def _stamp(study: Study, analysis: Analysis, revisions: dict[str, Any]) -> None:
    if found := study.stored_findings().get(analysis.name):
        study.set_findings(analysis.name, replace(found, made_from=revisions))
