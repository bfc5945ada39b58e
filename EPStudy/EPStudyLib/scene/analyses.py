"""How a module adds its part to a study's tables, summary, report and files.

EPStudyLib never imports the other modules, so each registers itself when its logic is imported.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from EPStudyLib.figures.report import Section
from EPStudyLib.records import Columns
from EPStudyLib.scene.study import Study

if TYPE_CHECKING:
    from EPStudyLib.scene.illustrator import Illustrator


@dataclass(frozen=True)
class Analysis:
    """Hooks that run for each study that has findings under `name`.

    They read the scene each time, so nothing goes stale when the user moves a landmark.

    sections: its part of the report.
    summary: results for `summary.json`, beyond those kept in its findings.
    segment_columns: 17-row columns, beyond the means that every point quantity gets.
    write_files: further files in the result folder.
    """

    name: str
    sections: Callable[[Study, "Illustrator"], list[Section]]
    summary: Callable[[Study], dict[str, Any]] = lambda study: {}
    segment_columns: Callable[[Study], Columns] = lambda study: {}
    write_files: Callable[[Study, Path], None] = lambda study, folder: None


_REGISTERED: dict[str, Analysis] = {}


def register(analysis: Analysis) -> None:
    _REGISTERED[analysis.name] = analysis


def analyses_of(study: Study) -> list[Analysis]:
    return [_REGISTERED[name] for name in study.findings() if name in _REGISTERED]
