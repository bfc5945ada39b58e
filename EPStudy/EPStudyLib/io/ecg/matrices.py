"""Signals and meshes among the variables of a .mat or .npz file, as in the EDGAR repository."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.io.ecg.assembly import assemble_recording
from EPStudyLib.io.ecg.unlabelled import FEW_CHANNELS, assumed_names, channels_first, in_millivolts
from EPStudyLib.io.mapping.parts import MOST_SIGNAL_BYTES, facing_outward
from EPStudyLib.io.matlab.fields import triples
from EPStudyLib.io.matlab.files import read_mat
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.refusals import library_errors
from EPStudyLib.io.tables import column_key
from EPStudyLib.io.text import number
from EPStudyLib.io.units import mv_per_unit, required_rate_hz
from EPStudyLib.notices import Notice, doubt, note
from EPStudyLib.progress import Progress
from EPStudyLib.records import Array, ChamberMap, MappingStudy, Recording, Surface
from EPStudyLib.records.arrays import LPS_TO_RAS
from EPStudyLib.signals.leads import standard_name

_SIGNAL_NAMES = ("potvals", "signalsmv", "samplesmv", "signals", "signal", "pots", "lichaampots")
_NOT_SIGNALS = re.compile(r"nodes?$|faces?$|^pts$|^fac$|xyz|^forw|^lead(info|s)$|^time")
_RATE_NAMES = (
    "samplefrequency",
    "ratehz",
    "fs",
    "samplingrate",
    "samplerate",
    "sampfreq",
    "freq",
    "sfreq",
    "srate",
)
_LABEL_NAMES = ("channelnames", "names", "leadnames", "leads", "labels", "channels", "signame", "desc")
_LEAST_SAMPLES = 20
_DEEPEST = 4
_SAME_BEATS = 0.5  # Slopes of different recordings do not correlate at all.
_FIELD_PAIRS = (("node", "face"), ("pts", "fac"))  # Of a mesh, in a struct of any name.


@dataclass(frozen=True)
class _Candidate:
    """A matrix, and the fields beside and above it by `column_key`."""

    name: str
    matrix: Array
    context: Mapping[str, Any]

    def field(self, *keys: str) -> Any:
        return next((self.context[key] for key in keys if key in self.context), None)


def read_mat_file(path: Path, options: ReadOptions, progress: Progress) -> Recording | MappingStudy:
    variables = read_mat(path)
    if _meshes_in(variables) and not any(_candidates(variables, {})):
        return _edgar_map(variables, options)
    return _recording(variables, "MATLAB signals", options)


def read_npz(path: Path, options: ReadOptions, progress: Progress) -> Recording:
    variables = {name: v.tolist() if v.dtype.kind == "U" else v for name, v in read_arrays(path).items()}
    return _recording(variables, "NPZ signals", options)


def read_npy(path: Path, options: ReadOptions, progress: Progress) -> Recording:
    with library_errors("NPY"):
        matrix = np.array(np.load(path, mmap_mode="r", allow_pickle=False)).squeeze()
    return _recording({"signals": matrix}, "NPY signals", options)


def _gathered(variables: Mapping[str, Any]) -> Mapping[str, Any]:
    """With a header's fields at the top, and with one matrix for leads that have a variable each."""
    header = next((own for name, own in variables.items() if name.casefold() in ("header", "heasig")), None)
    variables = {**(header if isinstance(header, dict) else {}), **variables}
    leads = {n: own.ravel() for n, own in variables.items() if standard_name(n) and _could_be_signals(own)}
    if len(leads) < 2 or len(set(map(len, leads.values()))) > 1:
        return variables
    rest = {name: own for name, own in variables.items() if name not in leads}
    return rest | {"signals": np.array(list(leads.values())), "channel_names": list(leads)}


