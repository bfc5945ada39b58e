"""The ventricles' activation map from a 12-lead ECG."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from EPStudyLib.progress import Progress, silent
from EPStudyLib.records import Recording
from NoninvasiveMapLib.inference.estimate import ActivationEstimate
from NoninvasiveMapLib.inference.settings import ActivationSettings

if TYPE_CHECKING:
    from NoninvasiveMapLib.model.heart_model import HeartModel

__all__ = ["ActivationEstimate", "ActivationSettings", "estimate_activation"]


def estimate_activation(
    model: "HeartModel",
    recording: Recording,
    settings: ActivationSettings | None = None,
    *,
    cache_folder: Path | None = None,
    progress: Progress = silent,
) -> ActivationEstimate:
    """`recording` is a strip, one beat or a lone QRS complex. `cache_folder` keeps work for later runs."""
    settings = settings or ActivationSettings()
    if settings.invert:
        recording = replace(recording, samples_mv=-recording.samples_mv)
    if settings.method == "paper":
        from NoninvasiveMapLib.inference.paper import estimate_as_published

        return estimate_as_published(model, recording, settings, cache_folder=cache_folder, progress=progress)
    from NoninvasiveMapLib.inference.default import estimate_by_fitting

    return estimate_by_fitting(model, recording, settings, cache_folder=cache_folder, progress=progress)
