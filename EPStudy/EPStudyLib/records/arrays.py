"""Array type names, and the array operations that every layer shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Array = NDArray[Any]

Columns = dict[str, Array]
"""A table: equally long columns of numbers or text, by name. Missing numbers are NaN."""


def transform_points(matrix: Floats, points: Array) -> Floats:
    """Apply a 4 x 4 affine matrix to points of shape (..., 3)."""
    # One flat product, which is several times as fast as a stack of them.
    return (np.reshape(points, (-1, 3)) @ matrix[:3, :3].T.copy() + matrix[:3, 3]).reshape(np.shape(points))


def unit(vectors: Floats) -> Floats:
    """Of length 1 along the last axis. One of length 0 stays 0."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-30)


RAS_TO_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])
LPS_TO_RAS = RAS_TO_LPS
