"""Fuse the map with a segmentation, and check the segments."""

import tempfile
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import qt

from EPStudyLib.figures.canvas import save_figure
from EPStudyLib.figures.label_uses import label_rows
from EPStudyLib.geometry.registration import FusionSettings
from EPStudyLib.jobs import Job
from EPStudyLib.logic import StudyLogic, has_own_heart
from EPStudyLib.logic.fusing import Guide
from EPStudyLib.notices import Notice
from EPStudyLib.records.chamber import CHAMBER_TITLES
from EPStudyLib.records.findings import ON_CT
from EPStudyLib.records.quantity import AHA_SEGMENT, FUSION_RESIDUAL
from EPStudyLib.scene.display import check, set_visible
from EPStudyLib.scene.display.markers import set_outline
from EPStudyLib.scene.results.remarks import chamber_sentence, fit_sentence
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.nodes import models_beside
from EPStudyLib.scene.store.schema import ANATOMY
from EPStudyLib.scene.study import MAP, Study
from EPStudyLib.settings import Settings, setting
from EPStudyLib.ui import arrangements, layouts
from EPStudyLib.ui.guiding import Guiding
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.sources import MODEL, SEGMENTATION, VOLUME
from EPStudyLib.ui.tissues import Tissues
from EPStudyLib.ui.toolkit import Box

_CHAMBERS = {"": "Recognise it"} | {key: title.capitalize() for key, title in CHAMBER_TITLES.items()}
_PICTURE_DPI = 66  # The square of four cuts then fits the panel.


@dataclass(frozen=True, kw_only=True)
class _FileSettings(Settings):
    frame: str = setting("lps", "Frame", "For surface files that state none.", choices=("lps", "ras"))


