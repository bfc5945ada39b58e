"""Whether the electrodes are in the heart's frame. A flipped vest still fits on a symmetric chest."""

from dataclasses import dataclass, replace

import numpy as np

from EPStudyLib import controls
from EPStudyLib.geometry.meshes.projection import closest_points
from EPStudyLib.geometry.voxels import hull_distances_mm
from EPStudyLib.notices import Notices, fault
from EPStudyLib.records import Floats, Surface
from NoninvasiveMapLib.ecgi.conductor import Conductor, spread_out
from NoninvasiveMapLib.ecgi.mfs import RoughHeart
from NoninvasiveMapLib.ecgi.regularisation import unexplained
from NoninvasiveMapLib.result_names import ECG_IMAGE

_FAR_BETTER_FIT = 1.6  # No flip improves a sound tank or vest by over 1.25.
_FAR_NEARER = 3.0
_ON_SKIN_MM = 1.0  # Nearer than this is no nearer: the torso is a mesh.
_AS_GOOD = 1.3  # Of flips that do about as well, the likeliest is named.
_SKIN_POINTS = 250
_PROTRUDING_MM = 10.0  # The hull of those few points cuts corners.
_MIRRORS = {
    (-1, 1, 1): "mirrored from left to right",
    (1, -1, 1): "mirrored from front to back",
    (1, 1, -1): "mirrored from head to foot",
    (-1, -1, 1): "turned from front to back",
    (-1, 1, -1): "turned upside down",
    (1, -1, -1): "turned upside down and from front to back",
    (-1, -1, -1): "reversed along all three axes",
}
_OTHER_FRAME = (
    "with LPS and RAS exchanged",
    "Give a table of electrodes a column 'frame' that says LPS or RAS, or change {setting}.",
)
_CHECK_AXES = (
    "Check the signs of x, y and z, {setting}, and that the channels are numbered as the electrodes."
)


@dataclass(frozen=True, eq=False)
class _Flip:
    """Each is its own inverse, so it may be applied to the vest or to the heart."""

    signs: tuple[int, ...]
    centre_mm: Floats
    how: str
    remedy: str

    def __call__(self, points_mm: Floats) -> Floats:
        return self.centre_mm + (points_mm - self.centre_mm) * self.signs


def frame_notices(conductor: Conductor, torso: Surface | None, leads_mv: Floats) -> Notices:
    """`leads_mv` (C, S) is the mapped part of the beat, smoothed."""
    electrodes_mm = conductor.electrodes_mm
    centres_mm = ((electrodes_mm.min(axis=0) + electrodes_mm.max(axis=0)) / 2, np.zeros(3))
    flips = [_Flip((-1, -1, 1), np.zeros(3), *_OTHER_FRAME)]
    flips += [_Flip(signs, at, how, _CHECK_AXES) for signs, how in _MIRRORS.items() for at in centres_mm]
    if torso is not None and (flip := _nearer_to_skin(electrodes_mm, torso, flips)):
        cause = "The electrodes would lie far better on the torso"
    elif flip := _better_fitting(conductor, leads_mv, flips):
        cause = "The signals would fit the heart far better if the electrodes were placed"
    else:
        return ()
    text = f"{cause} {flip.how}, so no map or origin is given. {flip.remedy}"
    return (fault("electrodes_flipped", text, controls.FRAME, withholds=ECG_IMAGE, can_be_overruled=True),)


def _nearer_to_skin(electrodes_mm: Floats, torso: Surface, flips: list[_Flip]) -> _Flip | None:
    def gap_mm(points_mm: Floats) -> float:
        return max(float(closest_points(torso, points_mm).distance_mm.mean()), _ON_SKIN_MM)

    if (given_mm := gap_mm(electrodes_mm)) < _FAR_NEARER * _ON_SKIN_MM:
        return None
    return _likeliest({flip: gap_mm(flip(electrodes_mm)) for flip in flips}, given_mm / _FAR_NEARER)


def _better_fitting(conductor: Conductor, leads_mv: Floats, flips: list[_Flip]) -> _Flip | None:
    """The heart is flipped within the body, in a model with few sources that takes milliseconds."""
    few = spread_out(conductor.skin_mm, _SKIN_POINTS)
    body = replace(conductor, skin_mm=conductor.skin_mm[few], skin_normals=conductor.skin_normals[few])
    heart = RoughHeart.of(conductor.heart)
    misfits = {
        flip: unexplained(heart.moved(flip).lead_covariance(body), leads_mv)
        for flip in flips
        if hull_distances_mm(body.skin_mm, flip(heart.points_mm)).max() < _PROTRUDING_MM
    }
    return _likeliest(misfits, unexplained(heart.lead_covariance(body), leads_mv) / _FAR_BETTER_FIT)


def _likeliest(costs: dict[_Flip, float], limit: float) -> _Flip | None:
    limit = min(limit, _AS_GOOD * min(costs.values(), default=0))
    return next((flip for flip, cost in costs.items() if cost < limit), None)
