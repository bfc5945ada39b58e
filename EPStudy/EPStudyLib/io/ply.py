"""The values in a PLY file, which VTK's reader passes over; and whether the file is whole."""

import re
from struct import Struct

import numpy as np

from EPStudyLib.records import Floats

_TYPES = {"char": "b", "uchar": "B", "short": "h", "ushort": "H", "int": "i", "uint": "I", "float": "f"}
_GEOMETRY_OR_LOOK = re.compile(r"n?[xyz]|[stuv]|texture_[uv]|(diffuse_)?(red|green|blue)|alpha")


def ply_values(content: bytes) -> dict[str, dict[str, Floats]]:
    """The scalar properties of each element, such as "vertex". Raises for a damaged file."""
    header, body = re.split(rb"end_header[ \t]*(?:\r\n|\n|\r)", content, maxsplit=1)
    text = header.decode("utf-8", "replace")
    order = ">" if re.search(r"^format\s+binary_big", text, re.M) else "<"
    if is_text := re.search(r"^format\s+ascii", text, re.M):
        body = np.array(body.split(), "<f8").tobytes()

    def code(name: str) -> str:
        return "d" if is_text else _TYPES.get(name) or np.dtype(name).char

    found, place = {}, 0
    for element in re.split(r"^element\s+", text, flags=re.M)[1:]:
        name, count = element.split()[:2]
        properties = [line.split() for line in re.findall(r"^property\s+(.*)", element, re.M)]
        # A list's cell is its length, and its items follow.
        cells = [
            (Struct(order + code(own[1])), Struct(order + code(own[2])).size)
            if own[0] == "list"
            else (Struct(order + code(own[0])), 0)
            for own in properties
        ]
        values = []
        for _ in range(int(count) if cells else 0):
            for cell, item_bytes in cells:
                (value,) = cell.unpack_from(body, place)
                place += cell.size + (item_bytes and max(int(value), 0) * item_bytes)
                values.append(value)
        found[name] = {
            own[1]: np.array(values[index :: len(cells)], float)
            for index, own in enumerate(properties)
            if own[0] != "list" and not _GEOMETRY_OR_LOOK.fullmatch(own[1])
        }
    if place > len(body):
        raise ValueError("The last row is cut short")
    return found
