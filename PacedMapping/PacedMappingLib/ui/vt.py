"""The widgets that choose the VT template: from a file, a map point or the export."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from pathlib import Path

import qt

from EPStudyLib.io import ReadOptions
from EPStudyLib.records import Recording
from EPStudyLib.scene.study import Study
from EPStudyLib.ui.session import session
from EPStudyLib.ui.toolkit import Box
from PacedMappingLib.logic import PaceLogic
from PacedMappingLib.scene import keys, vt
from PacedMappingLib.vt.template import marked_ms


class VtChooser:
    """A choice is plotted at once, and waits in the study for the next analysis."""

    def __init__(self, box: Box, logic: PaceLogic) -> None:
        page = self._page = box.page
        self._logic = logic
        box.text("vt", self._about)
        row = box.row("ECG file")
        row.button("vtFile", "Open...", self._open_file)
        row.number(
            "vtRate",
            "",
            lambda: page.value("vt.rate_hz", 0),
            partial(page.set_value, "vt.rate_hz"),
            unit="Hz",
            limits=(0, 100_000),
            decimals=2,
            at_least="The file's own rate",
            tip="The sampling rate, for a file that states none. Set it before opening the file.",
        )
        row = box.row("Map point")
        row.choice(
            "vtStudy",
            "",
            lambda: (
                {own.node.GetID(): own.name for own in page.session.studies()},
                self._source.node.GetID(),
            ),
            lambda key: page.study.set_value(keys.VT_SOURCE, key),
            tip="To use another map of the export, load it in EP Study.",
        )
        row.choice("vtPoint", "", lambda: _prompted(self._source.points().ids), self._take_point)
        box.choice(
            "vtTemplate",
            "Template",
            lambda: _prompted(page.study.templates()),
            self._take_template,
            when=lambda: page.study.templates(),
            tip="One that is stored in the export",
        )
        row = box.row("Beat at", when=lambda: vt.latest(page.study))
        row.number(
            "vtTime",
            "",
            lambda: ((recording := vt.latest(page.study)) and marked_ms(recording)) or 0,
            self._move_beat,
            unit="ms",
            limits=(0, 100_000_000),
            decimals=0,
            at_least="The most typical beat",
            tip="A time within the QRS complex to use, as on the plot.",
        ).singleStep = 50
        row.button("vtPlot", "Plot", lambda: _plot(page.study))
        row = box.row()
        row.button("vtDiscard", "Discard", self._discard, when=lambda: vt.waiting(page.study))
        row.button(
            "vtFurther",
            "Add as a further VT",
            self._add_further,
            when=lambda: vt.waiting(page.study) and vt.stored_vt(page.study),
            tip="Keeps the first VT, and gives this one its own match and exit",
        )
        box.group().shown_if(lambda: page.study.value(keys.FURTHER_VT_TIMES_MS)).button(
            "vtFewer", "Remove further VTs", lambda: logic.remove_further_vts(page.study)
        )

    @property
    def _source(self) -> Study:
        own, chosen = self._page.study, self._page.study.value(keys.VT_SOURCE)
        return next((study for study in self._page.session.studies() if study.node.GetID() == chosen), own)

    def _about(self) -> str:
        if vt.latest(study := self._page.study) is None:
            return "None, so there will be no VT match, entrance or exit."
        return f"{'The next analysis uses' if vt.waiting(study) else 'The maps use'} {vt.origin(study)}."

    def _open_file(self) -> None:
        page = self._page
        if path := qt.QFileDialog.getOpenFileName(page.widget, "Open a 12-lead ECG of the VT"):
            options = ReadOptions(rate_hz=page.ui.vtRateBox.value or None)
            page.start(self._logic.read_vt(page.study, Path(path), options), _plot)

    def _take_point(self, point_id: str) -> None:
        if point_id:
            source = self._source
            self._choose(self._logic.vt_of_point(source, point_id), f"point {point_id} of {source.name}")

    def _take_template(self, name: str) -> None:
        if name:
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


def _prompted(names: Collection[str]) -> tuple[dict[str, str], str]:
    return {"": "Choose..." if names else "None"} | {name: name for name in names}, ""


def _plot(study: Study) -> None:
    session().views.show_traces(study, vt.traces(study))
