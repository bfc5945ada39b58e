"""What the user can tell a reader."""

import math
from dataclasses import dataclass

from EPStudyLib.errors import InputError

_ALL_SIGNALS = frozenset({"bipolar", "unipolar", "ecg"})


@dataclass(frozen=True)
class ReadOptions:
    """
    map_name: the map whose signals are loaded, as in `MappingStudy.map_named`.
    rate_hz, frame: the sampling rate, and "lps" or "ras", for formats that do not settle them.
    signals: the kinds of channel to load. With none, no signal file of a study is opened.
    """

    map_name: str | None = None
    rate_hz: float | None = None
    frame: str = "lps"
    signals: frozenset[str] = _ALL_SIGNALS

    def __post_init__(self) -> None:
        if self.frame not in ("lps", "ras"):
            raise InputError(f"{self.frame!r} is not a frame.", remedy="Give --frame lps or --frame ras.")
        if self.rate_hz is not None and not 0 < self.rate_hz < math.inf:
            raise InputError(f"{self.rate_hz} Hz is not a sampling rate.", remedy="Give a positive --rate.")
        if unknown := set(self.signals) - _ALL_SIGNALS:
            raise ValueError(f"Unknown kinds of signal: {sorted(unknown)}")


DEFAULT_OPTIONS = ReadOptions()
