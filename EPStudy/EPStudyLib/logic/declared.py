"""Runs a declared analysis, keeps its result in the study, and reports it."""

from dataclasses import replace
from functools import partial
from importlib import import_module
from itertools import compress
from typing import Any

import numpy as np

from EPStudyLib.declaration import Declaration
from EPStudyLib.errors import InputError
from EPStudyLib.figures.report import Section
from EPStudyLib.jobs import Job, no_work
from EPStudyLib.logic.own_maps import held, lost_names, own_pictures, publish_own
from EPStudyLib.logic.points import withhold_if_paced
from EPStudyLib.logic.refresh import EDITS, INTERPOLATION, refresh
from EPStudyLib.logic.study import StudyLogic
from EPStudyLib.notices import note
from EPStudyLib.packages import declared
from EPStudyLib.records import Columns, Sites
from EPStudyLib.records.findings import SIGNALS, SINUS, Findings
from EPStudyLib.scene.analyses import Analysis
from EPStudyLib.scene.export.illustrator import Illustrator
from EPStudyLib.scene.segments import point_interpolator
from EPStudyLib.scene.study import MAP, TRACE_NAMES, Study
from EPStudyLib.settings import Settings


class DeclaredLogic:
    """Of the analysis that a library lists in `DECLARED` under `name`."""

    def __init__(self, name: str) -> None:
        library, self.title = declared()[name]
        self.name, self._measured = name, f"{name}.measured"
        self.declaration: Declaration[Any, Any] = import_module(f"{library}.{name}").ANALYSIS

    def why_not(self, study: Study) -> str:
        """Why the study cannot be analysed; empty if it can."""
        if study.find(MAP) is None or not len(study.points()):
            return f"{study.name!r} has no surface with mapping points."
        signals, values = study.signals(), study.points().values
        lacking = [
            f"{own} signals" for own in self.declaration.signals if getattr(signals, own, None) is None
        ]
        lacking += [own for own in self.declaration.values if not np.isfinite(values.get(own, np.nan)).any()]
        return f"The points of {study.name!r} have no {' and no '.join(lacking)}." if lacking else ""

    def analyse(self, study: Study, settings: Settings | None = None) -> Job[Study]:
        if reason := self.why_not(study):
            raise InputError(reason, remedy="Choose another map, or export this one with its points.")
        declaration = self.declaration
        chosen = settings or study.settings(declaration.settings)

        def apply(measured: Columns | None) -> Study:
            concluded = self._concluded(study, measured or {}, chosen)  # If it fails, nothing has changed.
            if SINUS in declaration.rests_on:
                withhold_if_paced(study)
            study.set_settings(chosen)
            study.set_arrays(self._measured, measured or {})
            publish_own(study, self.name, *concluded, declaration.maps)
            refresh(study, self.name)
            if (name := self.main_map(study)) in study.map_names():
                StudyLogic(study.scene).show(study, name, polar=False)
            return study

        if declaration.measure is None or (signals := study.signals()) is None:
            return Job(self.title, no_work, apply)
        unused: dict[str, Any] = {own: None for own in TRACE_NAMES if own not in declaration.signals}
        return Job(self.title, partial(declaration.measure, replace(signals, **unused), chosen), apply)

    def main_map(self, study: Study) -> str:
        return next((own.name for own in held(study, self.name).values()), "")

    def facts(self, study: Study) -> dict[str, str]:
        """The numbers as the page and the report word them; empty before the first run."""
        if self.name not in study.findings():
            return {}
        if cause := study.withheld(self.name):
            return {"Withheld": cause.for_report()}
        found = study.findings()[self.name].summary[self.name]
        return {own.label: _worded(found.get(own.name), own.unit) for own in self.declaration.numbers}

    def as_analysis(self) -> Analysis:
        def sections(study: Study, illustrator: Illustrator) -> list[Section]:
            return [Section(self.title, (), self.facts(study), own_pictures(study, self.name, illustrator))]

        def headlines(study: Study) -> list[str]:
            return [f"{label}: {text}." for label, text in self.facts(study).items()][:1]

        return Analysis(
            self.name,
            sections,
            follows=(EDITS, INTERPOLATION),
            update=self._update,
            headlines=headlines,
            main_maps=tuple(own.name for own in self.declaration.maps[:1]),
            reads=partial(lost_names, analysis=self.name),
        )

    def _update(self, study: Study) -> None:
        measured, settings = study.arrays(self._measured), study.settings(self.declaration.settings)
        publish_own(study, self.name, *self._concluded(study, measured, settings), self.declaration.maps)

    def _concluded(self, study: Study, measured: Columns, settings: Settings) -> tuple[Findings, Columns]:
        declaration, points = self.declaration, study.edited_points()
        counts = point_interpolator(study).on_surface & ~np.isin(points.ids, list(study.edits().excluded))
        columns = {quantity.name: np.full(len(points), np.nan) for quantity in declaration.maps}
        # A value can go later: once a map is analysed as a pace map, its voltages have other names.
        if counts.any() and points.values.keys() >= set(declaration.values):
            inputs = {name: points.values[name] for name in declaration.values} | measured
            values = {name: np.asarray(rows)[counts] for name, rows in inputs.items()}
            ids, tags = tuple(compress(points.ids, counts)), tuple(compress(points.tags, counts))
            result = declaration.conclude(Sites(ids, points.positions_mm[counts], values, tags), settings)
            for name, column in columns.items():
                column[counts] = getattr(result, name)
            numbers = {own.name: getattr(result, own.name) for own in declaration.numbers}
            notices = tuple(getattr(result, "warnings", ()))
        else:
            numbers = {own.name: np.nan for own in declaration.numbers}
            notices = (note("no_point_counts", f"{self.title}: no point is left to take it from."),)
        rests_on = (*declaration.rests_on, *declaration.values, *([SIGNALS] if declaration.signals else []))
        return Findings({self.name: numbers}, settings.as_dict(), notices, rests_on), columns


def _worded(number: float | None, unit: str) -> str:
    if number is None or np.isnan(number):
        return "unknown"
    digits = f"{number:.0f}" if abs(number) >= 100 else f"{number:.3g}"
    return f"{digits} {unit}".strip()
