"""What the analysis says about one recording."""

from dataclasses import dataclass, field

import numpy as np

from EPStudyLib.notices import Notice, Notices
from EPStudyLib.records import Array, Bools, Columns, Floats

CAPTURED, FUSION, ECTOPIC, INTRINSIC = "captured", "fusion", "ectopic", "intrinsic"


def _none() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class BeatAnalysis:
    """K spikes and B beats, in ms from the first sample.

    spike_ms: (B,) the stimulus of a captured or fused beat, otherwise NaN.
    kind: (B,) "captured", "fusion", "ectopic" or "intrinsic".
    chosen: the beat that represents the recording, or -1, and then `reason` says why there is none.
    confidence: from 0 to 1. It orders recordings for review and is no probability.
    warnings: a fault among them withholds the sQRS. The captured beats' onsets are then only proposals.
    usable: False if the recording could not be analysed at all, as opposed to holding no paced beat.
    """

    spikes_ms: Floats = field(default_factory=_none)
    onset_ms: Floats = field(default_factory=_none)
    peak_ms: Floats = field(default_factory=_none)
    offset_ms: Floats = field(default_factory=_none)
    spike_ms: Floats = field(default_factory=_none)
    kind: Array = field(default_factory=lambda: np.empty(0, str))
    chosen: int = -1
    confidence: float = 0.0
    reason: str = ""
    warnings: Notices = ()
    usable: bool = True

    @property
    def paced(self) -> Bools:
        return self.kind == CAPTURED

    @property
    def withheld(self) -> Notice | None:
        """Why the captured beats have no sQRS."""
        return next((notice for notice in self.warnings if notice.is_fault), None)

    @property
    def sqrs_ms(self) -> Floats:
        """(B,) from stimulus to QRS onset; NaN unless the beat was captured and its onset can be told."""
        return np.where(self.paced, self.known_onset_ms - self.spike_ms, np.nan)

    @property
    def known_onset_ms(self) -> Floats:
        """(B,) without those that are only proposals."""
        return np.where(self.paced, np.nan, self.onset_ms) if self.withheld else self.onset_ms

    @property
    def chosen_sqrs_ms(self) -> float | None:
        return None if self.chosen < 0 or self.withheld else float(self.sqrs_ms[self.chosen])

    @property
    def verdict(self) -> str:
        """The sQRS, or why there is none."""
        return self.reason or self.withheld or f"sQRS {self.chosen_sqrs_ms:.0f} ms."

    def beat_columns(self) -> Columns:
        """One row per beat."""
        names = ("peak_ms", "offset_ms", "spike_ms", "paced", "sqrs_ms", "kind")
        return {"onset_ms": self.known_onset_ms} | {name: getattr(self, name) for name in names}
