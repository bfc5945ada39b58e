"""Which AHA segment a place counts in, and what that makes of values on points and surfaces."""

from dataclasses import dataclass

import numpy as np

from EPStudyLib.geometry import aha
from EPStudyLib.geometry.axis import LongAxis
from EPStudyLib.geometry.voxels import even_directions
from EPStudyLib.records import Array, Bools, Columns, Floats, Ints, Landmarks, RegionSet, Surface

SEPTAL_SEGMENTS = (2, 3, 8, 9, 14)
_TRIALS = 32
_SEPTUM_DEG = (120.0, 240.0)  # On the polar plot.
_OUTER_WALL_MM = 28.0  # Beyond the cavity: a thick wall, its fat, and the error of a map.


@dataclass(frozen=True, eq=False)
class Segmenter:
    """Gives 1 to 17, or 0 for a place that has no segment. With no landmarks, none has.

    `missing` segments lie beyond the scan. An `epicardial` map cannot reach the septum: what lies over
    it is the RV.
    """

    landmarks: Landmarks | None
    missing: tuple[int, ...] = ()
    epicardial: bool = False

    @property
    def unseen(self) -> tuple[int, ...]:
        """The segments that can have no values."""
        return self.missing + SEPTAL_SEGMENTS * self.epicardial

    def at(self, positions_mm: Floats) -> Ints:
        """Of positions (N, 3); 0 where one is unknown, beyond the valve plane or in an unseen segment."""
        segments = np.zeros(len(positions_mm), np.int64)
        known = np.isfinite(positions_mm).all(axis=1)
        if self.landmarks is not None and known.any():
            known_mm = positions_mm[known]
            outside = aha.beyond_base(known_mm, self.landmarks)
            if self.epicardial:
                outside |= _over_rv(known_mm, self.landmarks)
            segments[known] = np.where(outside, 0, aha.aha_segments(known_mm, self.landmarks))
        return np.where(np.isin(segments, self.unseen), 0, segments)

    def neighbour_chances(self, positions_mm: Floats, normals: Floats, error_mm: float) -> Floats:
        """(17,) how likely a segment's positions (N, 3) truly lie in another; NaN where it has none.

        Each is off along the wall, in any direction and by a normal error whose mean length is `error_mm`.
        """
        shares = (np.arange(_TRIALS) + 0.5) / _TRIALS
        lengths_mm = error_mm * np.sqrt(-4 / np.pi * np.log(shares))  # Quantiles of Rayleigh's distribution.
        own, moved = self.at(positions_mm), np.zeros(len(positions_mm))
        ways = even_directions(_TRIALS)[np.random.default_rng(0).permutation(_TRIALS)]
        for way, length_mm in zip(ways, lengths_mm, strict=True):
            along = np.cross(normals, way)
            along /= np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-9)
            other = self.at(positions_mm + length_mm * along)
            moved += (other != own) & (other > 0)
        return aha.segment_means(own, moved / _TRIALS)

    def of_vertices(self, surface: Surface) -> Ints:
        """As `at`, and 0 too on valves and at unused vertices."""
        wall = (surface.vertex_areas_mm2 > 0) & (surface.arrays.get("valve", 0) == 0)
        return np.where(wall, self.at(surface.vertices_mm), 0)

    def labelled_triangles(self, surface: Surface) -> Ints:
        return surface.triangles[(self.of_vertices(surface)[surface.triangles] > 0).all(axis=1)]

    def regions(self, surface: Surface) -> RegionSet:
        return RegionSet.from_labels(aha.SEGMENT_NAMES, self.of_vertices(surface))

    def areas_cm2(self, surface: Surface) -> Floats:
        return self.regions(surface).totals(surface.vertex_areas_mm2) / 100

    def area_means(self, surface: Surface, names: list[str]) -> dict[str, Floats]:
        """The 17 means of each named array of a surface."""
        regions = self.regions(surface)
        return {name: regions.means(surface.arrays[name], surface.vertex_areas_mm2) for name in names}

    def means(self, positions_mm: Floats, values: Array, weights: Floats | None = None) -> Floats:
        return aha.segment_means(self.at(positions_mm), values, weights)

    def emptied(self, columns: Columns) -> Columns:
        """17-row columns with nothing in the unseen segments. Even a count of 0 would read as a finding."""
        seen = ~np.isin(np.arange(1, 18), self.unseen)
        if seen.all():
            return columns
        return {
            name: np.where(seen, own, "" if own.dtype.kind == "U" else np.nan)
            for name, own in columns.items()
        }


def _over_rv(positions_mm: Floats, landmarks: Landmarks) -> Bools:
    axis = LongAxis.through(landmarks.apex_mm, landmarks.base_mm)
    radius, angle_deg = aha.polar_coordinates(positions_mm, landmarks)
    cavity_mm = axis.cylindrical(landmarks.points_mm[2:])[1].mean()
    is_cap = aha.segments_of_polar(radius, angle_deg) == 17
    is_far = axis.cylindrical(positions_mm)[1] > np.where(is_cap, 0, cavity_mm) + _OUTER_WALL_MM
    return is_far | (~is_cap & (angle_deg > _SEPTUM_DEG[0]) & (angle_deg < _SEPTUM_DEG[1]))
