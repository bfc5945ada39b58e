"""An origin in a figure: its star and its region, on the wall where it lies."""

from dataclasses import replace

import numpy as np

from EPStudyLib.figures.composer import overlays
from EPStudyLib.geometry.meshes.projection import closest_points
from EPStudyLib.records import Floats, Surface
from NoninvasiveMapLib.model.ventricles import Boundary, Ventricles
from NoninvasiveMapLib.origins import RV_FREE_WALL, RV_OUTFLOW, Origin
from NoninvasiveMapLib.scene.model import ORIGIN_STYLE, VENTRICLES

_LININGS = {Boundary.LV_ENDOCARDIUM: "lv", Boundary.RV_ENDOCARDIUM: "rv"}


def star(origin_mm: Floats, origin: Origin | None, wall: Surface, over: tuple[str, ...]) -> overlays.Overlay:
    """One in the RV stays on its `wall`, since on the LV or its polar plot it would be taken for the LV's."""
    found = overlays.points(overlays.ORIGIN, ORIGIN_STYLE, origin_mm, over=over)
    if origin is None or origin.place not in (RV_OUTFLOW, RV_FREE_WALL):
        return found
    on_wall_mm = closest_points(wall, np.reshape(origin_mm, (1, 3))).positions_mm
    return replace(found, mark=replace(found.mark, corners=on_wall_mm[np.newaxis], stays=True))


def stage_of(heart: Ventricles, origin_mm: Floats) -> overlays.Stage:
    """The lining that is nearest to the origin, or both ventricles if that is their outside."""
    gaps_mm = np.linalg.norm(heart.nodes_mm[heart.boundary].mean(axis=1) - origin_mm, axis=1)
    side = heart.boundary_labels[np.where(heart.boundary_labels == Boundary.BASE, np.inf, gaps_mm).argmin()]
    if (chamber := _LININGS.get(side)) is None:
        return overlays.Stage(VENTRICLES, "ventricles", heart.boundary, ("lv", "rv"))
    # Turned to face away from the pool, as a catheter's shell does.
    lining = heart.boundary[heart.boundary_labels == side][:, ::-1]
    return overlays.Stage(VENTRICLES, f"{chamber.upper()} endocardium", lining, (chamber,))
