"""Abnormal and late potentials in a study: classifying, labelling and training."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from slicer import vtkMRMLScene

from EGMDurationLib.abnormal.classify import Classification, classify
from EGMDurationLib.abnormal.labels import LabelledSignals, read_labels
from EGMDurationLib.abnormal.model import Model, read_model, write_model
from EGMDurationLib.abnormal.results import (
    IN_AN_ATRIUM,
    LATE,
    PROBABILITY,
    STATUS,
    class_columns,
    class_notices,
    late_columns,
    late_notices,
    probability_quantity,
)
from EGMDurationLib.abnormal.training import FOLDS, Training, TrainingSettings, train
from EGMDurationLib.duration import DurationSettings
from EGMDurationLib.duration.results import DURATION
from EGMDurationLib.logic.abnormal_results import REPORTING, certainty_of
from EGMDurationLib.scene.abnormal import (
    APPLIED_MODEL,
    CHOSEN_MODEL,
    CLASSIFIED,
    label_table,
    labels_of,
    stored_model,
)
from EGMDurationLib.scene.duration import MEASURED, bipoles_of, excluded_points, reviewed_columns
from EPStudyLib.errors import InputError
from EPStudyLib.io.staging import staged_file
from EPStudyLib.io.tables import write_csv
from EPStudyLib.jobs import Job
from EPStudyLib.logic.document import Document
from EPStudyLib.logic.mapping import publish, withdraw
from EPStudyLib.logic.refresh import ACCEPTANCE, refresh
from EPStudyLib.records import Ints
from EPStudyLib.records.findings import CUTOFFS, SINUS, Findings
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import Study


class AbnormalLogic:
    """Labels and models are kept in the study, so a saved scene runs again alike."""

    def __init__(self, scene: vtkMRMLScene) -> None:
        self._scene = scene

    def why_not(self, study: Study) -> str:
        """Why the study cannot be classified; empty if it can."""
        if bipoles_of(study) is None:
            return f"{study.name!r} has no bipolar electrograms."
        if study.chamber_choice().is_atrial:
            return IN_AN_ATRIUM
        return "" if DURATION in study.arrays(MEASURED) else "Durations have not been measured yet."

    def analyse(self, study: Study, model: Model | None = None) -> Job[Study]:
        """Classify every point with `model`, which becomes the study's, or else with the study's own.

        With neither, only late potentials are mapped.
        """
        if reason := self.why_not(study):
            raise InputError(reason, remedy="Measure the durations of a ventricular map with signals first.")
        used, signals = model or self.model(study), study.signals()
        assert signals is not None

        def apply(found: Classification) -> Study:
            self.set_model(study, used)
            study.set_value(APPLIED_MODEL, used and used.as_dict())
            study.set_arrays(CLASSIFIED, vars(found))
            self.refresh(study)
            return study

        detection = study.settings(DurationSettings)
        compute = partial(classify, replace(signals, unipolar_mv=None), used, detection=detection)
        return Job("Classifying electrograms", compute, apply)

    def refresh(self, study: Study) -> bool:
        """Publish the classification again. Returns False if nothing has been classified."""
        if study.find(CLASSIFIED) is None:
            return False
        _publish(study)
        refresh(study, ANALYSIS.name)
        return True

    # Labels

    def least_certain_first(self, study: Study) -> Ints:
        """The indices of the points that can be classified and have no label yet."""
        certainty = certainty_of(study)
        order = np.argsort(certainty, kind="stable")[: np.isfinite(certainty).sum()]
        return order[~np.isin(order, list(labels_of(study)))]

    def labels(self, study: Study) -> dict[int, bool]:
        """Whether each labelled point is abnormal, by point index."""
        return labels_of(study)

    def set_label(self, study: Study, index: int, abnormal: bool | None) -> None:
        """None clears the label. Labels feed training; they do not change the map."""
        if not 0 <= index < len(study.points()):
            raise InputError(f"There is no point at index {index}.", remedy="Choose a point of this map.")
        self._update_labels(study, {int(index): None if abnormal is None else bool(abnormal)})

    def import_labels(self, study: Study, path: Path) -> int:
        """Add the labels of a table with columns `id` and `label`, all or none. Returns how many."""
        labels = read_labels(Path(path), study.points().ids)
        self._update_labels(study, labels)
        return len(labels)

    def export_labels(self, study: Study, path: Path) -> None:
        with staged_file(Path(path)) as draft:
            write_csv(label_table(study), draft)

    def _update_labels(self, study: Study, changes: Mapping[int, bool | None]) -> None:
        ids = study.points().ids
        Document(study).apply(study, {"labels": {ids[index]: label for index, label in changes.items()}})

    # Models

    def labelled_signals(self) -> list[LabelledSignals]:
        """The labelled points of each study in the scene that has any, less those that were excluded."""
        found = []
        for study in Study.all_in(self._scene):
            excluded = excluded_points(study)
            labels = {index: label for index, label in labels_of(study).items() if index not in excluded}
            if labels and (signals := bipoles_of(study)):
                detection, simulated = study.settings(DurationSettings), bool(study.value(schema.SYNTHETIC))
                found.append(LabelledSignals.of_map(signals, labels, detection, simulated=simulated))
        return found

    def why_not_train(self) -> str:
        """Why the scene has too few labels; empty if it may have enough."""
        counts = Counter(label for study in Study.all_in(self._scene) for label in labels_of(study).values())
        if min(counts[True], counts[False]) >= FOLDS:
            return ""
        have = f"{counts[True]} abnormal and {counts[False]} normal labels"
        return f"Training needs {FOLDS} of each class; the scene has {have}."

    def train(
        self, study: Study, settings: TrainingSettings | None = None, *, seed: int = 0
    ) -> Job[Training]:
        """Train on the scene's labelled studies, each as one patient. The model becomes that of `study`."""
        chosen = settings or study.settings(TrainingSettings)

        def apply(training: Training) -> Training:
            study.set_settings(chosen)
            self.set_model(study, training.model)
            return training

        return Job(
            "Training the classifier", partial(train, self.labelled_signals(), chosen, seed=seed), apply
        )

    def model(self, study: Study) -> Model | None:
        """The model that `analyse` will use, if one was chosen or trained."""
        return stored_model(study, CHOSEN_MODEL)

    def set_model(self, study: Study, model: Model | None) -> None:
        """The map stays as it is until `analyse` runs."""
        study.set_value(CHOSEN_MODEL, model and model.as_dict())

    def load_model(self, study: Study, path: Path) -> None:
        self.set_model(study, read_model(Path(path)))

    def save_model(self, study: Study, path: Path) -> None:
        if (model := self.model(study)) is None:
            raise InputError(f"{study.name!r} has no model.", remedy="Train or open one first.")
        write_model(model, Path(path))


