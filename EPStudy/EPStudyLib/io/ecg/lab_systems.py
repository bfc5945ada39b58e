"""Text exports of EP recording systems: Bard LabSystem Pro, GE CardioLab (Prucka) and WorkMate Claris."""

import re
from pathlib import Path

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.ecg.assembly import assemble_recording, parse_rows
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.sniffing import CLARIS_CHANNEL, CLARIS_SESSION, Glimpse, is_cardiolab_header, sibling
from EPStudyLib.io.text import number, read_bytes, read_text
from EPStudyLib.io.units import mv_per_unit
from EPStudyLib.progress import Progress
from EPStudyLib.records import Floats, Recording

_BARD_FULL_SCALE = 32768
_MOST_MV = 1e6


def read_bard(path: Path, options: ReadOptions, progress: Progress) -> Recording:
    header, *body = re.split(r"\[data\]", read_text(path), maxsplit=1, flags=re.I)
    if not body:
        raise InputError("The file ends before its [Data] line.")
    recording, *channels = map(_bard_fields, re.split(r"^\W*channel #", header, flags=re.I | re.M))
    counts = parse_rows(body[0], decimal_comma=False)
    _check_shape(counts, number(recording.get("samples per channel")), len(channels))
    rate_hz = _rate_hz(recording.get("sample rate", ""))
    ranges_mv = np.array([_range_mv(channel.get("range", "")) for channel in channels])
    names = [channel.get("label", "") for channel in channels]
    return assemble_recording(
        (counts * ranges_mv / _BARD_FULL_SCALE).T, rate_hz, names, "Bard LabSystem", options
    )


def _bard_fields(text: str) -> dict[str, str]:
    pairs = (line.strip(' \t,;"').partition(":") for line in text.split("\n"))
    return {key.strip().casefold(): value.strip() for key, _, value in pairs}


def _rate_hz(text: str) -> float:
    digits = text.casefold().removesuffix("hz")
    return number(digits.removesuffix("k")) * (1000 if digits.endswith("k") else 1)


def _range_mv(text: str) -> float:
    """NaN for a channel that is not a voltage, such as a pressure."""
    found = re.fullmatch(r"([\d.,]+)\s*(\D+)", text)
    if found is None or not number(found[1]) > 0:
        raise InputError("A channel has no valid Range line.")
    return number(found[1]) * (mv_per_unit(found[2]) or np.nan)


def read_cardiolab(path: Path, options: ReadOptions, progress: Progress) -> Recording:
    """An .inf header beside a .txt or .bin of samples."""
    if is_cardiolab_header(Glimpse(path)):
        header, samples = path, sibling(path, ".txt") or sibling(path, ".bin")
    else:
        header, samples = sibling(path, ".inf") or path, path
    if samples is None or samples == header:
        raise InputError("Its file of samples is missing.", remedy="Put the .txt of the same name beside it.")
    fields, *listing = re.split(r"channel label.*", read_text(header), maxsplit=1, flags=re.I)
    names = [name.strip() for name in re.findall(r"^[ \t]*\d+[ \t]*(.*)", "".join(listing), re.M)]
    rows = _binary_rows(samples, len(names)) if samples.suffix.lower() == ".bin" else _text_rows(samples)
    _check_shape(rows, _cardiolab_field(fields, "points for each channel"), len(names))
    rate_hz = _cardiolab_field(fields, "data sampling rate")
    return assemble_recording(rows.T, rate_hz, names, "GE CardioLab", options)


def _cardiolab_field(text: str, key: str) -> float:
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


def read_claris(path: Path, options: ReadOptions, progress: Progress) -> Recording:
    """A file for each channel, beside one with the rate and gain. `path` is any of them, or their folder."""
    files = list((path if path.is_dir() else path.parent).iterdir())
    channels = [(found, file) for file in files if (found := CLARIS_CHANNEL.fullmatch(file.name))]
    named = CLARIS_CHANNEL.fullmatch(path.name) or CLARIS_SESSION.fullmatch(path.name)
    sessions = {named["session"]} if named else {found["session"] for found, _ in channels}
    if len(sessions) != 1:
        raise InputError(f"It holds {len(sessions)} WorkMate sessions.", remedy="Give a file of one.")
    own = sorted(
        (int(found["page"]), int(found["place"]), found["name"], file)
        for found, file in channels
        if found["session"] in sessions
    )
    details = [
        f for f in files if (found := CLARIS_SESSION.fullmatch(f.name)) and found["session"] in sessions
    ]
    if not (own and details):
        remedy = "Keep the session's Information file and its channel files in one folder."
        raise InputError("A part of this WorkMate Claris session is missing.", remedy=remedy)
    text = read_text(details[0])
    rate = re.search(r"Sample Rate\s*[=:]\s*([\d.,]+)", text, re.I)
    gain = re.search(r"Resolution\s*[=:]\s*([\d.,]+)\s*(\w?V)", text, re.I)
    if not (gain and (unit_mv := mv_per_unit(gain[2]))):
        raise InputError("The session's Information file states no resolution.", details[0])
    rate_hz = number(rate[1]) if rate else None
    by_name = {name: file for *_, name, file in own}  # A channel may be shown on several pages.
    rows = [parse_rows(read_text(file), decimal_comma=True)[:, 0] for file in by_name.values()]
    if len(set(map(len, rows))) > 1:
        raise InputError("The session's channels differ in length; one may be cut short.")
    samples_mv = np.array(rows) * number(gain[1]) * unit_mv
    return assemble_recording(samples_mv, rate_hz, list(by_name), "WorkMate Claris", options)


def _check_shape(rows: Floats, sample_count: float, channel_count: int) -> None:
    """`sample_count` is NaN if the header gives none."""
    if rows.shape[1] != channel_count:
        raise InputError(f"The header lists {channel_count} channels, but the rows have {rows.shape[1]}.")
    if not np.isnan(sample_count) and len(rows) != sample_count:
        raise InputError(f"The header promises {sample_count:.0f} samples, but there are {len(rows)}.")
