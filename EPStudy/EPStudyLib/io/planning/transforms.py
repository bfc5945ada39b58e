"""A rigid transform as Slicer or ITK saves it."""

from pathlib import Path

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.refusals import refusing
from EPStudyLib.records import Floats
from EPStudyLib.records.arrays import LPS_TO_RAS, RAS_TO_LPS

_MOST_STRETCH = 0.005  # Half a millimetre across a heart, which allows for a matrix that was rounded.


def require_rigid(matrix: Floats, path: Path | None = None) -> Floats:
    """The matrix, unless it would change the target's size, shape or handedness."""
    remedy = "Give a transform that only turns and shifts the heart."
    if matrix.shape != (4, 4) or not np.isfinite(matrix).all() or not np.allclose(matrix[3], (0, 0, 0, 1)):
        raise InputError("The transform is no linear matrix of 4 by 4.", path, remedy)
    if np.linalg.det(matrix) < 0:
        raise InputError("The transform reflects the heart.", path, remedy)
    if (stretch := np.abs(np.linalg.svd(matrix[:3, :3], compute_uv=False) - 1).max()) > _MOST_STRETCH:
        raise InputError(f"The transform scales or shears the heart by {stretch:.1%}.", path, remedy)
    return matrix


def read_transform(path: Path) -> Floats:
    """The RAS matrix by which it moves a node in Slicer. The file holds the inverse, in LPS."""
    import SimpleITK as sitk

    remedy = "Save a linear transform from Slicer, as .tfm or .h5."
    with refusing("This is no transform that can be read.", path, remedy):
        transform = sitk.ReadTransform(str(path))
    if not transform.IsLinear() or transform.GetDimension() != 3:
        raise InputError("The transform is not linear in three dimensions.", path, remedy)
    origin, *ends = (np.array(transform.TransformPoint(point.tolist())) for point in np.eye(4, 3, -1))
    stored = np.eye(4)
    stored[:3] = np.column_stack([*(end - origin for end in ends), origin])
    if np.linalg.matrix_rank(stored) < 4:
        raise InputError("The transform flattens space.", path, remedy)
    return require_rigid(LPS_TO_RAS @ np.linalg.inv(stored) @ RAS_TO_LPS, path)
