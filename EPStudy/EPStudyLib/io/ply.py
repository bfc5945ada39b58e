"""The values in a PLY file, which VTK's reader passes over; and whether the file is whole."""

import re
from functools import cache

import numpy as np

from EPStudyLib.records import Floats

_TYPES = {
    "char": "i1",
    "uchar": "u1",
    "short": "i2",
    "ushort": "u2",
    "int": "i4",
    "uint": "u4",
    "float": "f4",
    "double": "f8",
}
_GEOMETRY_OR_LOOK = re.compile(r"n?[xyz]|[stuv]|texture_[uv]|(diffuse_)?(red|green|blue)|alpha")

_Property = list[str]
"""Its words in the header: a type and a name, or "list", the types of its count and items, and a name."""


def ply_values(content: bytes) -> dict[str, dict[str, Floats]]:
    """The scalar properties of each element, such as "vertex". Raises `ValueError` for a damaged file."""
    header, body = re.split(rb"end_header[ \t]*(?:\r\n|\n|\r)", content, maxsplit=1)
    text = header.decode("utf-8", "replace")
    is_big_endian = bool(re.search(r"^format\s+binary_big", text, re.M))
    words = body.split() if re.search(r"^format\s+ascii", text, re.M) else None
    found, place = {}, 0
    for element in re.split(r"^element\s+", text, flags=re.M)[1:]:
        name, count = element.split()[:2]
        properties = [line.split() for line in re.findall(r"^property\s+(.*)", element, re.M)]
        if words is None:
            rows, place = _binary_rows(body, place, int(count), properties, is_big_endian)
        else:
            rows, place = _text_rows(words, place, int(count), properties)
        names = [own[-1] for own in properties if own[0] != "list"]
        columns = zip(names, np.array(rows, float).reshape(int(count), len(names)).T, strict=True)
        found[name] = {key: values for key, values in columns if not _GEOMETRY_OR_LOOK.fullmatch(key)}
    return found


def _text_rows(
    words: list[bytes], place: int, count: int, properties: list[_Property]
) -> tuple[list[float], int]:
    values = []
    for own in _each_cell(count, properties, len(words)):
        value = float(b"".join(words[place : place + 1]))
        place += 1
        if own[0] == "list":
            place += int(value)
        else:
            values.append(value)
    if place > len(words):
        raise ValueError("The last row is cut short")
    return values, place


def _binary_rows(
    body: bytes, place: int, count: int, properties: list[_Property], is_big_endian: bool
) -> tuple[list[float], int]:
    values = []
    for own in _each_cell(count, properties, len(body)):
        is_list = own[0] == "list"
        kind = _type(own[is_list], is_big_endian)
        value = np.frombuffer(body, kind, 1, place)[0].item()
        place += kind.itemsize
        if is_list:
            place += int(value) * _type(own[2], is_big_endian).itemsize
        else:
            values.append(value)
    if place > len(body):
        raise ValueError("The last row is cut short")
    return values, place


def _each_cell(count: int, properties: list[_Property], most: int) -> list[_Property]:
    if count * len(properties) > most:
        raise ValueError("The header promises more than the file holds")
    return properties * count


@cache
def _type(name: str, is_big_endian: bool) -> np.dtype:
    return np.dtype(_TYPES.get(name, name)).newbyteorder(">" if is_big_endian else "<")
