"""The standard viewing directions of the electrophysiology laboratory."""

from collections.abc import Sequence

import numpy as np
from vtkmodules.vtkRenderingCore import vtkCamera

from EPStudyLib.figures.viewpoints import STANDARD_VIEWS, view_axes, view_caption
from EPStudyLib.records import Floats

__all__ = ["STANDARD_VIEWS", "aim_camera", "view_axes", "view_caption"]


def aim_camera(
    camera: vtkCamera, view: str | Floats, bounds: Sequence[float] | Floats, to_patient: Floats | None = None
) -> None:
    """Look at a box (R min, R max, A min, A max, S min, S max), in parallel or perspective projection.

    `view` is a name or axes (3, 3). `to_patient` (4, 4) turns the scene's frame into the one that it is in.
    """
    axes = view_axes(view) if isinstance(view, str) else view
    _, up, to_viewer = axes if to_patient is None else axes @ to_patient[:3, :3]
    low_mm, high_mm = np.reshape(bounds, (3, 2)).T
    if np.any(high_mm < low_mm):  # VTK's way of saying that there is nothing to see.
        low_mm = high_mm = np.zeros(3)
    centre_mm = (low_mm + high_mm) / 2
    radius_mm = max(float(np.linalg.norm(high_mm - low_mm)) / 2, 1.0)
    distance_mm = radius_mm / np.sin(np.radians(camera.GetViewAngle()) / 2)
    camera.SetFocalPoint(*centre_mm)
    camera.SetPosition(*(centre_mm + distance_mm * to_viewer))
    camera.SetViewUp(*up)
    camera.SetParallelScale(radius_mm)
    camera.SetClippingRange(max(distance_mm - 2 * radius_mm, radius_mm / 100), distance_mm + 2 * radius_mm)
