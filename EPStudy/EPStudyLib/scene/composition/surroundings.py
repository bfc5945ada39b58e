"""What a figure draws round and over a map: anatomy, marks and outlines."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, cycle, product

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.figures.composer import overlays
from EPStudyLib.figures.composer.content import BLACK, LESIONS, MAPPING_POINTS, WHITE, Mark, Structure, Style
from EPStudyLib.figures.composer.marks import part_of
from EPStudyLib.figures.composer.recipe import Recipe, known, listed, matching
from EPStudyLib.geometry.chambers.surfaces import pool_surfaces
from EPStudyLib.geometry.meshes.projection import closest_points
from EPStudyLib.records import Bools, Surface
from EPStudyLib.records.findings import ON_CT
from EPStudyLib.records.regions import THRESHOLD
from EPStudyLib.scene.analyses import analyses_of
from EPStudyLib.scene.composition.subjects import Subject, find_subjects
from EPStudyLib.scene.display.anatomy import SURFACE_COLOURS, named_surfaces, visible_names
from EPStudyLib.scene.segments import lesions_on_wall_mm, points_on_wall_mm
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import CT, MAP, Study

_POOLS = {
    "lv": ("Left ventricle", "LV"),
    "rv": ("Right ventricle", "RV"),
    "la": ("Left atrium", "LA"),
    "ra": ("Right atrium", "RA"),
    "aorta": ("Aorta", "Ao"),
    "pulmonary_artery": ("Pulmonary artery", "PA"),
}
_VESSELS = ("aorta", "pulmonary_artery")
_GROUPS = {"atria": ("la", "ra"), "ventricles": ("lv", "rv"), "all": tuple(_POOLS)}
_GLASS = ("epicardium", "myocardium", "scar")
_LARGEST_SOLID_ML = 15.0  # Arteries, nerves and leads are smaller. Anything larger would hide the map.
_SOLID_COLOURS = ((0.45, 0.05, 0.08), (0.98, 0.93, 0.70), (0.25, 0.27, 0.30), (0.55, 0.35, 0.15))
_OUTLINE_COLOURS = (BLACK, WHITE, (0.55, 0.35, 0.15), (0.6, 0.6, 0.6))
_TAG_SYMBOLS = "D^sPvX<>"
_ON_WALL_MM = 0.05  # Above the rounding of a saved surface.
ONTO_WALL_MM = 15.0  # A mark on the catheter's shell, or within the wall, lies this near the surface drawn.


def structures_round(subjects: Sequence[Subject], recipe: Recipe) -> tuple[Structure, ...]:
    """Unasked: the chambers that are not mapped, and what the user has on show in the scene."""
    study, items = subjects[0].study, listed(recipe.structures)
    if not items or (study.withheld(ON_CT) and items == ["auto"]):
        return ()
    if study.withheld(ON_CT):
        raise InputError(f"The map cannot be drawn in the heart. {study.withheld(ON_CT)}")
    surfaces, names = _pools(study) | named_surfaces(study), []
    mapped: set[str | None] = {subject.study.chamber_choice().chamber for subject in subjects}
    mapped |= {"lv", "rv"} if any(subject.role not in (MAP, CT) for subject in subjects) else set()
    mapped = set(stage.chambers) if (stage := subjects[0].stage) else mapped
    for item in items:
        if item == "auto":
            names += [name for name in (*_POOLS, *visible_names(study)) if name not in mapped]
        elif group := matching(item, _GROUPS):
            names += [name for name in _GROUPS[group] if name not in mapped]
        else:
            names.append(known(item, surfaces, "structure"))
    colours = cycle(_SOLID_COLOURS)
    structures = []
    for name in (name for name in dict.fromkeys(names) if name in surfaces):
        label, short = _POOLS.get(name, (name[0].upper() + name[1:], ""))
        is_solid = name not in (*_POOLS, *_GLASS) and abs(surfaces[name].signed_volume_ml) < _LARGEST_SOLID_ML
        colour = next(colours) if is_solid else SURFACE_COLOURS.get(name, SURFACE_COLOURS["other"])
        is_framed = name in (*_POOLS, *_GLASS) and name not in _VESSELS
        structures.append(Structure(label, surfaces[name], colour, is_solid, is_framed, short))
    return tuple(structures)


def _pools(study: Study) -> dict[str, Surface]:
    """A heart model's study stores no surfaces of its chambers."""
    heart, anatomy = study.heart, study.anatomy()
    if anatomy is None or heart.surface_roles():
        return {}
    return heart.cached("pools", heart.arrays_key(schema.ANATOMY), lambda: pool_surfaces(anatomy))


