"""ECG imaging: its inputs, its beats and its results."""

from functools import partial
from pathlib import Path
from typing import Any

import qt

from EPStudyLib.records import Columns, Floats
from EPStudyLib.scene.display import appearance
from EPStudyLib.scene.display.markers import mark
from EPStudyLib.scene.study import Study
from EPStudyLib.ui.page import Page
from EPStudyLib.ui.sources import MODEL, POINT_LIST, SEGMENTATION
from EPStudyLib.ui.tissues import Tissues
from EPStudyLib.ui.toolkit import Box, as_lines
from NoninvasiveMapLib.ecgi.settings import EcgiSettings
from NoninvasiveMapLib.logic import EcgiLogic
from NoninvasiveMapLib.scene import ecgi
from NoninvasiveMapLib.scene import ecgi_keys as keys
from NoninvasiveMapLib.scene.ecgi_report import beat_facts, map_facts
from NoninvasiveMapLib.ui import ecgi_charts
from NoninvasiveMapLib.ui.inputs import GeometryFileSettings, SignalFileSettings
from NoninvasiveMapLib.ui.showing import attention

_BEAT_COLUMNS = {"Start (ms)": "time_ms", "Correlation": "correlation", "Rejected for": "reason"}


class EcgiPage(Page):
    def setup(self) -> None:
        box, self.logic = self.box, EcgiLogic(self.scene)
        box.main("image", "Image the heart", self._image, self._why_not_image)
        inputs = box.fold("Inputs", opened=True)
        self._inputs = inputs.widget.parentWidget()
        self.signals = inputs.source("signals", "Signals", tip="Those of the body surface")
        self.electrodes = inputs.source("electrodes", "Electrodes", [POINT_LIST], tip="Their positions")
        self.heart = inputs.source("heart", "Heart", [MODEL, SEGMENTATION], tip="Its surface or segmentation")
        self.torso = inputs.source("torso", "Torso", [MODEL], otherwise="Estimated from the electrodes")
        unstated = inputs.fold("What the files do not state")
        self.signal_files = unstated.form(SignalFileSettings)
        self.geometry_files = unstated.form(GeometryFileSettings)
        self.tissues = Tissues(unstated.fold(Tissues.TITLE), self._segmentation, lambda: self.heart.key)
        self._add_results(box.group().shown_if(lambda: self._imaged))
        self._add_beats(box.fold("Beats", when=lambda: self._imaged))
        self.settings = box.fold("Settings").form(EcgiSettings)
        box.button("again", "Image this study again", self._image_again, when=lambda: self._imaged)
        self.on_pick(self._pick)

    def _add_results(self, box: Box) -> None:
        maps = box.group(when=lambda: self._has_map)
        maps.choice("map", "Show", self._offer_maps, self._show)
        row = maps.row()
        self.on(row.add("frameSlider", qt.QSlider(qt.Qt.Horizontal)), "valueChanged(int)", self._show_frame)
        row.add("frameLabel", qt.QLabel())
        row.check(
            "play",
            "Play",
            lambda: self._has_map and self.study.find(keys.BROWSER).GetPlaybackActive(),
            lambda on: self.logic.show_movie(self.study).SetPlaybackActive(on),
        )
        maps.text("", "Click the heart in the 3D view to plot its electrogram.", "italic")
        box.text("result", self._result)
        order = box.fold("Order of activation along a curve")
        order.node("curve", "Curve", ["vtkMRMLMarkupsCurveNode"], role=keys.CURVE, tip="Draw it in Markups")
        order.button("curve", "Measure", self._measure_curve, when=lambda: self.chosen_node(keys.CURVE))
        order.text("curve", self._curve_order)

    def _add_beats(self, box: Box) -> None:
        box.text("beats", lambda: beat_facts(self.study, self._found) if self._imaged else "")
        self.beats = box.table("beats", self._choose_beat)
        row = box.row()
        row.button("reference", "Plot the beats", self._plot_beats, when=self._beats)
        row.button(
            "template",
            "Use this one as template",
            self._use_as_template,
            when=lambda: self.study.value(keys.CHOSEN_BEAT) is not None,
        )
        for name, label in (("template", "Template"), ("window", "Mapped part")):
            row = box.row(label)
            for end, word in enumerate(("Start", "Stop")):
                row.number(
                    name + word,
                    "",
                    partial(self._bound, f"{name}_ms", end),
                    partial(self._edit_bound, f"{name}_ms", end),
                    unit="ms",
                    limits=(0, 3_600_000),
                    decimals=0,
                ).singleStep = 10
        box.text(
            "",
            "The template is in ms of the recording, the mapped part in ms of the averaged beat. "
            "0 to 0 is automatic.",
            "italic",
        )

    def refresh(self, study: Study | None) -> None:
        beats, ui = self._beats(), self.ui
        columns = {title: beats[name] for title, name in _BEAT_COLUMNS.items() if beats}
        self.beats.show(columns, study.value(keys.CHOSEN_BEAT) if study and beats else None)
        if study and self._has_map:
            browser = study.find(keys.BROWSER)
            frame = max(browser.GetSelectedItemNumber(), 0)
            ui.frameSlider.maximum, ui.frameSlider.value = browser.GetNumberOfItems() - 1, frame
            ui.frameLabel.text = f"{float(study.find(keys.SEQUENCE).GetNthIndexValue(frame)):.0f} ms"
            ui.frameLabel.visible = not browser.GetPlaybackActive()  # It does not follow the playback.

    @property
    def _has_map(self) -> bool:
        return self._imaged is not None and not ecgi.withheld(self.study)

    @property
    def _found(self) -> dict[str, Any]:
        return self.study.findings()[ecgi.NAME].summary

    @property
    def _imaged(self) -> Study | None:
        study = self.session.study
        return study if study and study.find(keys.HEART) else None

    # Imaging

    def _segmentation(self) -> Any:
        heart = self.heart.value
        return heart if heart is None or isinstance(heart, Path) or heart.IsA(SEGMENTATION) else None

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
            self.present(study, *sources)
            self._show_results(study)

        options, labels = signal.options(geometry.frame), self.tissues.labels()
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
        self._inputs.collapsed = True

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

    def _beats(self) -> Columns:
        return self.logic.beats(self.study) if self._imaged else {}

    def _bound(self, name: str, end: int) -> float:
        return (self._choices[name] or (0, 0))[end]

    def _edit_bound(self, name: str, end: int, time_ms: float) -> None:
        bounds_ms = [time_ms if own == end else self._bound(name, own) for own in (0, 1)]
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

    def _result(self) -> str:
        if (study := self._imaged) is None:
            return ""
        lines = (attention(study, ecgi.NAME), as_lines(map_facts(study)), *(self._found["evidence"] or ()))
        return "\n".join(filter(None, lines))

    def _offer_maps(self) -> tuple[dict[str, str], str]:
        if not self._has_map:
            return {}, ""
        study = self.study
        titles = {name: study.quantity(name).label for name in study.map_names(keys.HEART)}
        playing = study.find(keys.MOVIE).GetDisplayVisibility()
        current = keys.MOVIE if playing else (appearance.shown(study) or ("", ""))[1]
        return titles | {keys.MOVIE: "Potential movie"}, current

    def _show(self, name: str) -> None:
        if name == keys.MOVIE:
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

    def _curve_order(self) -> str:
        order = ecgi.curve_order(self.study) if self._imaged else None
        return f"Activation runs: {order.direction}" if order else ""

    def _measure_curve(self) -> None:
        ecgi_charts.plot_order(self.study, self.logic.set_curve(self.study, self.chosen_node(keys.CURVE)))
