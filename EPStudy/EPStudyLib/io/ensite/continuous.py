"""Continuous signals, such as `ECG_RAW.csv`: a value and two status columns for each channel."""

import re
from pathlib import Path

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.ecg.assembly import assemble_recording
from EPStudyLib.io.ecg.unlabelled import in_millivolts
from EPStudyLib.io.ensite.sheets import CUT_SHORT, Sheet, as_numbers
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.refusals import refusing
from EPStudyLib.io.tables import column_key
from EPStudyLib.io.text import number
from EPStudyLib.notices import Notice, doubt
from EPStudyLib.records import Floats, Recording

_TIMES = ("tsecs", "tusecs", "tref")
_STATUS = re.compile(r"_(ds|ps)(?![a-z0-9])", re.I)
_FILTER_MARK = re.compile(r"\s*\((FLT|RAW)\)", re.I)
_LONGEST_STEP_S = 0.02


def read_continuous(sheet: Sheet, path: Path, options: ReadOptions) -> Recording:
    table = sheet.table("tdws", "tref") or sheet.table("tdws", "tsecs")
    if table is None:
        remedy = "Give the export's folder for its maps, or a file of signals such as ECG_RAW.csv."
        raise InputError("This EnSite file holds no signals, or it is cut short.", path, remedy)
    keys = [column_key(name) for name in table.header]
    if any(re.fullmatch(r"c\d+[xyz]", key) for key in keys):
        raise InputError("It holds electrode positions, not signals.", path, "Give a file of waveforms.")
    wanted = [
        n for n, name in enumerate(table.header) if name and keys[n] != "tdws" and not _STATUS.search(name)
    ]
    with refusing(CUT_SHORT, on=IndexError):
        rows = np.array([as_numbers([row[n] for n in wanted]) for row in table.rows])
    promised = number(sheet.entry("numberofsamples.*"))
    if not (sheet.is_ended or len(rows) == promised) or len(rows) < 2:
        raise InputError(CUT_SHORT)
    warnings: list[Notice] = []
    if promised > len(rows):
        text = f"The header promises {promised:.0f} samples, but there are {len(rows)}."
        warnings.append(doubt("signal_file_short", text))

    times = {keys[n]: column for n, column in zip(wanted, rows.T, strict=True) if keys[n] in _TIMES}
    is_channel = [keys[n] not in _TIMES for n in wanted]
    names = [_FILTER_MARK.sub("", table.header[n]) for n in wanted if keys[n] not in _TIMES]
    samples_mv = in_millivolts(rows.T[is_channel], 1.0, options, warnings, names)
    return assemble_recording(samples_mv, _rate_hz(times), names, "EnSite signals", options, warnings)


def _rate_hz(times: dict[str, Floats]) -> float:
    """From the whole span, since single steps are rounded."""
    seconds = times["tref"] if "tref" in times else times["tsecs"] + times.get("tusecs", np.nan) / 1e6
    step_s = (seconds[-1] - seconds[0]) / (len(seconds) - 1)
    # Clock readings jitter, but a gap would shift everything after it.
    if not step_s > 0 or not np.all(np.abs(np.diff(seconds)) < max(_LONGEST_STEP_S, 1.5 * step_s)):
        raise InputError("The times do not rise in even steps.", remedy="Export one unbroken segment.")
    return float(f"{1 / step_s:.7g}")
