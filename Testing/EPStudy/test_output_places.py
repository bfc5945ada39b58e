"""Outputs that would overwrite a user's text, or that cannot be written."""

import json
import shutil
from itertools import product

import pytest

import epmapping as ep
from EPStudyLib.errors import InputError
from EPStudyLib.figures.composer.recipe import Recipe, read_recipe
from EPStudyLib.logic import FigureLogic
from Testing.support.commands import epmap


@pytest.fixture(scope="module")
def scene(patient_files, tmp_path_factory):
    out = tmp_path_factory.mktemp("result") / "out"
    assert epmap("segments", patient_files.segmentation, "-o", out, "--no-figures") == 0
    return out / "scene.mrb"


def draw(scene, path, *flags):
    return epmap("figure", scene, "--views", "segments", "--dpi", 50, "-o", path, *flags)


@pytest.mark.parametrize("edited", ["fig.caption.txt", "fig.recipe.json"])
def test_an_edited_caption_or_recipe_is_replaced_only_by_force(scene, tmp_path, edited):
    assert draw(scene, tmp_path / "fig.pdf") == draw(scene, tmp_path / "fig.svg") == 0
    own = json.dumps(json.loads((tmp_path / "fig.recipe.json").read_text("utf-8")) | {"font_pt": 9})
    (tmp_path / edited).write_text(own, "utf-8")
    assert draw(scene, tmp_path / "fig.png") == 2
    assert (tmp_path / edited).read_text("utf-8") == own and not (tmp_path / "fig.png").exists()
    assert draw(scene, tmp_path / "fig.png", "--force") == 0
    assert (tmp_path / edited).read_text("utf-8") != own


def test_a_figure_drawn_again_replaces_its_drafts_but_no_edit(fused_study, tmp_path):
    logic, path = FigureLogic(fused_study.scene), tmp_path / "fig.png"
    for dpi in (50, 60):
        logic.write(fused_study, path, Recipe(views="segments", dpi=dpi))
    assert read_recipe(tmp_path / "fig.recipe.json").dpi == 60
    (tmp_path / "fig.caption.txt").write_text("My words.\n")
    with pytest.raises(InputError, match="edited"):
        logic.write(fused_study, path)


def test_a_place_that_cannot_be_written_is_bad_input(scene, tmp_path, capsys):
    (tmp_path / "file").touch()
    assert draw(scene, tmp_path / "file" / "sub" / "a.png") == 2
    assert epmap("segments", scene, "-o", tmp_path / "file" / "out") == 2
    assert capsys.readouterr().err.count("could not be written") == 2


def test_a_full_temporary_folder_is_not_blamed_on_the_scene(scene, monkeypatch, capsys):
    nearly_full = shutil.disk_usage(scene)._replace(free=scene.stat().st_size // 2)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: nearly_full)
    assert epmap("info", scene) == 2
    assert "temporary folder is full" in capsys.readouterr().err


@pytest.mark.parametrize("frames", [1, 301, 100_000])
def test_a_movie_of_too_many_frames_is_refused_before_any_work(tmp_path, frames, capsys):
    assert epmap("figure", tmp_path / "absent.mrb", "--frames", frames, "-o", tmp_path / "a.gif") == 2
    assert "frames" in capsys.readouterr().err


def test_a_batch_leaves_a_users_own_table_of_outcomes(scene, tmp_path):
    (tmp_path / "studies.csv").write_text(f"name,input\na,{scene}\n", "utf-8")
    (tmp_path / "outcomes.csv").write_text("patient,recurrence\n")
    assert epmap("batch", tmp_path / "studies.csv", "-o", tmp_path, "--force") == 2
    assert (tmp_path / "outcomes.csv").read_text("utf-8") == "patient,recurrence\n"


def test_the_notebook_overwrites_no_file_of_another_kind(study, tmp_path):
    patient = ep.Patient(study.scene, [study])
    (tmp_path / "mine.txt").write_text("mine")
    for write, name in product((patient.save, patient.report), ("mine.txt", ".", "mine.txt/a.mrb")):
        with pytest.raises(InputError):
            write(tmp_path / name)
    patient.save(tmp_path / "new" / "a.mrb")
    assert (tmp_path / "mine.txt").read_text("utf-8") == "mine" and (tmp_path / "new" / "a.mrb").is_file()
