"""Settings of the duration measurement."""

from dataclasses import dataclass

from EPStudyLib.errors import InputError
from EPStudyLib.settings import Settings, setting
from EPStudyLib.signals.mains import MAINS_HZ


@dataclass(frozen=True, kw_only=True)
class DurationSettings(Settings):
    method: str = setting(
        "default",
        "Method",
        "The default keeps the threshold above noise and withholds doubtful durations; paper flags them.",
        choices=("default", "paper"),
    )
    highpass_hz: float = setting(
        30.0, "High-pass", "Lower edge of the band-pass.", unit="Hz", limits=(1, 200)
    )
    lowpass_hz: float = setting(
        250.0, "Low-pass", "Upper edge of the band-pass.", unit="Hz", limits=(40, 1000)
    )
    mains_hz: int = setting(
        0, "Mains", "The hum to remove; 0 detects it.", unit="Hz", choices=(0, *MAINS_HZ), automatic=True
    )
    window_ms: float = setting(40.0, "SD window", "Width of the sliding SD.", unit="ms", limits=(5, 100))
    threshold_percent: float = setting(
        15.0, "SD threshold", "Share of the SD peak that marks onset and offset.", unit="%", limits=(1, 90)
    )
    prolonged_ms: float = setting(
        70.0,
        "Prolonged above",
        "The published 70 ms belongs to the 40 ms window.",
        unit="ms",
        limits=(10, 500),
    )
    noise_margin: float = setting(
        1.0,
        "Noise margin",
        "Scales how far above the noise a signal must stand. Lower it to keep fainter ones.",
        limits=(0.5, 10),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.highpass_hz >= self.lowpass_hz:
            raise InputError(
                f"The band from {self.highpass_hz:g} to {self.lowpass_hz:g} Hz is empty.",
                remedy="Set the high-pass below the low-pass.",
            )
