"""Which of the heart's surfaces each map fits, alone and together with the others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from EPStudyLib.geometry.registration.fitting import candidate_poses
from EPStudyLib.geometry.registration.pose_fit import Fit, fine_fits
from EPStudyLib.geometry.registration.pose_search import Pair, Patches, settled
from EPStudyLib.geometry.registration.quality import Gap
from EPStudyLib.geometry.registration.rigid import Prior, separation_mm
from EPStudyLib.geometry.registration.targets import Target
from EPStudyLib.records import ChamberChoice, Floats, transform_points

CLEAR_COST = 25.0  # By which one surface must beat another to overrule a name.
_VARIANT_COST = 10.0  # So that a map with no root is fitted to the ventricle alone.
CLOSE_MM = 1.5  # Upper quartile of distance. No map fits another chamber so closely.
_PROMISING = 1.6  # Times the best rough misfit. The right surface has not been seen to do worse.
_PLAUSIBLE = 1.4  # The same for a pose of several maps, which differ less by chance.
_VARIANT_MISFIT = 1.05  # As `_VARIANT_COST`, for misfits.
_MOST_POSES = 4  # The right one has been among the first few.
_DISTINCT_MM = 4.0  # Closer poses end in the same fit.
_LEAST_MISFIT = 0.3  # That of a map 1 mm from its wall. No real map is closer.
_LEFT_OUT_COST = 120.0  # More than two maps can lose by sharing a pose.
_LV_LEFT_OUT_COST = 180.0  # Of two maps that disagree, the LV's is kept: it fills the segments.
_APART_COST = 60.0  # What a map may lose by sharing a pose, before it counts as lying in another frame.


@dataclass(frozen=True, eq=False)
class Match:
    """The fits, best first, of one map alone to one target.

    `gap` is that of the best fit, and `least_gap` what is left once the map is resized or pressed on.
    """

    target: Target
    fits: list[Fit]
    gap: Gap
    least_gap: Gap

    @property
    def cost(self) -> float:
        return self.fits[0].cost + _VARIANT_COST * (not self.target.plain)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A map, the targets that it may take, and its `matches` with these and others, best first."""

    patches: Patches
    choice: ChamberChoice
    allowed: list[Target]
    matches: list[Match]

    @property
    def best(self) -> Match:
        return next(match for match in self.matches if match.target in self.allowed)


@dataclass(frozen=True, eq=False)
class Agreement:
    """`fits`, best first, of the maps that share a pose, and each one's target; None for a map left out."""

    fits: list[Fit]
    targets: list[Target | None]
    cost: float


def match_alone(
    patches: Patches, choice: ChamberChoice, targets: Sequence[Target], prior: Prior
) -> Candidate:
    """Fit a map to its stated chamber, and to the others unless that fit leaves no doubt."""
    allowed = [target for target in targets if target.chamber == choice.chamber or not choice.is_stated]
    matches = matches_with(patches, allowed, prior)
    if choice.is_stated and matches and min(match.gap.quartile_mm for match in matches) > CLOSE_MM:
        others = [target for target in targets if target not in allowed]
        matches += matches_with(
            patches, others, prior, min(misfit(m.fits[0].pose, (patches, m.target.wall)) for m in matches)
        )
    return Candidate(patches, choice, allowed, sorted(matches, key=lambda match: match.cost))


def misfit(pose: Floats, pair: Pair) -> float:
    """Grows like the distance between a map and its wall, but less for far patches."""
    return float(np.sqrt(pair[1].misfits(transform_points(pose, pair[0].centres_mm))))


