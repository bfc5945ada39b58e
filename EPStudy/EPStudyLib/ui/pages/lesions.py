"""The ablation sites: their table, their colours and the gaps between them."""

from dataclasses import replace

import numpy as np

from EPStudyLib.geometry.lesion_lines import LesionSettings
from EPStudyLib.logic import lesions
from EPStudyLib.logic.lesion_results import MAIN_VALUES, lesion_facts, lesion_quantity
from EPStudyLib.records import Columns
from EPStudyLib.scene.display.markers import mark
from EPStudyLib.scene.study import Study
from EPStudyLib.ui.page import Page


class LesionsPage(Page):
    def setup(self) -> None:
        box = self.box
        box.main("apply", "Judge the lesions", self._apply, lambda: lesions.why_not(self.study))
        box.text("result", lambda: lesion_facts(self.study) if self._is_judged(self.study) else "")
        box.choice("colour", "Colour by", self._offer_colours, self._colour, when=self._has_sites)
        self.gaps = box.table("gap", lambda row: self._mark(lesions.gap_table(self.study), row))
        self.sites = box.fold("All sites").table(
            "site", lambda row: self._mark(lesions.lesion_table(self.study), row)
        )
        box.text("channels", self._channels)
        self.settings = box.fold("Settings").form(LesionSettings, {"lesion_colour": None})

    def refresh(self, study: Study | None) -> None:
        gaps: Columns = {}
        sites: Columns = {}
        if study and self._is_judged(study):
            found, table = lesions.gap_table(study), lesions.lesion_table(study)
            gaps = {"From site": found["from_site"], "To site": found["to_site"], "Gap (mm)": found["gap_mm"]}
            sites = {"Site": table["id"], "On this\nmap": np.where(table["on_this_map"], "yes", "no")}
            sites |= {own.title.replace(" ", "\n"): table[n] for n, own in MAIN_VALUES.items() if n in table}
        self.gaps.show(gaps)
        self.sites.show(sites)
        self.ui.gapTable.visible = bool(len(gaps.get("Gap (mm)", ())))

    def _has_sites(self) -> bool:
        return not lesions.why_not(self.study)

    def _is_judged(self, study: Study) -> bool:
        return lesions.NAME in study.findings() and not (
            study.withheld(lesions.NAME) or lesions.why_not(study)
        )

    def _channels(self) -> dict[str, str]:
        table = lesions.channel_table(self.study) if self._is_judged(self.study) else {}
        rows = zip(*table.values(), strict=True)
        return {f"Candidate channel {number}": f"{share:.0f} % ablated" for number, share in rows}

    def _offer_colours(self) -> tuple[dict[str, str], str]:
        titles = {name: lesion_quantity(name).title for name in lesions.lesion_values(self.study)}
        return {"": "Nothing"} | titles, self.study.settings(LesionSettings).lesion_colour

    def _apply(self) -> None:
        lesions.judge(self.study, self.settings.settings())

    def _colour(self, name: str) -> None:
        lesions.judge(self.study, replace(self.settings.settings(), lesion_colour=name))

    def _mark(self, table: Columns, row: int) -> None:
        mark(self.study, np.array([table[f"{axis}_mm"][row] for axis in "xyz"]))
