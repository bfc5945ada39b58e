"""Fields of the structs that `read_mat` gives, any of which may be absent or empty."""

from typing import Any

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.matlab.v5 import MatlabObject
from EPStudyLib.records import Array, Floats


def field(struct: Any, path: str) -> Any:
    """The value at a dotted path, or None. An object on the way is given in its place."""
    for name in path.split("."):
        if isinstance(struct, list) and len(struct) == 1:
            struct = struct[0]
        if isinstance(struct, MatlabObject):
            break
        struct = struct.get(name) if isinstance(struct, dict) else None
    return struct


def struct_with(variables: dict[str, Any], *names: str) -> dict[str, Any]:
    """The one variable that has any of these fields."""
    found = [s for value in variables.values() for s in structs(value) if s.keys() & set(names)]
    if len(found) != 1:
        raise InputError(f"It holds {len(found)} maps.", remedy="Save each map in a file of its own.")
    return found[0]


def structs(value: Any) -> list[dict[str, Any]]:
    """A struct array of any length, or a cell of structs."""
    return [item for item in (value if isinstance(value, list) else [value]) if isinstance(item, dict)]


def numbers(struct: Any, path: str) -> Floats:
    """In MATLAB's shape; (0, 0) for anything but numbers."""
    value = field(struct, path)
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "biuf":
        return np.empty((0, 0))
    return value if value.dtype.kind == "f" else value.astype(float)


def scalar(struct: Any, path: str) -> float:
    value = numbers(struct, path)
    return float(value.flat[0]) if value.size else np.nan


def column(struct: Any, path: str, count: int) -> Floats:
    """(count,), all NaN unless the field has that many values."""
    values = numbers(struct, path)
    return values.ravel().astype(float) if values.size == count else np.full(count, np.nan)


def triples(values: Array, *, by_column: bool = False) -> Floats:
    """(N, 3) from either orientation. `by_column` settles a 3 x 3 array."""
    if not values.size:
        return np.empty((0, 3))
    if values.ndim != 2 or 3 not in values.shape:
        raise InputError(f"An array of shape {values.shape} stands where three columns belong.")
    is_transposed = values.shape[0] == 3 and (by_column or values.shape[1] != 3)
    return np.array(values.T if is_transposed else values, float)


def texts(value: Any) -> list[str]:
    """Every text in a value, through any cells."""
    if isinstance(value, list):
        return [text for item in value for text in texts(item)]
    return [value.strip()] if isinstance(value, str) and value.strip() else []


def labels(value: Any) -> list[tuple[str, ...]]:
    """The texts of each cell. An empty cell keeps its place."""
    return [tuple(texts(item)) for item in (value if isinstance(value, list) else [value])]


def names(value: Any) -> list[str]:
    return [" ".join(label) for label in labels(value)]


def refuse_object(value: Any, name: str, remedy: str) -> None:
    if isinstance(value, MatlabObject):
        raise InputError(f"The mesh ({name}) is a MATLAB object, which only MATLAB can read.", remedy=remedy)
