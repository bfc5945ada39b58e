"""Mapping points: place and tags from the study XML, the rest from each point's own files."""

import math
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.carto import point_list
from EPStudyLib.io.carto.conventions import NO_VALUE, SYSTEM, is_position, measured
from EPStudyLib.io.carto.folder import ExportFolder
from EPStudyLib.io.mapping.parts import loss, to_ras
from EPStudyLib.io.text import decode, listing, number, parse_xml
from EPStudyLib.notices import Notice, note
from EPStudyLib.progress import Progress
from EPStudyLib.records import Sites

_UNMEASURED = ("Location Only", "Floating", "Transient Event")
_VOLTAGES = {"unipolar_mv": "Unipolar", "bipolar_mv": "Bipolar", "micro_bipolar_mv": "MaxMicroBipolar"}
_LOSSES = ("points_unplaced", "signals_lost")
_REMEDY = " To get the signals, export the study again with them, and copy all its files."
_FORCE_LINE = 4
_MOST_IDS_LISTED = 10


@dataclass
class Point:
    """One point while it is being read. `signal_file` is None if it names none or has no annotations."""

    id: str
    position_mm: list[float]
    tags: tuple[str, ...]
    values: dict[str, float] = field(default_factory=dict)
    reference_ms: float = math.nan
    window_ms: tuple[float, float] = (math.nan, math.nan)
    start_time: str | None = None
    signal_file: str | None = None
    mapping_channels: dict[str, str] = field(default_factory=dict)

    def has_tag(self, name: str) -> bool:
        return name.casefold() in map(str.casefold, self.tags)


class Remarks:
    """What happened to a map's points, gathered into one notice for each cause."""

    def __init__(self) -> None:
        self._ids: dict[tuple[str, str], list[str]] = defaultdict(list)

    def add(self, code: str, cause: str, *points: Point) -> None:
        self._ids[code, cause] += [point.id for point in points]

    def lose_signals(self, cause: str, *points: Point) -> None:
        self.add("signals_lost", cause + _REMEDY, *points)

    def notices(self, point_count: int) -> list[Notice]:
        """Losses are weighed together, whatever their causes."""
        lost = {point for (code, _), ids in self._ids.items() if code in _LOSSES for point in ids}
        texts = (
            (code, f"{'Points' if ids[1:] else 'Point'} {listing(ids, _MOST_IDS_LISTED)}: {cause}")
            for (code, cause), ids in self._ids.items()
        )
        return [
            loss(code, text, len(lost), point_count) if code in _LOSSES else note(code, text)
            for code, text in texts
        ]


def place_points(map_element: Element, tag_names: dict[str, str], remarks: Remarks) -> list[Point]:
    points: dict[str, Point] = {}
    for element in map_element.iterfind("CartoPoints/Point"):
        tags = tuple(tag_names.get(tag, f"Tag {tag}") for tag in element.findtext("Tags", "").split())
        position_mm = [number(coordinate) for coordinate in element.get("Position3D", "").split()]
        point = Point(element.get("Id", "?").strip(), position_mm, tuple(t for t in tags if t != "None"))
        if point.id in points or not is_position(position_mm):
            remarks.add("points_unplaced", "Left out for a repeated ID or an invalid position.", point)
        else:
            points[point.id] = point
    return list(points.values())


