"""What every reader of recordings does last: names, derived leads and checks."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.options import MV_PER_UNIT, ReadOptions
from EPStudyLib.records import Array, Recording
from EPStudyLib.signals.leads import limb_lead_warning, missing_limb_leads, standard_name

_RATES_HZ = (20, 100_000)
_CHEST_LEADS = {f"V{number}" for number in range(1, 7)}
_UNIT_NAMES = {"microvolt": "uv", "millivolt": "mv", "volt": "v", "μv": "uv"}


def assemble_recording(
    samples_mv: Array,
    rate_hz: float,
    names: Sequence[str],
    format: str,
    *,
    warnings: Sequence[str] = (),
    bad_channels: Sequence[int] = (),
) -> Recording:
    """Samples (channels, samples) with leads in standard spelling. Eight leads become twelve."""
    if not samples_mv.size:
        raise InputError("The file holds no samples.")
    if not _RATES_HZ[0] <= rate_hz <= _RATES_HZ[1]:
        raise InputError(f"A sampling rate of {rate_hz:g} Hz cannot be right.", remedy="Check it, or --rate.")
    names = _distinct([standard_name(name) or name.strip(" \0") for name in names])
    channels = dict(zip(names, np.where(np.isfinite(samples_mv), samples_mv, np.nan), strict=True))
    notes = [*warnings, limb_lead_warning(channels)]
    if channels.keys() >= _CHEST_LEADS:
        channels |= missing_limb_leads(channels)
    return Recording(
        np.array(list(channels.values()), float),
        float(rate_hz),
        tuple(channels),
        format,
        tuple(filter(None, notes)),
        bad_channels=tuple(names[index] for index in bad_channels),
    )


def mv_per_unit(unit: str) -> float | None:
    """For a unit of voltage in any usual spelling; None for anything else."""
    key = unit.strip(" \0").casefold().removesuffix("s")
    return MV_PER_UNIT.get(_UNIT_NAMES.get(key, key))


def required_rate_hz(stated_hz: float | None, options: ReadOptions) -> tuple[float, str]:
    """The file's rate, or else the user's; and a warning if the two differ."""
    if stated_hz is None or not stated_hz > 0:
        if options.rate_hz is None:
            raise InputError("The file states no sampling rate.", remedy="Give it with --rate.")
        return options.rate_hz, ""
    if options.rate_hz and not math.isclose(stated_hz, options.rate_hz, rel_tol=0.002):
        return stated_hz, f"The file's own rate of {stated_hz:g} Hz was used, not --rate."
    return stated_hz, ""


@contextmanager
def library_errors(format: str) -> Iterator[None]:
    """A library raises anything at all on a damaged file, and its message may quote the patient header."""
    try:
        yield
    except (InputError, ImportError):
        raise
    except Exception as error:
        raise InputError(f"The {format} file is damaged or cut short.") from error


def _distinct(names: Sequence[str]) -> list[str]:
    distinct: dict[str, None] = {}
    for number, name in enumerate(names, start=1):
        name = name or str(number)
        while name in distinct:
            name = f"{name} #{number}"
        distinct[name] = None
    return list(distinct)
