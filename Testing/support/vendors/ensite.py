"""EnSite Precision and EnSite X exports."""

from collections.abc import Iterable
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from EPStudyLib.phantom.carto.text import write_lines
from EPStudyLib.records import Array, ChamberMap, Floats, MappingStudy, Sites
from Testing.support.vendors.sampling import Sampled, sampled

_PRECISION_HZ, _X_HZ = 2034.5, 2000.0
_CLOCK_S = 1_500_000_000.0
_STUDY = "Export from Study : Phantom SYN-0042"
_LPS = np.array([-1, -1, 1])


def write_ensite_precision(study: MappingStudy, folder: Path, *, points_per_file: int = 100) -> Path:
    chamber = study.map_named()
    folder.mkdir(parents=True, exist_ok=True)
    _write_geometry(folder / "DxLandmarkGeo.xml", chamber, "P-P", "bipolar_mv")
    signals, count = sampled(chamber, _PRECISION_HZ), len(chamber.points)
    batches = np.split(np.arange(count), range(points_per_file, count, points_per_file))
    for number, rows in enumerate(batches, 1):
        header = [
            "St. Jude Medical. File Revision : 5.6",
            "Export Data Element : DxL",
            _STUDY,
            f"Total number of data points (columns):,{len(rows)}",
            f"This is file {number} of {len(batches)} for map,{chamber.name}",
            "Begin data",
        ]
        write_lines(folder / f"DxL_{number}.csv", header + _dxl_body(chamber.points, signals, rows))
    _write_automarks(folder, study.lesions)
    return folder


def _dxl_body(points: Sites, signals: Sampled, rows: Array) -> list[str]:
    reference_s = _CLOCK_S + signals.ecg_rows[rows]
    labelled = {
        "pt number": rows + 1,
        "rov trace": ["HD A1-A2"] * len(rows),
        "ref trace": ["ECG II"] * len(rows),
        **{f"roving {a}": c for a, c in zip("xyz", (points.positions_mm[rows] * _LPS).T, strict=True)},
        **{f"surfPt {a}": c for a, c in zip("xyz", (signals.surface_mm[rows] * _LPS).T, strict=True)},
        "utilized": [1] * len(rows),
        "ref LAT": reference_s,
        "rov LAT": reference_s + points.values["activation_ms"][rows] / 1000,
        "end time": reference_s + 1 - signals.reference / _PRECISION_HZ,
        "peak2peak": points.values["bipolar_mv"][rows],
        "cycle len": [""] * len(rows),
        "Seg data len": [signals.bipolar_mv.shape[1]],
        "Exported seconds": [1],
        "Sample rate": [_PRECISION_HZ],
    }
    lines = [_row(f"{label}:", *cells) for label, cells in labelled.items()]
    blocks = {"rov trace": signals.bipolar_mv[rows], "ref trace": signals.ecg_mv[signals.ecg_rows[rows], 1]}
    for label, traces in blocks.items():
        lines += ["", _row(f"{label}:", *labelled[label]), *(f",{line}" for line in _samples(traces.T))]
    return [*lines, "", "FFT spectrum is available for FFT maps only", "EOF"]


def write_ensite_x(study: MappingStudy, folder: Path) -> Path:
    chamber, tables = study.map_named(), folder / "Contact_Mapping"
    tables.mkdir(parents=True, exist_ok=True)
    _write_geometry(folder / "Contact_Mapping_Model.xml", chamber, "P-P", "bipolar_mv")
    _write_geometry(folder / "Contact_Mapping_Model 2.xml", chamber, "LAT", "activation_ms")
    signals = sampled(chamber, _X_HZ)
    _write_map(tables, chamber, signals, "PP_bi", "bipolar_mv")
    _write_map(tables, chamber, signals, "PP_uni", "unipolar_mv")
    _write_wave(tables, chamber, signals, "rov", signals.bipolar_mv)
    _write_wave(tables, chamber, signals, "uni_distal", signals.unipolar_mv)
    _write_automarks(folder, study.lesions)
    return folder


def _write_x_table(path: Path, chamber: ChamberMap, entries: list[str], table: list[str]) -> None:
    rest = [_STUDY, f"Map name:,{chamber.name}", *entries, "*****", "(Point #) : the point's number", "*****"]
    opening = ["Export File Version: 11", "Export Data Element: DxL", f"Data starts in row,{len(rest) + 4}"]
    write_lines(path, [*opening, *rest, *table, "EOF"])


