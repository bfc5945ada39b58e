"""The ventricles' activation map from a 12-lead ECG."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from EPStudyLib.progress import Progress, silent
from EPStudyLib.records import STANDARD_LEADS, Recording
from NoninvasiveMapLib.inference.estimate import ActivationEstimate, map_fault
from NoninvasiveMapLib.inference.settings import ActivationSettings

if TYPE_CHECKING:
    from NoninvasiveMapLib.inference.scan import PacedSite
    from NoninvasiveMapLib.model.heart_model import HeartModel

__all__ = ["ActivationEstimate", "ActivationSettings", "estimate_activation"]

_WIDE_TACHYCARDIA = map_fault(
    "wide_tachycardia",
    "This regular, wide tachycardia has the shape of a conducted beat, but VT can have that shape too. No "
    "map or origin is given until you say which it is with {setting}: paced stands for VT.",
    "rhythm",
)


def estimate_activation(
    model: "HeartModel",
    recording: Recording,
    settings: ActivationSettings | None = None,
    *,
    paced: Sequence["PacedSite"] = (),
    cache_folder: Path | None = None,
    progress: Progress = silent,
) -> ActivationEstimate:
    """`recording` is a strip, one beat or a lone QRS complex. `cache_folder` keeps work for later runs.

    Beats that were `paced` from known places help the default method to place an origin.
    """
    settings = settings or ActivationSettings()
    if settings.invert:
        recording = replace(recording, samples_mv=-recording.samples_mv)
    from NoninvasiveMapLib.inference.beat import Beat, beat_shapes, chosen_shape, shape_listing
    from NoninvasiveMapLib.inference.default import estimate_by_fitting
    from NoninvasiveMapLib.inference.wiring import lead_notices

    shapes = beat_shapes(recording)
    beat = chosen_shape(shapes, settings.beat_at_ms or None)
    if settings.method == "paper":
        from NoninvasiveMapLib.inference.paper import estimate_as_published

        if settings.beat_at_ms:
            recording = Recording(beat.leads_mv, 1000.0, STANDARD_LEADS)
        estimate = estimate_as_published(
            model, recording, settings, cache_folder=cache_folder, progress=progress
        )
    else:
        estimate = estimate_by_fitting(
            model, beat, settings, paced=paced, cache_folder=cache_folder, progress=progress
        )
        estimate = replace(estimate, shapes=shape_listing(shapes, beat))

    def fit_as_block(other: Beat) -> float:
        blocked = replace(settings, rhythm="lbbb", ensemble_size=2)
        return estimate_by_fitting(model, other, blocked, cache_folder=cache_folder).ecg_correlation

    notices = [*lead_notices(shapes[0], beat, estimate, settings, fit_as_block), *estimate.warnings]
    if settings.rhythm == "auto" and estimate.rhythm != "paced" and beat.is_wide_tachycardia:
        notices.append(_WIDE_TACHYCARDIA)
    return replace(estimate, warnings=tuple(notices))
