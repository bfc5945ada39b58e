"""The `.mesh` file: a map's surface and the values that CARTO interpolated on it."""

import re
from pathlib import Path

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.carto.conventions import SYSTEM, measured
from EPStudyLib.io.mapping.parts import checked_triangles, to_ras
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.refusals import refusing
from EPStudyLib.io.sniffing import is_carto_mesh
from EPStudyLib.io.text import decode, number, read_bytes
from EPStudyLib.notices import Notice, doubt, fault
from EPStudyLib.progress import Progress
from EPStudyLib.records import ChamberMap, Floats, MappingStudy, Surface
from EPStudyLib.records.findings import CUTOFFS
from EPStudyLib.records.quantity import VENDOR_SCAR

OWN_MATRIX = "mesh_matrix"

_INACTIVE_GROUP = -1_000_000
_ARRAY_NAMES = {
    "unipolar": "unipolar_mv",
    "bipolar": "bipolar_mv",
    "lat": "activation_ms",
    "impedance": "impedance_ohm",
    "force": "force_g",
    "μbi": "micro_bipolar_mv",
}


def read_mesh(path: Path, options: ReadOptions, progress: Progress) -> MappingStudy:
    return MappingStudy("CARTO 3 mesh", (parse_mesh(read_bytes(path), path.stem),), SYSTEM)


def parse_mesh(content: bytes, name: str) -> ChamberMap:
    text = decode(content)
    if not is_carto_mesh(text[:1024]):
        raise InputError("The mesh is not in CARTO's text format.")
    parts = re.split(r"\n[ \t]*\[(\w+)\]", text)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    attributes = dict(re.findall(r"^[ \t]*(\w+)[ \t]*=(.*)", sections.get("GeneralAttributes", ""), re.M))

    stored = _table(sections.get("VerticesSection", ""), number(attributes.get("NumVertex")), 7)
    vertices = to_ras(stored[:, :3], SYSTEM)
    rows = _table(sections.get("TrianglesSection", ""), number(attributes.get("NumTriangle")), 7)
    rows = rows[rows[:, 6] != _INACTIVE_GROUP]
    triangles, visible = checked_triangles(vertices, rows[:, :3]), rows[:, 6] >= 0

    warnings = []
    try:
        arrays = _colours(sections.get("VerticesColorsSection", ""), attributes, len(vertices))
    except InputError:
        arrays = {}
        text = "The values on the surface are damaged or cut short, and were left out."
        warnings.append(doubt("surface_values_damaged", text))
    try:
        arrays |= _marked_scar(sections.get("VerticesAttributesSection", ""), len(vertices))
    except InputError:
        text = "The marks of scar on the surface are damaged, so scar may be missed. Export the map again."
        warnings.append(fault("scar_marks_damaged", text, withholds=[CUTOFFS], can_be_overruled=True))
    surface = Surface(vertices, triangles[visible], arrays)
    return ChamberMap(
        name, surface, cutouts=triangles[~visible], warnings=(*warnings, *_doubts(attributes, arrays))
    )


def _data_lines(section: str) -> list[str]:
    lines = map(str.strip, section.replace("=", " ").split("\n"))
    return [line for line in lines if line and not line.startswith(";")]


def _table(section: str, rows: float, columns: int) -> Floats:
    """Lines of `index = values` as (rows, columns); surplus columns are dropped."""
    damaged, lines = "The mesh is damaged or cut short.", _data_lines(section)
    with refusing(damaged):
        table = np.loadtxt(lines, ndmin=2, comments=None) if lines else np.empty((0, columns + 1))
    if len(lines) != rows or table.shape[1] <= columns or not np.array_equal(table[:, 0], range(len(lines))):
        raise InputError(damaged)
    return table[:, 1 : columns + 1]


def _colours(section: str, attributes: dict[str, str], vertex_count: int) -> dict[str, Floats]:
    names = attributes.get("ColorsNames", "").casefold().split()
    promised = number(attributes.get("NumVertexColors"))
    if promised == 0 or not (promised > 0 or _data_lines(section)):
        return {}
    if not names:
        raise InputError("The colours have no names.")
    columns = _table(section, vertex_count, len(names)).T
    return measured({_array_name(name): column for name, column in zip(names, columns, strict=True)})


def _marked_scar(section: str, vertex_count: int) -> dict[str, Floats]:
    """The section's flags are named in one of its comments. The lines of its legend each have an =."""
    comments = (line.casefold().split() for line in re.findall(r"^[ \t]*;([^=\n]*)$", section, re.M))
    names: list[str] = next((words for words in comments if "scar" in words), [])
    if not _data_lines(section) or "scar" not in section.casefold():
        return {}
    if not names:
        raise InputError("The flags have no names.")
    flags = _table(section, vertex_count, len(names))[:, names.index("scar")] == 1
    return {VENDOR_SCAR.name: flags.astype(float)} if flags.any() else {}


def _array_name(colour: str) -> str:
    return _ARRAY_NAMES.get(colour, "carto_" + re.sub(r"[^a-z0-9]", "_", colour))


def _doubts(attributes: dict[str, str], arrays: dict[str, Floats]) -> list[Notice]:
    doubts = []
    matrix = [number(entry) for entry in attributes.get("Matrix", "").split()]
    if len(matrix) == 16 and not np.allclose(matrix, np.eye(4).ravel()):
        text = "The mesh has a matrix of its own, which was not applied. Check that the points lie on it."
        doubts.append(doubt(OWN_MATRIX, text))
    times = arrays.get("activation_ms")
    if times is not None and np.nanmin(times) >= -100 and np.nanmax(times) < 0:
        text = "All activation times lie between -100 and 0 ms; they may be pace-match scores."
        doubts.append(doubt("times_may_be_scores", text))
    return doubts
