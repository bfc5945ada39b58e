"""EnSite X: a `Map_*.csv` for each quantity and a `Wave_*.csv` for each trace, with a row for each point."""

import re
from dataclasses import replace

import numpy as np

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.io.ecg.unlabelled import in_millivolts
from EPStudyLib.io.ensite.geometry import own_name, quantity_name, with_polarity
from EPStudyLib.io.ensite.points import UNIPOLAR_MAP, File, PointSet, positions_mm
from EPStudyLib.io.ensite.sheets import CUT_SHORT, Columns, Sheet, as_numbers
from EPStudyLib.io.mapping import parts
from EPStudyLib.io.options import MV_PER_UNIT, ReadOptions
from EPStudyLib.io.text import number
from EPStudyLib.io.units import required_rate_hz
from EPStudyLib.notices import Notice, doubt
from EPStudyLib.records import Floats, PointSignals, Sites

_WAVES: dict[str, tuple[str, ...]] = {
    "bipolar": ("rov", "bi.?along"),
    "unipolar": ("uni.?distal", "uni.?corner"),
}
_OMNIPOLAR_COLUMNS = {"bipolar_mv": "ppvalong", "omnipolar_mv": "ppvmax", "unipolar_mv": "unipolemaxpp"}
_UNIPOLAR_WAVES = {"unipolar": (*_WAVES["unipolar"], "rov")}
_VOLTAGE_RATIOS = (0.5, 2.0)


def read_points(tables: list[File], waves: list[File], folder: str, options: ReadOptions) -> PointSet:
    """The first table of bipolar voltages leads; the others add their quantity, and any points it lacks."""
    warnings: list[Notice] = []
    loaded = sorted(map(_load, tables), key=lambda table: table[0] != "bipolar_mv")
    joined = _joined([columns for _, _, columns in loaded])
    ids, values = joined.text("point"), {"force_g": joined.numbers("forceg", "force")}
    for quantity, column, table in loaded:
        by_id = dict(zip(table.text("point"), column.tolist(), strict=True))
        values.setdefault(quantity, np.array([by_id.get(point, np.nan) for point in ids]))
    waves_by_kind = _UNIPOLAR_WAVES if all(map(_is_unipolar, tables)) else _WAVES
    if waves_by_kind is _UNIPOLAR_WAVES:
        warnings.append(UNIPOLAR_MAP)
    for quantity, key in _OMNIPOLAR_COLUMNS.items():
        if key in joined.cells:
            values.setdefault(quantity, joined.numbers(key))
    if "bipolar_mv" not in values and "omnipolar_mv" in values:
        values["bipolar_mv"] = values["omnipolar_mv"]
        text = "The map is omnipolar. Its voltages stand in for bipolar ones, which are often lower."
        warnings.append(doubt("omnipolar_as_bipolar", text))
    stated_hz = next(filter(np.isfinite, (number(wave.opening.entry("samplerate")) for wave in waves)), None)
    if rate_hz := stated_hz or options.rate_hz:
        rov, reference = joined.numbers("rovtick1"), joined.numbers("reftick")
        values.setdefault("activation_ms", np.where(rov >= 0, rov - reference, np.nan) * 1000 / rate_hz)
    places_mm = positions_mm(joined.positions("roving{}"), joined.positions("surface{}"), warnings)
    points = Sites(tuple(ids), places_mm, values)
    wanted = (kind for kind in waves_by_kind if kind in options.signals)
    files = {kind: file for kind in wanted if (file := _wave(waves, waves_by_kind[kind]))}
    return PointSet(
        tables[0].map_name.rpartition("\t")[2].strip() or "Map",  # The model's name and a tab may lead.
        folder,
        points,
        joined.is_off("utilized"),
        lambda: _signals(joined, points, files, options, warnings),
        warnings,
    )


def _is_unipolar(table: File) -> bool:
    return bool(re.search(r"(?<![a-z])uni", with_polarity(table.opening.entry("maptype"), table.stem), re.I))


def _load(file: File) -> tuple[str, Floats, Columns]:
    """The name and values of the file's quantity, and all its columns."""
    sheet = file.open()
    table = sheet.table("point", "rovingx") or sheet.table("point", "surfacex")
    if table is None:
        raise InputError("An EnSite X map file has no table of points; it may be cut short.")
    columns = table.columns()
    ticks = columns.text("reftick")
    is_last_row_cut = len(ticks) > 1 and all(ticks[:-1]) and not ticks[-1]
    if not sheet.is_ended and (columns.count < number(sheet.entry("mappingpts")) or is_last_row_cut):
        raise InputError(CUT_SHORT)
    flagged = (key for key in columns.cells if f"{key}valid" in columns.cells)
    key = next(flagged, None) or next((k for k in ("pp", "ppvmax", "lat", "latms") if k in columns.cells), "")
    kind = with_polarity(sheet.entry("maptype"), file.stem)
    quantity = quantity_name(f"{key.removesuffix('vmax')} {kind}" if key in ("pp", "ppvmax", "lat") else kind)
    values = np.where(columns.is_off(f"{key}valid"), np.nan, columns.numbers(key))
    return quantity or own_name(key), values, columns


