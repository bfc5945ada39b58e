"""Taking back the user's edits to the ablation sites."""

from EPStudyLib.logic.refresh import LESIONS, refresh
from EPStudyLib.scene.display import show_lesions
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.nodes import write_markups
from EPStudyLib.scene.study import Study


def restore(study: Study) -> None:
    """Put back the sites as they were loaded, even if their node was deleted, and lock them."""
    exported = study.sites(schema.LESIONS)
    markups = study.ensure(schema.LESION_MARKUPS, "vtkMRMLMarkupsFiducialNode", "ablation sites")
    write_markups(markups, exported.ids, exported.positions_mm)
    markups.SetLocked(True)
    study.attach_to_map(schema.LESION_MARKUPS)
    show_lesions(markups)
    refresh(study, LESIONS)
