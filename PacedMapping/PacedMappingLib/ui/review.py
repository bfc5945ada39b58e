"""Go through the sites, least confident first, and correct them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from EPStudyLib.records import Columns, Floats
from EPStudyLib.scene.segments import nearest_point
from EPStudyLib.scene.store.schema import SELECTED
from EPStudyLib.scene.study import Study
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.widgets import RowTable, combo_key, fill_combo
from PacedMappingLib.logic import PaceLogic
from PacedMappingLib.maps.review import SiteReview, choosable_beats
from PacedMappingLib.scene import keys
from PacedMappingLib.scene.maps import why_no_maps
from PacedMappingLib.scene.report import review_listing
from PacedMappingLib.ui.views import plot_chosen

_STEP_MS = 2.0  # A sample at 500 Hz.
_LONG_STEP_MS = 10.0


class ReviewPage(Page):
    ui_file = "PacedMappingReview.ui"

    def setup(self) -> None:
        ui, logic = self.ui, PaceLogic(self.scene)
        self.logic, self.table = logic, RowTable(ui.tableHolder, self.guarded(self._choose_row))
        for key, button, action in (
            ("J", ui.nextButton, partial(self.table.step, 1)),
            ("K", ui.previousButton, partial(self.table.step, -1)),
            ("Z", ui.zoomBox, self._zoom),
            ("A", ui.acceptButton, self._accept),
            ("X", ui.rejectButton, self._reject),
            ("B", ui.beatButton, partial(self._correct, logic.choose_next_beat)),
            ("Q", ui.earlierButton, partial(self._nudge, -_STEP_MS)),
            ("W", ui.laterButton, partial(self._nudge, _STEP_MS)),
            ("U", ui.restoreButton, partial(self._correct, logic.restore)),
        ):
            self.on(button, "clicked()", action)
            self.on_key(key, button.click)
        self.on_key("Shift+Q", partial(self._nudge, -_LONG_STEP_MS))
        self.on_key("Shift+W", partial(self._nudge, _LONG_STEP_MS))
        self.on(ui.onsetBox, "valueChanged(double)", partial(self._correct, logic.move_onset))
        self.on(ui.beatBox, "activated(int)", lambda _: self._choose_beat())
        for button in (ui.nextButton, ui.previousButton, ui.zoomBox):
            self.gate(button, ui.reviewReason, lambda: why_no_maps(self.study))
        self.on_pick(self._pick)
        self.on_arrival(plot_chosen)

    def refresh(self, study: Study | None) -> None:
        ui = self.ui
        if study is None or why_no_maps(study):
            self.table.show({})
            self._show_no_site()
            return
        listing, index = review_listing(study), study.value(SELECTED)
        self.table.show(_rows(listing), None if index is None else listing["index"].tolist().index(index))
        ui.zoomBox.checked = bool(study.value(keys.ZOOMED))
        if index is None:
            self._show_no_site()
        else:
            self._show_site(self.logic.site(study, index))

    def _show_no_site(self) -> None:
        ui = self.ui
        ui.siteGroup.enabled, ui.siteLabel.text = False, "Click a site in the table or in a 3D view."
        ui.beatBox.clear()
        ui.onsetBox.value = 0.0

    def _show_site(self, site: SiteReview) -> None:
        ui, beats, choosable = self.ui, site.beats, choosable_beats(site.beats)
        accepted = beats.chosen >= 0
        remarks = [notice.for_panel() for notice in beats.warnings if not notice.is_fault]
        ui.siteLabel.text = " ".join((f"Site {site.id}.", beats.verdict, *remarks))
        texts = {str(n): f"{n + 1}: {beats.kind[n]}, at {beats.onset_ms[n]:.0f} ms" for n in choosable}
        fill_combo(ui.beatBox, texts if accepted else {"": "None"} | texts, str(beats.chosen))
        ui.onsetBox.value = float(beats.onset_ms[beats.chosen]) if accepted else 0.0
        ui.siteGroup.enabled, ui.restoreButton.enabled = True, site.manual
        ui.acceptButton.text = "Accept (A)" if accepted and not beats.withheld else "Accept anyway (A)"
        ui.beatButton.enabled = any(beat != beats.chosen for beat in choosable)
        ui.onsetBox.enabled = ui.earlierButton.enabled = ui.laterButton.enabled = accepted

    def _pick(self, position_mm: Floats) -> None:
        if self.ui.nextButton.enabled and (index := nearest_point(self.study, position_mm)) is not None:
            self._choose(index)

    def _choose_row(self, row: int) -> None:
        self._choose(int(self.logic.listing(self.study)["index"][row]))

    def _choose(self, index: int) -> None:
        self.session.views.select(self.study, index)

    def _zoom(self) -> None:
        self.study.set_value(keys.ZOOMED, not self.study.value(keys.ZOOMED))
        plot_chosen(self.study)

    def _accept(self) -> None:
        """Overruling a rejection puts a beat on the maps that the user has yet to see, so we stay."""
        study, index = self.study, self.study.value(SELECTED)
        was_accepted = self.logic.site(study, index).beats.chosen_sqrs_ms is not None
        self.logic.accept(study, index)
        self.table.step(1 if was_accepted else 0)

    def _reject(self) -> None:
        self.logic.reject(self.study, self.study.value(SELECTED))
        self.table.step(1)

    def _choose_beat(self) -> None:
        if beat := combo_key(self.ui.beatBox):
            self._correct(self.logic.choose_beat, int(beat))

    def _nudge(self, shift_ms: float) -> None:
        if self.ui.onsetBox.enabled:
            self._correct(self.logic.move_onset, self.ui.onsetBox.value + shift_ms)

    def _correct(self, correction: Callable[..., None], *arguments: Any) -> None:
        correction(self.study, self.study.value(SELECTED), *arguments)
        plot_chosen(self.study)


def _rows(listing: Columns) -> Columns:
    return {
        "Site": listing["id"],
        "Confidence": listing["confidence"],
        "sQRS (ms)": listing["sqrs_ms"],
        "Verdict": np.select(
            [~listing["accepted"], np.isnan(listing["sqrs_ms"])], ["rejected", "onset hidden"], "accepted"
        ),
        "By": np.where(listing["manual"], "hand", "analysis"),
    }
