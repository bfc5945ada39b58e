"""Units of voltage and sampling rates, as files state them or leave them to the user."""

import math

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.io.options import MV_PER_UNIT, ReadOptions
from EPStudyLib.notices import Notice, doubt

_RATES_HZ = (20, 100_000)
_UNIT_NAMES = {"microvolt": "uv", "millivolt": "mv", "volt": "v", "μv": "uv"}


def mv_per_unit(unit: str) -> float | None:
    """For a unit of voltage in any usual spelling; None for anything else."""
    key = unit.strip(" \0").casefold().removesuffix("s")
    return (MV_PER_UNIT | {"nv": 1e-6}).get(_UNIT_NAMES.get(key, key))


def no_voltage_error() -> InputError:
    return InputError(
        "Its channels state no unit of voltage.", remedy="Give it with {setting}.", setting=controls.UNIT
    )


def _checked_rate_hz(rate_hz: float) -> float:
    if not _RATES_HZ[0] <= rate_hz <= _RATES_HZ[1]:
        raise InputError(
            f"A sampling rate of {rate_hz:g} Hz cannot be right.",
            remedy="Check it, or {setting}.",
            setting=controls.RATE,
        )
    return float(rate_hz)


def required_rate_hz(stated_hz: float | None, options: ReadOptions, warnings: list[Notice]) -> float:
    """The file's rate, or else the user's."""
    if stated_hz is None or not stated_hz > 0:
        if options.rate_hz is None:
            raise InputError(
                "The file states no sampling rate.", remedy="Give it with {setting}.", setting=controls.RATE
            )
        return _checked_rate_hz(options.rate_hz)
    if options.rate_hz and not math.isclose(stated_hz, options.rate_hz, rel_tol=0.002):
        text = f"The file's own rate of {stated_hz:g} Hz was used, not {{setting}}."
        warnings.append(doubt("rate_differs", text, controls.RATE))
    return _checked_rate_hz(stated_hz)
