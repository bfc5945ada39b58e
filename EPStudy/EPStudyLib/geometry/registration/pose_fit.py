"""The model of how a map differs from its wall, and its fit.

A map is its chamber moved rigidly, resized, dragged by a smooth field, lifted by another, and noisy. All
of that is fitted at once, with the strength of each field, so that the fit does not turn the ventricle to
follow a bulge. The one fit gives the likelihood of a pose, the place on the wall from which each patch
came, and how far off those places may be.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from EPStudyLib.geometry.registration.pose_search import Pair, Patches, Wall
from EPStudyLib.geometry.registration.rigid import Prior, separation_mm, step_derivatives, stepped
from EPStudyLib.records import Floats, transform_points

_SIZE_DEVIATION = 0.09  # In length, so a quarter in volume: filling differs between the CT and the study.
_OFFSET_MM = 1.5  # A whole map lies inside or outside the wall by about this much.
_USUAL_MM = np.array([2.0, 1.0, 0.7])  # The drag along each axis, the lift, and the noise of a patch.
_USUAL_WEIGHT = np.array([3.0, 3.0, 1.0])  # As of so many observations.
_UNMODELLED = 0.45  # Of the smooth errors: the least noise, since a bent map has lost its fine relief too.
_FIRST_NOISE_MM = 2.0  # Wide, to catch a rough start.
_FREEDOM = 4.0  # Of Student's t: a catheter raises tents.
_VALVE_TO_NOISE = 1.5  # Both the map and the segmentation close a valve at will.
_STRAY_PER_MM = 0.001  # The density of patches that the CT lacks, such as a vein.
_RUN_ON = 0.1  # The same beyond a valve, per unit of noise: a little less likely than a usual patch.
_NORMAL_WEIGHT = 0.5  # Values are projected onto the wall, so an error along its normal matters less.
_MOST_DEVIATIONS = 3.0  # In size.
_MOST_BEND_MM = 4.5  # Along each axis: twice the usual.
_MOST_UNVOUCHED_BEND_MM = 3.0
_STEPS = (4, 4, 6)  # Between them, fits that are hopeless or alike are dropped.
_HOPELESS_COST = 25.0
_ALIKE_MM = 2.5


@dataclass(frozen=True, eq=False)
class Bent:
    """One map's own errors: the weights of its `Patches.modes`, and the strengths as in `_USUAL_MM`."""

    patches: Patches
    wall: Wall
    weights: Floats
    strengths_mm: Floats

    @classmethod
    def not_yet(cls, patches: Patches, wall: Wall) -> "Bent":
        count = 2 + patches.drags.shape[2] + patches.lifts.shape[1]
        return cls(patches, wall, np.zeros(count), np.array([*_USUAL_MM[:2], _FIRST_NOISE_MM]))

    @cached_property
    def groups(self) -> Floats:
        """(2, W): which weights are of the drag, and which of the lift. Size and offset come first."""
        sizes = [2, self.patches.drags.shape[2], self.patches.lifts.shape[1]]
        return np.repeat(np.eye(3)[1:], sizes, axis=1)

    @property
    def deviations(self) -> Floats:
        return np.r_[_SIZE_DEVIATION, _OFFSET_MM, (self.strengths_mm[:2] @ self.groups)[2:]]

    @property
    def scale(self) -> float:
        return float(np.exp(self.weights[0]))

    def too_far(self, *, is_unvouched: bool = False) -> str:
        """How the map had to be changed, if that is more than any map of this wall needs; or "".

        A map `is_unvouched` if neither a name nor the patient's frame speaks for this wall. Turned far enough
        and bent a little more than usual, an atrium fits an LV.
        """
        if abs(self.weights[0]) > _MOST_DEVIATIONS * _SIZE_DEVIATION:
            return f"it is {1 / self.scale:.1f} times as wide"
        most_mm = _MOST_UNVOUCHED_BEND_MM if is_unvouched else _MOST_BEND_MM
        bend_mm = float(np.linalg.norm(self.strengths_mm[:2]))
        return f"its shape differs by about {bend_mm * np.sqrt(3):.0f} mm" if bend_mm > most_mm else ""


