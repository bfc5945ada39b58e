"""Accepting a notice, and bringing back what it withheld."""

from collections.abc import Set

from EPStudyLib.logic import fusing
from EPStudyLib.logic.hearts import has_own_heart
from EPStudyLib.logic.refresh import ACCEPTANCE, FUSION, LANDMARKS, refresh
from EPStudyLib.notices import Notice
from EPStudyLib.records.anatomy import WRONG_SIZE
from EPStudyLib.records.findings import ON_CT, SEGMENTS
from EPStudyLib.scene.display import appearance
from EPStudyLib.scene.results.remarks import study_notices
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import Study


def set_accepted(study: Study, notices: Set[Notice], accepted: bool) -> None:
    """Those of the notices that the study has. Acceptances that have lapsed are forgotten."""
    before = set(study.all_withheld())
    standing = [own for own in study_notices(study) if (accepted if own in notices else own.accepted)]
    study.set_accepted(standing)
    if not (changed := before ^ study.all_withheld().keys()):
        return
    changes = [ACCEPTANCE]
    is_size = WRONG_SIZE in changed and has_own_heart(study)  # The surface brings back its thickness.
    if is_size or (ON_CT in changed and study.find(schema.FUSION)):
        fusing.lay_ct_surface(study)
        changes.append(FUSION)
    if SEGMENTS in changed and (is_size or FUSION not in changes):
        changes.append(LANDMARKS)
    refresh(study, *changes)
    if (on_show := appearance.shown(study)) is None or study.find(on_show[0]).GetDisplayVisibility():
        appearance.show_default(study)
