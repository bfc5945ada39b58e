"""Whether a target is still what its recipe gives, where it was made, and in one place."""

import numpy as np
from scipy.spatial import KDTree

from EPStudyLib.errors import InputError
from EPStudyLib.figures.composer.recipe import listed
from EPStudyLib.geometry.targets.pieces import settled
from EPStudyLib.geometry.targets.settings import TargetSettings
from EPStudyLib.geometry.targets.volumes import distance_moved_mm
from EPStudyLib.logic.target_doubts import doubts_under, margin_notices
from EPStudyLib.logic.target_recipe import MEND_THE_WALL, make, saved_curve
from EPStudyLib.notices import Notice, doubt, fault, note, unpacked
from EPStudyLib.records import Floats, Volume
from EPStudyLib.records.findings import SEGMENTS
from EPStudyLib.scene.segments import wall_segments
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.nodes import world_matrix
from EPStudyLib.scene.study import Study
from EPStudyLib.scene.tables import update_tables
from EPStudyLib.scene.target import (
    NAME,
    PLACING,
    REMADE,
    has_shape_as_made,
    lies_as_made,
    target_of,
    target_pieces,
)

STALE = "target_stale"

_BEYOND_MARGIN_MM = 5.0  # A brush strays less far from the wall.
_MOST_OFF_WALL = 0.05
_MOST_MOVED_MM = 3.0  # The smallest usual margin, and a planning CT's thickest slice.
_MOST_JUDGED = 2000  # Voxels, which tell a share as well as all.
_MOVED = fault(
    "target_moved",
    "The target is withheld, since a transform has moved it apart from its heart. Take it out from under "
    "that transform, or make it again. An export moves the target and the heart together.",
    withholds=[NAME],
)
_NOT_WHOLE = fault(
    "target_wall_gap",
    "The target is withheld, since it reaches a gap in the segmented wall and so is not whole. "
    f"{MEND_THE_WALL} Or paint the missing part into the target.",
    withholds=[NAME],
)
_EDITED_AT_GAP = doubt(
    "target_edited_at_gap", "The target reaches a gap in the segmented wall. Check that your edits fill it."
)


def review(study: Study) -> list[Notice]:
    """Bring the target's notices up to date, and return every doubt that it rests on, but none of a series.

    It may have been edited by hand, so it is never made again unasked.
    """
    if NAME not in study.findings():
        return []
    before, (own, inherited) = study.notices(NAME), _judged(study)
    # Another study's doubt is repeated here, so that it stands beside the target and is accepted with it.
    own += [notice.of(holder.name) for notice, holder in inherited.items() if holder != study]
    placing = () if any(notice.is_fault for notice in own) else unpacked(study.value(PLACING))
    study.set_notices(NAME, [*own, *placing])
    if study.notices(NAME) != before:
        update_tables(study)
    was_stale, is_stale = (any(notice.code == STALE for notice in each) for each in (before, own))
    if was_stale != is_stale and (node := study.find(schema.TARGET)):
        node.SetDisplayVisibility(not is_stale)  # It is kept, since it may hold the user's edits.
    doubts = [notice for notice in study.notices(NAME) if notice.needs_attention and notice not in placing]
    return [*(notice for notice, holder in inherited.items() if holder == study), *doubts]


