"""Where a beat starts, in the words of an electrophysiologist."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from EPStudyLib.geometry import aha
from EPStudyLib.geometry.axis import LongAxis
from EPStudyLib.geometry.meshes.projection import facing
from EPStudyLib.geometry.segmenting import SEPTAL_SEGMENTS
from EPStudyLib.records import Bools, Floats, Landmarks, Surface

RV_OUTFLOW, RV_FREE_WALL, LV_OUTFLOW = "RV outflow tract", "RV free wall", "LV outflow tract"

_THICKEST_SEPTUM_MM = 30.0  # Of severe hypertrophy, with its trabeculae.
_SEPTUM_DEG = (105.0, 255.0)  # On the polar plot, with the RV's overhang of both insertions.
_BEYOND_SEPTUM_MM = 6.0  # Further from the axis than the insertions are, a place is across the RV's pool.
_RV_OUTFLOW_HEIGHT = 0.7  # Of the LV's length: about the level of the supraventricular crest.
_RV_OUTFLOW_DEG = (45.0, 155.0)  # It wraps round the aortic root, over the anterior insertion.
_LV_OUTFLOW_HEIGHT = 0.85  # The last centimetre or two under the aortic valve.
_LV_OUTFLOW_DEG = (100.0, 180.0)  # The root stands over the anteroseptal wall.
NO_ORIGIN = dict.fromkeys(("origin_wall", "origin_segment", "origin_place"))


class Origin(NamedTuple):
    """The RV's free wall has no AHA `segment`."""

    wall: Literal["lv", "rv", "septum"]
    segment: int | None
    place: str

    def summary(self) -> dict[str, Any]:
        return {"origin_wall": self.wall, "origin_segment": self.segment, "origin_place": self.place}

    @property
    def is_outflow(self) -> bool:
        return self.place in (RV_OUTFLOW, LV_OUTFLOW)

    def __str__(self) -> str:
        return (
            self.place
            if self.segment is None or self.is_outflow
            else f"{self.place} (segment {self.segment})"
        )


def name_origin(position_mm: Floats, landmarks: Landmarks, surfaces: Mapping[str, Surface]) -> Origin:
    """Of a position (3,) in or on the ventricles' wall.

    `surfaces` are the heart's. Only the endocardia "lv" and "rv" are used, which face away from their pools.
    Without both, the RV is told from the septum by the landmarks alone, which is less exact.
    """
    return name_origins(np.reshape(position_mm, (1, 3)), landmarks, surfaces)[0]


def name_origins(positions_mm: Floats, landmarks: Landmarks, surfaces: Mapping[str, Surface]) -> list[Origin]:
    """As `name_origin`, of positions (N, 3)."""
    axis = LongAxis.through(landmarks.apex_mm, landmarks.base_mm)
    heights = axis.heights_mm(positions_mm) / axis.length_mm
    radii, angles_deg = aha.polar_coordinates(positions_mm, landmarks)
    if {"lv", "rv"} <= surfaces.keys():
        of_rv, free = _by_surfaces(positions_mm, surfaces["lv"], surfaces["rv"])
    else:
        septum_mm = axis.cylindrical(landmarks.points_mm[2:])[1].mean() + _BEYOND_SEPTUM_MM
        of_rv = free = _within(angles_deg, _SEPTUM_DEG) & (axis.cylindrical(positions_mm)[1] > septum_mm)
    outflow = np.where(
        of_rv,
        (heights > _RV_OUTFLOW_HEIGHT) & _within(angles_deg, _RV_OUTFLOW_DEG),
        (heights > _LV_OUTFLOW_HEIGHT) & _within(angles_deg, _LV_OUTFLOW_DEG),
    )
    return list(map(_named, aha.segments_of_polar(radii, angles_deg).tolist(), of_rv, free, outflow))


def segment_states(origin: Origin | None) -> Floats:
    """(17,) 1 in the origin's segment and 0 in the others. With no origin, nothing is known."""
    return np.full(17, np.nan) if origin is None else (np.arange(1, 18) == origin.segment) * 1.0


def by_place(origins: list[Origin], probabilities: Floats) -> dict[Origin, float]:
    """The probability of each wall, segment and place, the likeliest first."""
    sums: dict[Origin, float] = defaultdict(float)
    for origin, probability in zip(origins, probabilities.tolist(), strict=True):
        sums[origin] += probability
    return dict(sorted(sums.items(), key=lambda item: -item[1]))


def outflows_joined(places: Mapping[Origin, float]) -> dict[Origin, float]:
    """An outflow tract borders several segments, but is one place. It keeps its likeliest wall."""
    whole: dict[str, Origin] = {}
    for origin in places:
        whole.setdefault(str(origin), origin._replace(segment=None) if origin.is_outflow else origin)
    return by_place([whole[str(origin)] for origin in places], np.array(list(places.values())))


def _named(segment: int, of_rv: bool, free: bool, outflow: bool) -> Origin:
    if free:
        return Origin("rv", None, RV_OUTFLOW if outflow else RV_FREE_WALL)
    wall: Literal["lv", "septum"] = "septum" if segment in SEPTAL_SEGMENTS else "lv"
    if outflow:
        return Origin("septum" if of_rv else wall, segment, RV_OUTFLOW if of_rv else LV_OUTFLOW)
    name = aha.SEGMENT_NAMES[segment - 1]
    return Origin(wall, segment, f"LV {name}" if wall == "lv" else name)


def _by_surfaces(positions_mm: Floats, lv: Surface, rv: Surface) -> tuple[Bools, Bools]:
    """Which positions are nearer to the RV's pool than to the LV's, and which of those to its free wall."""
    to_rv_mm, nearest = KDTree(rv.vertices_mm).query(positions_mm)
    faces_lv, across_mm = facing(rv.vertices_mm[nearest], rv.vertex_normals[nearest], lv.vertices_mm)
    of_rv = to_rv_mm < KDTree(lv.vertices_mm).query(positions_mm)[0]
    return of_rv, of_rv & ~(faces_lv & (across_mm < _THICKEST_SEPTUM_MM))


def _within(values: Floats, limits: tuple[float, float]) -> Bools:
    return (values > limits[0]) & (values < limits[1])
