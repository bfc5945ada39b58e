"""What files may leave unstated."""

from dataclasses import dataclass

from EPStudyLib.cli.flags import MIRRORED
from EPStudyLib.io import ReadOptions
from EPStudyLib.io.options import CHANNELS, parse_list
from EPStudyLib.settings import Settings, setting


@dataclass(frozen=True, kw_only=True)
class SignalFileSettings(Settings):
    rate_hz: float = setting(
        0.0, "Sampling rate", "0 takes the file's own.", unit="Hz", limits=(0, 100_000), automatic=True
    )
    unit: str = setting("auto", "Unit", "Of the signals.", choices=("auto", "uV", "mV", "V"))
    channels: str = setting("", CHANNELS.label, "Names for the file's channels, in order.", advanced=True)

    def options(self, frame: str = "lps") -> ReadOptions:
        unit = None if self.unit == "auto" else self.unit.lower()
        return ReadOptions(
            rate_hz=self.rate_hz or None, frame=frame, unit=unit, channels=parse_list(self.channels)
        )


@dataclass(frozen=True, kw_only=True)
class GeometryFileSettings(Settings):
    frame: str = setting("lps", "Frame", "For meshes and electrodes that state none.", choices=("lps", "ras"))
    mirrored: str = setting(
        "auto", "Mirrored", "Whether the heart is a mirror of the patient.", choices=tuple(MIRRORED)
    )

    @property
    def is_mirrored(self) -> bool | None:
        return MIRRORED[self.mirrored]
