"""The command `cohort`."""

import gc
from argparse import ArgumentParser, Namespace
from dataclasses import dataclass, field, replace
from pathlib import Path

from EGMDurationLib.cohort.analysis import analyse_cohort
from EGMDurationLib.cohort.members import Member
from EGMDurationLib.cohort.report import cohort_sections, cohort_summary, sweep_table
from EGMDurationLib.commands.pooled import check_inputs, is_table, plotter, write_outcome
from EGMDurationLib.commands.substrate import add_measuring, measure
from EGMDurationLib.logic import cohort_member
from EPStudyLib.batch.commands import analysis_parsers
from EPStudyLib.batch.manifest import flag_keys
from EPStudyLib.cli import flags, workflow
from EPStudyLib.cli.flag_values import located
from EPStudyLib.cli.notices import print_notices
from EPStudyLib.errors import InputError
from EPStudyLib.figures.options import FigureSettings
from EPStudyLib.geometry.wall.settings import WallSettings
from EPStudyLib.io.patient_lists import read_patient_list
from EPStudyLib.io.tables import write_csv
from EPStudyLib.notices import Notice
from EPStudyLib.progress import Progress

_FILES = ("anatomy", "landmarks")


@dataclass(frozen=True)
class Entry:
    """Where one study is, how to open it, and the user's own columns."""

    input: Path
    name: str = ""
    map: str | None = None
    anatomy: Path | None = None
    landmarks: Path | None = None
    own: dict[str, str] = field(default_factory=dict)


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        type=Path,
        nargs="+",
        metavar="INPUT",
        help="each patient's export or .mrb, or a CSV of input, name, map, anatomy, landmarks and others",
    )
    parser.set_defaults(image=None)
    flags.add_labels(parser)
    flags.add_reading(parser)
    flags.add_seed(parser)
    flags.add_output(parser)
    add_measuring(parser)
    flags.add_settings(parser, WallSettings, "thinning and scar")


def run(arguments: Namespace, progress: Progress) -> None:
    notes: list[Notice] = []
    entries = [
        e for path in arguments.inputs for e in (_listed(path, notes) if is_table(path) else [Entry(path)])
    ]
    check_inputs((entry.input, entry.map) for entry in entries)
    listed = [path for entry in entries for path in (entry.input, entry.anatomy, entry.landmarks)]
    palette = flags.given_settings(arguments, FigureSettings()).palette
    with workflow.result_folder(Namespace(**vars(arguments), listed=listed)) as folder:
        members = []
        for number, entry in enumerate(entries, 1):
            progress((number - 1) / len(entries), f"Study {number} of {len(entries)}")
            # File names often name the patient, so they stay out of the result.
            members.append(_member(entry, entry.name or f"Study {number}", arguments, progress))
            gc.collect()  # A scene holds cycles, and would otherwise stay while the next one loads.
        cohort = analyse_cohort(members)
        write_csv(cohort.segment_table(), folder / "segments.csv")
        write_csv(cohort.patient_table(), folder / "patients.csv")
        write_csv(sweep_table(cohort), folder / "sweep.csv")
        sections = cohort_sections(cohort, plotter(arguments, folder), palette)
        settings = {"duration": members[0].settings.as_dict()}
        write_outcome(
            folder, "Cohort", sections, cohort_summary(cohort), settings, (*cohort.warnings, *notes)
        )


def _listed(path: Path, notes: list[Notice]) -> list[Entry]:
    """Paths count from the list's own folder."""
    patients, own_notes = read_patient_list(path, flag_keys(analysis_parsers()))
    print_notices(own_notes, fold_notes=False)
    notes += own_notes
    entries = []
    for patient in patients:
        if not patient.input:
            cause = f"Line {patient.line} names no input."
            raise InputError(cause, path, "Give an export or a saved scene, or remove the line.")
        try:
            given = patient.given(("map", *_FILES), "a cohort's list")
        except InputError as error:
            raise error.at(path) from error
        source = Path(located(patient.input, path.parent))
        anatomy, landmarks = (
            Path(located(given[key], path.parent)) if key in given else None for key in _FILES
        )
        entries.append(Entry(source, patient.name, given.get("map"), anatomy, landmarks, patient.own))
    return entries


def _member(entry: Entry, name: str, arguments: Namespace, progress: Progress) -> Member:
    own = Namespace(**vars(arguments) | vars(entry) | {"map": entry.map or arguments.map, "paired": None})
    try:
        study = workflow.open_study(own, progress)
        measure(study, own, progress)
        return replace(cohort_member(study, name).run(progress), own=entry.own)
    except InputError as error:
        raise error.at(entry.input) from error