def annotate_points(
    folder: ExportFolder,
    file_stem: str,
    rows: dict[str, list[str]],
    points: list[Point],
    remarks: Remarks,
    progress: Progress,
) -> None:
    """Fill in values and annotations; `rows` are the list's. Points that CARTO does not map get none."""
    if not points:
        return
    file_names = _point_file_names(folder, file_stem)
    for done, point in enumerate(points):
        progress(done / len(points), "Reading points")
        row = rows.get(point.id)
        if (kind := row and point_list.TYPES.get(row[point_list.TYPE_COLUMN])) and not point.has_tag(kind):
            point.tags += (kind,)
            if kind in _UNMEASURED:
                remarks.add(
                    "points_unmeasured",
                    f"Of the kind {kind!r}, which is no measurement, so there are no values.",
                    point,
                )
        if any(map(point.has_tag, _UNMEASURED)):
            continue
        # Only the impedance is not also in the point's own file.
        point.values = {name: number(row[n]) for name, n in point_list.COLUMNS.items()} if row else {}
        name = file_names.get(point.id, f"{file_stem}_P{point.id}_Point_Export.xml")
        try:
            # A mesh and its point list are often copied alone.
            if not folder.meshes or folder.find(name):
                _annotate(point, parse_xml(folder.read(name)), folder, remarks)
        except InputError as error:
            remarks.lose_signals(f"The point file was skipped, so there are no signals. {error.cause}", point)
        if point.has_tag("Scar") and not abs(point.values.get("bipolar_mv", math.nan)) < NO_VALUE:
            point.values["bipolar_mv"] = 0.0
            remarks.add("scar_points", "Marked as scar and without a voltage, so 0 mV was taken.", point)
    # A map that was exported without signals has lost none.
    unnamed = [point for point in points if point.mapping_channels and point.signal_file is None]
    if unnamed and any(point.signal_file for point in points):
        remarks.lose_signals("The point file names no signal file, though others do.", *unnamed)


def as_sites(points: list[Point]) -> Sites:
    names = dict.fromkeys(name for point in points for name in point.values)
    return Sites(
        ids=tuple(point.id for point in points),
        positions_mm=to_ras(np.array([point.position_mm for point in points]).reshape(-1, 3), SYSTEM),
        values=measured({name: np.array([p.values.get(name, np.nan) for p in points]) for name in names}),
        tags=tuple(point.tags for point in points) if any(point.tags for point in points) else (),
    )


def _point_file_names(folder: ExportFolder, file_stem: str) -> dict[str, str]:
    with suppress(InputError):
        index = parse_xml(folder.read(f"{file_stem}_Points_Export.xml"))
        return {entry.get("ID", ""): entry.get("File_Name", "") for entry in index.iter("Point")}
    return {}


def _annotate(point: Point, root: Element, folder: ExportFolder, remarks: Remarks) -> None:
    children: dict[str, dict[str, str]] = defaultdict(dict, {child.tag: child.attrib for child in root})
    annotations, ecg = children["Annotations"], children["ECG"]
    reference_ms = number(annotations.get("Reference_Annotation"))
    first_ms, last_ms = number(children["WOI"].get("From")), number(children["WOI"].get("To"))
    if root.get("ID", point.id) != point.id:
        raise InputError("It belongs to another point.")
    if not (reference_ms >= 0 and first_ms <= last_ms):
        raise InputError("It has no valid reference or window of interest.")

    activation_ms = number(annotations.get("Map_Annotation")) - reference_ms
    if abs(activation_ms) < NO_VALUE and not first_ms <= activation_ms <= last_ms:
        remarks.add(
            "annotation_outside_window",
            "The annotation is outside the window of interest, so there is no activation time.",
            point,
        )
    point.values["activation_ms"] = activation_ms if first_ms <= activation_ms <= last_ms else math.nan
    voltages = children["Voltages"]
    point.values |= {name: number(voltages[key]) for name, key in _VOLTAGES.items() if key in voltages}
    point.values["force_g"] = _force_g(folder, children["ContactForce"].get("FileName", ""))
    point.reference_ms, point.window_ms = reference_ms, (first_ms, last_ms)
    point.start_time, point.signal_file = annotations.get("StartTime"), ecg.get("FileName") or None
    point.mapping_channels = {
        kind: ecg.get(f"{kind.title()}MappingChannel", "").strip() for kind in ("unipolar", "bipolar")
    }


def _force_g(folder: ExportFolder, file_name: str) -> float:
    """Only some catheters measure force, so its absence is no fault."""
    with suppress(InputError, IndexError):
        return number(decode(folder.read(file_name)).split("\n")[_FORCE_LINE].split()[1])
    return math.nan
