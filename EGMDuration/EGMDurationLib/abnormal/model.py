"""A trained classifier as plain numbers, and its file. Prediction needs no scikit-learn."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist

from EGMDurationLib.abnormal.features import FEATURE_NAMES, METHODS
from EPStudyLib.errors import InputError
from EPStudyLib.io.staging import staged_file
from EPStudyLib.io.text import read_text
from EPStudyLib.records import Bools, Floats

SIMULATED_CAVEAT = "Classifier trained on simulated electrograms; not validated in patients."
STARTER_CAVEAT = "Starter model: trained only on simulated electrograms, not validated in patients."
STARTER = "starter"
STARTER_ORIGIN = "starter simulation"

_FORMAT = "EPMapping abnormal-potential model"
_VERSION = 1
_STARTER_FILE = Path(__file__).with_name("starter-model.json")
_REMEDY = "Give a model.json that `epmap train` or the panel wrote."
_BLOCK_ROWS = 1000  # Bounds the memory of the kernel matrix.
_FLOORS = np.array([1e-12, 1e-12, 1e-6, 1.0])  # One for each feature; they keep its logarithm finite.
_LEAST_SUPPORT = 0.5  # Half the machine's margin.
_NUMBERS = (
    "mean",
    "scale",
    "gamma",
    "support_vectors",
    "weights",
    "intercept",
    "sigmoid_slope",
    "sigmoid_offset",
)


@dataclass(frozen=True)
class Source:
    """One patient's part in the training. It names the kind of input, never the patient or the file."""

    origin: str
    simulated: bool
    normal: int
    abnormal: int


@dataclass(frozen=True, eq=False)
class Model:
    """Standardisation (4,), an RBF machine of K support vectors (K, 4), and Platt's sigmoid."""

    method: str
    trained_on: tuple[Source, ...]
    mean: Floats
    scale: Floats
    gamma: float
    support_vectors: Floats
    weights: Floats
    intercept: float
    sigmoid_slope: float
    sigmoid_offset: float

    @property
    def caveat(self) -> str:
        """What must be said wherever this model's output is shown; empty for one trained on patients."""
        if all(source.origin == STARTER_ORIGIN for source in self.trained_on):
            return STARTER_CAVEAT
        return SIMULATED_CAVEAT if any(source.simulated for source in self.trained_on) else ""

    @property
    def description(self) -> str:
        normal, abnormal = np.sum([(s.normal, s.abnormal) for s in self.trained_on], axis=0)
        origins = ", ".join(dict.fromkeys(source.origin for source in self.trained_on))
        patients = "1 patient" if len(self.trained_on) == 1 else f"{len(self.trained_on)} patients"
        return f"{normal} normal and {abnormal} abnormal electrograms of {patients} ({origins})"

    def probability(self, features: Floats) -> Floats:
        """(N,) the chance that each row of features (N, 4) is abnormal; NaN for a row with NaN."""
        decisions = self._kernel_sums(features, self.weights) + self.intercept
        return (1 - np.tanh((self.sigmoid_slope * decisions + self.sigmoid_offset) / 2)) / 2

    def is_unfamiliar(self, features: Floats) -> Bools:
        """(N,) rows so far from every support vector that the intercept, a constant, would class them."""
        return self._kernel_sums(features, np.abs(self.weights)) < _LEAST_SUPPORT

    def _kernel_sums(self, features: Floats, weights: Floats) -> Floats:
        points = (model_inputs(features, self.method) - self.mean) / self.scale
        blocks = np.split(points, range(_BLOCK_ROWS, len(points), _BLOCK_ROWS))
        squares = (cdist(block, self.support_vectors, "sqeuclidean") for block in blocks)
        return np.concatenate([np.exp(-self.gamma * squared) @ weights for squared in squares])

    def as_dict(self) -> dict[str, Any]:
        numbers = {name: np.asarray(getattr(self, name)).tolist() for name in _NUMBERS}
        heading = {"format": _FORMAT, "version": _VERSION, "caveat": self.caveat, "features": FEATURE_NAMES}
        return heading | {"method": self.method, "trained_on": list(map(vars, self.trained_on))} | numbers

    @classmethod
    def from_dict(cls, stored: Any, path: Path | None = None) -> Self:
        if not isinstance(stored, dict) or stored.get("format") != _FORMAT:
            raise InputError("This is not an EPMapping classifier model.", path, _REMEDY)
        if isinstance(version := stored.get("version"), int) and version > _VERSION:
            cause = f"The model has format {version}; this EPMapping reads up to format {_VERSION}."
            raise InputError(cause, path, "Update EPMapping to use it.")
        try:
            if version != _VERSION or stored["method"] not in METHODS or not stored["trained_on"]:
                raise ValueError
            if tuple(stored["features"]) != FEATURE_NAMES:
                cause = f"The model's features are not {', '.join(FEATURE_NAMES)}, in that order."
                raise InputError(cause, path, _REMEDY)
            sources = tuple(
                Source(str(s["origin"]), bool(s["simulated"]), int(s["normal"]), int(s["abnormal"]))
                for s in stored["trained_on"]
            )
            return cls(stored["method"], sources, **_checked_numbers(stored))
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise InputError("The model is damaged or incomplete.", path, _REMEDY) from error


def model_inputs(features: Floats, method: str) -> Floats:
    """Powers span six decades, so without logarithms all small signals look alike to the kernel."""
    return features if method == "paper" else np.log(np.maximum(features, _FLOORS))


def read_model(path: Path) -> Model:
    """The word "starter" stands for the starter model, unless a file has that name."""
    if str(path) == STARTER and not Path(path).is_file():
        return starter_model()
    try:
        stored = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise InputError("This is not a readable JSON model file.", path, _REMEDY) from error
    return Model.from_dict(stored, path)


def write_model(model: Model, path: Path) -> None:
    lines = [f" {json.dumps(name)}: {json.dumps(value)}" for name, value in model.as_dict().items()]
    with staged_file(path) as draft:
        draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def starter_model() -> Model:
    """The model that `epmap train --starter` builds."""
    return read_model(_STARTER_FILE)


def _checked_numbers(stored: dict[str, Any]) -> dict[str, Any]:
    count, width = len(stored["weights"]), len(FEATURE_NAMES)
    shapes = {"mean": (width,), "scale": (width,), "support_vectors": (count, width), "weights": (count,)}
    numbers = {name: np.array(stored[name], float) for name in _NUMBERS}
    if any(v.shape != shapes.get(name, ()) or not np.isfinite(v).all() for name, v in numbers.items()):
        raise ValueError
    if min(numbers["scale"].min(), numbers["gamma"]) <= 0:
        raise ValueError
    return {name: values if values.ndim else float(values) for name, values in numbers.items()}