def _recording(variables: Mapping[str, Any], format: str, options: ReadOptions) -> Recording:
    variables = _gathered(variables)
    warnings: list[Notice] = []
    chosen = _choose(list(_candidates(variables, {})), options, warnings)
    rate_hz = required_rate_hz(_scalar(chosen.field(*_RATE_NAMES)), options, warnings)
    labels, unit = chosen.field(*_LABEL_NAMES), chosen.field("unit", "units")
    unit = (
        unit[0] if isinstance(unit, list) and unit and all(own == unit[0] for own in map(str, unit)) else unit
    )
    labels = labels if isinstance(labels, list) and all(isinstance(label, str) for label in labels) else []
    counts = (options.channel_count, len(labels), _scalar(chosen.field("numleads")))
    count = next((int(count) for count in counts if count in chosen.matrix.shape and count), None)
    if count is None and chosen.name.endswith("potvals") and min(chosen.matrix.shape) > FEW_CHANNELS:
        count = len(chosen.matrix)  # EDGAR's convention.
    samples = channels_first(chosen.matrix, count, warnings)
    if samples.shape[1] < _LEAST_SAMPLES:
        cause = (
            f"{chosen.name!r} has {samples.shape[1]} values for each channel, so it holds maps, not signals."
        )
        raise InputError(cause, remedy="Give the file of potentials.")
    stated = 1.0 if chosen.name.endswith("_mv") else mv_per_unit(unit) if isinstance(unit, str) else None
    names = labels if len(labels) == len(samples) else assumed_names(samples, warnings)
    samples_mv = in_millivolts(samples, stated, options, warnings, names)
    bad = _bad_channels(chosen, len(samples))
    return assemble_recording(samples_mv, rate_hz, names, format, warnings=warnings, bad_channels=bad)


def _candidates(
    struct: Mapping[str, Any], above: Mapping[str, Any], prefix: str = ""
) -> Iterator[_Candidate]:
    context = {**above, **{column_key(name): value for name, value in struct.items()}}
    for name, value in struct.items():
        if isinstance(value, dict) and prefix.count(".") < _DEEPEST:
            yield from _candidates(value, context, f"{prefix}{name}.")
        elif _could_be_signals(value) and not _NOT_SIGNALS.search(name.casefold()):
            yield _Candidate(prefix + name, np.atleast_2d(value), context)


def _could_be_signals(value: Any) -> bool:
    is_matrix = isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.ndim in (1, 2)
    return is_matrix and value.size > 0 and max(value.shape) >= _LEAST_SAMPLES


def _choose(candidates: list[_Candidate], options: ReadOptions, warnings: list[Notice]) -> _Candidate:
    if not candidates:
        raise InputError("None of its variables holds signals.", remedy="Save a matrix named potvals.")

    def preference(candidate: _Candidate) -> tuple[bool, bool, bool, int]:
        leaf = candidate.name.rpartition(".")[2]
        is_asked_for = options.map_name in (candidate.name, leaf)
        fits = options.channel_count in candidate.matrix.shape and min(candidate.matrix.shape) > 1
        return is_asked_for, fits, column_key(leaf) in _SIGNAL_NAMES, candidate.matrix.size

    chosen = max(candidates, key=preference)
    others = [c for c in candidates if c is not chosen and c.matrix.size > chosen.matrix.size / 10]
    if not others or preference(chosen)[0]:
        return chosen
    rivals = [
        c
        for c in others
        if preference(c)[:3] == preference(chosen)[:3] and not _is_version_of(c.matrix, chosen.matrix)
    ]
    if alike := [c.name for c in rivals if min(c.matrix.shape) == min(chosen.matrix.shape)]:
        cause = f"It holds several recordings: {', '.join([chosen.name, *alike][:8])}."
        raise InputError(cause, None, "Choose one with {setting}, or save it alone.", controls.MAP)
    listing = ", ".join(c.name for c in others[:8])
    text = f"The variable {chosen.name!r} was read. For another, set {{setting}}: {listing}."
    warnings.append((doubt if rivals else note)("variable_chosen", text, controls.MAP))
    return chosen