def _joined(tables: list[Columns]) -> Columns:
    """Each point once, with each cell from the first table that has it."""
    rows: dict[str, dict[str, str]] = {}
    for table in tables:
        ids = table.text("point")
        if len(set(ids)) < len(ids):
            raise InputError("An EnSite X map file lists a point twice, so its signals cannot be told apart.")
        for key, cells in table.cells.items():
            for point, cell in zip(ids, cells, strict=True):
                if cell:
                    rows.setdefault(point, {}).setdefault(key, cell)
    keys = dict.fromkeys(key for table in tables for key in table.cells)
    return Columns({key: [row.get(key, "") for row in rows.values()] for key in keys}, len(rows))


def _signals(
    table: Columns, points: Sites, files: dict[str, File], options: ReadOptions, warnings: list[Notice]
) -> PointSignals | None:
    by_id = {kind: _traces(file.open()) for kind, file in files.items()}
    samples = max((len(trace) for traces in by_id.values() for trace in traces.values()), default=0)
    if not samples:
        return None
    rate_hz = required_rate_hz(number(files[min(files)].opening.entry("samplerate")), options, warnings)
    matrices = {
        kind: parts.stacked([traces.get(point, np.empty(0)) for point in points.ids], samples)
        for kind, traces in by_id.items()
    }
    # The tick and the curtains already follow a reference that was shifted by hand (`adjTime`).
    signals = PointSignals(
        rate_hz,
        table.numbers("reftick") * 1000 / rate_hz,
        np.column_stack([table.numbers(f"{s}curtainms", f"{s}curtain") for s in ("left", "right")]),
    )
    leading = min(matrices)
    scale = options.mv_per_unit or _mv_per_unit(
        signals, matrices[leading], points.values.get(f"{leading}_mv")
    )
    scaled = {
        kind: matrix * np.float32(scale) if scale else in_millivolts(matrix, None, options, warnings)
        for kind, matrix in matrices.items()
    }
    return replace(signals, bipolar_mv=scaled.get("bipolar"), unipolar_mv=scaled.get("unipolar"))


def _wave(waves: list[File], patterns: tuple[str, ...]) -> File | None:
    """By the name in its preamble, and only failing that by the file's."""
    exported = [wave for wave in waves if number(wave.opening.entry("waveformsamplesexported")) != 0]
    for names in ([w.opening.entry("wavename") for w in exported], [w.stem for w in exported]):
        for pattern in patterns:
            for wave, name in zip(exported, names, strict=True):
                if re.search(rf"(?<![a-z]){pattern}", name, re.I):
                    return wave
    return None


def _traces(sheet: Sheet) -> dict[str, Floats]:
    table = sheet.table("point", "0")
    if table is None or not sheet.is_ended:
        raise InputError(CUT_SHORT)
    point = next(n for n, name in enumerate(table.header) if re.fullmatch(r"\W*point\W*", name, re.I))
    first = table.header.index("0")
    last = max(n for n, name in enumerate(table.header) if name.isdecimal() or name == "...")
    return {row[point].strip(): _samples(row[first:], last - first + 1) for row in table.rows}


def _samples(cells: list[str], named: int) -> Floats:
    while len(cells) > named and not cells[-1].strip():
        cells.pop()
    return as_numbers(cells).astype(np.float32)


def _mv_per_unit(timing: PointSignals, traces: Floats, stored_mv: Floats | None) -> float | None:
    """No unit is declared, but the stored voltage is the trace's peak-to-peak in the window."""
    times_ms, ratios = np.arange(traces.shape[1]) * 1000 / timing.rate_hz, []
    for row in [] if stored_mv is None else np.flatnonzero(stored_mv > 0)[:500]:
        first_ms, last_ms = timing.reference_ms[row] + timing.window_ms[row]
        inside = traces[row, (first_ms <= times_ms) & (times_ms <= last_ms) & np.isfinite(traces[row])]
        if stored_mv is not None and inside.size:
            ratios.append(np.ptp(inside) / stored_mv[row])
    if not ratios:
        return None
    for scale in MV_PER_UNIT.values():
        if _VOLTAGE_RATIOS[0] < np.median(ratios) * scale < _VOLTAGE_RATIOS[1]:
            return scale
    cause = f"The signals state no unit, and span {np.median(ratios):.3g} times the stored voltages."
    raise InputError(
        cause,
        remedy="Check that the files are of one map, and give {setting} uv, mv or v.",
        setting=controls.UNIT,
    )
