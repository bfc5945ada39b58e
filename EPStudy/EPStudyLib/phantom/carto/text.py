"""The frame, the numbers and the line ends of CARTO's files."""

from collections.abc import Iterable
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from EPStudyLib.records import Array, Floats, Sites

NO_VALUE = -10000.0


def to_carto(vectors: Floats) -> Floats:
    """From RAS to left, superior, anterior."""
    right, anterior, superior = vectors.T
    return np.column_stack([-right, superior, anterior])


def marked(values: dict[str, Array], name: str, count: int) -> Floats:
    """The named column (count,), with the vendor's mark wherever it has no value."""
    column = values.get(name, np.full(count, np.nan))
    return np.where(np.isfinite(column), column, NO_VALUE)


def site_numbers(sites: Sites) -> list[int]:
    """CARTO's IDs are whole numbers. If any of ours is not, all are numbered afresh."""
    numbers = [int(name) for name in sites.ids if name.isdecimal()]
    return numbers if len(set(numbers)) == len(sites) else list(range(1, len(sites) + 1))


def table(row_format: str, *columns: Array) -> list[str]:
    return [row_format % tuple(row) for row in np.column_stack(columns).tolist()]


def add(parent: ElementTree.Element, tag: str, **attributes: object) -> ElementTree.Element:
    return ElementTree.SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})


def write_lines(path: Path, lines: Iterable[str], encoding: str = "cp1252") -> None:
    path.write_text("\n".join(lines) + "\n", encoding, errors="replace", newline="\r\n")


def write_xml(path: Path, root: ElementTree.Element) -> None:
    ElementTree.indent(root, "    ")
    write_lines(path, [ElementTree.tostring(root, "unicode")], "utf-8")
