"""Bending one shell onto another of the same chamber, which a rigid fit leaves some millimetres apart."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from EPStudyLib.geometry.meshes.operations import outward_normals
from EPStudyLib.geometry.meshes.regions import rim_vertices
from EPStudyLib.geometry.meshes.samples import cells
from EPStudyLib.records import Bools, Floats, Ints, Surface

_SAMPLE_MM = 3.0
_BEND_MM = 25.0  # The width of a bend. Narrower ones could reshape a scar.
_USUAL_MM = 1.2  # How far each bend is expected to move the wall.
_STRETCH_MM = 25.0  # A stretch of the whole moves it as far at this distance from its middle.
_RIGID_STEP = (0.2, 5.0)  # In radians and millimetres.
_ERROR_MM = 6.0  # Of one sample. Its neighbours share its error, so it counts as a large one.
_FARTHEST_MM = 20.0
_RIGID_STEPS = 15  # Without bends first, which would stretch a scar that only needs moving.
_NORMAL_ROUNDS, _STEPS, _DAMPING = 4, 20, 0.7


def bent_onto(
    first: Surface, second: Surface, first_scar: Floats, second_scar: Floats
) -> tuple[Floats, float]:
    """Where the second's vertices (V, 3) lie on the first, and how far the walls stay apart, as an RMS in mm.

    A scar (V,) is 1 or 0, and NaN where unmapped. Shape alone lets a round chamber slide. Scar does not heal,
    so the first's scar is kept within the second's. New scar pulls on nothing.
    """
    fixed, moving = _samples(first, np.isfinite(first_scar)), _samples(second, np.isfinite(second_scar))
    if not len(fixed) or not len(moving):
        return second.vertices_mm, 0.0
    fixed_mm, start_mm = first.vertices_mm[fixed], second.vertices_mm[moving]
    normals = outward_normals(first, rounds=_NORMAL_ROUNDS)[fixed]
    own_normals = outward_normals(second, rounds=_NORMAL_ROUNDS)[moving]
    inner = [~np.isin(own, rim_vertices(shell)) for own, shell in ((fixed, first), (moving, second))]
    old_mm, is_scar = fixed_mm[first_scar[fixed] > 0.5], second_scar[moving] > 0.5
    middle_mm = start_mm.mean(axis=0)
    centres_mm = start_mm[np.unique(cells(start_mm, _BEND_MM), return_index=True)[1]]

    def basis(points_mm: Floats) -> Floats:
        bends = np.exp(-cdist(points_mm, centres_mm, "sqeuclidean") / _BEND_MM**2)
        return _USUAL_MM * np.column_stack([(points_mm - middle_mm) / _STRETCH_MM, bends])

    at_samples, tree = basis(start_mm), KDTree(fixed_mm)
    amounts, turn, shift_mm = np.zeros((at_samples.shape[1], 3)), Rotation.identity(), middle_mm
    for step in range(_RIGID_STEPS + _STEPS):
        arms_mm = turn.apply(start_mm - middle_mm)
        moved_mm = arms_mm + shift_mm + at_samples @ amounts
        gaps_mm, nearest = tree.query(moved_mm)
        across_mm = np.vecdot(fixed_mm[nearest] - moved_mm, normals[nearest])
        is_over = gaps_mm**2 - across_mm**2 < _SAMPLE_MM**2  # Else it lies beyond what the first covers.
        is_facing = np.vecdot(normals[nearest], turn.apply(own_normals)) > 0.3
        rows = np.flatnonzero((gaps_mm < _FARTHEST_MM) & is_over & is_facing & inner[0][nearest] & inner[1])
        pulls: list[tuple[Ints, Floats, Floats]] = [(rows, normals[nearest[rows]], fixed_mm[nearest[rows]])]
        if is_scar.any() and len(old_mm):
            pulls.append(_scar_pulls(old_mm, moved_mm, is_scar))
        pulled, ways, goals_mm = map(np.concatenate, zip(*pulls, strict=True))
        # The unknowns are a step of the turn, of the shift and of each bend. Only a bend is drawn back to 0.
        bending = (at_samples[pulled, :, None] * ways[:, None]).reshape(-1, amounts.size)
        slopes = np.hstack([np.cross(arms_mm[pulled], ways), ways, bending]) / _ERROR_MM
        stiffness = np.full(amounts.size, 1.0 if step >= _RIGID_STEPS else 1e9)
        matrix = slopes.T @ slopes + np.diag(np.r_[np.repeat(_RIGID_STEP, 3) ** -2.0, stiffness])
        right = slopes.T @ np.vecdot(goals_mm - moved_mm[pulled], ways) / _ERROR_MM
        change = _DAMPING * np.linalg.solve(matrix, right - np.r_[np.zeros(6), amounts.ravel()])
        turn, shift_mm = Rotation.from_rotvec(change[:3]) * turn, shift_mm + change[3:6]
        amounts += change[6:].reshape(-1, 3)
    bent_mm = turn.apply(second.vertices_mm - middle_mm) + shift_mm + basis(second.vertices_mm) @ amounts
    return bent_mm, float(np.linalg.norm(across_mm[rows]) / np.sqrt(max(len(rows), 1)))


def _scar_pulls(old_mm: Floats, moved_mm: Floats, is_scar: Bools) -> tuple[Ints, Floats, Floats]:
    """Each place of the old scar that would have healed draws the nearest scar towards it."""
    gaps_mm, nearest = KDTree(moved_mm).query(old_mm)
    healed_mm = old_mm[~is_scar[nearest] & (gaps_mm < _SAMPLE_MM)]
    gaps_mm, nearest = KDTree(moved_mm[is_scar]).query(healed_mm)
    is_near = gaps_mm < _FARTHEST_MM
    rows = np.flatnonzero(is_scar)[nearest[is_near]]
    ways = (healed_mm[is_near] - moved_mm[rows]) / gaps_mm[is_near, None]
    return rows, ways, healed_mm[is_near] - ways * _SAMPLE_MM / 2


def _samples(surface: Surface, is_mapped: Bools) -> Ints:
    rows = np.flatnonzero(is_mapped & (surface.vertex_areas_mm2 > 0))
    return rows[np.unique(cells(surface.vertices_mm[rows], _SAMPLE_MM), return_index=True)[1]]