def _publish(study: Study) -> None:
    if study.chamber_choice().is_atrial:
        withdraw(study, [PROBABILITY, LATE.name])
        publish(study, ANALYSIS.name, Findings(warnings=(IN_AN_ATRIUM,)), {}, [])
        return
    found, signals, measured = (
        Classification(**study.arrays(CLASSIFIED)),
        study.signals(),
        reviewed_columns(study),
    )
    assert signals is not None
    model = stored_model(study, APPLIED_MODEL)
    classes = class_columns(measured, found, model) if model else {}
    statuses = Counter(classes.get(STATUS, np.empty(0)).tolist())
    notices = class_notices(model, statuses, signals.rate_hz)
    notices += late_notices(found, has_ecg=signals.ecg_mv is not None)
    findings = Findings(warnings=tuple(notices), rests_on=(SINUS, CUTOFFS))  # Of ventricles only.
    study.set_findings(ANALYSIS.name, findings)
    columns = late_columns(measured, found, study.settings(DurationSettings).window_ms)
    mapped = [LATE] if columns else []
    if model is None or study.withheld(PROBABILITY):
        withdraw(study, [PROBABILITY])
    else:
        summary = {"trained_on": model.description, "caveat": model.caveat, "points": dict(statuses)}
        findings = replace(findings, summary={"classifier": summary}, settings={"method": model.method})
        columns, mapped = classes | columns, [probability_quantity(model), *mapped]
    publish(study, ANALYSIS.name, findings, columns, mapped)


# Late potentials rest on the electrograms' offsets.
ANALYSIS = replace(REPORTING, follows=("duration", ACCEPTANCE), update=_publish)
