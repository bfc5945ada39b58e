"""Rigid registration of two segmentations of one heart, such as an MR's or a planning CT's to the CT's."""

from dataclasses import dataclass

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.landmarks import left_ventricle
from EPStudyLib.geometry.meshes.operations import selected
from EPStudyLib.geometry.registration.fitting import register
from EPStudyLib.notices import Notices, doubt
from EPStudyLib.progress import Progress, portion, silent
from EPStudyLib.records import Anatomy, Floats, Landmarks, Orientation, Surface, Tissue, transform_points

_MOST_RESIDUAL_MM = 5.0  # Two phases of one heart differ by less; a wrong pose or another heart by more.
_DOUBTFUL_RESIDUAL_MM = 3.0  # Half the wall's thickness.
_BY_FRAME = "One segmentation has no RV, so the turn about the long axis rests on how the patient lay."


@dataclass(frozen=True, eq=False)
class HeartFit:
    """`matrix` (4, 4) leads from the moving image to the fixed one. It reflects if only one is mirrored."""

    matrix: Floats
    median_residual_mm: float
    warnings: Notices = ()


def register_hearts(
    moving: Anatomy,
    fixed: Anatomy,
    endocardium: Surface,
    landmarks: Landmarks,
    orientation: Orientation,
    progress: Progress = silent,
) -> HeartFit:
    """Lay one LV on the other, whose `endocardium`, `landmarks` and `orientation` are already known.

    An LV is nearly round, so the RV insertions fix the turn about its axis. A fit that cannot be
    determined, or that is known to be wrong, is refused.
    """
    progress(0.0, "Finding the second left ventricle")
    own = left_ventricle(moving)
    to_patient, fixed_to_patient = own.orientation.to_patient, orientation.to_patient
    paired_mm = None
    if moving.has(Tissue.RV) and fixed.has(Tissue.RV):
        paired_mm = (
            transform_points(to_patient, own.landmarks.points_mm),
            transform_points(fixed_to_patient, landmarks.points_mm),
        )
    elif not (own.orientation.has_patient_frame and orientation.has_patient_frame):
        raise InputError(
            "Nothing fixes the turn of one heart on the other: a segmentation lacks the RV, "
            "and an image has no patient frame.",
            remedy="Segment the right ventricle in both.",
        )
    wall = selected(own.endocardium, own.endocardium.arrays["valve"] == 0)
    fit = register(
        wall.transformed(to_patient),
        endocardium.transformed(fixed_to_patient),
        paired_mm=paired_mm,
        progress=portion(progress, 0.4, 1),
    )
    apart = f"The two left ventricles lie a median of {fit.median_residual_mm:.1f} mm apart."
    if not fit.median_residual_mm <= _MOST_RESIDUAL_MM:
        raise InputError(apart, remedy="Check that both are of this patient, and of the same phase.")
    warnings = [doubt("hearts_turn_by_frame", _BY_FRAME)] if paired_mm is None else []
    if fit.median_residual_mm > _DOUBTFUL_RESIDUAL_MM:
        warnings.append(doubt("hearts_apart", apart))
    matrix = np.linalg.inv(fixed_to_patient) @ fit.matrix @ to_patient
    return HeartFit(matrix, fit.median_residual_mm, tuple(warnings))
