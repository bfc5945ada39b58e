"""One map as OpenEP's `userdata`, in a v5 MAT file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat
from scipy.spatial import KDTree

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.meshes.regions import rim_edges
from EPStudyLib.io.mapping.parts import TO_RAS, UNUSED_TAG
from EPStudyLib.io.openep.reader import LESION_FIELDS, SURFACE_COLUMNS
from EPStudyLib.records import STANDARD_LEADS, Array, ChamberMap, Floats, MappingStudy, PointSignals, Surface

_EMPTY = np.empty((0, 0))
_MOST_SIGNAL_BYTES = 2**31 - 2**27


def write_openep(study: MappingStudy, path: Path | str, *, map_name: str | None = None) -> None:
    """In the axes of the study's mapping system, or in LPS if that is unknown. Cut-outs are left open."""
    chamber, rotation = study.map_named(map_name), TO_RAS[study.system or "lps"]
    userdata = {
        "systemName": study.system or "EPMapping (LPS)",
        "cartoFolder": "",
        "notes": _cells(["Written by EPMapping."]),
        "surface": _surface(chamber.surface, rotation),
        "electric": _electric(chamber, rotation),
        "rf": _EMPTY,
    }
    if len(lesions := study.lesions):
        tags = {key: _table(lesions.values, [name], len(lesions)) for name, key in LESION_FIELDS.items()}
        userdata["rfindex"] = {"tag": {"X": lesions.positions_mm @ rotation} | tags}
    with Path(path).open("wb") as file:
        savemat(file, {"userdata": userdata}, do_compression=True, oned_as="column")


def _cells(items: Sequence[Any]) -> Array:
    cells = np.empty((len(items), 1), object)
    for row, item in enumerate(items):
        cells[row, 0] = item
    return cells


def _table(values: Mapping[str, Array], names: Sequence[str], count: int) -> Floats:
    return np.column_stack([values.get(name, np.full(count, np.nan)) for name in names]).astype(float)


def _surface(surface: Surface, rotation: Floats) -> dict[str, Any]:
    count = len(surface.vertices_mm)
    return {
        "triRep": {"X": surface.vertices_mm @ rotation, "Triangulation": surface.triangles + 1.0},
        "isVertexAtRim": np.isin(np.arange(count), rim_edges(surface)),
    } | {name: _table(surface.arrays, columns, count) for name, columns in SURFACE_COLUMNS.items()}


def _electric(chamber: ChamberMap, rotation: Floats) -> dict[str, Any]:
    points, surface, count = chamber.points, chamber.surface, len(chamber.points)
    signals = chamber.signals or PointSignals(1000.0, np.zeros(count), np.full((count, 2), np.nan))
    bipolar_mv, unipolar_mv, activation_ms, force_g = _table(
        points.values, ["bipolar_mv", "unipolar_mv", "activation_ms", "force_g"], count
    ).T
    reference = np.rint(signals.reference_ms * signals.rate_hz / 1000)
    tags = points.tags or ((),) * count
    electric = {
        "names": _cells(points.ids),
        "tags": _cells([_cells(own) if len(own) > 1 else own[0] if own else _EMPTY for own in tags]),
        "include": np.array([UNUSED_TAG not in own for own in tags], float),
        "egmX": points.positions_mm @ rotation,
        "egmSurfX": _EMPTY,
        "barDirection": _EMPTY,
        "sampleFrequency": signals.rate_hz,
        "annotations": {
            "referenceAnnot": reference,
            "mapAnnot": reference + np.rint(activation_ms * signals.rate_hz / 1000),
            "woi": np.rint(signals.window_ms * signals.rate_hz / 1000),
        },
        "voltages": {"bipolar": bipolar_mv, "unipolar": unipolar_mv},
        "impedances": {"time": _cells([_EMPTY] * count), "value": _cells([_EMPTY] * count)},
        "force": {"force": force_g, "axialAngle": _EMPTY, "lateralAngle": _EMPTY},
    }
    if count and len(used := np.unique(surface.triangles)):
        nearest = used[KDTree(surface.vertices_mm[used]).query(points.positions_mm)[1]]
        electric["egmSurfX"] = surface.vertices_mm[nearest] @ rotation
        electric["barDirection"] = surface.vertex_normals[nearest] @ rotation
    return electric | _traces(signals)


def _traces(signals: PointSignals) -> dict[str, Array]:
    """OpenEP has room for both unipoles of a bipole, of which we keep the first."""
    kinds = ((signals.bipolar_mv, 1), (signals.unipolar_mv, 2), (signals.ecg_mv, len(STANDARD_LEADS)))
    point_bytes = sum(4 * traces.shape[-1] * channels for traces, channels in kinds if traces is not None)
    if point_bytes * len(signals.reference_ms) > _MOST_SIGNAL_BYTES:
        raise InputError(
            "The signals exceed the 2 GB that a MAT variable can hold.", remedy="Give --to plain."
        )
    traces: dict[str, Array] = dict.fromkeys(
        ("egm", "egmUni", "egmUniX", "egmRef", "ecg", "ecgNames"), _EMPTY
    )
    if signals.bipolar_mv is not None:
        traces["egm"] = signals.bipolar_mv
    if signals.unipolar_mv is not None:
        traces["egmUni"] = np.dstack([signals.unipolar_mv, np.full_like(signals.unipolar_mv, np.nan)])
    if signals.ecg_mv is not None and signals.ecg_rows is not None:
        ecg_mv = signals.ecg_mv[signals.ecg_rows]
        ecg_mv[signals.ecg_rows < 0] = np.nan
        traces |= {"ecg": ecg_mv.transpose(0, 2, 1), "ecgNames": _cells(STANDARD_LEADS).T}
    return traces
