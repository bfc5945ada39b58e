"""A slider for each measure by which points are filtered, with the count that it leaves out."""

from functools import partial

import numpy as np

from EPStudyLib.logic import filtering
from EPStudyLib.records import Columns
from EPStudyLib.records.filters import MEASURES, Limits, beyond
from EPStudyLib.scene.store import schema
from EPStudyLib.ui.toolkit import Box


class FilterBox:
    """Counts follow a handle while it is dragged, and the maps once it is let go."""

    def __init__(self, box: Box) -> None:
        self._page = page = box.page
        self._measures: Columns = {}
        page.bind(lambda: filtering.measures(page.study), self._keep)
        box.text("kept", self._total, "bold")
        for name, measure in MEASURES.items():
            box.text(name, partial(self._words, name))
            offer = partial(self._offer, name)
            slider = box.group().shown_if(offer).span(name, "", offer, partial(self._apply, name))
            slider.tracking = False
            slider.connect("minimumValueIsChanging(double)", partial(self._count, name, 0))
            slider.connect("maximumValueIsChanging(double)", partial(self._count, name, 1))
            slider.toolTip = f"Keep the points whose {measure.label.lower()} lies between the handles."
        row = box.row()
        row.button("measure", "Measure noise and cycle", self._measure, when=self._lacks_measures)
        row.button("unfilter", "Remove filters", self._remove, when=lambda: page.study.edits().filters)

    def _keep(self, measures: Columns | None) -> None:
        self._measures = measures or {}

    def _offer(self, name: str) -> tuple[float, float, float, float, str] | None:
        values = self._measures.get(name)
        if values is None or np.isnan(values).all():
            return None
        low, high = self._page.study.edits().filters.get(name, (None, None))
        known = [np.nanmin(values), np.nanmax(values), *(end for end in (low, high) if end is not None)]
        # In the slider's own steps, so that its ends leave no point out.
        per_unit = 1000 if np.ptp(known) < 0.49 else 100 if np.ptp(known) < 49 else 1
        least, most = np.floor(per_unit * min(known)) / per_unit, np.ceil(per_unit * max(known)) / per_unit
        return least, least if low is None else low, most if high is None else high, most, MEASURES[name].unit

    def _limits(self, name: str, low: float, high: float) -> Limits:
        """A handle beyond every value leaves that end open."""
        values = self._measures[name]
        return low if low > np.nanmin(values) else None, high if high < np.nanmax(values) else None

    def _words(self, name: str, limits: Limits | None = None) -> str:
        values, label = self._measures.get(name), MEASURES[name].label
        if values is None or np.isnan(values).all():
            return f"{label}: {'not measured yet' if values is None else 'this map has none'}"
        limits = limits or self._page.study.edits().filters.get(name, (None, None))
        text = f"{label}: {np.sum(beyond(values, limits))} left out"
        return f"{text}, {unknown} unknown and kept" if (unknown := np.isnan(values).sum()) else text

    def _total(self) -> str:
        study = self._page.study
        return (
            f"The filters keep {len(study.points()) - len(study.filtered())} of {len(study.points())} points."
        )

    def _count(self, name: str, handle: int, value: float) -> None:
        if self._page.session.study and (offered := self._offer(name)):
            ends = [*offered[1:3]]
            ends[handle] = value
            getattr(self._page.ui, f"{name}Label").text = self._words(name, self._limits(name, *ends))

    def _apply(self, name: str, low: float, high: float) -> None:
        filtering.filter_points(self._page.study, {name: self._limits(name, low, high)}).run()

    def _lacks_measures(self) -> bool:
        study = self._page.study
        return bool(study.find(schema.SIGNALS)) and MEASURES.keys() > self._measures.keys()

    def _measure(self) -> None:
        self._page.start(filtering.measure(self._page.study))

    def _remove(self) -> None:
        filtering.filter_points(self._page.study, dict.fromkeys(MEASURES)).run()
