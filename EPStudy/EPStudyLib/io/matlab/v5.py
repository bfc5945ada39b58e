"""The outline of a v5 MAT file. SciPy trusts its tags, and a wrong one can crash the whole process."""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from EPStudyLib.errors import InputError

HEADER_BYTES = 128
MAX_BYTES = 64 * 2**30
MAX_DEPTH = 32
TOO_LARGE = "It nests too deeply, or would expand far beyond any clinical study."

_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _TEXT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX_FLAG = 0x800
_OPENING_BYTES = 65536


@dataclass(frozen=True)
class MatlabObject:
    """Stands for an instance of a MATLAB class, whose content only MATLAB can read."""


def variable_names(path: Path) -> dict[str, tuple[str, ...]]:
    names = {}
    with path.open("rb") as file:
        for order, kind, size in _variables(file):
            opening = file.read(min(size, _OPENING_BYTES))
            if kind == _COMPRESSED:
                opening = zlib.decompressobj().decompress(opening, _OPENING_BYTES)[8:]
            parts = (part for _, part in _elements(memoryview(opening), order))
            array_class = _integers(next(parts), order)[0] & 0xFF
            if array_class != _OPAQUE:
                next(parts)
            if name := bytes(next(parts)).decode("latin-1"):
                names[name] = _field_names(next(parts), next(parts), order) if array_class == _STRUCT else ()
    return names


def _field_names(width: memoryview, packed: memoryview, order: str) -> tuple[str, ...]:
    step, text = max(_integers(width, order)[0], 1), bytes(packed).decode("latin-1")
    return tuple(text[start : start + step].partition("\0")[0] for start in range(0, len(text), step))


def check_structure(path: Path) -> None:
    """Raises unless every array is whole, of a known type and as large as it claims."""
    total_bytes = 0
    with path.open("rb") as file:
        for order, kind, size in _variables(file):
            _require(file.tell() + size <= path.stat().st_size)
            content = memoryview(file.read(size))
            if kind == _COMPRESSED:
                content = _inflated(content, order)
            if (total_bytes := total_bytes + len(content)) > MAX_BYTES:
                raise InputError(TOO_LARGE, path)
            _check_matrix(content, order, 0)


def _variables(file: IO[bytes]) -> Iterator[tuple[str, int, int]]:
    """Byte order, type and size of each variable, with the file placed at its content."""
    order = {b"IM": "<", b"MI": ">"}[file.read(HEADER_BYTES)[126:]]
    while tag := file.read(8):
        kind, size = struct.unpack(f"{order}II", tag)
        _require(kind in (_MATRIX, _COMPRESSED))
        end = file.tell() + size
        yield order, kind, size
        file.seek(end)


def _inflated(packed: memoryview, order: str) -> memoryview:
    kind, size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(packed[:_OPENING_BYTES], 8))
    inflater = zlib.decompressobj()
    content = inflater.decompress(packed, size + 16)
    _require(kind == _MATRIX and inflater.eof)
    return memoryview(content)[8 : 8 + size]


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    offset = 0
    while offset + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, offset)
        if kind >> 16:  # Up to four bytes are packed into the tag itself.
            _require(kind >> 16 <= 4)
            yield kind & 0xFFFF, content[offset + 4 : offset + 4 + (kind >> 16)]
            offset += 8
        else:
            _require(offset + 8 + size <= len(content))
            yield kind, content[offset + 8 : offset + 8 + size]
            offset += 8 + size + -size % 8


def _check_matrix(content: memoryview, order: str, depth: int) -> None:
    if depth > MAX_DEPTH:
        raise InputError(TOO_LARGE)
    if not content:
        return
    parts = list(_elements(content, order))
    children = [part for kind, part in parts if kind == _MATRIX]
    data = [part for kind, part in parts[: len(parts) - len(children)] if kind in _DATA_TYPES]
    _require(len(data) + len(children) == len(parts) and len(data[0]) == 8)
    _require((len(data), len(children)) == _expected_parts(data, order))
    for child in children:
        _check_matrix(child, order, depth + 1)


def _expected_parts(data: list[memoryview], order: str) -> tuple[int, int]:
    """How many plain elements and nested arrays an array of this class and shape has."""
    flags = _integers(data[0], order)[0]
    kind, imaginary = flags & 0xFF, bool(flags & _COMPLEX_FLAG)
    if kind == _OPAQUE:
        return 4, 1
    shape = _integers(data[1], order)
    count = math.prod(shape)
    _require(len(shape) >= 2 and min(shape) >= 0)
    if kind in (_STRUCT, _OBJECT):
        fields = len(data[-1]) // max(_integers(data[-2], order)[0], 1)
        _require(fields > 0 or count <= 2**16)
        return 5 + (kind == _OBJECT), count * fields
    if kind in (_CELL, _FUNCTION):
        return 3, count if kind == _CELL else 1
    if kind == _SPARSE:
        return 6 + imaginary, 0
    _require(_TEXT <= kind < _FUNCTION and count <= max(len(data[3]), 1))
    return 4 + imaginary, 0


def _integers(content: memoryview, order: str) -> tuple[int, ...]:
    return struct.unpack(f"{order}{len(content) // 4}i", content)


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError("Inconsistent MAT element")
