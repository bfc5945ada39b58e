"""EnSite's CSV files: a preamble of `key : value` lines above rows of uneven length."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.refusals import refusing
from EPStudyLib.io.tables import column_key
from EPStudyLib.io.text import decode, number
from EPStudyLib.records import Floats

CUT_SHORT = "An EnSite file is damaged or cut short."
_PREAMBLE_ROWS = 400


class Sheet:
    """The lines that hold anything, however a spreadsheet saved them."""

    def __init__(self, content: bytes) -> None:
        text = unicodedata.normalize("NFC", decode(content))
        # Where commas are decimal marks, each comes with a real separator.
        other = max(";\t", key=text.count)
        self._separator = other if 2 * text.count(other) > text.count(",") else ","
        self._lines = [line for line in text.split("\n") if line.strip(f' "{self._separator}')]

    def rows(self) -> Iterator[list[str]]:
        """Cells are not trimmed."""
        return map(self._cells, self._lines)

    @property
    def is_ended(self) -> bool:
        return any(_is_end(self._cells(line)) for line in self._lines[-3:])

    def entry(self, pattern: str) -> str:
        """The value of the first preamble line whose `column_key` matches in full; empty if there is none."""
        return next((value for key, value in self._entries if re.fullmatch(pattern, key)), "")

    def table(self, *columns: str) -> "Table | None":
        """The rows under the first one that has all these `column_key`s, up to `EOF`."""
        rows = self.rows()
        for row in rows:
            if set(columns) <= set(map(column_key, row)):
                return Table([cell.strip() for cell in row], takewhile(lambda own: not _is_end(own), rows))
        return None

    @cached_property
    def _entries(self) -> list[tuple[str, str]]:
        entries = []
        for line in self._lines[:_PREAMBLE_ROWS]:
            first, *rest = self._cells(line[:1000].replace('"', ""))
            key, _, value = first.partition(":")
            entries.append((column_key(key), ",".join(c for c in [value, *rest] if c.strip()).strip()))
        return entries

    def _cells(self, line: str) -> list[str]:
        if '"' not in line:
            return line.split(self._separator)
        with refusing(CUT_SHORT):
            return next(csv.reader([line], delimiter=self._separator, skipinitialspace=True))


@dataclass(frozen=True)
class Table:
    """A header, and the rows under it, which can be gone through once."""

    header: list[str]
    rows: Iterator[list[str]]

    def columns(self) -> "Columns":
        rows, by_key = list(self.rows), dict[str, list[str]]()
        for n, name in enumerate(self.header):
            by_key.setdefault(column_key(name), [row[n].strip() if n < len(row) else "" for row in rows])
        return Columns(by_key, len(rows))


@dataclass(frozen=True)
class Columns:
    """`count` cells under each `column_key`. What is absent reads as empty."""

    cells: dict[str, list[str]]
    count: int

    def text(self, *keys: str) -> list[str]:
        cells = next((self.cells[key] for key in keys if key in self.cells), [])
        return [cell.strip() for cell in cells[: self.count]] + [""] * (self.count - len(cells))

    def numbers(self, *keys: str) -> Floats:
        return as_numbers(self.text(*keys))

    def positions(self, pattern: str) -> Floats:
        """(count, 3) from the columns named by a pattern such as "roving{}"."""
        return np.column_stack([self.numbers(pattern.format(axis)) for axis in "xyz"])

    def is_off(self, key: str) -> np.ndarray:
        return np.array(
            [cell.casefold() in ("false", "no") or number(cell) == 0 for cell in self.text(key)], bool
        )


def _is_end(row: Sequence[str]) -> bool:
    return row[0].strip().upper() == "EOF"


def as_numbers(cells: Sequence[str]) -> Floats:
    """NaN for empty cells and words. A number with anything added to it is refused."""
    try:
        values = np.array(cells, float)
    except ValueError:
        return np.array([_number(cell) for cell in cells])
    return np.where(np.isfinite(values), values, np.nan)


def _number(cell: str) -> float:
    value = number(cell.replace("\N{MINUS SIGN}", "-"))
    if value != value and re.search(r"\d", cell) and "#" not in cell:  # Windows prints NaN as 1.#QNAN.
        cause = f"An EnSite file has {cell.strip()[:12]!r} where a plain number belongs."
        raise InputError(cause, remedy="Give the file as it was exported.")
    return value
