"""Which of a patient's doubts bear on something that is made from some of the maps."""

from collections.abc import Iterable

from EPStudyLib.geometry.wall.measures import WALL_MAPS
from EPStudyLib.logic.walls import WALL
from EPStudyLib.notices import Notice, Severity
from EPStudyLib.scene.analyses import OWN_FINDINGS
from EPStudyLib.scene.results.remarks import study_notices
from EPStudyLib.scene.study import CT, Study
from EPStudyLib.scene.target import NAME

Basis = tuple[Study, str]
"""A study, and the name of one of its maps or marks."""

CHANNELS = "channels"
RECIPIENT = "recipient"
"""The check of whom the last surfaces were for. No result rests on it."""

_OF_THE_HEART = ("anatomy", "landmarks")
_OF_THE_WALL = (CHANNELS, *(own.name for own in WALL_MAPS))


def doubts_under(study: Study, bases: Iterable[Basis]) -> dict[Notice, Study]:
    """Those of the heart and of the bases, accepted or not, each with the study that has it."""
    sources: dict[Study, set[str]] = {study: set(_OF_THE_HEART)}
    for own, name in bases:
        sources.setdefault(own, set()).update(_sources(own, name) - {RECIPIENT})
    found: dict[Notice, Study] = {}
    for own, used in sources.items():
        unrelated = set(own.notices()) - set(own.notices(*used))
        for notice in study_notices(own):
            if notice.severity is Severity.DOUBT and notice not in unrelated:
                found.setdefault(notice, own)
    return found


def _sources(study: Study, name: str) -> set[str]:
    """A map that no analysis claims may rest on any of them."""
    if name in _OF_THE_WALL and study.find(CT):
        return {WALL}
    findings = study.findings()
    used = {analysis for analysis, found in findings.items() if name in found.maps}
    if not used:
        return findings.keys() - {WALL, NAME}
    for _ in findings:
        needed = {base for analysis in used for base in findings[analysis].rests_on}
        used |= {own for own, found in findings.items() if needed.intersection((own, *found.maps))}
    return used | set(OWN_FINDINGS)
