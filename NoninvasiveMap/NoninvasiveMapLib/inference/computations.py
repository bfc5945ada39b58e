"""Reading an ECG and mapping it. It needs no scene, so a child process can do it."""

import contextlib
import os
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io import ReadOptions, read_recording
from EPStudyLib.notices import note
from EPStudyLib.progress import Progress, silent
from EPStudyLib.records import STANDARD_LEADS, Floats, Recording, Sites
from NoninvasiveMapLib.inference import ActivationEstimate, ActivationSettings, estimate_activation
from NoninvasiveMapLib.inference.beat import representative_qrs
from NoninvasiveMapLib.inference.scan import PacedSite
from NoninvasiveMapLib.model.computations import Followed, follow_electrodes
from NoninvasiveMapLib.model.heart_model import HeartModel

_EIGHT_LEADS = (*STANDARD_LEADS[:2], *STANDARD_LEADS[6:])


def read_ecg(path: Path, options: ReadOptions) -> Recording:
    recording = read_recording(path, options)
    if _is_eight_unnamed_leads(recording):
        text = f"The channels have no names; the order {' '.join(_EIGHT_LEADS)} was assumed."
        warnings = (note("lead_order_assumed", text), *recording.warnings)  # The estimate checks the order.
        return replace(recording, channel_names=_EIGHT_LEADS, warnings=warnings)
    if not set(recording.channel_names) & set(STANDARD_LEADS):
        remedy = f"Name the leads {', '.join(STANDARD_LEADS)}."
        raise InputError("No channel is a lead of the 12-lead ECG.", path, remedy)
    return recording


def read_and_estimate(
    model: HeartModel,
    electrodes: Sites | None,
    last_paced_mm: Floats | None,
    ecg: Path | Recording,
    options: ReadOptions,
    settings: ActivationSettings,
    paced: Sequence[tuple[Floats, Recording]],
    cache_folder: Path | None,
    progress: Progress = silent,
) -> tuple[Followed, Recording, ActivationEstimate]:
    """`electrodes` are given if they have moved since the model was solved.

    `paced` holds known sites with their ECGs, each with `reference_ms` within a paced beat.
    """
    recording = read_ecg(ecg, options) if isinstance(ecg, Path) else ecg
    followed, sites = follow_electrodes(model, electrodes, last_paced_mm, progress), []
    for position_mm, own in paced:
        with contextlib.suppress(InputError):  # Counted below.
            sites.append(PacedSite(position_mm, representative_qrs(own, own.reference_ms)))
    estimate = estimate_activation(
        followed.model, recording, settings, paced=sites, cache_folder=cache_folder, progress=progress
    )
    if paced and estimate.origin_probabilities is not None:
        used = note(
            "paced_sites_used",
            f"The origin was placed with the help of {len(sites)} of {len(paced)} paced sites. "
            "The electrodes must not have moved since.",
        )
        estimate = replace(estimate, warnings=(*estimate.warnings, used))
    return followed, recording, estimate


def user_cache_folder() -> Path:
    """Where the operating system expects a program's caches."""
    usual = {"win32": Path.home() / "AppData" / "Local", "darwin": Path.home() / "Library" / "Caches"}
    return Path(
        os.environ.get("XDG_CACHE_HOME") or usual.get(sys.platform, Path.home() / ".cache"), "epmapping"
    )


def _is_eight_unnamed_leads(recording: Recording) -> bool:
    """In the usual order the first row, lead I, is more like the last, V6, than like the third, V1."""
    if recording.channel_names != tuple("12345678"):
        return False
    with np.errstate(invalid="ignore", divide="ignore"):
        likeness = np.asarray(np.corrcoef(np.nan_to_num(np.diff(recording.samples_mv))))[0]
    return bool(likeness[7] > likeness[2])
