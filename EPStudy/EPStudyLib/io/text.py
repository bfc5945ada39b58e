"""The one place where bytes become text, and text becomes numbers, names and XML."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from xml.etree import ElementTree

from EPStudyLib.errors import InputError
from EPStudyLib.io.refusals import reading, refusing

MOST_PARSED_BYTES = 2**30

_UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-32")
# Files of numbers have too few words to judge a code page by. Offered more of them, chardet reads "µV" as
# Chinese or Thai, and spells one map's name differently in each file of an export.
_WESTERN = "cp1252"

_given: ContextVar[str | None] = ContextVar("given", default=None)
_guesses: ContextVar[set[str]] = ContextVar("guesses")
_DECLARED_CODE_PAGE = re.compile(
    rb"<\?xml[^>]*encoding=[\"']"
    rb"(windows-125[0-8]|iso-8859-(?:[2-9]|15)|koi8-[ru]|shift[_-]jis|euc-(?:jp|kr)|gb(?:k|2312|18030)|big5)[\"']",
    re.I,
)


@contextmanager
def using_encoding(name: str | None) -> Iterator[set[str]]:
    """Inside the block, text that is not Unicode is in this encoding. With None, it gathers the guesses."""
    guesses: set[str] = set()
    given, gathered = _given.set(name), _guesses.set(guesses)
    try:
        yield guesses
    finally:
        _given.reset(given)
        _guesses.reset(gathered)


def read_bytes(path: Path, limit: int = -1) -> bytes:
    """The first `limit` bytes, or else all of a file that is small enough to be parsed in memory."""
    with reading(path):
        if limit < 0 and path.stat().st_size > MOST_PARSED_BYTES:
            raise too_large(path)
        with path.open("rb") as file:
            return file.read(limit)


def too_large(path: Path) -> InputError:
    cause = f"A file is larger than {MOST_PARSED_BYTES >> 20} MiB, which is the most that can be read."
    return InputError(cause, path, "Export a shorter stretch, or fewer channels or points.")


def read_text(path: Path) -> str:
    return decode(read_bytes(path))


def decode(content: bytes, *, code_page: str | None = None) -> str:
    """Text with LF line ends and plain spaces. `code_page` is the one that the file declares, if any."""
    import chardet

    stated = _given.get() or code_page
    code_page = stated or _WESTERN
    # The zeros of binary data after a plain header would pass for UTF-16 without a mark.
    unmarked = ("utf-16-le", "utf-16-be") if b"\0" in content[:2] else ()
    found = chardet.detect(
        content.removeprefix(b"<?xml"),  # Version 7.4 believes a UTF-8 file that declares UTF-16.
        max_bytes=len(content) + 1,
        include_encodings=(*_UNICODE, *unmarked, code_page),
        no_match_encoding=code_page,
        compat_names=False,
    )["encoding"]
    if found == _WESTERN and not stated:
        _guesses.get(set()).add(found)
    text = content.decode(found or code_page, "replace")  # It names none for binary data.
    # Some DOS-era tools end a file with Ctrl-Z.
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").removesuffix("\x1a")


def ascii_compatible(content: bytes) -> bytes:
    """The content with one byte per digit and lines that end in LF or CRLF, copied only if need be."""
    if b"\0" in content[:16] or b"\n" not in content or content.endswith(b"\x1a"):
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


def parse_xml(content: bytes, *, comments: bool = False) -> ElementTree.Element:
    """With `comments`, those inside the root stay in the tree, with the tag `ElementTree.Comment`."""
    declared = _DECLARED_CODE_PAGE.match(content)
    text = decode(content, code_page=declared[1].decode() if declared else None).strip()
    builder = ElementTree.TreeBuilder(insert_comments=comments)
    with refusing("The XML is damaged, cut short or defines entities."):
        if "<!DOCTYPE" in text:
            from defusedxml.ElementTree import XMLParser

            return ElementTree.fromstring(text, XMLParser(target=builder))
        # Without a document type there are no entities to defuse, and this parser is much faster.
        return ElementTree.fromstring(text, ElementTree.XMLParser(target=builder))


def listing(items: Sequence[object], most: int) -> str:
    """The first few, and how many more there are."""
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more
