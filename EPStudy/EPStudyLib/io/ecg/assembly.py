"""What every reader of recordings does last: names, derived leads and checks."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.text import numbered_repeats
from EPStudyLib.io.units import checked_rate_hz
from EPStudyLib.notices import Notice, doubt, note
from EPStudyLib.records import Array, Recording
from EPStudyLib.signals.leads import limb_lead_warning, missing_limb_leads, standard_name

MEDIAN_BEAT = note("median_beat", "There is no rhythm strip; the median beat was read.")

_MOST_MV = 1e9
_MOST_LEADS = 18
_CHEST_LEADS = {f"V{number}" for number in range(1, 7)}


def assemble_recording(
    samples_mv: Array,
    rate_hz: float,
    names: Sequence[str],
    format: str,
    *,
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
        checked_rate_hz(rate_hz),
        tuple(channels),
        format,
        tuple(notices),
        bad_channels=tuple(names[index] for index in bad_channels),
    )


@contextmanager
def library_errors(format: str) -> Iterator[None]:
    """A library raises anything at all on a damaged file, and its message may quote the patient header."""
    try:
        yield
    except (InputError, ImportError):
        raise
    except Exception as error:
        raise InputError(f"The {format} file is damaged or cut short.") from error
