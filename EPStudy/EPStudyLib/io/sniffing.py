"""Cheap looks at a path, using only the standard library, that tell the formats apart."""

import re
import zipfile
from functools import cached_property
from itertools import islice
from pathlib import Path

from EPStudyLib.io import archives
from EPStudyLib.io.text import decode, read_bytes

MESH_SUFFIXES = (".vtk", ".vtp", ".stl", ".ply", ".obj")
CARTO_NAMES = (".mesh", "_car.txt", "_export.xml")

_MESH_MARKS = {
    "stl": r"(?i)\Asolid\b.*\n\s*facet\b",
    "vtk": r"\A# vtk DataFile",
    "vtp": r"(?s)\A.{0,1000}<VTKFile[^>]*type=.PolyData",
    "ply": r"\Aply\s+(format|comment)\b",
    "obj": r"(?m)^v([ \t]+[-+.\deE]+){3}",
}
_HEAD_BYTES = 16384
_MOST_NAMES = 20_000
_STL_HEADER_BYTES, _STL_TRIANGLE_BYTES = 84, 50
_DICOM_STORAGE_CLASS = re.compile(rb"1\.2\.840\.10008\.5\.1\.4\.1\.1\.([\d.]+)")
_DICOM_KINDS = {
    b"66.4": "segmentation",
    b"66.7": "segmentation",  # As a label map
    b"481.3": "structure set",
    # CT, MR, ultrasound, nuclear medicine and PET. A screen capture is more likely an ECG's.
    **dict.fromkeys((b"2", b"2.1", b"2.2", b"4", b"4.1", b"4.4", b"3.1", b"6.1", b"20", b"128"), "image"),
}
CLARIS_SESSION = re.compile(r"Session (?P<session>\d+) Information\.txt", re.I)
CLARIS_CHANNEL = re.compile(
    r"(?P<name>.+)\.Session (?P<session>\d+) - Page (?P<page>\d+)\.(?P<place>\d+)\.txt", re.I
)

_WFDB_HEADER = re.compile(
    r"(#.*\n\s*)*[\w/-]+(\.[a-z]+)? +\d+( +[\d.]+.*)?\n\s*(#.*\n\s*)*\S*[.a-z_~]\S* +\d+", re.I
)
_NOT_NUMERIC = re.compile(r"[^\d\s.,;|eE+\-\"\N{MINUS SIGN}]")


class Glimpse:
    """The start of a file, or the names in a folder or zip. Each is fetched once, when first asked for."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @cached_property
    def head(self) -> bytes:
        return read_bytes(self.path, _HEAD_BYTES) if self.path.is_file() else b""

    @cached_property
    def text(self) -> str:
        return decode(self.head).lstrip()

    @cached_property
    def names(self) -> list[str]:
        """In lower case; empty for a plain file or a damaged zip."""
        if self.path.is_dir():
            return [name.lower() for name, _ in islice(archives.walk(self.path), _MOST_NAMES)]
        try:
            with zipfile.ZipFile(self.path) as archive:
                return [name.lower() for name in archive.namelist()]
        except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
            return []

    @property
    def is_container(self) -> bool:
        return self.path.is_dir() or archives.is_archive(self.head)


def is_carto_study_xml(text: str) -> bool:
    return bool(re.match(r"\s*(<\?xml[^>]*>\s*)?(<!--[^>]*-->\s*)*<Study[\s>]", text))


def is_carto_export(glimpse: Glimpse) -> bool:
    """A 7z, or an archive in an archive, cannot be looked into cheaply and is given the benefit of doubt."""
    if not glimpse.is_container:
        return is_carto_study_xml(glimpse.text)
    return glimpse.head.startswith(archives.SEVEN_ZIP_SIGNATURE) or any(
        name.endswith(CARTO_NAMES) or archives.has_archive_name(name) for name in glimpse.names
    )


def is_carto_mesh(text: str) -> bool:
    return text.lstrip().startswith("#TriangulatedMeshVersion")


def dicom_kind(glimpse: Glimpse) -> str | None:
    """One of "segmentation", "structure set", "image" and "other", or None if this is not DICOM."""
    head = glimpse.head
    storage_class = _DICOM_STORAGE_CLASS.search(head)
    # Older planning systems write no preamble, and begin with the first tag.
    if head[128:132] != b"DICM" and not (storage_class and head.startswith((b"\x02\0", b"\x08\0"))):
        return None
    return _DICOM_KINDS.get(storage_class[1] if storage_class else b"", "other")


def mesh_kind(glimpse: Glimpse) -> str | None:
    """One of "vtk", "vtp", "ply", "stl" and "obj", or None."""
    return "stl" if _is_binary_stl(glimpse) else text_mesh_kind(glimpse.text)


def text_mesh_kind(opening: str) -> str | None:
    return next((kind for kind, mark in _MESH_MARKS.items() if re.search(mark, opening)), None)


def _is_binary_stl(glimpse: Glimpse) -> bool:
    """It has no signature, but its size follows from its count of triangles."""
    count = int.from_bytes(glimpse.head[80:_STL_HEADER_BYTES], "little")
    return count > 0 and glimpse.path.stat().st_size == _STL_HEADER_BYTES + count * _STL_TRIANGLE_BYTES


def sibling(path: Path, suffix: str) -> Path | None:
    """The file beside this one with the same stem and that suffix, in any letter case."""
    spellings = (path.with_name(path.stem + end) for end in (suffix, suffix.upper(), suffix.title()))
    return next((candidate for candidate in spellings if candidate.is_file()), None)


def is_wfdb_header(file: Glimpse) -> bool:
    text = file.text.replace("\t", " ") if file.path.suffix.lower() == ".hea" else file.text
    return bool(_WFDB_HEADER.match(text)) and bool(_NOT_NUMERIC.search(file.text))


def is_cardiolab_header(file: Glimpse) -> bool:
    return all(key in file.text.casefold() for key in ("number of channel", "channel label"))


def is_wfdb(file: Glimpse) -> bool:
    header = sibling(file.path, ".hea") if file.head else None
    listed = rf"[\n/]{re.escape(file.path.name)}\s"
    return is_wfdb_header(file) or bool(header and re.search(listed, Glimpse(header).text))


def is_claris(file: Glimpse) -> bool:
    names = file.names if file.path.is_dir() else [file.path.name]
    return any(pattern.fullmatch(name) for name in names for pattern in (CLARIS_CHANNEL, CLARIS_SESSION))


def is_cardiolab(file: Glimpse) -> bool:
    header = sibling(file.path, ".inf") if file.path.suffix.lower() in (".txt", ".bin") else None
    return is_cardiolab_header(file) or (header is not None and is_cardiolab_header(Glimpse(header)))


def is_numeric_table(file: Glimpse) -> bool:
    """Whatever its title and header, the later part of such a file is mostly numbers."""
    body = file.text.partition("\n")[2] or file.text  # A row for each lead is longer than the glimpse.
    cells = re.findall(r"[^\s,;|]+", body[len(body) // 2 :])
    numbers = [cell for cell in cells if re.search(r"\d", cell) and not _NOT_NUMERIC.search(cell)]
    numeric = len(numbers) > 0.6 * len(cells) and "\0" not in body
    return numeric and not file.text.startswith(("NRRD", "$MeshFormat", "<"))
