"""Which surface of which study a recipe's name for a map means."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.figures.colours import known_values
from EPStudyLib.figures.composer.content import Wall
from EPStudyLib.figures.composer.overlays import Stage
from EPStudyLib.figures.composer.recipe import Recipe, listed, matching
from EPStudyLib.records import Quantity, Surface
from EPStudyLib.records.chamber import CHAMBER_TITLES
from EPStudyLib.records.findings import ON_CT
from EPStudyLib.records.quantity import AHA_SEGMENT, BIPOLAR, PACED
from EPStudyLib.scene.analyses import analyses_of
from EPStudyLib.scene.display.appearance import shown
from EPStudyLib.scene.segments import segmenter
from EPStudyLib.scene.study import CT, MAP, Study

_MOST_UNASKED = 3  # Rows that fit a page.


@dataclass(frozen=True)
class Subject:
    """One map on one surface."""

    study: Study
    role: str
    name: str
    stage: Stage | None = None

    @property
    def quantity(self) -> Quantity:
        return self.study.quantity(self.name)

    @property
    def is_epicardial(self) -> bool:
        return segmenter(self.study).epicardial

    @property
    def place(self) -> str:
        """What the surface is, in a few words."""
        if self.stage is not None:
            return self.stage.title
        if self.role not in (MAP, CT) or self.study.find(MAP) is None:
            return self.study.layers()[self.role]
        return self.study.chamber_choice().title

    def title_among(self, others: Sequence["Subject"], study: Study) -> str:
        """What tells it from the other subjects of a figure that was asked of `study`."""
        is_lv = all(own.place == CHAMBER_TITLES["lv"] for own in others)
        if all(own.study == study for own in others):
            return "" if is_lv else self.place
        if self.study.find(MAP) is None:
            return f"{self.study.name}, {self.place}"
        return self.study.name if is_lv else f"{self.study.name} ({self.place})"

    @cached_property
    def surface(self) -> Surface:
        return self.study.world_surface(self.role)

    @cached_property
    def wall(self) -> Wall:
        values = known_values(self.quantity, self.surface.arrays[self.name])
        has_segments = self.study.landmarks() is not None
        drawn = replace(self.surface, triangles=self.stage.triangles) if self.stage else self.surface
        return Wall(drawn, values, segmenter(self.study).of_vertices(drawn) if has_segments else None)


def subjects_of(study: Study, recipe: Recipe) -> list[list[Subject]]:
    """For each map that the recipe shows, the surfaces that carry it."""
    items = maps_of(study, recipe)
    if not items:
        raise InputError(f"{study.name!r} has no map to draw.", remedy="Run an analysis first.")
    return [find_subjects(study, item, recipe.surface) for item in items]


def maps_of(study: Study, recipe: Recipe) -> list[str]:
    return listed(recipe.show) or main_maps(study)[:_MOST_UNASKED]


def main_maps(study: Study) -> list[str]:
    """Those that stand for the study's analyses; else the one on show, the voltage or the segments."""
    own = {name for role in study.layers() for name in study.map_names(role)}
    names = [name for analysis in analyses_of(study) for name in analysis.main_maps if name in own]
    names = [name for name in names if _has_values(study, name)] or names[:1]
    others = [(shown(study) or ("", ""))[1], BIPOLAR.name, PACED[BIPOLAR.name].name, AHA_SEGMENT.name]
    return list(dict.fromkeys(names)) or [name for name in others if name in own][:1]


def _has_values(study: Study, name: str) -> bool:
    roles = (role for role in study.layers() if name in study.map_names(role))
    return any(np.isfinite(study.surface(role).arrays[name]).any() for role in roles)


def find_subjects(study: Study, item: str, surface: str = "auto") -> list[Subject]:
    """NAME is the study's own map, or else another's of the patient. NAME@WHICH chooses the study."""
    name, _, which = item.partition("@")
    if not which and (cause := study.withheld(name)):
        raise InputError(f"The map {name!r} is withheld.", None, cause.wording, cause.setting)
    studies = list(dict.fromkeys([study, *study.of_same_patient()]))
    found = [
        _staged(own, roles, match, which)
        for own in studies
        if (match := matching(name, (n for role in own.layers() for n in own.map_names(role))))
        if (roles := _roles(own, match, surface, which))
    ]
    if not found:
        meant = [own for own in studies if which and matching(which, [own.name])]
        names = [n for own in meant or studies for role in own.layers() for n in own.map_names(role)]
        remedy = f"Give {{setting}} some of: {', '.join(dict.fromkeys(names))}."
        if meant:
            remedy += f" Those are the maps of {meant[0].name}."
        elif which:
            remedy += (
                f" After @ comes a chamber, an analysis, all, or: {', '.join(own.name for own in studies)}."
            )
        raise InputError(f"There is no map {item!r}.", None, remedy, Recipe.control("show"))
    if which != "all":
        return found[:1]
    # A map whose fit is withheld does not lie where it seems to.
    return [own for own in found if own.study.find(MAP) and not own.study.withheld(ON_CT)] or found[:1]


def subject_on(study: Study, role: str, name: str) -> Subject:
    """On the part of that surface which an analysis stages, if one does."""
    staged = _staged(study, [role], name, "")
    return staged if staged.role == role else Subject(study, role, name)


def _staged(study: Study, roles: list[str], name: str, which: str) -> Subject:
    stages = () if matching(which, roles) else (own.stage(study, name) for own in analyses_of(study))
    stage = next(filter(None, stages), None)
    return Subject(study, stage.role if stage else roles[0], name, stage)


def _roles(study: Study, name: str, surface: str, which: str) -> list[str]:
    roles = [role for role in study.layers() if name in study.map_names(role)]
    if role := matching(which, roles):
        return [role]
    chamber = [own] if study.find(MAP) and (own := study.chamber_choice().chamber) else []
    if which not in ("", "all") and not matching(which, [study.name, *chamber, *study.findings()]):
        return []
    first = MAP if surface == "map" else CT

    def is_empty(role: str) -> bool:
        return not np.isfinite(study.surface(role).arrays[name]).any()

    return sorted(roles, key=lambda role: (is_empty(role), role != first))
