import json
from dataclasses import replace

import numpy as np
import pytest

from EGMDurationLib.abnormal.labels import LabelledSignals, read_argo, read_labels
from EGMDurationLib.abnormal.model import STARTER_CAVEAT, model_inputs, read_model, starter_model, write_model
from EGMDurationLib.abnormal.starter import starter_patients
from EGMDurationLib.abnormal.training import (
    TrainingSettings,
    examples_of,
    fit_estimator,
    fit_model,
    scores,
    train,
)
from EPStudyLib.errors import InputError
from Testing.support.commands import epmap, summary_of
from Testing.support.labelled import labelled_bipoles, write_argo_record

ONCE = TrainingSettings(repeats=1)


@pytest.fixture(scope="module")
def patients():
    return [labelled_bipoles(seed, 90) for seed in (100, 101, 102)]


@pytest.mark.parametrize("method", ["default", "paper"])
def test_a_saved_model_predicts_what_scikit_learn_does(patients, method, tmp_path):
    examples, unseen = examples_of(patients[:2], method), examples_of(patients[2:], method).features
    write_model(fit_model(examples), tmp_path / "model.json")
    ours = read_model(tmp_path / "model.json").probability(unseen)
    fitted = fit_estimator(examples.features, examples.abnormal, method)
    assert ours == pytest.approx(fitted.predict_proba(model_inputs(unseen, method))[:, 1], abs=1e-11)
    assert np.array_equal(ours > 0.5, fitted.predict(model_inputs(unseen, method)))


@pytest.mark.parametrize(("shuffled", "low", "high"), [(False, 88, 100), (True, 40, 60)])
def test_true_labels_are_learnt_and_shuffled_ones_give_chance(patients, shuffled, low, high):
    rng = np.random.default_rng(100)
    labelled = [replace(p, abnormal=rng.permutation(p.abnormal)) for p in patients] if shuffled else patients
    training = train(labelled, ONCE)
    for probability in (training.mixed[0], training.left_out):
        assert low <= scores(probability, training.examples.abnormal)["accuracy_percent"] <= high


def test_a_left_out_patient_s_labels_do_not_reach_its_own_predictions(patients):
    flipped = [replace(patients[0], abnormal=~patients[0].abnormal), patients[1]]
    first, second = train(patients[:2], ONCE), train(flipped, ONCE)
    own = first.examples.patients == 0
    assert np.array_equal(first.left_out[own], second.left_out[own])
    assert not np.allclose(first.left_out[~own], second.left_out[~own])


@pytest.mark.parametrize("abnormal", [0, 9, 90])
def test_one_class_or_too_few_labels_is_a_clear_error(patients, abnormal):
    with pytest.raises(InputError, match="at least 10 of each class"):
        train([replace(patients[0], abnormal=np.arange(90) < abnormal)])


@pytest.mark.parametrize("rows", [range(90), range(60, 90)])
def test_a_copy_of_a_patient_is_refused_whatever_its_labels(patients, rows):
    first = patients[0]
    copy = LabelledSignals.of_map(first.signals, dict.fromkeys(rows, True), first.detection, simulated=True)
    with pytest.raises(InputError, match="1 and 3"):
        train([first, patients[1], copy], ONCE)


def test_the_starter_model_is_rebuilt_alike():
    examples = examples_of(starter_patients(), "default")
    rebuilt, shipped = fit_model(examples), starter_model()
    assert rebuilt.probability(examples.features) == pytest.approx(
        shipped.probability(examples.features), abs=0.01
    )
    assert shipped.caveat == rebuilt.caveat == STARTER_CAVEAT


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "Update EPMapping"),
        ({"format": "other"}, "not an EPMapping classifier"),
        ({"weights": [1.0]}, "damaged"),
        ({"features": ["power_sd_mv2", "power_sum_mv2", "peak_to_peak_mv", "peak_count"]}, "in that order"),
        ({"gamma": None}, "damaged"),
        ({"scale": [0, 1, 1, 1]}, "damaged"),
        ({"trained_on": [3]}, "damaged"),
    ],
)
def test_an_unusable_model_file_says_why(tmp_path, change, message):
    (tmp_path / "model.json").write_text(json.dumps(starter_model().as_dict() | change))
    with pytest.raises(InputError, match=message):
        read_model(tmp_path / "model.json")


def test_the_manual_s_formula_gives_the_probabilities(patients):
    stored, features = starter_model().as_dict(), examples_of(patients[:1], "default").features
    x = (np.log(np.maximum(features, [1e-12, 1e-12, 1e-6, 1])) - stored["mean"]) / stored["scale"]
    kernels = np.exp(-stored["gamma"] * ((x[:, None] - stored["support_vectors"]) ** 2).sum(axis=2))
    decision = kernels @ stored["weights"] + stored["intercept"]
    expected = 1 / (1 + np.exp(stored["sigmoid_slope"] * decision + stored["sigmoid_offset"]))
    assert starter_model().probability(features) == pytest.approx(expected)


def test_labels_are_read_as_a_spreadsheet_saves_them(tmp_path):
    (tmp_path / "a.csv").write_text("ID;Label\r\nP7;Abnormal\r\n3;0\r\n5;unknown\r\n", "utf-16")
    assert read_labels(tmp_path / "a.csv", ("3", "5", "7")) == {2: True, 0: False}


@pytest.mark.parametrize(
    ("rows", "message"), [("3,late", "Line 2"), ("4,normal", "does not have"), ("3,1\n3,0", "both normal")]
)
def test_bad_labels_are_refused(tmp_path, rows, message):
    (tmp_path / "a.csv").write_text(f"id,label\n{rows}\n")
    with pytest.raises(InputError, match=message):
        read_labels(tmp_path / "a.csv", ("3",))


def test_training_on_a_folder_laid_out_like_argo(tmp_path):
    written = [labelled_bipoles(seed, 18, length_ms=2500) for seed in (100, 101)]
    for number, patient in enumerate(written):
        folder = tmp_path / "ARGODataset_Folder" / f"Pt{number + 1}"
        for n, (bipole_mv, abnormal) in enumerate(
            zip(patient.signals.bipolar_mv, patient.abnormal, strict=True)
        ):
            write_argo_record(folder, f"P{n + 10}", bipole_mv, "A" if abnormal else "P", as_note=bool(number))
        write_argo_record(folder, "P99", bipole_mv, "U")
    for found, patient in zip(read_argo(tmp_path), written, strict=True):
        assert np.array_equal(found.abnormal, patient.abnormal)
        assert np.allclose(found.signals.bipolar_mv, patient.signals.bipolar_mv, atol=1e-5)
        assert np.array_equal(found.signals.reference_ms, patient.signals.reference_ms)

    out = tmp_path / "out"
    assert epmap("train", tmp_path / "ARGODataset_Folder", "-o", out, "--repeats", 2, "--dpi", 50) == 0
    assert summary_of(out)["leave_one_patient_out"]["accuracy_percent"] > 70
    assert [source.origin for source in read_model(out / "model.json").trained_on] == ["ARGO"] * 2
    assert (out / "figures/validation.svg").exists()

    (folder / "P10.dat").unlink()
    with pytest.raises(InputError, match="P10"):
        read_argo(tmp_path / "ARGODataset_Folder")
