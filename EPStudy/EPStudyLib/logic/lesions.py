"""Taking back the user's edits to the ablation sites."""

from EPStudyLib.logic.contents import place_lesions
from EPStudyLib.logic.refresh import LESIONS, refresh
from EPStudyLib.scene.study import Study


def restore(study: Study) -> None:
    place_lesions(study)
    refresh(study, LESIONS)
