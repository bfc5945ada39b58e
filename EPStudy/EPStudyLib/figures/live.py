"""What the report's 3D view shows, packed small enough to send by mail. `report.js` unpacks it."""

import base64
import json
import math
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from vtkmodules.vtkFiltersCore import vtkQuadricDecimation

from EPStudyLib.figures import viewpoints
from EPStudyLib.figures.colours import MISSING_GREY, Colour, colour_limits, colour_table, known_values
from EPStudyLib.figures.composer.content import Structure, View
from EPStudyLib.figures.composer.overlays import Overlay
from EPStudyLib.geometry.meshes.operations import outward_normals
from EPStudyLib.geometry.meshes.polydata import from_polydata, to_polydata
from EPStudyLib.records import Array, Columns, Floats, Quantity, Surface
from EPStudyLib.records.traces import Traces

_WALL_TRIANGLES = 60_000
_STRUCTURE_TRIANGLES = 4_000
_GRAIN_MM = 0.02
_LIFT_MM = 0.7  # Points and lines would be half buried in the wall.
_PATCH_LIFT_MM = 1.6  # The viewer tells depths apart no better, and would draw stripes.
_LEVELS = 127  # Of a signal, whose lane is fewer pixels high. One more level means missing.
_SCALE_STEPS = 250  # A map's values are rounded to so many steps between the limits of its scale.
_SMOOTH_COLOURS = 64  # A smooth scale needs no more stops, and the viewer takes few.


@dataclass(frozen=True)
class LiveSurface:
    """The wall of `view` with the values (V,) of its maps, and the mapping points (N, 3), NaN if off it.

    The view's own structures are on show at first. `further` ones can be switched on, as can overlays that
    lie over no map unasked.
    """

    title: str
    view: View
    maps: Mapping[Quantity, Array]
    further: Sequence[Structure]
    overlays: Sequence[Overlay]
    points_mm: Floats


@dataclass(frozen=True)
class LiveStudy:
    """`columns` is the point table under its headings. `traces` gives rows and their signals, best first."""

    name: str
    palette: str
    remarks: str
    surfaces: Sequence[LiveSurface]
    columns: Columns
    traces: Iterator[tuple[int, Traces]]


@dataclass(frozen=True)
class Packed:
    """Deflated parts in base 64, and how many points have their signals if not all do."""

    parts: Mapping[str, str]
    only_signals_of: int | None


def packed(studies: Sequence[LiveStudy], room_bytes: int) -> Packed:
    """Signals are added while there is room.

    The part `data` is lines of JSON: the studies, then each point's traces. `samples` has their curves.
    """
    viewer = zlib.compress(resources.files("plotly").joinpath("package_data/plotly.min.js").read_bytes())
    meshes = _Meshes()
    described = [_study(study, meshes) for study in studies]
    lines, steps = zlib.compressobj(), zlib.compressobj(strategy=zlib.Z_HUFFMAN_ONLY)
    whole = {
        "studies": described,
        "meshes": meshes.described,
        "grey": _css(MISSING_GREY),
        "levels": _LEVELS,
        "grain_mm": _GRAIN_MM,
    }
    data, samples, count = bytearray(lines.compress(_json(whole))), bytearray(), 0
    spent = dict.fromkeys(range(len(studies)), 0)
    while spent:
        number = min(spent, key=spent.__getitem__)  # Each study gets a like share.
        if (found := next(studies[number].traces, None)) is None:
            del spent[number]
            continue
        if (len(viewer) + len(data) + len(samples)) * 4 / 3 > room_bytes:
            break
        line, own = _traces(found[1])
        data += lines.compress(b"\n" + _json({"study": number, "row": found[0]} | line))
        samples += steps.compress(own)
        spent[number] += len(own)
        count += 1
    parts = {"viewer": viewer, "data": bytes(data + lines.flush()), "samples": bytes(samples + steps.flush())}
    return Packed({n: base64.b64encode(own).decode() for n, own in parts.items()}, count if spent else None)


class _Meshes:
    """Each shape once, although several studies show it."""

    def __init__(self) -> None:
        self.described: list[dict[str, Any]] = []
        self._known: dict[tuple[bytes, bytes, int], tuple[int, Array]] = {}

    def add(self, surface: Surface, most_triangles: int) -> tuple[int, Array]:
        """Its number, and for each vertex that is drawn the nearest of the surface's own."""
        key = (surface.vertices_mm.tobytes(), surface.triangles.tobytes(), most_triangles)
        if key not in self._known:
            drawn, nearest = surface, np.arange(len(surface.vertices_mm))
            if len(surface.triangles) > most_triangles:
                decimation = vtkQuadricDecimation()
                decimation.SetInputData(to_polydata(Surface(surface.vertices_mm, surface.triangles)))
                decimation.SetTargetReduction(1 - most_triangles / len(surface.triangles))
                decimation.Update()
                drawn = from_polydata(decimation.GetOutput())
                nearest = KDTree(surface.vertices_mm).query(drawn.vertices_mm)[1]
            self._known[key] = len(self.described), nearest
            corners = list(map(_steps, drawn.triangles.T))
            self.described.append({"xyz": _positions(drawn.vertices_mm), "corners": corners})
        return self._known[key]


