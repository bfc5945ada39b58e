"""Whether a heart lies in a patient's frame, and whether it is a mirror image."""

import itertools
from dataclasses import replace

import numpy as np

from EPStudyLib import controls
from EPStudyLib.geometry.axis import LongAxis
from EPStudyLib.geometry.landmarks.apex import slice_axis
from EPStudyLib.geometry.landmarks.cues import USUAL_APEX_RAS, cloud_mm, near_mm
from EPStudyLib.geometry.landmarks.septum import facing
from EPStudyLib.notices import Notice, doubt, fault, note
from EPStudyLib.records import Floats, Orientation, Tissue, Volume
from EPStudyLib.records.findings import SEGMENTS

USUAL_SEPTUM_RAS = np.array([0.7, 0.7, -0.1])  # It faces right and forwards.
_USUAL = facing(LongAxis.through(100 * USUAL_APEX_RAS, np.zeros(3)), USUAL_SEPTUM_RAS)
_FLIPS = [np.diag(signs) for signs in itertools.product((1.0, -1.0), repeat=3)]
_AS_STORED, _LEFT_TO_RIGHT = _FLIPS[0], np.diag([-1.0, 1.0, 1.0])
_USUAL_POSE_DEG = 60.0  # Upright, horizontal and rotated hearts lie within this of the usual.
_FLIPPED_POSE_DEG = 40.0  # Stricter, since one of seven flips often comes near by chance.
_SQUARE_GRID = np.cos(np.radians(3.0))  # A header with no frame has no tilt at all.
_ALIGNED = np.cos(np.radians(10.0))  # A grid that follows the LV so closely was laid along it.

# Log-odds for a mirror image. The vessels outweigh the header.
_VESSEL_ODDS = 2.5
_POSE_ODDS = 2.0
_RV_ODDS = 1.6
_CLEAR_TWIST = 0.25  # A usual correlation of height and turn within the RV.
_TELLING_ODDS = 1.0  # Less is one faint cue, or two that cancel.
_CLEAR_OFFSET_MM = 12.0  # The aortic root lies about this far to the anterior side.
# On which side each lies, +1 being anterior, and how near the pool its telling part is.
_SIDES = {Tissue.AORTA: (1, 12.0), Tissue.PULMONARY_ARTERY: (1, 45.0), Tissue.RA: (-1, 45.0)}

_BY_VESSELS = "the places of the great vessels and the right atrium"
_BY_POSE = "the way the heart lies in the image's frame"
_BY_RV = "the way the RV turns from base to apex"
_UNKNOWN = (
    "Nothing tells whether the image is a mirror image of the patient, and so which wall is anterior and "
    "which inferior. Compare it with the scan, and say yes or no with {setting}."
)
_IF_FROM_APEX = " If its slices are stored as seen from the apex, as is usual, the answer is {}."


def orient(
    heart: Volume, axis: LongAxis, septal: Floats | None, told: bool | None
) -> tuple[LongAxis, Orientation]:
    """The axis with its handedness and its turns starting at the septum, which is guessed if not given."""
    in_plane = _frameless_slices(heart, axis)
    flip = None if in_plane is not None else _explaining_flip(heart, axis, septal)
    odds = {} if septal is None else _vessel_odds(heart, facing(axis, septal))
    if flip is not None:
        odds[_BY_POSE] = -_POSE_ODDS * np.linalg.det(flip)
    elif septal is not None:
        odds[_BY_RV] = _rv_odds(heart, facing(axis, septal))
    total = sum(odds.values())
    shown = bool(total > 0) if abs(total) > _TELLING_ODDS else None
    # A guess only lays the heart out, and names no wall. A stack is usually drawn as seen from the apex.
    guess = in_plane is not None and bool(np.linalg.det([*in_plane, axis.direction]) < 0)
    mirrored = next(word for word in (told, shown, guess) if word is not None)
    if septal is None:
        # A short-axis slice is usually drawn with the RV on the left.
        septal = (
            -in_plane[0]
            if in_plane is not None
            else (_AS_STORED if flip is None else flip) @ USUAL_SEPTUM_RAS
        )
    axis = replace(facing(axis, septal), mirrored=mirrored)
    to_patient = np.eye(4)
    is_explained = flip is not None and (np.linalg.det(flip) < 0) == mirrored
    to_patient[:3, :3] = flip if is_explained else _frame(_USUAL) @ _frame(axis).T
    reasons = " and ".join(cue for cue, own in odds.items() if own * total > 0)
    hint = "" if in_plane is None else _IF_FROM_APEX.format("yes" if guess else "no")
    handedness, notices = _handedness(told, shown, reasons, hint)
    if flip is None:
        text = "The header holds no patient frame, or the heart lies in an unusual way."
        notices.append(note("no_patient_frame", text))
    elif np.linalg.det(flip) > 0 and flip is not _AS_STORED:
        text = "The heart lies turned by half a turn, as when a header confuses LPS and RAS."
        notices.append(doubt("header_turned", text))
    return axis, Orientation(mirrored, flip is not None, to_patient, handedness, warnings=tuple(notices))


