"""Which surface belongs to which points. No EnSite file says so."""

import posixpath
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

import numpy as np

from EPStudyLib import controls
from EPStudyLib.io.ensite.geometry import parse_geometry
from EPStudyLib.io.ensite.points import PointSet
from EPStudyLib.io.mapping import parts
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.notices import Notice, doubt, fault, note
from EPStudyLib.records import ChamberMap
from EPStudyLib.records.findings import SEGMENTS
from EPStudyLib.records.quantity import VENDOR_SCAR

_AS_NEAR_MM = 2.0
_MANY = 0.1  # Of a map's points. Fewer have strayed through a valve.


@dataclass(eq=False)
class Model:
    file: str
    chamber: ChamberMap

    @property
    def folder(self) -> str:
        return posixpath.dirname(self.file)


def read_models(
    files: Iterable[tuple[str, bytes]], options: ReadOptions, warnings: list[Notice]
) -> list[Model]:
    """From each file's name and content. Those that carry a map come first."""
    found = [
        (name, parse_geometry(content, posixpath.basename(name), options.frame)) for name, content in files
    ]
    if images := [pair for pair in found if pair[1].is_image]:
        if others := [pair for pair in found if not pair[1].is_image]:
            text = "A CT segmentation was left out, as it is not in the frame of the catheters."
            warnings.append(note("ct_left_out", text))
        elif any(geometry.is_mirrored for _, geometry in images):
            text = (
                "This is a CT segmentation that EnSite shows mirrored, so anterior and inferior cannot be "
                "told. Use the CT's own segmentation."
            )
            warnings.append(fault("ct_mirrored", text, withholds=[SEGMENTS], can_be_overruled=True))
        else:
            text = f"This is a CT segmentation; it was read as {options.frame.upper()}. See {{setting}}."
            warnings.append(note("ct_alone", text, controls.FRAME))
        found = others or images
    models: list[Model] = []
    everything = [Model(name, chamber) for name, geometry in found for chamber in geometry.chambers]
    for model in sorted(everything, key=lambda model: not model.chamber.surface.arrays):
        if twin := next((other for other in models if _completes(model, other)), None):
            surface = twin.chamber.surface.with_arrays(**model.chamber.surface.arrays)
            labels = tuple(dict.fromkeys((*twin.chamber.labels, *model.chamber.labels)))
            twin.chamber = parts.noted(
                replace(twin.chamber, surface=surface, labels=labels), model.chamber.warnings
            )
        else:
            models.append(model)
    return models


def _completes(model: Model, other: Model) -> bool:
    """Whether it is the same surface, bare or with another quantity of the same map."""
    new, old = model.chamber.surface, other.chamber.surface
    is_same = all(map(np.array_equal, (new.vertices_mm, new.triangles), (old.vertices_mm, old.triangles)))
    repeated = (new.arrays.keys() & old.arrays.keys()) - {VENDOR_SCAR.name}
    return is_same and (not new.arrays or (model.folder == other.folder and not repeated))


def pair_up(models: list[Model], point_sets: list[PointSet]) -> list[tuple[ChamberMap, PointSet | None]]:
    """Each set of points on its surface, and then the surfaces that are left over."""
    candidates = [_candidates(models, found) for found in point_sets]
    pairs: list[tuple[ChamberMap, PointSet | None]] = []
    taken: list[Model] = []
    for found, own in zip(point_sets, candidates, strict=True):
        if not own:
            pairs.append((ChamberMap(found.name, parts.NO_SURFACE), found))
            continue
        volumes, chamber = own[:1], own[0].chamber
        if not chamber.surface.arrays:
            taken += (volumes := _volumes_under(found, own[0], models))
            chamber = parts.joined_chambers([model.chamber for model in volumes])
        elif len(own) > 1 or sum(own[0] in others for others in candidates) > 1:
            text = (
                "It is unclear which surface values are this map's own, so they are kept as other maps. "
                "Put each map in a folder of its own."
            )
            bare = replace(chamber.surface, arrays={})
            chamber = replace(chamber, surface=bare, warnings=(note("surface_values_apart", text),))
        else:
            taken += volumes
        names = (model.chamber.name for model in volumes if model.chamber.name != found.name)
        labels = tuple(dict.fromkeys((*names, *chamber.labels)))
        pairs.append((replace(chamber, name=found.name, labels=labels), found))
    return pairs + [(model.chamber, None) for model in models if model not in taken]


def _volumes_under(found: PointSet, main: Model, models: list[Model]) -> list[Model]:
    """`main`, and the other volumes of its file that hold many points which lie off it."""
    places_mm = found.points.positions_mm[np.isfinite(found.points.positions_mm).all(axis=1)]
    volumes = [main, *(model for model in models if model.file == main.file and model is not main)]
    gaps_mm = np.array([parts.distances_to(model.chamber.surface, places_mm) for model in volumes])
    gaps_mm[0] -= _AS_NEAR_MM
    counts = np.bincount(gaps_mm.argmin(axis=0), minlength=len(volumes))
    return [
        m for m, count in zip(volumes, counts, strict=True) if m is main or count > _MANY * len(places_mm)
    ]


def _candidates(models: list[Model], found: PointSet) -> list[Model]:
    """Of the surfaces that the points lie on: those with values, in the nearest folder, of the same name."""
    if not models:
        text = "The map has no surface. Give the folder that also holds its geometry XML."
        found.warnings.append(doubt("no_surface", text))
        return []
    distances_mm = {m: parts.distance_mm(m.chamber.surface, found.points.positions_mm) for m in models}
    least_mm = min(distances_mm.values())
    nearest = min(models, key=distances_mm.__getitem__)
    if off := parts.off_surface(nearest.chamber.surface, found.points.positions_mm):
        found.warnings.append(off)
        return []

    def preference(model: Model) -> tuple[int, bool, bool]:
        shared = posixpath.commonprefix([PurePosixPath(own.folder).parts for own in (found, model)])
        return len(shared), bool(model.chamber.surface.arrays), model.chamber.name == found.name

    near = sorted(
        (m for m in models if distances_mm[m] <= least_mm + _AS_NEAR_MM), key=distances_mm.__getitem__
    )
    best = max(map(preference, near))
    return [model for model in near if preference(model) == best]
