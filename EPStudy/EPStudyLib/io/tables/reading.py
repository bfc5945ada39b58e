"""Tables of text, however a spreadsheet saved them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.options import ENCODING
from EPStudyLib.io.tables.totals import ends_in_sums, summary_rows
from EPStudyLib.io.tables.workbooks import read_table_text
from EPStudyLib.notices import Notice, Notices, note
from EPStudyLib.records import Columns, Floats

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[]?([mnuµμ]?[vs]|m?sec|(milli|micro)?(second|volt)s?|[mcuµμ]?m|%|g|ohms?|hz)[)\]]?", re.IGNORECASE
)
_ODD_PREFIX = r"(?![µμ])[^\0-\x7f][^\0-f]?"
_UNREADABLE_UNIT = re.compile(rf"([(\[]\s*{_ODD_PREFIX}[Vvsm]\s*[)\]]|[ _/]{_ODD_PREFIX}V)$")
MM_PER_UNIT = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "um": 0.001}
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_ROWS_COMPARED = 5  # Fewer may all have a last, optional cell by chance.

_Line = tuple[int, list[str]]


def column_key(name: str) -> str:
    """`X (mm)`, `x_mm` and `x mm` name the same column."""
    return re.sub(r"[\W_]+", "", name.casefold())


@dataclass(frozen=True)
class TextTable:
    """Trimmed cells under a header. Columns are asked for by any of their accepted names.

    `warnings` says which rows were left out.
    """

    path: Path
    header: tuple[str, ...]
    rows: tuple[Sequence[str], ...]
    line_numbers: tuple[int, ...]
    separator: str
    warnings: Notices = ()

    def has(self, *names: str) -> bool:
        return bool({column_key(name) for name in names} & {column_key(name) for name in self.header})

    def text(self, *names: str) -> list[str]:
        index = self._index(names)
        cells = (row[index] for row in self.rows)
        return [
            cell[1:] if cell[:1] == "'" and cell[1:].startswith(FORMULA_STARTS) else cell for cell in cells
        ]

    def numbers(self, *names: str) -> Floats:
        """Empty cells are NaN. A comma is a decimal mark."""
        cells = self.text(*names)
        return np.array([self._number(c, n, names[0]) for c, n in zip(cells, self.line_numbers, strict=True)])

    def lengths_mm(self, name: str) -> Floats:
        """A column of millimetres, or of the unit that its heading states."""
        unit = self.length_unit(name)
        return self.numbers(name + unit, f"{name}μm") * MM_PER_UNIT.get(unit, 1.0)

    def length_unit(self, name: str) -> str:
        """A key of `MM_PER_UNIT`, or empty if the heading states none."""
        stated = (unit for unit in MM_PER_UNIT if self.has(name + unit, name + unit.replace("u", "μ")))
        return "" if self.has(name) else next(stated, "")

    def numeric_part(self) -> tuple[list[str], Floats]:
        """The header and (rows, columns) of all but the columns of remarks, which hold no number."""
        kept = [
            index
            for index, cells in enumerate(zip(*self.rows, strict=True))
            if any(map(_is_amount, cells)) or all(cell.casefold() in _MISSING for cell in cells)
        ]
        rows = zip(self.rows, self.line_numbers, strict=True)
        matrix = [[self._number(row[n], line, self.header[n]) for n in kept] for row, line in rows]
        return [self.header[index] for index in kept], np.array(matrix)

    def columns(self) -> Columns:
        """Numbers where every cell is one or is empty, and text elsewhere."""
        columns: Columns = {}
        for name in filter(None, self.header):
            try:
                columns[name] = self.numbers(name)
            except InputError:
                columns[name] = np.array(self.text(name))
        return columns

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
        plain = _plain(cell)
        may_be_thousands = self.separator == "," and re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", cell)
        if may_be_thousands or not NUMBER.fullmatch(plain) or np.isinf(float(plain)):
            cause = f"Line {line} has {cell[:30]!r} in column {column!r}, which is not a plain number."
            raise InputError(cause, self.path, "Write it without a unit or a thousands mark.")
        return float(plain)


def read_table(path: Path) -> TextTable:
    """Skips a title above the header, comment lines, blank rows, totals and a spreadsheet's padding."""
    text = read_table_text(path)
    separator = _separator(text)
    try:
        header, body = _header_and_body(text, separator)
    except csv.Error as error:
        raise InputError(f"This is not a readable table ({error}).", path, "Save it as CSV.") from error
    _require_readable_units(header, path)
    if not body:
        raise InputError("The table has no rows under a header.", path, "Check that it is the right file.")
    for line, row in body:
        if len(row) > len(header):
            cause = f"Line {line} has {len(row)} cells under a header of {len(header)}."
            raise InputError(cause, path, "Name every column, and quote cells that hold the separator.")
    rows = [row + [""] * (len(header) - len(row)) for _, row in body]
    summaries = summary_rows(rows)
    kept = sorted(set(range(len(rows))) - set(summaries))
    if _ends_inside_a_row(text, separator, [body[index][0] for index in kept]):
        cause = f"Line {body[-1][0]} breaks off, so the table is cut short."
        raise InputError(cause, path, "Copy it again, or complete that line.")
    lines = ", ".join(str(body[index][0]) for index in summaries[:8])
    left_out = note("totals_left_out", f"Totals or statistics were left out of the table (line {lines}).")
    return TextTable(
        path,
        tuple(header),
        tuple(rows[index] for index in kept),
        tuple(body[index][0] for index in kept),
        separator,
        (left_out,) if summaries else (),
    )


