"""The v7.3 MAT container, which is HDF5 with every array's axes reversed."""

from pathlib import Path
from typing import Any

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.mat_v5 import MAX_BYTES, MAX_DEPTH, TOO_LARGE

_PLAIN_CLASSES = {"", "struct", "cell", "char", "logical", "double", "single", "canonical empty"}
_MOST_EXPANSION = 1100
_ALWAYS_ALLOWED_BYTES = 2**28
_BYTES_PER_NODE = 2048


def variable_names(path: Path) -> dict[str, tuple[str, ...]]:
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        return {name: tuple(node) if hasattr(node, "keys") else () for name, node in _members(file).items()}


def read_variables(path: Path, object_marker: object) -> dict[str, Any]:
    import h5py

    allowed_bytes = min(MAX_BYTES, max(_ALWAYS_ALLOWED_BYTES, _MOST_EXPANSION * path.stat().st_size))
    with h5py.File(path, "r", locking=False) as file:
        decoder = _Decoder(file, allowed_bytes, object_marker)
        return {name: decoder.value(node, 0) for name, node in _members(file).items()}


class _Decoder:
    """References can form loops, so both depth and total size are counted."""

    def __init__(self, file: Any, allowed_bytes: int, object_marker: object) -> None:
        self._file, self._allowed_bytes, self._object_marker = file, allowed_bytes, object_marker

    def value(self, node: Any, depth: int) -> Any:
        self._spend(_BYTES_PER_NODE, depth)
        kind = _matlab_class(node)
        if not (kind in _PLAIN_CLASSES or kind.startswith(("int", "uint"))):
            return self._object_marker
        if hasattr(node, "keys"):
            return self._object_marker if "MATLAB_sparse" in node.attrs else self._struct(node, depth)
        self._spend(node.nbytes, depth)
        if node.external or node.is_virtual:
            raise InputError("It refers to data in other files.", remedy="Save it again from MATLAB.")
        if node.attrs.get("MATLAB_empty", 0):
            return "" if kind == "char" else [] if kind in ("cell", "struct") else np.empty((0, 0))
        stored = np.asarray(node[()])
        if stored.dtype.kind == "O":
            return [self.value(self._file[reference], depth + 1) for reference in stored.ravel()]
        return _text(np.atleast_2d(stored.T)) if kind == "char" else np.atleast_2d(stored.T)

    def _struct(self, group: Any, depth: int) -> Any:
        members = _members(group)
        fields = {name: self.value(node, depth + 1) for name, node in members.items()}
        # A struct array's fields are lists of references that, unlike cells, have no class.
        if not fields or not all(_is_bare_references(node) for node in members.values()):
            return fields
        structs = [dict(zip(fields, values, strict=True)) for values in zip(*fields.values(), strict=True)]
        return structs[0] if len(structs) == 1 else structs

    def _spend(self, size_bytes: int, depth: int) -> None:
        self._allowed_bytes -= size_bytes
        if self._allowed_bytes < 0 or depth > MAX_DEPTH:
            raise InputError(TOO_LARGE)


def _members(group: Any) -> dict[str, Any]:
    """Links to other places or files are not followed."""
    import h5py

    names = [name for name in group if not name.startswith("#")]
    return {name: group[name] for name in names if isinstance(group.get(name, getlink=True), h5py.HardLink)}


def _matlab_class(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _is_bare_references(node: Any) -> bool:
    return not hasattr(node, "keys") and node.dtype.kind == "O" and not _matlab_class(node)


def _text(code_units: Any) -> str | list[str]:
    rows = [row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in code_units]
    return [row.rstrip() for row in rows] if len(rows) > 1 else "".join(rows)
