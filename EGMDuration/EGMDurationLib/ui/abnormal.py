"""Classify the electrograms, and train the classifier on the user's labels."""

from functools import partial
from pathlib import Path

import qt

from EGMDurationLib.abnormal.model import starter_model
from EGMDurationLib.abnormal.report import training_lines
from EGMDurationLib.abnormal.results import LATE, PROBABILITY
from EGMDurationLib.abnormal.training import Training, TrainingSettings
from EGMDurationLib.logic import AbnormalLogic
from EGMDurationLib.logic.abnormal_results import abnormal_facts
from EGMDurationLib.scene.abnormal import APPLIED_MODEL, CHOSEN_MODEL, SCORES
from EGMDurationLib.ui.labelling import Labeller
from EPStudyLib.logic import StudyLogic
from EPStudyLib.scene.study import Study
from EPStudyLib.ui.dialogs import ensure_packages
from EPStudyLib.ui.page import Page

_MODEL_FILES = "Classifier models (*.json)"


class AbnormalPage(Page):
    ui_file = "EGMDurationAbnormal.ui"
    packages = ("pywt",)

    def setup(self) -> None:
        ui, self.logic = self.ui, AbnormalLogic(self.scene)
        self.training = self.form(ui.trainingForm, TrainingSettings)
        self.labeller = Labeller(self, self.logic)
        self.gate(ui.applyButton, ui.applyReason, lambda: self.logic.why_not(self.study))
        self.gate(ui.trainButton, ui.trainReason, self.logic.why_not_train)
        self.on(
            ui.applyButton, "clicked()", lambda: self.start(self.logic.analyse(self.study), self._applied)
        )
        self.on(ui.starterButton, "clicked()", self._use_starter)
        self.on(ui.openModelButton, "clicked()", self._open_model)
        self.on(ui.saveModelButton, "clicked()", self._save_model)
        self.on(ui.trainButton, "clicked()", self._train)
        self.on(ui.probabilityButton, "clicked()", partial(self._show, PROBABILITY))
        self.on(ui.lateButton, "clicked()", partial(self._show, LATE.name))

    def refresh(self, study: Study | None) -> None:
        ui, mapped = self.ui, study.map_names() if study else []
        self.labeller.refresh(study)
        ui.starterButton.enabled = ui.openModelButton.enabled = bool(study)
        ui.saveModelButton.enabled = bool(study and self.logic.model(study))
        ui.probabilityButton.enabled, ui.lateButton.enabled = PROBABILITY in mapped, LATE.name in mapped
        texts = self._texts(study) if study else ("", "", "", "")
        labels = (ui.modelLabel, ui.caveatLabel, ui.resultLabel, ui.trainingLabel)
        for label, text in zip(labels, texts, strict=True):
            label.text, label.visible = text, bool(text)

    def _texts(self, study: Study) -> tuple[str, str, str, str]:
        """The next model; the caveat and the results of the map, which may be another model's; the scores."""
        model, applied = self.logic.model(study), study.value(APPLIED_MODEL)
        chosen = "No model is chosen, so Apply maps only late potentials."
        if model is not None:
            chosen = f"Apply will use a model of {model.description}.\n{model.caveat}".strip()
        scores = "\n".join(study.value(SCORES))
        if PROBABILITY not in study.point_values():
            return chosen, "", "", scores
        results = "\n".join(f"{name}: {text}" for name, text in abnormal_facts(study).items())
        is_current = applied == study.value(CHOSEN_MODEL)
        return "" if is_current else chosen, study.quantity(PROBABILITY).note, results, scores

    def _applied(self, study: Study) -> None:
        if names := [name for name in (PROBABILITY, LATE.name) if name in study.map_names()]:
            self._show(names[0])
        self.labeller.restart()

    def _show(self, name: str) -> None:
        StudyLogic(self.scene).show(self.study, name, polar=False)

    def _use_starter(self) -> None:
        self.logic.set_model(self.study, starter_model())
        self.study.set_value(SCORES, [])

    def _open_model(self) -> None:
        if path := qt.QFileDialog.getOpenFileName(self.widget, "Open a model", "", _MODEL_FILES):
            self.logic.load_model(self.study, Path(path))
            self.study.set_value(SCORES, [])

    def _save_model(self) -> None:
        if path := qt.QFileDialog.getSaveFileName(self.widget, "Save the model", "model.json", _MODEL_FILES):
            self.logic.save_model(self.study, Path(path))

    def _train(self) -> None:
        study = self.study

        def keep(training: Training) -> None:
            study.set_value(SCORES, training_lines(training))

        ensure_packages(["sklearn"])
        self.start(self.logic.train(study, self.training.settings()), keep)
