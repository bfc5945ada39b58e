"""Surfaces for import into a mapping system, in the image's LPS frame.

The layouts are those of open writers: SlicerHeart's for CARTO, and medInria's for EnSite.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from urllib.parse import quote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from EPStudyLib.figures.colours import Colour, colour_limits, colour_table, colours_at
from EPStudyLib.geometry.meshes.operations import compacted, selected
from EPStudyLib.notices import Notice, note
from EPStudyLib.records import Array, Quantity, Surface
from EPStudyLib.records.arrays import RAS_TO_LPS

UNTRIED = note(
    "layout_untried",
    "For research use only. The layout follows an open writer's, and has not been tried on a workstation: "
    "check the heart's place, size and handedness there.",
)
MOST_ENSITE_VERTICES = 100_000  # As medInria's writer knows it.

_NO_VALUE = -10000  # CARTO's own mark.
_BANDS = 5
_LIFT_MM = 0.3  # Of a band above its surface, so that it shows.
_EMPTY_FIELDS = (
    *("PatientBirthDate", "PatientGender", "StudyID", "SeriesNumber", "StudyDate", "StudyTime", "SeriesTime"),
    *("Modality", "RefPhyName", "StudyDesc", "SeriesDesc", "OperatorName"),
)


@dataclass(frozen=True, eq=False)
class Part:
    """A surface, with its array of the `quantity` if it has one."""

    name: str
    surface: Surface
    colour: Colour
    quantity: Quantity | None = None


@dataclass(frozen=True, repr=False)
class Identity:
    """For the file's header alone. The name is "First Last" or "Last^First"."""

    name: str = ""
    id: str = ""

    def words(self) -> tuple[str, str, str]:
        """First name, last name and ID, each as one ASCII word."""
        last, caret, first = self.name.replace(",", "^").partition("^")
        if not caret:
            first, _, last = self.name.strip().rpartition(" ")
        return _word(first) or "Research", _word(last) or "Research", _word(self.id) or "0"


def write_carto_surface(part: Part, identity: Identity, path: Path, accepted: Sequence[Notice] = ()) -> None:
    """Legacy VTK with the 4.x layout of cells, which VTK 9 no longer writes by default."""
    surface = part.surface.transformed(RAS_TO_LPS)
    count, faces = len(surface.vertices_mm), len(surface.triangles)
    lines = [
        "# vtk DataFile Version 4.1",
        "PatientData " + " ".join(identity.words()),
        "ASCII",
        "DATASET POLYDATA",
        f"POINTS {count} float",
        _rows(surface.vertices_mm, ".3f"),
        f"POLYGONS {faces} {4 * faces}",
        _rows(np.column_stack([np.full(faces, 3), surface.triangles]), "d"),
    ]
    if accepted:  # After the geometry, which is all that a plain reader takes.
        lines += ["FIELD FieldData 1", f"accepted_doubts 1 {len(accepted)} string"]
        lines += [quote(_told(own), safe="(),:") for own in accepted]
    if part.quantity is not None:
        values = np.nan_to_num(surface.arrays[part.quantity.name].astype(float), nan=_NO_VALUE)
        lines += [
            f"POINT_DATA {count}",
            f"SCALARS {_word(part.quantity.name)} float 1",
            "LOOKUP_TABLE default",
        ]
        lines.append(_rows(values[:, None], ".6g"))
    path.write_text("\n".join(lines) + "\n", "ascii", newline="")


def write_ensite_model(
    parts: Sequence[Part], identity: Identity, path: Path, accepted: Sequence[Notice] = ()
) -> int:
    """Returns the number of vertices. The format has no values, so a map becomes a surface for each band."""
    root, (first, last, number) = Element("DIF"), identity.words()
    header, body = SubElement(root, "DIFHeader"), SubElement(root, "DIFBody")
    fields = {
        "Version": "SJM_DIF_3.0",
        "VendorVersion": "NA",
        "PatientName": f"{last}^{first}",
        "PatientID": number,
    }
    fields |= dict.fromkeys(_EMPTY_FIELDS, "NA")
    comments = " ".join(["Research use only.", *map(_told, accepted)])
    fields |= {"OperatorComments": comments, "SegmentationDate": "NA", "Inventor": "1"}
    for tag, text in fields.items():
        SubElement(header, tag).text = text
    parts = [*parts, *(band for part in parts for band in _bands(part))]
    volumes = SubElement(body, "Volumes", number=str(len(parts)))
    for part in parts:
        surface = part.surface.transformed(RAS_TO_LPS)
        colour = [round(255 * c) for c in (*part.colour[:3], 1)]
        volume = SubElement(volumes, "Volume", name=" ".join(part.name.split()), color=bytes(colour).hex())
        for tag, rows, form in (
            ("Vertices", surface.vertices_mm, ".3f"),
            ("Normals", surface.vertex_normals, ".3f"),
            ("Polygons", surface.triangles + 1, "d"),
        ):
            SubElement(volume, tag, number=str(len(rows))).text = f"\n{_rows(rows, form)}\n"
    SubElement(body, "Labels", number="0")
    placing = SubElement(body, "ObjectMap")
    for tag, text in {
        "Rotation": "1 0 0 0 1 0 0 0 1",
        "Translation": "0 0 0",
        "Scaling": "1 1 1",
        "MD5Signature": "0",
    }.items():
        SubElement(placing, tag).text = text
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, "UTF-8", xml_declaration=True, short_empty_elements=False)
    return sum(len(part.surface.vertices_mm) for part in parts)


def file_stem(name: str) -> str:
    return f"research-use-{_word(name).lower() or 'surface'}"


def _bands(part: Part) -> Iterator[Part]:
    if (quantity := part.quantity) is None:
        return
    surface, values = part.surface, part.surface.arrays[quantity.name]
    limits = colour_limits(quantity, values)
    edges = np.linspace(*limits, _BANDS - 1)
    names = [
        f"under {edges[0]:.3g}",
        *(f"{a:.3g} to {b:.3g}" for a, b in pairwise(edges)),
        f"over {edges[-1]:.3g}",
    ]
    bands = {f"{name} {quantity.unit}": np.digitize(values, edges) == n for n, name in enumerate(names)}
    lifted = Surface(surface.vertices_mm + _LIFT_MM * surface.vertex_normals, surface.triangles)
    table = colour_table(quantity, "clinical", limits)
    for name, inside in ({"": values > 0.5} if quantity.scale == "yes_no" else bands).items():
        inside &= np.isfinite(values)
        if len(triangles := selected(lifted, inside).triangles):
            band = Surface(*compacted(lifted.vertices_mm, triangles))
            (colour,) = colours_at(np.median(values[inside])[None], table, limits)
            yield Part(f"{quantity.label} {name}", band, tuple(colour))


def _told(accepted: Notice) -> str:
    return f"Doubt accepted by the user ({accepted.code}): {accepted.for_report()}"


def _word(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^\w.-]+", "_", plain).strip("_")[:60]


def _rows(rows: Array, form: str) -> str:
    return "\n".join(" ".join(format(value, form) for value in row) for row in rows.tolist())
