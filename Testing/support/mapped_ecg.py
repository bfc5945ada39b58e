"""One small result of `epmap activation` on the synthetic patient, which several test files share."""

import functools
import tempfile
from pathlib import Path

import pytest

from EPStudyLib.phantom.files import write_label_map
from EPStudyLib.scene.host import load_scene
from NoninvasiveMapLib.inference.synthetic import write_ecg
from NoninvasiveMapLib.logic import ActivationLogic
from Testing.support.commands import epmap

QUICK = ("--rhythm", "intrinsic", "--ensemble-size", 2, "--no-figures")
_FOLDER = tempfile.TemporaryDirectory(prefix="epmapping-")


@functools.cache
def mapped_ecg(patient):
    """A folder with `ecg.csv`, `ecg_electrodes.csv`, `heart.seg.nrrd`, `cache` and the result `out`."""
    folder = Path(_FOLDER.name)
    ecg, electrodes = write_ecg(patient, folder)
    inputs = ("--anatomy", write_label_map(patient, folder / "heart.seg.nrrd"), "--electrodes", electrodes)
    model = ("--edge-mm", 5, "--torso", "infinite", "--cache", folder / "cache")
    members = ("--ensemble-size", 4)  # Two fits are too few for a map that can be judged.
    assert epmap("activation", ecg, *inputs, *model, *QUICK, *members, "-o", folder / "out") == 0
    return folder


@pytest.fixture
def files(patient):
    return mapped_ecg(patient)


@pytest.fixture
def saved(files):
    logic = ActivationLogic(load_scene(files / "out" / "scene.mrb"))
    return logic, logic.studies()[0]
