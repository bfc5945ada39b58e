"""The rough stage of registration: many starts, a few iterations each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from EPStudyLib.geometry.meshes.operations import outward_normals, refined, smoothed, welded
from EPStudyLib.geometry.registration.rigid import Prior, poses_from, separation_mm, step_derivatives, stepped
from EPStudyLib.geometry.registration.visited import POINT_COUNTS
from EPStudyLib.records import Bools, Floats, Ints, Surface

_PATCHES = (60, 300)  # The least and the most.
_PATCH_MM2 = 50.0  # Patches 7 mm apart have nearly independent noise.
_EVEN_SHARE = 0.25  # Of the points' weight, for the shell between them.
_WIDTHS_MM = (15.0, 30.0)  # Of smooth errors: a catheter's dent, and a whole wall's motion.
_MODES = 36  # Of each smooth field. What is finer counts as noise.
_STRAIN_PER_MM = 0.025  # A map that is dragged by 2 mm is also stretched by 5 %.
_BLUR_MM = 2.1  # As a patch is. Finer relief must not seem to hold the map in place.
_VERTICES_PER_PATCH = 3  # Fewer would not average any noise away.
_SPIKE_FACTOR = 3.5  # Times the median roughness; noise alone almost never reaches it.
_WALL_EDGE_MM = 3.0  # A tangent plane is then within 0.1 mm of a chamber's wall.
_ROUGH_POINTS = 100  # Enough to show a chamber's outline, from 86 starts at once.
_GRID_STEPS = 40  # Along a wall. The rough stage needs it no finer than its own error.
_GRID_MARGIN = 6  # Steps. Farther points take the nearest cell's wall point.
_RIM_MM = 5.0  # A vessel overhangs its valve by so much.
_ROUGH_SCALE_MM = 3.0  # A usual distance between a map and its CT; farther points pull less.
_PULLS_MM = np.geomspace(4 * _ROUGH_SCALE_MM, _ROUGH_SCALE_MM, 16)  # Wide at first, to catch a far start.
_DAMPING = np.diag([300.0] * 3 + [0.3] * 3)  # Holds still what the shape leaves free; 30 mm lever arm.
RUN_ON_MM = 4.0  # Beyond a valve by more than this, a map is in the next vessel and not in error.
_MOST_RUN_ON = 0.4  # Of a map: 4 cm of root on a small LV.
_SIZE_SHARE = 0.8  # Of a map's mean height above the wall: so much is put down to its size.
_SCREENING_STEPS = 5  # After so many, a start that leads anywhere is among the better ones.
_SCREENED = 36  # Of the starts across all rotations, so many go on.
_DISTINCT_MM = 8.0  # Closer poses end in the same fine fit.
_NEAR_CANDIDATES = 2  # Poses near the patient's frame go on even if others fit better so far.


def centre_mm(surface: Surface) -> Floats:
    return surface.vertices_mm[surface.triangles[surface.triangle_areas_mm2 > 0].ravel()].mean(0, np.float64)


class Wall:
    """A surface of the heart as points with outward normals, for quick signed distances."""

    def __init__(self, surface: Surface) -> None:
        fine, index = refined(surface, _WALL_EDGE_MM)
        rounds = int(np.clip(_BLUR_MM**2 / fine.triangle_areas_mm2.mean(), 2, 60))
        blurred = Surface(smoothed(fine, fine.vertices_mm, rounds), fine.triangles)
        self.points_mm, self.normals = blurred.vertices_mm, outward_normals(blurred, rounds=0)
        self._tree = KDTree(self.points_mm)
        valve = (np.asarray(surface.arrays.get("valve", 0)) > 0) & (index >= 0)
        to_valve_mm = KDTree(surface.vertices_mm[valve]).query(
            fine.vertices_mm, distance_upper_bound=_RIM_MM
        )[0]
        self.valve, self._outlet = to_valve_mm < _WALL_EDGE_MM / 2, to_valve_mm < _RIM_MM

    @cached_property
    def _grid(self) -> tuple[Floats, float, Ints]:
        """The corner and the step of a grid round the wall, and a wall point near each of its cells."""
        sides_mm = np.ptp(self.points_mm, axis=0)
        step_mm = sides_mm.max() / _GRID_STEPS
        corner_mm = self.points_mm.min(axis=0) - _GRID_MARGIN * step_mm
        held = np.full((sides_mm / step_mm).astype(int) + 2 * _GRID_MARGIN, -1)
        held[tuple(((self.points_mm - corner_mm) / step_mm).astype(int).T)] = np.arange(len(self.points_mm))
        cells = ndimage.distance_transform_edt(held < 0, return_distances=False, return_indices=True)
        return corner_mm, step_mm, held[tuple(cells)]

    def match(self, points_mm: Floats, *, roughly: bool = False) -> tuple[Floats, Ints]:
        """Each point's height above the wall, positive outside, and its nearest wall point."""
        if roughly:
            corner_mm, step_mm, near = self._grid
            cells = np.moveaxis(((points_mm - corner_mm) / step_mm).astype(int), -1, 0)
            nearest = near.flat[np.ravel_multi_index(tuple(cells), near.shape, mode="clip")]
        else:
            nearest = self._tree.query(points_mm)[1]
        return np.vecdot(points_mm - self.points_mm[nearest], self.normals[nearest]), nearest

    def runs_on(self, heights_mm: Floats, nearest: Ints) -> Bools:
        """Which of a map's points (..., P) have left through a valve, as into the aortic root."""
        beyond = self._outlet[nearest] & (heights_mm > RUN_ON_MM)
        return beyond & (beyond.mean(axis=-1, keepdims=True) <= _MOST_RUN_ON)

    def misfits(self, points_mm: Floats) -> Floats:
        """The robust cost (...,) of a map's points (..., P, 3), which needs no model of its errors."""
        heights_mm, nearest = self.match(points_mm, roughly=True)
        runs_on = self.runs_on(heights_mm, nearest)
        heights_mm -= _SIZE_SHARE * np.median(heights_mm, axis=-1, keepdims=True)
        return np.log1p((np.where(runs_on, RUN_ON_MM, heights_mm) / _ROUGH_SCALE_MM) ** 2).mean(axis=-1)


