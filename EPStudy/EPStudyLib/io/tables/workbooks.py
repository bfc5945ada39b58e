"""Excel and OpenDocument workbooks, as the text that saving their sheet would give."""

import csv
import io
import re
import zipfile
from pathlib import Path
from typing import Any

from EPStudyLib.errors import InputError
from EPStudyLib.io.refusals import in_file
from EPStudyLib.io.text import decode, read_bytes

WORKBOOK_NAMES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")

_OLD_EXCEL_SIGNATURE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_MOST_BYTES = 2**30
_MOST_CELLS = 10**8  # A sheet is held whole, with its empty cells.
_SAVE_AS_CSV = "Save the sheet that holds the table as CSV."


def table_text(content: bytes) -> str:
    """The text of a table, whether the file is text or a workbook."""
    return _sheet_text(content) if content.startswith((b"PK\3\4", _OLD_EXCEL_SIGNATURE)) else decode(content)


def read_table_text(path: Path) -> str:
    with in_file(path):
        return table_text(read_bytes(path))


def is_workbook(head: bytes, names: list[str]) -> bool:
    """From the start of a file and, if it is a zip, its members in lower case."""
    is_excel = head.startswith(_OLD_EXCEL_SIGNATURE) or {"xl/workbook.xml", "xl/workbook.bin"} & set(names)
    return bool(head and (is_excel or b"opendocument.spreadsheet" in head[:99]))


def _sheet_text(content: bytes) -> str:
    sheets = {name: rows for name, rows in _visible_sheets(content).items() if rows}
    # A sheet of notes beside the table is no rival to it.
    tables = {name: rows for name, rows in sheets.items() if sum(_filled(row) > 1 for row in rows) > 1}
    numeric = {name: rows for name, rows in tables.items() if any(map(_has_number, rows))}
    found = numeric or tables or sheets
    if len(found) > 1:
        cause = f"The workbook has tables on {len(found)} sheets: {', '.join(list(found)[:8])}."
        raise InputError(cause, remedy="Hide the other sheets, or save the one to be read as CSV.")
    text = io.StringIO()
    rows = next(iter(found.values()), [])
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue().replace("\xa0", " ")


def _visible_sheets(content: bytes) -> dict[str, list[list[Any]]]:
    from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

    try:
        _check_size(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        return {
            sheet.name: book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            for sheet in book.sheets_metadata
            if (sheet.visible, sheet.typ) == (SheetVisibleEnum.Visible, SheetTypeEnum.WorkSheet)
        }
    except (InputError, KeyboardInterrupt):
        raise
    except PasswordError as error:
        raise InputError("The workbook has a password.", remedy=_SAVE_AS_CSV) from error
    except BaseException as error:  # A panic in the library's Rust is no `Exception`.
        raise InputError("This is not a workbook, or it is damaged.", remedy=_SAVE_AS_CSV) from error


def _check_size(content: bytes) -> None:
    if not content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as packed:
        cells = 0
        for name in packed.namelist():
            with packed.open(name) as member:
                if corner := re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)', member.read(4096)):
                    columns = sum((letter - 64) * 26**n for n, letter in enumerate(corner[1][::-1]))
                    cells += columns * int(corner[2])
        if cells > _MOST_CELLS or sum(member.file_size for member in packed.infolist()) > _MOST_BYTES:
            raise InputError("The workbook is too large to be read whole.", remedy=_SAVE_AS_CSV)


def _filled(row: list[Any]) -> int:
    return sum(cell != "" for cell in row)


def _has_number(row: list[Any]) -> bool:
    return any(isinstance(cell, int | float) for cell in row)


def _cell(value: Any) -> str:
    """A workbook has no whole numbers, so the ID 7 comes as 7.0."""
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
