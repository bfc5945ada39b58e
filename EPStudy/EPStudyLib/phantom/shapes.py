"""Solids as signed distances, negative inside, and random poses."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from EPStudyLib.records import Floats

Triple = tuple[float, float, float]


def length(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))


def unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(length(vectors), 1e-12)[..., None]


def smoothstep(values: Floats, zero_at: float, one_at: float) -> Floats:
    share = np.clip((values - zero_at) / (one_at - zero_at), 0, 1)
    return share * share * (3 - 2 * share)


def blend(first_mm: Floats, second_mm: Floats, fillet_mm: float) -> Floats:
    """The union of two solids, with their crease filled."""
    overlap = np.maximum(fillet_mm - np.abs(first_mm - second_mm), 0)
    return np.minimum(first_mm, second_mm) - overlap**2 / (4 * fillet_mm)


def random_rotation(rng: np.random.Generator, degrees: float) -> Floats:
    """A 3 x 3 turn by exactly `degrees` about a random axis."""
    return Rotation.from_rotvec(degrees * unit(rng.normal(size=3)), degrees=True).as_matrix()


def affine(linear: Floats, shift_mm: Floats) -> Floats:
    return np.vstack([np.column_stack([linear, shift_mm]), [0, 0, 0, 1]])


@dataclass(frozen=True)
class Ellipsoid:
    centre_mm: Triple
    radii_mm: Triple

    def distance_mm(self, points_mm: Floats) -> Floats:
        """Exact on the surface, and good to first order near it."""
        scaled = (points_mm - self.centre_mm) / self.radii_mm
        return (length(scaled) - 1) / np.maximum(length(unit(scaled) / self.radii_mm), 1e-12)

    def normals(self, points_mm: Floats) -> Floats:
        return unit((points_mm - self.centre_mm) / np.square(self.radii_mm))


@dataclass(frozen=True)
class Tube:
    """A cylinder with round ends."""

    start_mm: Triple
    end_mm: Triple
    radius_mm: float

    def progress(self, points_mm: Floats) -> Floats:
        """0 level with the start, 1 level with the end."""
        axis_mm = np.subtract(self.end_mm, self.start_mm)
        return (points_mm - self.start_mm) @ (axis_mm / (axis_mm @ axis_mm))

    def distance_mm(self, points_mm: Floats) -> Floats:
        along_mm = np.clip(self.progress(points_mm), 0, 1)[:, None] * np.subtract(self.end_mm, self.start_mm)
        return length(points_mm - self.start_mm - along_mm) - self.radius_mm
