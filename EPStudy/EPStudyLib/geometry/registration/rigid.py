"""Rigid poses, and what is known about the pose before the surfaces are compared.

A pose is a 4 x 4 matrix. A step (6,) is a rotation vector about the origin, then a shift in mm.
Costs are negative log-likelihoods.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from EPStudyLib.records import Floats, transform_points

FOREIGN_FRAME_COST = 10.0
"""The most that any rotation costs. That is right if one map in twenty has another frame than its image."""


def poses_from(rotations: Rotation, source_mm: Floats, destination_mm: Floats) -> Floats:
    """Poses (..., 4, 4) that turn about `source_mm` and take it to `destination_mm`."""
    matrices = rotations.as_matrix()
    poses = np.zeros((*matrices.shape[:-2], 4, 4))
    poses[..., :3, :3], poses[..., :3, 3], poses[..., 3, 3] = (
        matrices,
        destination_mm - matrices @ source_mm,
        1,
    )
    return poses


def stepped(poses: Floats, steps: Floats) -> Floats:
    return poses_from(Rotation.from_rotvec(steps[..., :3]), np.zeros(3), steps[..., 3:]) @ poses


def rotation_vector(pose: Floats) -> Floats:
    return Rotation.from_matrix(pose[:3, :3]).as_rotvec()


def rotation_deg(pose: Floats) -> float:
    return float(np.degrees(np.linalg.norm(rotation_vector(pose))))


def step_derivatives(points_mm: Floats, directions: Floats) -> Floats:
    """How far (..., 6) each part of a step moves points (..., 3) along unit directions (..., 3)."""
    points_mm, directions = np.broadcast_arrays(points_mm, directions)
    return np.concatenate([np.cross(points_mm, directions), directions], axis=-1)


def separation_mm(first: Floats, second: Floats, points_mm: Floats) -> float:
    """The root mean square distance between the places to which two poses take the points."""
    return float(np.sqrt(np.mean(np.sum(transform_points(first - second, points_mm) ** 2, axis=1))))


@dataclass(frozen=True)
class PatientFrame:
    """The patient lies much the same way in the scanner and in the laboratory. Any shift is as likely."""

    tolerance_deg: float

    def terms(self, pose: Floats) -> tuple[Floats, Floats]:
        tolerance = np.radians(self.tolerance_deg)
        residuals = rotation_vector(pose) / tolerance
        if residuals @ residuals / 2 > FOREIGN_FRAME_COST:
            return np.sqrt([2 * FOREIGN_FRAME_COST]), np.zeros((1, 6))
        return residuals, np.eye(3, 6) / tolerance


@dataclass(frozen=True, eq=False)
class LandmarkPairs:
    """Places (L, 3) on the map that match places (L, 3) on the CT."""

    map_mm: Floats
    ct_mm: Floats
    error_mm: float

    def terms(self, pose: Floats) -> tuple[Floats, Floats]:
        moved_mm = transform_points(pose, self.map_mm)
        derivatives = step_derivatives(moved_mm[:, None], np.eye(3)).reshape(-1, 6)
        return (moved_mm - self.ct_mm).ravel() / self.error_mm, derivatives / self.error_mm

    def best_pose(self) -> Floats:
        map_centre, ct_centre = self.map_mm.mean(axis=0), self.ct_mm.mean(axis=0)
        rotation, _ = Rotation.align_vectors(self.ct_mm - ct_centre, self.map_mm - map_centre)
        return poses_from(rotation, map_centre, ct_centre)


Prior = PatientFrame | LandmarkPairs
"""Its `terms` at a pose are residuals (M,) in standard deviations, and their derivatives (M, 6) by a step."""