def _is_version_of(one: Array, other: Array) -> bool:
    """Whether both hold the same beats, as a recording does before and after filtering."""
    if one.shape != other.shape:
        return False
    steps = [
        np.nan_to_num(np.diff(own.astype(float), axis=int(np.argmax(own.shape)))).ravel()
        for own in (one, other)
    ]
    with np.errstate(all="ignore"):
        return bool(np.corrcoef(steps)[0, 1] > _SAME_BEATS)


def _scalar(value: Any) -> float | None:
    """A number, or the one that starts a text such as "2048 Hz"."""
    if isinstance(value, str):
        return number(value.casefold().removesuffix("hz"))
    is_number = isinstance(value, np.ndarray) and value.size == 1 and value.dtype.kind in "fiu"
    return float(value.item()) if is_number else None


def _bad_channels(chosen: _Candidate, count: int) -> list[int]:
    listed, flags = chosen.field("badleads", "exclleads"), chosen.field("leadinfo")
    bad = np.zeros(count, bool)
    if isinstance(listed, np.ndarray) and listed.size and 1 <= listed.min() <= listed.max() <= count:
        bad[listed.ravel().astype(int) - 1] = True
    if isinstance(flags, np.ndarray) and flags.size == count:
        bad |= flags.ravel() % 2 == 1  # Only the lowest bit marks a bad lead.
    return np.flatnonzero(bad).tolist()


def read_edgar_mesh(path: Path, options: ReadOptions, progress: Progress) -> MappingStudy:
    return _edgar_map(read_mat(path), options)


def _meshes_in(struct: Mapping[str, Any], name: str = "Surface") -> dict[str, tuple[Array, Array]]:
    found = {}
    for nodes, faces in _FIELD_PAIRS:
        if isinstance(struct.get(nodes), np.ndarray) and isinstance(struct.get(faces), np.ndarray):
            found[name] = (struct[nodes], struct[faces])
    for field, value in struct.items():
        if isinstance(value, dict):
            found |= _meshes_in(value, field)
    return found


def _edgar_map(variables: Mapping[str, Any], options: ReadOptions) -> MappingStudy:
    meshes = _meshes_in(variables)
    if not meshes:
        raise InputError("None of its variables is a mesh.", remedy="Save a struct with node and face.")
    maps = tuple(ChamberMap(name, _surface(*mesh, options.frame)) for name, mesh in meshes.items())
    return MappingStudy("EDGAR mesh", maps)


def _surface(nodes: Array, faces: Array, frame: str) -> Surface:
    vertices_mm, corners = triples(nodes), triples(faces) - 1
    if not len(corners):
        raise InputError("The mesh has no faces.", remedy="Save a struct with node and face.")
    if not np.isfinite(vertices_mm).all() or not np.all((corners >= 0) & (corners < len(vertices_mm))):
        raise InputError("The mesh has faces with no nodes.", remedy="Faces must count nodes from 1.")
    surface = facing_outward(Surface(vertices_mm, corners.astype(np.int64)))
    return surface.transformed(LPS_TO_RAS) if frame == "lps" else surface


def read_arrays(path: Path) -> dict[str, Array]:
    """Of an NPZ file, without running any pickle in it."""
    with library_errors("NPZ"), np.load(path, allow_pickle=False) as stored:
        if sum(member.file_size for member in stored.zip.infolist()) > MOST_SIGNAL_BYTES:
            cause = f"It expands to more than {MOST_SIGNAL_BYTES >> 30} GiB."
            raise InputError(cause, remedy="Save fewer or shorter signals.")
        try:
            return {name: np.asarray(array) for name, array in stored.items()}
        except ValueError as error:
            if "allow_pickle" not in str(error):
                raise
            remedy = "Save numbers and text only; for names, use np.array(names, str)."
            raise InputError("It holds Python objects, which are not safe to load.", remedy=remedy) from error
