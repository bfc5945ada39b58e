"""How the files of recordings are recognised."""

import re
from pathlib import Path

from EPStudyLib.io.sniffing import Glimpse

CLARIS_SESSION = re.compile(r"Session (?P<session>\d+) Information\.txt", re.I)
CLARIS_CHANNEL = re.compile(
    r"(?P<name>.+)\.Session (?P<session>\d+) - Page (?P<page>\d+)\.(?P<place>\d+)\.txt", re.I
)

_WFDB_HEADER = re.compile(
    r"(#.*\n\s*)*[\w/-]+(\.[a-z]+)? +\d+( +[\d.]+.*)?\n\s*(#.*\n\s*)*\S*[.a-z_~]\S* +\d+", re.I
)
_NOT_NUMERIC = re.compile(r"[^\d\s.,;|eE+\-\"\N{MINUS SIGN}]")


def sibling(path: Path, suffix: str) -> Path | None:
    """The file beside this one with the same stem and that suffix, in any letter case."""
    spellings = (path.with_name(path.stem + end) for end in (suffix, suffix.upper(), suffix.title()))
    return next((candidate for candidate in spellings if candidate.is_file()), None)


def is_wfdb_header(file: Glimpse) -> bool:
    text = file.text.replace("\t", " ") if file.path.suffix.lower() == ".hea" else file.text
    return bool(_WFDB_HEADER.match(text)) and bool(_NOT_NUMERIC.search(file.text))


def is_cardiolab_header(file: Glimpse) -> bool:
    return all(key in file.text.casefold() for key in ("number of channel", "channel label"))


def is_wfdb(file: Glimpse) -> bool:
    header = sibling(file.path, ".hea") if file.head else None
    listed = rf"[\n/]{re.escape(file.path.name)}\s"
    return is_wfdb_header(file) or bool(header and re.search(listed, Glimpse(header).text))


def is_claris(file: Glimpse) -> bool:
    names = file.names if file.path.is_dir() else [file.path.name]
    return any(pattern.fullmatch(name) for name in names for pattern in (CLARIS_CHANNEL, CLARIS_SESSION))


def is_cardiolab(file: Glimpse) -> bool:
    header = sibling(file.path, ".inf") if file.path.suffix.lower() in (".txt", ".bin") else None
    return is_cardiolab_header(file) or (header is not None and is_cardiolab_header(Glimpse(header)))


def is_numeric_table(file: Glimpse) -> bool:
    """Whatever its title and header, the later part of such a file is mostly numbers."""
    body = file.text.partition("\n")[2] or file.text  # A row for each lead is longer than the glimpse.
    cells = re.findall(r"[^\s,;|]+", body[len(body) // 2 :])
    numbers = [cell for cell in cells if re.search(r"\d", cell) and not _NOT_NUMERIC.search(cell)]
    numeric = len(numbers) > 0.6 * len(cells) and "\0" not in body
    return numeric and not file.text.startswith(("NRRD", "$MeshFormat", "<"))
