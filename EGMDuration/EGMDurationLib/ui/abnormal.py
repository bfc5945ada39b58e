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
    packages = ("pywt",)

    def setup(self) -> None:
        box, self.logic = self.box, AbnormalLogic(self.scene)
        box.main(
            "apply",
            "Classify the electrograms",
            lambda: self.start(self.logic.analyse(self.study), self._applied),
            lambda: self.logic.why_not(self.study),
        )
        box.text("model", self._next_model)
        row = box.row(when=lambda: self.study)
        row.button("starter", "Use the starter", self._use_starter)
        row.button("openModel", "Open a model...", self._open_model)
        row.button("saveModel", "Save it...", self._save_model, when=lambda: self.logic.model(self.study))
        box.text(
            "caveat", lambda: self.study.quantity(PROBABILITY).note if self._is_classified else "", "bold"
        )
        box.text("result", lambda: abnormal_facts(self.study) if self._is_classified else "")
        row = box.row()
        for name, text, shown in (
            ("probability", "the probability", PROBABILITY),
            ("late", "late potentials", LATE.name),
        ):
            row.button(name, f"Show {text}", partial(self._show, shown), when=partial(self._is_mapped, shown))
        self.labeller = Labeller(box.fold("Label, least certain first", opened=True), self.logic)
        training = box.fold("Train on the labels of every study in the scene")
        training.button("train", "Train", self._train, why_not=self.logic.why_not_train)
        training.text("training", lambda: "\n".join(self.study.value(SCORES)))
        self.training = training.form(TrainingSettings)

    def refresh(self, study: Study | None) -> None:
        self.labeller.refresh(study)

    @property
    def _is_classified(self) -> bool:
        return PROBABILITY in self.study.point_values()

    def _is_mapped(self, name: str) -> bool:
        return name in self.study.map_names()

    def _next_model(self) -> str:
        """Nothing, if the map on show is this model's."""
        study, model = self.study, self.logic.model(self.study)
        if self._is_classified and study.value(APPLIED_MODEL) == study.value(CHOSEN_MODEL):
            return ""
        if model is None:
            return "No model is chosen, so only late potentials are mapped."
        return f"The next run uses a model of {model.description}.\n{model.caveat}".strip()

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
