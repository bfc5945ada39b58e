"""An OpenEP file: one map in the frame of the system that it came from."""

import hashlib
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.io.carto.conventions import NO_VALUE, RATE_HZ, measured
from EPStudyLib.io.mapping import parts
from EPStudyLib.io.matlab.fields import (
    column,
    field,
    labels,
    names,
    numbers,
    refuse_object,
    scalar,
    struct_with,
    texts,
    triples,
)
from EPStudyLib.io.matlab.files import read_mat
from EPStudyLib.io.matlab.v5 import MatlabObject
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.units import required_rate_hz
from EPStudyLib.notices import Notice, doubt, fault, note
from EPStudyLib.progress import Progress
from EPStudyLib.records import ChamberMap, Floats, Ints, MappingStudy, PointSignals, Sites

SURFACE_COLUMNS = {
    "act_bip": ("activation_ms", "bipolar_mv"),
    "uni_imp_frc": ("unipolar_mv", "impedance_ohm", "force_g"),
}
LESION_FIELDS = {
    "duration_s": "time",
    "force_g": "avgForce",
    "temperature_c": "maxTemp",
    "power_w": "maxPower",
    "force_time_gs": "fti",
}

_FORMAT = "OpenEP"
_SYSTEMS = {"carto": "carto", "ensite": "ensite|precision|velocity|navx", "rhythmia": "rhythmia"}
_TELLING_RATES_HZ = {2034.5: "ensite", 2000.0: "ensite", 953.674: "rhythmia"}
_CARTO_SAMPLES = 2500
_RESAVE = (
    "In MATLAB, replace it with a struct that has the fields X (vertices) and Triangulation, and save again."
)


def read_openep(path: Path, options: ReadOptions, progress: Progress) -> MappingStudy:
    progress(0, "Reading the export")
    data = struct_with(read_mat(path), "surface", "electric")
    warnings: list[Notice] = []
    progress(0.8, "Reading the export")
    with parts.consistent_shapes("OpenEP file"):
        frame = _frame(data, options, warnings)
        chamber = _with_points(_chamber(data, frame, warnings), data, frame, options, warnings)
        if not (len(chamber.surface.triangles) or len(chamber.points)):
            raise InputError("The OpenEP file has neither a surface nor points.")
        lesions = _lesions(data, chamber.points, frame, warnings)
    system = frame if frame in _SYSTEMS else ""
    return MappingStudy(_FORMAT, (chamber,), system, lesions, warnings=tuple(warnings))


def _frame(data: dict[str, Any], options: ReadOptions, warnings: list[Notice]) -> str:
    """A key of `TO_RAS`."""
    stated = " ".join(texts(data.get("systemName"))).casefold()
    for frame, pattern in (_SYSTEMS | {"lps": r"\blps\b"}).items():
        if re.search(pattern, stated):
            return frame
    if stated or options.frame == "ras":
        text = f"The mapping system's axes are unknown; {options.frame.upper()} was used. See {{setting}}."
        warnings.append(note("axes_assumed", text, controls.FRAME))
        return options.frame
    rate_hz = scalar(data, "electric.sampleFrequency")
    told = next((name for usual, name in _TELLING_RATES_HZ.items() if abs(rate_hz - usual) < 1), None)
    system = told or "carto"
    text = (
        f"The file names no mapping system; the axes and voltage cut-offs of {parts.SYSTEMS[system]} were "
        "assumed. If that is wrong, set userdata.systemName, or give {setting} ras to keep the coordinates."
    )
    warnings.append(
        (note if told or _has_marks_of_carto(data) else doubt)("system_assumed", text, controls.FRAME)
    )
    return system


def _has_marks_of_carto(data: dict[str, Any]) -> bool:
    """OpenEP's CARTO importer keeps the export's folder, and signals of CARTO's length."""
    return any(texts(data.get("cartoFolder"))) or _CARTO_SAMPLES in numbers(data, "electric.egm").shape[-1:]


