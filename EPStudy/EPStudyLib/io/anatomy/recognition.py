"""Deciding which segment is which tissue: by the user's labels, by name, or by a convention."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from EPStudyLib.errors import InputError
from EPStudyLib.io.anatomy.checks import label_fault, pools_swapped, survey
from EPStudyLib.io.anatomy.labels import CONVENTIONS, LABELS_HINT, Convention, tissue_named, tissues_of_labels
from EPStudyLib.io.anatomy.painting import Assignment, paint_heart
from EPStudyLib.io.anatomy.segments import Segment
from EPStudyLib.records import Tissue, Volume

NO_CHAMBERS_HINT = (
    "A mask of the whole heart is not enough: segment the LV pool, the myocardium and the RV, "
    "for example with TotalSegmentator's heartchambers_highres task."
)
_MAX_RIVALS = 2


@dataclass(frozen=True, eq=False)
class Reading:
    """One interpretation of the segments, the heart it gives, and why it cannot be right, if so."""

    convention: str
    assignment: Assignment
    heart: Volume
    fault: str | None


def recognise(segments: Sequence[Segment], labels: Mapping[str, int] | None) -> Reading:
    if not segments:
        raise InputError("The segmentation is empty.", remedy=NO_CHAMBERS_HINT)
    named = {segment: tissue for segment in segments if (tissue := tissue_named(segment.name))}
    if labels:
        reading = _read("given labels", _by_labels(segments, tissues_of_labels(labels), named))
    elif Tissue.LV in named.values():
        reading = _read("segment names", named)
    else:
        return _by_convention(segments, named)
    if fault := reading.fault or _better_lv(segments, reading.assignment):
        raise InputError(
            f"The {reading.convention} do not fit the shapes: {fault}.", remedy=_suggestion(segments)
        )
    return reading


def _read(convention: str, assignment: Assignment) -> Reading:
    heart = paint_heart(assignment)
    return Reading(convention, assignment, heart, label_fault(survey(heart)))


def _better_lv(segments: Sequence[Segment], assignment: Assignment) -> str | None:
    """With no RV to compare it to, an RV taken for the LV shows only against the unused segments."""
    unused = [segment for segment in segments if segment not in assignment]
    if Tissue.RV in assignment.values() or len(unused) > _MAX_RIVALS:
        return None
    for rival in unused:
        heart = survey(paint_heart({**assignment, rival: Tissue.RV}))
        sizes = [(heart.voxels == pool).sum() for pool in (Tissue.LV, Tissue.RV)]
        if sizes[1] > sizes[0] / 4 and pools_swapped(heart):
            return f"the value {rival.number} looks more like the LV pool"
    return None


def _assigned(segments: Sequence[Segment], tissues: Mapping[int, Tissue]) -> dict[Segment, Tissue]:
    return {segment: tissues[segment.number] for segment in segments if segment.number in tissues}


def _candidates(segments: Sequence[Segment]) -> list[Convention]:
    numbers = {segment.number for segment in segments}
    return [convention for convention in CONVENTIONS if convention.required <= numbers]


def _by_labels(segments: Sequence[Segment], given: dict[int, Tissue], named: Assignment) -> Assignment:
    """The given labels, completed by names and by a convention that agrees with them."""
    if missing := sorted(set(given) - {segment.number for segment in segments}):
        raise InputError(
            f"No segment has the value {missing[0]}; there are {_listing(segments)}.", remedy=LABELS_HINT
        )
    agreeing = (c.tissues for c in _candidates(segments) if given.items() <= c.tissues.items())
    others = _assigned(segments, next(agreeing, {})) | dict(named)
    assignment = {segment: tissue for segment, tissue in others.items() if tissue not in given.values()}
    assignment |= _assigned(segments, given)
    if Tissue.LV not in assignment.values():
        raise InputError("The labels do not say which value is the LV pool.", remedy=LABELS_HINT)
    return assignment


def _by_convention(segments: Sequence[Segment], named: Assignment) -> Reading:
    faults = []
    for convention in _candidates(segments):
        assignment = _assigned(segments, convention.tissues) | dict(named)
        if Tissue.LV in assignment.values():
            reading = _read(convention.name, assignment)
            if not reading.fault:
                return reading
            faults.append(f" Read as {convention.name}, {reading.fault}.")
    if len(segments) == 1 or (all(segment.name for segment in segments) and not faults):
        raise InputError(
            f"No heart chambers were recognised: there is no LV pool among {_listing(segments)}.",
            remedy=f"{NO_CHAMBERS_HINT} {LABELS_HINT}",
        )
    raise InputError(
        f"The labels are ambiguous: {_listing(segments)} fit no known convention for heart chambers."
        + "".join(faults),
        remedy=_suggestion(segments),
    )


def _suggestion(segments: Sequence[Segment]) -> str:
    """Of three segments, the one reading that fits the shapes. It is offered, never assumed."""
    if len(segments) == 3:
        tissues = (Tissue.LV, Tissue.MYOCARDIUM, Tissue.RV)
        orders = itertools.permutations(segments)
        fitting = [order for order in orders if not _read("", dict(zip(order, tissues, strict=True))).fault]
        if len(fitting) == 1:
            lv, myocardium, rv = (segment.number for segment in fitting[0])
            return f"The shapes suggest --labels lv={lv},myocardium={myocardium},rv={rv}."
    return LABELS_HINT


def _listing(segments: Sequence[Segment]) -> str:
    entries = [
        f"{segment.number} ({segment.name})" if segment.name else str(segment.number) for segment in segments
    ]
    more = f" and {len(entries) - 12} more" if len(entries) > 12 else ""
    return f"the values {', '.join(entries[:12])}{more}"
