"""Draw, name and measure regions and distances."""

from functools import partial

import qt

from EPStudyLib.errors import InputError
from EPStudyLib.logic import lesions, regions, remap
from EPStudyLib.logic.region_results import distance_table, main_table
from EPStudyLib.scene.composition.polar_nodes import update_lines
from EPStudyLib.scene.display.appearance import shown
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.nodes import read_curve, read_markups
from EPStudyLib.scene.study import MAP, Study
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.placing import Placer
from EPStudyLib.ui.thresholds import Thresholds
from EPStudyLib.ui.widgets import combo_key

_HEADINGS = {
    "name": "Region",
    "area_cm2": "cm²",
    "mapped_percent": "Mapped\n%",
    "point_count": "Points",
    "low_voltage_percent": "Low\nmV %",
    "ablated_percent": "Ablated\n%",
}


class RegionsPage(Page):
    def setup(self) -> None:
        box = self.box
        box.main("add", "Add the region", self._add, self._why_not)
        box.add("nameEdit", qt.QLineEdit(), "Name", tip="Using a name again replaces that region")
        tip = "Click round the region on the map. A right click ends the curve"
        self.curve = Placer(box, "curve", "Closed curve", "vtkMRMLMarkupsClosedCurveNode", tip)
        self.where = Thresholds(box, "Or within all", self._terms, partial(self.set_value, "region.terms"))
        self.table = box.table("region")
        self.subtracted = box.checks(
            "subtracted",
            "Subtract",
            self._offer_subtracted,
            self._subtract,
            tip="Veins, appendage and valve count neither in the body nor in any other region",
        )
        row = box.row("Remove")
        row.choice("chosen", "", self._offer_names, partial(self.set_value, "region.chosen"))
        row.button("remove", "Remove", self._remove, when=lambda: self._offer_names()[0])
        fold = box.fold("Distance along the surface")
        self.line = Placer(fold, "line", "Two places", "vtkMRMLMarkupsLineNode")
        fold.button("distance", "Measure", self._measure, when=lambda: self.study.find(MAP))
        fold.text("distance", self._distances)

    def refresh(self, study: Study | None) -> None:
        table = main_table(study) if study and study.find(MAP) and self._is_shown(study) else {}
        self.table.show({heading: table[name] for name, heading in _HEADINGS.items() if name in table})
        self.ui.regionTable.visible = bool(table)

    def _is_shown(self, study: Study) -> bool:
        return regions.REGIONS in study.findings() and not study.withheld(regions.REGIONS)

    def _why_not(self) -> str:
        return "" if self.study.find(MAP) else "Regions are drawn on a catheter map."

    def _terms(self) -> list[str]:
        return self.value("region.terms", [])

    def _distances(self) -> dict[str, str]:
        table = distance_table(self.study) if self._is_shown(self.study) else {}
        rows = zip(*table.values(), strict=True)
        return {name: f"{along:.1f} mm; straight, {straight:.1f} mm" for name, along, straight in rows}

    def _offer_subtracted(self) -> tuple[dict[str, str], list[str]]:
        defined = self.study.edits().regions
        return {name: name for name in defined}, [name for name, own in defined.items() if own.subtracted]

    def _offer_names(self) -> tuple[dict[str, str], str]:
        edits = self.study.edits()
        return {name: name for name in (*edits.regions, *edits.distances)}, self.value("region.chosen")

    def _name(self, stem: str) -> str:
        taken = self._offer_names()[0]
        free = (f"{stem} {n}" for n in range(1, len(taken) + 2) if f"{stem} {n}" not in taken)
        return self.ui.nameEdit.text.strip() or next(free)

    def _add(self) -> None:
        if bool(self.curve.count) == bool(self._terms()):
            raise InputError("A region is either drawn or ticked.", remedy="Give one of the two.")
        shape = read_curve(self.curve.node) if self.curve.count else "&".join(self._terms())
        regions.define(self.study, self._name("Region"), shape)
        self.curve.clear()
        self.set_value("region.terms", [])
        self.ui.nameEdit.text = ""

    def _subtract(self, ticked: list[str]) -> None:
        for name in set(ticked) ^ set(self._offer_subtracted()[1]):
            regions.subtract(self.study, [name], name in ticked)

    def _remove(self) -> None:
        regions.remove(self.study, combo_key(self.ui.chosenBox))

    def _measure(self) -> None:
        if self.line.count < 2:
            raise InputError("A distance needs two places.", remedy="Click the place button, then the map.")
        regions.add_distance(self.study, self._name("Distance"), read_markups(self.line.node).positions_mm)
        self.line.clear()
        self.ui.nameEdit.text = ""


def follow_lines(study: Study) -> None:
    """Keep the outlines and gaps in 3D up to date, whichever module made the edit or took it back."""
    on_show = shown(study)
    if on_show and study.findings().keys() & {regions.REGIONS, lesions.NAME, remap.NAME}:
        inputs = (study.node.GetParameter(schema.REVISIONS), on_show)
        study.cached("lines drawn", inputs, lambda: update_lines(study, *on_show))