def as_stated(mirrored: bool) -> Orientation:
    """For a heart with no LV, which nothing but a fusion can check."""
    to_patient = np.diag([-1.0 if mirrored else 1, 1, 1, 1])
    taken = "a mirror image of the patient, as you said" if mirrored else "lying as its header says"
    return Orientation(mirrored, True, to_patient, f"The image has no LV, and was taken as {taken}.")


def _handedness(told: bool | None, shown: bool | None, reasons: str, hint: str) -> tuple[str, list[Notice]]:
    """A sentence on how the image was taken, by the user's word or by what it shows, and the notices."""
    if told is None and shown is None:
        text = _UNKNOWN + hint
        unknown = fault("handedness_unknown", text, controls.MIRRORED, withholds=[SEGMENTS, "mirrored"])
        return "Nothing tells whether the image is a mirror image of the patient.", [unknown]
    mirrored = shown if told is None else told
    taken = f"The image was taken as {'a' if mirrored else 'no'} mirror image of the patient"
    if told is None:
        sentence = f"{taken}, from {reasons}."
        text = (
            f"The heart is mirrored, by a flipped header or by dextrocardia. {sentence} "
            "If that is wrong, anterior and inferior are exchanged. Confirm or correct it with {setting}."
        )
        return sentence, [doubt("mirrored", text, controls.MIRRORED)] if mirrored else []
    sentence = f"{taken}, as you said."
    text = f"{sentence} That is contradicted by {reasons}. Check {{setting}}."
    return sentence, [] if shown in (None, told) else [doubt("handedness_disputed", text, controls.MIRRORED)]


def _frame(axis: LongAxis) -> Floats:
    """Columns towards the base, the septum and the anterior wall."""
    return np.column_stack([axis.direction, axis.zero, axis.outward(-90.0)])


def _is_square(heart: Volume) -> bool:
    return bool(np.abs(heart.index_to_ras[:3, :3] / heart.spacing_mm).max(axis=0).min() > _SQUARE_GRID)


def _frameless_slices(heart: Volume, axis: LongAxis) -> tuple[Floats, Floats] | None:
    """Right and down in the slices of a short-axis stack whose header merely repeats the patient's axes."""
    index = slice_axis(heart, axis.direction)
    if index is None or not _is_square(heart):
        return None
    right, down = np.delete(heart.index_to_ras[:3, :3].T, index, axis=0)
    is_stack = heart.spacing_mm[index] > 2 * heart.spacing_mm.min()
    # No heart points along the body, but on a CT's grid one may point roughly to the left.
    is_upright = np.abs(heart.index_to_ras[:3, index]).argmax() == 2
    is_aligned = abs(heart.index_to_ras[:3, index] @ axis.direction) > _ALIGNED * heart.spacing_mm[index]
    return (right, down) if is_stack or is_aligned or (is_upright and index == 2) else None


def _explaining_flip(heart: Volume, axis: LongAxis, septal: Floats | None) -> Floats | None:
    """The signs of the header's axes under which the heart lies as hearts do; None if there are none."""

    def off_deg(flip: Floats) -> float:
        if septal is None:
            cosine = flip @ axis.direction @ _USUAL.direction
        else:
            own = replace(facing(axis, septal), mirrored=bool(np.linalg.det(flip) < 0))
            cosine = (np.trace(_frame(_USUAL).T @ flip @ _frame(own)) - 1) / 2
        return float(np.degrees(np.arccos(np.clip(cosine, -1, 1))))

    # Without the septum, some flip would explain any direction.
    flips = _FLIPS if septal is not None and _is_square(heart) else [_LEFT_TO_RIGHT]
    nearest = min(flips, key=off_deg)
    if off_deg(_AS_STORED) < min(_USUAL_POSE_DEG, 2 * off_deg(nearest) + _FLIPPED_POSE_DEG / 2):
        return _AS_STORED
    return nearest if off_deg(nearest) < _FLIPPED_POSE_DEG else None


def _vessel_odds(heart: Volume, axis: LongAxis) -> dict[str, float]:
    pool_mm, odds = cloud_mm(heart, Tissue.LV), 0.0
    for tissue, (side, reach_mm) in _SIDES.items():
        if len(points_mm := near_mm(cloud_mm(heart, tissue), pool_mm, reach_mm)):
            anterior_mm = (points_mm.mean(axis=0) - axis.apex_mm) @ axis.outward(-90.0)
            odds -= _VESSEL_ODDS * side * np.clip(anterior_mm / _CLEAR_OFFSET_MM, -1, 1)
    return {_BY_VESSELS: odds}


def _rv_odds(heart: Volume, axis: LongAxis) -> float:
    """The RV's outflow leans towards the anterior wall, and its tip lies towards the inferior wall."""
    heights_mm, _, turns_deg = axis.cylindrical(cloud_mm(heart, Tissue.RV))
    twist = np.corrcoef(heights_mm, (turns_deg + 180) % 360)[0, 1]
    return float(_RV_ODDS * np.clip(np.nan_to_num(twist) / _CLEAR_TWIST, -1, 1))
