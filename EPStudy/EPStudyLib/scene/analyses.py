"""How a module adds its part to a study's tables, summary, report and files.

EPStudyLib never imports the other modules by name. Each lists its analyses as `ANALYSES` in its `logic`.
A declared analysis needs none of this: `logic.declared` makes its `Analysis`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from EPStudyLib.figures.composer.overlays import Overlay, Stage, Traces
from EPStudyLib.figures.report import Section
from EPStudyLib.packages import logic_modules
from EPStudyLib.records import Columns, Floats
from EPStudyLib.scene.export.illustrator import Illustrator
from EPStudyLib.scene.study import Study

OWN_FINDINGS = ("export", "chamber", "rhythm", "anatomy", "landmarks", "fusion", "recipient", "filters")


@dataclass(frozen=True)
class Sign:
    """One kind of evidence that an analysis offers, to be set beside the others' in each AHA segment.

    name, letter: its column, and its mark on the bull's-eye.
    states: (17,) 1 where it is found, 0 where it is not, and NaN where it was not measured.
    rule: what counts as found, in a few words.
    rests_on: the names, beyond its analysis, without which it is withheld.
    """

    name: str
    letter: str
    title: str
    states: Callable[[Study], Floats]
    rule: Callable[[Study], str]
    rests_on: tuple[str, ...] = ()


@dataclass(frozen=True)
class Analysis:
    """Hooks that run for each study that has findings under `name`. Only `update` runs while it is withheld.

    sections: its part of the report.
    summary: results for `summary.json`, beyond those kept in its findings.
    segment_columns: 17-row columns, beyond the means that every point quantity gets.
    write_files: further files in the result folder.
    follows: the changes of `logic.refresh`, or other analyses, after which `update` must run.
    reads: a revision of what else it rests on, such as a checksum of another study's map. JSON must hold it.
    overlays: points, curves, arrows and outlines for figures: see `figures.composer.overlays`.
    traces: the signals for a figure's panel `trace:WHICH`, or None if it has none such. WHICH is a point's
        id, a word of the analysis's own, or empty for the most telling signals.
    review_traces: one point's signals with what was found in them, by its index, for the workstation.
    move_bounds: takes the start and the stop of the span in those traces, once the user has dragged it.
    headlines: its main findings, in a sentence or two that open the report and end the command's output.
    captions: for a figure's caption, how the map of that name was judged.
    main_maps: the one or two maps that stand for it in the report's overview, by name.
    stage: where figures draw the map of that name, if not on the first surface that has it.
    signs: its part of the patient's evidence by segment.
    """

    name: str
    sections: Callable[[Study, Illustrator], list[Section]]
    summary: Callable[[Study], dict[str, Any]] = lambda study: {}
    segment_columns: Callable[[Study], Columns] = lambda study: {}
    write_files: Callable[[Study, Path], None] = lambda study, folder: None
    follows: tuple[str, ...] = ()
    update: Callable[[Study], None] = lambda study: None
    overlays: Callable[[Study], list[Overlay]] = lambda study: []
    traces: Callable[[Study, str], Traces | None] = lambda study, which: None
    headlines: Callable[[Study], list[str]] = lambda study: []
    captions: Callable[[Study, str], list[str]] = lambda study, name: []
    main_maps: tuple[str, ...] = ()
    reads: Callable[[Study], object] = lambda study: None
    review_traces: Callable[[Study, int], Traces | None] | None = None
    move_bounds: Callable[[Study, int, float, float], None] = lambda study, index, start_ms, stop_ms: None
    stage: Callable[[Study, str], Stage | None] = lambda study, name: None
    signs: tuple[Sign, ...] = ()


def analyses_of(study: Study) -> list[Analysis]:
    """Those whose results may be shown, in the order in which they first ran."""
    return [analysis for analysis in analyses_run_on(study) if not study.withheld(analysis.name)]


def analyses_run_on(study: Study) -> list[Analysis]:
    """Withheld or not."""
    names = [name for name in study.stored_findings() if name not in OWN_FINDINGS]
    known = installed_analyses() if names else {}
    return [known[name] for name in names if name in known]


def installed_analyses() -> dict[str, Analysis]:
    return {analysis.name: analysis for module in logic_modules() for analysis in module.ANALYSES}


def unavailable(study: Study) -> list[str]:
    """The analyses that the study has results of, but whose module is not installed."""
    known = (*OWN_FINDINGS, *(analysis.name for analysis in analyses_run_on(study)))
    return [name for name in study.stored_findings() if name not in known]
