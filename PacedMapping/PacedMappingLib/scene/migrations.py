"""Bringing this module's part of a saved study up to the present format."""

from typing import Any

import numpy as np

from EPStudyLib import codec
from EPStudyLib.scene.segments import point_interpolator
from EPStudyLib.scene.store.migrations import fold_into_recording
from EPStudyLib.scene.store.nodes import read_markups
from EPStudyLib.scene.store.schema import Key
from EPStudyLib.scene.study import Study
from PacedMappingLib.beats.results import BeatAnalysis
from PacedMappingLib.scene import keys
from PacedMappingLib.vt.candidates import Candidate

_VERDICT = Key[dict[str, Any]]("beats.verdict", {})


def _read_candidates_from_marks(study: Study) -> None:
    """A map analysed in format 1 has only marks: each at its site, or for the core midway between two."""
    if (markups := study.find(keys.CANDIDATE_MARKS)) is None or study.node.HasParameter(keys.CANDIDATES):
        return
    marks, pairs, found = read_markups(markups), study.arrays(keys.COMPARISONS)["pairs"], []
    accepted, sites_mm = study.arrays(keys.POINTS)["accepted"], point_interpolator(study).projected_mm
    for label, position_mm in zip(marks.ids, study.shown_placement().to_map(marks.positions_mm), strict=True):
        name = label.removesuffix(" candidate")
        groups = pairs if name == "core" else np.arange(len(accepted))[:, None]
        groups = groups[accepted[groups].all(axis=1)]
        gaps_mm = np.linalg.norm(sites_mm[groups].mean(axis=1) - position_mm, axis=1)
        sites = tuple(groups[np.nanargmin(gaps_mm)].tolist())
        found.append(Candidate(name, sites, position_mm, "As saved by an earlier release"))
    study.set_value(keys.CANDIDATES, found)


def _gather_beats(study: Study) -> None:
    """Format 2 kept a recording and its beats in two parts each."""
    fold_into_recording(study, keys.RECORDING, "beats.file")
    if verdict := study.value(_VERDICT):
        study.set_record(keys.BEATS, codec.decode(BeatAnalysis, verdict | study.arrays(keys.BEATS)))
        study.node.UnsetParameter(_VERDICT)


MIGRATIONS = {2: (_read_candidates_from_marks, _gather_beats)}
