import pickle
from dataclasses import replace

import numpy as np
import pytest

from EGMDurationLib.abnormal.classify import UNFAMILIAR
from EGMDurationLib.abnormal.model import SIMULATED_CAVEAT, STARTER_CAVEAT, read_model, starter_model
from EGMDurationLib.abnormal.training import TrainingSettings
from EGMDurationLib.logic import AbnormalLogic, DurationLogic
from EPStudyLib.errors import InputError
from EPStudyLib.logic import StudyLogic
from EPStudyLib.scene.host import load_scene, save_scene
from EPStudyLib.scene.results import study_notices
from EPStudyLib.scene.study import Study
from Testing.support.commands import epmap, rows_of, summary_of
from Testing.support.reference import reference_data

PROBABILITY, LATE = "abnormal_probability", "late_potential_ms"


def classified(study):
    DurationLogic(study.scene).analyse(study).run()
    logic = AbnormalLogic(study.scene)
    logic.analyse(study, logic.model(study) or starter_model()).run()
    return logic


def test_label_train_apply_save_and_reload(study, patient, tmp_path):
    logic = classified(study)
    before = study.point_values()[PROBABILITY].copy()
    assert study.quantity(PROBABILITY).note == STARTER_CAVEAT and STARTER_CAVEAT in study_notices(study)
    assert np.isnan(before[np.isnan(patient.truth.end_ms)]).all()
    order = logic.least_certain_first(study)
    assert len(order) == np.isfinite(before).sum() and (np.diff(np.abs(before[order] - 0.5)) >= 0).all()
    for index in order[::4]:
        logic.set_label(study, index, patient.truth.abnormal[index])
    logic.set_label(study, order[0], None)
    assert logic.least_certain_first(study)[:5].tolist() == order[[0, 1, 2, 3, 5]].tolist()

    StudyLogic(study.scene).set_limits(study, PROBABILITY, (0.2, 0.8))
    job = logic.train(study, TrainingSettings(repeats=1))
    training = job.apply(pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(job.compute))())))
    assert training.warnings[-1].code == "one_patient"
    logic.refresh(study)
    assert study.quantity(PROBABILITY).note == STARTER_CAVEAT
    logic.analyse(study).run()
    after = study.point_values()[PROBABILITY]
    assert (study.quantity(PROBABILITY).note, study.quantity(PROBABILITY).limits) == ("", (0.2, 0.8))
    assert not np.allclose(before, after, equal_nan=True)
    assert np.mean((after > 0.5) == patient.truth.abnormal) > 0.9

    save_scene(study.scene, tmp_path / "scene.mrb")
    (reopened,) = Study.all_in(load_scene(tmp_path / "scene.mrb"))
    assert classified(reopened).labels(reopened) == logic.labels(study)
    assert np.array_equal(reopened.point_values()[PROBABILITY], after, equal_nan=True)

    assert epmap("train", tmp_path / "scene.mrb", "-o", tmp_path / "out", "--repeats", 1, "--no-figures") == 0
    assert read_model(tmp_path / "out/model.json").as_dict() == training.model.as_dict()
    assert summary_of(tmp_path / "out")["leave_one_patient_out"] is None
    study.set_value("synthetic", True)
    assert logic.train(study).run().model.caveat == SIMULATED_CAVEAT


def test_a_model_of_doubtful_points_alone_does_not_call_the_infarct_normal(study, patient):
    logic, truth = classified(study), patient.truth.abnormal
    order = logic.least_certain_first(study)
    for index in order[: max(np.flatnonzero(truth[order] == label)[9] for label in (True, False)) + 1]:
        logic.set_label(study, index, truth[index])
    logic.train(study, TrainingSettings(repeats=1)).run()
    logic.analyse(study).run()
    unfamiliar = study.point_values()["abnormal_status"] == UNFAMILIAR
    assert (unfamiliar & truth).any() and np.isnan(study.point_values()[PROBABILITY][unfamiliar]).all()
    assert any(warning.code == "unlike_training" for warning in study_notices(study))

    next_round = logic.least_certain_first(study)[:20]
    assert unfamiliar[next_round[0]]
    for index in next_round:
        logic.set_label(study, index, truth[index])
    logic.train(study).run()
    logic.analyse(study).run()
    assert np.mean(study.point_values()[PROBABILITY][truth] > 0.5) > 0.7


