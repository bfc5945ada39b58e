"""Which file of a plain folder is which."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from EPStudyLib.io import archives
from EPStudyLib.io.sniffing import MESH_SUFFIXES, text_mesh_kind
from EPStudyLib.io.tables.workbooks import WORKBOOK_NAMES, table_text
from EPStudyLib.io.text import decode

TABLE_NAMES = (".csv", ".tsv", ".txt", *WORKBOOK_NAMES)
MESH_NAMES = (*MESH_SUFFIXES, ".mesh")

_MOST_FILES = 40
_OPENING_LETTERS = 4096


@dataclass(frozen=True)
class PlainFiles:
    archive: archives.Archive
    meshes: list[str]
    points: list[str]
    lesions: list[str]
    signals: list[str]


def find_export(archive: archives.Archive) -> list[PlainFiles]:
    """The parts of a plain folder, if a mesh and a table of positions lie side by side at its top."""
    visible = [name for name in archive.sizes if not name.rpartition("/")[2].startswith((".", "~$"))]
    depth = min((name.count("/") for name in visible), default=0)
    names = sorted(name for name in visible if name.count("/") == depth)
    if len(names) > _MOST_FILES:
        return []
    has_mesh = any(name.lower().endswith(MESH_NAMES) for name in names)
    texts = {name: _opening(archive, name, has_mesh) for name in names if not archives.has_archive_name(name)}
    meshes = [n for n, text in texts.items() if n.lower().endswith(MESH_NAMES) or text_mesh_kind(text)]
    tables = [
        n for n, text in texts.items() if n not in meshes and "\0" not in text and _lists_positions(text)
    ]
    lesions = _named(tables, r".*(lesion|ablation).*")
    points = [name for name in tables if name not in lesions + _named(tables, ".*(landmark|electrode).*")]
    rest = [n for n in texts if n not in meshes + tables and n.lower().endswith((".npz", *TABLE_NAMES))]
    signals = _named(rest, r".*(signal|egm|electrogram|trace|bipol|unipol).*") or [
        name for name in rest if name.lower().endswith(".npz") or _is_mostly_numbers(texts[name])
    ]
    meshes, points = _named(meshes, "map") or meshes, _named(points, "points") or points
    return [PlainFiles(archive, meshes, points, lesions, signals)] if meshes and points else []


def _opening(archive: archives.Archive, name: str, opens_workbooks: bool) -> str:
    if opens_workbooks and name.lower().endswith(WORKBOOK_NAMES):
        return table_text(archive.read(name))[:_OPENING_LETTERS]
    return decode(archive.head(name)).lstrip()


def _named(names: Iterable[str], pattern: str) -> list[str]:
    return [name for name in names if re.fullmatch(pattern, Path(name).stem, re.I)]


def _lists_positions(text: str) -> bool:
    headers = (set(re.split(r"[^a-z0-9]+", line.casefold())) for line in text.split("\n")[:12])
    return any({"x", "y", "z"} <= words or {"xmm", "ymm", "zmm"} <= words for words in headers)


def _is_mostly_numbers(text: str) -> bool:
    return "segment" not in text[:40] and len(re.findall(r"[\d\s.,;+-]", text)) > 0.75 * len(text) > 0
