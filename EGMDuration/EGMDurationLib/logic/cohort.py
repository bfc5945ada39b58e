"""A study as a member of a cohort."""

from functools import partial

from EGMDurationLib.cohort.members import Member, swept_segment_means
from EGMDurationLib.duration import DurationSettings
from EGMDurationLib.logic.agreement_results import against_thickness, overlaps
from EGMDurationLib.logic.cutoffs import voltage_cutoffs_mv
from EGMDurationLib.logic.duration_results import burden_by_segment, substrate_by_segment
from EGMDurationLib.scene.duration import bipoles_of, corrections_of, excluded_points
from EPStudyLib.errors import InputError
from EPStudyLib.jobs import Job
from EPStudyLib.scene.results import study_notices, summarise
from EPStudyLib.scene.results.remarks import why_no_segments
from EPStudyLib.scene.segments import point_segments
from EPStudyLib.scene.study import Study
from EPStudyLib.scene.tables import segment_table

_OF_THE_IMAGE = ("thin_percent", "image_scar_ml", "image_scar_percent")
_CORRECTED = "Bounds set by hand count in the segment table, but the sweep measures those points afresh."


def cohort_member(study: Study, name: str) -> Job[Member]:
    """Sweep the settings over a study whose durations are measured. The result keeps nothing of the scene."""
    if "duration" not in study.findings():
        raise InputError(f"{name!r} has not been measured.", remedy="Measure its durations first.")
    if study.landmarks() is None or not len(study.points()):
        raise InputError(
            f"{name!r} has no mapping points in AHA segments. {why_no_segments(study)}".strip(),
            remedy="Give a left-ventricular map with its points, and its anatomy or landmarks.",
        )
    settings, cutoffs_mv = study.settings(DurationSettings), voltage_cutoffs_mv(study)
    table, counted = substrate_by_segment(study), point_segments(study)
    table |= burden_by_segment(study) | {
        n: own for n, own in segment_table(study).items() if n in _OF_THE_IMAGE
    }
    counted[excluded_points(study)] = 0
    warnings = (*_warnings(study), *([_CORRECTED] if any(corrections_of(study).values()) else []))
    chamber, measures = study.chamber_choice().chamber, _measures(study)
    return Job(
        "Trying each setting",
        partial(swept_segment_means, bipoles_of(study), counted, settings),
        lambda swept_ms: Member(name, table, swept_ms, settings, cutoffs_mv, warnings, chamber, measures),
    )


def _measures(study: Study) -> dict[str, float]:
    summary, table = summarise(study), overlaps(study)
    groups = {
        "voltage": summary["areas"],
        "image": summary.get("wall", {}),
        "conduction": summary.get("conduction", {}),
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


def _warnings(study: Study) -> list[str]:
    """Those about the export, the fusion and the segments. The table already counts the points."""
    findings = study.findings()
    per_point = {
        w
        for name in ("duration", "abnormal", "conduction")
        if name in findings
        for w in findings[name].warnings
    }
    return [warning for warning in study_notices(study) if warning not in per_point]
