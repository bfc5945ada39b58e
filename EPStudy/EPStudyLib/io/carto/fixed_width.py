"""A fast reader for tables of integers in equal, aligned columns.

Eight characters of each field are taken as one 64-bit word and converted with whole-word arithmetic, so
the padding, which is most of a signal file, is only counted. Every byte of the table is still accounted for.
"""

import numpy as np

from EPStudyLib.records import Array, Ints

_WORD_BYTES = 8
_BLOCK_FIELDS = 8000  # Small temporaries stay in the cache, and the allocator reuses them.
_BLANK = ord(" ")
_EACH_BYTE = 0x0101010101010101


def parse_fixed_width(content: bytes, start: int, columns: int) -> Ints | None:
    """The table from byte `start` on as (rows, columns), or None if it is not strictly regular."""
    line_bytes = content.find(b"\n", start) + 1 - start
    if line_bytes <= 0:
        return None
    line_end = b"\r\n" if content.startswith(b"\r\n", start + line_bytes - 2) else b"\n"
    width = (line_bytes - len(line_end)) // columns
    rows = (len(content) - start) // line_bytes
    if width <= _WORD_BYTES or content[start + rows * line_bytes :].strip():
        return None
    lines = np.frombuffer(content, np.uint8, rows * line_bytes, start).reshape(rows, line_bytes)
    if any((lines[:, place] != code).any() for place, code in enumerate(line_end, -len(line_end))):
        return None

    left_aligned = content[start] != _BLANK
    offset = start if left_aligned else start + width - _WORD_BYTES
    fields = np.ndarray((rows, columns), "<u8", content, offset, (line_bytes, width))
    table = np.empty((rows, columns), np.int32)
    block_rows = max(_BLOCK_FIELDS // columns, 1)
    for first in range(0, rows, block_rows):
        block = slice(first, first + block_rows)
        characters = int(np.count_nonzero(lines[block] != _BLANK)) - len(lines[block]) * len(line_end)
        values = _integers(_right_aligned(fields[block], left_aligned), characters)
        if values is None:
            return None
        table[block] = values.reshape(-1, columns)
    return table


def _right_aligned(fields: Array, left_aligned: bool) -> Array:
    """A flat copy in which blanks are zero bytes and the last digit is the highest byte."""
    words = fields.flatten()
    words ^= _BLANK * _EACH_BYTE
    if left_aligned:
        words <<= np.bitwise_count((words.view(np.uint8) == 0).view("<u8")) * np.uint8(8)
    return words


def _integers(words: Array, characters: int) -> Ints | None:
    """Convert right-aligned fields in place, provided that they hold all `characters` and are well formed."""
    codes = words.view(np.uint8)
    is_minus = codes == ord("-") ^ _BLANK
    codes -= ord("0") ^ _BLANK
    is_digit = codes < 10
    if np.count_nonzero(is_digit) + np.count_nonzero(is_minus) != characters:
        return None
    digits, minus = is_digit.view("<u8"), is_minus.view("<u8")
    # A digit must follow each sign or digit, and must end the field.
    needed = digits | minus
    needed <<= 8
    needed |= 1 << 56
    needed |= digits
    if not np.array_equal(needed, digits):
        return None
    codes *= is_digit.view(np.uint8)
    # Join digits into pairs, pairs into fours, and fours into the number.
    for lane, bits, base in ((words.view("<u2"), 8, 10), (words.view("<u4"), 16, 100), (words, 32, 10_000)):
        lane *= (base << bits) + 1
        lane >>= bits
    values = words.astype(np.int32)
    values *= (1 - 2 * (minus != 0).view(np.int8)).astype(np.int32)
    return values
