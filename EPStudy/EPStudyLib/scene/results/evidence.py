"""A patient's evidence as a bull's-eye, a section of the report and two tables."""

from dataclasses import replace
from pathlib import Path
from textwrap import wrap
from typing import TYPE_CHECKING

import numpy as np

from EPStudyLib.figures.composer.content import Block, BySegment, Sheet
from EPStudyLib.figures.composer.layout import compose
from EPStudyLib.figures.composer.recipe import LONE_PANEL
from EPStudyLib.figures.options import FigureSettings
from EPStudyLib.figures.report import Section, Table
from EPStudyLib.geometry import aha
from EPStudyLib.io.tables import write_csv
from EPStudyLib.notices import Severity
from EPStudyLib.records import Columns, Quantity
from EPStudyLib.scene.analyses import analyses_run_on
from EPStudyLib.scene.evidence import NOT_MEASURED, WITHHELD, Evidence, counts, evidence_of, evidence_table
from EPStudyLib.scene.export.illustrator import Illustrator
from EPStudyLib.scene.results.remarks import study_notices
from EPStudyLib.scene.segments import segment_caveat
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CAVEAT = "The count is not a probability: the signs depend on each other, and none is weighted."
_LETTERS_ABREAST = 5


def evidence_facts(evidence: list[Evidence]) -> dict[str, str]:
    """The headline results, as the panel and the report word them."""
    found, _ = counts(evidence)
    best = f"{found.max()}, in {aha.named(np.flatnonzero(found == found.max()) + 1)}"
    return ({"Most signs": best} if found.any() else {}) | _lacking(evidence)


def source_table(evidence: list[Evidence]) -> Columns:
    """A row for each sign: whether it was measured, in which study, and by which rule."""
    return {
        "letter": np.array([own.sign.letter for own in evidence]),
        "sign": np.array([own.sign.title for own in evidence]),
        "status": np.array([own.status for own in evidence]),
        "source": np.array([_source(own) for own in evidence]),
    }


def evidence_figure(study: Study) -> "Figure":
    evidence = evidence_of(study)
    found, measured = counts(evidence)
    texts = []
    for index in range(17):
        letters = "".join(own.sign.letter for own in evidence if own.states[index] == 1)
        lines = [f"{found[index]} of {measured[index]}", *wrap(letters, _LETTERS_ABREAST)]
        texts.append("\n".join(lines) if measured[index] else "\N{EN DASH}")
    quantity = Quantity(
        "signs", "Signs found, of those measured", "", (0, max(found.max(), 4)), "high_is_red"
    )
    panel = BySegment("", np.where(measured > 0, found, np.nan), texts=tuple(texts))
    remarks = (
        *(f"{own.sign.letter}:\N{NO-BREAK SPACE}{own.sign.title}." for own in evidence if own.rules),
        *(f"{status}: {titles}." for status, titles in _lacking(evidence).items()),
        CAVEAT,
        segment_caveat(study),
        "Synthetic patient." if study.value(schema.SYNTHETIC) else "",
    )
    recipe = replace(LONE_PANEL, palette=study.settings(FigureSettings).palette)
    return compose(Sheet((Block(quantity.label, quantity, (panel,)),), remarks), recipe)


def write_evidence(evidence: list[Evidence], folder: Path) -> None:
    write_csv(evidence_table(evidence), folder / "evidence.csv")
    write_csv(source_table(evidence), folder / "evidence_sources.csv")


def report_evidence(illustrator: Illustrator, folder: Path) -> list[Section]:
    """Write the tables and return the section, if the patient has the signs of two analyses to compare."""
    study, evidence = illustrator.study, evidence_of(illustrator.study)
    if len({own.analysis for own in evidence if own.rules}) < 2:
        return []
    write_evidence(evidence, folder)
    pictures = illustrator.plot("evidence", "The signs in each segment", lambda: evidence_figure(study))
    tables = (
        Table("Signs by segment. A dash is not measured there", brief_table(evidence)),
        Table("Where each sign comes from", source_table(evidence)),
    )
    return [Section("Where the methods agree", (CAVEAT,), evidence_facts(evidence), tuple(pictures), tables)]


def brief_table(evidence: list[Evidence]) -> Columns:
    """Narrow enough for a page or the panel: a letter heads each sign that was measured."""
    found, measured = counts(evidence)
    shares = [f"{some} of {of}" for some, of in zip(found, measured, strict=True)]
    return {"AHA": np.arange(1, 18), "Signs": np.array(shares)} | {
        own.sign.letter: np.where(np.isnan(own.states), "\N{EN DASH}", own.words)
        for own in evidence
        if own.rules
    }


def _lacking(evidence: list[Evidence]) -> dict[str, str]:
    return {
        status.capitalize(): ", ".join(titles)
        for status in (NOT_MEASURED, WITHHELD)
        if (titles := [own.sign.title for own in evidence if own.status == status])
    }


def _doubts(study: Study, analysis: str) -> list[str]:
    """The codes of the study's doubts, but not of those that only another analysis has."""
    others = [n for own in analyses_run_on(study) if own.name != analysis for n in study.notices(own.name)]
    bearing = [own for own in study_notices(study) if own not in others or own in study.notices(analysis)]
    return list(dict.fromkeys(own.code for own in bearing if own.severity == Severity.DOUBT))


def _source(evidence: Evidence) -> str:
    parts = []
    for study, rule in evidence.rules.items():
        doubts = _doubts(study, evidence.analysis)
        parts.append(f"{study.name}: {rule}." + (f" Its doubts: {', '.join(doubts)}." if doubts else ""))
    parts += [f"Not counted, as a further map of its chamber: {own.name}." for own in evidence.passed_over]
    parts += [f"Withheld in {study.name} ({cause.code})." for study, cause in evidence.faults.items()]
    return " ".join(parts)
