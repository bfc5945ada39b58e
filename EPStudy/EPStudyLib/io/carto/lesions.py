"""Ablation sites: VisiTag sites, and points that the operator tagged."""

from dataclasses import replace

from EPStudyLib.errors import InputError
from EPStudyLib.io.carto.conventions import is_position
from EPStudyLib.io.carto.folder import ExportFolder
from EPStudyLib.io.carto.points import Point, as_sites
from EPStudyLib.io.text import decode, number, numbered_repeats
from EPStudyLib.notices import Notice, doubt
from EPStudyLib.records import Sites

_TABLES = ("VisiTagExport/Sites.txt", "VisiTagExport/Sites_QMODE+.txt")
_COLUMNS = {
    "duration_s": "durationtime",
    "force_g": "averageforce",
    "temperature_c": "maxtemperature",
    "power_w": "maxpower",
    "impedance_ohm": "baseimpedance",
    "impedance_drop_ohm": "impedancedrop",
    "force_time_gs": "fti",
    "ablation_index": "rfindex",
}


def read_lesions(
    folder: ExportFolder, points_by_map: dict[str, list[Point]], warnings: list[Notice]
) -> Sites:
    sites = []
    for table in filter(folder.find, _TABLES):
        try:
            sites += _visitag_sites(decode(folder.read(table)), warnings)
        except InputError as error:
            text = f"{table} was skipped, so ablation sites are missing. {error.cause}"
            warnings.append(doubt("lesions_lost", text))
    # A re-map repeats the points of its parent.
    tagged = {
        tuple(point.position_mm): Point(f"{map_name} P{point.id}", point.position_mm, ("Ablation",))
        for map_name, points in points_by_map.items()
        for point in points
        if point.has_tag("Ablation")
    }
    lesions = as_sites([*sites, *tagged.values()])
    return replace(lesions, ids=numbered_repeats(lesions.ids))


def _visitag_sites(text: str, warnings: list[Notice]) -> list[Point]:
    header, *rows = [line.casefold().split() for line in text.split("\n") if line.strip()] or [[]]
    if not {"x", "y", "z"} <= set(header):
        raise InputError("It has no X, Y and Z columns.")
    sites = []
    for place, row in enumerate(rows, 1):
        cells = dict(zip(header, row, strict=False))
        position_mm = [number(cells.get(axis)) for axis in "xyz"]
        if len(row) == len(header) and is_position(position_mm):
            values = {name: number(cells.get(column)) for name, column in _COLUMNS.items()}
            sites.append(Point(cells.get("siteindex", str(place)), position_mm, ("VisiTag",), values))
    if len(sites) < len(rows):
        text = f"{len(rows) - len(sites)} of {len(rows)} VisiTag sites are damaged and were left out."
        warnings.append(doubt("lesions_lost", text))
    return sites
