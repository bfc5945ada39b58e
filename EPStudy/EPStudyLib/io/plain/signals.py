"""The signals of a plain folder: NPZ with a row for each point, or CSV with a column or row for each."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.archives import Archive
from EPStudyLib.io.archives.packed import is_archive
from EPStudyLib.io.ecg.matrices import read_arrays
from EPStudyLib.io.ecg.table import read_signal_table
from EPStudyLib.io.ecg.unlabelled import in_millivolts
from EPStudyLib.io.mapping import parts
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.tables import column_key, read_table
from EPStudyLib.io.text import decode, read_bytes
from EPStudyLib.io.units import required_rate_hz
from EPStudyLib.notices import Notice, fault, note
from EPStudyLib.progress import silent
from EPStudyLib.records import STANDARD_LEADS, Array, Floats, Ints, PointSignals, Sites

TIMING_COLUMNS = {
    "reference_ms": (),
    "window_start_ms": ("woi_from_ms", "woi_start_ms", "window_from_ms"),
    "window_end_ms": ("woi_to_ms", "woi_end_ms", "window_to_ms"),
}
_ARRAY_NAMES = {"bipolar": ("bipolar", "signals", "egm", "arr_0"), "unipolar": ("unipolar",)}
_ID_KEYS = ("id", "point", "pointid", "name")
_LONGEST_BEAT_MS = 1200.0  # A longer signal holds more than one.


@dataclass
class _Found:
    """What one file holds. `traces` are (N, S) in the order of the points, by kind."""

    rate_hz: float
    traces: dict[str, Floats]
    others: dict[str, Array] = field(default_factory=dict)


def read_signals(
    archive: Archive, names: list[str], points: Sites, options: ReadOptions, warnings: list[Notice]
) -> PointSignals | None:
    traces: dict[str, Floats] = {}
    others: dict[str, Array] = {}
    rates = set()
    for name in names:
        with archive.on_disk(name) as path:
            kind = "unipolar" if "uni" in name.rpartition("/")[2].casefold() else "bipolar"
            reader = _read_npz if is_archive(read_bytes(path, 8)) else _read_csv
            found = reader(path, kind, points, options, warnings)
            if found.traces.keys() & traces.keys():
                raise InputError("Another file holds the same kind of signals.", remedy="Keep one of them.")
        traces, others = traces | found.traces, others | found.others
        rates.add(found.rate_hz)
    if not rates:
        return None
    ecg_mv, ecg_rows = (
        _ecg(others, len(points), options, warnings) if "ecg" in options.signals else (None, None)
    )
    lengths = {matrix.shape[-1] for matrix in (*traces.values(), ecg_mv) if matrix is not None}
    if len(lengths) > 1 or max(rates) > 1.002 * min(rates):
        raise InputError("The signals differ in length or rate.", remedy="Give them all the same time axis.")
    if not lengths:
        return None
    timing = _timing(points, others, max(rates), lengths.pop(), warnings)
    bipolar_mv, unipolar_mv = (traces.get(k) if k in options.signals else None for k in _ARRAY_NAMES)
    return replace(timing, bipolar_mv=bipolar_mv, unipolar_mv=unipolar_mv, ecg_mv=ecg_mv, ecg_rows=ecg_rows)


def _timing(
    points: Sites, arrays: dict[str, Array], rate_hz: float, samples: int, warnings: list[Notice]
) -> PointSignals:
    count, (reference_key, *window_keys) = len(points), TIMING_COLUMNS
    reference_ms = np.broadcast_to(points.values.get(reference_key, arrays.get(reference_key, 0.0)), count)
    if set(window_keys) <= points.values.keys():
        window_ms = np.column_stack([points.values[key] for key in window_keys])
    elif "window_ms" in arrays:
        window_ms = np.broadcast_to(arrays["window_ms"], (count, 2))
    else:
        window_ms = np.array([0, (samples - 1) * 1000 / rate_hz]) - reference_ms[:, None]
        warnings.append(_no_window(samples * 1000 / rate_hz))
    return PointSignals(rate_hz, reference_ms.astype(float), window_ms.astype(float))


def _no_window(length_ms: float) -> Notice:
    said = "The points have no window_start_ms and window_end_ms"
    if length_ms <= _LONGEST_BEAT_MS:
        return note("window_whole_signal", f"{said}, so each whole signal is taken as one beat.")
    text = f"{said}, and signals of {length_ms:.0f} ms hold several beats. Add those columns to the table."
    return fault("window_unknown", text, withholds=parts.OF_BEATS, can_be_overruled=True)


def _read_npz(path: Path, kind: str, points: Sites, options: ReadOptions, warnings: list[Notice]) -> _Found:
    arrays = {name.casefold(): array for name, array in read_arrays(path).items()}
    numeric = {name: array for name, array in arrays.items() if array.dtype.kind in "fiu"}
    stated_hz = next((float(numeric[key].flat[0]) for key in ("rate_hz", "fs") if key in numeric), None)
    rate_hz = required_rate_hz(stated_hz, options, warnings)
    traces, ids = {}, [str(point) for point in arrays["ids"].tolist()] if "ids" in arrays else None
    for own_kind, stems in _ARRAY_NAMES.items():
        if name := next((n for stem in stems for n in (f"{stem}_mv", stem) if n in numeric), None):
            matrix = _by_point(np.atleast_2d(numeric[name]), ids, points, warnings)
            if options.unit or not name.endswith("_mv"):
                matrix = in_millivolts(matrix, None, options, warnings)
            traces[own_kind if "polar" in name else kind] = matrix
    if not traces and "ecg_mv" not in numeric:
        raise InputError(
            "It has no array of signals.", remedy="Name it bipolar_mv, with a row for each point."
        )
    if ids not in (None, list(points.ids)) and numeric.keys() & {"ecg_mv", "reference_ms", "window_ms"}:
        raise InputError("Its ids are not those of the points, in order.", remedy="Put both in one order.")
    return _Found(rate_hz, traces, numeric | {key: arrays[key] for key in arrays.keys() & {"ecg_names"}})


def _read_csv(path: Path, kind: str, points: Sites, options: ReadOptions, warnings: list[Notice]) -> _Found:
    opening = decode(read_bytes(path, 4096)).replace(";", ",").replace("\t", ",").split("\n")[:5]
    if not any(column_key(line.partition(",")[0]) in _ID_KEYS for line in opening):
        # Only the columns that are named after a point are taken from it.
        recording = read_signal_table(path, options, silent, screened=False)
        warnings += recording.warnings
        matrix = _by_point(recording.samples_mv, list(recording.channel_names), points, warnings)
        return _Found(recording.rate_hz, {kind: matrix})
    table = read_table(path)
    _, samples = replace(
        table, header=table.header[1:], rows=tuple(row[1:] for row in table.rows)
    ).numeric_part()
    matrix = _by_point(samples, table.text(table.header[0]), points, warnings)
    rate_hz = required_rate_hz(None, options, warnings)
    return _Found(rate_hz, {kind: in_millivolts(matrix, None, options, warnings)})


def _by_point(matrix: Array, ids: list[str] | None, points: Sites, warnings: list[Notice]) -> Floats:
    """(N, S) in the order of the points: by ID where the signals have IDs, or else by place."""
    count = len(points if ids is None else ids)
    if matrix.ndim != 2 or count not in matrix.shape:
        cause = f"Signals of shape {matrix.shape} do not fit {count} points."
        raise InputError(cause, remedy="Give one signal for each point.")
    matrix = matrix if len(matrix) == count else matrix.T
    if ids is None:
        return matrix
    by_id, wanted = dict(zip(map(str.casefold, ids), matrix, strict=True)), [i.casefold() for i in points.ids]
    lacking = sum(point not in by_id for point in wanted)
    if lacking == len(points) or len(set(wanted)) < len(points) or len(by_id) < len(ids):
        raise InputError("The signals do not match the points' IDs.", remedy="Name each after one point.")
    if lacking:
        text = f"{lacking} of {len(points)} points have no signal of their name."
        warnings.append(parts.loss("signals_lost", text, lacking, len(points)))
    return parts.stacked([by_id.get(point, np.empty(0)) for point in wanted], matrix.shape[1])


def _ecg(
    arrays: dict[str, Array], count: int, options: ReadOptions, warnings: list[Notice]
) -> tuple[Floats | None, Ints | None]:
    if "ecg_mv" not in arrays:
        return None, None
    stored, rows = arrays["ecg_mv"], arrays.get("ecg_rows", np.arange(count)).astype(np.int64)
    leads = [str(name) for name in arrays["ecg_names"].tolist()] if "ecg_names" in arrays else STANDARD_LEADS
    fits = stored.ndim == 3 and stored.shape[1] == len(leads) and rows.shape == (count,)
    if not (fits and rows.min() >= -1 and rows.max() < len(stored)):
        remedy = (
            "Give it as (points, 12, samples), or as (beats, 12, samples) with each point's row in ecg_rows."
        )
        raise InputError(f"ecg_mv of shape {stored.shape} does not fit the points.", remedy=remedy)
    ecg_mv = parts.twelve_leads(stored * np.float32(options.mv_per_unit or 1), leads, warnings)
    return ecg_mv, None if ecg_mv is None else rows
