"""`_car.txt`: a row for each point of a map. With its mesh, it can stand in for the study XML."""

import posixpath
import re
from xml.etree.ElementTree import Element, SubElement

from EPStudyLib.errors import InputError
from EPStudyLib.io.carto.folder import ExportFolder
from EPStudyLib.io.text import decode
from EPStudyLib.notices import Notice, doubt

COLUMNS = {"unipolar_mv": 10, "bipolar_mv": 11, "activation_ms": 12, "impedance_ohm": 13}
TYPE_COLUMN = 14
TYPES = {"1": "Location Only", "2": "Scar", "3": "Floating", "4": "Transient Event"}

_ID_COLUMN = 2
_POSITION_COLUMNS = slice(4, 7)


def point_lists(folder: ExportFolder, stems: dict[str, str]) -> tuple[dict[str, str], list[str]]:
    """The list of each map, given its files' stem; and the lists that belong to none.

    A list belongs to the map that its file is named after, or else to the one that its first line names.
    """
    inside = posixpath.dirname(folder.study_xml)
    lists = {name: member for name, stem in stems.items() if (member := folder.find(f"{stem}_car.txt"))}
    unused = []
    for member in sorted(folder.archive.sizes.keys() - lists.values()):
        if posixpath.dirname(member) == inside and member.lower().endswith("car.txt"):
            title = map_title(decode(folder.archive.head(member))).casefold()
            owner = next(
                (n for n in stems if n not in lists and title in (n.casefold(), stems[n].casefold())), None
            )
            if owner is None:
                unused.append(member)
            else:
                lists[owner] = member
    return lists, unused


def map_title(opening: str) -> str:
    found = re.match(r"\s*VERSION_\d+_\d+[ \t]+(.*)", opening)
    return found[1].strip() if found else ""


def point_rows(folder: ExportFolder, member: str | None, warnings: list[Notice]) -> dict[str, list[str]]:
    """By point ID; empty if there is no list."""
    try:
        text = decode(folder.archive.read(member)) if member else ""
    except InputError as error:
        warnings.append(doubt("point_list_damaged", f"The point list cannot be read. {error.cause}"))
        return {}
    rows = [row for row in map(str.split, text.split("\n")) if row[:1] == ["P"]]
    whole = [row for row in rows if len(row) > TYPE_COLUMN]
    breaks_off = len(rows) > 1 and not text.endswith("\n") and len(rows[-1]) < min(map(len, rows[:-1]))
    if breaks_off or len(whole) < len(rows):
        said = "The point list is damaged or cut short, so points may be missing. Copy it again."
        warnings.append(doubt("point_list_damaged", said))
    return {row[_ID_COLUMN]: row for row in whole}


def study_of(folder: ExportFolder) -> Element:
    """What the study XML would say of the folder's meshes."""
    root = Element("Study")
    maps = SubElement(root, "Maps")
    for name in folder.meshes:
        SubElement(maps, "Map", Name=name[: -len(".mesh")], FileNames=name)
    return root


def add_points(map_element: Element, rows: dict[str, list[str]]) -> None:
    points = SubElement(map_element, "CartoPoints")
    for point, row in rows.items():
        SubElement(points, "Point", Id=point, Position3D=" ".join(row[_POSITION_COLUMNS]))
