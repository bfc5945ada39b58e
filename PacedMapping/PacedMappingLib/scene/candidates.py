"""The candidates in a study, and their marks."""

from dataclasses import replace

import numpy as np

from EPStudyLib.notices import Notice
from EPStudyLib.scene.display import show_lesions
from EPStudyLib.scene.segments import points_on_wall_mm
from EPStudyLib.scene.store.nodes import read_markups, write_markups
from EPStudyLib.scene.study import Study
from PacedMappingLib.quantities import match_quantity
from PacedMappingLib.scene import keys
from PacedMappingLib.vt.candidates import Candidate


def candidates_of(study: Study) -> list[Candidate]:
    """Those that no fault withholds, in the scene's coordinates."""
    if (stored := study.value(keys.CANDIDATES)) is None:
        return _from_marks(study)
    to_world, kept = study.placement().to_image, (Candidate(**fields) for fields in stored)
    return [
        replace(c, sites=tuple(c.sites), position_mm=to_world(np.array(c.position_mm)))
        for c in kept
        if not _withheld(study, c)
    ]


def _withheld(study: Study, candidate: Candidate) -> Notice | None:
    """Only the core needs no VT."""
    return study.withheld(keys.PACE if candidate.name == "core" else match_quantity(candidate.vt).name)


def _from_marks(study: Study) -> list[Candidate]:
    """A scene of format 1 keeps only the marks: each at its site, or for the core midway between two."""
    if (markups := study.find(keys.CANDIDATE_MARKS)) is None or study.withheld(keys.PACE):
        return []
    marks, compared, found = read_markups(markups), study.arrays(keys.COMPARISONS), []
    accepted, sites_mm = study.arrays(keys.POINTS)["accepted"], points_on_wall_mm(study)
    for label, position_mm in zip(marks.ids, marks.positions_mm, strict=True):
        name = label.removesuffix(" candidate")
        groups = compared["pairs"] if name == "core" else np.arange(len(accepted))[:, None]
        groups = groups[accepted[groups].all(axis=1)]
        gaps_mm = np.linalg.norm(sites_mm[groups].mean(axis=1) - position_mm, axis=1)
        sites = tuple(groups[np.nanargmin(gaps_mm)].tolist())
        found.append(Candidate(name, sites, position_mm, "As saved by an earlier release"))
    return found


def store(study: Study, candidates: list[Candidate]) -> None:
    """After the findings, whose faults decide which of them get a mark."""
    study.set_value(keys.CANDIDATES, list(map(vars, candidates)))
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
