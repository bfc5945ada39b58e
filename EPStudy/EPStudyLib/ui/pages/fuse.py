"""Fuse the map with a segmentation, and check the segments."""

import tempfile
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import qt

from EPStudyLib.figures.canvas import save_figure
from EPStudyLib.figures.label_uses import label_rows, labels_of_rows
from EPStudyLib.geometry.registration import FusionSettings
from EPStudyLib.io.anatomy import parse_labels
from EPStudyLib.logic import StudyLogic, has_own_heart
from EPStudyLib.records import Labels
from EPStudyLib.records.chamber import CHAMBER_TITLES
from EPStudyLib.records.findings import ON_CT
from EPStudyLib.records.quantity import AHA_SEGMENT, FUSION_RESIDUAL
from EPStudyLib.scene.display import check, set_visible
from EPStudyLib.scene.display.markers import set_outline
from EPStudyLib.scene.results.remarks import chamber_sentence, fit_sentence
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.nodes import models_beside
from EPStudyLib.scene.store.patient import Patient
from EPStudyLib.scene.store.schema import ANATOMY
from EPStudyLib.scene.study import MAP, Study
from EPStudyLib.settings import Settings, setting
from EPStudyLib.ui import arrangements, layouts
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.sources import Source
from EPStudyLib.ui.tissues import TissueTable
from EPStudyLib.ui.widgets import YES_OR_NO, fill_combo, fill_yes_or_no

_CHAMBERS = {"": "Recognise it"} | {key: title.capitalize() for key, title in CHAMBER_TITLES.items()}
_MODEL = "vtkMRMLModelNode"
_PICTURE_DPI = 72  # The square of four cuts then fits a panel of the usual width.


@dataclass(frozen=True, kw_only=True)
class _LabelSettings(Settings):
    labels: str = setting("", "Labels", "Such as lv=3,myocardium=2,rv=1, if they are not recognised.")
    frame: str = setting("lps", "Frame", "For surface files that state none.", choices=("lps", "ras"))


