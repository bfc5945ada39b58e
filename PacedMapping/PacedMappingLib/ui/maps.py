"""Choose the three maps, and read the candidates."""

from EPStudyLib.scene.study import Study
from EPStudyLib.ui import arrangements, layouts
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.widgets import combo_key, fill_combo
from PacedMappingLib.logic import PaceLogic
from PacedMappingLib.scene import keys
from PacedMappingLib.scene.maps import why_no_maps
from PacedMappingLib.scene.report import CAVEAT, candidate_facts
from PacedMappingLib.ui.views import arrangement, show_three


class MapsPage(Page):
    ui_file = "PacedMappingMaps.ui"

    def setup(self) -> None:
        ui, self.logic = self.ui, PaceLogic(self.scene)
        self._boxes = (ui.leftBox, ui.middleBox, ui.rightBox)
        for box in (ui.surfaceBox, *self._boxes):
            self.on(box, "activated(int)", lambda _: self._arrange())
        self.on(ui.threeButton, "clicked()", lambda: show_three(self.study))
        self.on(ui.singleButton, "clicked()", self._show_single)
        self.gate(ui.viewsGroup, ui.mapsReason, lambda: why_no_maps(self.study))

    def refresh(self, study: Study | None) -> None:
        ui = self.ui
        if study is None or why_no_maps(study):
            for box in (ui.surfaceBox, *self._boxes):
                box.clear()
            ui.candidatesLabel.text = ""
            return
        role, names = arrangement(study)
        fill_combo(ui.surfaceBox, study.layers(), role)
        titles = {name: study.quantity(name).title for name in study.map_names(role)}
        for box, name in zip(self._boxes, names, strict=True):
            fill_combo(box, {"": "None"} | titles, name)
        lines = [f"{name}: {text}" for name, text in candidate_facts(study).items()]
        ui.candidatesLabel.text = "\n\n".join([*lines, CAVEAT])

    def _arrange(self) -> None:
        self.study.set_value(
            keys.ARRANGED, [combo_key(self.ui.surfaceBox), list(map(combo_key, self._boxes))]
        )
        show_three(self.study)

    def _show_single(self) -> None:
        self.logic.show_single(self.study)
        layouts.use(arrangements.REVIEW)
