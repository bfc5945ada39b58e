"""ECG imaging: its inputs, its beats and its results."""

from functools import partial
from typing import Any

from EPStudyLib.records import Floats
from EPStudyLib.scene.display import appearance
from EPStudyLib.scene.display.markers import mark
from EPStudyLib.scene.study import Study
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.sources import Source
from EPStudyLib.ui.widgets import RowTable, combo_key, fill_combo
from NoninvasiveMapLib.ecgi.settings import EcgiSettings
from NoninvasiveMapLib.logic import EcgiLogic
from NoninvasiveMapLib.scene import ecgi
from NoninvasiveMapLib.scene import ecgi_keys as keys
from NoninvasiveMapLib.scene.ecgi_report import beat_facts, map_facts
from NoninvasiveMapLib.ui import ecgi_charts
from NoninvasiveMapLib.ui.inputs import (
    MODEL,
    POINT_LIST,
    SEGMENTATION,
    GeometryFileSettings,
    SignalFileSettings,
)
from NoninvasiveMapLib.ui.showing import as_lines, attention, present

_BEAT_COLUMNS = {"Start (ms)": "time_ms", "Correlation": "correlation", "Rejected for": "reason"}


class EcgiPage(Page):
    ui_file = "NoninvasiveMapEcgi.ui"

    def setup(self) -> None:
        ui, self.logic = self.ui, EcgiLogic(self.scene)
        self.signals = Source(self, "signals", "Open the body-surface signals")
        self.electrodes = Source(self, "electrodes", "Open the electrodes' positions", [POINT_LIST])
        self.heart = Source(self, "heart", "Open the heart's surface or segmentation", [MODEL, SEGMENTATION])
        self.torso = Source(self, "torso", "Open the torso's surface", [MODEL])
        self.signal_files = self.form(ui.signalForm, SignalFileSettings)
        self.geometry_files = self.form(ui.geometryForm, GeometryFileSettings)
        self.settings = self.form(ui.settingsForm, EcgiSettings)
        self.gate(ui.imageButton, ui.imageReason, self._why_not_image)
        self.on(ui.imageButton, "clicked()", self._image)
        self.on(ui.againButton, "clicked()", self._image_again)

        self.beats = RowTable(ui.beatsHolder, self.guarded(self._choose_beat))
        self._bounds = {
            "template_ms": (ui.templateStartBox, ui.templateStopBox),
            "window_ms": (ui.windowStartBox, ui.windowStopBox),
        }
        for name, boxes in self._bounds.items():
            for box in boxes:
                self.on(box, "valueChanged(double)", partial(self._edit_bounds, name))
        self.on(ui.referenceButton, "clicked()", self._plot_beats)
        self.on(ui.templateButton, "clicked()", self._use_as_template)

        self.on(ui.mapBox, "activated(int)", lambda _: self._show())
        self.on(ui.frameSlider, "valueChanged(int)", self._show_frame)
        self.on(
            ui.playButton, "toggled(bool)", lambda on: self.logic.show_movie(self.study).SetPlaybackActive(on)
        )
        self.node_selector(ui.curveBox, keys.CURVE, ["vtkMRMLMarkupsCurveNode"])
        self.gate(ui.curveButton, ui.curveReason, lambda: "" if self._curve else "Draw a curve with Markups.")
        self.on(ui.curveButton, "clicked()", self._measure_curve)
        self.on_pick(self._pick)

    def refresh(self, study: Study | None) -> None:
        ui, imaged = self.ui, self._imaged
        self.signals.show("None")
        self.electrodes.show("")
        self.heart.show("")
        self.torso.show("Estimated from the electrodes")
        ui.againButton.enabled = ui.resultsTab.enabled = ui.beatsTab.enabled = imaged is not None
        for name, boxes in self._bounds.items():
            boxes[0].value, boxes[1].value = map(float, self._choices[name] or (0, 0))
        if imaged is None:
            self.beats.show({})
            ui.beatsLabel.text = ui.resultLabel.text = "Image a recording first."
            ui.curveLabel.text = ""
            return
        found = imaged.findings()[ecgi.NAME].summary
        self._refresh_beats(imaged, found)
        has_map = not ecgi.withheld(imaged)
        ui.mapBox.enabled = ui.frameSlider.enabled = ui.playButton.enabled = has_map
        if has_map:
            self._refresh_movie(imaged)
        lines = (attention(imaged, ecgi.NAME), as_lines(map_facts(imaged)), *(found["evidence"] or ()))
        ui.resultLabel.text = "\n".join(filter(None, lines))
        order = ecgi.curve_order(imaged)
        ui.curveLabel.text = f"Activation runs: {order.direction}" if order else ""

    @property
    def _imaged(self) -> Study | None:
        study = self.session.study
        return study if study and study.find(keys.HEART) else None

    # Imaging

    def _why_not_image(self) -> str:
        needed = {"the signals": self.signals, "the electrodes": self.electrodes, "the heart": self.heart}
        missing = [name for name, source in needed.items() if source.value is None]
        return f"For a new study, choose {', '.join(missing)}." if missing else ""

    def _image(self) -> None:
        signal, geometry = self.signal_files.settings(), self.geometry_files.settings()
        sources = (self.signals.value, self.electrodes.value, self.heart.value, self.torso.value)

        def show(study: Study) -> None:
            study.set_settings(signal)
            study.set_settings(geometry)
            present(study, *sources)
            self._show_results(study)

        options, labels = signal.options(geometry.frame), geometry.label_values
        self.start(
            self.logic.image(
                *sources,
                self.settings.settings(),
                options=options,
                labels=labels,
                mirrored=geometry.is_mirrored,
            ),
            show,
        )

    def _image_again(self) -> None:
        job = self.logic.image_again(self.study, self.settings.settings(), **self._choices)
        self.start(job, self._show_results)

    def _show_results(self, study: Study) -> None:
        study.set_value(keys.CHOSEN_BEAT, None)
        study.set_value(keys.DRAFT_CHOICES, None)
        self.ui.steps.setCurrentWidget(self.ui.resultsTab)

    # Beats

    @property
    def _choices(self) -> dict[str, Any]:
        """The template and the mapped part as edited, or else as last imaged."""
        study = self._imaged
        draft = study.value(keys.DRAFT_CHOICES) if study else None
        return draft or (study.value(keys.CHOICES) if study else keys.CHOICES.default)

    @property
    def _beat_ms(self) -> float:
        average = self.study.recording(keys.AVERAGE)
        assert average is not None
        return float(average.times_ms[-1])

    def _refresh_beats(self, study: Study, found: dict[str, Any]) -> None:
        ui, beats, chosen = self.ui, self.logic.beats(study), study.value(keys.CHOSEN_BEAT)
        self.beats.show({title: beats[name] for title, name in _BEAT_COLUMNS.items() if beats}, chosen)
        ui.referenceButton.enabled, ui.templateButton.enabled = bool(beats), chosen is not None
        ui.beatsLabel.text = as_lines(beat_facts(study, found))

    def _edit_bounds(self, name: str, *_: float) -> None:
        bounds_ms = [box.value for box in self._bounds[name]]
        self.study.set_value(
            keys.DRAFT_CHOICES, self._choices | {name: bounds_ms if any(bounds_ms) else None}
        )

    def _plot_beats(self) -> None:
        study = self.study
        ecgi_charts.plot_beats(study, self.logic.reference(study), self.logic.beats(study), self._beat_ms)

    def _choose_beat(self, row: int) -> None:
        study = self.study
        study.set_value(keys.CHOSEN_BEAT, row)
        start_ms = self.logic.beats(study)["time_ms"][row]
        ecgi_charts.plot_beat(study, self.logic.reference(study), start_ms, self._beat_ms)

    def _use_as_template(self) -> None:
        start_ms = round(float(self.logic.beats(self.study)["time_ms"][self.study.value(keys.CHOSEN_BEAT)]))
        template_ms = [start_ms, start_ms + round(self._beat_ms)]
        self.study.set_value(keys.DRAFT_CHOICES, self._choices | {"template_ms": template_ms})
        self._image_again()

    # Results

    def _refresh_movie(self, study: Study) -> None:
        ui, browser = self.ui, study.find(keys.BROWSER)
        titles = {name: study.quantity(name).label for name in study.map_names(keys.HEART)}
        playing = study.find(keys.MOVIE).GetDisplayVisibility()
        current = keys.MOVIE if playing else (appearance.shown(study) or ("", ""))[1]
        fill_combo(ui.mapBox, titles | {keys.MOVIE: "Potential movie"}, current)
        frame = max(browser.GetSelectedItemNumber(), 0)
        ui.frameSlider.maximum, ui.frameSlider.value = browser.GetNumberOfItems() - 1, frame
        ui.frameLabel.text = f"{float(study.find(keys.SEQUENCE).GetNthIndexValue(frame)):.0f} ms"
        ui.playButton.checked = bool(browser.GetPlaybackActive())
        ui.frameLabel.visible = not ui.playButton.checked  # It does not follow the playback.

    def _show(self) -> None:
        if (name := combo_key(self.ui.mapBox)) == keys.MOVIE:
            self.logic.show_movie(self.study)
        else:
            self.study.find(keys.BROWSER).SetPlaybackActive(False)
            self.logic.show(self.study, name)

    def _show_frame(self, frame: int) -> None:
        self.logic.show_movie(self.study).SetSelectedItemNumber(frame)

    def _pick(self, position_mm: Floats) -> None:
        if (study := self._imaged) is not None and not ecgi.withheld(study):
            ecgi_charts.plot_electrogram(study, *self.logic.electrogram(study, position_mm))
            mark(study, position_mm)

    @property
    def _curve(self) -> Any:
        return self.parameters.GetNodeReference(keys.CURVE)

    def _measure_curve(self) -> None:
        ecgi_charts.plot_order(self.study, self.logic.set_curve(self.study, self._curve))
