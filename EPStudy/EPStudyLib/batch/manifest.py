"""A manifest's rows as command lines."""

import re
from argparse import Action, ArgumentParser
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from EPStudyLib.cli.flag_values import flag_words, located
from EPStudyLib.errors import InputError
from EPStudyLib.io.patient_lists import ListedPatient, read_patient_list
from EPStudyLib.io.tables import column_key
from EPStudyLib.notices import Notices

_NAME_COLUMNS = ("name", "study", "id", "patient")
_NOT_BY_ROW = {"-o", "-h", "--force"}


@dataclass(frozen=True)
class Entry:
    """One study. `arguments` lack the output; a row that makes no command line has a `problem`."""

    name: str
    folder: str
    arguments: tuple[str, ...] = ()
    problem: str = ""
    own: dict[str, str] = field(default_factory=dict)


def read_manifest(
    path: Path, parsers: Mapping[str, ArgumentParser], default_command: str
) -> tuple[list[Entry], Notices]:
    """`parsers` are those of the commands that may be run. Paths count from the manifest's folder."""
    patients, notes = read_patient_list(path, flag_keys(parsers), _NAME_COLUMNS)
    entries = []
    for number, patient in enumerate(patients, 1):
        name = patient.name or f"study-{number}"
        folder = re.sub(r"[^\w-]+", "_", name)[:80]
        try:
            arguments = _arguments(patient, parsers, default_command, path.resolve().parent)
            entries.append(Entry(name, folder, arguments, own=patient.own))
        except InputError as error:
            entries.append(Entry(name, folder, problem=str(error), own=patient.own))
    _check_distinct(entries, path)
    return entries, notes


def flag_keys(parsers: Mapping[str, ArgumentParser]) -> set[str]:
    """The columns that name a flag of some command, and so are never the user's own."""
    flags = {flag for parser in parsers.values() for flag in parser._option_string_actions}
    return {column_key(flag) for flag in flags if flag.startswith("--")}


def _arguments(
    patient: ListedPatient, parsers: Mapping[str, ArgumentParser], default_command: str, base: Path
) -> tuple[str, ...]:
    command = (patient.command or default_command).casefold()
    if command not in parsers:
        raise InputError(f"{command!r} is not an analysis.", remedy=f"Use one of: {', '.join(parsers)}.")
    if not patient.input:
        raise InputError("The row has no input.")
    actions, arguments = _actions(parsers[command]), [command, located(patient.input, base)]
    for key, cell in patient.given(actions, command).items():
        values = [part.strip() for part in cell.split("|")] if actions[key].nargs else [cell]
        arguments += flag_words(actions[key], values, base)
    return tuple(arguments)


def _actions(parser: ArgumentParser) -> dict[str, Action]:
    flags = {own.option_strings[0]: own for own in parser._actions if own.option_strings}
    return {column_key(flag): action for flag, action in flags.items() if flag not in _NOT_BY_ROW}


def _check_distinct(entries: list[Entry], path: Path) -> None:
    seen = {"logs"}
    for entry in entries:
        if entry.folder.casefold() in seen:
            raise InputError(f"Two studies would share the folder {entry.folder!r}.", path, "Rename one.")
        seen.add(entry.folder.casefold())
