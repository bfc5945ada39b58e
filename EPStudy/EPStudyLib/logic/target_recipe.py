"""The target that a recipe gives on a study as it now stands."""

from dataclasses import dataclass, replace

import numpy as np

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.figures.composer.recipe import Recipe, known, listed
from EPStudyLib.geometry import aha
from EPStudyLib.geometry.targets import gaps, patches
from EPStudyLib.geometry.targets.pieces import pieces_of, without
from EPStudyLib.geometry.targets.settings import TargetSettings
from EPStudyLib.geometry.targets.volumes import through_wall, with_margin
from EPStudyLib.logic.regions import map_name, region_named
from EPStudyLib.logic.target_doubts import Basis
from EPStudyLib.notices import Notices, note
from EPStudyLib.records import Bools, Floats, Surface, Volume
from EPStudyLib.records.findings import ON_CT, SEGMENTS
from EPStudyLib.scene.composition.surroundings import offered_overlays, region_of
from EPStudyLib.scene.results.remarks import why_no_segments
from EPStudyLib.scene.segments import segmenter, wall_segments
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import MAP, Study
from EPStudyLib.scene.target import NAME

MEND_THE_WALL = "Complete the myocardium in the segmentation, and load it again."


@dataclass(frozen=True, eq=False)
class Made:
    target: Volume
    bases: list[Basis]
    notices: Notices
    has_gap: bool


def why_no_target(study: Study) -> str:
    if cause := study.withheld(SEGMENTS):
        return cause.for_panel()
    if wall_segments(study) is None:
        return "A target needs a segmentation with the left ventricle's wall."
    return why_no_segments(study)


def make(study: Study, settings: TargetSettings, curve_mm: Floats | None) -> Made:
    wall, numbers = wall_segments(study), settings.segment_numbers()
    if cause := study.withheld(SEGMENTS):
        raise InputError("No target can be made.", None, cause.wording, cause.setting)
    if wall is None:
        raise InputError(why_no_target(study), None, "Give the heart with {setting}.", controls.ANATOMY)
    if reason := why_no_target(study):
        raise InputError(reason)
    if missing := sorted(set(numbers) & set(study.heart.orientation().missing_segments)):
        raise InputError(f"The scan does not reach {aha.named(np.array(missing))}.", remedy="Choose others.")
    endocardium = study.heart.surfaces().get("lv") or study.surface(schema.CT)
    found, bases = _patches(study, endocardium, settings, curve_mm)
    patch = np.any(found, axis=0) if found else None
    inputs = (wall, settings, study.heart.arrays_key(schema.ANATOMY), np.asarray(patch, bool).tobytes())

    def compute() -> tuple[Volume, Notices, bool]:
        inside = _inside(wall, endocardium, patch, settings)
        has_gap = _has_gap(study, wall, endocardium, patch, inside, settings)
        if not inside.any():
            if has_gap:
                raise InputError("No wall is labelled where the target lies.", remedy=MEND_THE_WALL)
            remedy = "Give {setting}, a curve, a threshold, or marks to go round."
            raise InputError("The target is empty.", None, remedy, settings.control("segments"))
        target = with_margin(Volume(inside, wall.index_to_ras), settings.margin_mm)
        # What a gap cuts off is no separate piece.
        return (target, (), True) if has_gap else (*_kept(target, settings), False)

    target, notices, has_gap = study.cached("target.made", inputs, compute)
    return Made(target, bases, notices, has_gap)


def saved_curve(study: Study) -> Floats | None:
    """It was drawn on the map where that then lay, and does not follow it."""
    made = study.value(schema.TARGET_AS_MADE)
    if made.get("curve_mm") is None:
        return None
    if not np.allclose(study.placement().mark.ravel(), made["basis"][:16], atol=0.01):
        raise InputError("The target's curve was drawn before the map was moved.", remedy="Draw it again.")
    return np.array(made["curve_mm"])


def _inside(wall: Volume, endocardium: Surface, patch: Bools | None, settings: TargetSettings) -> Bools:
    inside = np.isin(wall.voxels, settings.segment_numbers())
    if patch is not None:
        inside |= through_wall(wall, endocardium, patch)
    return inside


def _has_gap(
    study: Study,
    wall: Volume,
    endocardium: Surface,
    patch: Bools | None,
    inside: Bools,
    settings: TargetSettings,
) -> bool:
    segments = replace(segmenter(study), epicardial=False).of_vertices(endocardium)
    meant = np.isin(segments, settings.segment_numbers())
    if patch is not None:
        meant |= gaps.widened(endocardium, patch) if settings.where else patch
    unwalled = gaps.unwalled(wall, endocardium, segments)
    return gaps.overlaps(endocardium, unwalled, meant) or gaps.meets_skipped_slice(wall, inside)


def _kept(target: Volume, settings: TargetSettings) -> tuple[Volume, Notices]:
    others = [] if settings.pieces == "all" else pieces_of(target, settings.margin_mm)[1:]
    if not (dropped := [own for own in others if own.is_remote or settings.pieces == "largest"]):
        return target, ()
    volume_ml = sum(own.volume_ml for own in dropped)
    text = f"Separate pieces left out of the target by {{setting}}: {len(dropped)}, with {volume_ml:.1f} ml."
    return without(target, dropped), (note("target_pieces_dropped", text, settings.control("pieces")),)


def _patches(
    study: Study, endocardium: Surface, settings: TargetSettings, curve_mm: Floats | None
) -> tuple[list[Bools], list[Basis]]:
    found: dict[str, Bools] = {}
    bases: list[Basis] = []
    if curve_mm is not None:
        found["the curve"] = patches.within_curve(endocardium, np.array(curve_mm))
        if study.find(MAP):
            bases.append((study, MAP))
    for item in listed(settings.where):
        try:
            regions = [region_of(study, _map_meant(study, part.strip())) for part in item.split("&")]
        except InputError as error:
            if error.setting != Recipe.control("show"):
                raise
            cause, path, remedy, _ = error.args
            raise InputError(cause, path, remedy, settings.control("where")) from error
        if cause := next(filter(None, (source.study.withheld(ON_CT) for source, _, _ in regions)), None):
            text = f"{item} is on a map that does not lie on the heart."
            raise InputError(text, None, cause.wording, cause.setting)
        found[item] = np.all(
            [patches.beneath(endocardium, own.surface, inside) for own, inside, _ in regions], axis=0
        )
        bases += [(own.study, own.name) for own, _, _ in regions]
    studies = [own for own in study.of_same_patient() if own.landmarks()] if settings.around else []
    offered = [(each, own) for each in studies for own in offered_overlays(each) if len(own.mark.corners)]
    for item in listed(settings.around):
        name = known(item, (own.name for _, own in offered if own.name != NAME), "mark on the wall called")
        sites_mm = np.vstack([own.mark.corners.reshape(-1, 3) for _, own in offered if own.name == name])
        found[item] = patches.round_sites(endocardium, sites_mm, settings.radius_mm)
        bases += [(each, name) for each, own in offered if own.name == name]
    if empty := [item for item, patch in found.items() if not patch.any()]:
        raise InputError(
            f"No part of the left ventricle's wall is within {empty[0]}.", remedy="Leave it out."
        )
    return list(found.values()), bases


def _map_meant(study: Study, term: str) -> str:
    """A region of the user's may be given by its bare name."""
    name = region_named(term, study.edits().regions)
    return map_name(name) if name else term
