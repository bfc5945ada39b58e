"""Signals as CSV: one named column for each channel, and optionally a column of times."""

import re
from pathlib import Path

import numpy as np

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.io.ecg.assembly import assemble_recording
from EPStudyLib.io.ecg.unlabelled import assumed_names, channels_first, in_millivolts, is_even, is_ramp
from EPStudyLib.io.identifiers import signal_columns
from EPStudyLib.io.mapping.quantities import meaning_of
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.tables import column_key, read_numbers
from EPStudyLib.io.tables.reading import is_numbering
from EPStudyLib.io.units import mv_per_unit, required_rate_hz
from EPStudyLib.notices import Notice
from EPStudyLib.progress import Progress
from EPStudyLib.records import STANDARD_LEADS, Floats, Recording

_TIME_UNIT = r"(?P<unit>[muμ]?s|[muμ]?secs?|(milli|micro)?seconds?)"
_TIME_KEY = re.compile(rf"(t|time|timestamp|elapsedtime){_TIME_UNIT}?|ms|seconds")
_TIME_SUFFIX = re.compile(rf"(^|[\W_]|^t|time|stamp){_TIME_UNIT}\W?$")
_COUNTERS = {"", "sample", "samples", "sampleno", "index"}
_NAME_AND_UNIT = re.compile(r"(.+?)\s*[_(\[/ ]\s*([muµμ]?V|(?:milli|micro)?volts?)\s*[)\]]?", re.I)


def read_signal_table(
    path: Path, options: ReadOptions, progress: Progress, *, screened: bool = True
) -> Recording:
    """If `screened`, without the columns that are no signals and may identify the patient."""
    warnings: list[Notice] = []
    header, matrix = read_numbers(path, warnings)
    if header and not (is_numbering(header) and len(header) == len(STANDARD_LEADS)):
        names, samples, rate_hz = _headed(header, matrix, options, warnings)
    else:
        rate_hz = required_rate_hz(None, options, warnings)
        samples = channels_first(matrix, options.channel_count, warnings)
        names = assumed_names(samples, warnings)
    if screened:
        kept = signal_columns(names, samples, options, warnings)
        names, samples = [names[row] for row in kept], samples[kept]
    if not names:
        raise InputError("It has no column of signals.", remedy="Give one named column for each lead.")
    samples_mv = in_millivolts(samples, 1.0, options, warnings, names)
    return assemble_recording(samples_mv, rate_hz, names, "CSV signals", warnings=warnings)


def _headed(
    header: tuple[str, ...], matrix: Floats, options: ReadOptions, warnings: list[Notice]
) -> tuple[list[str], Floats, float]:
    """The channels' names, their samples, and the rate."""
    keys = [column_key(name) for name in header]
    # Frank's leads are also called X, Y and Z.
    is_of_points = {"id", "name"} & set(keys) or any(map(meaning_of, header)) or "voltage" in "".join(keys)
    if {"xmm", "ymm", "zmm"} <= set(keys) or ({"x", "y", "z"} <= set(keys) and is_of_points):
        raise InputError(
            f"It is a table of points that lists positions, not signals: {', '.join(header[:12])}.",
            remedy="Put it in a folder with the chamber's mesh, and give that folder.",
        )
    times = [index for index, key in enumerate(keys) if _TIME_KEY.fullmatch(key)]
    # Whatever its name and language, a first column that rises evenly is no signal.
    is_led_by_ramp = len(keys) > 1 and is_ramp(matrix[:, 0])
    if is_led_by_ramp and not times and _per_second(header[0]):
        times = [0]
    channels = [
        n for n in range(int(is_led_by_ramp), len(keys)) if n not in times and keys[n] not in _COUNTERS
    ]
    stated_hz = _rate_hz(header[times[0]], matrix[:, times[0]], options) if times else None
    named = [_name_and_scale(header[index], options) for index in channels]
    samples = (matrix[:, channels] * [scale for _, scale in named]).T
    return [name for name, _ in named], samples, required_rate_hz(stated_hz, options, warnings)


def _name_and_scale(heading: str, options: ReadOptions) -> tuple[str, float]:
    found = _NAME_AND_UNIT.fullmatch(heading)
    # A bare V is a unit only in brackets: "RV v" or "HIS V" names a channel.
    if found is None or (len(found[2]) == 1 and heading[-1] not in ")]"):
        return heading, 1.0
    return found[1], 1.0 if options.unit else mv_per_unit(found[2]) or 1.0


def _rate_hz(heading: str, times: Floats, options: ReadOptions) -> float | None:
    """None if the column has no unit and the user's rate can stand in."""
    per_second = _per_second(heading)
    if per_second is None:
        if options.rate_hz is None:
            remedy = "Name it time_ms or time_s, or give {setting}."
            raise InputError("The time column has no unit.", remedy=remedy, setting=controls.RATE)
        return None
    step = float(times[-1] - times[0]) / max(len(times) - 1, 1)
    if not (np.isfinite(times).all() and step > 0):
        raise InputError(
            "The times do not rise in even steps.", remedy="Restore any missing or repeated rows."
        )
    rate_hz = float(f"{per_second / step:.7g}")
    if is_even(times):
        return rate_hz
    # Coarsely rounded times, which a missing row now and then would also give.
    drift = times - times[0] - np.arange(len(times)) * per_second / (options.rate_hz or rate_hz)
    if options.rate_hz is None or np.ptp(drift) > 1.01 * np.diff(np.unique(times)).min():
        cause = (
            f"The times do not rise in even steps. If they are only rounded, the rate is {rate_hz:.0f} Hz."
        )
        remedy = "Confirm the rate with {setting}, or restore the missing rows."
        raise InputError(cause, remedy=remedy, setting=controls.RATE)
    return options.rate_hz


def _per_second(heading: str) -> float | None:
    found = _TIME_SUFFIX.search(heading.casefold())
    if found is None or re.search(r"\d", heading):  # As in "sample interval (0.002 sec)", which counts.
        return None
    return 1e6 if found["unit"].startswith(("u", "μ", "micro")) else 1e3 if found["unit"][0] == "m" else 1.0
