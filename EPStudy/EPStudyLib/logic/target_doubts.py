"""Which of a patient's doubts bear on something that is made from some of the maps."""

from collections.abc import Iterable

from EPStudyLib.geometry.targets.settings import TargetSettings
from EPStudyLib.geometry.wall.measures import WALL_MAPS
from EPStudyLib.logic.walls import WALL
from EPStudyLib.notices import Notice, Severity, note
from EPStudyLib.scene.analyses import OWN_FINDINGS
from EPStudyLib.scene.fusion_error import uncertainty_mm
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


def margin_notices(bases: Iterable[Basis], settings: TargetSettings) -> list[Notice]:
    """What the fusion's uncertainty means for a target that was made from a catheter map."""
    from_maps = (own for own, name in bases if name not in _OF_THE_WALL)
    if not (bound_mm := max(filter(None, map(uncertainty_mm, from_maps)), default=0)):
        return []
    verdict = "covers that" if settings.margin_mm >= bound_mm else "does not cover that"
    text = (
        f"The fusion may have put the map, and so this target, up to {bound_mm:.1f} mm from its true place "
        f"on average. The margin of {settings.margin_mm:g} mm ({{setting}}) {verdict}."
    )
    return [note("target_fusion_margin", text, settings.control("margin_mm"))]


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
