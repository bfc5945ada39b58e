"""MAT files in either container. Dicts become structs, tuples of dicts struct arrays, and lists cells."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

_HEADER = b"MATLAB 7.3 MAT-file, Platform: synthetic HDF5 schema 1.00 .".ljust(116) + bytes(8) + b"\x00\x02IM"
_CLASSES = {"float64": "double", "float32": "single", "bool": "logical"}


def write_mat(path: Path, variables: dict[str, Any], *, hdf5: bool = False) -> Path:
    if not hdf5:
        with path.open("wb") as file:
            savemat(file, _for_scipy(variables), do_compression=True, long_field_names=True, oned_as="column")
        return path
    import h5py

    with h5py.File(path, "w", userblock_size=512) as root:
        writer = _Hdf5Writer(root.create_group("#refs#"))
        for name, value in variables.items():
            writer.store(root, name, value)
    with path.open("r+b") as file:
        file.write(_HEADER)
    return path


def _for_scipy(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _for_scipy(item) for name, item in value.items()}
    if not isinstance(value, tuple | list):
        return value
    is_struct = isinstance(value, tuple)
    array = np.empty((1, len(value)), [(name, object) for name in value[0]] if is_struct else object)
    for place, item in enumerate(value):
        array[0, place] = tuple(_for_scipy(item).values()) if is_struct else _for_scipy(item)
    return array


class _Hdf5Writer:
    def __init__(self, references: Any) -> None:
        self._references, self._count = references, 0

    def store(self, group: Any, name: str, value: Any) -> Any:
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field, item in value.items():
                self.store(node, field, item)
        elif isinstance(value, tuple):
            node, kind = group.create_group(name), "struct"
            for field in value[0]:
                self._list(node, field, [item[field] for item in value])
        elif isinstance(value, list) and value:
            node, kind = self._list(group, name, value), "cell"
        else:
            node, kind = self._array(group, name, value)
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    def _array(self, group: Any, name: str, value: Any) -> tuple[Any, str]:
        if isinstance(value, str):
            array, kind = np.frombuffer(value.encode("utf-16-le"), "<u2")[None], "char"
        else:
            array = np.asarray(value)
            array = array.reshape(-1, 1) if array.ndim < 2 else array
            kind = _CLASSES.get(array.dtype.name, array.dtype.name)
        if array.size:
            return group.create_dataset(
                name, data=array.T.astype(np.uint8) if kind == "logical" else array.T
            ), kind
        node = group.create_dataset(name, data=np.array(array.shape, np.uint64))
        node.attrs["MATLAB_empty"] = np.uint8(1)
        return node, kind

    def _list(self, group: Any, name: str, items: list[Any]) -> Any:
        import h5py

        references = []
        for item in items:
            self._count += 1
            references.append([self.store(self._references, str(self._count), item).ref])
        return group.create_dataset(name, data=np.array(references, h5py.ref_dtype))
