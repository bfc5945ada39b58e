"""Which way the base lies, by several independent cues.

Each cue scores every direction from the LV's centre. A scar, a streak or a missing chamber spoils one or
two of them, and the others outvote those.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from EPStudyLib.geometry.voxels import even_directions, hull_distances_mm, sample, thinned
from EPStudyLib.records import Floats, Tissue, Volume
from EPStudyLib.records.arrays import unit

LV_WALL = (Tissue.MYOCARDIUM, Tissue.SCAR)
USUAL_APEX_RAS = np.array([-0.65, 0.6, -0.47])  # It points left, forwards and down.
_DIRECTIONS = even_directions(800)  # About 7 degrees apart.
_CLOUD_SPACING_MM = 3.0
_RAY_MM = np.arange(0.0, 90.0, 1.0)
_VALVE_DEG = 25.0  # Half the angle that the valves fill, seen from the centre.
_ROOT_MM = 35.0  # Farther from the LV, the aorta and the pulmonary artery turn away.
_CLEAR_TAPER = 0.15  # The usual LV's correlation of height and squared radius is about 0.3.
_CLEAR_ELONGATION = 0.5  # The usual LV's variance along its axis exceeds that across it by more.
_CLEAR_RV_LEAD = 0.15  # The usual RV's bulk lies twice this share of its distance towards the base.
_DISSENT = 0.5  # Of a cue's weight: it prefers the other end this much.
_TRUSTED = 2.0  # Lighter cues mislead in one sound heart of ten, or whenever there is no patient frame.
_RIVAL_DEG = 45.0  # Nearer directions lead to the same axis once it is refined.

# Each weight is about the log-odds that the cue, when clear, points to the right end.
_WEIGHTS = {
    "the atria and great vessels": 4.0,
    "the opening in the wall": 2.0,
    "the taper of the ventricle": 2.0,
    "the shape of the RV": 1.0,
    "the length of the ventricle": 4.0,
    "the patient's frame": 0.5,
}


@dataclass(frozen=True, eq=False)
class Vote:
    """`scores` holds each cue's opinion (D,) of the directions, from -1 to 1."""

    centre_mm: Floats
    scores: Mapping[str, Floats]

    @property
    def total(self) -> Floats:
        return np.sum([_WEIGHTS[cue] * scores for cue, scores in self.scores.items()], axis=0)

    @property
    def towards_base(self) -> Floats:
        return _DIRECTIONS[self.total.argmax()]

    def margin(self, towards_base: Floats) -> float:
        """How much better this way scores than the best that is clearly another."""
        near = _DIRECTIONS @ towards_base > np.cos(np.radians(_RIVAL_DEG))
        return float(self.total[near].max() - self.total[~near].max())

    def preferences(self, towards_base: Floats) -> dict[str, float]:
        """How much each cue prefers this end to the other, from -1 to 1."""
        alignment = _DIRECTIONS @ towards_base
        return {cue: (s[alignment.argmax()] - s[alignment.argmin()]) / 2 for cue, s in self.scores.items()}

    def is_disputed(self, towards_base: Floats) -> bool:
        """Whether a cue that is seldom wrong favours the other end."""
        return any(_WEIGHTS[cue] >= _TRUSTED for cue in self.sides(towards_base)[1])

    def sides(self, towards_base: Floats) -> tuple[list[str], list[str]]:
        """The cues that clearly favour this end, and those that clearly favour the other."""
        preferences = self.preferences(towards_base)
        return (
            [cue for cue, liking in preferences.items() if liking > _DISSENT / 2],
            [cue for cue, liking in preferences.items() if liking < -_DISSENT],
        )


def cloud_mm(heart: Volume, *tissues: Tissue) -> Floats:
    """Points (N, 3) spread through the tissues, as many as their shape needs."""
    coarse = thinned(heart, _CLOUD_SPACING_MM)
    points_mm = coarse.positions_mm(np.isin(coarse.voxels, tissues))
    return points_mm if len(points_mm) else heart.positions_mm(np.isin(heart.voxels, tissues))


def near_mm(points_mm: Floats, lv_mm: Floats, reach_mm: float = _ROOT_MM) -> Floats:
    """The part of a vessel that leaves the heart."""
    return points_mm[np.isfinite(KDTree(lv_mm).query(points_mm, distance_upper_bound=reach_mm)[0])]


