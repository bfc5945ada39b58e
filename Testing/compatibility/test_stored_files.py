"""Scenes and models saved by earlier releases. A failure here needs a migration, never a new fixture."""

import json

import numpy as np
import pytest

from EGMDurationLib.logic import AbnormalLogic, DurationLogic
from EPStudyLib.scene.host import load_scene, save_scene
from EPStudyLib.scene.results import write_results
from EPStudyLib.scene.store.schema import FORMAT_VERSION, VERSION_ATTRIBUTE
from EPStudyLib.scene.study import Study
from NoninvasiveMapLib.logic import ActivationLogic, EcgiLogic
from PacedMappingLib.logic import PaceLogic
from PacedMappingLib.scene.beats import stored_beats
from Testing.support.commands import epmap
from Testing.support.stored_scene import FOLDER, contents, write_files


@pytest.fixture(scope="module", params=range(1, FORMAT_VERSION + 1))
def folder(request, tmp_path_factory):
    """A format gets its stored files when it is released. Until then they are made anew."""
    stored = FOLDER / f"format-{request.param}"
    if request.param < FORMAT_VERSION or stored.exists():
        return stored
    return write_files(tmp_path_factory.mktemp("stored") / "present")


@pytest.fixture
def studies(folder):
    return Study.all_in(load_scene(folder / "scene.mrb"))


def test_the_scene_opens_whole(folder, studies):
    saved = json.loads((folder / "contents.json").read_text("utf-8"))
    assert [study.name for study in studies] == list(saved)
    for study in studies:
        was, now = saved[study.name], contents(study)
        roles = was.pop("roles")
        # Format 3 keeps the other maps and the templates once, with the export.
        for kind, shared in (("other_map.", study.other_maps()), ("template.", study.templates())):
            assert len(shared) == sum(role.startswith(kind) for role in roles)
        assert {role for role in roles if not role.startswith(("other_map.", "template."))} <= set(
            now["roles"]
        )
        for part, columns in was.items():
            for name, values in columns.items():
                if values and isinstance(values[0], str):
                    assert now[part][name] == values, name
                else:
                    np.testing.assert_allclose(now[part][name], values, rtol=1e-4, atol=1e-6, err_msg=name)


def test_corrections_and_labels_outlive_a_new_analysis(studies):
    sinus, paced, *_ = studies
    DurationLogic(sinus.scene).analyse(sinus).run()
    assert sinus.point_values()["egm_status"][:2].tolist() == ["manual", "excluded"]
    assert sinus.point_values()["egm_duration_ms"][0] == 90
    assert len(AbnormalLogic(sinus.scene).labels(sinus)) == 58
    moved_ms = paced.point_values()["sqrs_ms"][1]
    PaceLogic(paced.scene).analyse(paced).run()
    np.testing.assert_allclose(paced.point_values()["sqrs_ms"][:2], [np.nan, moved_ms])


def test_every_other_analysis_can_be_read_and_carried_on(studies, tmp_path):
    sinus, _, heart, imaged, ecg = studies
    logic = ActivationLogic(heart.scene)
    estimate, model = logic.result(heart), logic.heart_model(heart)
    assert estimate.ecg_correlation == pytest.approx(
        heart.findings()["activation"].summary["ecg_correlation"]
    )
    assert logic.pace(heart, model.ventricles.nodes_mm[0]).activation_ms.shape == estimate.activation_ms.shape
    origin_mm = imaged.findings()["ecgi"].summary["origin_mm"]
    EcgiLogic(imaged.scene).image_again(imaged).run()
    np.testing.assert_allclose(imaged.findings()["ecgi"].summary["origin_mm"], origin_mm, atol=5)
    assert "comparison" in sinus.findings() and len(stored_beats(ecg).onset_ms) == 4
    write_results(studies, tmp_path, figures=False)
    assert (tmp_path / "report.html").is_file()


def test_the_model_file_gives_the_saved_probabilities(folder, studies):
    sinus, logic = studies[0], AbnormalLogic(studies[0].scene)
    saved = sinus.point_values()["abnormal_probability"].copy()
    logic.set_model(sinus, None)
    logic.load_model(sinus, folder / "model.json")
    logic.analyse(sinus).run()
    assert np.isfinite(saved).sum() > 50
    values = sinus.point_values()
    expected = np.where(values["abnormal_status"] == "near noise", np.nan, saved)  # These get no class now.
    assert np.isfinite(expected).sum() > 45
    np.testing.assert_allclose(values["abnormal_probability"], expected, atol=1e-4)


def test_a_scene_from_a_later_release_gets_a_clear_message(studies, tmp_path, capsys):
    studies[0].node.SetAttribute(VERSION_ATTRIBUTE, str(FORMAT_VERSION + 1))
    save_scene(studies[0].scene, tmp_path / "later.mrb")
    assert epmap("substrate", tmp_path / "later.mrb", "-o", tmp_path / "out") == 2
    assert "Update EPMapping" in capsys.readouterr().err
