"""Edits that the user makes in Slicer's own nodes: to the fusion, the landmarks and the ablation sites."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from EPStudyLib.logic import chambers, fusing, guiding
from EPStudyLib.logic.refresh import FUSION, LANDMARKS, LESIONS, refresh
from EPStudyLib.records import Floats
from EPStudyLib.records.findings import ON_CT, Findings
from EPStudyLib.scene.display import appearance
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.nodes import read_markups, write_markups
from EPStudyLib.scene.study import CT, Study

WORDS = {
    schema.FUSION: "move of the map",
    schema.LANDMARKS: "landmark",
    schema.LESION_MARKUPS: "ablation site",
}
"""The roles of the nodes that can be dragged, with what a drag of each is called."""

_SAVED_WITHIN = 0.001  # Saving a scene rounds markups and matrices.


@dataclass(frozen=True, eq=False)
class NodeState:
    """All that it takes to put a node back.

    numbers: the transform's matrix, or the markups' positions (N, 3) in their own coordinates.
    verdicts: of a fusion, how each map's fit was judged, by the export's name for the map.
    guide: of a fusion, the landmark pairs or the nudge that its last fit started from.
    """

    numbers: Floats = field(default_factory=lambda: np.empty(0))
    names: tuple[str, ...] = ()
    verdicts: Mapping[str, Findings] = field(default_factory=dict)
    guide: fusing.Guide | None = None

    def lies_as(self, other: "NodeState", tolerance: float = _SAVED_WITHIN) -> bool:
        own, others = self.numbers.ravel(), other.numbers.ravel()
        return (
            self.guide == other.guide
            and len(own) == len(others)
            and np.allclose(own, others, rtol=0, atol=tolerance)
        )


def word(role: str, first: NodeState, second: NodeState) -> str:
    """What the step between two states is called."""
    pairs = [(own.guide.on_map_mm, own.guide.on_ct_mm) for own in (first, second) if own.guide]
    return "landmark pair" if pairs and pairs[0] != pairs[-1] else WORDS[role]


def state_of(study: Study, role: str) -> NodeState:
    if (node := study.find(role)) is None or (role == schema.FUSION and not study.find(schema.ANATOMY)):
        return NodeState()
    if role == schema.FUSION:
        found = {
            _name(own): own.stored_findings().get("fusion") for own in fusing.fusable(study.of_same_export())
        }
        verdicts = {name: own for name, own in found.items() if own}
        return NodeState(study.shown_placement().matrix, (), verdicts, fusing.Guide.of(study))
    placed = read_markups(node, in_world=False)
    return NodeState(placed.positions_mm, placed.ids)


def restore(study: Study, role: str, state: NodeState) -> None:
    if role == schema.FUSION:
        guiding.guide_by(study, state.guide or fusing.Guide([], []))  # It brings back chambers and warp.
        study.set_fusion(state.numbers)
    else:
        write_markups(study.find(role), state.names, state.numbers.reshape(-1, 3))
    follow(study, role, state.verdicts)


def follow(study: Study, role: str, verdicts: Mapping[str, Findings] | None = None) -> None:
    """Bring every result up to date with the node as it stands."""
    if role == schema.LANDMARKS:
        chambers.check_patient(study)
        refresh(study, LANDMARKS)
    elif role == schema.FUSION and verdicts is None and study.value(schema.REFITS):
        guiding.fit_from_here(study)
    elif role == schema.FUSION:
        _follow_fusion(study, verdicts or {})
    else:
        refresh(study, LESIONS)


def _follow_fusion(study: Study, verdicts: Mapping[str, Findings]) -> None:
    for member in fusing.fusable(study.of_same_export()):
        member.remove(schema.MARKER)
        fusing.judge_placement(member, by_hand=True)
        if _name(member) in verdicts:
            member.set_findings("fusion", verdicts[_name(member)])
        if bool(member.withheld(ON_CT)) == bool(member.find(CT)):
            fusing.lay_ct_surface(member)
    refresh(study, FUSION)
    if appearance.shown(study) is None:
        appearance.show_default(study)


def _name(study: Study) -> str:
    return study.value(schema.SOURCE)["map"]
