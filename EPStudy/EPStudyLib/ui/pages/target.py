"""Make a target, and send it to radiotherapy planning or to a mapping system."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import qt

from EPStudyLib.figures.composer.recipe import listed
from EPStudyLib.geometry.targets.settings import TargetSettings
from EPStudyLib.io.navigation import Identity
from EPStudyLib.io.staging import staged_folder, unused_name
from EPStudyLib.logic import TargetLogic
from EPStudyLib.logic.navigation import SYSTEMS, SurfaceSettings
from EPStudyLib.logic.target_results import RESEARCH, target_facts
from EPStudyLib.notices import Notice
from EPStudyLib.scene.composition.surroundings import offered_overlays
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import CT, Study
from EPStudyLib.scene.target import NAME
from EPStudyLib.ui import offers
from EPStudyLib.ui.dialogs import ensure_packages
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.segment_picker import SegmentPicker
from EPStudyLib.ui.sources import SEGMENTATION
from EPStudyLib.ui.thresholds import Thresholds
from EPStudyLib.ui.toolkit import Box, as_lines
from EPStudyLib.ui.widgets import text_label


class TargetPage(Page):
    def setup(self) -> None:
        box, self.logic = self.box, TargetLogic(self.scene)
        box.main("make", "Make the target", self._make, self._why_not)
        box.text("result", self._result)
        self.picker = SegmentPicker(box.add("plotLabel", qt.QLabel(), "Segments"), self.guarded(self._toggle))
        self.where = Thresholds(
            box,
            "Where",
            lambda: listed(self.settings.settings().where),
            lambda items: self.draft(replace(self.settings.settings(), where=",".join(items))),
        )
        self.settings = box.form(TargetSettings, {"segments": None, "where": None, "around": _marks})
        box.node(
            "curve", "Closed curve", ["vtkMRMLMarkupsClosedCurveNode"], tip="Draw it on the map, in Markups"
        )
        box.button("remove", "Remove the target", lambda: self.logic.remove(self.study), when=self._result)
        self._add_planning(box.fold("Send to radiotherapy planning"))
        self._add_systems(box.fold("Send to a mapping system"))
        box.add("doneLabel", text_label())

    def _add_planning(self, box: Box) -> None:
        box.button(
            "dicom",
            "Write DICOM...",
            self._write_dicom,
            why_not=lambda: "" if self.study.find(schema.TARGET) else "Make a target first.",
            tip="Asks for the CT series, and then for where to write",
        )
        box.text("", "Segmentation of the planning CT, if that is another scan than the segmented one:")
        self.planning = box.source("planning", "Segmentation", [SEGMENTATION])
        box.node(
            "transform",
            "Or a transform",
            ["vtkMRMLLinearTransformNode"],
            role="planning transform",
            tip="The one that moves the heart onto the planning CT",
        )

    def _add_systems(self, box: Box) -> None:
        row = box.row(when=lambda: self.study.find(CT))
        for system, title in zip(SYSTEMS, ("CARTO", "EnSite"), strict=True):
            row.button(system, f"For {title}...", partial(self._write_surfaces, system))
        box.text("system", lambda: "" if self.study.find(CT) else "Fuse with a segmentation first.", "italic")
        box.choice(
            "systemMap",
            "Map",
            self._offer_maps,
            lambda name: self.draft(replace(self.surfaces.settings(), show=name)),
        )
        usual = {"auto": "The chambers and the aorta"}
        self.surfaces = box.form(
            SurfaceSettings, {"show": None, "structures": lambda study: usual | offers.structures(study)}
        )
        for name, label in (("name", "Patient's name"), ("id", "ID")):
            box.add(f"{name}Edit", qt.QLineEdit(), label, tip="For the file's header alone")

    def refresh(self, study: Study | None) -> None:
        self.picker.show(study, self.settings.settings().segment_numbers())

    def _result(self) -> str:
        facts = target_facts(self.study) if NAME in self.study.findings() else {}
        return f"{as_lines(facts)}\n{RESEARCH}" if facts else ""

    def _offer_maps(self) -> tuple[dict[str, str], str]:
        study, texts = self.study, {"auto": "The one on show", "none": "None"}
        names = study.map_names(CT) if study.find(CT) else []
        return texts | {name: study.quantity(name).title for name in names}, self.surfaces.settings().show

    def _why_not(self) -> str:
        return self.logic.why_not(self.study)

    def _toggle(self, number: int) -> None:
        settings = self.settings.settings()
        chosen = sorted(set(settings.segment_numbers()) ^ {number})
        self.draft(replace(settings, segments=",".join(map(str, chosen))))

    def _make(self) -> None:
        self.logic.define(self.study, self.settings.settings(), self.chosen_node("curve"))

    def _write_dicom(self) -> None:
        ensure_packages(["highdicom"])
        series = qt.QFileDialog.getExistingDirectory(self.widget, "Choose the folder of the CT series")
        if not series or not (folder := self._ask("dicom")):
            return
        transform = self.chosen_node("planning transform")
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


def _marks(study: Study) -> dict[str, str]:
    studies = [own for own in study.of_same_patient() if own.landmarks()]
    marks = (own for each in studies for own in offered_overlays(each))
    return offers.titled(own.name for own in marks if len(own.mark.corners) and own.name != NAME)
