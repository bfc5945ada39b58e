"""CSV tables: written plainly, read however a spreadsheet saved them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.text import read_text
from EPStudyLib.records import Array, Columns, Floats

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(columns: Columns, path: Path) -> None:
    """UTF-8 with commas. A missing number is an empty cell; text cannot act as a formula."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_as_text, columns))
        writer.writerows(zip(*map(_cells, columns.values()), strict=True))


def _cells(values: Array) -> list[str]:
    if values.dtype.kind == "f":
        digits = 7 if values.dtype.itemsize == 4 else 10
        return ["" if value != value else f"{value:.{digits}g}" for value in values.tolist()]
    if values.dtype.kind in "biu":
        return [str(int(value)) for value in values.tolist()]
    return [_as_text(str(value)) for value in values.tolist()]


def _as_text(text: str) -> str:
    return (
        "'" + text if text.lstrip(" ").startswith(_FORMULA_STARTS) and not _NUMBER.fullmatch(text) else text
    )


def column_key(name: str) -> str:
    """`X (mm)`, `x_mm` and `x mm` name the same column."""
    return re.sub(r"[\W_]+", "", name.casefold())


@dataclass(frozen=True)
class TextTable:
    """Trimmed cells under a header. Columns are asked for by any of their accepted names."""

    path: Path
    header: tuple[str, ...]
    rows: tuple[Sequence[str], ...]
    line_numbers: tuple[int, ...]
    separator: str

    def has(self, *names: str) -> bool:
        return bool({column_key(name) for name in names} & {column_key(name) for name in self.header})

    def text(self, *names: str) -> list[str]:
        index = self._index(names)
        cells = (row[index] for row in self.rows)
        return [
            cell[1:] if cell[:1] == "'" and cell[1:].startswith(_FORMULA_STARTS) else cell for cell in cells
        ]

    def numbers(self, *names: str) -> Floats:
        """Empty cells are NaN. A comma is a decimal mark."""
        cells = self.text(*names)
        return np.array([self._number(c, n, names[0]) for c, n in zip(cells, self.line_numbers, strict=True)])

    def numeric_part(self) -> tuple[list[str], Floats]:
        """The header and (rows, columns) of all but the columns of remarks, which hold no number."""
        kept = [
            index
            for index, cells in enumerate(zip(*self.rows, strict=True))
            if any(_NUMBER.fullmatch(cell.replace(",", ".")) for cell in cells)
            or all(cell.casefold() in _MISSING for cell in cells)
        ]
        rows = zip(self.rows, self.line_numbers, strict=True)
        matrix = [[self._number(row[n], line, self.header[n]) for n in kept] for row, line in rows]
        return [self.header[index] for index in kept], np.array(matrix)

    def _index(self, names: Sequence[str]) -> int:
        keys = [column_key(name) for name in self.header]
        for key in map(column_key, names):
            if keys.count(key) > 1:
                raise InputError(f"Two columns are named {names[0]!r}.", self.path, "Rename one.")
            if key in keys:
                return keys.index(key)
        found = ", ".join(self.header[:20])
        raise InputError(f"There is no column {names[0]!r}.", self.path, f"The columns are: {found}.")

    def _number(self, cell: str, line: int, column: str) -> float:
        if cell.casefold() in _MISSING:
            return np.nan
        plain = cell.replace("\N{MINUS SIGN}", "-").replace(",", ".")
        may_be_thousands = self.separator == "," and re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", cell)
        if may_be_thousands or not _NUMBER.fullmatch(plain) or np.isinf(float(plain)):
            cause = f"Line {line} has {cell[:30]!r} in column {column!r}, which is not a plain number."
            raise InputError(cause, self.path, "Write it without a unit or a thousands mark.")
        return float(plain)


def read_table(path: Path) -> TextTable:
    """Skips a title above the header, comment lines, blank rows and a spreadsheet's padding."""
    text = read_text(path)
    separator = _separator(text)
    try:
        numbered = _split(text, separator)
    except csv.Error as error:
        raise InputError(f"This is not a readable table ({error}).", path, "Save it as CSV.") from error
    start = _header_index([row for _, row in numbered])
    if len(numbered) < start + 2:
        raise InputError("The table has no rows under a header.", path, "Check that it is the right file.")
    header, body = tuple(numbered[start][1]), numbered[start + 1 :]
    for line, row in body:
        if len(row) > len(header):
            cause = f"Line {line} has {len(row)} cells under a header of {len(header)}."
            raise InputError(cause, path, "Name every column, and quote cells that hold the separator.")
    rows = tuple(row + [""] * (len(header) - len(row)) for _, row in body)
    return TextTable(path, header, rows, tuple(line for line, _ in body), separator)


def read_numbers(path: Path) -> tuple[tuple[str, ...], Floats]:
    """A table of numbers alone, as its header and (rows, columns). The header is empty if it has none."""
    text = read_text(path)
    lines, separator = text.split("\n"), _separator(text)
    try:
        opening = _split("\n".join(lines[:50]), separator)
        line, header = opening[_header_index([row for _, row in opening])]
        if not any(lines[line:]):
            raise ValueError
        matrix: Floats = np.loadtxt(
            lines[line:], delimiter=separator.strip(" ") or None, ndmin=2, comments=None
        )
        if matrix.shape[1] != len(header):
            raise ValueError
    except (ValueError, IndexError, csv.Error):
        # Slower, but it reads what spreadsheets write and says which cell is wrong.
        header, matrix = read_table(path).numeric_part()
    plain = [name.replace(",", ".") for name in header]
    numbering = [[str(first + n) for n in range(len(header))] for first in (0, 1)]
    if (
        header not in numbering
        and all(map(_NUMBER.fullmatch, plain))
        and not _are_channel_numbers(header, matrix)
    ):
        return (), np.vstack([np.array(plain, float), matrix])
    return tuple(header), matrix


def _are_channel_numbers(header: Sequence[str], matrix: Floats) -> bool:
    """Distinct whole numbers above fractional samples are names."""
    return (
        all(map(str.isdigit, header))
        and len(set(header)) == len(header) > 1
        and bool(np.any(np.nan_to_num(matrix, posinf=0, neginf=0) % 1))
    )


def _split(text: str, separator: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    numbered = []
    for row in reader:
        cells = [cell.strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not re.match(r"#(\s|$)|sep=", cells[0]):
            numbered.append((reader.line_num, cells))
    return numbered


def _separator(text: str) -> str:
    """The first candidate that most lines hold. Commas come late, as they may be decimal marks."""
    lines = [re.sub(r'"[^"]*"', "", line).strip(" ") for line in text[:200_000].splitlines()[:200]]
    lines = [line for line in lines if line and not line.startswith("# ")]
    shares = {mark: sum(mark in line for line in lines) / max(len(lines), 1) for mark in "\t;|,"}
    likeliest = max(shares, key=lambda mark: shares[mark])
    if shares[likeliest] > 0.5:
        return next(mark for mark, share in shares.items() if share > 0.8 * shares[likeliest])
    return " " if lines and all(" " in line for line in lines) else ","


def _header_index(rows: Sequence[Sequence[str]]) -> int:
    """The first row as wide as most are: a title is narrower."""
    widths = Counter(len(row) for row in rows[:200])
    usual = max(widths, key=lambda width: (widths[width], width), default=0)
    return next((index for index, row in enumerate(rows) if len(row) >= usual), 0)
