"""Whether a map's shape is beyond doubt an LV's, or cannot be a ventricle's. It settles no other chamber.

An atrium with its veins is as dented as an RV, a large one is as wide as the epicardium, and a part of any
chamber can look like another.
"""

from dataclasses import dataclass

import numpy as np

from EPStudyLib.geometry.landmarks.cues import USUAL_APEX_RAS
from EPStudyLib.geometry.meshes.operations import smoothed, welded
from EPStudyLib.geometry.voxels import hull_distances_mm
from EPStudyLib.records import Chamber, Surface

# Sizes are standard deviations of the surface along its axes. A sphere's is 0.58 of its radius.
_LEAST_VERTICES = 50  # Fewer show no shape.
_THINNEST_MM = 5.0  # Less is a patch of wall.
_WIDTHS_MM = (12.0, 22.5)  # Of cavities 42 and 80 mm across: wider than a vessel, narrower than a heart.
_LEAST_ELONGATION = 1.4  # An atrium's body has about 1.2.
_LEAST_ROUNDNESS = 0.75  # Of the cross-section. The RV is a crescent, and the spine flattens the LA.
_ALONG_LV = 0.85  # Cosine between the long axis and an LV's usual one.
_MOST_SPREAD = 0.15  # Relative SD of the radius once the shape is stretched round. Half a shell has more.
# Hollowness is the mean depth below the convex hull, over the least size. Veins and the septum add to it.
_FAR_TOO_HOLLOW = (0.15, 0.4)  # For an LV that lies unusually, and for any. Real atria have 0.2 to 0.8.
_THICKEST_RV_MM = 20.0  # A cavity 70 mm across where it is thinnest.


@dataclass(frozen=True)
class Shape:
    thin_mm: float
    wide_mm: float
    long_mm: float
    lies_along_lv: bool
    spread: float
    hollow: float

    @property
    def is_plainly_lv(self) -> bool:
        """A long and evenly round shell of an LV's size, which points where an LV does in a patient."""
        return (
            _WIDTHS_MM[0] < self.wide_mm < _WIDTHS_MM[1]
            and self.long_mm / self.wide_mm > _LEAST_ELONGATION
            and self.thin_mm / self.wide_mm > _LEAST_ROUNDNESS
            and self.lies_along_lv
            and self.spread < _MOST_SPREAD
        )

    def speaks_against(self, chamber: Chamber) -> bool:
        if chamber == "lv":
            return self.hollow > _FAR_TOO_HOLLOW[self.lies_along_lv]
        return chamber == "rv" and self.thin_mm > _THICKEST_RV_MM


def shape_of(surface: Surface) -> Shape | None:
    """None if it is too coarse or too flat to have one."""
    joined, _ = welded(surface)
    if len(joined.vertices_mm) < _LEAST_VERTICES:
        return None
    points_mm = smoothed(joined, joined.vertices_mm, rounds=3)
    areas_mm2 = Surface(points_mm, joined.triangles).vertex_areas_mm2
    if not areas_mm2.sum() > 0:
        return None
    points_mm -= np.average(points_mm, axis=0, weights=areas_mm2)
    variances, axes = np.linalg.eigh(np.cov(points_mm.T, aweights=areas_mm2, ddof=0))
    thin_mm, wide_mm, long_mm = sizes_mm = np.sqrt(np.abs(variances))
    if thin_mm < _THINNEST_MM:
        return None
    radii = np.linalg.norm(points_mm @ axes / sizes_mm, axis=1) / np.sqrt(3)
    spread = np.sqrt(np.cov(radii, aweights=areas_mm2, ddof=0))
    depth_mm = np.average(-hull_distances_mm(points_mm, points_mm), weights=areas_mm2)
    lies_along_lv = bool(abs(USUAL_APEX_RAS @ axes[:, 2]) > _ALONG_LV)
    return Shape(thin_mm, wide_mm, long_mm, lies_along_lv, float(spread), float(depth_mm / thin_mm))
