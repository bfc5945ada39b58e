"""What the EPStudy panel and the command line do, on any MRML scene."""

from EPStudyLib.logic.declared import DeclaredLogic
from EPStudyLib.logic.document import Document
from EPStudyLib.logic.figures import FigureLogic
from EPStudyLib.logic.hearts import has_own_heart, is_same_heart, keeping_corrections
from EPStudyLib.logic.lesion_results import ANALYSIS as ABLATION
from EPStudyLib.logic.own_quantities import ANALYSIS as OWN_QUANTITIES
from EPStudyLib.logic.region_results import ANALYSIS as REGIONS
from EPStudyLib.logic.remap_results import ANALYSIS as REMAP
from EPStudyLib.logic.sources import anatomy_reader
from EPStudyLib.logic.study import StudyLogic
from EPStudyLib.logic.target import TargetLogic
from EPStudyLib.logic.target_results import ANALYSIS as TARGET
from EPStudyLib.logic.wall import WallLogic
from EPStudyLib.logic.wall_results import ANALYSIS as WALL
from EPStudyLib.packages import declared

ANALYSES = (
    WALL,
    TARGET,
    REGIONS,
    ABLATION,
    REMAP,
    OWN_QUANTITIES,
    *(DeclaredLogic(name).as_analysis() for name in declared()),
)

__all__ = [
    "ANALYSES",
    "DeclaredLogic",
    "Document",
    "FigureLogic",
    "StudyLogic",
    "TargetLogic",
    "WallLogic",
    "anatomy_reader",
    "has_own_heart",
    "is_same_heart",
    "keeping_corrections",
]
