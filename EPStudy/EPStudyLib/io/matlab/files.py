"""MATLAB files of either container, as plain Python values."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from EPStudyLib.io.matlab import v5
from EPStudyLib.io.matlab.v5 import MatlabObject
from EPStudyLib.io.refusals import in_file, refusing
from EPStudyLib.io.text import read_bytes

_HDF5_VERSIONS = (b"\x00\x02IM", b"\x02\x00MI")
_V5_VERSIONS = (b"\x00\x01IM", b"\x01\x00MI")
_MOST_SPARSE_CELLS = 10**7


def is_mat(head: bytes) -> bool:
    return head.startswith(b"MATLAB") or head[124:128] in _V5_VERSIONS + _HDF5_VERSIONS


def variable_names(path: Path) -> dict[str, tuple[str, ...]] | None:
    """Each with its field names. Quick, and empty for a damaged file. None for v7.3 without h5py."""
    try:
        if not _is_hdf5(path):
            return v5.variable_names(path)
        from EPStudyLib.io.matlab import hdf5

        return hdf5.variable_names(path)
    except ImportError:
        return None
    except Exception:  # Damage shows as nearly every type of exception.
        return {}


def read_mat(path: Path) -> dict[str, Any]:
    """The variables of a v5 or v7.3 file.

    A struct is a dict. Cells and struct arrays are lists, in column order. Text is a str, or a list of
    them for several rows. Numbers are arrays of MATLAB's shape, so never of fewer than two dimensions.
    """
    with in_file(path), refusing("The MATLAB file is damaged or cut short.", path, "Copy it again."):
        if _is_hdf5(path):
            from EPStudyLib.io.matlab import hdf5

            return hdf5.read_variables(path)
        return _read_v5(path)


def _is_hdf5(path: Path) -> bool:
    head = read_bytes(path, v5.HEADER_BYTES)
    return head[124:] in _HDF5_VERSIONS or head.startswith(b"MATLAB 7.3")


def _read_v5(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    v5.check_structure(path)
    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # Objects all load under one name, which scipy remarks on.
        variables = loadmat(file)
    return {name: _plain(value) for name, value in variables.items() if not name.startswith("__")}


def _plain(value: Any) -> Any:
    if value is None:  # A struct without fields.
        return {}
    if hasattr(value, "toarray") and math.prod(value.shape) <= _MOST_SPARSE_CELLS:
        value.check_format()
        return value.toarray()
    if type(value) is not np.ndarray:
        return MatlabObject()
    if value.dtype.names:
        structs = [{name: _plain(item[name]) for name in value.dtype.names} for item in value.ravel("F")]
        return structs[0] if len(structs) == 1 else structs
    if value.dtype.kind == "O":
        return [_plain(item) for item in value.ravel("F")]
    if value.dtype.kind == "U":
        rows = value.ravel().tolist()
        return [row.rstrip() for row in rows] if len(rows) > 1 else "".join(rows)
    return value
