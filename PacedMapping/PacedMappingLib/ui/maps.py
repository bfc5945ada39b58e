"""Choose the three maps, and read the candidates."""

from functools import partial

from EPStudyLib.ui import arrangements, layouts
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.toolkit import as_lines
from EPStudyLib.ui.widgets import combo_key
from PacedMappingLib.logic import PaceLogic
from PacedMappingLib.scene import keys
from PacedMappingLib.scene.maps import why_no_maps
from PacedMappingLib.scene.report import CAVEAT, candidate_facts
from PacedMappingLib.ui.views import arrangement, show_three


class MapsPage(Page):
    def setup(self) -> None:
        box, self.logic = self.box, PaceLogic(self.scene)
        box.main(
            "three", "Show side by side", lambda: show_three(self.study), lambda: why_no_maps(self.study)
        )
        views = box.group(when=lambda: not why_no_maps(self.study))
        views.choice("surface", "Surface", self._offer_surfaces, lambda _: self._arrange())
        self._boxes = [
            views.choice(side.lower(), side, partial(self._offer_maps, place), lambda _: self._arrange())
            for place, side in enumerate(("Left", "Middle", "Right"))
        ]
        views.button("single", "Show one map", self._show_single)
        box.text("candidates", self._candidates)

    def _offer_surfaces(self) -> tuple[dict[str, str], str]:
        return ({}, "") if why_no_maps(self.study) else (self.study.layers(), arrangement(self.study)[0])

    def _offer_maps(self, place: int) -> tuple[dict[str, str], str]:
        if why_no_maps(study := self.study):
            return {}, ""
        role, names = arrangement(study)
        return {"": "None"} | {name: study.quantity(name).title for name in study.map_names(role)}, names[
            place
        ]

    def _candidates(self) -> str:
        return "" if why_no_maps(self.study) else f"{as_lines(candidate_facts(self.study))}\n\n{CAVEAT}"

    def _arrange(self) -> None:
        self.study.set_value(
            keys.ARRANGED, [combo_key(self.ui.surfaceBox), list(map(combo_key, self._boxes))]
        )
        show_three(self.study)

    def _show_single(self) -> None:
        self.logic.show_single(self.study)
        layouts.use(arrangements.WORKSTATION)
