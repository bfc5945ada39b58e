"""Fitting the classifier, and judging it on electrograms that it has not seen."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from EGMDurationLib.abnormal.features import METHODS, extract_features
from EGMDurationLib.abnormal.labels import LabelledSignals
from EGMDurationLib.abnormal.model import Model, Source, model_inputs
from EGMDurationLib.cohort.contingency import Contingency
from EGMDurationLib.duration.status import OK
from EPStudyLib.errors import InputError
from EPStudyLib.notices import Notice, Notices, doubt, note
from EPStudyLib.progress import Progress, portion, silent
from EPStudyLib.records import Bools, Floats, Ints
from EPStudyLib.settings import Settings, setting

FOLDS = 10  # As published.
_CALIBRATION_FOLDS = 5  # Platt's sigmoid is fitted to decisions on unseen points.
_GAMMA = {"default": 0.25, "paper": 1.0}  # The default is one over the number of features.
_SHARED_BY_A_COPY = 0.1  # Of the labelled electrograms, since each copy may be labelled in other places.


@dataclass(frozen=True, kw_only=True)
class TrainingSettings(Settings):
    method: str = setting(
        "default",
        "Method",
        "Unlike paper, the default removes hum, keeps the activity in its window and counts no noise peaks.",
        choices=METHODS,
    )
    repeats: int = setting(10, "Repeats", "How often the 10-fold validation is repeated.", limits=(1, 100))


@dataclass(frozen=True, eq=False)
class Examples:
    """Features (N, 4) and labels (N,). `patients` (N,) index `sources`."""

    features: Floats
    abnormal: Bools
    patients: Ints
    sources: tuple[Source, ...]
    method: str
    warnings: Notices = ()


@dataclass(frozen=True, eq=False)
class Training:
    """The model of all examples, and each example's probability from models that never saw it.

    mixed: (repeats, N) from 10-fold validation, whose folds mix patients.
    left_out: (N,) with the example's patient left out; NaN where the others had too few labels.
    """

    model: Model
    examples: Examples
    mixed: Floats
    left_out: Floats

    @property
    def warnings(self) -> list[Notice]:
        untested = len(np.unique(self.examples.patients[np.isnan(self.left_out)]))
        warnings = [*self.examples.warnings]
        if self.model.caveat:
            warnings.insert(
                0, doubt("model_simulated", f"{self.model.caveat} None of these scores is clinical accuracy.")
            )
        if len(self.examples.sources) == 1:
            warnings.append(
                doubt(
                    "one_patient",
                    "All labels are from one patient, so accuracy in other patients is unknown.",
                )
            )
        elif untested:
            text = f"{untested} of the patients could not be left out: the rest have too few labels."
            warnings.append(doubt("patients_untested", text))
        return warnings


def train(
    patients: Sequence[LabelledSignals],
    settings: TrainingSettings | None = None,
    *,
    seed: int = 0,
    progress: Progress = silent,
) -> Training:
    """Fit a model to all labels, and validate it both as published and patient by patient."""
    settings = settings or TrainingSettings()
    _check_distinct(patients)
    examples = examples_of(patients, settings.method, portion(progress, 0, 0.1))
    model = fit_model(examples)
    mixed = _repeated_folds(examples, settings.repeats, seed, portion(progress, 0.1, 0.9))
    return Training(model, examples, mixed, _patients_left_out(examples, portion(progress, 0.9, 1)))


def _check_distinct(patients: Sequence[LabelledSignals]) -> None:
    """A copy would be tested on the electrograms that it was trained on, whatever its labels."""
    recorded = [_electrograms(patient) for patient in patients]
    for (first, one), (second, other) in combinations(enumerate(recorded, 1), 2):
        if len(one & other) > _SHARED_BY_A_COPY * min(len(one), len(other)):
            cause = f"Maps {first} and {second} hold the same electrograms, and would count as two patients."
            raise InputError(cause, remedy="Give each patient once.")


def _electrograms(patient: LabelledSignals) -> set[int]:
    """Flat and missing ones are alike in any two patients."""
    traces_mv = np.nan_to_num(np.asarray(patient.signals.bipolar_mv, np.float32))
    return {hash(trace.tobytes()) for trace in traces_mv if np.ptp(trace)}


def examples_of(patients: Sequence[LabelledSignals], method: str, progress: Progress = silent) -> Examples:
    """The labelled electrograms that hold a signal. Too few of either class is an `InputError`."""
    features, labels, sources, dropped = [], [], [], Counter[str]()
    for done, patient in enumerate(patients):
        progress(done / len(patients), "Describing electrograms")
        found = extract_features(patient.signals, method=method, detection=patient.detection)
        usable = found.status == OK
        dropped.update(found.status[~usable].tolist())
        if usable.any():
            features.append(found.values[usable])
            labels.append(patient.abnormal[usable])
            sources.append(
                Source(patient.origin, patient.simulated, *np.bincount(labels[-1], minlength=2).tolist())
            )
    warnings = tuple(
        note("labels_unused", f"{count} of the labelled points were left out: {why}.")
        for why, count in dropped.items()
    )
    normal, abnormal = sum(s.normal for s in sources), sum(s.abnormal for s in sources)
    if min(normal, abnormal) < FOLDS:
        raise InputError(
            " ".join([f"There are {normal} usable normal and {abnormal} usable abnormal labels.", *warnings]),
            remedy=f"Training needs at least {FOLDS} of each class; label more points.",
        )
    owners = np.repeat(np.arange(len(labels)), list(map(len, labels)))
    return Examples(np.vstack(features), np.concatenate(labels), owners, tuple(sources), method, warnings)


def fit_estimator(features: Floats, abnormal: Bools, method: str) -> Any:
    """The scikit-learn classifier of `model_inputs`: scaling, a C-SVM, and calibration on inner folds."""
    from sklearn.calibration import CalibratedClassifierCV
    from sklearn.model_selection import StratifiedKFold
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler
    from sklearn.svm import SVC

    machine = make_pipeline(StandardScaler(), SVC(C=1.0, kernel="rbf", gamma=_GAMMA[method]))
    folds = StratifiedKFold(_CALIBRATION_FOLDS, shuffle=True, random_state=0)
    calibrated = CalibratedClassifierCV(machine, method="sigmoid", cv=folds, ensemble=False)
    return calibrated.fit(model_inputs(features, method), abnormal)


def fit_model(examples: Examples, rows: Bools | Ints | slice = slice(None)) -> Model:
    """A model that has seen only those rows."""
    (fitted,) = fit_estimator(
        examples.features[rows], examples.abnormal[rows], examples.method
    ).calibrated_classifiers_
    scaler, machine, sigmoid = fitted.estimator[0], fitted.estimator[1], fitted.calibrators[0]
    return Model(
        method=examples.method,
        trained_on=examples.sources,
        mean=scaler.mean_,
        scale=scaler.scale_,
        gamma=machine.gamma,
        support_vectors=machine.support_vectors_,
        weights=machine.dual_coef_[0],
        intercept=float(machine.intercept_[0]),
        sigmoid_slope=float(sigmoid.a_),
        sigmoid_offset=float(sigmoid.b_),
    )


def scores(probability: Floats, abnormal: Bools) -> dict[str, float]:
    """The confusion matrix and its statistics, the area under the ROC curve, and the Brier score."""
    from sklearn.metrics import roc_auc_score

    known = np.isfinite(probability)
    probability, abnormal = probability[known], abnormal[known]
    return Contingency.of(probability > 0.5, abnormal).statistics() | {
        "auc": float(roc_auc_score(abnormal, probability)) if len(np.unique(abnormal)) == 2 else np.nan,
        "brier": float(np.mean((probability - abnormal) ** 2)) if known.any() else np.nan,
    }


def _repeated_folds(examples: Examples, repeats: int, seed: int, progress: Progress) -> Floats:
    from sklearn.model_selection import RepeatedStratifiedKFold

    folds = RepeatedStratifiedKFold(n_splits=FOLDS, n_repeats=repeats, random_state=seed % 2**32)
    probability = np.empty((repeats, len(examples.abnormal)))
    for done, (seen, unseen) in enumerate(folds.split(examples.features, examples.abnormal)):
        progress(done / (FOLDS * repeats), "Validating on ten folds")
        probability[done // FOLDS, unseen] = fit_model(examples, seen).probability(examples.features[unseen])
    return probability


def _patients_left_out(examples: Examples, progress: Progress) -> Floats:
    probability = np.full(len(examples.abnormal), np.nan)
    for patient in range(len(examples.sources)):
        progress(patient / len(examples.sources), "Leaving out each patient")
        unseen = examples.patients == patient
        if np.bincount(examples.abnormal[~unseen], minlength=2).min() >= _CALIBRATION_FOLDS:
            probability[unseen] = fit_model(examples, ~unseen).probability(examples.features[unseen])
    return probability