def _judged(study: Study) -> tuple[list[Notice], dict[Notice, Study]]:
    node, settings = study.find(schema.TARGET), study.settings(TargetSettings)
    if study.withheld(SEGMENTS) and study.findings()[NAME].rests_on:
        return [], {}  # That fault withholds it, and says why.
    try:
        if node and not np.allclose(world_matrix(node), np.eye(4), atol=1e-6):
            return [_MOVED], {}
    except InputError:  # It is under a warp.
        return [_MOVED], {}
    try:
        now = make(study, settings, saved_curve(study))
    except InputError as error:
        return [_stale(error.cause)], {}
    if not (has_shape_as_made(study, now.target) and lies_as_made(study, now.target)):
        return [_stale("The heart, its landmarks, the fusion or a map has changed since it was made.")], {}
    if (target := target_of(study)) is None:
        return [], {}
    is_edited = not has_shape_as_made(study, target)
    if not is_edited and not lies_as_made(study, target):
        return [_MOVED], {}
    if now.has_gap and not is_edited:
        return [_NOT_WHOLE], {}
    notices = [*now.notices, *unpacked(study.value(REMADE)), *_remote(study, target)]
    notices += margin_notices(now.bases, settings)
    if now.has_gap:
        notices.append(_EDITED_AT_GAP)
    if is_edited and (share := _share_off_wall(study, target, settings.margin_mm)) > _MOST_OFF_WALL:
        text = f"As edited, {share:.0%} of the target lies well beyond the wall and its margin."
        notices.append(doubt("target_off_wall", text))
    return notices, doubts_under(study, now.bases)


def remaking_notices(study: Study, settings: TargetSettings, curve_mm: Floats | None) -> list[Notice]:
    """What to tell if the saved target is now made again. A recipe for another place is a new target."""
    saved, before = study.settings(TargetSettings), target_of(study)
    places = [(own.segment_numbers(), listed(own.where), listed(own.around)) for own in (saved, settings)]
    drawn_mm = study.value(schema.TARGET_AS_MADE).get("curve_mm")
    if before is None or places[0] != places[1] or (drawn_mm is None) != (curve_mm is None):
        return []
    if drawn_mm is not None and curve_mm is not None and not np.array_equal(drawn_mm, curve_mm):
        return []
    # Making it once more must not clear a doubt that is still open.
    earlier, accepted = unpacked(study.value(REMADE)), study.value(schema.ACCEPTED)
    try:
        now = make(study, saved, curve_mm).target  # With the saved margin, since a new one is no movement.
    except InputError:  # The saved radius reaches no wall any more.
        now = make(study, settings, curve_mm).target
    if has_shape_as_made(study, now) and lies_as_made(study, now):
        return list(earlier)
    moved_mm = distance_moved_mm(before, now)
    before_ml, now_ml = (np.count_nonzero(own.voxels) * own.voxel_ml for own in (before, now))
    text = (
        f"The saved target was out of date, and was made again. It moved by {moved_mm:.0f} mm, and went "
        f"from {before_ml:.1f} to {now_ml:.1f} ml."
    )
    told = (doubt if moved_mm > _MOST_MOVED_MM else note)("target_remade", text)
    return [*(own for own in earlier if own.needs_attention and own not in accepted), told]


def _stale(cause: str) -> Notice:
    return fault(
        STALE, f"The target is out of date, and is withheld. {cause} Make it again.", withholds=[NAME]
    )


def _remote(study: Study, target: Volume) -> list[Notice]:
    if not (remote := [piece for piece in target_pieces(study, target) if piece.is_remote]):
        return []
    volume_ml, gap_mm = settled(sum(own.volume_ml for own in remote)), max(own.gap_mm for own in remote)
    text = (
        f"Pieces of the target that lie far from its largest: {len(remote)}, with {volume_ml:.3g} ml in all, "
        f"up to {gap_mm:.0f} mm away. To leave them out, set {{setting}} to near."
    )
    return [doubt("target_remote_pieces", text, TargetSettings.control("pieces"))]


def _share_off_wall(study: Study, target: Volume, margin_mm: float) -> float:
    wall, points_mm = wall_segments(study), target.positions_mm(target.voxels > 0)
    assert wall is not None
    tree = KDTree(wall.positions_mm(wall.voxels > 0), balanced_tree=False)
    gaps_mm = tree.query(points_mm[:: len(points_mm) // _MOST_JUDGED + 1])[0]
    return float(np.mean(gaps_mm.round(6) > margin_mm + _BEYOND_MARGIN_MM))