def _require_readable_units(header: Sequence[str], path: Path) -> None:
    """Microvolts whose sign was read in the wrong code page must not pass as a column without a unit."""
    if name := next(filter(_UNREADABLE_UNIT.search, header), None):
        remedy = "Write it in plain letters, such as uV, or give the file's code page with {setting}."
        raise InputError(f"The unit of the column {name!r} cannot be read.", path, remedy, ENCODING)


def _ends_inside_a_row(text: str, separator: str, row_lines: Sequence[int]) -> bool:
    """Whether the last row has no line end, and fewer cells than each of the rows just before it."""
    if separator == " " or len(row_lines) <= _ROWS_COMPARED or row_lines[-1] != text.count("\n") + 1:
        return False
    lines = text.rsplit("\n", _ROWS_COMPARED + 1)[1:]
    *before, last = map(len, csv.reader(lines, delimiter=separator))
    return last < min(before, default=0)


def read_numbers(path: Path, warnings: list[Notice]) -> tuple[tuple[str, ...], Floats]:
    """A table of series, as their names and (samples, series). There are no names if the file has none."""
    try:
        header, matrix = _plain_numbers(read_table_text(path))
    except (ValueError, IndexError, csv.Error):
        # Slower, but it reads what spreadsheets write and says which cell is wrong.
        table = read_table(path)
        warnings += table.warnings
        header, matrix = _with_names_on_top(table).numeric_part()
    _require_readable_units(header, path)
    if is_numbering(header) or not all(map(_is_number, header)) or _are_channel_numbers(header, matrix):
        return tuple(header), matrix
    return (), np.vstack([[float(_plain(cell)) for cell in header], matrix])


def is_numbering(names: Sequence[str]) -> bool:
    return any(list(names) == [str(first + n) for n in range(len(names))] for first in (0, 1))


def _plain_numbers(text: str) -> tuple[list[str], Floats]:
    lines, separator = text.split("\n"), _separator(text)
    header, body = _header_and_body("\n".join(lines[:50]), separator)
    first_line = body[0][0]
    matrix = np.loadtxt(
        lines[first_line - 1 :], delimiter=separator.strip(" ") or None, ndmin=2, comments=None
    )
    if matrix.shape[1] != len(header) or ends_in_sums(matrix):
        raise ValueError("The rows are not all samples under the header")
    return header, matrix


def _with_names_on_top(table: TextTable) -> TextTable:
    """Transposed, if it is a few long rows that each start with their name."""
    rows = [table.header, *table.rows]
    is_named = not any(_is_number(row[0]) for row in rows) and all(map(_is_number, table.header[1:]))
    if not is_named or len(table.header) <= len(rows):
        return table
    header, *columns = zip(*rows, strict=True)
    return replace(
        table, header=header, rows=tuple(columns), line_numbers=table.line_numbers[:1] * len(columns)
    )


