"""A study as a member of a cohort."""

from functools import partial

import numpy as np

from EGMDurationLib.cohort.members import Member, swept_segment_means
from EGMDurationLib.duration import DurationSettings
from EGMDurationLib.duration.corrections import EXCLUDED
from EGMDurationLib.duration.results import DURATION
from EGMDurationLib.duration.status import SECOND_BEAT
from EGMDurationLib.logic.agreement_results import against_thickness, overlaps
from EGMDurationLib.logic.duration_results import burden_by_segment, substrate_by_segment
from EGMDurationLib.scene.duration import bipoles_of, corrections_of, reviewed_columns
from EPStudyLib.errors import InputError
from EPStudyLib.jobs import Job
from EPStudyLib.logic.voltage import judged_chamber, voltage_cutoffs_mv
from EPStudyLib.notices import Notice, note
from EPStudyLib.records.findings import CUTOFFS
from EPStudyLib.scene.results import study_notices, summarise
from EPStudyLib.scene.results.remarks import why_no_segments
from EPStudyLib.scene.segments import point_segments
from EPStudyLib.scene.study import Study
from EPStudyLib.scene.tables import segment_table

_OF_THE_IMAGE = ("thin_percent", "image_scar_ml", "image_scar_percent")
_CORRECTED = note(
    "corrections_not_swept",
    "Bounds set by hand count in the segment table, but the sweep measures those points afresh.",
)


def cohort_member(study: Study, name: str) -> Job[Member]:
    """Sweep the settings over a study whose durations are measured. The result keeps nothing of the scene."""
    if "duration" not in study.findings():
        raise InputError(f"{name!r} has not been measured.", remedy="Measure its durations first.")
    chamber, cause = judged_chamber(study), study.withheld("duration") or study.withheld(CUTOFFS)
    if cause is not None:
        raise InputError(f"{name!r} cannot be pooled. {cause.wording}", setting=cause.setting)
    if chamber is None or study.landmarks() is None or not len(study.points()):
        raise InputError(
            f"{name!r} has no mapping points in AHA segments. {why_no_segments(study)}".strip(),
            remedy="Give a left-ventricular map with its points, and its anatomy or landmarks.",
        )
    settings, cutoffs_mv = study.settings(DurationSettings), voltage_cutoffs_mv(study)
    table, counted = substrate_by_segment(study), point_segments(study)
    table |= burden_by_segment(study) | {
        n: own for n, own in segment_table(study).items() if n in _OF_THE_IMAGE
    }
    if (statuses := reviewed_columns(study).get("egm_status")) is not None:
        counted[np.isin(statuses, (EXCLUDED, SECOND_BEAT))] = 0
    warnings = (*_warnings(study), *([_CORRECTED] if any(corrections_of(study).values()) else []))
    signals, measures = None if study.withheld(DURATION) else bipoles_of(study), _measures(study)
    points_mm = study.points().positions_mm.copy()
    return Job(
        "Trying each setting",
        partial(swept_segment_means, signals, counted, settings),
        lambda swept_ms: Member(
            name, table, swept_ms, settings, cutoffs_mv, warnings, chamber, measures, points_mm
        ),
    )


def _measures(study: Study) -> dict[str, float]:
    summary, table = summarise(study), overlaps(study)
    groups = {
        "voltage": summary["areas"],
        "image": summary.get("wall") or {},
        "conduction": summary.get("conduction") or {},
    }
    groups |= {
        f"{name.removesuffix('_mv')}_and_thickness": own for name, own in against_thickness(study).items()
    }
    for first, second, *values in zip(*table.values(), strict=True):
        groups[f"{first}_and_{second}"] = dict(zip(list(table)[2:], values, strict=True))
    return {
        f"{group}.{name}": float(value)
        for group, own in groups.items()
        for name, value in own.items()
        if isinstance(value, int | float)
    }


def _warnings(study: Study) -> list[Notice]:
    """All but the analyses' bookkeeping. The table already counts the points."""
    of_analyses = study.notices("duration", "abnormal", "conduction")
    return [own for own in study_notices(study) if own.needs_attention or own not in of_analyses]
