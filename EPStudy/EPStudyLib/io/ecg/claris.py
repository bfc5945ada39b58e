"""WorkMate Claris text: a file for each channel, beside one that gives the session's rate and gain."""

import re
from pathlib import Path

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.ecg.assembly import assemble_recording
from EPStudyLib.io.ecg.rows import parse_rows
from EPStudyLib.io.ecg.sniffing import CLARIS_CHANNEL, CLARIS_SESSION
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.text import number, read_text
from EPStudyLib.io.units import mv_per_unit, required_rate_hz
from EPStudyLib.notices import Notice
from EPStudyLib.progress import Progress
from EPStudyLib.records import Recording


def read_claris(path: Path, options: ReadOptions, progress: Progress) -> Recording:
    """`path` is any file of the session, or the folder of a single session."""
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
    warnings: list[Notice] = []
    rate_hz = required_rate_hz(number(rate[1]) if rate else None, options, warnings)
    by_name = {name: file for *_, name, file in own}  # A channel may be shown on several pages.
    rows = [parse_rows(read_text(file), decimal_comma=True)[:, 0] for file in by_name.values()]
    if len(set(map(len, rows))) > 1:
        raise InputError("The session's channels differ in length; one may be cut short.")
    samples_mv = np.array(rows) * number(gain[1]) * unit_mv
    return assemble_recording(samples_mv, rate_hz, list(by_name), "WorkMate Claris", warnings=warnings)
