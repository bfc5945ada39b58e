"""The abnormal-potentials tab, clicked through on real Qt and real MRML."""

import numpy as np
import pytest

from EGMDurationLib.abnormal.model import STARTER_CAVEAT, read_model, starter_model
from EGMDurationLib.abnormal.results import LATE, PROBABILITY
from EGMDurationLib.logic import DurationLogic
from EPStudyLib.io.tables import write_csv
from EPStudyLib.jobs.preparation import choose_map
from EPStudyLib.logic import StudyLogic
from Testing.support.commands import rows_of
from Testing.support.desktop.fixtures import app  # noqa: F401

# ruff: noqa: F811


@pytest.fixture
def page(app, patient):
    page = app.page("EGMDuration", "Abnormal potentials")
    with page.session.changing():
        page.session.choose(StudyLogic(page.scene).add(choose_map(patient.study)))
    assert not page.ui.applyButton.enabled and "not been measured" in page.ui.applyReason.text
    with page.session.changing():
        DurationLogic(page.scene).analyse(page.study).run()
    return page


def test_label_train_apply_save_and_reload(app, page, patient, tmp_path):
    ui, study, truth = page.ui, page.study, patient.truth.abnormal
    ids = np.array(study.points().ids)
    app.click(ui.applyButton)
    assert study.value("shown") == ["map", LATE.name] and PROBABILITY not in study.point_values()
    assert ui.abnormalButton.enabled and not ui.saveModelButton.enabled
    app.click(ui.starterButton)
    assert STARTER_CAVEAT in ui.modelLabel.text
    app.click(ui.applyButton)
    starter = study.point_values()[PROBABILITY].copy()
    assert ui.caveatLabel.text == STARTER_CAVEAT and study.value("shown") == ["map", PROBABILITY]

    doubtful = np.argsort(np.abs(starter - 0.5), kind="stable")[:4].tolist()
    for index in doubtful:
        assert app.traces().title == f"Point {ids[index]}: no label"
        app.press("A" if truth[index] else "N")
    app.press("K")
    app.press("U")
    assert page.logic.labels(study) == {index: truth[index] for index in doubtful[:3]}
    assert not ui.trainButton.enabled and "10 of each class" in ui.trainReason.text

    write_csv({"id": ids[::3], "label": truth[::3].astype(int)}, tmp_path / "labels.csv")
    app.click(ui.importButton, answer=tmp_path / "labels.csv")
    page.training.fields["repeats"].value = 1
    app.click(ui.trainButton)
    assert "accuracy" in ui.trainingLabel.text and "one patient" in ui.trainingLabel.text
    assert ui.caveatLabel.text == STARTER_CAVEAT, "The map is still the starter's."
    assert ui.modelLabel.text.startswith("The next run uses")
    app.click(ui.applyButton)
    trained, labels = study.point_values()[PROBABILITY].copy(), page.logic.labels(study)
    unlabelled = np.isfinite(trained) & ~np.isin(np.arange(len(ids)), list(labels))
    assert not np.allclose(trained, starter, equal_nan=True) and not ui.caveatLabel.visible
    assert np.mean((trained > 0.5)[unlabelled] == truth[unlabelled]) > 0.85
    assert app.traces().title == f"Point {ids[page.logic.least_certain_first(study)[0]]}: no label"
    app.click(ui.saveModelButton, answer=tmp_path / "model.json")
    app.click(ui.exportButton, answer=tmp_path / "all.csv")
    assert len(rows_of(tmp_path / "all.csv")) == len(labels)

    app.save_and_reload(tmp_path)
    study = page.study
    assert page.logic.labels(study) == labels and "accuracy" in ui.trainingLabel.text
    np.testing.assert_array_equal(study.point_values()[PROBABILITY], trained)
    assert page.logic.model(study).as_dict() == read_model(tmp_path / "model.json").as_dict()
    app.click(ui.starterButton)
    assert STARTER_CAVEAT in ui.modelLabel.text and not ui.trainingLabel.visible
    app.click(ui.openModelButton, answer=tmp_path / "all.csv")
    assert "model.json" in app.problems()[0]
    app.click(ui.openModelButton, answer=tmp_path / "model.json")
    assert not ui.modelLabel.visible, "It is the model of the map on show."


def test_the_late_potential_map_follows_the_duration_review(app, page):
    study = page.study
    with page.session.changing():
        page.logic.analyse(study, starter_model()).run()
    app.click(page.ui.lateButton)
    late_ms, map_ms = study.point_values()[LATE.name].copy(), study.surface().arrays[LATE.name].copy()
    index, review = int(np.flatnonzero(np.isfinite(late_ms))[0]), app.page("EGMDuration", "Review")
    review.table.view.selectRow(index)
    review.ui.offsetBox.value += 60
    assert study.point_values()[LATE.name][index] == pytest.approx(
        review.ui.offsetBox.value - 20 - study.point_values()["qrs_offset_ms"][index], abs=0.06
    )
    assert np.nanmax(study.surface().arrays[LATE.name] - map_ms) > 15
    app.press("X")
    assert np.isnan([study.point_values()[name][index] for name in (LATE.name, PROBABILITY)]).all()
    app.press("U")
    np.testing.assert_array_equal(study.surface().arrays[LATE.name], map_ms)

    app.click(app.page("EGMDuration", "Abnormal potentials").ui.nextButton)
    to_label = app.traces().title
    app.page("EGMDuration", "Review")
    assert app.traces().title.endswith((" ms", " ms, prolonged"))
    app.page("EGMDuration", "Abnormal potentials")
    assert app.traces().title == to_label, "A key must label the electrogram on show."