def _study(study: LiveStudy, meshes: _Meshes) -> dict[str, Any]:
    columns = [
        [name, _rounded(own) if own.dtype.kind == "f" else own.tolist()]
        for name, own in study.columns.items()
    ]
    surfaces = [_surface(own, study.palette, meshes) for own in study.surfaces]
    return {"name": study.name, "remarks": study.remarks, "surfaces": surfaces, "columns": columns}


def _surface(live: LiveSurface, palette: str, meshes: _Meshes) -> dict[str, Any]:
    view, surface = live.view, live.view.walls[0].surface
    mesh, nearest = meshes.add(surface, _WALL_TRIANGLES)
    tree, normals = KDTree(surface.vertices_mm), np.nan_to_num(outward_normals(surface, rounds=2))

    def lifted(positions_mm: Floats, corners: int = 1) -> list[Any]:
        lift_mm = _PATCH_LIFT_MM if corners == 3 else _LIFT_MM
        return _positions(positions_mm + lift_mm * normals[tree.query(np.nan_to_num(positions_mm))[1]])

    sides = {view.title: view.axes}
    if view.patient_axes is not None:
        for name in viewpoints.NAMED_VIEWS:
            sides[viewpoints.view_caption(name)] = viewpoints.view_axes(name) @ view.patient_axes
    structures = [
        {
            "label": own.label,
            "colour": _css(own.colour),
            "solid": bool(own.solid),
            "shown": own in view.structures,
            "mesh": meshes.add(own.surface, _STRUCTURE_TRIANGLES)[0],
        }
        for own in (*view.structures, *live.further)
    ]
    marks = [
        {
            "label": own.mark.style.label,
            "colour": _css(own.mark.style.colour),
            "size": own.mark.style.size_pt,
            "over": own.over,
            "corners": own.mark.corners.shape[1],
            "xyz": lifted(own.mark.corners.reshape(-1, 3), own.mark.corners.shape[1]),
            "names": own.mark.names,
        }
        for own in live.overlays
        if len(own.mark.corners)
    ]
    return {
        "title": live.title,
        "mesh": mesh,
        "sides": [[name, axes.tolist()] for name, axes in sides.items()],
        "maps": [_map(quantity, values[nearest], palette) for quantity, values in live.maps.items()],
        "structures": structures,
        "marks": marks,
        "points": lifted(live.points_mm),
    }


def _map(quantity: Quantity, values: Array, palette: str) -> dict[str, Any]:
    values = known_values(quantity, values)
    limits = colour_limits(quantity, values)
    table = colour_table(quantity, palette, limits)
    grain, is_banded = (limits[1] - limits[0]) / _SCALE_STEPS, len(table) <= _SMOOTH_COLOURS
    if not is_banded:
        table = table[np.linspace(0, len(table) - 1, _SMOOTH_COLOURS).round().astype(int)]
    return {
        "name": quantity.name,
        "title": quantity.title,
        "note": quantity.note,
        "scale": quantity.scale,
        "limits": limits,
        "banded": is_banded,
        "colours": list(map(_css, table)),
        "grain": grain,
        "steps": _steps(values / grain),
    }


def _traces(traces: Traces) -> tuple[dict[str, Any], bytes]:
    """Each curve is stored as the steps from one of its levels to the next."""
    lanes, levels = [], []
    for lane, signal_mv in traces.lanes_mv.items():
        if not np.isfinite(signal_mv).any():
            continue
        (low_mv, high_mv), curves = traces.ends_mv(lane), list(traces.curves(lane))
        shares = [(own_mv - low_mv) / (high_mv - low_mv or 1) for *_, own_mv in curves]
        levels += [np.where(np.isfinite(own), np.rint(own * _LEVELS), _LEVELS + 1) for own in shares]
        ends_mv = [float(f"{end_mv:.5g}") for end_mv in (low_mv, high_mv)]
        lanes.append([lane, *ends_mv, [[name, _css(colour)] for name, colour, _ in curves]])
    marks = [
        [
            own.name,
            _css(own.colour),
            *(round(float(at), 1) for at in (own.start_ms, own.stop_ms) if at is not None),
        ]
        for own in traces.shown_marks
    ]
    line = {
        "title": traces.title,
        "label": traces.time_label,
        "ends": traces.times_ms[[0, -1]].round(2).tolist(),
        "count": len(traces.times_ms),
        "step": None if traces.own_scales else traces.step_mv(),
        "lanes": lanes,
        "marks": marks,
    }
    return line, np.diff(np.array(levels, np.uint8), prepend=np.uint8(0)).tobytes()


def _rounded(values: Floats) -> list[float | None]:
    """To four figures, or to a whole number. JSON has no NaN."""
    exponents = np.log10(np.abs(values), out=np.zeros(len(values)), where=np.isfinite(values) & (values != 0))
    scales = 10.0 ** np.clip(3 - np.floor(exponents), 0, 20)
    rounded = (np.rint(values * scales) / scales).tolist()
    return [value if math.isfinite(value) else None for value in rounded]


def _positions(positions_mm: Floats) -> list[Any]:
    return list(map(_steps, positions_mm.T / _GRAIN_MM))


def _steps(values: Array) -> list[int | None]:
    """From each whole number to the next that is known. These are small, and so pack well."""
    is_known, steps = np.isfinite(values), np.full(len(values), None)
    steps[is_known] = list(map(int, np.diff(np.rint(values[is_known]), prepend=0).tolist()))
    return steps.tolist()


def _css(colour: Colour) -> str:
    return "#" + bytes(round(255 * share) for share in colour).hex()


def _json(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":"), allow_nan=False).encode()