@dataclass(frozen=True, eq=False)
class Contact:
    """How the P patches of a straightened map meet the wall.

    `motions` (P, 3, 6 + W) is how they move with a step of the pose and with each weight. `slopes`
    (P, 6 + W) is the same for their `residuals_mm`, which have these `precisions`. `on_wall` is the chance
    that a patch belongs to this wall, and `shares` are the `Patches.shares` of those that do.
    """

    straightened_mm: Floats
    feet_mm: Floats
    normals: Floats
    motions: Floats
    residuals_mm: Floats
    slopes: Floats
    precisions: Floats
    on_wall: Floats
    shares: Floats
    cost: float

    @classmethod
    def of(cls, pose: Floats, bent: Bent) -> "Contact":
        patches, wall, scale = bent.patches, bent.wall, bent.scale
        drag, lift = (bent.weights[group > 0] for group in bent.groups)
        middle_mm, turn = patches.centres_mm.mean(axis=0), scale * pose[:3, :3]
        spokes_mm = (patches.centres_mm - middle_mm + patches.drags @ drag) @ turn.T
        moved_mm = transform_points(pose, middle_mm) + spokes_mm
        heights_mm, nearest = wall.match(moved_mm)
        normals, valve = wall.normals[nearest], wall.valve[nearest]
        motions = np.zeros((len(normals), 3, 6 + len(bent.weights)))
        motions[..., :6], motions[..., 6] = step_derivatives(moved_mm[:, None], np.eye(3)), spokes_mm
        motions[..., 8 : 8 + len(drag)] = turn @ patches.drags
        # In the map's own millimetres, or shrinking it would count as a better fit.
        residuals_mm = heights_mm / scale - bent.weights[1] - patches.lifts @ lift
        slopes = (normals[:, None] @ motions)[:, 0] / scale
        slopes[:, 6] -= heights_mm / scale
        slopes[:, 7], slopes[:, 8 + len(drag) :] = -1, -patches.lifts
        noise_mm = bent.strengths_mm[2] * np.where(valve, _VALVE_TO_NOISE, 1)
        spread = 1 + (residuals_mm / noise_mm) ** 2 / _FREEDOM
        density = 0.375 / noise_mm * spread ** (-(_FREEDOM + 1) / 2)
        either = density + _STRAY_PER_MM + wall.runs_on(heights_mm, nearest) * _RUN_ON / bent.strengths_mm[2]
        on_wall = density / either
        precisions = on_wall * (_FREEDOM + 1) / _FREEDOM / spread / noise_mm**2
        feet_mm = moved_mm - heights_mm[:, None] * normals
        cost, shares = -np.log(either).sum(), patches.shares * (on_wall + 1e-6)
        return cls(
            moved_mm,
            feet_mm,
            normals,
            motions,
            residuals_mm,
            slopes,
            precisions,
            on_wall,
            shares / shares.sum(),
            cost,
        )


@dataclass(frozen=True, eq=False)
class Fit:
    """Maps that share a pose. Costs are negative log-likelihoods, with the maps' errors integrated out.

    `frame` is the pose of the straightened maps. Each of the `covariances` is that of a step of it and one
    map's weights.
    """

    frame: Floats
    bents: Sequence[Bent]
    contacts: Sequence[Contact] = ()
    covariances: Sequence[Floats] = ()
    cost: float = np.inf

    @cached_property
    def pose(self) -> Floats:
        """The rigid pose that lays the patches most nearly over the places from which they came."""
        centres_mm = np.vstack([bent.patches.centres_mm for bent in self.bents])
        feet_mm, normals, shares = (
            np.concatenate([getattr(contact, name) for contact in self.contacts])
            for name in ("feet_mm", "normals", "shares")
        )
        metric = np.eye(3) - (1 - np.sqrt(_NORMAL_WEIGHT)) * normals[:, :, None] * normals[:, None]
        metric, pose = metric * np.sqrt(shares)[:, None, None], self.frame
        for _ in range(3):
            moved_mm = transform_points(pose, centres_mm)
            slopes = metric @ step_derivatives(moved_mm[:, None], np.eye(3))
            gaps_mm = metric @ (feet_mm - moved_mm)[..., None]
            pose = stepped(pose, np.linalg.lstsq(slopes.reshape(-1, 6), gaps_mm.ravel())[0])
        return pose


