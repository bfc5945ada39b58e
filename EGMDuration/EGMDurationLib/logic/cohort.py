"""A study as a member of a cohort."""

from dataclasses import replace
from functools import partial

import numpy as np

from EGMDurationLib.cohort.members import Member, swept_segment_means
from EGMDurationLib.duration import DurationSettings
from EGMDurationLib.scene.duration import DURATION, corrections_of, values_at_points, voltage_cutoffs_mv
from EGMDurationLib.substrate import segment_table
from EPStudyLib.errors import InputError
from EPStudyLib.jobs import Job
from EPStudyLib.records.quantity import BIPOLAR
from EPStudyLib.scene.results import study_warnings
from EPStudyLib.scene.segments import lesions_on_wall_mm, points_on_wall_mm, segments_at
from EPStudyLib.scene.study import Study

_CORRECTED = "Bounds set by hand count in the segment table, but the sweep measures those points afresh."


def cohort_member(study: Study, name: str) -> Job[Member]:
    """Sweep the settings over a study whose durations are measured. The result keeps nothing of the scene."""
    landmarks = study.landmarks()
    if "duration" not in study.findings():
        raise InputError(f"{name!r} has not been measured.", remedy="Measure its durations first.")
    if landmarks is None or not len(study.points()):
        raise InputError(
            f"{name!r} has no mapping points in AHA segments.",
            remedy="Give a left-ventricular map with its points, and its anatomy or landmarks.",
        )
    settings, cutoffs_mv, corrections = (
        study.settings(DurationSettings),
        voltage_cutoffs_mv(study),
        corrections_of(study),
    )
    segments = segments_at(points_on_wall_mm(study), landmarks)
    table = segment_table(
        segments,
        values_at_points(study, DURATION),
        values_at_points(study, BIPOLAR.name),
        segments_at(lesions_on_wall_mm(study), landmarks),
        cutoffs_mv,
        settings.prolonged_ms,
    )
    excluded = [index for index, bounds in corrections.items() if bounds is None]
    counted = np.where(np.isin(np.arange(len(segments)), excluded), 0, segments)
    signals = study.signals()
    bipoles = signals and replace(signals, unipolar_mv=None, ecg_mv=None, ecg_rows=None)
    warnings = (*_warnings(study), *([_CORRECTED] if any(corrections.values()) else []))
    return Job(
        "Trying each setting",
        partial(swept_segment_means, bipoles, counted, settings),
        lambda swept_ms: Member(name, table, swept_ms, settings, cutoffs_mv, warnings),
    )


def _warnings(study: Study) -> list[str]:
    """Those about the export, the fusion and the segments. The table already counts the points."""
    findings = study.findings()
    per_point = {w for name in ("duration", "abnormal") if name in findings for w in findings[name].warnings}
    return [warning for warning in study_warnings(study) if warning not in per_point]
