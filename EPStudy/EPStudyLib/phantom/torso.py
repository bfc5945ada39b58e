"""A torso that is an elliptic cylinder, and the standard electrodes on it."""

import numpy as np

from EPStudyLib.records import Floats

_HALF_WIDTH_MM, _HALF_DEPTH_MM = 155.0, 120.0
_CENTRE_ANTERIOR_MM = 10.0

# Degrees from the sternum towards the patient's left, and height. The limb electrodes are on the trunk, close
# to the heart: further off, an unbounded medium would give far smaller leads than a body does.
_ELECTRODES = {
    "RA": (-78, 70),
    "LA": (78, 80),
    "LL": (60, -125),
    "V1": (-10, 5),
    "V2": (8, 5),
    "V3": (21, -15),
    "V4": (35, -35),
    "V5": (55, -35),
    "V6": (85, -35),
}
ELECTRODE_NAMES = tuple(_ELECTRODES)


def torso_points_mm(turn_deg: Floats, height_mm: Floats) -> Floats:
    """RAS points (..., 3) of the skin. Turns run from the sternum to the left; height 0 is the LV's base."""
    turn, height_mm = np.broadcast_arrays(np.radians(turn_deg), height_mm)
    anterior_mm = _CENTRE_ANTERIOR_MM + _HALF_DEPTH_MM * np.cos(turn)
    return np.stack([-_HALF_WIDTH_MM * np.sin(turn), anterior_mm, height_mm], axis=-1)


def standard_electrodes_mm() -> Floats:
    """(9, 3) in the order of `ELECTRODE_NAMES`."""
    return torso_points_mm(*np.array(list(_ELECTRODES.values()), float).T)


def twelve_leads_mv(potentials_mv: Floats) -> Floats:
    """The leads (12, S) in the order of `STANDARD_LEADS`, from the standard electrodes' potentials (9, S)."""
    right, left, foot = limbs = potentials_mv[:3]
    terminal = limbs.mean(axis=0)
    return np.vstack(
        [left - right, foot - right, foot - left, 1.5 * (limbs - terminal), potentials_mv[3:] - terminal]
    )
