"""Leaving out the points that were poorly recorded."""

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.jobs import Job, no_work
from EPStudyLib.logic.document import Document
from EPStudyLib.logic.points import wall_distances_mm
from EPStudyLib.records import Columns
from EPStudyLib.records.filters import CYCLE, DISTANCE, FORCE, MEASURES, NOISE, Limits, checked
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import MAP, Study
from EPStudyLib.signals.point_quality import measure_quality

OF_THE_SIGNALS = (NOISE.name, CYCLE.name)


def measures(study: Study) -> Columns:
    """What the points can be filtered by. Those `OF_THE_SIGNALS` are lacking until they are measured."""
    unknown = np.full(len(study.points()), np.nan)
    distances_mm = wall_distances_mm(study) if study.find(MAP) and len(unknown) else unknown
    own = {DISTANCE.name: distances_mm, FORCE.name: study.points().values.get(FORCE.name, unknown)}
    return own | study.arrays(schema.POINT_QUALITY)


def measure(study: Study, names: Iterable[str] = OF_THE_SIGNALS) -> Job[Study]:
    """Measure those that are lacking, and keep them with the study."""
    signals, lacking = study.signals(), [name for name in names if name not in measures(study)]

    def apply(found: Columns | None) -> Study:
        found = found or {name: np.full(len(study.points()), np.nan) for name in lacking}
        study.set_arrays(schema.POINT_QUALITY, measures(study) | found)
        return study

    compute = partial(measure_quality, signals, lacking) if signals and lacking else no_work
    return Job("Measuring the signals", compute, apply)


def filter_points(study: Study, filters: Mapping[str, Limits | None]) -> Job[Study]:
    """Set the limits of the measures that are named, as one edit. None removes a filter."""
    change = {name: checked(name, limits) for name, limits in filters.items()}
    measuring = measure(study, wanted := [name for name in change if change[name]])

    def apply(found: Columns | None) -> Study:
        known = measures(measuring.apply(found))
        for name in wanted:
            if np.isnan(known[name]).all():
                cause = f"No point of {study.name!r} has a {MEASURES[name].label.lower()}."
                raise InputError(cause, remedy="Leave that filter out.")
        Document(study).apply(study, {"filters": change})
        return study

    return Job(measuring.title, measuring.compute, apply)
