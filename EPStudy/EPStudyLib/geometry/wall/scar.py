"""How much of the wall a scar label fills: by segment, and through the wall's thickness."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from EPStudyLib.geometry import aha
from EPStudyLib.geometry.meshes.operations import smooth_normals
from EPStudyLib.geometry.voxels import sample
from EPStudyLib.records import Anatomy, Bools, Floats, Landmarks, Surface, Tissue, Volume

DEPTHS_PERCENT = (10, 30, 50, 70, 90)
"""From the endocardium."""

_STEP_MM = 0.4  # Under the finest usual voxel.
_LEAD_MM = 8.0  # A registered image's wall may start this far on either side of the endocardium.
_DEEPEST_MM = 30.0  # Beyond a hypertrophic wall that is so displaced.
_LEAST_WALL_MM = 0.5  # A ray that meets less has only grazed the wall.
_RAYS_AT_ONCE = 2000  # Bounds the memory.


@dataclass(frozen=True, eq=False)
class ScarProfile:
    """Behind each of V vertices; NaN where there is no wall.

    transmurality_percent: (V,) the scar's share of the wall's thickness.
    at_depths: (V, D) 1 or 0, for scar at each of `DEPTHS_PERCENT`.
    """

    transmurality_percent: Floats
    at_depths: Floats


def scar_by_segment(anatomy: Anatomy, landmarks: Landmarks) -> tuple[Floats, Floats]:
    """The scar's volume (17,) in ml, and its share (17,) of the wall's in %. Both count voxels."""
    wall = anatomy.wall
    segments = aha.aha_segments(anatomy.heart.positions_mm(wall), landmarks)
    is_scar = anatomy.heart.voxels[wall] == Tissue.SCAR
    shares = aha.segment_means(segments, is_scar)
    volumes_ml = aha.segment_counts(segments[is_scar]) * anatomy.heart.voxel_ml
    return np.where(np.isnan(shares), np.nan, volumes_ml), 100 * shares


def scar_profile(anatomy: Anatomy, endocardium: Surface) -> ScarProfile:
    """Along the rays that measure thickness. The anatomy may be another image's, in the same frame."""
    grid, origins_mm, normals = (
        anatomy.heart.index_to_ras,
        endocardium.vertices_mm,
        smooth_normals(endocardium),
    )
    wall, scar = (Volume(mask.view(np.uint8), grid) for mask in (anatomy.wall, anatomy.mask(Tissue.SCAR)))
    depths_mm = np.arange(-_LEAD_MM, _DEEPEST_MM, _STEP_MM)
    shares = np.full((len(origins_mm), 1 + len(DEPTHS_PERCENT)), np.nan)
    rays = np.flatnonzero(normals.any(axis=1) & (endocardium.arrays.get("valve", 0) == 0))
    for block in np.array_split(rays, len(rays) // _RAYS_AT_ONCE + 1):
        points_mm = origins_mm[block, None] + depths_mm[:, None] * normals[block, None]
        in_wall = sample(wall, points_mm, linear=True)
        in_wall *= _nearest_run(in_wall > 0, depths_mm)
        in_scar = np.zeros(in_wall.shape)
        in_scar[in_wall > 0] = sample(scar, points_mm[in_wall > 0], linear=True)
        crossing = in_wall.sum(axis=1) * _STEP_MM > _LEAST_WALL_MM
        shares[block[crossing]] = _scar_shares(in_wall[crossing], in_scar[crossing])
    return ScarProfile(100 * shares[:, 0], np.rint(shares[:, 1:]))


def to_epicardium(endocardium: Surface, thickness_mm: Floats, epicardium: Surface, values: Floats) -> Floats:
    """Values (V, C) of the endocardium, at the vertices of an epicardium where their rays leave the wall."""
    known = np.flatnonzero(np.isfinite(thickness_mm))
    exits_mm = (endocardium.vertices_mm + thickness_mm[:, None] * smooth_normals(endocardium))[known]
    # Farther from any ray than the RV's wall is thick, a vertex is not on the LV.
    _, nearest = KDTree(exits_mm).query(epicardium.vertices_mm, distance_upper_bound=3.0)
    return np.vstack([values[known], np.full(values.shape[1], np.nan)])[nearest]


def _nearest_run(filled: Bools, depths_mm: Floats) -> Bools:
    """(M, S) the one unbroken stretch of each ray that is closest to the endocardium."""
    gaps_mm = np.where(filled, np.abs(depths_mm), np.inf)
    runs = np.cumsum(~filled, axis=1)
    nearest = np.take_along_axis(runs, gaps_mm.argmin(axis=1)[:, None], axis=1)
    return filled & (runs == nearest) & (gaps_mm.min(axis=1, keepdims=True) <= _LEAD_MM)


def _scar_shares(in_wall: Floats, in_scar: Floats) -> Floats:
    """(M, 1 + D) of each whole ray, then at each depth."""
    passed = np.cumsum(in_wall, axis=1)
    steps = np.column_stack([(passed < passed[:, -1:] * d / 100).sum(axis=1) for d in DEPTHS_PERCENT])
    at_depths = np.take_along_axis(in_scar, steps, axis=1) / np.take_along_axis(in_wall, steps, axis=1)
    return np.column_stack([in_scar.sum(axis=1) / passed[:, -1], at_depths])
