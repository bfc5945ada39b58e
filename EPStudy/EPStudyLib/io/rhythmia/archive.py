"""Rhythmia's study archive: surfaces, maps, points and ablation tags."""

import math
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial import KDTree

from EPStudyLib.errors import InputError
from EPStudyLib.io.mapping import parts
from EPStudyLib.io.options import QUANTITIES, ReadOptions
from EPStudyLib.io.rhythmia.container import Container
from EPStudyLib.io.rhythmia.signals import RATE_HZ, Beats, read_signals
from EPStudyLib.io.sniffing import Glimpse
from EPStudyLib.io.sniffing_maps import rhythmia_archives
from EPStudyLib.io.text import number, numbered_repeats
from EPStudyLib.notices import Notice, doubt, fault, note
from EPStudyLib.progress import Progress, portion
from EPStudyLib.records import Array, ChamberMap, Floats, MappingStudy, Sites, transform_points
from EPStudyLib.records.findings import CUTOFFS

_FORMAT, _SYSTEM = "Rhythmia study archive", "rhythmia"
_SAMPLE_MS = 1000 / RATE_HZ
_POINT_COLUMNS = 28
_TAG_REACH_MM = 5.0
_CLEARLY_NEARER_MM = 0.5
_POINT_BLOCK = re.compile(r"surfelec_(\w+?)_all\.dat$")
_KINDS = {"unipolar": r"uni|^u$", "bipolar": r"^b$|^bi|bipol"}
_LESION_VALUES = {
    "duration_s": "Duration",
    "force_time_gs": "FTI",
    "power_w": "GeneratorMedianPower",
    "temperature_c": "GeneratorTemperatureMax",
    "impedance_ohm": "GeneratorImpedanceBase",
    "least_impedance_ohm": "GeneratorImpedanceMin",
    "local_impedance_ohm": "DirectSenseImpedanceBase",
    "least_local_impedance_ohm": "DirectSenseImpedanceMin",
}
_LOWEST_LOG_UV = math.log(10) - 1e-3  # The system's scale starts at 10 µV. Less marks no value.


@dataclass(eq=False)
class _Map:
    """One `EngineOutput` of an `Anatomy`, or the anatomy itself if it has none."""

    anatomy: Element
    output: Element
    transform: Floats
    chamber: ChamberMap
    warnings: list[Notice]
    tables: list[Array] = field(default_factory=list)

    def placed(self, positions_mm: Array) -> Floats:
        return parts.to_ras(transform_points(self.transform, positions_mm), _SYSTEM)


def read_archive(path: Path, options: ReadOptions, progress: Progress) -> MappingStudy:
    """`path` is any part of the archive, or the folder that holds it."""
    if len(firsts := rhythmia_archives(Glimpse(path))) != 1:
        raise InputError(f"It holds {len(firsts)} Rhythmia studies.", path, "Give the .000 file of one.")
    container = Container(firsts[0], portion(progress, 0, 0.9))
    with parts.consistent_shapes(_FORMAT):
        maps = [m for anatomy in container.root.iter("Anatomy") for m in _maps(container, anatomy)]
        if not maps:
            raise InputError("The study archive holds no surface.", remedy="Export a study that has a map.")
        for block in container.root.iter("inlinedbin"):
            if found := _POINT_BLOCK.search(block.get("fname", "")):
                table = container.array(block, "<f8", _POINT_COLUMNS)
                _owner(block, found[1], table, maps).tables.append(table)
        for one, name in zip(maps, numbered_repeats(m.chamber.name for m in maps), strict=True):
            one.chamber = replace(one.chamber, name=name)
        labels = _annotations(container, "AnnotationPoint", {})
        chosen = parts.chosen_maps({m.chamber.name: sum(map(len, m.tables)) for m in maps}, options)
        chambers = tuple(
            _with_points(one, container, options.signals if one.chamber.name in chosen else frozenset())
            for one in maps
        )
        lesions = parts.joined_sites(
            [_annotations(container, "AutoAnnotationPoint", _LESION_VALUES), parts.tagged_as_ablation(labels)]
        )
        chambers = tuple(_with_labels(chamber, labels) for chamber in chambers)
        named = parts.labelled(chambers, ["".join(own) for own in labels.tags], labels.positions_mm)
    return MappingStudy(_FORMAT, tuple(named), _SYSTEM, parts.tidy_sites(lesions))


