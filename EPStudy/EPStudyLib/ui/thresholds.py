"""Regions that are ticked in a list, to which thresholds on any map can be added."""

import re
from collections.abc import Callable
from functools import partial

from EPStudyLib.records import Quantity
from EPStudyLib.ui import offers
from EPStudyLib.ui.toolkit import Box
from EPStudyLib.ui.widgets import combo_key

_SIDES = {"<": "below", ">": "above"}
_THRESHOLD = re.compile(r"\s*(\w+)\s*([<>])\s*([-+.\de]+)\s*")


class Thresholds:
    """`ticked` gives, and `on_tick` gets, items such as "thinned" and "bipolar_mv<0.5&thinned"."""

    def __init__(
        self, box: Box, label: str, ticked: Callable[[], list[str]], on_tick: Callable[[list[str]], None]
    ) -> None:
        page = self._page = box.page
        self._ticked, self._on_tick = ticked, on_tick
        self.list = box.checks("where", label, self._offer, on_tick)
        adding = box.fold("Add a threshold", when=self._graded)
        adding.choice(
            "thresholdMap",
            "Of",
            lambda: ({n: own.title for n, own in self._graded().items()}, page.value("threshold.map")),
            partial(page.set_value, "threshold.map"),
        )
        row = adding.row()
        row.choice(
            "side",
            "",
            lambda: (_SIDES, page.value("threshold.side")),
            partial(page.set_value, "threshold.side"),
        )
        row.number(
            "threshold",
            "",
            lambda: page.value("threshold", 0.5),
            partial(page.set_value, "threshold"),
            unit="",
            limits=(-9999, 9999),
            decimals=2,
        )
        row.button("or", "Add", self._add)
        row.button("and", "Narrow", self._narrow, when=ticked, tip="Apply it within the region ticked last")

    def _quantities(self) -> dict[str, Quantity]:
        return offers.quantities(*self._page.study.of_same_patient(), self._page.study)

    def _graded(self) -> dict[str, Quantity]:
        return {
            name: own for name, own in self._quantities().items() if own.scale not in ("yes_no", "segments")
        }

    def _offer(self) -> tuple[dict[str, str], list[str]]:
        texts, known = offers.regions(*self._page.study.of_same_patient()), self._quantities()
        own = [item for item in self._ticked() if item not in texts]
        words = {item: " and ".join(_worded(part, known) for part in item.split("&")) for item in own}
        return words | texts, self._ticked()

    def _item(self) -> str:
        ui = self._page.ui
        return f"{combo_key(ui.thresholdMapBox)}{combo_key(ui.sideBox)}{ui.thresholdBox.value:g}"

    def _add(self) -> None:
        self._on_tick([*self._ticked(), self._item()])

    def _narrow(self) -> None:
        *others, last = self._ticked()
        self._on_tick([*others, f"{last}&{self._item()}"])


def _worded(part: str, known: dict[str, Quantity]) -> str:
    if (found := _THRESHOLD.fullmatch(part)) and (quantity := known.get(found[1])):
        return f"{quantity.label} {_SIDES[found[2]]} {found[3]} {quantity.unit}".strip()
    return known[part].label if part in known else part
