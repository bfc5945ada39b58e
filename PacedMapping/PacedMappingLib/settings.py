"""Settings of the paced-ECG analysis."""

from dataclasses import dataclass

from EPStudyLib.settings import Settings, setting


@dataclass(frozen=True, kw_only=True)
class PacingSettings(Settings):
    method: str = setting(
        "default",
        "Method",
        "The default judges spikes against noise and capture by shape; paper is Hoyland et al. 2020.",
        choices=("default", "paper"),
    )
    spike_percent: float = setting(
        33.0,
        "Spike threshold",
        "Paper method: share of the largest wavelet peak that a spike must reach.",
        unit="%",
        limits=(1, 100),
    )
    delay_change_ms: float = setting(
        35.0,
        "Delay change",
        "Paper method: how much the time from spike to QRS peak may differ from the previous beat's.",
        unit="ms",
        limits=(1, 200),
    )
    size_change_percent: float = setting(
        33.0,
        "Size change",
        "Paper method: how much the vectorcardiogram's peak may differ from the previous beat's.",
        unit="%",
        limits=(1, 100),
    )
    onset_percent: float = setting(
        5.0,
        "Onset threshold",
        "Paper method: share of the vectorcardiogram's peak that marks the QRS onset.",
        unit="%",
        limits=(0.5, 50),
    )
