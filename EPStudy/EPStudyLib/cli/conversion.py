"""The command `convert`."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from EPStudyLib.cli import Command, flags, workflow
from EPStudyLib.cli.notices import print_notices
from EPStudyLib.errors import InputError
from EPStudyLib.io import read_study
from EPStudyLib.io.navigation import Identity
from EPStudyLib.io.options import parse_list
from EPStudyLib.io.staging import staged_file, staged_folder
from EPStudyLib.logic import StudyLogic, TargetLogic
from EPStudyLib.logic.navigation import SYSTEMS, SurfaceSettings
from EPStudyLib.notices import unpacked
from EPStudyLib.packages import command_modules
from EPStudyLib.progress import Progress
from EPStudyLib.records import MappingStudy
from EPStudyLib.scene.results import study_notices
from EPStudyLib.scene.store import schema

_SUFFIXES = {"openep": ".mat", "vtp": ".vtp", "plain": ""} | SYSTEMS


def _of_other_modules() -> dict[str, Command]:
    """Each lists its own formats in `CONVERSIONS`."""
    return {own.name: own for module in command_modules() for own in getattr(module, "CONVERSIONS", ())}


def configure(parser: ArgumentParser) -> None:
    formats = (*_SUFFIXES, *_of_other_modules())
    parser.add_argument("input", type=Path, metavar="INPUT", help="a mapping export, a mesh or a saved .mrb")
    parser.add_argument("--to", required=True, type=str.lower, choices=formats, help="the format")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="OUT",
        help="a folder, or one file with the format's suffix",
    )
    parser.add_argument("--force", action="store_true", help="replace an earlier result")
    flags.add_reading(parser)
    flags.add_settings(parser, SurfaceSettings, "surfaces for carto and ensite")
    flags.add_accept(parser)
    parser.add_argument("--accept-fit", action="store_true", help="accept every doubt about the map's fit")
    for name in ("name", "id"):
        parser.add_argument(
            f"--patient-{name}", default="", help="for the surfaces' header alone; a terminal asks"
        )
    for conversion in _of_other_modules().values():
        conversion.configure(parser)


def run(arguments: Namespace, progress: Progress) -> None:
    from EPStudyLib.io.meshes import write_surface
    from EPStudyLib.io.openep.writer import write_openep
    from EPStudyLib.io.plain.writer import write_plain

    if conversion := _of_other_modules().get(arguments.to):
        conversion.run(arguments, progress)
        return
    if arguments.to in SYSTEMS:
        _send(arguments)
        return
    with _destination(arguments) as path:
        study = _open(arguments, progress)
        progress(0.9, "Writing")
        if arguments.to == "openep":
            write_openep(study, path)
        elif arguments.to == "plain":
            write_plain(study, path)
        elif len(study.maps[0].surface.triangles):
            write_surface(study.maps[0].surface, path)
        else:
            raise InputError("The map has no surface.", arguments.input, "Give --to plain for its points.")
    print_notices(unpacked((*study.warnings, *study.maps[0].warnings)), fold_notes=False)
    print(f"Written: {arguments.output}")


def _send(arguments: Namespace) -> None:
    if not workflow.is_scene(arguments.input):
        remedy = "Give the scene.mrb of `epmap segments`, `fuse`, `substrate` or `target`."
        raise InputError("Surfaces for a mapping system come from a saved scene.", arguments.input, remedy)
    with _destination(arguments) as path:
        study = workflow.open_saved_study(arguments.input, arguments.map, holding=schema.CT)
        identity = Identity(arguments.patient_name or _asked("name"), arguments.patient_id or _asked("ID"))
        settings = flags.given_settings(arguments, study.settings(SurfaceSettings))
        if arguments.accept_fit:
            StudyLogic(study.scene).accept_fusion(study)
        notices = TargetLogic(study.scene).write_surfaces(
            study, arguments.to, path, settings, identity, accept=parse_list(arguments.accept or "")
        )
    print_notices((*notices, *study_notices(study)), fold_notes=False)
    print(f"Written: {arguments.output}")


def _asked(what: str) -> str:
    return input(f"The patient's {what}, for the file's header: ") if sys.stdin and sys.stdin.isatty() else ""


@contextmanager
def _destination(arguments: Namespace) -> Iterator[Path]:
    """What the writer is given. OUT is a folder unless it has the suffix of the format."""
    target, suffix = arguments.output, _SUFFIXES[arguments.to]
    if not suffix or target.suffix.lower() != suffix or target.is_dir():
        with staged_folder(target, force=arguments.force, inputs=[arguments.input]) as folder:
            yield folder / f"map{suffix}" if suffix and arguments.to not in SYSTEMS else folder
        return
    if target.resolve() == arguments.input.resolve():
        raise InputError("The output is the input.", target, "Name another file.")
    if target.exists() and not arguments.force:
        raise InputError("The output file exists.", target, "Name another, or replace it with --force.")
    with staged_file(target) as path:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield path


def _open(arguments: Namespace, progress: Progress) -> MappingStudy:
    """The chosen map alone. From a scene it has its analyses' values, and is not moved by the fusion."""
    if not workflow.is_scene(arguments.input):
        options = flags.read_options(arguments)
        if arguments.to == "vtp":
            options = replace(options, signals=frozenset())
        export = read_study(arguments.input, options, progress)
        return replace(export, maps=(export.map_named(arguments.map),))
    study = workflow.open_saved_study(arguments.input, arguments.map, holding="points")
    chamber = study.chamber()
    values = {name: column for name, column in study.point_values().items() if column.dtype.kind == "f"}
    chamber = replace(chamber, points=replace(chamber.points, values=values))
    return MappingStudy(
        "Slicer scene", (chamber,), study.value(schema.SOURCE).get("system", ""), study.lesions()
    )
