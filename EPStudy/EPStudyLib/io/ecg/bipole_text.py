"""One bipole in the "Simple Text Format" of BioSPPy: `# key:= value` lines, then a sample a line."""

import math
import re
from pathlib import Path

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.ecg.unlabelled import in_millivolts
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.text import number, read_text
from EPStudyLib.io.units import mv_per_unit, required_rate_hz
from EPStudyLib.notices import Notice
from EPStudyLib.progress import Progress
from EPStudyLib.records import Floats, Recording

_CHANNEL = "Bipole"


def read_bipole(path: Path, options: ReadOptions, progress: Progress) -> Recording:
    lines = [line.strip().rstrip(",;") for line in read_text(path).split("\n")]
    pairs = (re.fullmatch(r"#([^:]*):=?(.*)", line) for line in lines)
    header = {pair[1].strip().casefold(): pair[2].strip() for pair in pairs if pair}
    warnings: list[Notice] = []
    rate_hz = required_rate_hz(number(header.get("sampling rate (hz)")), options, warnings)
    samples = _samples(lines)[np.newaxis]
    if "units" not in header:
        samples_mv = in_millivolts(samples, None, options, warnings)
    elif scale := options.mv_per_unit or mv_per_unit(header["units"]):
        samples_mv = samples * scale
    else:
        raise InputError("The unit is not a voltage.", remedy="The Units line must say mV, uV or V.")
    reference_ms = number(header.get("reference")) * 1000 / rate_hz
    window_ms = _window_ms(header["woi"]) if "woi" in header else None
    if reference_ms + (window_ms[1] if window_ms else 0) > samples.size * 1000 / rate_hz:
        raise InputError("The signal ends before its window of interest does, so it is cut short.")
    return Recording(
        samples_mv=samples_mv,
        rate_hz=rate_hz,
        channel_names=(_CHANNEL,),
        format="Bipole text",
        warnings=tuple(warnings),
        bipolar_channel=_CHANNEL,
        reference_ms=None if math.isnan(reference_ms) else reference_ms,
        window_ms=window_ms,
    )


def _window_ms(text: str) -> tuple[float, float]:
    ends = [float(end) for end in re.findall(r"-?\d+(?:\.\d+)?", text)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError("The window of interest is not valid.", remedy="Write it as `# WOI: [-100, 50]`.")
    return ends[0], ends[1]


def _samples(lines: list[str]) -> Floats:
    samples = []
    for place, line in enumerate(lines, 1):
        if line and not line.startswith("#"):
            samples.append(number(line))
            if math.isnan(samples[-1]) and line.casefold() != "nan":
                raise InputError(f"Line {place} is not one number.", remedy="Give one sample on each line.")
    if not samples:
        raise InputError("The file holds no samples.")
    return np.array(samples)
