"""The formats of mapping systems other than CARTO, and how each is recognised."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from EPStudyLib.errors import InputError
from EPStudyLib.io import archives, mat
from EPStudyLib.io.sniffing import Format, Glimpse
from EPStudyLib.io.text import decode

_MOST_FILES_OPENED = 200
_MOST_PLAIN_FILES = 40
_CARTO_NAMES = (".mesh", "_car.txt", "_export.xml")
_MESH_NAMES = (".vtk", ".vtp", ".stl", ".ply", ".obj")
_TABLE_NAMES = (".csv", ".tsv", ".txt")
_MESH_START = re.compile(r"# vtk DataFile|<VTKFile[^>]*PolyData|\Aply\s|\Asolid\b|^v( +[-+.\deE]+){3}", re.M)


def is_ensite_geometry(text: str) -> bool:
    return text.lstrip().startswith("<") and bool(re.search(r"<DIF(Header|Body)?[\s>]", text))


def is_ensite_sheet(text: str) -> bool:
    return bool(
        re.search(r"Jude Medical\W+File Revision|Export (Data Element|File Version)\s*:", text[:2048], re.I)
    )


def rhythmia_archives(file: Glimpse) -> list[Path]:
    """The first part of the study archive that this is a part of, or of each in this folder."""
    if file.path.is_dir():
        is_likely = any(name.endswith(".000") for name in file.names)
        firsts = (
            [file.path / name for name, _ in archives.walk(file.path) if name.endswith(".000")]
            if is_likely
            else []
        )
    elif re.fullmatch(r"\.\d{3}", file.path.suffix):
        firsts = [file.path.with_suffix(".000")]
    else:
        return [file.path] if file.text.startswith("<") and b"<inlinedbin" in file.head else []
    return [first for first in firsts if Glimpse(first).text.lstrip("\xef\xbb\xbf").startswith("<")]


@dataclass(frozen=True)
class PlainFiles:
    meshes: list[str]
    points: list[str]
    lesions: list[str]
    signals: list[str]


def plain_files(archive: archives.Archive) -> PlainFiles | None:
    """The parts of a plain folder, if a mesh and a table of positions lie side by side at its top."""
    visible = [name for name in archive.sizes if not name.rpartition("/")[2].startswith(".")]
    depth = min((name.count("/") for name in visible), default=0)
    names = sorted(name for name in visible if name.count("/") == depth)
    if len(names) > _MOST_PLAIN_FILES:
        return None
    texts = {
        name: decode(archive.opening(name)).lstrip() for name in names if not archives.has_archive_name(name)
    }
    meshes = [n for n, text in texts.items() if n.lower().endswith(_MESH_NAMES) or _MESH_START.search(text)]
    tables = [
        n for n, text in texts.items() if n not in meshes and "\0" not in text and _lists_positions(text)
    ]
    lesions = _named(tables, r".*(lesion|ablation).*")
    points = [name for name in tables if name not in lesions + _named(tables, ".*(landmark|electrode).*")]
    rest = [n for n in texts if n not in meshes + tables and n.lower().endswith((".npz", *_TABLE_NAMES))]
    signals = _named(rest, r".*(signal|egm|electrogram|trace|bipol|unipol).*") or [
        name for name in rest if name.lower().endswith(".npz") or _is_mostly_numbers(texts[name])
    ]
    if not (meshes and points):
        return None
    return PlainFiles(_named(meshes, "map") or meshes, _named(points, "points") or points, lesions, signals)


def _named(names: Iterable[str], pattern: str) -> list[str]:
    return [name for name in names if re.fullmatch(pattern, Path(name).stem, re.I)]


def _lists_positions(text: str) -> bool:
    headers = (set(re.split(r"[^a-z0-9]+", line.casefold())) for line in text.split("\n")[:12])
    return any({"x", "y", "z"} <= words or {"xmm", "ymm", "zmm"} <= words for words in headers)


def _is_mostly_numbers(text: str) -> bool:
    return "segment" not in text[:40] and len(re.findall(r"[\d\s.,;+-]", text)) > 0.75 * len(text) > 0


def _variables(file: Glimpse) -> dict[str, set[str]]:
    found = mat.variable_names(file.path) if mat.is_mat(file.head) else None
    return {name: set(fields) for name, fields in (found or {}).items()}


def _is_openep(file: Glimpse) -> bool:
    least = {"userdata": 1}
    return any(len(f & {"surface", "electric"}) >= least.get(name, 2) for name, f in _variables(file).items())


def _is_rhythmia_export(file: Glimpse) -> bool:
    companions = {"sampleFrequency_Hz", "surfaceElectrodes", "maps", "beats"}
    return any("anatomy" in fields and fields & companions for fields in _variables(file).values())


def _needs_a_search(file: Glimpse) -> bool:
    """An EnSite or plain folder or zip; or a 7z or nested archive, which may be either, or CARTO's."""
    if not file.is_container or any(name.endswith(_CARTO_NAMES) for name in file.names):
        return False
    if file.head.startswith(archives.SEVEN_ZIP_SIGNATURE) or any(map(archives.has_archive_name, file.names)):
        return True
    if not any(name.endswith((".xml", *_TABLE_NAMES)) for name in file.names):
        return False
    try:
        with archives.search(file.path, lambda archive: [archive]) as (archive,):
            likely = (name for name in archive.sizes if name.lower().endswith((".xml", ".csv")))
            texts = (decode(archive.opening(name)) for name in islice(likely, _MOST_FILES_OPENED))
            is_ensite = any(is_ensite_geometry(text) or is_ensite_sheet(text) for text in texts)
            return is_ensite or plain_files(archive) is not None
    except InputError:
        return False


MAPPING_FORMATS = (
    Format("Rhythmia .mat", _is_rhythmia_export, "rhythmia.matlab:read_matlab_export"),
    Format("Rhythmia study archive", rhythmia_archives, "rhythmia.archive:read_archive"),
    Format("OpenEP .mat", _is_openep, "openep.reader:read_openep"),
    Format(
        "EnSite geometry, points or signals",
        lambda file: is_ensite_geometry(file.text) or is_ensite_sheet(file.text),
        "ensite.export:read_file",
    ),
    Format("EnSite export, or a folder with a mesh and points", _needs_a_search, "containers:read_container"),
)