def fine_fits(poses: Sequence[Floats], pairs: Sequence[Pair], prior: Prior) -> list[Fit]:
    """The distinct joint fits that the poses lead to, best first."""
    fits = [Fit(pose, [Bent.not_yet(*pair) for pair in pairs]) for pose in poses]
    points_mm = np.vstack([patches.centres_mm for patches, _ in pairs])
    for steps in _STEPS:
        for _ in range(steps):
            fits = [_improved(fit, prior) for fit in fits]
        best, *others = sorted(fits, key=lambda fit: fit.cost)
        fits = [best]
        for fit in others:
            is_new = all(separation_mm(fit.frame, own.frame, points_mm) > _ALIKE_MM for own in fits)
            if is_new and fit.cost < best.cost + _HOPELESS_COST:
                fits.append(fit)
    return fits


def _improved(fit: Fit, prior: Prior) -> Fit:
    """One Gauss-Newton step, then MacKay's update of the strengths. The maps meet only in the pose."""
    contacts = [Contact.of(fit.frame, bent) for bent in fit.bents]
    misses, slopes = prior.terms(fit.frame)
    curvature, gradient = slopes.T @ slopes + 1e-6 * np.eye(6), slopes.T @ misses
    solved, cost = [], misses @ misses / 2
    for bent, contact in zip(fit.bents, contacts, strict=True):
        weighted, deviations = contact.slopes.T * contact.precisions, bent.deviations
        own_curvature, own_gradient = weighted @ contact.slopes, weighted @ contact.residuals_mm
        own_gradient[6:] += bent.weights / deviations**2
        factor = cho_factor(own_curvature[6:, 6:] + np.diag(deviations**-2.0), check_finite=False)
        given_pose = cho_solve(factor, np.eye(len(deviations)), check_finite=False)
        with_pose, alone = -given_pose @ own_curvature[6:, :6], -given_pose @ own_gradient[6:]
        curvature += own_curvature[:6, :6] + own_curvature[:6, 6:] @ with_pose
        gradient += own_gradient[:6] + own_curvature[:6, 6:] @ alone
        solved.append((given_pose, with_pose, alone))
        ratios = bent.strengths_mm / _USUAL_MM
        cost += contact.cost + np.sum((bent.weights / deviations) ** 2) / 2
        cost += np.log(np.diag(factor[0]) * deviations).sum()
        cost += _USUAL_WEIGHT @ (np.log(ratios) + ratios**-2 / 2)
    of_pose = np.linalg.inv(curvature)
    step, bents, covariances = -of_pose @ gradient, [], []
    for bent, contact, (given_pose, with_pose, alone) in zip(fit.bents, contacts, solved, strict=True):
        carried = np.vstack([np.eye(6), with_pose])
        covariances.append(carried @ of_pose @ carried.T + np.pad(given_pose, (6, 0)))
        change = np.r_[step, alone + with_pose @ step]
        bents.append(_updated(bent, contact, change, np.diag(covariances[-1])[6:]))
    cost += np.linalg.slogdet(curvature)[1] / 2
    return Fit(stepped(fit.frame, step), bents, contacts, covariances, float(cost))


def _updated(bent: Bent, contact: Contact, change: Floats, variances: Floats) -> Bent:
    weights, used = bent.weights + change[6:], 1 - variances / bent.deviations**2
    weights[0] = np.clip(weights[0], -4 * _SIZE_DEVIATION, 4 * _SIZE_DEVIATION)
    left_mm2 = contact.precisions @ (contact.residuals_mm + contact.slopes @ change) ** 2
    squares_mm2 = np.r_[bent.groups @ weights**2, left_mm2 * bent.strengths_mm[2] ** 2]
    counts = np.r_[bent.groups @ used, max(contact.on_wall.sum() - used.sum() - 6, 1)]
    strengths_mm = np.sqrt((squares_mm2 + _USUAL_WEIGHT * _USUAL_MM**2) / (counts + _USUAL_WEIGHT))
    strengths_mm[2] = max(strengths_mm[2], _UNMODELLED * np.linalg.norm(strengths_mm[:2]))
    return replace(bent, weights=weights, strengths_mm=strengths_mm)
