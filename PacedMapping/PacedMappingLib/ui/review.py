"""Go through the sites, least confident first, and correct them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from EPStudyLib.records import Columns, Ints
from EPStudyLib.scene.study import Study
from EPStudyLib.ui.pages import review
from EPStudyLib.ui.toolkit import Box
from PacedMappingLib.beats.results import BeatAnalysis
from PacedMappingLib.logic import PaceLogic
from PacedMappingLib.maps.review import FILTERED, choosable_beats
from PacedMappingLib.scene import keys
from PacedMappingLib.scene.maps import corrections_of, why_no_maps
from PacedMappingLib.scene.report import review_listing

_STEP_MS = 2.0  # A sample at 500 Hz.
_LONG_STEP_MS = 10.0


class ReviewPage(review.ReviewPage):
    noun, verb = "site", "Reject"

    def why_not(self) -> str:
        return why_no_maps(self.study)

    def rows(self, study: Study) -> tuple[Ints, Columns]:
        listing = review_listing(study)
        return listing["index"], {
            "Site": listing["id"],
            "Confidence": listing["confidence"],
            "sQRS (ms)": listing["sqrs_ms"],
            "Verdict": np.select(
                [~listing["accepted"], np.isnan(listing["sqrs_ms"])], ["rejected", "onset hidden"], "accepted"
            ),
            "By": np.select(
                [listing["manual"], listing["reason"] == FILTERED], ["hand", "filter"], "analysis"
            ),
        }

    def describe(self, study: Study, index: int) -> str:
        beats = self._beats()
        return " ".join((beats.verdict, *(own.for_panel() for own in beats.warnings if not own.is_fault)))

    def corrections(self, box: Box) -> None:
        logic = self.logic = PaceLogic(self.scene)
        row = box.row()
        row.button("accept", "Accept", self._accept, key="A")
        row.button(
            "restore", "Restore", partial(self._correct, logic.restore), key="U", when=self._is_corrected
        )
        row.check("zoom", "Zoom to the beat (Z)", lambda: self.study.value(keys.ZOOMED), self._zoom)
        self.on_key("Z", self.ui.zoomBox.click)
        row = box.row("Beat")
        row.choice("beat", "", self._offer_beats, self._choose_beat)
        another = partial(self._correct, logic.choose_next_beat)
        row.button("beat", "Another", another, key="B", when=self._has_other_beats)
        row = box.row("QRS onset", when=lambda: self._beats().chosen >= 0)
        move = partial(self._correct, logic.move_onset)
        row.number(
            "onset", "", self._onset_ms, move, unit="ms", limits=(0, 1e6), tip="Or drag it on the leads"
        )
        for name, key, way in (("earlier", "Q", -1), ("later", "W", 1)):
            row.button(name, name.capitalize(), partial(self._nudge, way * _STEP_MS), key=key)
            self.on_key(f"Shift+{key}", partial(self._nudge, way * _LONG_STEP_MS))

    def exclude(self) -> None:
        if self.is_excluded():
            super().exclude()
        else:
            self.logic.reject(self.study, self.index)
            self.step(1)

    def refresh(self, study: Study | None) -> None:
        super().refresh(study)
        is_doubted = study and self.has_point() and (self._beats().chosen < 0 or self._beats().withheld)
        self.ui.acceptButton.text = "Accept anyway (A)" if is_doubted else "Accept (A)"

    def _beats(self) -> BeatAnalysis:
        return self.logic.site(self.study, self.index).beats if self.has_point() else BeatAnalysis()

    def _onset_ms(self) -> float:
        beats = self._beats()
        return float(beats.onset_ms[beats.chosen]) if beats.chosen >= 0 else 0.0

    def _offer_beats(self) -> tuple[dict[str, str], str]:
        beats = self._beats()
        texts = {
            str(n): f"{n + 1}: {beats.kind[n]}, at {beats.onset_ms[n]:.0f} ms" for n in choosable_beats(beats)
        }
        return texts if beats.chosen >= 0 else {"": "None"} | texts, str(beats.chosen)

    def _has_other_beats(self) -> bool:
        beats = self._beats()
        return any(beat != beats.chosen for beat in choosable_beats(beats))

    def _is_corrected(self) -> bool:
        return self.has_point() and self.index in corrections_of(self.study)

    def _zoom(self, zoomed: bool) -> None:
        self.study.set_value(keys.ZOOMED, zoomed)
        self.session.views.show_traces(self.study)

    def _accept(self) -> None:
        """Overruling a rejection puts a beat on the maps that the user has yet to see, so we stay."""
        was_accepted = self._beats().chosen_sqrs_ms is not None
        self.logic.accept(self.study, self.index)
        self.step(1 if was_accepted else 0)

    def _choose_beat(self, beat: str) -> None:
        if beat:
            self._correct(self.logic.choose_beat, int(beat))

    def _nudge(self, shift_ms: float) -> None:
        if self._beats().chosen >= 0:
            self._correct(self.logic.move_onset, self._onset_ms() + shift_ms)

    def _correct(self, correction: Callable[..., None], *arguments: Any) -> None:
        correction(self.study, self.index, *arguments)
