"""The study archive's container: numbered parts that join into XML with raw binary blocks inside.

Only the text is held in memory. Blocks are stepped over, and read when asked for.
"""

import re
from bisect import bisect_right
from itertools import accumulate
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.refusals import reading
from EPStudyLib.io.text import decode, parse_xml
from EPStudyLib.progress import Progress
from EPStudyLib.records import Array

MAX_TEXT_BYTES = 2**30
MAX_BLOCK_BYTES = 2**31

_STEP_BYTES = 2**16
_LONGEST_TAG_BYTES = 4096
_OPENING = re.compile(rb"<inlinedbin\b([^<>]{0,4000}?)\sBIN=\"?(\d{1,18})\"?([^<>]{0,1000})>")
_CLOSING = re.compile(rb"\s*</inlinedbin>")
_FILE_NAME = re.compile(rb"\bfname=(?:\"([^\"]*)\"|'([^']*)'|(\S+))")
_NOT_XML = re.compile(r"<\?xml[^>]*>|<!DOCTYPE[^<>\[]*>|[\x00-\x08\x0b\x0c\x0e-\x1f]")
_BARE_AMPERSAND = re.compile(r"&(?!(amp|lt|gt|quot|apos|#\d+|#x[\da-fA-F]+);)")
_CUT_SHORT = (
    "The study archive is damaged or cut short.",
    None,
    "Copy all its parts (.000, .001, ...) again.",
)


class Container:
    """`root` is the XML, in which each `inlinedbin` has `fname` and its place in the parts."""

    def __init__(self, path: Path, progress: Progress) -> None:
        self._parts = _parts(path)
        self._starts = [0, *accumulate(part.stat().st_size for part in self._parts)]
        text = _BARE_AMPERSAND.sub("&amp;", _NOT_XML.sub("", decode(self._text(progress))))
        try:
            self.root = parse_xml(f"<Archive>{text}</Archive>".encode())
        except InputError as error:
            raise InputError(*_CUT_SHORT) from error

    def array(self, element: Element | None, dtype: str, columns: int, rows: slice = slice(None)) -> Array:
        """The block in or at an element as (rows, columns); no rows if there is none."""
        block = None if element is None else next(element.iter("inlinedbin"), None)
        if block is None:
            return np.empty((0, columns), dtype)
        start, size = int(block.get("start", "")), int(block.get("size", ""))
        row_bytes = np.dtype(dtype).itemsize * columns
        if size > MAX_BLOCK_BYTES or size % row_bytes:
            raise InputError("A block of the study archive has an impossible size.")
        first, stop, _ = rows.indices(size // row_bytes)
        return np.frombuffer(
            self._read(start + first * row_bytes, (stop - first) * row_bytes), dtype
        ).reshape(-1, columns)

    def _text(self, progress: Progress) -> bytes:
        text, place, total = bytearray(), 0, self._starts[-1]
        while place < total:
            progress(place / total, "Reading the study archive")
            piece = self._read(place, _STEP_BYTES)
            if tag := _OPENING.search(piece):
                start, size = place + tag.end(), int(tag[2])
                closing = _CLOSING.match(self._read(start + size, 256))
                if closing is None:
                    raise InputError(*_CUT_SHORT)
                text += piece[: tag.start()] + _placeholder(tag[1] + tag[3], start, size)
                place = start + size + closing.end()
            else:  # A tag may straddle the end of this piece.
                kept = piece if place + len(piece) >= total else piece[: -2 * _LONGEST_TAG_BYTES]
                if not kept or b"\0" * 64 in kept.rstrip(b"\0"):
                    raise InputError(*_CUT_SHORT)
                text += kept
                place += len(kept)
            if len(text) > MAX_TEXT_BYTES:
                raise InputError("The study archive has far more text than any clinical study.")
        return bytes(text)

    def _read(self, start: int, size: int) -> bytes:
        pieces = []
        for index in range(bisect_right(self._starts, start) - 1, len(self._parts)):
            if size <= 0:
                break
            with reading(self._parts[index]), self._parts[index].open("rb") as file:
                file.seek(max(start - self._starts[index], 0))
                pieces.append(file.read(size))
            size -= len(pieces[-1])
        return b"".join(pieces)


def _placeholder(attributes: bytes, start: int, size: int) -> bytes:
    found = _FILE_NAME.search(attributes)
    name = re.sub(rb"[^\w.]", b"_", b"".join(found.groups(b""))) if found else b""
    return b'<inlinedbin fname="%s" start="%d" size="%d"/>' % (name, start, size)


def _parts(path: Path) -> list[Path]:
    if not re.fullmatch(r"\.\d{3}", path.suffix):
        return [path]
    found = sorted(
        p for p in path.parent.iterdir() if re.fullmatch(rf"{re.escape(path.stem)}\.\d{{3}}", p.name)
    )
    for number, part in enumerate(found):
        if int(part.suffix[1:]) != number:
            raise InputError(f"Part .{number:03} of the study archive is missing.", remedy=_CUT_SHORT[2])
    return found
