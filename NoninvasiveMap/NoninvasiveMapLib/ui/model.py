"""Prepare a heart model, drag its electrodes, and pace it by clicking."""

from pathlib import Path
from typing import Any

import qt

from EPStudyLib.io.staging import staged_folder, unused_name
from EPStudyLib.records import Floats
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import Study
from EPStudyLib.ui.dialogs import ensure_packages
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.sources import POINT_LIST, SEGMENTATION
from EPStudyLib.ui.tissues import Tissues
from EPStudyLib.ui.widgets import text_label
from NoninvasiveMapLib.logic import ModelLogic
from NoninvasiveMapLib.model.heart_model import ModelSettings
from NoninvasiveMapLib.model.mesh_files import is_tetrahedral
from NoninvasiveMapLib.model.meshing import MeshSettings
from NoninvasiveMapLib.scene import model
from NoninvasiveMapLib.scene.model_report import model_facts
from NoninvasiveMapLib.ui.inputs import GeometryFileSettings
from NoninvasiveMapLib.ui.showing import draw_leads

_CLICK_TO_PACE = f"Click the heart in the 3D view to pace it. {model.PACED.note}"
_HIDE_TO_PACE = "Hide the torso to pace the heart by clicking."


class ModelPage(Page):
    packages = ("numba",)

    def setup(self) -> None:
        box, self.logic = self.box, ModelLogic(self.scene)
        box.main("prepare", "Prepare the model", self._prepare, self._why_not)
        self.heart = box.source(
            "heart",
            "Anatomy",
            [SEGMENTATION],
            otherwise=self._own_heart,
            tip="A segmentation or a tetrahedral mesh",
        )
        self.electrodes = box.source(
            "electrodes",
            "Electrodes",
            [POINT_LIST],
            otherwise=lambda: (
                "This study's" if self._modelled and not self.heart.value else "Placed automatically"
            ),
        )
        settings = box.fold("Settings")
        self.settings, self.mesh = settings.form(ModelSettings), settings.form(MeshSettings)
        self.files = settings.form(GeometryFileSettings)
        self.tissues = Tissues(settings.fold(Tissues.TITLE), lambda: self.heart.value, lambda: self.heart.key)
        pacing = box.group().shown_if(lambda: self._modelled)
        pacing.text("model", lambda: model_facts(self.study) if self._modelled else "")
        pacing.check(
            "torso",
            "Show the torso and drag the electrodes",
            lambda: self._modelled and model.torso_visible(self.study),
            lambda on: model.set_torso_visible(self.study, on),
        )
        row = pacing.row()
        row.button("follow", "Update the model", lambda: self.start(self.logic.follow_electrodes(self.study)))
        row.button("reset", "Undo the drag", lambda: self.logic.reset_electrodes(self.study))
        pacing.button("opencarp", "Export for openCARP...", self._export, tip="With fibres and scar tags")
        self._written = pacing.add("writtenLabel", text_label())
        pacing.text("pace", lambda: _HIDE_TO_PACE if self.ui.torsoBox.checked else _CLICK_TO_PACE, "italic")
        pacing.add("leadsLabel", qt.QLabel())
        self.on_pick(self._pace)

    def refresh(self, study: Study | None) -> None:
        paced = study.recording(model.PACED_ECG) if study else None
        self.ui.leadsLabel.visible = paced is not None
        if paced is not None:
            draw_leads(self.ui.leadsLabel, paced.samples_mv)

    def _own_heart(self) -> str:
        study = self.session.study
        return "This study's" if study and study.find(schema.ANATOMY) else "A built-in synthetic heart"

    @property
    def _modelled(self) -> Study | None:
        study = self.session.study
        return study if study and study.find(model.MODEL) else None

    def _why_not(self) -> str:
        self.mesh.settings()
        self.settings.settings()
        return ""

    def _prepare(self) -> None:
        study, electrodes = self.session.study, self.electrodes.value
        heart = self.heart.value or (study if study and study.find(schema.ANATOMY) else None)
        files, mesh = self.files.settings(), self.mesh.settings()
        if self._needs_gmsh(heart, mesh):
            ensure_packages(["gmsh"])

        def show(study: Study) -> None:
            study.set_settings(files)
            self.present(study, heart)
            self.heart.clear()
            self.electrodes.clear()

        options: dict[str, Any] = {
            "mesh": mesh,
            "settings": self.settings.settings(),
            "labels": self.tissues.labels(),
            "mirrored": files.is_mirrored,
        }
        self.start(self.logic.prepare(heart, electrodes, frame=files.frame, **options), show)

    def _export(self) -> None:
        if parent := qt.QFileDialog.getExistingDirectory(
            self.widget, "Choose where to put the mesh's folder"
        ):
            target, self._written.text = unused_name(Path(parent), "EPMapping-opencarp"), ""
            with staged_folder(target) as folder:
                self.logic.write_opencarp(self.study, folder)
            self._written.text = f"Written to {target}"

    def _needs_gmsh(self, heart: Any, mesh: MeshSettings) -> bool:
        if isinstance(heart, Study) and heart.find(model.MODEL):
            return mesh != heart.settings(MeshSettings)
        return not (isinstance(heart, Path) and is_tetrahedral(heart) and heart.suffix.lower() != ".msh")

    def _pace(self, position_mm: Floats) -> None:
        study = self._modelled
        if study is not None and not model.torso_visible(study):
            self.start(
                self.logic.follow_electrodes(study),
                lambda _: self.start(self.logic.pacing(study, position_mm)),
            )
