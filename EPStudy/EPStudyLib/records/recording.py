"""Channels sampled together."""

from dataclasses import dataclass

import numpy as np

from EPStudyLib.notices import Notices
from EPStudyLib.records.arrays import Floats

STANDARD_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")


@dataclass(frozen=True, eq=False)
class Recording:
    """Samples of shape (channels, samples). Readers spell surface leads as in `STANDARD_LEADS`.

    `reference_ms` and `window_ms` are as in `PointSignals`, for files that state them.
    `bad_channels` names those that the file itself flags. `bipoles` are the channels that the user chose
    to measure, in place of the file's `bipolar_channel`.
    """

    samples_mv: Floats
    rate_hz: float
    channel_names: tuple[str, ...]
    format: str = ""
    warnings: Notices = ()
    bipolar_channel: str | None = None
    reference_ms: float | None = None
    window_ms: tuple[float, float] | None = None
    bad_channels: tuple[str, ...] = ()
    bipoles: tuple[str, ...] = ()

    @property
    def times_ms(self) -> Floats:
        return np.arange(self.samples_mv.shape[1]) * 1000 / self.rate_hz

    def channel(self, name: str) -> Floats:
        return self.samples_mv[self.channel_names.index(name)]

    def twelve_leads_mv(self) -> Floats:
        """(12, samples) in the order of `STANDARD_LEADS`; NaN for a lead that was not recorded."""
        missing = np.full(self.samples_mv.shape[1], np.nan)
        return np.array([self.channel(n) if n in self.channel_names else missing for n in STANDARD_LEADS])
