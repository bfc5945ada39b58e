"""The apex that the outside of the wall shows, where the cavity is filled up or cut off."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from EPStudyLib.geometry.axis import LongAxis
from EPStudyLib.geometry.landmarks.apex import shares_to_ellipsoid
from EPStudyLib.geometry.landmarks.cues import LV_WALL
from EPStudyLib.geometry.landmarks.ends import axis_from_base, centre_mm
from EPStudyLib.geometry.landmarks.septum import mid_radius_mm
from EPStudyLib.geometry.meshes.isosurface import mask_surface
from EPStudyLib.records import Anatomy, Bools, Surface, Tissue

_EDGE_MM = 2.5
_TIP_WALL = 0.6  # Of the wall's median thickness: the apex is its thinnest part.
_TAPERING = 0.6  # Of the length. So far from the apex, the outside is close to an ellipsoid.
_CUT_FACE = 1.1  # Of the wall's thickness: so far round a gap, the outside is the face of the cut.
_WIDEST_GAP = 0.8  # Of the cavity's width. Beyond a wider cut, the apex could lie well to one side.
_MOST_CONTINUED = 0.2  # Of the length. A longer guess would shift the rings.


def axis_by_outer_wall(anatomy: Anatomy, pool: Surface, axis: LongAxis, gap: Bools | None) -> LongAxis | None:
    """The `axis` of the `pool`, with its apex just inside the outer wall's; None if too much of that is lost.

    The outer wall is continued over the `gap`: the pool's vertices near the apex that have no wall.
    """
    outer = mask_surface(anatomy.mask(Tissue.LV, *LV_WALL), anatomy.heart.index_to_ras, edge_mm=_EDGE_MM)
    wall_mm, base_mm = (
        np.nanmedian(pool.arrays["wall_thickness_mm"]),
        axis.position_mm(axis.length_mm, 0.0, 0.0),
    )
    if gap is not None:
        across_mm = np.cross(pool.vertices_mm[gap] - centre_mm(pool, gap), axis.direction)
        if np.linalg.norm(across_mm, axis=1).max() > _WIDEST_GAP * mid_radius_mm(pool, axis):
            return None
        apical = axis.heights_mm(outer.vertices_mm) < _TAPERING * axis.length_mm
        is_cut = KDTree(pool.vertices_mm[gap]).query(outer.vertices_mm)[0] < _CUT_FACE * wall_mm
        offsets_mm = outer.vertices_mm - (middle_mm := centre_mm(outer, np.ones(len(apical))))
        shares = shares_to_ellipsoid(offsets_mm, outer.vertex_areas_mm2 * (apical & ~is_cut))
        outer = Surface(
            middle_mm + offsets_mm * np.where(apical, shares.clip(0, 3), 1)[:, None], outer.triangles
        )
    found = axis_from_base(outer, base_mm)
    length_mm = found.length_mm - _TIP_WALL * wall_mm
    if gap is not None and not 0 < 1 - axis.length_mm / length_mm < _MOST_CONTINUED:
        return None
    return replace(found, apex_mm=base_mm - length_mm * found.direction, length_mm=length_mm)
