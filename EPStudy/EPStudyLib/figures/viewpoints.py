"""Directions to look from. Each is rows (3, 3): the picture's right, its up, and the way to the viewer."""

import numpy as np
from scipy.spatial.transform import Rotation

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.meshes.regions import patches
from EPStudyLib.records import Bools, Floats, Quantity, Surface

_LAO_RAD = np.radians(45.0)
_RAO_RAD = np.radians(30.0)
_SUPERIOR = (0.0, 0.0, 1.0)
_ANTERIOR = (0.0, 1.0, 0.0)
_STEEPEST = 0.9  # Sine of the elevation beyond which anterior is up, as in the inferior view.
_ALARMING_SHARE = 0.15  # Of a map: about an infarct's.

# Caption, direction from the heart to the viewer, and the direction that is up, in RAS.
_VIEWS = {
    "AP": ("AP", _ANTERIOR, _SUPERIOR),
    "PA": ("PA", (0.0, -1.0, 0.0), _SUPERIOR),
    "LAO": ("LAO 45°", (-np.sin(_LAO_RAD), np.cos(_LAO_RAD), 0.0), _SUPERIOR),
    "RAO": ("RAO 30°", (np.sin(_RAO_RAD), np.cos(_RAO_RAD), 0.0), _SUPERIOR),
    "inferior": ("Inferior", (0.0, 0.0, -1.0), _ANTERIOR),
    "superior": ("Superior", _SUPERIOR, (0.0, -1.0, 0.0)),
    "left": ("Left lateral", (-1.0, 0.0, 0.0), _SUPERIOR),
    "right": ("Right lateral", (1.0, 0.0, 0.0), _SUPERIOR),
}
NAMED_VIEWS = tuple(_VIEWS)
STANDARD_VIEWS = NAMED_VIEWS[:5]
ANGLE = "angle"
"""The view `angle:30:20:5` is LAO 30°, cranial 20°, rolled by 5°. RAO and caudal are negative."""


def view_axes(view: str) -> Floats:
    if view.startswith(f"{ANGLE}:"):
        lao_deg, cranial_deg, roll_deg = _angles_deg(view)
        turn = Rotation.from_euler("YXZ", [lao_deg, -cranial_deg, roll_deg], degrees=True)
        return turn.as_matrix().T @ view_axes("AP")
    _, to_viewer, up = _VIEWS[_known(view)]
    return axes_of(np.array(to_viewer), np.array(up))


def view_caption(view: str) -> str:
    if not view.startswith(f"{ANGLE}:"):
        return _VIEWS[_known(view)][0]
    lao_deg, cranial_deg, _ = _angles_deg(view)
    side = f"{'LAO' if lao_deg > 0 else 'RAO'} {abs(lao_deg):g}°" if lao_deg else "AP"
    tilt = f", {'cranial' if cranial_deg > 0 else 'caudal'} {abs(cranial_deg):g}°" if cranial_deg else ""
    return side + tilt


def view_of(axes: Floats) -> str:
    """The view that has these axes in the patient, to the nearest degree."""
    left, up, front = view_axes("AP") @ axes[2]
    lao_deg, cranial_deg = np.degrees([np.arctan2(left, front), np.arctan2(up, np.hypot(left, front))])
    upright = f"{ANGLE}:{round(lao_deg)}:{round(cranial_deg)}"
    along, across, _ = view_axes(upright) @ axes[0]
    return f"{upright}:{round(np.degrees(np.arctan2(across, along)))}"


def axes_of(to_viewer: Floats, up: Floats) -> Floats:
    to_viewer = to_viewer / np.linalg.norm(to_viewer)
    right = np.cross(up, to_viewer)
    right /= np.linalg.norm(right)
    return np.array([right, np.cross(to_viewer, right), to_viewer])


def facing(surface: Surface, region: Bools, to_patient: Floats) -> Floats | None:
    """At the largest patch of a region (V,), upright in the patient, whose axes (3, 3) are given."""
    patch_of, areas_mm2 = patches(surface, region)
    weights = surface.vertex_areas_mm2 * (region & (patch_of == areas_mm2.argmax()))
    outward = to_patient @ (weights @ surface.vertex_normals)
    if not np.linalg.norm(outward) > 0:
        return None
    is_steep = abs(outward[2]) > _STEEPEST * np.linalg.norm(outward)
    return axes_of(outward, np.array(_ANTERIOR if is_steep else _SUPERIOR)) @ to_patient


def alarming(values: Floats, quantity: Quantity) -> Bools:
    """(V,) the part of a map that a reader looks for: the end of the scale that is red."""
    if quantity.scale == "yes_no" or not np.isfinite(values).any():
        return values > 0.5
    signed = -values if quantity.scale == "high_is_red" else values
    return signed <= np.nanquantile(signed, _ALARMING_SHARE)


def _angles_deg(view: str) -> list[float]:
    try:
        angles = [float(own) for own in view.split(":")[1:]]
    except ValueError:
        angles = []
    if not (1 <= len(angles) <= 3 and all(abs(own) <= 360 for own in angles)):
        raise InputError(f"There is no view {view!r}.", remedy="Write LAO 30°, caudal 20° as angle:30:-20.")
    return [*angles, 0.0, 0.0][:3]


def _known(view: str) -> str:
    if view not in _VIEWS:
        raise InputError(f"There is no view {view!r}.", remedy=f"Choose from {', '.join(NAMED_VIEWS)}.")
    return view
