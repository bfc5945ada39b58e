"""What the tabs put into Slicer's views: the three maps, and the chosen site's leads."""

from EPStudyLib.logic import StudyLogic
from EPStudyLib.scene.study import MAP, Study
from EPStudyLib.ui import layouts
from PacedMappingLib.logic import PaceLogic
from PacedMappingLib.quantities import SQRS
from PacedMappingLib.scene import keys
from PacedMappingLib.scene.side_by_side import available_maps


def arrangement(study: Study) -> tuple[str, list[str]]:
    """The surface and the three maps that the user chose, or else the paper's. "" is an empty view."""
    role, names = study.value(keys.ARRANGED) or (MAP, available_maps(study)[:3])
    role = role if role in study.layers() else MAP
    known = study.map_names(role)
    return role, [*(name for name in names if name in known), "", "", ""][:3]


def show_three(study: Study) -> None:
    role, names = arrangement(study)
    StudyLogic(study.scene).show(study, SQRS, role=role, polar=False)  # The chosen site's mark follows it.
    layouts.three_linked_views()
    PaceLogic(study.scene).show_side_by_side(study, [name for name in names if name] or None, role=role)
