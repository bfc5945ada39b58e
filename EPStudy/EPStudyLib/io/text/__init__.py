"""What the readers of text share: decoding, numbers, names and XML."""

from EPStudyLib.io.text.decoding import (
    MOST_PARSED_BYTES,
    ascii_compatible,
    decode,
    number,
    numbered_repeats,
    read_bytes,
    read_text,
    too_large,
    unreadable,
    using_encoding,
)

__all__ = [
    "MOST_PARSED_BYTES",
    "ascii_compatible",
    "decode",
    "number",
    "numbered_repeats",
    "read_bytes",
    "read_text",
    "too_large",
    "unreadable",
    "using_encoding",
]
