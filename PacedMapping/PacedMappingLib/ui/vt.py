"""The widgets that choose the VT template: from a file, a map point or the export."""

from dataclasses import replace
from pathlib import Path

import qt

from EPStudyLib.io import ReadOptions
from EPStudyLib.records import Recording
from EPStudyLib.scene.study import Study
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.session import session
from EPStudyLib.ui.widgets import combo_key, fill_combo
from PacedMappingLib.logic import PaceLogic
from PacedMappingLib.scene import keys, vt
from PacedMappingLib.vt.template import marked_ms


class VtChooser:
    """A choice is plotted at once, and waits in the study for Apply."""

    def __init__(self, page: Page, logic: PaceLogic) -> None:
        self._page, self._logic, ui = page, logic, page.ui
        page.on(ui.vtFileButton, "clicked()", self._open_file)
        page.on(ui.vtPointButton, "clicked()", self._take_point)
        page.on(ui.vtPointEdit, "returnPressed()", self._take_point)
        page.on(ui.vtTemplateBox, "activated(int)", lambda _: self._take_template())
        page.on(ui.vtTimeBox, "valueChanged(double)", self._move_beat)
        page.on(ui.vtPlotButton, "clicked()", lambda: _plot(page.study))
        page.on(ui.vtDiscardButton, "clicked()", self._discard)
        page.on(ui.vtFurtherButton, "clicked()", self._add_further)
        page.on(ui.vtFewerButton, "clicked()", lambda: logic.remove_further_vts(page.study))
        page.on(ui.vtStudyBox, "activated(int)", lambda _: self._keep_source())

    def refresh(self, study: Study | None) -> None:
        ui, recording = self._page.ui, study and vt.latest(study)
        templates = list(study.templates()) if study else []
        prompt = "Choose..." if templates else "The export has none"
        fill_combo(ui.vtTemplateBox, {"": prompt} | {name: name for name in templates}, "")
        sources = {other.node.GetID(): other.name for other in self._page.session.studies()}
        own = study.node.GetID() if study else None
        chosen = study.value(keys.VT_SOURCE) if study else None
        fill_combo(ui.vtStudyBox, sources, chosen if chosen in sources else own)
        ui.vtGroup.enabled, ui.vtTemplateBox.enabled = study is not None, bool(templates)
        ui.vtTimeBox.enabled = ui.vtPlotButton.enabled = recording is not None
        ui.vtTimeBox.value = float((recording and marked_ms(recording)) or 0)
        ui.vtDiscardButton.enabled = waiting = study is not None and vt.waiting(study) is not None
        ui.vtFurtherButton.enabled = bool(study and waiting and vt.stored_vt(study))
        ui.vtFewerButton.enabled = bool(study and study.value(keys.FURTHER_VT_TIMES_MS))
        if study is None or recording is None:
            ui.vtLabel.text = "None, so there will be no VT match, entrance or exit."
        else:
            ui.vtLabel.text = f"{'Apply will use' if waiting else 'The maps use'} {vt.origin(study)}."

    def _open_file(self) -> None:
        page = self._page
        if path := qt.QFileDialog.getOpenFileName(page.widget, "Open a 12-lead ECG of the VT"):
            options = ReadOptions(rate_hz=page.ui.vtRateBox.value or None)
            page.start(self._logic.read_vt(page.study, Path(path), options), _plot)

    def _keep_source(self) -> None:
        self._page.study.set_value(keys.VT_SOURCE, combo_key(self._page.ui.vtStudyBox))

    def _take_point(self) -> None:
        ui = self._page.ui
        source, point_id = (
            self._page.session.studies()[ui.vtStudyBox.currentIndex],
            ui.vtPointEdit.text.strip(),
        )
        self._choose(self._logic.vt_of_point(source, point_id), f"point {point_id} of {source.name}")

    def _take_template(self) -> None:
        if name := combo_key(self._page.ui.vtTemplateBox):
            self._choose(self._logic.vt_of_template(self._page.study, name), f"the stored template {name}")

    def _move_beat(self, time_ms: float) -> None:
        if (recording := vt.latest(self._page.study)) is not None:
            self._choose(replace(recording, reference_ms=time_ms or None), vt.origin(self._page.study))

    def _choose(self, recording: Recording, origin: str) -> None:
        vt.choose(self._page.study, recording, origin)
        _plot(self._page.study)

    def _add_further(self) -> None:
        if (recording := vt.waiting(self._page.study)) is not None:
            self._logic.add_vt(self._page.study, recording)
            self._discard()

    def _discard(self) -> None:
        vt.discard(self._page.study)


def _plot(study: Study) -> None:
    session().views.show_traces(study, vt.traces(study))
