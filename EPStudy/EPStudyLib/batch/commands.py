"""The command `batch`."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from EPStudyLib.batch.manifest import read_manifest
from EPStudyLib.batch.runner import run_batch
from EPStudyLib.cli.notices import print_notices
from EPStudyLib.errors import InputError
from EPStudyLib.packages import command_modules
from EPStudyLib.progress import Progress

_NOT_PER_STUDY = {"batch", "cohort", "convert", "demo", "info", "train"}


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "manifest", type=Path, metavar="MANIFEST.csv", help="a row a study; a column a flag or your own"
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="OUT", help="holds a folder a study"
    )
    parser.add_argument(
        "--command", dest="analysis", default="substrate", help="for rows that name none (default: substrate)"
    )
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="studies at a time (default: 1)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("--force", action="store_true", help="run finished studies again")
    parser.add_argument("--no-figures", action="store_true", help="write numbers and scenes only")


def analysis_parsers() -> dict[str, ArgumentParser]:
    parsers = {}
    for command in (command for module in command_modules() for command in module.COMMANDS):
        if command.name not in _NOT_PER_STUDY:
            parsers[command.name] = ArgumentParser()
            command.configure(parsers[command.name])
    return parsers


def run(arguments: Namespace, progress: Progress) -> None:
    if arguments.jobs == 0:
        raise InputError("--jobs is 0.", remedy="Give 1 or more, or -1 for one study a core.")
    entries, notes = read_manifest(arguments.manifest, analysis_parsers(), arguments.analysis)
    print_notices(notes, fold_notes=False)
    if arguments.no_figures:
        entries = [replace(entry, arguments=(*entry.arguments, "--no-figures")) for entry in entries]
    options = {"jobs": arguments.jobs, "scheduler": arguments.scheduler, "force": arguments.force}
    outcomes = run_batch(entries, arguments.output, **options, progress=progress)
    table = arguments.output / "outcomes.csv"
    print(f"Outcomes: {table}")
    if failed := sum(not outcome.succeeded for outcome in outcomes):
        raise InputError(f"{failed} of {len(outcomes)} studies failed.", remedy=f"{table} gives the causes.")