def _chamber(data: dict[str, Any], frame: str, warnings: list[Notice]) -> ChamberMap:
    mesh = field(data, "surface.triRep")
    if not numbers(data, "electric.egmX").size:
        refuse_object(mesh, "surface.triRep", _RESAVE)
    if isinstance(mesh, MatlabObject):
        text = (
            f"The surface is a MATLAB object, which only MATLAB can read, so only the points were. {_RESAVE}"
        )
        warnings.append(doubt("no_surface", text))
        return ChamberMap("Map", parts.NO_SURFACE)
    vertices_mm = triples(max(numbers(mesh, "X"), numbers(mesh, "Points"), key=np.size))
    triangles = triples(max(numbers(mesh, "Triangulation"), numbers(mesh, "ConnectivityList"), key=np.size))
    arrays: dict[str, Floats] = {}
    for name, quantities in SURFACE_COLUMNS.items():
        table = numbers(data, f"surface.{name}").astype(float)
        arrays |= zip(quantities, table.T if len(table) == len(vertices_mm) else table, strict=False)
    if not len(triangles):
        warnings.append(doubt("no_surface", "The file has no surface, so only its points can be analysed."))
    return parts.chamber_of("Map", parts.to_ras(vertices_mm, frame), triangles - 1, measured(arrays))


def _with_points(
    chamber: ChamberMap, data: dict[str, Any], frame: str, options: ReadOptions, warnings: list[Notice]
) -> ChamberMap:
    electric = field(data, "electric")
    places = numbers(electric, "egmX")
    positions_mm = parts.to_ras(triples(places if places.size else numbers(electric, "egmSurfX")), frame)
    if not (count := len(positions_mm)):
        return chamber
    rate_hz = _rate_hz(data, frame, options, warnings)
    reference, annotation = (
        column(electric, f"annotations.{n}", count) for n in ("referenceAnnot", "mapAnnot")
    )
    window = _windows(numbers(electric, "annotations.woi"), count)
    delay = annotation - reference
    is_untimed = (np.abs(delay) >= NO_VALUE) | (delay < window[:, 0]) | (delay > window[:, 1])
    values = measured(
        {
            "bipolar_mv": column(electric, "voltages.bipolar", count),
            "unipolar_mv": column(electric, "voltages.unipolar", count),
            "activation_ms": np.where(is_untimed, np.nan, delay) * 1000 / rate_hz,
            "force_g": column(electric, "force.force", count),
        }
    )
    ids, tags = names(field(electric, "names")), labels(field(electric, "tags"))
    points = Sites(
        tuple(ids if len(ids) == count else [""] * count),
        positions_mm,
        values,
        tuple(tags) if len(tags) == count else (),
    )
    bipolar_mv = _traces(electric, "egm", count)
    is_landmark = np.isnan(bipolar_mv).all(axis=(1, 2))
    unused = (column(electric, "include", count) == 0) | (is_landmark & ~is_landmark.all())
    timing = PointSignals(rate_hz, reference * 1000 / rate_hz, window * 1000 / rate_hz)
    signals = _signals(electric, timing, options.signals, warnings) if options.signals else None
    return parts.with_points(chamber, points, signals, unused=unused)


def _rate_hz(data: dict[str, Any], frame: str, options: ReadOptions, warnings: list[Notice]) -> float:
    """OpenEP leaves the rate out for CARTO. Other systems' rates are not 1000 Hz."""
    stated_hz = scalar(data, "electric.sampleFrequency")
    if not math.isnan(stated_hz) or options.rate_hz is not None:
        return required_rate_hz(stated_hz, options, warnings)
    is_carto = frame == "carto" if any(texts(data.get("systemName"))) else _has_marks_of_carto(data)
    if is_carto:
        text = "The file states no sampling rate, so CARTO's 1000 Hz was used. See {setting}."
        warnings.append(note("rate_assumed", text, controls.RATE))
    else:
        text = (
            "The file states no sampling rate, and may not be from CARTO's 1000 Hz. Give it with {setting}."
        )
        withheld = ["activation_ms", *parts.OF_SIGNALS]
        warnings.append(fault("rate_unknown", text, controls.RATE, withholds=withheld))
    return RATE_HZ


