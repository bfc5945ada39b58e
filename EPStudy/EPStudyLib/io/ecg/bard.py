"""Text exports of the Bard (Boston Scientific) LabSystem Pro."""

import re
from pathlib import Path

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.ecg.assembly import assemble_recording
from EPStudyLib.io.ecg.rows import check_shape, parse_rows
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.text import number, read_text
from EPStudyLib.io.units import mv_per_unit, required_rate_hz
from EPStudyLib.notices import Notice
from EPStudyLib.progress import Progress
from EPStudyLib.records import Recording

_FULL_SCALE = 32768


def read_bard(path: Path, options: ReadOptions, progress: Progress) -> Recording:
    header, *body = re.split(r"\[data\]", read_text(path), maxsplit=1, flags=re.I)
    if not body:
        raise InputError("The file ends before its [Data] line.")
    recording, *channels = map(_fields, re.split(r"^\W*channel #", header, flags=re.I | re.M))
    counts = parse_rows(body[0], decimal_comma=False)
    check_shape(counts, number(recording.get("samples per channel")), len(channels))
    warnings: list[Notice] = []
    rate_hz = required_rate_hz(_rate_hz(recording.get("sample rate", "")), options, warnings)
    ranges_mv = np.array([_range_mv(channel.get("range", "")) for channel in channels])
    names = [channel.get("label", "") for channel in channels]
    return assemble_recording(
        (counts * ranges_mv / _FULL_SCALE).T, rate_hz, names, "Bard LabSystem", warnings=warnings
    )


def _fields(text: str) -> dict[str, str]:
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
