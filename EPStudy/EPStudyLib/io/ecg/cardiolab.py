"""GE CardioLab (Prucka) exports: an .inf header beside a .txt or .bin of samples."""

import re
from pathlib import Path

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.ecg.assembly import assemble_recording
from EPStudyLib.io.ecg.rows import check_shape, parse_rows
from EPStudyLib.io.ecg.sniffing import is_cardiolab_header, sibling
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.sniffing import Glimpse
from EPStudyLib.io.text import number, read_bytes, read_text
from EPStudyLib.io.units import required_rate_hz
from EPStudyLib.notices import Notice
from EPStudyLib.progress import Progress
from EPStudyLib.records import Floats, Recording

_MOST_MV = 1e6


def read_cardiolab(path: Path, options: ReadOptions, progress: Progress) -> Recording:
    if is_cardiolab_header(Glimpse(path)):
        header, samples = path, sibling(path, ".txt") or sibling(path, ".bin")
    else:
        header, samples = sibling(path, ".inf") or path, path
    if samples is None or samples == header:
        raise InputError("Its file of samples is missing.", remedy="Put the .txt of the same name beside it.")
    fields, *listing = re.split(r"channel label.*", read_text(header), maxsplit=1, flags=re.I)
    names = [name.strip() for name in re.findall(r"^[ \t]*\d+[ \t]*(.*)", "".join(listing), re.M)]
    rows = _binary_rows(samples, len(names)) if samples.suffix.lower() == ".bin" else _text_rows(samples)
    check_shape(rows, _field(fields, "points for each channel"), len(names))
    warnings: list[Notice] = []
    rate_hz = required_rate_hz(_field(fields, "data sampling rate"), options, warnings)
    return assemble_recording(rows.T, rate_hz, names, "GE CardioLab", warnings=warnings)


def _field(text: str, key: str) -> float:
    found = re.search(rf"^\s*{key}\s*=\s*([\d.,]+)", text, re.I | re.M)
    return number(found[1] if found else None)


def _text_rows(path: Path) -> Floats:
    text = read_text(path)
    return parse_rows(text, decimal_comma="." not in text)


def _binary_rows(path: Path, channel_count: int) -> Floats:
    content = read_bytes(path)
    if not content or not channel_count or len(content) % (8 * channel_count):
        raise InputError("The size of the .bin file does not fit the header's channels.")
    rows = np.frombuffer(content, "<f8").reshape(-1, channel_count)
    if not np.all(np.abs(rows) < _MOST_MV):
        raise InputError("The .bin file does not hold plain numbers.", remedy="Export the signals as text.")
    return rows