def _windows(stored: Floats, count: int) -> Floats:
    """(N, 2); one window may stand for all."""
    if stored.size == 2:
        return np.tile(stored.ravel(), (count, 1)).astype(float)
    if not stored.size:
        return np.full((count, 2), np.nan)
    return (stored if len(stored) == count else stored.T).reshape(count, 2).astype(float)


def _traces(electric: Any, name: str, count: int) -> Floats:
    """(N, channels, S), whichever axes of length one were dropped."""
    stored = numbers(electric, name)
    if not stored.size:
        return np.empty((count, 0, 0))
    if count == 1 and len(stored) > 1:
        stored = stored[None]
    if len(stored) != count:
        raise InputError(f"electric.{name} has {len(stored)} rows for {count} points.")
    return np.atleast_3d(stored).transpose(0, 2, 1)


def _signals(
    electric: Any, timing: PointSignals, kinds: frozenset[str], warnings: list[Notice]
) -> PointSignals:
    count = len(timing.reference_ms)
    fields = {"bipolar": "egm", "unipolar": "egmUni", "ecg": "ecg"}
    found = {kind: traces for kind in kinds if (traces := _traces(electric, fields[kind], count)).size}
    if len({traces.shape[2] for traces in found.values()}) > 1:
        text = "The signals differ in length; those unlike the bipoles were left out."
        warnings.append(doubt("signals_lost", text))
        samples = found[min(found)].shape[2]
        found = {kind: traces for kind, traces in found.items() if traces.shape[2] == samples}
    ecg_mv, ecg_rows = None, None
    if "ecg" in found:
        beats, rows = _distinct_beats(found["ecg"])
        if len(beats):
            ecg_mv = parts.twelve_leads(beats, names(field(electric, "ecgNames")), warnings)
        ecg_rows = None if ecg_mv is None else rows
    bipolar_mv, unipolar_mv = (found[k][:, 0] if k in found else None for k in ("bipolar", "unipolar"))
    return replace(timing, bipolar_mv=bipolar_mv, unipolar_mv=unipolar_mv, ecg_mv=ecg_mv, ecg_rows=ecg_rows)


def _distinct_beats(ecg_mv: Floats) -> tuple[Floats, Ints]:
    """The file repeats a beat's ECG for every point that was taken on it."""
    seen: dict[bytes, int] = {}
    firsts, rows = list[int](), np.full(len(ecg_mv), -1)
    for point, leads_mv in enumerate(ecg_mv):
        if not np.isnan(leads_mv).all():
            rows[point] = seen.setdefault(hashlib.sha256(leads_mv.tobytes()).digest(), len(seen))
            if len(seen) > len(firsts):
                firsts.append(point)
    return ecg_mv[firsts], rows


def _lesions(data: dict[str, Any], points: Sites, frame: str, warnings: list[Notice]) -> Sites:
    tags = field(data, "rfindex.tag")
    positions_mm = parts.to_ras(triples(numbers(tags, "X")), frame)
    count = len(positions_mm)
    if not count and isinstance(tags, MatlabObject | dict | list) and tags:
        warnings.append(
            doubt("lesions_lost", "The file has ablation tags whose positions could not be read.")
        )
    values = {name: column(tags, key, count) for name, key in LESION_FIELDS.items()}
    tagged = parts.tagged_as_ablation(points)
    listed = {tuple(place) for place in positions_mm.round(2).tolist()}
    if all(tuple(place) in listed for place in tagged.positions_mm.round(2).tolist()):
        tagged = Sites()
    return parts.tidy_sites(parts.joined_sites([Sites(("",) * count, positions_mm, values), tagged]))
