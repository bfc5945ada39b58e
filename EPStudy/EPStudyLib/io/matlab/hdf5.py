"""The v7.3 MAT container, which is HDF5 with every array's axes reversed.

A map has some twenty small arrays for each point, so this uses h5py's much quicker low-level interface.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.matlab.v5 import MAX_BYTES, MAX_DEPTH, TOO_LARGE, MatlabObject

_PLAIN_CLASSES = {"", "struct", "cell", "char", "logical", "double", "single", "canonical empty"}
_MOST_EXPANSION = 1100
_ALWAYS_ALLOWED_BYTES = 2**28
_BYTES_PER_NODE = 2048


def variable_names(path: Path) -> dict[str, tuple[str, ...]]:
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        variables = _Decoder(h5py, file.id, 0).members(file["/"].id)
        return {
            name: tuple(field.decode() for field in node) if isinstance(node, h5py.h5g.GroupID) else ()
            for name, node in variables.items()
        }


def read_variables(path: Path) -> dict[str, Any]:
    import h5py

    allowed_bytes = min(MAX_BYTES, max(_ALWAYS_ALLOWED_BYTES, _MOST_EXPANSION * path.stat().st_size))
    with h5py.File(path, "r", locking=False) as file:
        decoder = _Decoder(h5py, file.id, allowed_bytes)
        return {name: decoder.value(node, 0) for name, node in decoder.members(file["/"].id).items()}


class _Decoder:
    """References can form loops, so both depth and total size are counted."""

    def __init__(self, h5py: Any, file: Any, allowed_bytes: int) -> None:
        self._h5py, self._file, self._allowed_bytes = h5py, file, allowed_bytes

    def members(self, group: Any) -> dict[str, Any]:
        """Links to other places or files are not followed."""
        links, names = group.links, list[bytes]()
        links.iterate(names.append)
        return {
            name.decode(): self._h5py.h5o.open(group, name)
            for name in names
            if not name.startswith(b"#") and links.get_info(name).type == self._h5py.h5l.TYPE_HARD
        }

    def value(self, node: Any, depth: int) -> Any:
        self._spend(_BYTES_PER_NODE, depth)
        kind = self._matlab_class(node)
        if not (kind in _PLAIN_CLASSES or kind.startswith(("int", "uint"))):
            return MatlabObject()
        if isinstance(node, self._h5py.h5g.GroupID):
            is_sparse = self._attribute(node, b"MATLAB_sparse") is not None
            return MatlabObject() if is_sparse else self._struct(node, depth)
        if self._attribute(node, b"MATLAB_empty"):
            return "" if kind == "char" else [] if kind in ("cell", "struct") else np.empty((0, 0))
        stored = self._array(node)
        if stored.dtype.kind == "O":
            targets = (self._h5py.h5r.dereference(reference, self._file) for reference in stored.ravel())
            return [self.value(target, depth + 1) for target in targets]
        return _text(np.atleast_2d(stored.T)) if kind == "char" else np.atleast_2d(stored.T)

    def _array(self, node: Any) -> Any:
        shape, dtype, storage = node.shape, node.dtype, node.get_create_plist()
        self._spend(math.prod(shape) * dtype.itemsize, 0)
        if storage.get_external_count() or storage.get_layout() == self._h5py.h5d.VIRTUAL:
            raise InputError("It refers to data in other files.", remedy="Save it again from MATLAB.")
        stored = np.empty(shape, dtype)
        node.read(self._h5py.h5s.ALL, self._h5py.h5s.ALL, stored)
        return stored

    def _struct(self, group: Any, depth: int) -> Any:
        members = self.members(group)
        fields = {name: self.value(node, depth + 1) for name, node in members.items()}
        # A struct array's fields are lists of references that, unlike cells, have no class.
        if not fields or any(
            not isinstance(fields[n], list) or self._matlab_class(members[n]) for n in fields
        ):
            return fields
        structs = [dict(zip(fields, values, strict=True)) for values in zip(*fields.values(), strict=True)]
        return structs[0] if len(structs) == 1 else structs

    def _attribute(self, node: Any, name: bytes) -> Any:
        if not self._h5py.h5a.exists(node, name):
            return None
        attribute = self._h5py.h5a.open(node, name)
        stored = np.empty(attribute.shape, attribute.dtype)
        attribute.read(stored)
        return stored.item()

    def _matlab_class(self, node: Any) -> str:
        kind = self._attribute(node, b"MATLAB_class") or ""
        return kind.decode() if isinstance(kind, bytes) else str(kind)

    def _spend(self, size_bytes: int, depth: int) -> None:
        self._allowed_bytes -= size_bytes
        if self._allowed_bytes < 0 or depth > MAX_DEPTH:
            raise InputError(TOO_LARGE)


def _text(code_units: Any) -> str | list[str]:
    rows = [row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in code_units]
    return [row.rstrip() for row in rows] if len(rows) > 1 else "".join(rows)
