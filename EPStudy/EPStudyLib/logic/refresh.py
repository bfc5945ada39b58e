"""What depends on what. After changing anything in a study, name the change to `refresh`."""

from collections.abc import Callable

from EPStudyLib.logic import labelling, mapping, walls
from EPStudyLib.scene.analyses import analyses_run_on
from EPStudyLib.scene.study import Study
from EPStudyLib.scene.tables import update_tables

LANDMARKS = "landmarks"
FUSION = "fusion"
LESIONS = "lesions"
EDITS = "edits"
INTERPOLATION = "interpolation"
WALL = walls.WALL
ACCEPTANCE = "acceptance"
"""A fault was overruled, or stands again."""
ANYTHING = "anything"
"""Followed by what may rest on any map of any study of the patient. It is brought up to date last."""
SURFACES = "surfaces"
"""A surface was added or replaced, or values were sampled for it."""

_STEPS: tuple[tuple[Callable[[Study], None], tuple[str, ...]], ...] = (
    (mapping.follow_edits, (EDITS,)),
    (mapping.spread_points, (INTERPOLATION,)),
    (mapping.exchange_with_ct, (FUSION,)),
    (labelling.label_surfaces, (LANDMARKS, FUSION, SURFACES)),
    (walls.measure, (LANDMARKS, FUSION, WALL, ACCEPTANCE)),
)


def refresh(study: Study, *changes: str) -> None:
    """Bring up to date all that follows the changes, which are the names above or those of analyses.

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
    for each, own in reached.items():
        _follow(each, own)
    for each in study.of_same_patient():
        if changed := {own.name for own in analyses_run_on(each) if own.follow_others(each)}:
            _follow(each, changed)
    for each in study.of_same_patient():
        for analysis in analyses_run_on(each):
            if ANYTHING in analysis.follows:
                analysis.update(each)


def _follow(study: Study, changes: set[str]) -> None:
    for step, follows in _STEPS:
        if changes.intersection(follows):
            step(study)
    for analysis in analyses_run_on(study):
        if changes.intersection(analysis.follows):
            analysis.update(study)
            changes.add(analysis.name)
    for analysis in analyses_run_on(study):
        while analysis.has_lost_a_name(study):
            analysis.update(study)
    mapping.restore_point_maps(study)
    update_tables(study)