def test_the_maps_follow_corrections_and_exclusions(study):
    logic, durations = classified(study), DurationLogic(study.scene)
    before = {name: values.copy() for name, values in study.point_values().items()}
    moved, dropped = np.flatnonzero(np.isfinite(before[LATE]))[:2].tolist()
    durations.correct(study, moved, before["egm_onset_ms"][moved], before["egm_offset_ms"][moved] + 30)
    durations.exclude(study, dropped)
    logic.refresh(study)
    after = study.point_values()
    assert after[LATE][moved] == pytest.approx(
        after["egm_offset_ms"][moved] - 20 - after["qrs_offset_ms"][moved]
    )
    assert after[LATE][moved] > before[LATE][moved] + 20
    assert np.isnan([after[name][dropped] for name in (LATE, PROBABILITY, "abnormal")]).all()
    logic.set_label(study, dropped, True)
    assert after["abnormal_status"][dropped] == "excluded" and not logic.labelled_signals()
    durations.restore(study, dropped)
    logic.refresh(study)
    assert study.point_values()[PROBABILITY][dropped] == before[PROBABILITY][dropped]


def test_without_surface_leads_there_is_no_late_potential_map(study):
    study.set_signals(replace(study.signals(), ecg_mv=None, ecg_rows=None))
    with pytest.raises(InputError, match="not been measured"):
        AbnormalLogic(study.scene).analyse(study)
    classified(study)
    assert PROBABILITY in study.surface().arrays and LATE not in study.surface().arrays
    assert any(warning.code == "no_surface_ecg" for warning in study_notices(study))


def test_an_export_and_its_labels_train_a_model_that_substrate_uses(patient, patient_files, tmp_path):
    ids = patient.study.maps[0].points.ids
    lines = [f"{name},{int(label)}" for name, label in zip(ids, patient.truth.abnormal, strict=True)]
    (tmp_path / "labels.csv").write_text("\n".join(["id,label", *lines[::3]]))
    inputs, model = (patient_files.export, tmp_path / "labels.csv"), tmp_path / "trained/model.json"
    assert epmap("train", *inputs, "-o", model.parent, "--repeats", 1, "--no-figures") == 0
    assert epmap("substrate", inputs[0], "--model", model, "-o", tmp_path / "out", "--no-figures") == 0
    assert (tmp_path / "out/model.json").read_text("utf-8") == model.read_text("utf-8")
    assert STARTER_CAVEAT not in (tmp_path / "out/report.html").read_text("utf-8")
    points = [row for row in rows_of(tmp_path / "out/points.csv") if row["abnormal"]]
    for row in rows_of(tmp_path / "out/segments.csv"):
        classes = [float(point["abnormal"]) for point in points if point["aha_segment"] == row["segment"]]
        assert int(row["classified_count"]) == len(classes)
        assert not classes or float(row["abnormal_percent"]) == pytest.approx(100 * np.mean(classes))


def test_a_real_bipole_is_classified_and_plotted_under_the_caveat(tmp_path):
    out = tmp_path / "out"
    assert (
        epmap(
            "substrate",
            reference_data("maps/bipoles/egm_bipolar_sinus.txt"),
            "--model",
            "starter",
            "--chamber",
            "lv",
            "-o",
            out,
            "--dpi",
            50,
            "--all-figures",
        )
        == 0
    )
    assert summary_of(out)["classified_points"] == 1
    for name in ("report.html", "summary.json", "points.csv", "figures/classified-traces.svg"):
        assert STARTER_CAVEAT in (out / name).read_text("utf-8")


def test_the_real_export_holds_only_noise_and_gets_no_class(tmp_path):
    assert (
        epmap(
            "substrate",
            reference_data("maps/carto_study"),
            "--chamber",
            "rv",
            "--model",
            "starter",
            "-o",
            tmp_path / "out",
            "--no-figures",
        )
        == 0
    )
    points = rows_of(tmp_path / "out/points.csv")
    assert [(row["abnormal_status"], row["abnormal"]) for row in points] == [("no signal", "")] * 2
