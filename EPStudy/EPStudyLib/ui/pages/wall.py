"""Thinning, channels and scar from the image."""

from EPStudyLib.geometry.wall.settings import WallSettings
from EPStudyLib.logic import StudyLogic, WallLogic
from EPStudyLib.logic.wall_results import CANDIDATES, channels_mm, distance_table, wall_facts
from EPStudyLib.logic.walls import WALL
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import Study
from EPStudyLib.ui import offers
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.sources import SEGMENTATION, VOLUME
from EPStudyLib.ui.tissues import Tissues
from EPStudyLib.ui.toolkit import Box


class WallPage(Page):
    def setup(self) -> None:
        box, self.logic = self.box, WallLogic(self.scene)
        box.main("apply", "Measure the wall", self._apply, self._why_not)
        box.text("result", lambda: wall_facts(self.study) if self._is_measured else "")
        box.text("", lambda: CANDIDATES if self._is_measured and channels_mm(self.study) else "", "italic")
        box.choice(
            "outline",
            "Outline",
            lambda: ({"": "None"} | offers.regions(self.study), self.study.value(schema.OUTLINED)),
            lambda name: StudyLogic(self.scene).set_outline(self.study, name),
            tip="Draw a region's outline over the map on show, and on its bull's-eye",
        )
        self.distances = box.table("distance")
        self.settings = box.fold("Settings").form(WallSettings, {"near": offers.structures})
        self._add_scar_inputs(box.fold("Scar from another image"))

    def _add_scar_inputs(self, box: Box) -> None:
        box.button("scar", "Find the scar", self._add_scar, why_not=self._why_no_scar)
        self.image = box.source("image", "Late enhancement", [VOLUME])
        self.second = box.source(
            "second",
            "Its segmentation",
            [SEGMENTATION],
            otherwise="That of the heart",
            tip="The image's own segmentation, or one with a scar label",
        )
        box.row().yes_or_no(
            "mirrored",
            "Second image mirrored",
            self._mirrored,
            lambda answer: self.set_value("second.mirrored", {self.second.key: answer}),
            when=lambda: self.second.value,
        )
        self.tissues = Tissues(box.fold(Tissues.TITLE), lambda: self.second.value, lambda: self.second.key)
        box.button(
            "remove",
            "Remove the scar",
            lambda: self.logic.remove_scar(self.study),
            when=lambda: self.study.heart.find(schema.SCAR),
        )

    def refresh(self, study: Study | None) -> None:
        self.distances.show(table := distance_table(study) if study and self._is_measured else {})
        self.ui.distanceTable.visible = bool(table)

    @property
    def _is_measured(self) -> bool:
        return WALL in self.study.findings()

    def _mirrored(self) -> bool | None:
        """The answer lapses with another segmentation."""
        return self.value("second.mirrored", {}).get(self.second.key)

    def _why_not(self) -> str:
        self.settings.settings()
        return "" if self._is_measured else "Fuse an LV map with a segmentation of its wall."

    def _why_no_scar(self) -> str:
        if self.study.anatomy() is None:
            return "The study has no segmentation yet."
        return "" if self.image.value or self.second.value else "Choose an image or a segmentation."

    def _apply(self) -> None:
        self.logic.set_settings(self.study, self.settings.settings())

    def _add_scar(self) -> None:
        sources, labels = (self.image.value, self.second.value), self.tissues.labels()
        self.start(self.logic.add_scar(self.study, *sources, labels=labels, mirrored=self._mirrored()))