def _property(element: Element, name: str) -> str:
    holders = [holder for holder in (element.find("Properties"), element) if holder is not None]
    return next(filter(None, ((h.findtext(name) or h.get(name, "")).strip() for h in holders)), "")


def _listed_numbers(container: Container, element: Element, name: str) -> Floats:
    """A short list of numbers, whether it is written as text or as a block."""
    words = re.split(r"[\s,;]+", _property(element, name).strip("[]() "))
    stored = container.array(element.find(name), "<f4", 1).ravel()
    return stored.astype(float) if stored.size else np.array([number(word) for word in words if word])


def _maps(container: Container, anatomy: Element) -> list[_Map]:
    vertices_mm = container.array(anatomy.find("Mesh/vertices"), "<f4", 6)[:, :3].astype(float)
    triangles = container.array(anatomy.find("Mesh/triangles"), "<i4", 3)
    if not len(triangles):
        return []
    label = _property(anatomy, "Label") or "Map"
    entries = _listed_numbers(container, anatomy, "Transform")
    transform = entries.reshape(4, 4).T if entries.size else np.eye(4)
    text = (
        "The map has a transform, which was applied to its surface. Check the places of the ablation sites."
    )
    moved = [] if np.allclose(transform, np.eye(4)) else [doubt("transform_applied", text)]
    vertices_mm = parts.to_ras(transform_points(transform, vertices_mm), _SYSTEM)
    outputs, maps = list(anatomy.iter("EngineOutput")), []
    for output in outputs or [anatomy]:
        name = (_property(output, "Label") if len(outputs) > 1 else "") or label
        warnings = list(moved)
        chamber = parts.chamber_of(name, vertices_mm, triangles, _arrays(container, output, warnings))
        maps.append(_Map(anatomy, output, transform, chamber, warnings))
    return maps


def _arrays(container: Container, output: Element, warnings: list[Notice]) -> dict[str, Floats]:
    arrays = {}
    for element in [*output.iter("Voltage"), *output.iter("Activation")]:
        values = container.array(element.find("values"), "<f4", 1).ravel().astype(float)
        source = _property(element, "SrcEgmType")
        kind = next((k for k in _KINDS if re.search(_KINDS[k], source, re.I)), None)
        if kind is None:
            kind = "rhythmia_" + re.sub(r"\W", "_", source.casefold())
            text = f"Values of signal type {source!r} are not known to be bipolar or unipolar."
            warnings.append(note("quantity_unknown", text))
        if element.tag == "Voltage":
            arrays[f"{kind}_mv"] = _voltage_mv(values)
        else:
            name = "activation_ms" if kind == "bipolar" else f"{kind}_activation_ms"
            arrays[name] = _activation_ms(values, output, warnings)
    return arrays


def _voltage_mv(log_uv: Floats) -> Floats:
    return np.where(log_uv >= _LOWEST_LOG_UV, np.exp(log_uv) / 1000, np.nan)


def _activation_ms(samples: Floats, output: Element, warnings: list[Notice]) -> Floats:
    offset_ms = number(_property(output, "BeatOffset"))
    if math.isnan(offset_ms):
        text = "The map states no beat offset, so its activation times count from the window's start."
        warnings.append(doubt("times_from_window", text))
        offset_ms = 0.0
    return (samples + math.floor(offset_ms / _SAMPLE_MS + 0.5)) * _SAMPLE_MS


def _owner(block: Element, key: str, table: Array, maps: list[_Map]) -> _Map:
    """The map that holds the block or quotes its key; failing that, the one that its points lie on."""
    holding = [m for m in maps if block in m.output.iter("inlinedbin")]
    holding = holding or [m for m in maps if block in m.anatomy.iter("inlinedbin")] or maps
    candidates = [m for m in holding if _quotes(m.output, key)] or holding
    if len(candidates) == 1 or not len(table):
        return candidates[0]
    gaps_mm = {
        m: round(parts.distance_mm(m.chamber.surface, m.placed(table[:, 21:24])), 1) for m in candidates
    }
    owner, rival, *_ = sorted(candidates, key=lambda m: (gaps_mm[m], len(m.tables)))
    if gaps_mm[rival] > gaps_mm[owner] + _CLEARLY_NEARER_MM:
        owner.warnings.append(note("points_matched", "The points were matched to this map by its surface."))
        return owner
    text = (
        "The archive does not say whose these points are, and they lie as well on another map. "
        "Export the map alone, or accept this if the points are its own."
    )
    withheld = [*QUANTITIES, CUTOFFS, *parts.OF_SIGNALS]
    owner.warnings.append(fault("points_owner_unknown", text, withholds=withheld, can_be_overruled=True))
    return owner


