"""What all of CARTO's files have in common."""

from collections.abc import Iterable

import numpy as np

from EPStudyLib.records import Floats

SYSTEM = "carto"
RATE_HZ = 1000.0
"""No file states it. It makes sample numbers and milliseconds the same thing."""

NO_VALUE = 10000
_FARTHEST_MM = 1e5


def to_ras(positions_mm: Floats) -> Floats:
    """CARTO's axes point left, superior and anterior. This is a rotation, so triangles keep their winding."""
    return positions_mm[..., [0, 2, 1]] * [-1, 1, 1]


def is_position(coordinates_mm: Floats | list[float]) -> bool:
    return np.shape(coordinates_mm)[-1] == 3 and bool(np.all(np.abs(coordinates_mm) < _FARTHEST_MM))


def measured(values: dict[str, Floats]) -> dict[str, Floats]:
    """NaN in place of the marks for no value, and without the arrays that hold nothing else."""
    cleaned = {
        name: np.where(np.isfinite(column) & (np.abs(column) != NO_VALUE), column, np.nan)
        for name, column in values.items()
    }
    return {name: column for name, column in cleaned.items() if not np.isnan(column).all()}


def numbered_repeats(names: Iterable[str]) -> tuple[str, ...]:
    """Unique names, in order: a second "LV" becomes "LV (2)"."""
    unique: dict[str, None] = {}
    for name in names:
        candidate, count = name, 1
        while candidate in unique:
            count += 1
            candidate = f"{name} ({count})"
        unique[candidate] = None
    return tuple(unique)
