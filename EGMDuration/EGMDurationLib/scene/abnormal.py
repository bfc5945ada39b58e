"""What a study keeps of its classification: the labels, the models and the list being labelled."""

from typing import Any

import numpy as np

from EGMDurationLib.abnormal.model import Model
from EPStudyLib.records import Columns
from EPStudyLib.records.edits import by_index
from EPStudyLib.scene.store.schema import Key
from EPStudyLib.scene.study import Study

CLASSIFIED = "abnormal.classified"
CHOSEN_MODEL = Key[Any]("abnormal.model", None)
APPLIED_MODEL = Key[Any]("abnormal.applied_model", None)
SCORES = Key[list[str]]("abnormal.training_lines", [])
LISTED_LAST = Key[list[int]]("abnormal.listed_last", [])


def stored_model(study: Study, key: Key[Any]) -> Model | None:
    stored = study.value(key)
    return None if stored is None else Model.from_dict(stored)


def labels_of(study: Study) -> dict[int, bool]:
    """Whether the user called each point abnormal, by point index."""
    return by_index(study.edits().labels, study.points().ids)


def label_table(study: Study) -> Columns:
    """The labels as `read_labels` takes them."""
    ids, labels = study.points().ids, dict(sorted(labels_of(study).items()))
    words = ["abnormal" if label else "normal" for label in labels.values()]
    return {"id": np.array([ids[index] for index in labels], str), "label": np.array(words, str)}