class FusePage(Page):
    def setup(self) -> None:
        box, self.logic = self.box, StudyLogic(self.scene)
        self._chosen_for = ("", "")  # The keys of a segmentation and of its patient.
        self._used = ""
        box.main("fuse", "Fuse", self.fuse, self._why_not)
        box.text("fit", lambda: fit_sentence(self.study))
        self.source = box.source(
            "segmentation",
            "Segmentation",
            [SEGMENTATION, MODEL],
            folders=True,
            tip="A segmentation, or one of a folder of models that are named after their tissues.",
        )
        box.text("segmentation", self._about_source, "italic")
        self._add_fit(box)
        self.guiding = Guiding(box)
        self._add_segments(box.fold("Check the segments", when=lambda: self._has_segments_or_heart))
        tissues = box.fold(Tissues.TITLE)
        self.tissues = Tissues(
            tissues, lambda: self._anatomy_source, self._subject, self._frame, self._rows_of_study
        )
        tissues.button("tissues", "Apply the tissues", self._relabel, why_not=self._why_not_relabel)
        settings = box.fold("Settings")
        self._form, self._files = settings.form(FusionSettings), settings.form(_FileSettings)
        settings.button(
            "heart", "New study from the CT alone", self.load_heart, when=lambda: self.source.value
        )

    def _add_fit(self, box: Box) -> None:
        box.choice(
            "chamber",
            "Chamber",
            self._offer_chambers,
            self._choose_chamber,
            when=lambda: self.study.export,
            tip="What the map is of",
        )
        box.text("chamber", lambda: chamber_sentence(self.study) if self.study.export else "")
        box.group().shown_if(self._misfits).check(
            "accept",
            "Accept the fit",
            lambda: any(own.accepted for own in self._misfits()),
            lambda on: self.logic.accept_fusion(self.study, on),
            tip="Carry the map onto the CT although its fit seems wrong",
        )
        row = box.row(when=lambda: "fusion" in self.study.findings())
        row.button(
            "residual",
            "Show the distances",
            partial(self._show, FUSION_RESIDUAL.name, MAP),
            when=lambda: not self.study.withheld(ON_CT),
            tip="Colour the map by its distance from the CT's wall",
        )
        # It stays on offer for a refused fit, which is judged by it.
        row.check("outline", "Outline on the slices", lambda: self.study.find(schema.OUTLINE), self._outline)

    def _add_segments(self, box: Box) -> None:
        box.add("pictureLabel", qt.QLabel()).setAlignment(qt.Qt.AlignCenter)
        box.node(
            "image",
            "Image",
            [VOLUME],
            when=lambda: self.study.find(ANATOMY),
            tip="The CT or MR to show under the labels.",
        )
        self.on(
            self.ui.imageBox, "nodeActivated(vtkMRMLNode*)", lambda n: self.logic.set_image(self.study, n)
        )
        box.yes_or_no(
            "mirrored",
            "Mirrored",
            lambda: anatomy.mirrored if (anatomy := self.study.anatomy()) else None,
            self._mirror,
            when=lambda: has_own_heart(self.study),
            tip="Whether the image is a mirror of the patient. Segments and fusion are found again.",
        )
        box.text("handedness", lambda: check.handedness(self.study) if self.study.find(ANATOMY) else "")
        marks = box.group(when=lambda: self._landmarks)
        row = marks.row("Landmarks")
        row.check(
            "landmarks",
            "Show",
            lambda: self._landmarks and self._landmarks.GetDisplayVisibility(),
            lambda on: set_visible(self._landmarks, on),
        )
        row.unlock(schema.LANDMARKS, tip="Drag one in any view. The segments and tables follow.")
        row.button("reset", "Reset", lambda: self.logic.reset_landmarks(self.study))
        marks.button("segments", "Show the segments", partial(self._show, AHA_SEGMENT.name, None))

    def update(self) -> None:
        """One patient's CT must not be offered, or named, for the next."""
        (key, patient), study = self._chosen_for, self.session.study
        if key == self.source.key and key and patient and study and study.patient.node.GetID() != patient:
            self.source.clear()
        self._chosen_for = self.source.key, study.patient.node.GetID() if study else ""
        super().update()

    def refresh(self, study: Study | None) -> None:
        label = self.ui.pictureLabel
        label.clear()  # Should the drawing fail, no earlier picture must stand in for it.
        if study and label.visible and check.has_segments(study) and find_spec("matplotlib"):
            label.setPixmap(study.cached("check", check.picture_key(study), partial(_picture, study)))

    # What is on show

    @property
    def _landmarks(self) -> Any:
        return self.study.find(schema.LANDMARKS)

    @property
    def _has_segments_or_heart(self) -> bool:
        return bool(self._landmarks or self.study.find(ANATOMY))

    def _about_source(self) -> str:
        source, study, told = self._anatomy_source, self.session.study, []
        if isinstance(source, list):
            told.append("Models: " + ", ".join(model.GetName() for model in source))
        if source and study and study.find(ANATOMY) and self._used != self.source.key:
            told.append("It is not yet used for this study.")
        return "\n".join(told)

    def _offer_chambers(self) -> tuple[dict[str, str], str | None]:
        choice = self.study.chamber_choice()
        return _CHAMBERS, choice.chamber if choice.basis == "given" else ""

    def _misfits(self) -> list[Notice]:
        return [own for own in self.study.notices("fusion") if own.can_be_overruled]

    # What the user has said about the chosen segmentation

    @property
    def _anatomy_source(self) -> Any:
        chosen = self.source.value
        is_model = chosen is not None and not isinstance(chosen, Path) and chosen.IsA(MODEL)
        return models_beside(chosen) if is_model else chosen

    def _subject(self) -> str:
        """What was said lapses with another segmentation or study."""
        study = self.session.study
        return f"{self.source.key} {study.node.GetID() if study else ''}"

    def _frame(self) -> str:
        return self._files.settings().frame

    def _rows_of_study(self) -> list[dict[str, Any]]:
        anatomy = self.session.study and self.study.anatomy()
        return label_rows(anatomy.labels) if anatomy else []

    def _reading(self) -> dict[str, Any]:
        mirrored = self.value("anatomy.mirrored", {}).get(self._subject())
        return {"labels": self.tissues.labels(), "mirrored": mirrored, "frame": self._frame()}

    # Actions

    def _why_not(self) -> str:
        if self.session.study is None or self.study.find(MAP) is None:
            return "Load a catheter map first."
        if self.source.value:
            return ""
        if self.study.find(ANATOMY):
            return "To fuse the map anew, choose a segmentation."
        return "Choose a segmentation of the heart, or open its file or folder."

    def _why_not_relabel(self) -> str:
        if self.session.study is None or not has_own_heart(self.study):
            return "Tissues chosen here are used for the fusion, or for the new study."
        if not self.source.value:
            return "To change a tissue, choose the study's segmentation above."
        return "" if self.tissues.labels() else "Change a tissue in the table first."

    def fuse(self, image: Any = None) -> None:
        # Pairs stay for a new fit to the same segmentation, as with other settings.
        paired_mm = Guide.of(self.study).usable_mm if self._used == self.source.key else None
        job = self.logic.fuse(
            self.study, self._anatomy_source, self._form.settings(), paired_mm=paired_mm, **self._reading()
        )
        self._prepare(job, image)

    def load_heart(self, image: Any = None) -> None:
        self._prepare(self.logic.load_heart(self._anatomy_source, **self._reading()), image)

    def _relabel(self) -> None:
        labels = self._reading()["labels"]
        self._prepare(self.logic.relabel(self.study, self._anatomy_source, labels, frame=self._frame()))

    def _choose_chamber(self, key: Any) -> None:
        self.start(self.logic.set_chamber(self.study, key or None), self.present)

    def _mirror(self, mirrored: bool | None) -> None:
        def present(study: Study) -> None:
            self.set_value("anatomy.mirrored", {self._subject(): mirrored})
            self.present(study)

        self.start(self.logic.set_mirrored(self.study, mirrored), present)

    def _prepare(self, job: Job[Study], image: Any = None) -> None:
        source, edited = self._anatomy_source, self.tissues.labels() is not None

        def present(study: Study) -> None:
            self.present(study, *(source if isinstance(source, list) else [source]))
            self._chosen_for, self._used = (self.source.key, study.patient.node.GetID()), self.source.key
            if anatomy := study.anatomy():
                self.tissues.keep(label_rows(anatomy.labels) if edited else [])
                self.set_value("anatomy.mirrored", {self._subject(): anatomy.mirrored})
            if image is not None:
                self.logic.set_image(study, image)
            if image is not None or study.heart.image() is None:
                self.parameters.SetNodeReferenceID("image", image and image.GetID())

        self.start(job, present)

    def _show(self, name: str, role: str | None) -> None:
        self.logic.show(self.study, name, role=role, polar=False)

    def _outline(self, visible: bool) -> None:
        set_outline(self.study, visible)
        if visible:
            layouts.use(arrangements.SLICES)
            layouts.centre_slices(self.study)


def _picture(study: Study) -> Any:
    with tempfile.TemporaryDirectory(prefix="epmapping-") as folder:
        path = Path(folder) / "check.png"
        save_figure(check.check_picture(study, columns=2), path, dpi=_PICTURE_DPI)
        return qt.QPixmap(str(path))