class FusePage(Page):
    ui_file = "EPStudyFuse.ui"

    def setup(self) -> None:
        ui, self.logic = self.ui, StudyLogic(self.scene)
        self.source = Source(self, "segmentation", "Open a segmentation", ["vtkMRMLSegmentationNode", _MODEL])
        self._chosen_for: tuple[str, Patient | None] = ("", None)
        self._used = ""
        self.tissues = TissueTable(ui.tissueTable, self.guarded(self._choose_tissue, installs=False))
        self.node_selector(ui.imageBox, "image", ["vtkMRMLScalarVolumeNode"])
        self._label_form = self.form(ui.labelsForm, _LabelSettings)
        self._form = self.form(ui.fusionForm, FusionSettings)
        self.gate(ui.fuseButton, ui.fuseReason, self._why_not)
        self.gate(ui.tissuesButton, ui.tissuesReason, self._why_not_relabel)
        self.on(ui.folderButton, "clicked()", self._ask_for_folder)
        self.on(ui.fuseButton, "clicked()", self._fuse)
        self.on(ui.heartButton, "clicked()", self._load_heart)
        self.on(ui.listButton, "clicked()", self._list_segments)
        self.on(ui.tissuesButton, "clicked()", self._relabel)
        self.on(ui.chamberBox, "activated(int)", self._choose_chamber)
        self.on(ui.acceptBox, "clicked(bool)", lambda on: self.logic.accept_fusion(self.study, on))
        self.on(ui.mirroredBox, "activated(int)", self._mirror)
        self.on(
            ui.imageBox, "nodeActivated(vtkMRMLNode*)", lambda node: self.logic.set_image(self.study, node)
        )
        self.on(ui.residualButton, "clicked()", partial(self._show, FUSION_RESIDUAL.name, MAP))
        self.on(ui.segmentsButton, "clicked()", partial(self._show, AHA_SEGMENT.name, None))
        self.on(ui.resetButton, "clicked()", lambda: self.logic.reset_landmarks(self.study))
        self.on(ui.outlineBox, "toggled(bool)", self._outline)
        self.on(
            ui.landmarksBox, "toggled(bool)", lambda on: set_visible(self.study.find(schema.LANDMARKS), on)
        )
        self.unlock_box(ui.unlockBox, schema.LANDMARKS)

    def refresh(self, study: Study | None) -> None:
        self._forget_another_patients_choice(study)
        ui, source = self.ui, self._anatomy_source
        fit = study.findings().get("fusion") if study else None
        landmarks = study.find(schema.LANDMARKS) if study else None
        self.source.show("")
        if isinstance(source, list):
            ui.segmentationLabel.text = "Models: " + ", ".join(model.GetName() for model in source)
        if ui.segmentationLabel.text and study and study.find(ANATOMY) and self._used != self.source.key:
            ui.segmentationLabel.text += " (not yet used for this study)"
        ui.segmentationLabel.visible = bool(ui.segmentationLabel.text)
        ui.fitLabel.text = fit_sentence(study) if study else ""
        ui.residualButton.enabled = bool(study and fit and not study.withheld(ON_CT))
        ui.outlineBox.enabled = fit is not None  # The outline is how a refused fit is judged.
        ui.heartButton.enabled = ui.listButton.enabled = source is not None
        ui.outlineBox.checked = bool(study and study.find(schema.OUTLINE))
        ui.segmentsGroup.enabled = landmarks is not None
        ui.landmarksBox.checked = bool(landmarks and landmarks.GetDisplayVisibility())
        ui.mirroredBox.enabled = self._has_own_heart
        anatomy = study.anatomy() if study else None
        fill_yes_or_no(ui.mirroredBox, anatomy.mirrored if anatomy else None)
        ui.imageBox.enabled = bool(study and study.find(ANATOMY))
        self.tissues.show(self._rows(), editable=source is not None)
        self._show_chamber(study if study and study.export else None)
        self._show_check(study)

    def _forget_another_patients_choice(self, study: Study | None) -> None:
        """One patient's CT must not be offered, or named, for the next."""
        key, patient = self._chosen_for
        if key == self.source.key and key and patient and study and study.patient != patient:
            self.source.clear()
        self._chosen_for = self.source.key, study.patient if study else None

    def _show_chamber(self, study: Study | None) -> None:
        ui, choice = self.ui, study and study.chamber_choice()
        fill_combo(ui.chamberBox, _CHAMBERS, choice.chamber if choice and choice.basis == "given" else "")
        ui.chamberBox.enabled = study is not None
        ui.chamberLabel.text = chamber_sentence(study) if study else ""
        misfits = [own for own in study.notices("fusion") if own.can_be_overruled] if study else []
        ui.acceptBox.visible = bool(misfits)
        ui.acceptBox.checked = any(own.accepted for own in misfits)

    def _show_check(self, study: Study | None) -> None:
        ui = self.ui
        ui.pictureLabel.clear()  # Should the drawing fail, no earlier picture must stand in for it.
        ui.handednessLabel.text = check.handedness(study) if study and study.find(ANATOMY) else ""
        if study and check.has_segments(study) and find_spec("matplotlib"):
            ui.pictureLabel.setPixmap(
                study.cached("check", check.picture_key(study), partial(_picture, study))
            )

    # What the user has said about the chosen segmentation

    @property
    def _anatomy_source(self) -> Any:
        chosen = self.source.value
        is_model = chosen is not None and not isinstance(chosen, Path) and chosen.IsA(_MODEL)
        return models_beside(chosen) if is_model else chosen

    @property
    def _has_own_heart(self) -> bool:
        return self.session.study is not None and has_own_heart(self.study)

    def _subject(self) -> list[str]:
        study = self.session.study
        return [self.source.key, study.node.GetID() if study else ""]

    def _choices(self) -> dict[str, Any]:
        """`rows` of the table and `mirrored`. They lapse with another segmentation or study."""
        kept = self.value("anatomy.choices", {})
        return kept if kept.get("subject") == self._subject() else {}

    def _keep(self, **choices: Any) -> None:
        self.set_value("anatomy.choices", self._choices() | choices | {"subject": self._subject()})

    def _rows(self) -> list[dict[str, Any]]:
        anatomy = self.session.study and self.study.anatomy()
        return self._choices().get("rows") or (label_rows(anatomy.labels) if anatomy else [])

    def _choose_tissue(self, number: int, tissue: str) -> None:
        chosen = {"tissue": tissue, "basis": "given"}
        self._keep(rows=[row | chosen if row["number"] == number else row for row in self._rows()])

    def _labels(self) -> Labels | None:
        """The table's, once the user has changed it, and else those that were typed."""
        rows, text = self._choices().get("rows") or [], self._label_form.settings().labels.strip()
        if any(row["basis"] == "given" for row in rows):
            return labels_of_rows(rows)
        return parse_labels(text) if text else None

    def _reading(self) -> dict[str, Any]:
        frame = self._label_form.settings().frame
        return {"labels": self._labels(), "mirrored": self._choices().get("mirrored"), "frame": frame}

    # Actions

    def _why_not(self) -> str:
        if self.session.study is None or self.study.find(MAP) is None:
            return "Load a catheter map first."
        return "" if self.source.value else "Choose a segmentation of the heart, or open its file or folder."

    def _why_not_relabel(self) -> str:
        if not self._has_own_heart:
            return "Tissues chosen here are used for the fusion, or for the new study."
        if not self.source.value:
            return "To change a tissue, choose the study's segmentation above."
        return "" if self._labels() else "Change a tissue in the table first."

    def _ask_for_folder(self) -> None:
        self.source.choose(
            qt.QFileDialog.getExistingDirectory(self.widget, "Open a folder of masks or surfaces")
        )

    def _fuse(self) -> None:
        self._prepare(
            self.logic.fuse(self.study, self._anatomy_source, self._form.settings(), **self._reading())
        )

    def _load_heart(self) -> None:
        self._prepare(self.logic.load_heart(self._anatomy_source, **self._reading()))

    def _relabel(self) -> None:
        reading = self._reading()
        self._prepare(
            self.logic.relabel(self.study, self._anatomy_source, reading["labels"], frame=reading["frame"])
        )

    def _choose_chamber(self, index: int) -> None:
        self.start(self.logic.set_chamber(self.study, (None, *CHAMBER_TITLES)[index]), _look_at)

    def _mirror(self, index: int) -> None:
        mirrored = list(YES_OR_NO)[index]

        def present(study: Study) -> None:
            self._keep(mirrored=mirrored)
            _look_at(study)

        self.start(self.logic.set_mirrored(self.study, mirrored), present)

    def _list_segments(self) -> None:
        job = self.logic.list_segments(self._anatomy_source, frame=self._label_form.settings().frame)
        self.start(job, lambda uses: self._keep(rows=label_rows(uses)))

    def _prepare(self, job: Any) -> None:
        source, edited = (
            self._anatomy_source,
            any(r["basis"] == "given" for r in self._choices().get("rows") or []),
        )

        def present(study: Study) -> None:
            for node in source if isinstance(source, list) else [source]:
                if not isinstance(node, Path) and node.GetDisplayNode():
                    node.GetDisplayNode().SetVisibility3D(False)  # The wall would hide the map.
            self.session.choose(study)
            self._chosen_for, self._used = (self.source.key, study.patient), self.source.key
            if study.heart.image() is None:
                self.parameters.SetNodeReferenceID("image", None)
            if anatomy := study.anatomy():
                self._keep(rows=label_rows(anatomy.labels) if edited else None, mirrored=anatomy.mirrored)
            _look_at(study)

        self.start(job, present)

    def _show(self, name: str, role: str | None) -> None:
        self.logic.show(self.study, name, role=role, polar=False)

    def _outline(self, visible: bool) -> None:
        set_outline(self.study, visible)
        if visible:
            layouts.use(arrangements.SLICES)
            layouts.centre_slices(self.study)


def _look_at(study: Study) -> None:
    layouts.look_from(study, "AP")
    layouts.centre_slices(study)


def _picture(study: Study) -> Any:
    with tempfile.TemporaryDirectory(prefix="epmapping-") as folder:
        path = Path(folder) / "check.png"
        save_figure(check.check_picture(study, columns=2), path, dpi=_PICTURE_DPI)
        return qt.QPixmap(str(path))
