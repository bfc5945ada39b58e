"""Make a target, and send it to radiotherapy planning or to a mapping system."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import qt

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.targets.settings import TargetSettings
from EPStudyLib.io.navigation import Identity
from EPStudyLib.io.staging import staged_folder, unused_name
from EPStudyLib.logic import TargetLogic
from EPStudyLib.logic.navigation import SYSTEMS, SurfaceSettings
from EPStudyLib.logic.target_results import RESEARCH, target_facts
from EPStudyLib.notices import Notice
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import CT, Study
from EPStudyLib.scene.target import NAME
from EPStudyLib.ui.dialogs import ensure_packages
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.segment_picker import SegmentPicker
from EPStudyLib.ui.sources import Source


class TargetPage(Page):
    ui_file = "EPStudyTarget.ui"

    def setup(self) -> None:
        ui, self.logic = self.ui, TargetLogic(self.scene)
        self.settings = self.form(ui.targetForm, TargetSettings)
        self.surfaces = self.form(ui.surfaceForm, SurfaceSettings)
        self.picker = SegmentPicker(ui.plotLabel, self.guarded(self._toggle))
        self.planning = Source(self, "planning", "Open its segmentation", ["vtkMRMLSegmentationNode"])
        self.node_selector(ui.curveBox, "curve", ["vtkMRMLMarkupsClosedCurveNode"])
        self.node_selector(ui.transformBox, "planning transform", ["vtkMRMLLinearTransformNode"])
        self.gate(ui.makeButton, ui.makeReason, self._why_not)
        self.gate(
            ui.dicomButton,
            ui.dicomReason,
            lambda: "" if self.study.find(schema.TARGET) else "Make a target first.",
        )
        self.on(ui.makeButton, "clicked()", self._make)
        self.on(ui.removeButton, "clicked()", lambda: self.logic.remove(self.study))
        self.on(ui.dicomButton, "clicked()", self._write_dicom)
        for system in SYSTEMS:
            button = getattr(ui, f"{system}Button")
            self.gate(
                button,
                ui.systemReason,
                lambda: "" if self.study.find(CT) else "Fuse with a segmentation first.",
            )
            self.on(button, "clicked()", partial(self._write_surfaces, system))

    def refresh(self, study: Study | None) -> None:
        try:
            chosen = self.settings.settings().segment_numbers()
        except InputError:  # The gate says why.
            chosen = []
        self.picker.show(study, chosen)
        facts = target_facts(study) if study and NAME in study.findings() else {}
        lines = [f"{name}: {text}" for name, text in facts.items()]
        self.ui.resultLabel.text = "\n".join([*lines, RESEARCH]) if facts else ""
        self.ui.removeButton.enabled = bool(facts)

    def _why_not(self) -> str:
        self.settings.settings()
        return self.logic.why_not(self.study)

    def _toggle(self, number: int) -> None:
        settings = self.settings.settings()
        chosen = sorted(set(settings.segment_numbers()) ^ {number})
        self.draft(replace(settings, segments=",".join(map(str, chosen))))

    def _make(self) -> None:
        self.logic.define(self.study, self.settings.settings(), self.parameters.GetNodeReference("curve"))

    def _write_dicom(self) -> None:
        ensure_packages(["highdicom"])
        series = qt.QFileDialog.getExistingDirectory(self.widget, "Choose the folder of the CT series")
        if not series or not (folder := self._ask("dicom")):
            return
        transform = self.parameters.GetNodeReference("planning transform")
        job = self.logic.write_dicom(
            self.study, series, folder, segmentation=self.planning.value, transform=transform
        )
        self.ui.doneLabel.text = ""
        self.start(job, partial(self._done, folder))

    def _write_surfaces(self, system: str) -> None:
        if folder := self._ask(system):
            self.ui.doneLabel.text = ""
            identity = Identity(self.ui.nameEdit.text, self.ui.idEdit.text)
            with staged_folder(folder) as draft:
                notices = self.logic.write_surfaces(
                    self.study, system, draft, self.surfaces.settings(), identity
                )
            self.ui.nameEdit.text = self.ui.idEdit.text = ""
            self._done(folder, notices)

    def _ask(self, kind: str) -> Path | None:
        parent = qt.QFileDialog.getExistingDirectory(self.widget, "Choose where to put the files' folder")
        return unused_name(Path(parent), f"EPMapping-{kind}") if parent else None

    def _done(self, folder: Path, notices: list[Notice]) -> None:
        self.ui.doneLabel.text = " ".join([f"Written to {folder}.", *(own.for_panel() for own in notices)])
