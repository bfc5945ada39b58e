"""Fuse the map with a segmentation, and check the segments."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from EPStudyLib.geometry.registration import FusionSettings
from EPStudyLib.io.anatomy import parse_labels
from EPStudyLib.logic import StudyLogic
from EPStudyLib.records.quantity import AHA_SEGMENT, FUSION_RESIDUAL
from EPStudyLib.scene.display import set_visible
from EPStudyLib.scene.markers import set_outline
from EPStudyLib.scene.study import MAP, Study
from EPStudyLib.settings import Settings, setting
from EPStudyLib.ui import arrangements, layouts
from EPStudyLib.ui.page import Page

_FIT = (
    "Median distance to the CT {median_residual_mm:.1f} mm; rotation {rotation_deg:.0f}°; "
    "{coverage:.0%} of the CT endocardium is covered."
)


@dataclass(frozen=True, kw_only=True)
class _LabelSettings(Settings):
    labels: str = setting("", "Labels", "Such as lv=3,myocardium=2,rv=1, if they are not recognised.")


class FusePage(Page):
    ui_file = "EPStudyFuse.ui"

    def setup(self) -> None:
        ui, self.logic = self.ui, StudyLogic(self.scene)
        self.node_selector(ui.segmentationBox, "segmentation", ["vtkMRMLSegmentationNode"])
        self._label_form = self.form(ui.labelsForm, _LabelSettings)
        self._form = self.form(ui.fusionForm, FusionSettings)
        self.gate(ui.fuseButton, ui.fuseReason, self._why_not)
        self.on(ui.fuseButton, "clicked()", self._fuse)
        self.on(ui.heartButton, "clicked()", self._load_heart)
        self.on(ui.residualButton, "clicked()", partial(self._show, FUSION_RESIDUAL.name, MAP))
        self.on(ui.segmentsButton, "clicked()", partial(self._show, AHA_SEGMENT.name, None))
        self.on(ui.resetButton, "clicked()", lambda: self.logic.reset_landmarks(self.study))
        self.on(ui.outlineBox, "toggled(bool)", self._outline)
        self.on(ui.landmarksBox, "toggled(bool)", lambda on: set_visible(self.study.find("landmarks"), on))

    def refresh(self, study: Study | None) -> None:
        ui = self.ui
        fit = study.findings().get("fusion") if study else None
        landmarks = study.find("landmarks") if study else None
        ui.fitLabel.text = _FIT.format(**fit.summary) if fit else ""
        ui.residualButton.enabled = ui.outlineBox.enabled = fit is not None
        ui.heartButton.enabled = self._segmentation is not None
        ui.outlineBox.checked = bool(study and study.find("map.outline"))
        ui.segmentsGroup.enabled = landmarks is not None
        ui.landmarksBox.checked = bool(landmarks and landmarks.GetDisplayVisibility())

    @property
    def _segmentation(self) -> Any:
        return self.parameters.GetNodeReference("segmentation")

    def _labels(self) -> dict[str, int] | None:
        text = self._label_form.settings().labels.strip()
        return dict(parse_labels(text)) if text else None

    def _why_not(self) -> str:
        if self.session.study is None or self.study.find(MAP) is None:
            return "Load a catheter map first."
        return "" if self._segmentation else "Choose a segmentation of the heart. Add Data opens one."

    def _fuse(self) -> None:
        job = self.logic.fuse(self.study, self._segmentation, self._form.settings(), labels=self._labels())
        self.start(job, self._present)

    def _load_heart(self) -> None:
        self.start(self.logic.load_heart(self._segmentation, labels=self._labels()), self._present)

    def _present(self, study: Study) -> None:
        if self._segmentation and self._segmentation.GetDisplayNode():
            self._segmentation.GetDisplayNode().SetVisibility3D(False)  # The wall would hide the map.
        self.session.choose(study)
        layouts.look_from(study, "AP")

    def _show(self, name: str, role: str | None) -> None:
        self.logic.show(self.study, name, role=role, polar=False)

    def _outline(self, visible: bool) -> None:
        set_outline(self.study, visible)
        if visible:
            layouts.use(arrangements.SLICES)
