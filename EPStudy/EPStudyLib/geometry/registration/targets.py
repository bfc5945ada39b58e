"""The shapes that a map of each chamber may have."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from EPStudyLib.geometry.meshes.operations import selected
from EPStudyLib.geometry.meshes.regions import patches
from EPStudyLib.geometry.registration.fitting import has_mesh
from EPStudyLib.geometry.registration.pose_search import Wall
from EPStudyLib.records import Bools, Chamber, Surface
from EPStudyLib.records.chamber import CHAMBER_TITLES, CHAMBERS

_VESSEL_MM = 50.0  # From the ventricle. A map of the root or the pulmonary trunk ends about there.
_SEAM_MM = 3.0  # Two pools' surfaces this close are the two faces of a valve.
_FACING = -0.5  # Cosine between normals. The wall's rim, at a right angle, counts as outside.
_RARE_COST = 3.0  # A part of the LV's cavity is much like a part of the epicardium, and mapped more often.
_ROOT_COST = 3.0  # So that a map with no root is fitted to the ventricle alone.
_OUTER_FACE_COST = 20.0  # It has the cavity's shape, and no catheter reaches its septum from outside.
_OUTFLOWS: dict[Chamber, str] = {"lv": "aorta", "rv": "pulmonary_artery"}


@dataclass(frozen=True, eq=False)
class Target:
    """A surface that a map of `chamber` may follow. `cost` is the log-odds against such a map."""

    chamber: Chamber
    surface: Surface
    cost: float = 0.0

    @cached_property
    def wall(self) -> Wall:
        return Wall(self.surface)

    @property
    def title(self) -> str:
        return "LV endocardium" if self.chamber == "lv" else CHAMBER_TITLES[self.chamber]


def targets_of(surfaces: Mapping[str, Surface]) -> list[Target]:
    """Each chamber; each ventricle with the start of its artery; and the outside of the LV's wall alone."""
    own = dict(surfaces)
    for ventricle, artery in _OUTFLOWS.items():
        if ventricle in own and artery in own:
            own[artery] = _root(own[artery], own[ventricle])
    own = {name: surface for name, surface in own.items() if has_mesh(surface)}
    targets = [
        Target(chamber, own[chamber], _RARE_COST * (chamber != "lv"))
        for chamber in CHAMBERS
        if chamber in own
    ]
    for ventricle, artery in _OUTFLOWS.items():
        if ventricle in own and artery in own:
            targets.append(
                Target(
                    ventricle,
                    _joined(own[ventricle], own[artery]),
                    _ROOT_COST + _RARE_COST * (ventricle != "lv"),
                )
            )
    if {"lv", "rv", "epicardium", "myocardium"} <= own.keys():
        targets.append(Target("epicardium", _outer_face(own["myocardium"], own["lv"]), _OUTER_FACE_COST))
    return [target for target in targets if has_mesh(target.surface)]


def _valve(surface: Surface) -> Bools:
    return np.asarray(surface.arrays.get("valve", np.zeros(len(surface.vertices_mm)))) > 0


def _root(artery: Surface, ventricle: Surface) -> Surface:
    """The part that leaves the ventricle. The descending aorta passes close by, but is not joined to it."""
    gaps_mm = KDTree(ventricle.vertices_mm).query(artery.vertices_mm, distance_upper_bound=_VESSEL_MM)[0]
    patch_of, _ = patches(artery, np.isfinite(gaps_mm))
    return selected(artery, patch_of == patch_of[gaps_mm.argmin()])


def _joined(ventricle: Surface, artery: Surface) -> Surface:
    """Both as one surface, without the valve between them."""
    parts = []
    for own, other in ((ventricle, artery), (artery, ventricle)):
        tree = KDTree(other.vertices_mm[np.unique(other.triangles)])
        seam = np.isfinite(tree.query(own.vertices_mm, distance_upper_bound=_SEAM_MM)[0])
        parts.append(selected(own, ~(seam & _valve(own))))
    return _merged(*parts)


def _outer_face(myocardium: Surface, lv: Surface) -> Surface:
    """The wall's faces that do not look into the cavity, septum included, and the valves that close them."""
    nearest = KDTree(lv.vertices_mm).query(myocardium.vertices_mm)[1]
    outer = np.sum(myocardium.vertex_normals * lv.vertex_normals[nearest], axis=1) > _FACING
    return _merged(selected(myocardium, outer), selected(lv, _valve(lv)))


def _merged(first: Surface, second: Surface) -> Surface:
    return Surface(
        np.vstack([first.vertices_mm, second.vertices_mm]),
        np.vstack([first.triangles, second.triangles + len(first.vertices_mm)]),
        {"valve": np.concatenate([_valve(first), _valve(second)])},
    )
