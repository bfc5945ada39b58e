"""Where the methods agree: the signs of all the patient's studies, by segment."""

import io

import qt
from PIL import Image

from EPStudyLib.figures.canvas import figure_pixels, save_figure
from EPStudyLib.io.staging import staged_file
from EPStudyLib.io.tables import write_csv
from EPStudyLib.scene.evidence import Evidence, evidence_of, evidence_table
from EPStudyLib.scene.results.evidence import (
    CAVEAT,
    brief_table,
    evidence_facts,
    evidence_figure,
    source_table,
)
from EPStudyLib.scene.study import Study
from EPStudyLib.ui.dialogs import ask_where_to_save
from EPStudyLib.ui.page import Page

_PICTURE_PX = 420


class EvidencePage(Page):
    def setup(self) -> None:
        box = self.box
        self._drawn: list[list[str]] = []
        self._evidence: list[Evidence] = []
        self.bind(lambda: evidence_of(self.study), self._keep)  # First, since all the others read it.
        box.main("draw", "Draw the bull's-eye", self._draw, self._why_not)
        box.add("pictureLabel", qt.QLabel())
        box.text("result", lambda: evidence_facts(self._evidence) if self._evidence else "")
        box.text("caveat", lambda: CAVEAT, "italic")
        self.segments = box.table("segment", lambda row: None)
        box.button("save", "Save the table or the bull's-eye...", self._save, why_not=self._why_not)
        box.fold("Where each sign comes from").text("sources", self._sources)

    def refresh(self, study: Study | None) -> None:
        evidence = self._evidence
        self.segments.show(brief_table(evidence) if evidence else {})
        self.ui.pictureLabel.visible = bool(evidence) and self._drawn == [own.words for own in evidence]

    def _keep(self, evidence: list[Evidence] | None) -> None:
        self._evidence = evidence or []

    def _why_not(self) -> str:
        is_any = any(own.rules for own in self._evidence)
        return "" if is_any else "No sign is measured yet. Analyse a map or an image of the left ventricle."

    def _sources(self) -> dict[str, str]:
        rows = zip(*source_table(self._evidence).values(), strict=True)
        return {f"{letter}, {title}": source or status for letter, title, status, source in rows}

    def _draw(self) -> None:
        figure, scale = evidence_figure(self.study), self.ui.pictureLabel.devicePixelRatioF()
        pixels = figure_pixels(figure, scale * _PICTURE_PX / figure.get_figwidth())
        Image.fromarray(pixels).save(encoded := io.BytesIO(), "BMP")
        pixmap = qt.QPixmap()
        pixmap.loadFromData(qt.QByteArray(encoded.getvalue()))
        pixmap.setDevicePixelRatio(scale)
        self.ui.pictureLabel.setPixmap(pixmap)
        self._drawn = [own.words for own in self._evidence]

    def _save(self) -> None:
        kinds = "Table or figure (*.csv *.pdf *.svg *.png *.tif)"
        if path := ask_where_to_save(self.widget, "Save the evidence", "evidence.csv", kinds):
            with staged_file(path) as draft:
                if path.suffix.lower() == ".csv":
                    write_csv(evidence_table(evidence_of(self.study)), draft)
                else:
                    save_figure(evidence_figure(self.study), draft)