def _plain(cell: str) -> str:
    return cell.replace("\N{MINUS SIGN}", "-").replace(",", ".")


def _is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(_plain(cell)))


def _is_amount(cell: str) -> bool:
    """A number, perhaps with its unit, or negative as accountants write it."""
    return _is_number(
        re.sub(rf"\s*{_UNIT.pattern}$", "", cell.strip("()").removesuffix("-"), flags=re.IGNORECASE)
    )


def _are_channel_numbers(header: Sequence[str], matrix: Floats) -> bool:
    """Distinct whole numbers above fractional samples are names."""
    return (
        all(map(str.isdigit, header))
        and len(set(header)) == len(header) > 1
        and bool(np.any(np.nan_to_num(matrix, posinf=0, neginf=0) % 1))
    )


def _header_and_body(text: str, separator: str) -> tuple[list[str], list[_Line]]:
    lines, comments = _split(text, separator)
    if not lines:
        return [], []
    start = _header_index([row for _, row in lines])
    (number, header), body = lines[start], lines[start + 1 :]
    commented = comments.get(number - 1, [])
    if _is_header_of(commented, header):
        header, body = commented, lines[start:]
    header = [_unquoted(name) for name in header]
    if len(body) > 1 and _are_units(body[0][1], body[1][1]):
        header, body = [_with_unit(*pair) for pair in zip_longest(header, body[0][1], fillvalue="")], body[1:]
    return header, body


def _split(text: str, separator: str) -> tuple[list[_Line], dict[int, list[str]]]:
    """The rows that hold anything, and apart from them the comments, without their mark."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    lines, comments = [], {}
    for row in reader:
        cells = [cell.strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells and re.match(r"#(\s|$)", cells[0]):
            first = cells[0][1:].strip()
            comments[reader.line_num] = cells[1:] if separator == " " else [first, *cells[1:]]
        elif cells and not cells[0].startswith("sep="):
            lines.append((reader.line_num, cells))
    return lines, comments


def _is_header_of(comment: Sequence[str], row: Sequence[str]) -> bool:
    """NumPy writes the header as a comment, and a column of row numbers may be named `#`."""
    is_data = 2 * sum(map(_is_number, row)) >= len(row)
    return is_data and len(comment) == len(row) and not any(map(_is_number, comment))


def _are_units(row: Sequence[str], below: Sequence[str]) -> bool:
    pairs = zip(row, below, strict=False)
    return not any(map(_is_number, row)) and any(
        (_UNIT.fullmatch(_unquoted(u)) or set(row) <= {"", "-"}) and _is_number(n) for u, n in pairs
    )


def _with_unit(name: str, unit: str) -> str:
    unit = _unquoted(unit).strip("()[]")
    is_stated = re.search(rf"[\W_]{re.escape(unit)}\W?$", name, re.IGNORECASE)
    return name if is_stated or unit.casefold() in _MISSING else f"{name} ({unit})"


def _unquoted(cell: str) -> str:
    """PhysioNet's tools put headings in single quotes."""
    return cell[1:-1].strip() if len(cell) > 1 and cell[0] == cell[-1] == "'" else cell


def _separator(text: str) -> str:
    """The first candidate that most lines hold. Commas come late, as they may be decimal marks."""
    lines = [re.sub(r'"[^"]*"', "", line).strip(" ") for line in text[:200_000].splitlines()[:200]]
    lines = [line for line in lines if line and not line.startswith("# ")]
    shares = {mark: sum(mark in line for line in lines) / max(len(lines), 1) for mark in "\t;|,"}
    if shares["|"] < shares[","]:  # Then it only parts the tags within cells.
        del shares["|"]
    likeliest = max(shares, key=lambda mark: shares[mark])
    if shares[likeliest] > 0.5:
        return next(mark for mark, share in shares.items() if share > 0.8 * shares[likeliest])
    return " " if lines and all(" " in line for line in lines) else ","


def _header_index(rows: Sequence[Sequence[str]]) -> int:
    """The first row as wide as most are: a title is narrower."""
    widths = Counter(len(row) for row in rows[:200])
    usual = max(widths, key=lambda width: (widths[width], width), default=0)
    return next((index for index, row in enumerate(rows) if len(row) >= usual), 0)
