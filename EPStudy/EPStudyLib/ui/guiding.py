"""The part of the Fuse section in which the user guides the fit: by landmark pairs, or by nudging the map."""

from dataclasses import replace
from typing import Any

import numpy as np
import qt

from EPStudyLib.geometry.registration.fitting import why_unpaired
from EPStudyLib.logic import Document, StudyLogic
from EPStudyLib.logic.fusing import Guide
from EPStudyLib.records.quantity import FUSION_RESIDUAL
from EPStudyLib.scene.display import pairing
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.nodes import read_markups, write_markups
from EPStudyLib.scene.study import MAP, Study
from EPStudyLib.ui import arrangements, layouts
from EPStudyLib.ui.toolkit import Box

_MENDED_BY_PAIRS = {"fusion_ambiguous", "fusion_unsettled", "fusion_turned"}
_ASK = "The shapes alone do not settle this fit. Place landmark pairs on the map and on the CT."
_AFTER_A_NUDGE = {"keep": "Keep the map where I put it", "refit": "Fit again from there"}
_EVENTS = ("PointPositionDefinedEvent", "PointEndInteractionEvent", "PointRemovedEvent")


class Guiding:
    def __init__(self, box: Box) -> None:
        self.page, self.lists = box.page, list[Any]()
        self._of: Study | None = None
        self._is_writing = False
        self._timer = qt.QTimer()  # Slicer is still handling the click when the markups report it.
        self._timer.setSingleShot(True)
        self.page.on(self._timer, "timeout()", self._take_landmarks)
        box = box.group().shown_if(self._is_fused)
        box.text("ask", self._ask, "bold")
        row = box.row("By hand")
        row.check(
            "pairs",
            "Landmark pairs",
            lambda: self.page.study == self._of,
            self._pair,
            tip="Click the same places on the map and on the CT, side by side. The fit follows.",
        )
        row.check(
            "nudge",
            "Nudge",
            lambda: (display := self._handles) and display.GetEditorVisibility(),
            self._nudge,
            when=self._is_fused,
            tip="Handles that shift the map, and turn it about its own centre",
        )
        pairs = box.group().shown_if(lambda: self.page.study == self._of)
        pairs.text("pairs", self._progress)
        row = pairs.row()
        row.button("place", "Place a pair", self._place_next)
        row.button("unpair", "Remove all", lambda: self._guide([], []), when=lambda: self._stored.on_map_mm)
        box.group().shown_if(lambda: (display := self._handles) and display.GetEditorVisibility()).choice(
            "afterNudge",
            "After a nudge",
            lambda: (_AFTER_A_NUDGE, "refit" if self.page.study.value(schema.REFITS) else "keep"),
            lambda key: self.page.study.set_value(schema.REFITS, key == "refit"),
        )
        box.group().shown_if(self._is_unconfirmed).button(
            "keep",
            "Keep this fit",
            lambda: StudyLogic(self.page.scene).accept(self.page.study, "fusion_by_hand"),
            tip="Accept the place that you gave the map",
        )
        self.page.bind(lambda: self.page.study, self._show)

    # What is on show

    @property
    def _stored(self) -> Guide:
        return Guide.of(self.page.study)

    @property
    def _handles(self) -> Any:
        return (fusion := self.page.study.find(schema.FUSION)) and fusion.GetDisplayNode()

    def _is_fused(self) -> bool:
        return all(map(self.page.study.find, (MAP, schema.FUSION, schema.ANATOMY)))

    def _open_codes(self) -> set[str]:
        return {own.code for own in self.page.study.notices("fusion") if not own.accepted}

    def _ask(self) -> str:
        return _ASK if self._open_codes() & _MENDED_BY_PAIRS and self._stored.usable_mm is None else ""

    def _is_unconfirmed(self) -> bool:
        return "fusion_by_hand" in self._open_codes()

    def _progress(self) -> str:
        guide = self._stored
        count, on_map, on_ct = len(guide.pairs_mm[0]), len(guide.on_map_mm), len(guide.on_ct_mm)
        if on_map != on_ct:
            return f"Click landmark {count + 1} on the {'CT' if on_map > on_ct else 'map'}."
        if count < 3:
            return f"{count} of at least 3 pairs. Choose places well apart, such as the apex and the valves."
        return why_unpaired(*guide.pairs_mm) or f"The fit follows {count} pairs. Drag a landmark to move it."

    def _show(self, study: Study | None) -> None:
        """The markups follow the study, as after an undo. The views end with their layout or their study."""
        if self._of is None:
            return
        if study != self._of or layouts.in_use() != arrangements.PAIRS or not self.lists[0].GetScene():
            self._close()
            return
        pairing.keep_others_out(self.page.scene)
        if self._timer.isActive():
            return
        self._is_writing, guide = True, self._stored
        for markups, points_mm in zip(self.lists, (guide.on_map_mm, guide.on_ct_mm), strict=True):
            shown, names = read_markups(markups), tuple(str(n + 1) for n in range(len(points_mm)))
            if shown.positions_mm.tolist() != points_mm or shown.ids != names:
                write_markups(markups, names, np.reshape(points_mm, (-1, 3)))
        self._is_writing = False

    # Actions

    def _pair(self, is_on: bool) -> None:
        self._close()
        if not is_on:
            layouts.present(self.page.study)
            return
        layouts.use(arrangements.PAIRS)
        self._of, self.lists = self.page.study, pairing.open_views(self.page.study)
        for markups in self.lists:
            for event in _EVENTS:
                markups.AddObserver(getattr(markups, event), self._on_edit)

    def _close(self) -> None:
        if self.lists:  # A pair may be half placed.
            self.page.scene.GetNodeByID("vtkMRMLInteractionNodeSingleton").SwitchToViewTransformMode()
        self._of, self.lists = None, []
        pairing.close_views(self.page.scene)

    def _on_edit(self, *_: Any) -> None:
        if self._of and not self._is_writing:
            self._timer.start()

    def _take_landmarks(self) -> None:
        if self._of is None:
            return
        before, placed = self._stored, [read_markups(markups) for markups in self.lists]
        # Deleting a landmark deletes its partner, or all later pairs would be mismatched.
        counts = len(before.on_map_mm), len(before.on_ct_mm)
        gone = {
            str(n + 1)
            for own, count in zip(placed, counts, strict=True)
            for n in range(count)
            if str(n + 1) not in own.ids
        }
        on_map_mm, on_ct_mm = (own.positions_mm[~np.isin(own.ids, list(gone))].tolist() for own in placed)
        self._guide(on_map_mm, on_ct_mm)
        if len(on_map_mm) != len(on_ct_mm):
            self._show(self._of)
            self._place_next()

    def _guide(self, on_map_mm: list[list[float]], on_ct_mm: list[list[float]]) -> None:
        study = self.page.study
        Document(study).guide_fusion(study, replace(self._stored, on_map_mm=on_map_mm, on_ct_mm=on_ct_mm))

    def _place_next(self) -> None:
        scene, guide = self.page.scene, self._stored
        markups = self.lists[len(guide.on_map_mm) > len(guide.on_ct_mm)]
        selection = scene.GetNodeByID("vtkMRMLSelectionNodeSingleton")
        selection.SetReferenceActivePlaceNodeClassName(markups.GetClassName())
        selection.SetActivePlaceNodeID(markups.GetID())
        scene.GetNodeByID("vtkMRMLInteractionNodeSingleton").SwitchToSinglePlaceMode()

    def _nudge(self, is_on: bool) -> None:
        study = self.page.study
        study.find(schema.FUSION).CreateDefaultDisplayNodes()
        self._handles.SetEditorScalingEnabled(False)
        self._handles.SetEditorVisibility(is_on)
        if is_on and FUSION_RESIDUAL.name in study.map_names(MAP):
            StudyLogic(study.scene).show(study, FUSION_RESIDUAL.name, role=MAP, polar=False)
