"""Named positions, such as landmarks or electrodes, from a table or from Slicer's markups."""

import csv
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.mapping.parts import TO_RAS
from EPStudyLib.io.refusals import in_file, refusing
from EPStudyLib.io.tables import column_key, read_table
from EPStudyLib.io.tables.workbooks import read_table_text
from EPStudyLib.records import Floats, Landmarks, Sites

_NOT_MARKUPS, _SAVE_AGAIN = "This is not a Slicer markups file.", "Save the point list again."
_SHORTEST_LV_MM = 20.0  # Below an infant's in millimetres, and above an adult's in centimetres.
_NAME_COLUMNS = ("name", "label", "id", "electrode", "lead")


def read_positions(path: Path, frame: str = "lps") -> Sites:
    """A table `name,x,y,z` in millimetres, or Slicer's markups. `frame` is for a table that states none."""
    text = read_table_text(path)
    if text.lstrip().startswith("{"):
        names, positions_mm, frame = _parse_markups(text, path)
    elif text.startswith("# Markups fiducial file"):
        names, positions_mm, frame = _parse_fcsv(text, path)
    else:
        names, positions_mm, frame = _parse_table(path, frame)
    for name, position in zip(names, positions_mm, strict=True):
        if not np.isfinite(position).all():
            raise InputError(f"The position of {name!r} is incomplete.", path, "Give x, y and z.")
    return Sites(tuple(names), positions_mm @ TO_RAS[frame].T)


def _parse_table(path: Path, frame: str) -> tuple[list[str], Floats, str]:
    table, axes = read_table(path), "xyz"
    if stated := next((name for name in ("lps", "ras") if all(map(table.has, name))), None):
        frame = axes = stated
    elif table.has("frame"):
        frames = {cell.casefold() for cell in table.text("frame") if cell} or {frame}
        if len(frames) > 1 or not frames & {"lps", "ras", frame}:
            raise InputError("The column 'frame' names no one frame.", path, "Write LPS or RAS in every row.")
        (frame,) = frames
    positions_mm = np.column_stack([table.lengths_mm(axis) for axis in axes])
    numbers = [str(number) for number in range(1, len(positions_mm) + 1)]
    return table.text(*_NAME_COLUMNS) if table.has(*_NAME_COLUMNS) else numbers, positions_mm, frame


def _parse_fcsv(text: str, path: Path) -> tuple[list[str], Floats, str]:
    """Slicer's older format. Its columns are fixed, and the one that says a point is placed has no name."""
    frame = "lps" if re.search(r"^# CoordinateSystem *= *(LPS|1)", text, re.M) else "ras"
    with refusing(_NOT_MARKUPS, path, _SAVE_AGAIN):
        rows = csv.reader(line for line in text.split("\n") if line.strip() and not line.startswith("#"))
        placed = [row for row in rows if row[14:15] in ([], ["2"])]
        positions_mm = np.array([row[1:4] for row in placed], float).reshape(-1, 3)
        return [row[11] for row in placed], positions_mm, frame


def is_closed_curve(path: Path) -> bool:
    """Of a file that `read_positions` has read."""
    text = read_table_text(path)
    return text.lstrip().startswith("{") and _only_markup(text, path).get("type") == "ClosedCurve"


def _only_markup(text: str, path: Path) -> dict[str, Any]:
    markups = json.loads(text)["markups"]
    if len(filled := [own for own in markups if own.get("controlPoints")]) > 1:
        raise InputError(f"It holds {len(filled)} markups.", path, "Save the one that you mean by itself.")
    return (filled or markups)[0]


def _parse_markups(text: str, path: Path) -> tuple[list[str], Floats, str]:
    with refusing(_NOT_MARKUPS, path, _SAVE_AGAIN):
        markup = _only_markup(text, path)
        placed = [p for p in markup["controlPoints"] if p.get("positionStatus", "defined") == "defined"]
        positions_mm = np.array([point["position"] for point in placed], float).reshape(len(placed), 3)
        frame = {"LPS": "lps", "RAS": "ras"}[markup.get("coordinateSystem", "LPS")]
        return [str(point.get("label", "")) for point in placed], positions_mm, frame


def read_landmarks(path: Path, frame: str = "lps", *, mirrored: bool = False) -> Landmarks:
    """Points named apex, base and either septum or anterior and inferior (RV insertion).

    `mirrored` is the handedness of the heart that they lie in.
    """
    from EPStudyLib.geometry.landmarks import landmarks_from_three  # Slow, and no map's reader needs it.

    sites = read_positions(path, frame)

    def named(*words: str) -> Floats | None:
        found = [n for n, name in enumerate(sites.ids) if column_key(name).startswith(words)]
        return sites.positions_mm[found[0]] if len(found) == 1 else None

    apex, base, septum = named("apex"), named("base", "mitral"), named("sept")
    anterior, inferior = named("anterior"), named("inferior", "posterior")
    if apex is not None and base is not None:
        if (length := np.linalg.norm(base - apex)) < _SHORTEST_LV_MM:
            cause = f"The apex and the base are {length:.3g} mm apart."
            raise InputError(cause, path, "Give the positions in millimetres, not in centimetres or metres.")
        if anterior is not None and inferior is not None:
            return Landmarks(apex, base, anterior, inferior, mirrored=mirrored)
        if septum is not None:
            with in_file(path):
                return landmarks_from_three(apex, base, septum, mirrored)
    cause = f"The landmarks are named {', '.join(sites.ids[:8])}."
    raise InputError(cause, path, "Name them apex, base and septum; or apex, base, anterior and inferior.")