def matches_with(
    patches: Patches, targets: Sequence[Target], prior: Prior, to_beat: float = np.inf
) -> list[Match]:
    """The fine fit is slow, so only targets that the rough fit leaves in the running get one."""
    poses = [candidate_poses((patches, target.wall), prior) for target in targets]
    misfits = [
        min(misfit(pose, (patches, t.wall)) for pose in own) for t, own in zip(targets, poses, strict=True)
    ]
    matches = []
    for target, own, rough in zip(targets, poses, misfits, strict=True):
        if rough <= _PROMISING * min(*misfits, to_beat):
            fits = fine_fits(own, [(patches, target.wall)], prior)
            pose, pair = fits[0].pose, (patches, target.wall)
            gaps = Gap.of(pose, pair, fits[0].scales[0]), Gap.of(settled(pose[None], [pair])[0], pair)
            matches.append(
                Match(target, fits, Gap.of(pose, pair), min(gaps, key=lambda gap: gap.quartile_mm))
            )
    return matches


def agree(candidates: Sequence[Candidate], prior: Prior) -> Agreement:
    """The pose that the maps support best. Each map's own fits are proposed to all the others."""
    if len(candidates) == 1:
        only = candidates[0].best
        return Agreement(only.fits, [only.target], only.cost)
    agreements = sorted(
        (_refined(pose, candidates, prior) for pose in _proposals(candidates)), key=lambda a: a.cost
    )
    best = agreements[0]
    rivals = [
        replace(other.fits[0], cost=best.fits[0].cost + other.cost - best.cost)
        for other in agreements[1:]
        if [t is None for t in other.targets] == [t is None for t in best.targets]
    ]
    return replace(best, fits=best.fits + rivals)


def nearest_target(pose: Floats, patches: Patches, targets: Sequence[Target]) -> Target:
    return min(
        targets,
        key=lambda target: misfit(pose, (patches, target.wall)) * (1 if target.plain else _VARIANT_MISFIT),
    )


def _proposals(candidates: Sequence[Candidate]) -> list[Floats]:
    def total(pose: Floats) -> float:
        return sum(
            misfit(pose, (c.patches, nearest_target(pose, c.patches, c.allowed).wall)) for c in candidates
        )

    poses = [fit.pose for c in candidates for m in c.matches if m.target in c.allowed for fit in m.fits]
    points_mm = np.vstack([candidate.patches.centres_mm for candidate in candidates])
    chosen: list[Floats] = []
    totals = np.array([total(pose) for pose in poses])
    for at in np.argsort(totals):
        pose = poses[at]
        if totals[at] <= _PLAUSIBLE * totals.min() and all(
            separation_mm(pose, other, points_mm) > _DISTINCT_MM for other in chosen
        ):
            chosen.append(pose)
    return chosen[:_MOST_POSES]


def _refined(pose: Floats, candidates: Sequence[Candidate], prior: Prior) -> Agreement:
    """Fit all maps from one pose. While some map fits far better alone, the worst is left out."""
    members, start = list(candidates), pose
    while True:
        targets = [nearest_target(start, member.patches, member.allowed) for member in members]
        pairs = [(member.patches, target.wall) for member, target in zip(members, targets, strict=True)]
        pose = settled(start[None], pairs)[0]
        targets = [nearest_target(pose, member.patches, member.allowed) for member in members]
        pairs = [(member.patches, target.wall) for member, target in zip(members, targets, strict=True)]
        fits = fine_fits([pose], pairs, prior)
        losses = fits[0].map_costs - [member.best.fits[0].map_costs[0] for member in members]
        worsening = [
            misfit(start, pair) / max(misfit(member.best.fits[0].pose, pair), _LEAST_MISFIT)
            for member, pair in zip(members, pairs, strict=True)
        ]
        if len(members) == 1 or losses.max() <= _APART_COST or max(worsening) <= _PLAUSIBLE:
            break
        members.pop(int(np.argmax(worsening)))
    taken = dict(zip(members, targets, strict=True))
    left_out = [candidate.best for candidate in candidates if candidate not in taken]
    cost = fits[0].cost - np.maximum(losses - _APART_COST, 0).sum()
    for match in left_out:
        cost += match.fits[0].map_costs[0] + (
            _LV_LEFT_OUT_COST if match.target.chamber == "lv" else _LEFT_OUT_COST
        )
    return Agreement(fits, [taken.get(candidate) for candidate in candidates], cost)
