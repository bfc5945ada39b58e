"""Compare the automatic results with the user's own marks."""

from pathlib import Path

import qt

from EPStudyLib.ui import layouts
from EPStudyLib.ui.page import Page
from PacedMappingLib.agreement.comparison import read_annotations
from PacedMappingLib.logic import PaceLogic
from PacedMappingLib.scene.agreement import agreement_facts, write_bland_altman_chart
from PacedMappingLib.scene.maps import why_no_maps


class AgreementPage(Page):
    def setup(self) -> None:
        box = self.box
        box.main("compare", "Compare with a CSV...", self._compare, lambda: why_no_maps(self.study))
        box.text(
            "",
            "Compares the automatic results, without corrections, with your own marks: a CSV with the "
            "column id, and any of spike_ms, onset_ms, sqrs_ms and paced.",
        )
        box.text("result", lambda: agreement_facts(self.study))
        box.button("plot", "Bland-Altman plot", self._plot, when=lambda: agreement_facts(self.study))

    def _compare(self) -> None:
        if path := qt.QFileDialog.getOpenFileName(self.widget, "Open your annotations"):
            PaceLogic(self.scene).compare(self.study, read_annotations(Path(path)))
            self._plot()

    def _plot(self) -> None:
        layouts.show_chart(write_bland_altman_chart(self.study))
