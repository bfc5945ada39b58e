"""Rhythmia's MATLAB export: one map, with signals for each point and an ECG for each beat."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.mapping import parts
from EPStudyLib.io.matlab.fields import (
    field,
    names,
    numbers,
    refuse_object,
    scalar,
    struct_with,
    structs,
    texts,
    triples,
)
from EPStudyLib.io.matlab.files import read_mat
from EPStudyLib.io.options import LESIONS, ReadOptions
from EPStudyLib.io.rhythmia.signals import amplitudes_agree
from EPStudyLib.io.units import required_rate_hz
from EPStudyLib.notices import Notice, doubt, fault, note
from EPStudyLib.progress import Progress
from EPStudyLib.records import ChamberMap, Floats, Ints, MappingStudy, PointSignals, Sites
from EPStudyLib.records.findings import CUTOFFS

_FORMAT, _SYSTEM = "Rhythmia MATLAB export", "rhythmia"
_VALUES = {
    "bipolar_mv": "voltage.bipolar_mV",
    "unipolar_mv": "voltage.unipolar_mV",
    "activation_ms": "activation.bipolar_ms",
    "unipolar_activation_ms": "activation.unipolar_ms",
}
_WINDOW = ("firstSample", "lastSample", "timingReferenceSample")
_ASSUMPTIONS = (
    note(
        "axes_assumed",
        "Rhythmia's MATLAB export states no axes; right, superior, posterior were assumed, as in its study "
        "archive.",
    ),
    note(
        "lesions_not_read",
        "Ablation sites are not read from Rhythmia's MATLAB export, so no segment is marked as ablated. "
        "Give them with {setting}.",
        LESIONS,
    ),
)
_MOST_CUT_OUT = 0.35  # Of the vertices. Beyond it, the smaller part may as well be the wall.

_Structs = list[dict[str, Any]]


def read_matlab_export(path: Path, options: ReadOptions, progress: Progress) -> MappingStudy:
    """The map is not named after the file, which may name the patient."""
    progress(0, "Reading the export")
    data, warnings = struct_with(read_mat(path), "anatomy"), list(_ASSUMPTIONS)
    progress(0.8, "Reading the export")
    with parts.consistent_shapes(_FORMAT):
        chamber = _with_cutouts(_chamber(data), numbers(data, "maps.cutoutMask").ravel(), warnings)
        points = structs(field(data, "surfaceElectrodes"))
        signals = _signals(data, points, options, warnings) if points and options.signals else None
        chamber = parts.with_points(chamber, _sites(points), signals)
    return MappingStudy(_FORMAT, (chamber,), _SYSTEM, warnings=tuple(warnings))


def _chamber(data: dict[str, Any]) -> ChamberMap:
    remedy = "In MATLAB, replace it with a struct that has the fields vertices_mm and faces, and save again."
    refuse_object(field(data, "anatomy.faces"), "data.anatomy", remedy)
    vertices_mm = parts.to_ras(triples(numbers(data, "anatomy.vertices_mm"), by_column=True), _SYSTEM)
    triangles = triples(numbers(data, "anatomy.faces")) - 1
    if not len(triangles):
        raise InputError("The export has no surface.", remedy="Export the map with its anatomy.")
    arrays = {name: numbers(data, f"maps.{path}").astype(float) for name, path in _VALUES.items()}
    return parts.chamber_of("Map", vertices_mm, triangles, arrays)


def _with_cutouts(chamber: ChamberMap, mask: Floats, warnings: list[Notice]) -> ChamberMap:
    """Which value marks a cut-out is not known, but valves are the smaller part of a chamber."""
    surface, marked = chamber.surface, np.nan_to_num(mask) != 0
    if marked.all() or not marked.any():
        return chamber
    if len(mask) != len(surface.vertices_mm):
        text = "The mask of cut-outs does not fit the surface, so valves are not cut out."
        warnings.append(doubt("cutouts_damaged", text))
        return chamber
    if marked.mean() > 0.5:
        marked = ~marked
    hidden = marked[surface.triangles].all(axis=1)
    text = f"The smaller part of the cut-out mask ({marked.mean():.0%} of the vertices) was hidden."
    if marked.mean() > _MOST_CUT_OUT:
        text += " It is so large that it may be the wall itself. Look at the surface before you accept this."
        warnings.append(fault("cutouts_unsure", text, withholds=[CUTOFFS], can_be_overruled=True))
    else:
        warnings.append(note("cutouts_hidden", text))
    visible = replace(surface, triangles=surface.triangles[~hidden])
    return replace(chamber, surface=visible, cutouts=np.vstack([surface.triangles[hidden], chamber.cutouts]))


def _sites(points: _Structs) -> Sites:
    places = [numbers(point, "surfaceLocation_mm").ravel() for point in points]
    paths = _VALUES | {"projection_distance_mm": "projectedDistance_mm"}
    return Sites(
        tuple(str(number + 1) for number in range(len(points))),
        parts.to_ras(parts.as_positions(places), _SYSTEM),
        {name: np.array([scalar(point, path) for point in points]) for name, path in paths.items()},
        tuple(tuple(texts([point.get("tags"), point.get("tag")])) for point in points),
    )


def _signals(
    data: dict[str, Any], points: _Structs, options: ReadOptions, warnings: list[Notice]
) -> PointSignals | None:
    beats = structs(field(data, "beats"))
    rows = _beat_rows(points, beats)
    beats_and_none = [*beats, {}]
    windows = np.array(
        [[scalar(b, f"mappingSettings.window.{n}") - 1 for n in _WINDOW] for b in beats_and_none]
    )
    traces = {
        kind: [
            _trace(p, beats_and_none[r], kind, windows[r], warnings)
            for p, r in zip(points, rows, strict=True)
        ]
        for kind in options.signals - {"ecg"}
    }
    ecgs = [_ecg(beat, warnings) if "ecg" in options.signals else None for beat in beats]
    lengths = [len(trace) for kind in traces.values() for trace in kind]
    samples = max([0, *lengths, *(ecg.shape[1] for ecg in ecgs if ecg is not None)])
    if not samples:
        return None
    rate_hz = required_rate_hz(scalar(data, "sampleFrequency_Hz"), options, warnings)
    times_ms = windows[rows] * 1000 / rate_hz
    if untimed := np.isnan(times_ms).any(axis=1).sum():
        text = f"{untimed} of {len(points)} points have no beat, and so no window of interest."
        warnings.append(parts.loss("signals_lost", text, untimed, len(points)))
    recorded = [parts.stacked(list(ecg), samples) for ecg in ecgs if ecg is not None]
    has_ecg = np.array([*(ecg is not None for ecg in ecgs), False])
    matrices = {kind: parts.stacked(found, samples) for kind, found in traces.items()}
    return PointSignals(
        rate_hz,
        reference_ms=times_ms[:, 2],
        window_ms=times_ms[:, :2] - times_ms[:, 2:],
        bipolar_mv=matrices.get("bipolar"),
        unipolar_mv=matrices.get("unipolar"),
        ecg_mv=np.array(recorded) if recorded else None,
        ecg_rows=np.where(has_ecg, np.cumsum(has_ecg) - 1, -1)[rows] if recorded else None,
    )


def _beat_rows(points: _Structs, beats: _Structs) -> Ints:
    """Each point's place in `beats`, or -1. Its `beat` is a beat's number, unless only places fit."""
    wanted = [scalar(point, "beat") for point in points]
    by_number = {scalar(beat, "number"): row for row, beat in enumerate(beats)}
    by_place = {float(row + 1): row for row in range(len(beats))}
    lookups = (np.array([lookup.get(beat, -1) for beat in wanted]) for lookup in (by_number, by_place))
    return max(lookups, key=lambda rows: np.sum(rows >= 0))


def _by_channel(beat: dict[str, Any], path: str) -> Floats:
    """(channels, S). The list of names tells the orientation, or else the longer axis is time."""
    samples, count = numbers(beat, f"{path}.samples_mV"), len(names(field(beat, f"{path}.channels")))
    rows, columns = samples.shape
    return samples.T if columns == count or (rows != count and rows >= columns) else samples


def _trace(
    point: dict[str, Any], beat: dict[str, Any], kind: str, window: Floats, warnings: list[Notice]
) -> Floats:
    """The point's signal on its beat's time axis, to which the window refers."""
    own = numbers(point, f"mappingSignals.{kind}.samples_mV").ravel()
    channels = _by_channel(beat, f"mappingSignals.{kind}")
    samples = channels.shape[1] or _by_channel(beat, "referenceSignals.ECG.unipolar").shape[1]
    if len(own) and samples in (0, len(own)):
        return own
    if len(own) == window[1] - window[0] + 1 and 0 <= window[0] < samples:
        return np.concatenate([np.full(int(window[0]), np.nan), own])
    if 1 <= (electrode := scalar(point, f"electrode.{kind}")) <= len(channels) and 0 <= window[0] < window[1]:
        # That channels count from 1 is a guess, which the stored voltage must bear out.
        trace = channels[int(electrode) - 1]
        inside = trace[int(window[0]) : int(window[1]) + 1]
        if len(inside) and amplitudes_agree(np.ptp(inside), scalar(point, _VALUES[f"{kind}_mv"])):
            return trace
    if len(own) or len(channels):
        text = (
            f"Some points' {kind} signals could not be timed or matched to their voltage, and were left out."
        )
        warnings.append(doubt("signals_lost", text))
    return np.empty(0)


def _ecg(beat: dict[str, Any], warnings: list[Notice]) -> Floats | None:
    path = "referenceSignals.ECG.unipolar"
    channels, leads = _by_channel(beat, path), names(field(beat, f"{path}.channels"))
    if not channels.size:
        return None
    found: list[Notice] = []
    ecg_mv = parts.twelve_leads(channels[None], leads, found)
    # The first beat that gives a notice speaks for the rest.
    warnings += [notice for notice in found if all(seen.code != notice.code for seen in warnings)]
    return None if ecg_mv is None else ecg_mv[0]
