"""Thinning, channels and scar from the image."""

from EPStudyLib.geometry.wall.settings import WallSettings
from EPStudyLib.io.anatomy import parse_labels
from EPStudyLib.logic import StudyLogic, WallLogic
from EPStudyLib.logic.wall_results import CANDIDATES, channels_mm, distance_table, wall_facts
from EPStudyLib.logic.walls import WALL
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import Study
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.sources import Source
from EPStudyLib.ui.widgets import YES_OR_NO, RowTable, combo_key, fill_combo, fill_yes_or_no


class WallPage(Page):
    ui_file = "EPStudyWall.ui"

    def setup(self) -> None:
        ui, self.logic = self.ui, WallLogic(self.scene)
        self.settings = self.form(ui.wallForm, WallSettings)
        self.image = Source(self, "image", "Open a late-enhancement image", ["vtkMRMLScalarVolumeNode"])
        self.second = Source(self, "second", "Open a segmentation", ["vtkMRMLSegmentationNode"])
        self.distances = RowTable(ui.distanceTable, lambda row: None)
        self.gate(ui.applyButton, ui.applyReason, self._why_not)
        self.gate(ui.scarButton, ui.scarReason, self._why_no_scar)
        self.on(
            ui.applyButton, "clicked()", lambda: self.logic.set_settings(self.study, self.settings.settings())
        )
        self.on(ui.scarButton, "clicked()", self._add_scar)
        self.on(ui.removeButton, "clicked()", lambda: self.logic.remove_scar(self.study))
        self.on(ui.mirroredBox, "activated(int)", self._mirror)
        self.on(ui.outlineBox, "activated(int)", self._outline)

    def refresh(self, study: Study | None) -> None:
        ui, lines = self.ui, []
        if study and WALL in study.findings():
            lines = [f"{name}: {text}" for name, text in wall_facts(study).items()]
            lines += [CANDIDATES] if channels_mm(study) else []
        ui.resultLabel.text = "\n".join(lines)
        self.image.show("None")
        self.second.show("None: the image lies on the heart's own segmentation")
        fill_yes_or_no(ui.mirroredBox, self._mirrored)
        ui.mirroredBox.enabled = self.second.value is not None
        ui.removeButton.enabled = bool(study and study.heart.find(schema.SCAR))
        maps = [study.quantity(n) for role in study.layers() for n in study.map_names(role)] if study else []
        regions = {own.name: f"Outline: {own.label}" for own in maps if own.scale == "yes_no"}
        fill_combo(ui.outlineBox, {"": "No outline"} | regions, study.value(schema.OUTLINED) if study else "")
        self.distances.show(table := distance_table(study) if study and lines else {})
        ui.distanceTable.visible = bool(table)

    @property
    def _mirrored(self) -> bool | None:
        """The answer lapses with another segmentation."""
        return self.value("second.mirrored", {}).get(self.second.key)

    def _mirror(self, index: int) -> None:
        self.set_value("second.mirrored", {self.second.key: list(YES_OR_NO)[index]})

    def _why_not(self) -> str:
        self.settings.settings()
        return "" if WALL in self.study.findings() else "Fuse an LV map with a segmentation of its wall."

    def _why_no_scar(self) -> str:
        if self.study.anatomy() is None:
            return "The study has no segmentation yet."
        return "" if self.image.value or self.second.value else "Choose an image or a segmentation."

    def _add_scar(self) -> None:
        labels = parse_labels(text) if (text := self.ui.labelsEdit.text.strip()) else None
        self.start(
            self.logic.add_scar(
                self.study, self.image.value, self.second.value, labels=labels, mirrored=self._mirrored
            )
        )

    def _outline(self, _: int) -> None:
        StudyLogic(self.scene).set_outline(self.study, combo_key(self.ui.outlineBox))
