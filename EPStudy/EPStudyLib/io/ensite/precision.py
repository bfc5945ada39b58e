"""Precision's `DxL_<n>.csv`: one column for each point, and one map spread over several files."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.ensite.points import UNIPOLAR_MAP, File, PointSet, positions_mm
from EPStudyLib.io.ensite.sheets import CUT_SHORT, Columns, Sheet, as_numbers
from EPStudyLib.io.mapping import parts
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.tables import column_key
from EPStudyLib.io.text import number
from EPStudyLib.io.units import required_rate_hz
from EPStudyLib.notices import Notice, note
from EPStudyLib.records import Floats, PointSignals, Sites

_VALUES = {
    "bipolar_mv": "peak2peak",
    "peak_negative_mv": "peakneg",
    "cfe_mean_ms": "cfemean",
    "cfe_sd_ms": "cfestddev",
}
_PLACE_IN_MAP = re.compile(r"This is file\s*(\d{1,6})\s*of\s*(\d{1,6})\s*for map:?(.*)", re.I)
_UNIPOLE = re.compile(r".*\+\s*\w+")  # A catheter, a plus sign and one electrode.
_WIDEST_WINDOW_MS = 450.0
_SHARE_BEFORE = 1 / 3


def place_in_map(file: File) -> tuple[str, int, int]:
    """The map's name, the file's number among those that hold the map, and their count."""
    for first, *rest in file.opening.rows():
        if found := _PLACE_IN_MAP.search(first):
            name = ",".join(cell for cell in [found[3], *rest] if cell.strip()).strip()
            return name or "Map", int(found[1]), int(found[2])
    return "Map", 0, 0


def read_points(files: list[File], folder: str, options: ReadOptions) -> PointSet:
    warnings: list[Notice] = []
    name, _, total = place_in_map(files[0])
    files = sorted(files, key=place_in_map)
    if total and [place_in_map(part)[1] for part in files] != list(range(1, total + 1)):
        cause = f"Map {name!r} was exported as {total} DxL files, but {len(files)} are here."
        raise InputError(cause, remedy="Put each of its files in the folder, once.")
    tables = [_split(part.open())[0] for part in files]
    points = parts.joined_sites([_sites(table, warnings) for table in tables])
    unused = np.concatenate([table.is_off("utilized") for table in tables])
    traces = [trace for table in tables for trace in table.text("rovtrace")]
    is_unipolar = 2 * sum(bool(_UNIPOLE.fullmatch(trace)) for trace in traces) > len(traces)
    if is_unipolar:
        warnings.append(UNIPOLAR_MAP)
        points.values["unipolar_mv"] = points.values.pop("bipolar_mv")

    def signals() -> PointSignals | None:
        if ("unipolar" if is_unipolar else "bipolar") not in options.signals:
            return None
        found = _signals(
            files, parts.known_median(points.values["activation_ms"][~unused], 0.0), options, warnings
        )
        return (
            replace(found, bipolar_mv=None, unipolar_mv=found.bipolar_mv) if found and is_unipolar else found
        )

    return PointSet(name, folder, points, unused, signals, warnings)


def _split(sheet: Sheet) -> tuple[Columns, Iterator[list[str]]]:
    """The labelled rows, and the rows from the first block of signals on."""
    if not sheet.is_ended:
        raise InputError(CUT_SHORT)
    labelled: dict[str, list[str]] = {}
    rows, blocks = sheet.rows(), iter(list[list[str]]())
    for row in rows:
        label, _, inline = row[0].partition(":")
        key = column_key(label)
        if key == "rovtrace" and (key in labelled or "samplerate" in labelled):
            blocks = chain([row], rows)
            break
        if labelled or key == "ptnumber":
            labelled.setdefault(key, [inline] if inline.strip() else row[1:])
    numbers = labelled.get("ptnumber", [])
    if "ptnumber" not in labelled or not {"rovingx", "surfptx"} & labelled.keys():
        raise InputError("A DxL file has no table of points.")
    count = max((place for place, cell in enumerate(numbers, 1) if cell.strip()), default=0)
    return Columns(labelled, count), blocks


def _sites(table: Columns, warnings: list[Notice]) -> Sites:
    values = {name: table.numbers(key) for name, key in _VALUES.items()}
    values["activation_ms"] = np.round((_seconds(table, "rovlat") - _seconds(table, "reflat")) * 1000, 3)
    places_mm = positions_mm(table.positions("roving{}"), table.positions("surfpt{}"), warnings)
    return Sites(tuple(table.text("ptnumber")), places_mm, values)


def _seconds(table: Columns, key: str) -> Floats:
    """Times are absolute, so zero means none."""
    times = table.numbers(key)
    return np.where(times == 0, np.nan, times)


def _signals(
    files: list[File], centre_ms: float, options: ReadOptions, warnings: list[Notice]
) -> PointSignals | None:
    traces: list[Floats] = []
    references, cycles, rates = [], [], set()
    for part in files:
        table, blocks = _split(part.open())
        roving = _first_block(blocks, table.count)
        traces += list(roving.T)
        cycles.append(table.numbers("cyclelen"))
        if not roving.size:
            references.append(np.full(table.count, np.nan))
            continue
        rate_hz = required_rate_hz(number(table.text("samplerate")[0]), options, warnings)
        rates.add(rate_hz)
        exported_s = parts.known_median(table.numbers("exportedseconds")[:1], len(roving) / rate_hz)
        if abs(exported_s * rate_hz - len(roving)) > 2 + 0.005 * len(roving):
            raise InputError(
                f"A DxL file promises {exported_s:g} s of signals, but has {len(roving)} samples."
            )
        references.append(1000 * (exported_s - (_seconds(table, "endtime") - _seconds(table, "reflat"))))
    if len(rates) > 1:
        raise InputError("The DxL files of one map differ in sampling rate.")
    if not rates:
        return None
    rate_hz, reference_ms = rates.pop(), np.concatenate(references)
    lengths = np.array([len(trace) for trace in traces])
    window_ms = _assumed_window_ms(centre_ms, np.concatenate(cycles), warnings)
    recorded_ms = np.column_stack([0 * lengths, lengths - 1]) * 1000 / rate_hz - reference_ms[:, None]
    window_ms = np.clip(window_ms, recorded_ms[:, :1], recorded_ms[:, 1:])
    bipolar_mv = parts.stacked(traces, lengths.max()) * np.float32(options.mv_per_unit or 1)
    return PointSignals(rate_hz, reference_ms, window_ms, bipolar_mv)


def _first_block(rows: Iterator[list[str]], count: int) -> Floats:
    """(S, count). The channel names stand beside the block's label, or else in the next row."""
    if not any(cell.strip() for cell in next(rows, [])[1:]):
        next(rows, None)
    samples = []
    for row in rows:
        if row[0].strip()[:1].isalpha():
            break
        samples.append(as_numbers(row[1 : count + 1]))
    return parts.stacked(samples, count)


def _assumed_window_ms(centre_ms: float, cycles_ms: Floats, warnings: list[Notice]) -> Floats:
    """One beat around the usual activation time, reaching further after it, as abnormal signals are late."""
    width_ms = min(parts.known_median(cycles_ms[cycles_ms > 100], np.inf), _WIDEST_WINDOW_MS)
    first_ms, last_ms = window_ms = centre_ms + width_ms * np.array([-_SHARE_BEFORE, 1 - _SHARE_BEFORE])
    text = (
        f"DxL files state no window of interest; {first_ms:.0f} to {last_ms:.0f} ms from the reference "
        "was used for every point."
    )
    warnings.append(note("window_assumed", text))
    return window_ms
