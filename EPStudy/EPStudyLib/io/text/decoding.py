"""The one place where bytes become text, and text becomes numbers and names."""

import codecs
import math
from collections.abc import Iterable
from pathlib import Path

from EPStudyLib.errors import InputError
from EPStudyLib.io.text.code_pages import decode_undeclared

MOST_PARSED_BYTES = 2**30

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, limit: int = -1) -> bytes:
    """The first `limit` bytes, or else all of a file that is small enough to be parsed in memory."""
    try:
        if limit < 0 and path.stat().st_size > MOST_PARSED_BYTES:
            raise too_large(path)
        with path.open("rb") as file:
            return file.read(limit)
    except OSError as error:
        raise unreadable(path, error) from error


def too_large(path: Path) -> InputError:
    cause = f"A file is larger than {MOST_PARSED_BYTES >> 20} MiB, which is the most that can be read."
    return InputError(cause, path, "Export a shorter stretch, or fewer channels or points.")


def unreadable(path: Path, error: OSError) -> InputError:
    cause = f"It cannot be read ({error.strerror or 'input/output error'})."
    return InputError(cause, path, "Check the path and its permissions.")


def read_text(path: Path) -> str:
    return decode(read_bytes(path))


def decode(content: bytes, *, code_page: str | None = None) -> str:
    """Text with LF line ends and plain spaces. `code_page` is the one that the file declares, if any."""
    if encoding := _marked_encoding(content):
        text = content.decode(encoding, "replace")
    else:
        try:
            text = content.decode("utf-8")
        except UnicodeDecodeError:
            text = content.decode(code_page, "replace") if code_page else decode_undeclared(content)
    # Some DOS-era tools end a file with Ctrl-Z.
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").removesuffix("\x1a")


def ascii_compatible(content: bytes) -> bytes:
    """The content with one byte per digit and lines that end in LF or CRLF, copied only if need be."""
    if _marked_encoding(content) or b"\n" not in content or content.endswith(b"\x1a"):
        return decode(content).encode()
    return content


def number(text: str | None) -> float:
    """A finite number with a decimal point or comma; NaN for anything else."""
    try:
        value = float((text or "").replace(",", "."))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def numbered_repeats(names: Iterable[str]) -> tuple[str, ...]:
    """Unique names, in order: a second "LV" becomes "LV (2)"."""
    unique: dict[str, None] = {}
    for name in names:
        candidate, count = name, 1
        while candidate in unique:
            count += 1
            candidate = f"{name} ({count})"
        unique[candidate] = None
    return tuple(unique)


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows in the zero half of each Latin character.
    even, odd = content[0:16:2], content[1:16:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    if odd and all(odd) and not any(even):
        return "utf-16-be"
    return None
