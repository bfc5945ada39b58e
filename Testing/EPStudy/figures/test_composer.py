"""Composed figures, as a journal would check them."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from scipy.spatial import Delaunay

from EPStudyLib.errors import InputError
from EPStudyLib.figures.canvas import figure_pixels
from EPStudyLib.figures.composer.recipe import Recipe
from EPStudyLib.figures.composer.solid import frames
from EPStudyLib.figures.cuts import level_patch
from EPStudyLib.geometry.meshes.polydata import to_polydata
from EPStudyLib.geometry.meshes.solids import tube
from EPStudyLib.jobs.preparation import choose_map
from EPStudyLib.logic import FigureLogic, StudyLogic
from EPStudyLib.scene.composition import sheet_of
from EPStudyLib.scene.host import load_scene, save_scene
from EPStudyLib.scene.segments import points_on_wall_mm
from EPStudyLib.scene.study import Study
from Testing.support.commands import epmap

PAGE = Recipe(
    show="bipolar_mv,wall_thickness_mm", views="scar,AP,superior,polar,segments,short-axis", dpi=100
)
ONE_VIEW = Recipe(show="bipolar_mv", views="AP", structures="none", width_mm=80, dpi=100)


def pixels_of(study, recipe):
    return figure_pixels(FigureLogic(study.scene).figure(study, recipe), recipe.dpi).astype(int)


def test_each_format_has_the_printed_width_and_keeps_text_as_text(fused_study, tmp_path):
    recipe = ONE_VIEW.changed(views="AP,segments", width_mm=127.0, dpi=300)
    for suffix in ("pdf", "svg", "tif", "png"):
        FigureLogic(fused_study.scene).write(fused_study, tmp_path / f"a.{suffix}", recipe)
    for suffix in ("tif", "png"):
        with Image.open(tmp_path / f"a.{suffix}") as picture:
            assert picture.width == pytest.approx(1500, abs=1)
            assert float(picture.info["dpi"][0]) == pytest.approx(300, abs=0.1)
    pdf, svg = (tmp_path / "a.pdf").read_bytes(), (tmp_path / "a.svg").read_text("utf-8")
    assert float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) == pytest.approx(360)
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf
    assert 'width="360pt"' in svg
    assert {"A", "B", "Bipolar voltage", "mV", "Anterior"} <= set(re.findall(r">([^<]+)</text>", svg))
    assert "(A) AP view" in (tmp_path / "a.caption.txt").read_text("utf-8")


@pytest.mark.parametrize(("width_mm", "palette"), [(85.0, "clinical"), (180.0, "colourblind")])
def test_type_is_at_least_7_pt_and_no_label_covers_another(fused_study, width_mm, palette):
    figure = FigureLogic(fused_study.scene).figure(
        fused_study, PAGE.changed(width_mm=width_mm, palette=palette)
    )
    texts = [text for text in figure.axes[0].texts if text.get_text()]
    assert min(text.get_fontsize() for text in texts) >= 7
    boxes = {text: text.get_window_extent().padded(-1) for text in texts}
    assert not [
        (a.get_text(), b.get_text()) for a, b in combinations(texts, 2) if boxes[a].overlaps(boxes[b])
    ]
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes.values())
    assert [text.get_text() for text in texts].count("mV") == 1


def test_the_structures_that_are_asked_for_are_in_the_pixels(fused_study):
    def pale_blue_share(structures):
        red, green, blue = np.moveaxis(pixels_of(fused_study, ONE_VIEW.changed(structures=structures)), -1, 0)
        return ndimage.binary_opening(
            (blue - red > 10) & (blue - red < 50) & (green > 150), iterations=4
        ).mean()

    assert pale_blue_share("rv") > 0.05
    assert pale_blue_share("aorta") < 0.005
    assert pale_blue_share("none") < 0.005


def test_a_model_that_the_user_added_is_drawn_unasked(fused_study):
    front_mm = fused_study.surface("ct").vertices_mm.mean(axis=0) + np.array([0, 60, 0])
    recipe = ONE_VIEW.changed(structures="auto")

    def dark_red_count():
        red, green, blue = np.moveaxis(pixels_of(fused_study, recipe), -1, 0)
        return np.count_nonzero((red > 50) & (red < 130) & (green < red / 3) & (blue < red / 2))

    before = dark_red_count()
    model = fused_study.scene.AddNewNodeByClass("vtkMRMLModelNode", "LAD")
    model.SetAndObserveMesh(to_polydata(tube(front_mm + np.outer([-25, 25], [0, 0, 1]), 2.0)))
    model.CreateDefaultDisplayNodes()
    assert dark_red_count() > before + 200
    assert "LAD" in FigureLogic(fused_study.scene).caption(fused_study)


def test_a_reopened_scene_gives_the_same_figure(fused_study, tmp_path):
    before = pixels_of(fused_study, PAGE.changed(show="bipolar_mv", outline="thinned"))
    save_scene(fused_study.scene, tmp_path / "scene.mrb")
    (reopened,) = Study.all_in(load_scene(tmp_path / "scene.mrb"))
    after = figure_pixels(FigureLogic(reopened.scene).figure(reopened), PAGE.dpi)
    assert np.mean(np.abs(after - before).max(axis=-1) > 8) < 1e-4


def test_the_command_draws_a_cohort_and_a_movie(fused_study, tmp_path, capsys):
    save_scene(fused_study.scene, scene := tmp_path / "scene.mrb")
    small = ("--show", "bipolar_mv", "--dpi", 60, "--width-mm", 70)
    assert epmap("figure", scene, scene, "--mean", "-o", tmp_path / "mean.svg", *small) == 0
    assert "Mean of 2 patients" in (tmp_path / "mean.svg").read_text("utf-8")
    assert epmap("figure", scene, "-o", tmp_path / "turn.gif", "--frames", 4, *small) == 0
    with Image.open(tmp_path / "turn.gif") as movie:
        assert movie.n_frames == 4
    assert epmap("figure", scene, "-o", tmp_path / "a.png", "--with", "liver") == 2
    assert "Choose from lv, rv" in capsys.readouterr().err


@pytest.mark.parametrize("changes", [{"show": "sqrs_ms"}, {"views": "oblique"}, {"outline": "bipolar_mv"}])
def test_what_the_study_lacks_is_refused(fused_study, changes):
    with pytest.raises(InputError, match=r"There is no|is no yes-or-no"):
        FigureLogic(fused_study.scene).figure(fused_study, ONE_VIEW.changed(**changes))


def texts_of(study, recipe):
    return [text.get_text() for text in FigureLogic(study.scene).figure(study, recipe).axes[0].texts]


def test_each_bar_names_its_panels(fused_study):
    texts = texts_of(fused_study, PAGE.changed(views="AP,polar"))
    assert {"A\N{EN DASH}B: Bipolar voltage", "C\N{EN DASH}D: Wall thickness"} <= set(texts)


def test_tags_are_drawn_at_their_points(fused_study):
    (block,) = sheet_of(fused_study, ONE_VIEW.changed(marks="tag:double_potential", surface="map")).blocks
    (mark,) = block.panels[0].marks
    tagged = ["Double Potential" in own for own in fused_study.points().tags]
    assert mark.style.label == "Tag: Double Potential"
    np.testing.assert_allclose(mark.corners[:, 0], points_on_wall_mm(fused_study)[tagged], atol=0.1)
    (block,) = sheet_of(fused_study, ONE_VIEW.changed(marks="tags")).blocks
    assert len({own.style.symbol for own in block.panels[0].marks}) == 3


def test_maps_of_one_patient_are_named_and_share_a_camera(fused_study, patient, prepared_heart):
    logic, first = StudyLogic(fused_study.scene), fused_study.name
    second = logic.add_heart(logic.add(choose_map(patient.study)), prepared_heart)
    second.rename("Remap")
    vertices_mm = second.surface("ct").vertices_mm
    second.set_maps("ct", {"bipolar_mv": (vertices_mm[:, 2].max() - vertices_mm[:, 2]) / 20})
    recipe = Recipe(show="bipolar_mv,bipolar_mv@Remap", views="scar,facing,AP")
    blocks = sheet_of(fused_study, recipe).blocks
    assert [own.heading for own in blocks] == [f"Bipolar voltage, {name}" for name in (first, "Remap")]
    wider = replace(blocks[1].panels[0], structures=())
    framed = frames([blocks[0].panels[0], wider])
    np.testing.assert_array_equal(framed[wider][1], framed[blocks[0].panels[0]][1])
    for one, other in zip(*(own.panels for own in blocks), strict=True):
        np.testing.assert_array_equal(one.axes, other.axes)
    alone = sheet_of(second, recipe.changed(show="bipolar_mv")).blocks[0].panels[1]
    assert alone.axes[2] @ blocks[1].panels[1].axes[2] < 0.9


def test_a_patch_covers_just_what_is_above_its_level():
    rng = np.random.default_rng(0)
    places = np.vstack([[(0, 0), (0, 1), (1, 0), (1, 1)], rng.random((60, 2))])
    for level in rng.random(5):
        corners = level_patch(Delaunay(places).simplices, places[:, 0] - level, places)
        assert np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 2 == pytest.approx(1 - level)
