"""The phantom's pace map in a scene."""

from EPStudyLib.logic import StudyLogic
from EPStudyLib.phantom.pacing import PACE_MAP
from EPStudyLib.preparation import choose_map
from EPStudyLib.scene.host import new_scene


def pace_study(export):
    return StudyLogic(new_scene()).add(choose_map(export, PACE_MAP))
