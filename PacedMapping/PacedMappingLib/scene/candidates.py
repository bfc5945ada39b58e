"""The candidates in a study, and their marks."""

from dataclasses import replace

import numpy as np

from EPStudyLib.notices import Notice
from EPStudyLib.scene.display import show_lesions
from EPStudyLib.scene.store.nodes import write_markups
from EPStudyLib.scene.study import Study
from PacedMappingLib.quantities import match_quantity
from PacedMappingLib.scene import keys
from PacedMappingLib.vt.candidates import Candidate


def candidates_of(study: Study) -> list[Candidate]:
    """Those that no fault withholds, in the scene's coordinates."""
    given = (own for own in study.value(keys.CANDIDATES) if not _withheld(study, own))
    return [replace(own, position_mm=study.placement().to_image(own.position_mm)) for own in given]


def _withheld(study: Study, candidate: Candidate) -> Notice | None:
    """Only the core needs no VT."""
    return study.withheld(keys.PACE if candidate.name == "core" else match_quantity(candidate.vt).name)


def store(study: Study, candidates: list[Candidate]) -> None:
    """After the findings, whose faults decide which of them get a mark."""
    study.set_value(keys.CANDIDATES, candidates)
    is_new = study.find(keys.CANDIDATE_MARKS) is None
    markups = study.ensure(keys.CANDIDATE_MARKS, "vtkMRMLMarkupsFiducialNode", "candidates")
    study.attach_to_map(keys.CANDIDATE_MARKS)
    marked = [candidate for candidate in candidates if not _withheld(study, candidate)]
    write_markups(markups, [c.label for c in marked], np.reshape([c.position_mm for c in marked], (-1, 3)))
    if is_new:
        markups.SetLocked(True)
        show_lesions(markups)
        display = markups.GetDisplayNode()
        display.SetColor(1, 1, 1)
        display.SetSelectedColor(1, 1, 1)
        display.SetPointLabelsVisibility(True)
        # White letters would be lost on the white ball and on the paper.
        display.GetTextProperty().SetBackgroundColor(0.1, 0.1, 0.1)
        display.GetTextProperty().SetBackgroundOpacity(0.6)
