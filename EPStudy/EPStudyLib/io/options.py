"""What the user can tell a reader."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from EPStudyLib import controls
from EPStudyLib.controls import Control
from EPStudyLib.errors import InputError

_ALL_SIGNALS = frozenset({"bipolar", "unipolar", "ecg"})
MV_PER_UNIT = {"uv": 0.001, "mv": 1.0, "v": 1000.0}
LENGTH_UNITS = ("mm", "cm", "m", "um")
QUANTITIES = ("bipolar_mv", "unipolar_mv", "activation_ms")
KEEP = "keep"

ARRAY = Control("--array", "Arrays")
BIPOLE = Control("--bipole", "Bipole")
CHANNELS = Control("--channels", "Channels")
ENCODING = Control("--encoding", "Encoding")
FORMAT = Control("--format", "Format")
LENGTH_UNIT = Control("--length-unit", "Length unit")
LESIONS = Control("--lesions", "Lesions")


@dataclass(frozen=True)
class ReadOptions:
    """
    map_name: the map whose signals are loaded, as in `MappingStudy.map_named`.
    rate_hz, frame: the sampling rate, and "lps" or "ras", for formats that do not settle them.
    signals: the kinds of channel to load. With none, no signal file of a study is opened.
    unit: "uv", "mv" or "v", for signals whose file states none or a wrong one.
    channel_count: the number of electrodes, which tells a bare matrix's channels from its samples.
    arrays: pairs such as ("bipolar_mv", "BIP"): the array or column that holds a quantity. Its name may
        end in its unit, as in "BIP:uV". With "keep" for the quantity, it is one that would be left out.
    channels: names for a recording's channels, in the file's order.
    bipole: a recording's mapping bipoles: names or patterns separated by commas, or "all".
    lesions: a file of ablation sites, which take the place of the export's own.
    length_unit: "mm", "cm", "m" or "um", for a map. Without it, the unit is judged from the map's size.
    encoding: the code page of text that is not Unicode, such as "cp932". Without it, that is guessed.
    format: an id of `formats.FORMATS`. Without it, the format is told from the content.
    signal_maps: several maps whose signals are loaded, or "all", in place of `map_name`.
    """

    map_name: str | None = None
    rate_hz: float | None = None
    frame: str = "lps"
    signals: frozenset[str] = _ALL_SIGNALS
    unit: str | None = None
    channel_count: int | None = None
    arrays: tuple[tuple[str, str], ...] = ()
    channels: tuple[str, ...] = ()
    bipole: str | None = None
    lesions: Path | str | None = None
    length_unit: str | None = None
    encoding: str | None = None
    format: str | None = None
    signal_maps: tuple[str, ...] | Literal["all"] = ()

    @property
    def mv_per_unit(self) -> float | None:
        return None if self.unit is None else MV_PER_UNIT[self.unit]

    @property
    def quantity_arrays(self) -> dict[str, str]:
        return {quantity: name for quantity, name in self.arrays if quantity != KEEP}

    def __post_init__(self) -> None:
        if self.frame not in ("lps", "ras"):
            raise InputError(
                f"{self.frame!r} is not a frame.", remedy="Give {setting} lps or ras.", setting=controls.FRAME
            )
        if self.rate_hz is not None and not 0 < self.rate_hz < math.inf:
            raise InputError(
                f"{self.rate_hz} Hz is not a sampling rate.",
                remedy="Give a positive {setting}.",
                setting=controls.RATE,
            )
        if self.unit is not None and self.unit not in MV_PER_UNIT:
            raise InputError(
                f"{self.unit!r} is not a unit.", remedy="Give {setting} uv, mv or v.", setting=controls.UNIT
            )
        if self.length_unit not in (None, *LENGTH_UNITS):
            cause = f"{self.length_unit!r} is not a unit of length."
            raise InputError(cause, remedy="Give {setting} mm, cm, m or um.", setting=LENGTH_UNIT)
        if self.encoding is not None:
            from chardet.registry import lookup_encoding

            if lookup_encoding(self.encoding) is None:
                remedy = "Give {setting} a name such as cp1250, cp932 or gbk."
                raise InputError(f"{self.encoding!r} is not a known encoding.", None, remedy, ENCODING)
        for quantity, name in self.arrays:
            if quantity not in (*QUANTITIES, KEEP) or not name:
                remedy = f"Give {{setting}} as QUANTITY=NAME, for any of {', '.join(QUANTITIES)} and {KEEP}."
                raise InputError(f"{quantity!r} names no quantity and array.", None, remedy, ARRAY)
        if unknown := set(self.signals) - _ALL_SIGNALS:
            raise ValueError(f"Unknown kinds of signal: {sorted(unknown)}")


DEFAULT_OPTIONS = ReadOptions()


def parse_list(text: str) -> tuple[str, ...]:
    """Names as they are typed, with commas between them."""
    return tuple(filter(None, map(str.strip, text.split(","))))


def parse_arrays(texts: Iterable[str]) -> tuple[tuple[str, str], ...]:
    """`ReadOptions.arrays` from texts such as "bipolar_mv=BIP,activation_ms=LAT"."""
    pairs = (item.partition("=") for text in texts for item in parse_list(text))
    return tuple((quantity.strip().lower(), name.strip()) for quantity, _, name in pairs)
