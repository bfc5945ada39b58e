"""Deciding which segment is which tissue.

The user's word comes first, then the name, then a numbering that the shapes bear out, then the place.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from EPStudyLib.errors import InputError
from EPStudyLib.io.anatomy import checks, names
from EPStudyLib.io.anatomy.labels import CONVENTIONS, LABELS_HINT, labels_error, tissues_of_labels
from EPStudyLib.io.anatomy.painting import MOSTLY, WALLS, Assignment, paint_heart, share_within
from EPStudyLib.io.anatomy.placing import Surroundings
from EPStudyLib.io.anatomy.repairs import cleaned
from EPStudyLib.io.anatomy.segments import Segment
from EPStudyLib.io.anatomy.size import Size
from EPStudyLib.io.text import listing
from EPStudyLib.records import Labels, LabelUse, Tissue, Volume

NO_CHAMBERS_HINT = (
    "A mask of the whole heart is not enough: segment the LV pool, the myocardium and the RV, "
    "for example with TotalSegmentator's heartchambers_highres task."
)
_TRIAL_SPACING_MM = 3.0  # Coarser grids lose the wall.
_MAX_RIVALS = 2  # More unused segments than this are other organs, and slow to try.
_LISTED = 12

Words = Mapping[Segment, frozenset[str]]


@dataclass(frozen=True, eq=False)
class Reading:
    """One interpretation of all the segments, and why it cannot be right, if so."""

    title: str
    uses: Mapping[Segment, LabelUse]
    fault: str | None = None

    @property
    def assignment(self) -> dict[Segment, Tissue]:
        return {segment: use.tissue for segment, use in self.uses.items() if use.tissue is not None}

    def having(self, basis: str) -> list[Segment]:
        return [segment for segment, use in self.uses.items() if use.basis == basis]

    def changed(self, tissues: Mapping[Segment, Tissue | None], basis: Any) -> "Reading":
        uses = {s: LabelUse(s.number, s.name, tissue, basis) for s, tissue in tissues.items()}
        return replace(self, uses={**self.uses, **uses})


def recognise(segments: Sequence[Segment], labels: Labels | None, needs_lv: bool = True) -> Reading:
    if not segments:
        raise InputError("The segmentation is empty.", remedy=NO_CHAMBERS_HINT)
    meanings = names.meanings([s.name for s in segments], [s.value for s in segments])
    words = dict(zip(segments, meanings, strict=True))
    stated = _stated(words, tissues_of_labels(labels or {}))
    numbered = filter(None, (_by_convention(stated, title, words) for title in CONVENTIONS))
    tried = []
    for candidate in sorted(numbered, key=lambda reading: -len(reading.having("convention"))):
        tried.append(reading := _at_adult_size(_against_shapes, candidate, words))
        if not reading.fault:
            return (
                replace(reading, title=stated.title) if Tissue.LV in stated.assignment.values() else reading
            )
    if Tissue.LV not in (tissues := set(stated.assignment.values())):
        if not needs_lv and Tissue.MYOCARDIUM not in tissues and tissues & {Tissue.RV, Tissue.LA, Tissue.RA}:
            return stated
        raise _no_lv(words, tried, bool(labels))
    reading = _at_adult_size(_completed, stated, words)
    if reading.fault:
        cause = f"The {reading.title} do not fit the shapes: {reading.fault}."
        raise labels_error(cause, _suggestion(segments))
    return reading


def _stated(words: Words, given: Mapping[int, Tissue | None]) -> Reading:
    """What the user and the names say."""
    if missing := sorted(set(given) - {segment.number for segment in words}):
        cause = f"No segment has the value {missing[0]}; there are {_listing(list(words))}."
        raise labels_error(cause)
    taken = set(given.values()) - {None, Tissue.SCAR}
    named = {s: tissue for s in words if (tissue := names.tissue_meant(words[s])) and tissue not in taken}
    if Tissue.LV not in (*named.values(), *taken):
        outlines = [s for s in named if named[s] == Tissue.MYOCARDIUM and names.may_include_wall(s.name)]
        named |= dict.fromkeys(outlines, Tissue.LV)
    # Of two LVs, one round the other, the outer includes the wall.
    for outer, inner in itertools.permutations([s for s in named if named[s] == Tissue.LV], 2):
        if share_within(inner, outer) > MOSTLY > share_within(outer, inner):
            named[outer] = Tissue.MYOCARDIUM
    unknown = Reading("given labels" if given else "segment names", {})
    by_name = unknown.changed(dict.fromkeys(words), "unknown").changed(named, "name")
    return by_name.changed({s: given[s.number] for s in words if s.number in given}, "given")


def _by_convention(stated: Reading, title: str, words: Words) -> Reading | None:
    """The nameless segments read by one numbering; None if it does not apply to these values."""
    tissues = CONVENTIONS[title]
    free = [s for s in stated.having("unknown") if not words[s] and not s.is_ordinal and s.number in tissues]
    frame = {Tissue.LV, Tissue.MYOCARDIUM}
    reading = replace(stated, title=title).changed({s: tissues[s.number] for s in free}, "convention")
    agreeing = {t for s, t in reading.assignment.items() if tissues.get(s.number) == t and not s.is_ordinal}
    chambers = {s: t for s, t in stated.assignment.items() if t in (*frame, Tissue.RV)}
    if not free or not frame <= agreeing or any(tissues.get(s.number) != t for s, t in chambers.items()):
        return None
    return reading


def _at_adult_size(judge: Callable[[Reading, Words], Reading], reading: Reading, words: Words) -> Reading:
    """Shapes and places are judged in millimetres: in a tiny heart, every chamber would lie in the wall."""
    size = Size.of_segments(reading.assignment)
    if size.is_adult:
        return judge(reading, words)
    if not size.is_readable:
        return replace(reading, fault=str(size))
    scaled = size.as_adult(words)
    judged = judge(
        replace(reading, uses={scaled[s]: use for s, use in reading.uses.items()}),
        {scaled[s]: own for s, own in words.items()},
    )
    uses = {s: judged.uses[scaled[s]] for s in reading.uses}
    return replace(judged, uses=uses, fault=judged.fault and f"{judged.fault}, and {size}")


def _against_shapes(reading: Reading, words: Words) -> Reading:
    core = {s: tissue for s, tissue in reading.assignment.items() if tissue in (Tissue.LV, Tissue.MYOCARDIUM)}
    if not checks.lines_pool(_trial(core)):
        return replace(reading, fault="the myocardium does not line the LV pool")
    return _completed(reading, words)


def _completed(reading: Reading, words: Words) -> Reading:
    return _checked(_placed(reading, words))


def _placed(reading: Reading, words: Words) -> Reading:
    """Whatever lies in the wall is wall, unless the user or its name says otherwise."""
    stated = reading.having("given") + reading.having("name")
    doubted = [s for s, use in reading.uses.items() if s not in stated and use.tissue != Tissue.LV]
    sure = {s: t for s, t in reading.assignment.items() if s not in doubted or t == Tissue.MYOCARDIUM}
    if len(sure) == len(reading.uses):
        return reading
    around = Surroundings(_trial(sure))
    for segment in (segment for segment in doubted if segment not in sure):
        tissue, in_wall = reading.uses[segment].tissue, around.is_in_wall(segment)
        if tissue in WALLS and not in_wall:
            return replace(reading, fault=f"the scar, {segment}, does not lie in the wall")
        adds_wall = in_wall and not around.is_covered(segment) and not names.cannot_be_wall(words[segment])
        if tissue not in WALLS and adds_wall:
            reading = reading.changed({segment: Tissue.MYOCARDIUM}, "position")
    return reading


def _trial(assignment: Assignment) -> Volume:
    return checks.survey(cleaned(paint_heart(assignment, spacing_mm=_TRIAL_SPACING_MM))[0])


def _checked(reading: Reading) -> Reading:
    if reading.fault:
        return reading
    heart = _trial(reading.assignment)
    by_value = {reading.uses[segment].tissue for segment in reading.having("convention")}
    fault = checks.label_fault(heart) or (checks.atrium_fault(heart) if Tissue.LA in by_value else None)
    return replace(reading, fault=fault or _better_lv(reading))


def _better_lv(reading: Reading) -> str | None:
    """With no RV to compare it to, an RV taken for the LV shows only against the unused segments."""
    unused = reading.having("unknown")
    if Tissue.RV in reading.assignment.values() or len(unused) > _MAX_RIVALS:
        return None
    for rival in unused:
        heart = _trial({**reading.assignment, rival: Tissue.RV})
        sizes = [(heart.voxels == pool).sum() for pool in (Tissue.LV, Tissue.RV)]
        if sizes[1] > sizes[0] / 4 and checks.pools_swapped(heart):
            return f"the value {rival.number} looks more like the LV pool"
    return None


def _no_lv(words: Words, tried: Sequence[Reading], has_labels: bool) -> InputError:
    segments = list(words)
    if has_labels:
        return labels_error("The labels do not say which value is the LV pool.")
    if len(segments) == 1 or all(s.name and not s.name[-1].isdigit() for s in segments):
        return labels_error(
            f"No heart chambers were recognised: there is no LV pool among {_listing(segments)}.",
            f"{NO_CHAMBERS_HINT} {LABELS_HINT} A lone atrium or RV is given so too, as in la=1.",
        )
    faults = "".join(f" Read as {reading.title}, {reading.fault}." for reading in tried)
    return labels_error(
        f"The labels are ambiguous: {_listing(segments)} fit no known convention for heart chambers.{faults}",
        _suggestion(segments),
    )


def _suggestion(segments: Sequence[Segment]) -> str:
    """Of three segments, the one reading that fits the shapes. It is offered, never assumed."""
    if len(segments) == 3:
        tissues = (Tissue.LV, Tissue.MYOCARDIUM, Tissue.RV)
        orders = [dict(zip(order, tissues, strict=True)) for order in itertools.permutations(segments)]
        fitting = [order for order in orders if not checks.label_fault(_trial(order))]
        if len(fitting) == 1:
            lv, myocardium, rv = (segment.number for segment in fitting[0])
            return f"The shapes suggest {{setting}} lv={lv},myocardium={myocardium},rv={rv}."
    return LABELS_HINT


def _listing(segments: Sequence[Segment]) -> str:
    return f"the values {listing(segments, _LISTED)}"
