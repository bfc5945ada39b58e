"""The base and the apex of an LV surface, given roughly which way the base lies."""

import numpy as np

from EPStudyLib.geometry.axis import LongAxis
from EPStudyLib.geometry.meshes.regions import patches
from EPStudyLib.records import Bools, Floats, Surface

BASAL_HEIGHT = 0.6  # Of the length. The outflow tract opens no lower.
MIN_VALVE_MM2 = 200.0  # Half a small mitral valve.
_TIP_MM = 10.0  # Deep enough to span the trabeculae of a blunt apex.
_HINT_WEIGHT = 0.1  # Settles a sphere, and turns a usual LV's axis by a few degrees at most.
_OUTFLOW_SHARE = 0.05  # Of the area: the outflow tract stands proud of the mitral valve.


def centre_mm(surface: Surface, weights: Floats | Bools) -> Floats:
    return np.average(surface.vertices_mm, axis=0, weights=surface.vertex_areas_mm2 * weights)


def largest_patch(surface: Surface, marked: Bools) -> Bools | None:
    """The largest connected patch of marked vertices, if it is large enough for a valve."""
    patch_of, areas_mm2 = patches(surface, marked)
    return patch_of == areas_mm2.argmax() if areas_mm2.max() >= MIN_VALVE_MM2 else None


def heights(surface: Surface, towards_base: Floats) -> Floats:
    """From 0 at the apical end of the surface to 1 at its basal end."""
    along_mm = surface.vertices_mm @ towards_base
    used_mm = along_mm[surface.vertex_areas_mm2 > 0]
    return (along_mm - used_mm.min()) / max(np.ptp(used_mm), 1e-9)


def axis_from_base(surface: Surface, base_mm: Floats) -> LongAxis:
    """To the centre of what lies farthest. A single vertex would wander over a blunt apex."""
    used = surface.vertex_areas_mm2 > 0
    distances_mm = np.linalg.norm(surface.vertices_mm - base_mm, axis=1)
    towards_tip = (
        centre_mm(surface, np.maximum(distances_mm - distances_mm[used].max() + _TIP_MM, 0)) - base_mm
    )
    towards_tip /= np.linalg.norm(towards_tip)
    length_mm = ((surface.vertices_mm[used] - base_mm) @ towards_tip).max()
    return LongAxis.through(base_mm + length_mm * towards_tip, base_mm)


def base_from_shape(surface: Surface, towards_base: Floats) -> Floats:
    """The end of the principal axis, drawn to the given direction the more, the rounder the shape."""
    used = surface.vertex_areas_mm2 > 0
    middle_mm = centre_mm(surface, used)
    spread = np.cov(surface.vertices_mm[used].T, aweights=surface.vertex_areas_mm2[used])
    drawn = spread / np.trace(spread) + _HINT_WEIGHT * np.outer(towards_base, towards_base)
    principal = np.linalg.eigh(drawn).eigenvectors[:, -1]
    towards_apex = -principal * np.copysign(1, principal @ towards_base)
    reach_mm = (surface.vertices_mm[used] - middle_mm) @ towards_apex
    weights = surface.vertex_areas_mm2[used]
    return middle_mm + towards_apex * np.quantile(
        reach_mm, _OUTFLOW_SHARE, weights=weights, method="inverted_cdf"
    )
