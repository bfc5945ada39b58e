"""What the commands over several studies share."""

from argparse import Namespace
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path
from typing import Any

from EGMDurationLib.cohort.reporting import Plotter
from EPStudyLib.cli import flags
from EPStudyLib.cli.notices import print_notices
from EPStudyLib.errors import InputError
from EPStudyLib.figures.options import FigureSettings
from EPStudyLib.figures.report import Section, write_report
from EPStudyLib.notices import Notice, summary_of
from EPStudyLib.scene.results import versions, write_summary


def is_table(path: Path) -> bool:
    return path.suffix.lower() in (".csv", ".tsv")


def check_inputs(inputs: Iterable[tuple[Path, Hashable]]) -> None:
    """Each path, with the map asked of it, must exist and come once. Checked before any is opened."""
    seen = set()
    for path, map_name in inputs:
        if not path.exists():
            raise InputError("There is no such file or folder.", path, "Check the path.")
        if (path.resolve(), map_name) in seen:
            raise InputError("It is given twice, and would count as two patients.", path, "Give it once.")
        seen.add((path.resolve(), map_name))


def plotter(arguments: Namespace, folder: Path) -> Plotter:
    dpi = flags.given_settings(arguments, FigureSettings()).dpi
    return Plotter(None if arguments.no_figures else folder / "figures", dpi)


def write_outcome(
    folder: Path,
    title: str,
    sections: Sequence[Section],
    summary: dict[str, Any],
    settings: dict[str, Any],
    notices: Sequence[Notice],
) -> None:
    context = dict[str, Any](settings=settings, versions=versions())
    write_summary(summary | context | summary_of(notices), folder / "summary.json")
    write_report(folder / "report.html", title, sections, notices=notices, **context)
    print_notices(notices)