def offered_overlays(study: Study) -> list[overlays.Overlay]:
    """An analysis that draws the lesions itself, in colours, takes the place of the white dots."""
    offered = [overlay for analysis in analyses_of(study) for overlay in analysis.overlays(study)]
    plain = [
        overlays.points("lesions", LESIONS, _known(lesions_on_wall_mm(study)), over=overlays.EVERY_MAP),
        overlays.points("points", MAPPING_POINTS, _known(points_on_wall_mm(study))),
    ]
    return [own for own in plain if all(own.name != other.name for other in offered)] + _tags(study) + offered


def _tags(study: Study) -> list[overlays.Overlay]:
    """A tag has one symbol in all the patient's maps, and is offered both alone and among all tags."""
    own_tags, on_wall_mm, found = study.points().tags, points_on_wall_mm(study), []
    everyone = {tag for own in study.of_same_patient() for tag in chain(*own.points().tags)}
    looks = cycle(product(_OUTLINE_COLOURS, _TAG_SYMBOLS))
    for tag, (colour, symbol) in zip(sorted(everyone), looks, strict=False):
        tagged_mm = _known(on_wall_mm[np.flatnonzero([tag in own for own in own_tags])])
        every = overlays.points("tags", Style(f"Tag: {tag}", colour, symbol, 4), tagged_mm)
        found += [every, replace(every, name=f"tag: {tag}".replace(",", " "))]
    return found


def marks_over(
    subject: Subject,
    recipe: Recipe,
    offered: Sequence[overlays.Overlay],
    others: Sequence[overlays.Overlay] = (),
) -> list[Mark]:
    """It is no error to ask for a mark that only the `others`, of the figure's other studies, have."""
    marks, names = [], [own.name for own in (*offered, *others)]
    for item in listed(recipe.marks):
        name = item if item == "auto" else known(item, names, "mark")
        unasked = {subject.name, *overlays.EVERY_MAP} if item == "auto" else set()
        marks += [overlay.mark for overlay in offered if overlay.name == name or unasked & set(overlay.over)]
    for item, colour in zip(listed(recipe.outline), cycle(_OUTLINE_COLOURS)):
        source, inside, label = region_of(subject.study, item, subject.role)
        marks.append(overlays.outline(item, Style(label, colour), source.surface, inside).mark)
    drawn = [mark for mark in dict.fromkeys(marks) if len(mark.corners) or mark.body]
    return [onto(subject.wall.surface, mark) for mark in drawn]


def region_of(study: Study, item: str, role: str = "") -> tuple[Subject, Bools, str]:
    """What a yes-or-no map's name or a threshold means: its surface, the vertices within, and its label.

    The study's surface `role` is taken if it has the map.
    """
    threshold = THRESHOLD.fullmatch(item)
    (source, *_) = find_subjects(study, threshold[1] if threshold else item)
    if role and source.study == study and source.name in study.map_names(role):
        source = replace(source, role=role)
    values, quantity = source.wall.values, source.quantity
    if threshold:
        level = float(threshold[3])
        inside = values < level if "<" in threshold[2] else values > level
        return source, inside, f"{quantity.label} {threshold[2][0]} {level:g} {quantity.unit}".strip()
    if quantity.scale != "yes_no":
        raise InputError(
            f"{quantity.label} is no yes-or-no map.", remedy=f"Give a threshold, such as {item}<1."
        )
    return source, values > 0.5, quantity.label


def onto(surface: Surface, mark: Mark) -> Mark:
    """So that it is neither buried in the wall nor floats above it. Of one that stays, what lies there."""
    if mark.stays:
        lies_there = closest_points(surface, mark.corners.mean(axis=1), limit_mm=_ON_WALL_MM).found
        return part_of(mark, lies_there, mark.corners)
    corners_mm = mark.corners.reshape(-1, 3)
    nearest = closest_points(surface, corners_mm, limit_mm=ONTO_WALL_MM)
    moved_mm = np.where(nearest.found[:, None], nearest.positions_mm, corners_mm)
    return replace(mark, corners=moved_mm.reshape(mark.corners.shape))


def _known(positions_mm: np.ndarray) -> np.ndarray:
    return positions_mm[np.isfinite(positions_mm).all(axis=1)]