def _quotes(output: Element, key: str) -> bool:
    texts = (text for element in output.iter() for text in (element.text or "", *element.attrib.values()))
    return any(text.strip().casefold().removeprefix("0x") == key.casefold() for text in texts)


def _with_points(one: _Map, container: Container, kinds: frozenset[str]) -> ChamberMap:
    warnings = one.warnings
    table = np.vstack([np.empty((0, _POINT_COLUMNS)), *one.tables])
    if not len(table):
        return parts.noted(one.chamber, warnings)
    values = {
        "bipolar_mv": _voltage_mv(table[:, 12]),
        "unipolar_mv": _voltage_mv(table[:, 11]),
        "activation_ms": _activation_ms(table[:, 8] - 1, one.output, warnings),
        "unipolar_activation_ms": _activation_ms(table[:, 7] - 1, one.output, warnings),
    }
    # Whether a transform applies to points is not known, but they must lie on their surface.
    moved_mm, unmoved_mm = one.placed(table[:, 21:24]), parts.to_ras(table[:, 21:24], _SYSTEM)
    surface = one.chamber.surface
    is_moved = parts.distance_mm(surface, moved_mm) <= parts.distance_mm(surface, unmoved_mm)
    positions_mm = one.placed(table[:, 1:4]) if is_moved else parts.to_ras(table[:, 1:4], _SYSTEM)
    points = Sites(tuple(str(row + 1) for row in range(len(table))), positions_mm, values)
    if blank := np.count_nonzero(np.isnan(values["bipolar_mv"]) & (table[:, 27] != 0)):
        warnings.append(note("values_missing", f"{blank} points store no bipolar voltage."))
    offset_ms, duration_ms = (number(_property(one.output, name)) for name in ("BeatOffset", "BeatDuration"))
    beats = Beats(
        np.nan_to_num(table[:, 0]),
        np.nan_to_num(table[:, 6], nan=-1).astype(int),
        {kind: np.where(table[:, 27] != 0, values[f"{kind}_mv"], np.nan) for kind in _KINDS},
        (offset_ms, offset_ms + duration_ms),
    )
    signals = read_signals(container, beats, kinds, warnings) if kinds else None
    return parts.with_points(parts.noted(one.chamber, warnings), points, signals, unused=table[:, 27] == 0)


def _annotations(container: Container, tag: str, columns: dict[str, str]) -> Sites:
    elements = list(container.root.iter(tag))
    places = [_listed_numbers(container, element, "xyz") for element in elements]
    of_set = {e: _property(own, "Label") for own in container.root.iter(f"{tag}Set") for e in own.iter(tag)}
    labels = [_property(e, "OverrideLabel") or _property(e, "Label") or of_set.get(e) for e in elements]
    return Sites(
        tuple(_property(e, "SequenceNumber") or f"Tag {row}" for row, e in enumerate(elements, 1)),
        parts.to_ras(parts.as_positions(places), _SYSTEM),
        {name: np.array([number(_property(e, key)) for e in elements]) for name, key in columns.items()},
        tuple((label,) if label else () for label in labels),
    )


def _with_labels(chamber: ChamberMap, labels: Sites) -> ChamberMap:
    """The operator's tags belong to the study. Each is put on the map's nearest point, if that is close."""
    points, labels = chamber.points, parts.tidy_sites(labels)
    if not (len(points) and labels.tags):
        return chamber
    tags = list(points.tags or [()] * len(points))
    for label, distance_mm, row in zip(
        labels.tags, *KDTree(points.positions_mm).query(labels.positions_mm), strict=True
    ):
        if distance_mm <= _TAG_REACH_MM:
            tags[row] += label
    return replace(chamber, points=replace(points, tags=tuple(tags)))
