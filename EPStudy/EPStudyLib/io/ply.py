"""The values in a PLY file, which VTK's reader passes over; and whether the file is whole."""

import re
from struct import Struct

import numpy as np

from EPStudyLib.io.text import decode
from EPStudyLib.records import Floats

_NAMES = "char uchar short ushort int uint float double int8 uint8 int16 uint16 int32 uint32 float32 float64"
_CODES = dict(zip(_NAMES.split(), 2 * "bBhHiIfd", strict=True))
_GEOMETRY_OR_LOOK = re.compile(r"n?[xyz]|[stuv]|texture_[uv]|(diffuse_)?(red|green|blue)|alpha")


def ply_values(content: bytes) -> dict[str, dict[str, Floats]]:
    """The scalar properties of each element, such as "vertex". Raises for a damaged file."""
    header, body = re.split(rb"end_header[ \t]*(?:\r\n|\n|\r)", content, maxsplit=1)
    text = decode(header)
    order = ">" if re.search(r"^format\s+binary_big", text, re.M) else "<"
    if is_text := re.search(r"^format\s+ascii", text, re.M):
        body = np.array(body.split(), "<f8").tobytes()
    kinds = {name: Struct(order + ("d" if is_text else code)) for name, code in _CODES.items()}

    found, place = {}, 0
    for element in re.split(r"^element\s+", text, flags=re.M)[1:]:
        name, count = element.split()[:2]
        properties = [line.split() for line in re.findall(r"^property\s+(.*)", element, re.M)]
        # A list's cell is its length, and its items follow.
        cells = [(kinds[p[1]], kinds[p[2]].size) if p[0] == "list" else (kinds[p[0]], 0) for p in properties]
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
