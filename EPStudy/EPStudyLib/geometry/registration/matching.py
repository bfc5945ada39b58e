"""The rival explanations of maps, alone and together: on which surface each lies, and in which pose."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from EPStudyLib.geometry.registration.fitting import candidate_poses
from EPStudyLib.geometry.registration.pose_fit import Fit, fine_fits
from EPStudyLib.geometry.registration.pose_search import Patches, symmetric_poses
from EPStudyLib.geometry.registration.quality import Gap
from EPStudyLib.geometry.registration.rigid import FOREIGN_FRAME_COST, LandmarkPairs, PatientFrame, Prior
from EPStudyLib.geometry.registration.targets import Target
from EPStudyLib.records import ChamberChoice, Floats, transform_points

CLEAR_COST = 15.0  # By which an explanation must win to overrule a name, or a map's handedness.
_CLOSE_MM = 1.5  # Upper quartile of distance. No map fits another chamber, or its mirror image, so closely.
_PROMISING = 1.6  # Times the best rough misfit. The right surface has not been seen to do worse.
_PROPOSED = 3  # Of the poses of a map, so many are tried on the others.
_FOREIGN_POSES = 18  # On a round ventricle, the rough fit can rank the right one so low.
_OUTER_STRAIN_PER_MM = 0.015  # The wall thickens as it contracts, so its outside strains less than a cavity.
_APART_COST = 10.0  # What a map may lose by sharing a pose, before it counts as lying in another frame.
_TELLING_SIZE = 0.7  # Of the chamber's width. A smaller piece has a mirror image somewhere on the wall.
_FLIP = np.array([-1.0, 1, 1])
_HALF_TURNS = [np.diag([*signs, 1.0]) for signs in ((1, 1, 1), (-1, -1, 1), (-1, 1, -1))]
"""After `_FLIP`, they give the maps in which x, y or z alone is reversed."""


@dataclass(frozen=True, eq=False)
class Match:
    """One explanation of some maps: a target for each, and their joint fit."""

    targets: Sequence[Target]
    fit: Fit

    @property
    def gap(self) -> Gap:
        """Of the first map."""
        return Gap.of(self.fit.pose, (self.fit.bents[0].patches, self.targets[0].wall))


@dataclass(frozen=True, eq=False)
class Candidate:
    """A map, the targets that it may take, and its `matches` with these and others, best first."""

    patches: Patches
    choice: ChamberChoice
    allowed: list[Target]
    matches: list[Match]

    @property
    def own(self) -> list[Match]:
        return [match for match in self.matches if match.targets[0] in self.allowed]


def match_alone(
    patches: Patches, choice: ChamberChoice, targets: Sequence[Target], prior: Prior
) -> Candidate:
    """Fit a map to its stated chamber, and to the others unless that fit leaves no doubt."""
    allowed = [target for target in targets if target.chamber == choice.chamber or not choice.is_stated]
    matches = _matches(patches, allowed, prior, thorough=True)
    if matches and matches[0].gap.quartile_mm > _CLOSE_MM:
        to_beat = _misfit(matches[0].fit.pose, patches, matches[0].targets[0])
        matches += _matches(patches, [target for target in targets if target not in allowed], prior, to_beat)
    return Candidate(patches, choice, allowed, _ranked(matches))


def agree(candidates: Sequence[Candidate], prior: Prior) -> tuple[list[Candidate], list[Match]]:
    """The maps that share a pose, and their explanations, best first.

    Each map joins those before it, unless it fits far better in a pose of its own. The LV's comes first,
    since it fills the segments, and then the larger ones.
    """
    first, *others = sorted(
        candidates, key=lambda one: (one.own[0].targets[0].chamber != "lv", -len(one.patches.centres_mm))
    )
    members, matches = [first], first.own
    for candidate in others:
        group, starts = [*members, candidate], dict[tuple[Target, ...], list[Floats]]()
        for match in matches[:_PROPOSED] + candidate.own[:_PROPOSED]:
            targets = tuple(nearest_target(match.fit.pose, one.patches, one.allowed) for one in group)
            starts.setdefault(targets, []).append(match.fit.pose)
        patches = [one.patches for one in group]
        joint = _ranked([m for own, poses in starts.items() for m in _fitted(poses, patches, own, prior)])
        if joint[0].fit.cost < matches[0].fit.cost + candidate.own[0].fit.cost + _APART_COST:
            members, matches = group, joint
    return members, matches


def is_mirrored(candidates: Sequence[Candidate], prior: Prior) -> bool:
    """Whether the mirror images of an export's maps fit far better than the maps do.

    An LV is nearly its own mirror image. So it counts too if reversing one axis of a map that had to be
    turned puts it into the patient's frame.
    """
    telling = [one for one in candidates if one.allowed and one.own[0].gap.size_ratio > _TELLING_SIZE]
    telling.sort(key=lambda one: -one.own[0].gap.shape_mm)
    gain, is_explained = 0.0, True
    for one in {one.own[0].targets[0].chamber: one for one in telling}.values():  # The closest of each.
        own, flipped = one.matches[0], replace(one.patches, centres_mm=one.patches.centres_mm * _FLIP)
        is_turned = is_foreign(prior, own.fit.pose)
        if own.gap.quartile_mm <= _CLOSE_MM and not is_turned:
            return False
        if isinstance(prior, LandmarkPairs):
            fit = _matches(flipped, one.own[0].targets, replace(prior, map_mm=prior.map_mm * _FLIP))[0].fit
        else:
            fit, in_frame = _likeliest_reversal(_matches(flipped, one.own[0].targets, prior), prior)
            is_turned &= in_frame
        if not fit.bents[0].too_far():
            gain, is_explained = gain + own.fit.cost - fit.cost, is_explained and is_turned
    return gain > (CLEAR_COST / 2 if is_explained else CLEAR_COST)


def _likeliest_reversal(matches: Sequence[Match], prior: PatientFrame) -> tuple[Fit, bool]:
    """The best fit of a flipped map, whichever axis was reversed, and whether it lies in the frame."""
    options = [
        (fit.cost - _cost(prior, fit.frame) + _cost(prior, fit.frame @ turn), fit, turn)
        for fit in (match.fit for match in matches)
        for turn in _HALF_TURNS
    ]
    cost, fit, turn = min(options, key=lambda option: option[0])
    return replace(fit, cost=cost), not is_foreign(prior, fit.frame @ turn)


def nearest_target(pose: Floats, patches: Patches, targets: Sequence[Target]) -> Target:
    return min(targets, key=lambda target: _misfit(pose, patches, target) * (1 + target.cost / 100))


def _cost(prior: Prior, pose: Floats) -> float:
    return float(np.sum(prior.terms(pose)[0] ** 2) / 2)


def is_foreign(prior: Prior, pose: Floats) -> bool:
    return isinstance(prior, PatientFrame) and bool(np.isclose(_cost(prior, pose), FOREIGN_FRAME_COST))


def _misfit(pose: Floats, patches: Patches, target: Target) -> float:
    """Grows like the distance between a map and its wall, but less for far patches."""
    return float(np.sqrt(target.wall.misfits(transform_points(pose, patches.centres_mm))))


def _matches(
    patches: Patches,
    targets: Sequence[Target],
    prior: Prior,
    to_beat: float = np.inf,
    *,
    thorough: bool = False,
) -> list[Match]:
    """Only targets that the rough fit leaves in the running get a fine one."""
    poses = {target: candidate_poses((patches, target.wall), prior) for target in targets}
    misfits = {target: min(_misfit(pose, patches, target) for pose in own) for target, own in poses.items()}
    running = [
        target for target in targets if misfits[target] <= _PROMISING * min(*misfits.values(), to_beat)
    ]
    matches = _ranked([m for target in running for m in _fitted(poses[target], [patches], [target], prior)])
    if thorough and matches and is_foreign(prior, matches[0].fit.pose):
        # Only the shape speaks for this pose, so more are tried, with those that symmetry allows.
        (target,), others = matches[0].targets, [m for m in matches if m.targets != matches[0].targets]
        pair = patches, target.wall
        starts = [*candidate_poses(pair, prior, _FOREIGN_POSES), *symmetric_poses(matches[0].fit.pose, pair)]
        matches = _ranked(others + _fitted(starts, [patches], [target], prior))
    return matches


def _fitted(poses: list[Floats], maps: list[Patches], targets: Sequence[Target], prior: Prior) -> list[Match]:
    pairs = [
        (
            replace(own, strain_per_mm=_OUTER_STRAIN_PER_MM) if target.chamber == "epicardium" else own,
            target.wall,
        )
        for own, target in zip(maps, targets, strict=True)
    ]
    cost = sum(target.cost for target in targets)
    return [Match(targets, replace(fit, cost=fit.cost + cost)) for fit in fine_fits(poses, pairs, prior)]


def _ranked(matches: list[Match]) -> list[Match]:
    return sorted(matches, key=lambda match: match.fit.cost)