def vote(heart: Volume) -> Vote:
    pool_mm, wall_mm = cloud_mm(heart, Tissue.LV), cloud_mm(heart, *LV_WALL)
    has_wall = bool((heart.voxels == Tissue.MYOCARDIUM).any())
    if has_wall and (within := hull_distances_mm(wall_mm, pool_mm) < 0).sum() > 3:
        pool_mm = pool_mm[within]  # A root, an atrium or a bare aneurysm is not the ventricle's shape.
    lv_mm, centre_mm = np.vstack([pool_mm, wall_mm]), pool_mm.mean(axis=0)
    scores = {
        "the atria and great vessels": _vessels(heart, pool_mm, centre_mm),
        "the opening in the wall": _opening(heart, centre_mm) if has_wall else None,
        "the taper of the ventricle": (_taper(pool_mm) + _taper(lv_mm)) / 2,
        "the shape of the RV": _right_ventricle(cloud_mm(heart, Tissue.RV), lv_mm),
        "the length of the ventricle": _elongation(pool_mm),
        "the patient's frame": -_DIRECTIONS @ USUAL_APEX_RAS,
    }
    return Vote(centre_mm, {cue: own for cue, own in scores.items() if own is not None})


def _vessels(heart: Volume, pool_mm: Floats, centre_mm: Floats) -> Floats | None:
    """The LA lies on the axis, the aortic root near it, and the right heart's two well to its side."""
    shares = {Tissue.LA: 1.0, Tissue.AORTA: 0.5, Tissue.RA: 0.15, Tissue.PULMONARY_ARTERY: 0.15}
    clouds = {tissue: near_mm(cloud_mm(heart, tissue), pool_mm) for tissue in shares}
    pulls = [shares[t] * unit(cloud.mean(axis=0) - centre_mm) for t, cloud in clouds.items() if len(cloud)]
    if not pulls:
        return None
    pull = np.sum(pulls, axis=0)
    return _DIRECTIONS @ pull / max(np.linalg.norm(pull), 1)


def _opening(heart: Volume, centre_mm: Floats) -> Floats:
    """The share of the rays round each direction that meet no wall."""
    tissues = sample(heart, centre_mm + _RAY_MM[:, None, None] * _DIRECTIONS)
    is_open = ~np.isin(tissues, LV_WALL).any(axis=0)
    cones = np.cos(np.radians(_VALVE_DEG)) < _DIRECTIONS @ _DIRECTIONS.T
    return 2 * (cones @ is_open.astype(float)) / cones.sum(axis=1) - 1


def taper(offsets_mm: Floats, directions: Floats, weights: Floats | None = None) -> Floats:
    """A ventricle widens towards its base: the correlation of height and squared radius, from -1 to 1.

    Both are linear in a point's coordinates and their products, so one covariance serves every direction.
    """
    products = (offsets_mm[:, :, None] * offsets_mm[:, None]).reshape(-1, 9)
    moments = np.cov(np.hstack([offsets_mm, products]).T, aweights=weights, ddof=0)
    height = np.pad(directions, ((0, 0), (0, 9)))
    radius = np.pad(
        (np.eye(3) - directions[:, :, None] * directions[:, None]).reshape(-1, 9), ((0, 0), (3, 0))
    )
    both, *variances = (
        np.sum(a @ moments * b, axis=1) for a, b in ((height, radius), (height, height), (radius, radius))
    )
    return np.tanh(both / np.sqrt(np.maximum(np.prod(variances, axis=0), 1e-18)) / _CLEAR_TAPER)


def _taper(points_mm: Floats) -> Floats:
    return taper(points_mm[:: max(len(points_mm) // 3000, 1)] - points_mm.mean(axis=0), _DIRECTIONS)


def _elongation(points_mm: Floats) -> Floats:
    offsets_mm = points_mm - points_mm.mean(axis=0)
    variances = np.sum(_DIRECTIONS @ (offsets_mm.T @ offsets_mm) * _DIRECTIONS, axis=1)
    shortfall = (variances.max() - variances) / max(variances.min(), 1e-9)
    return -np.minimum(shortfall / max(shortfall.max(), _CLEAR_ELONGATION), 1)


def _right_ventricle(rv_mm: Floats, lv_mm: Floats) -> Floats | None:
    """The RV lies beside the axis, not along it, and has most of its bulk near the base."""
    if not len(rv_mm):
        return None
    lead = _DIRECTIONS @ unit(rv_mm.mean(axis=0) - lv_mm.mean(axis=0))
    return np.clip(np.tanh(lead / _CLEAR_RV_LEAD) - 2 * np.maximum(np.abs(lead) - 0.5, 0) / 0.5, -1, 1)