@dataclass(frozen=True, eq=False)
class Patches:
    """The map as the centres (P, 3) of small patches.

    Any leading part of the list is spread evenly over the map. `shares` (P,) add up to 1, and say how much
    each patch's place matters: most where the points are.
    """

    centres_mm: Floats
    shares: Floats
    strain_per_mm: float = _STRAIN_PER_MM

    @classmethod
    def of(cls, surface: Surface) -> "Patches":
        joined, _ = welded(surface)
        if len(joined.vertices_mm) < _PATCHES[1]:
            joined, _ = refined(joined, np.sqrt(joined.triangle_areas_mm2.sum() / _PATCHES[1]))
        smooth_mm = smoothed(joined, joined.vertices_mm, rounds=4)
        roughness_mm = np.linalg.norm(joined.vertices_mm - smooth_mm, axis=1)
        kept = roughness_mm <= _SPIKE_FACTOR * max(np.median(roughness_mm), 1.0)
        # Grouping by the smoothed places keeps noise from deciding which patch a vertex joins.
        count = np.clip(Surface(smooth_mm, joined.triangles).triangle_areas_mm2.sum() / _PATCH_MM2, *_PATCHES)
        patch = _even_groups(smooth_mm[kept], min(int(count), kept.sum() // _VERTICES_PER_PATCH))
        counts = np.bincount(patch)
        sums_mm = np.column_stack([np.bincount(patch, axis) for axis in joined.vertices_mm[kept].T])
        centres_mm = sums_mm[counts > 0] / counts[counts > 0, None]
        points = surface.arrays.get(POINT_COUNTS, np.zeros(len(surface.vertices_mm)))
        nearest = KDTree(centres_mm).query(surface.vertices_mm[points > 0])[1]
        held = np.bincount(nearest, points[points > 0], len(centres_mm))
        shares = held + _EVEN_SHARE * max(held.mean(), 1)
        return cls(centres_mm, shares / shares.sum())

    @cached_property
    def lifts(self) -> Floats:
        """(P, M): with weights of unit deviation, these add up to a smooth field of unit deviation."""
        squares_mm2 = cdist(self.centres_mm, self.centres_mm, "sqeuclidean")
        kernel = np.mean([np.exp(-squares_mm2 / (2 * width_mm**2)) for width_mm in _WIDTHS_MM], axis=0)
        variances, modes = np.linalg.eigh(kernel)
        return (modes * np.sqrt(variances.clip(0)))[:, -_MODES:]

    @cached_property
    def drags(self) -> Floats:
        """(P, 3, D): the same along each axis, and the ways to stretch the map."""
        strains = np.array(
            [np.outer(a, b) + np.outer(b, a) for a, b in combinations_with_replacement(np.eye(3), 2)]
        )
        strains /= np.linalg.norm(strains, axis=(1, 2), keepdims=True)
        stretches = self.strain_per_mm * (strains @ (self.centres_mm - self.centres_mm.mean(axis=0)).T).T
        return np.concatenate([np.kron(np.eye(3), self.lifts[:, None]), stretches], axis=2)


Pair = tuple[Patches, Wall]
"""A map, and the wall that it should lie on."""


def _even_groups(points_mm: Floats, count: int) -> Ints:
    """Farthest-point sampling: the number of each point's nearest seed."""
    x, y, z = points_mm.T.copy()
    group, squared = np.zeros(len(x), np.int64), np.full(len(x), np.inf)
    seed = np.linalg.norm(points_mm - points_mm.mean(axis=0), axis=1).argmax()
    for number in range(count):
        to_seed = (x - x[seed]) ** 2 + (y - y[seed]) ** 2 + (z - z[seed]) ** 2
        group[to_seed < squared] = number
        seed = np.minimum(squared, to_seed, out=squared).argmax()
    return group


def automatic_starts(patches: Patches, wall: Wall) -> tuple[Floats, Floats]:
    """Poses (S, 4, 4) near the patient frame, and poses that cover all rotations.

    The centroid of a partial map is off the chamber's centre, and a sphere fitted to a small one is
    unsteady, so both are tried.
    """
    everywhere = Rotation.create_group("I")
    fifths = everywhere[np.isclose(everywhere.magnitude(), 2 * np.pi / 5)].as_rotvec()
    near = Rotation.from_rotvec(np.vstack([np.zeros(3), fifths * 0.4]))
    centroids = patches.centres_mm.mean(axis=0), wall.points_mm.mean(axis=0)
    centres = _sphere_centre(patches.centres_mm), _sphere_centre(wall.points_mm)
    near_poses = np.concatenate([poses_from(near, *centroids), poses_from(near, *centres)])
    return near_poses, poses_from(everywhere, *centroids)


def symmetric_poses(pose: Floats, pair: Pair) -> Floats:
    """(S, 4, 4): the pose turned about the wall's long axis, and end over end, and settled again."""
    middle_mm = pair[1].points_mm.mean(axis=0)
    axes = np.linalg.eigh(np.cov(pair[1].points_mm.T)).eigenvectors
    turns = Rotation.from_rotvec(Rotation.create_group("D6").as_rotvec() @ axes.T)
    return settled(poses_from(turns, middle_mm, middle_mm) @ pose, [pair], _PULLS_MM[-_SCREENING_STEPS:])


def _sphere_centre(points_mm: Floats) -> Floats:
    mean_mm = points_mm.mean(axis=0)
    design = np.column_stack([2 * (points_mm - mean_mm), np.ones(len(points_mm))])
    return mean_mm + np.linalg.lstsq(design, np.sum((points_mm - mean_mm) ** 2, axis=1))[0][:3]


def rough_fits(
    starts: tuple[Floats, Floats], patches: Patches, wall: Wall, prior: Prior, most: int
) -> list[Floats]:
    """The few best distinct poses that the starts lead to, always with the best of the first group."""
    points_mm = patches.centres_mm[:_ROUGH_POINTS]
    near, pairs = len(starts[0]), [(patches, wall)]
    poses = settled(np.concatenate(starts), pairs, _PULLS_MM[:_SCREENING_STEPS])
    better = np.argsort(wall.misfits(_moved_mm(poses[near:], points_mm)))[:_SCREENED]
    poses = settled(np.concatenate([poses[:near], poses[near + better]]), pairs, _PULLS_MM[_SCREENING_STEPS:])
    costs = len(points_mm) * wall.misfits(_moved_mm(poses, points_mm))
    costs += [np.sum(prior.terms(pose)[0] ** 2) / 2 for pose in poses]
    chosen: list[Floats] = []
    for order, count in ((np.argsort(costs[:near]), _NEAR_CANDIDATES), (np.argsort(costs), most)):
        for pose in poses[order]:
            if len(chosen) < count and all(separation_mm(pose, o, points_mm) > _DISTINCT_MM for o in chosen):
                chosen.append(pose)
    return chosen


def settled(poses: Floats, pairs: Sequence[Pair], pulls_mm: Floats = _PULLS_MM) -> Floats:
    """Poses (S, 4, 4) after damped point-to-plane steps, with Cauchy weights of these scales."""
    for scale_mm in pulls_mm:
        terms = [_rough_terms(poses, patches, wall, scale_mm) for patches, wall in pairs]
        heights_mm, derivatives = (np.concatenate(parts, axis=1) for parts in zip(*terms, strict=True))
        weighted = derivatives.mT / (1 + (heights_mm[:, None] / scale_mm) ** 2)
        steps = -np.linalg.solve(weighted @ derivatives + _DAMPING, weighted @ heights_mm[..., None])
        poses = stepped(poses, steps[..., 0])
    return poses


def _moved_mm(poses: Floats, points_mm: Floats) -> Floats:
    return points_mm @ poses[:, :3, :3].mT + poses[:, None, :3, 3]


def _rough_terms(poses: Floats, patches: Patches, wall: Wall, pull_mm: float) -> tuple[Floats, Floats]:
    moved_mm = _moved_mm(poses, patches.centres_mm[:_ROUGH_POINTS])
    heights_mm, nearest = wall.match(moved_mm, roughly=True)
    # Once a map is roughly in place, its root must not push it down the ventricle.
    pulls = ~wall.runs_on(heights_mm, nearest) | (pull_mm > 2 * _ROUGH_SCALE_MM)
    slopes = step_derivatives(moved_mm, wall.normals[nearest]) * pulls[..., None]
    # A map that is too small or too large must not be drawn to one side.
    return tuple(own - _SIZE_SHARE * own.mean(axis=1, keepdims=True) for own in (heights_mm, slopes))