def _write_map(folder: Path, chamber: ChamberMap, signals: Sampled, kind: str, quantity: str) -> None:
    points, count = chamber.points, len(chamber.points)
    left_ms, right_ms = (signals.window - signals.reference).T * 1000 / _X_HZ
    columns = {
        "Rov trace": ["HD A1-A2"] * count,
        "Freeze Grp #": signals.ecg_rows,
        "(Point #)": points.ids,
        **{f"roving {a}": c for a, c in zip("xyz", (points.positions_mm * _LPS).T, strict=True)},
        **{f"surface {a}": c for a, c in zip("xyz", (signals.surface_mm * _LPS).T, strict=True)},
        "utilized": [1] * count,
        "P-P": points.values[quantity],
        "P-P valid": [1] * count,
        "adjTime (ms)": [0] * count,
        "left curtain (ms)": left_ms,
        "right curtain (ms)": right_ms,
        "force (g)": ["invalid"] * count,
        "Ref Tick": [signals.reference] * count,
        "# rov ticks": [1] * count,
        "Rov Tick 1": signals.reference + np.rint(points.values["activation_ms"] * _X_HZ / 1000),
    }
    table = [", ".join(columns), *(_row(*cells) for cells in zip(*columns.values(), strict=True))]
    _write_x_table(
        folder / f"Map_{kind}.csv", chamber, [f"Map type:,{kind}", f"# mapping pts:,{count}"], table
    )


def _write_wave(folder: Path, chamber: ChamberMap, signals: Sampled, name: str, traces_mv: Floats) -> None:
    samples = traces_mv.shape[1]
    header = _row("Trace", "Freeze Grp #", "(Point #)", "startTime (abs)", *range(samples))
    cells = zip(signals.ecg_rows, chamber.points.ids, _samples(traces_mv), strict=True)
    rows = [_row("HD A1-A2", beat, point, _CLOCK_S + beat, line) for beat, point, line in cells]
    entries = [f"Wave name:,{name}", f"Sample rate:,{_X_HZ:g}", f"Waveform samples exported:,{samples}"]
    _write_x_table(folder / f"Wave_{name}.csv", chamber, entries, [header, *reversed(rows)])


def _write_geometry(path: Path, chamber: ChamberMap, description: str, quantity: str) -> None:
    def element(tag: str, table: Array) -> list[str]:
        return [
            f'<{tag} number="{len(table)}">',
            *(_row(*row).replace(",", " ") for row in table.tolist()),
            f"</{tag}>",
        ]

    values = chamber.surface.arrays[quantity][:, None]
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        "<DIF><DIFHeader><Version>SJM_DIF_5.0</Version></DIFHeader><DIFBody><Volumes>",
        f'<Volume name={quoteattr(chamber.name)} color="ffffff">',
        *element("Vertices", chamber.surface.vertices_mm * _LPS),
        f"<!-- Data values at each vertex of DxL map {description} -->",
        *element("Map_data", np.nan_to_num(values)),
        "<!-- Status of each vertex: 0=valid, 2=no data -->",
        *element("Map_status", 2 * np.isnan(values)),
        *element("Polygons", chamber.surface.triangles + 1),
        "</Volume></Volumes></DIFBody></DIF>",
    ]
    write_lines(path, lines, "utf-8")


def _write_automarks(folder: Path, lesions: Sites) -> None:
    rows = [_row(number, *place, 900, 30) for number, place in enumerate(lesions.positions_mm * _LPS, 1)]
    opening = ["St. Jude Medical. File Revision : 5.6", "Export Data Element : AutoMarkSummaryList", ""]
    write_lines(
        folder / "AutoMarkSummaryList.csv",
        [*opening, "Lesion ID,X,Y,Z,Energy,Avg Power", *rows, "-,0,0,0,5,5"],
    )


def _row(*cells: object) -> str:
    return ",".join(
        ("" if c != c else f"{c:.5f}") if isinstance(c, float | np.floating) else str(c) for c in cells
    )


def _samples(table_mv: Floats) -> Iterable[str]:
    row_format = ",".join(["%.4f"] * table_mv.shape[1])
    return (row_format % tuple(row) for row in table_mv.tolist())
