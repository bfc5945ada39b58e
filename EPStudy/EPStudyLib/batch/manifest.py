"""A manifest's rows as command lines."""

import re
from argparse import ArgumentParser
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from EPStudyLib.cli.flag_values import flag_words, located
from EPStudyLib.errors import InputError
from EPStudyLib.io.tables import column_key, read_table

_NAME_COLUMNS = ("name", "study", "id", "patient")
_INPUT_COLUMNS = ("input", "export", "path", "file", "ecg", "signals")
_OWN_COLUMNS = {*_NAME_COLUMNS, "command", "analysis", "note", "notes", "comment"}


@dataclass(frozen=True)
class Entry:
    """One study. `arguments` lack the output; a row that makes no command line has a `problem`."""

    name: str
    folder: str
    arguments: tuple[str, ...] = ()
    problem: str = ""


def read_manifest(path: Path, parsers: Mapping[str, ArgumentParser], default_command: str) -> list[Entry]:
    """`parsers` are those of the commands that may be run. Paths count from the manifest's folder."""
    table = read_table(path)
    keys = [column_key(name) for name in table.header]
    input_key = next((key for key in _INPUT_COLUMNS if key in keys), None)
    if input_key is None:
        raise InputError("There is no column 'input'.", path, "Give each study's export or recording in it.")
    columns = {key: table.text(name) for key, name in zip(keys, table.header, strict=True) if key}
    entries = []
    for index in range(len(table.rows)):
        row = {key: cells[index] for key, cells in columns.items() if cells[index]}
        name = next((row[key] for key in _NAME_COLUMNS if key in row), f"study-{index + 1}")
        folder = re.sub(r"[^\w-]+", "_", name)[:80]
        try:
            arguments = _arguments(row, input_key, parsers, default_command, path.resolve().parent)
            entries.append(Entry(name, folder, arguments))
        except InputError as error:
            entries.append(Entry(name, folder, problem=str(error)))
    _check_distinct(entries, path)
    return entries


def _arguments(
    row: dict[str, str],
    input_key: str,
    parsers: Mapping[str, ArgumentParser],
    default_command: str,
    base: Path,
) -> tuple[str, ...]:
    command = row.get("command", row.get("analysis", default_command)).casefold()
    if command not in parsers:
        raise InputError(f"{command!r} is not an analysis.", remedy=f"Use one of: {', '.join(parsers)}.")
    if input_key not in row:
        raise InputError("The row has no input.")
    actions = {column_key(a.option_strings[0]): a for a in parsers[command]._actions if a.option_strings}
    arguments = [command, located(row[input_key], base)]
    for key, cell in row.items():
        if key in _OWN_COLUMNS or key == input_key:
            continue
        if key not in actions or key in ("o", "force", "h"):
            raise InputError(f"The column {key!r} is not a flag of {command}.", remedy="Rename or empty it.")
        values = [part.strip() for part in cell.split("|")] if actions[key].nargs else [cell]
        arguments += flag_words(actions[key], values, base)
    return tuple(arguments)


def _check_distinct(entries: list[Entry], path: Path) -> None:
    seen = {"logs"}
    for entry in entries:
        if entry.folder.casefold() in seen:
            raise InputError(f"Two studies would share the folder {entry.folder!r}.", path, "Rename one.")
        seen.add(entry.folder.casefold())
