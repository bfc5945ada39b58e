"""A list of patients, whose columns are flags or the user's own, and the tidy tables made from it."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.identifiers import names_a_person
from EPStudyLib.io.tables import column_key, read_table
from EPStudyLib.notices import Notices, note
from EPStudyLib.records import Columns

_INPUTS = ("input", "export", "scene", "path", "file", "ecg", "signals")
_FREE_TEXT = ("note", "notes", "comment", "comments", "remark", "remarks")
_COMMANDS = ("command", "analysis")
_SYNONYMS = dict.fromkeys(("segmentation", "seg", "mask", "labelmap"), "anatomy") | {"mapname": "map"}
_KEEP = re.compile(r"keep\s*=\s*(.+)", re.I)
_FILE_NAME = re.compile(r"\.(nrrd|nii|gz|mha|mhd|dcm|vt[kpu]|stl|zip|7z|mat|mrb|csv|json|xml|txt)$", re.I)
_LIKENESS = 0.8  # "anatomie" for "anatomy", but not "outcome" for "output".
_ESCAPE = "To pass it through as your own, head it keep={}."


@dataclass(frozen=True)
class ListedPatient:
    """One row. `flags` are its filled cells that are, or seem meant as, flags; `own` are by heading."""

    line: int
    name: str
    input: str
    command: str
    flags: dict[str, str]
    own: dict[str, str]

    def given(self, known: Collection[str], command: str) -> dict[str, str]:
        """The cells of `flags` by `column_key`. Each must be among the `known` keys."""
        for heading in self.flags:
            if column_key(heading) not in known:
                meant = _meant(column_key(heading), [*known, "name"])
                remedy = f"Did you mean {meant!r}?" if meant else "Rename or empty it."
                cause = f"The column {heading!r} is not a flag of {command}."
                raise InputError(cause, remedy=f"{remedy} {_ESCAPE.format(heading)}")
        return {column_key(heading): cell for heading, cell in self.flags.items()}


def read_patient_list(
    path: Path, flags: Collection[str], name_keys: Sequence[str] = ("name",)
) -> tuple[list[ListedPatient], Notices]:
    """`flags` are the keys of all commands' flags. The notes say what became of the other columns."""
    table = read_table(path)
    columns = {heading: table.text(heading) for heading in table.header if column_key(heading)}
    by_key = {column_key(heading): cells for heading, cells in columns.items()}
    input_key = next((key for key in _INPUTS if key in by_key), None)
    if input_key is None:
        raise InputError("There is no column 'input'.", path, "Give each study's export or recording in it.")
    # A column such as "patient" must not fill the gaps of "name".
    name_keys = [key for key in name_keys if key in by_key][:1]
    given, own, left_out = {}, {}, []
    for heading, cells in columns.items():
        key = column_key(heading)
        if kept := _KEEP.fullmatch(heading):
            own[kept[1]] = cells
        elif key in (input_key, *name_keys, *_COMMANDS, *_FREE_TEXT):
            continue
        elif _meant(key, [*flags, "name"]) or any(_is_file(cell, path.parent) for cell in cells):
            given[heading] = cells
        elif names_a_person(heading, cells):
            left_out.append(heading)
        else:
            own[heading] = cells

    def first(keys: Sequence[str], row: int) -> str:
        return next((by_key[key][row] for key in keys if key in by_key and by_key[key][row]), "")

    patients = [
        ListedPatient(
            line,
            first(name_keys, row),
            by_key[input_key][row],
            first(_COMMANDS, row),
            flags={heading: cells[row] for heading, cells in given.items() if cells[row]},
            own={heading: cells[row] for heading, cells in own.items()},
        )
        for row, line in enumerate(table.line_numbers)
    ]
    return patients, (*table.warnings, *_notes(list(own), left_out))


def with_own_columns(table: Columns, own: Sequence[Mapping[str, str]]) -> Columns:
    """The user's cells for each row, after the first column. A heading that is taken gets `own_` in front."""
    taken, first = set(map(column_key, table)), next(iter(table))
    added: Columns = {}
    for heading in dict.fromkeys(heading for cells in own for heading in cells):
        name = f"own_{heading}" if column_key(heading) in taken else heading
        added[name] = np.array([cells.get(heading, "") for cells in own])
    return {first: table[first]} | added | table


def tidy_table(tables: Sequence[Columns], names: Sequence[str], own: Sequence[Mapping[str, str]]) -> Columns:
    """The patients' tables of 17 segments, one under the other. A column that one lacks is empty there."""
    columns: Columns = {"study": np.repeat(names, 17)}
    for name in dict.fromkeys(name for table in tables for name in table):
        is_text = any(table[name].dtype.kind == "U" for table in tables if name in table)
        empty = np.full(17, "" if is_text else np.nan)
        parts = [table.get(name, empty) for table in tables]
        columns[name] = np.concatenate([empty if is_text and own.dtype.kind != "U" else own for own in parts])
    return with_own_columns(columns, [cells for cells in own for _ in range(17)])


def _meant(key: str, known: Sequence[str]) -> str | None:
    """The known key that this one is, or is another word for, or is a slip of the hand from."""
    alike = get_close_matches(_SYNONYMS.get(key, key), known, 1, _LIKENESS)
    return next(iter(alike or [own for own in known if sorted(own) == sorted(key)]), None)


def _is_file(cell: str, base: Path) -> bool:
    """A file is meant as an input, whatever its column is called, and its name may be the patient's."""
    parts = re.split(r"[/\\]", cell)
    return bool(_FILE_NAME.search(cell)) or (
        len(parts) > 1 and len(parts[0]) < 99 and (base / parts[0]).is_dir()
    )


def _notes(own: Sequence[str], left_out: Sequence[str]) -> Notices:
    notes = []
    if own:
        notes.append(note("columns_passed", f"Passed through as your own columns: {', '.join(own)}."))
    if left_out:
        text = f"These columns may identify a patient, and were left out: {', '.join(left_out)}."
        notes.append(note("columns_left_out", f"{text} To keep one, head it keep=NAME."))
    return tuple(notes)
