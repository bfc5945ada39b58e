"""The `ECG_Export` signal file, versions 4.0 and 4.1."""

import io
import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.carto.conventions import RATE_HZ
from EPStudyLib.io.carto.fixed_width import parse_fixed_width
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.refusals import refusing
from EPStudyLib.io.text import ascii_compatible, decode, number, numbered_repeats, read_bytes
from EPStudyLib.notices import doubt, note
from EPStudyLib.progress import Progress
from EPStudyLib.records import STANDARD_LEADS, Array, Floats, Recording

_USUAL_SAMPLES = 2500
_MOST_HEADER_LINES = 16
_CHANNEL = re.compile(r"([^\s(][^(]{0,80})\(\d+\)")
_MAPPING_KEY = re.compile(r"(Unipolar Mapping|Bipolar Mapping|Reference) Channel\s*=", re.I)
_LEAD_SPELLING = {lead.casefold(): lead for lead in STANDARD_LEADS}


@dataclass(frozen=True, eq=False)
class SignalFile:
    """`counts` is (samples, channels). `mapping_channels` has "unipolar" and "bipolar" in version 4.0."""

    counts: Array
    gain_mv: float
    channel_names: tuple[str, ...]
    mapping_channels: dict[str, str]

    def channels_mv(self, name: str) -> Floats:
        """(matches, samples): a name can be absent, or occur more than once."""
        columns = [column for column, channel in enumerate(self.channel_names) if channel == name]
        return self.counts.T[columns] * self.gain_mv


def read_ecg(path: Path, options: ReadOptions, progress: Progress) -> Recording:
    file = parse_signal_file(read_bytes(path))
    names, bipole = file.channel_names, file.mapping_channels.get("bipolar")
    warnings = []
    if len(file.counts) < _USUAL_SAMPLES:
        text = f"The file has {len(file.counts)} samples, not {_USUAL_SAMPLES}; it may be cut short."
        warnings.append(doubt("signal_file_short", text))
    if bipole not in names:
        text = "The file does not say which of its channels is the mapping bipole."
        warnings.append(note("bipole_unknown", text))
    return Recording(
        samples_mv=np.ascontiguousarray(file.counts.T) * file.gain_mv,
        rate_hz=RATE_HZ,
        channel_names=numbered_repeats(names),
        format="CARTO 3 signal file",
        warnings=tuple(warnings),
        bipolar_channel=bipole if bipole in names else None,
    )


def parse_signal_file(content: bytes) -> SignalFile:
    content = ascii_compatible(content)
    stream = io.BytesIO(content)
    gain_mv, mapping_channels = np.nan, {}
    for _ in range(_MOST_HEADER_LINES):
        line = decode(stream.readline()).rstrip("\n")
        if "(gain)" in line.lower():
            gain_mv = number(line.rpartition("=")[2])
        elif _MAPPING_KEY.search(line):
            mapping_channels = _mapping_channels(line)
        elif names := _channel_names(line):
            break
    else:
        raise InputError("The signal file has no list of channels.")
    if not 0 < gain_mv < 1000:
        raise InputError("The signal file states no valid gain.")
    counts: Array | None = parse_fixed_width(content, stream.tell(), len(names))
    if counts is None:
        counts = _parse_irregular(decode(stream.read()), line, len(names))
    return SignalFile(counts, gain_mv, names, mapping_channels)


def _mapping_channels(line: str) -> dict[str, str]:
    _, *parts = _MAPPING_KEY.split(line)
    return {key.split()[0].lower(): name.strip() for key, name in zip(parts[::2], parts[1::2], strict=True)}


@lru_cache(maxsize=64)
def _channel_names(line: str) -> tuple[str, ...]:
    names = [name.strip() for name in _CHANNEL.findall(line)]
    return tuple(_LEAD_SPELLING.get(name.casefold(), name) for name in names)


def _parse_irregular(body: str, header: str, columns: int) -> Floats:
    """Any spacing. Rows with blank or touching fields are cut at the header's columns; blanks are NaN."""
    damaged = "The signal file is damaged or cut short."
    lines = [line for line in body.split("\n") if line.strip()]
    starts = [channel.start() for channel in _CHANNEL.finditer(header)]
    width = starts[-1] // max(columns - 1, 1)
    evenly_spaced = width > 0 and starts == list(range(0, columns * width, width))
    rows = []
    for line in lines:
        fields = line.split()
        if len(fields) != columns and evenly_spaced and len(line) == columns * width:
            fields = [line[start : start + width].strip() or "nan" for start in starts]
        rows.append(fields)
    with refusing(damaged):
        counts = np.array(rows, float)
    if counts.shape != (len(lines), columns) or np.any(np.abs(counts) > 2**31):
        raise InputError(damaged)
    return counts
