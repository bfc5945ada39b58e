"""What the readers of recordings share: rows of numbers, the rate, names, derived leads and checks."""

import re
from collections.abc import Sequence

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.options import DEFAULT_OPTIONS, ReadOptions
from EPStudyLib.io.refusals import refusing
from EPStudyLib.io.text import numbered_repeats
from EPStudyLib.io.units import required_rate_hz
from EPStudyLib.notices import Notice, doubt
from EPStudyLib.records import Array, Floats, Recording
from EPStudyLib.signals.leads import limb_lead_warning, missing_limb_leads, standard_name

_SEPARATORS = str.maketrans(',;"', "   ")
_MOST_MV = 1e9
_MOST_LEADS = 18
_CHEST_LEADS = {f"V{number}" for number in range(1, 7)}


def assemble_recording(
    samples_mv: Array,
    stated_hz: float | None,
    names: Sequence[str],
    format: str,
    options: ReadOptions = DEFAULT_OPTIONS,
    warnings: Sequence[Notice] = (),
    bad_channels: Sequence[int] = (),
) -> Recording:
    """Samples (channels, samples) with leads in standard spelling. Eight leads become twelve."""
    if not samples_mv.size:
        raise InputError("The file holds no samples.")
    # C1 to C6 are the chest leads in Europe, and electrodes of a vest or a catheter elsewhere.
    if len(names) <= _MOST_LEADS and {"I", "II"} <= set(map(standard_name, names)):
        is_free = not _CHEST_LEADS & set(map(standard_name, names))
        names = [re.sub(r"^\s*[Cc]([1-6])\s*$", r"V\1", name) if is_free else name for name in names]
    names = numbered_repeats(
        standard_name(name) or name.strip(" \0") or str(n) for n, name in enumerate(names, 1)
    )
    is_possible = np.abs(samples_mv) < _MOST_MV
    channels = dict(zip(names, np.where(is_possible, samples_mv, np.nan), strict=True))
    notices = [*warnings, *filter(None, [limb_lead_warning(channels)])]
    if impossible := np.count_nonzero(np.isfinite(samples_mv) & ~is_possible):
        text = f"{impossible} samples are far too large for any signal, and were read as missing."
        notices.append(doubt("samples_damaged", text))
    if channels.keys() >= _CHEST_LEADS:
        channels |= missing_limb_leads(channels)
    return Recording(
        np.array(list(channels.values()), float),
        required_rate_hz(stated_hz, options, notices),
        tuple(channels),
        format,
        tuple(notices),
        bad_channels=tuple(names[index] for index in bad_channels),
    )


def parse_rows(text: str, *, decimal_comma: bool) -> Floats:
    """A row a line, separated by blanks, semicolons or (unless they are decimal marks) commas."""
    text = (text.replace(",", ".") if decimal_comma else text).translate(_SEPARATORS)
    if not re.search(r"\d", text):
        raise InputError("The file holds no samples.")
    with refusing("Its rows of samples are uneven or hold text; it may be cut short.", on=ValueError):
        return np.loadtxt(text.split("\n"), ndmin=2, comments=None)
