"""What a fusion says of its own error, its warp, and hearts that have no LV."""

import json
from dataclasses import replace

import numpy as np
import pytest

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.axis import LongAxis
from EPStudyLib.geometry.chambers import heart_surfaces
from EPStudyLib.geometry.registration import FusionSettings
from EPStudyLib.geometry.targets.settings import TargetSettings
from EPStudyLib.io.anatomy import read_anatomy
from EPStudyLib.jobs.preparation import choose_map, prepare_heart
from EPStudyLib.logic import Document, StudyLogic, TargetLogic, drags
from EPStudyLib.logic.fusing import Guide
from EPStudyLib.logic.target_recipe import saved_curve
from EPStudyLib.phantom import synthetic_patient
from EPStudyLib.records import Tissue, transform_points
from EPStudyLib.scene.fusion_error import uncertainty_mm
from EPStudyLib.scene.host import load_scene, new_scene, save_scene
from EPStudyLib.scene.results import write_results
from EPStudyLib.scene.results.files import summarise
from EPStudyLib.scene.results.remarks import fit_sentence, study_notices
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.nodes import read_markups
from EPStudyLib.scene.study import CT, Study
from EPStudyLib.scene.tables import segment_table
from EPStudyLib.scene.target import target_of
from Testing.support.hearts import save


def test_the_uncertainty_reaches_the_summary_the_segments_and_the_findings(patient, fused_study):
    points_mm, summary = fused_study.points().positions_mm, summarise(fused_study)
    errors_mm = np.linalg.norm(transform_points(summary["matrix"] - patient.map_to_ct, points_mm), axis=1)
    assert errors_mm.mean() < summary["fusion_uncertainty_mm"] < 4
    chances = segment_table(fused_study)["neighbour_chance"]
    assert 0.02 < np.nanmedian(chances) < 0.25
    assert f"up to {summary['fusion_uncertainty_mm']:.1f} mm" in fit_sentence(fused_study)
    assert f"{np.nanmedian(chances):.0%} of them belong to a neighbour" in fit_sentence(fused_study)


@pytest.mark.parametrize(
    ("settings", "verdict"),
    [
        (TargetSettings(where="bipolar_mv<1"), "does not cover"),
        (TargetSettings(where="bipolar_mv<1", margin_mm=5), "covers"),
        (TargetSettings(segments="5"), None),
    ],
)
def test_a_target_from_a_map_says_whether_its_margin_covers_the_fusion(fused_study, settings, verdict):
    TargetLogic(fused_study.scene).define(fused_study, settings)
    said = [own for own in study_notices(fused_study) if own.code == "target_fusion_margin"]
    assert [verdict in own for own in said] == ([True] if verdict else [])


@pytest.fixture(scope="module")
def bent(patient):
    """The phantom's map, an eighth too small and sheared, with the fit that undoes that."""
    own = patient.study.maps[0]
    middle_mm = own.surface.vertices_mm.mean(axis=0)

    def bend(points_mm):
        offsets_mm = points_mm - middle_mm
        return middle_mm + 0.88 * offsets_mm + 2.5 * np.sin(offsets_mm[:, [1, 2, 0]] / 16)

    own = replace(
        own,
        surface=replace(own.surface, vertices_mm=bend(own.surface.vertices_mm)),
        points=replace(own.points, positions_mm=bend(own.points.positions_mm)),
    )
    lesions = replace(patient.study.lesions, positions_mm=bend(patient.study.lesions.positions_mm))
    heart = prepare_heart(lambda: patient.anatomy, own.surface, FusionSettings(warp=True))
    return choose_map(replace(patient.study, maps=(own,), lesions=lesions)), heart


@pytest.fixture
def warped(bent):
    logic = StudyLogic(new_scene())
    return logic.add_heart(logic.add(bent[0]), bent[1])


def test_the_warp_lowers_the_true_error_and_has_an_inverse(patient, warped):
    true_mm = transform_points(patient.map_to_ct, patient.study.maps[0].points.positions_mm)
    points_mm, placement = warped.points().positions_mm, warped.placement()
    rigid_mm, warped_mm = (
        np.linalg.norm(own.to_image(points_mm) - true_mm, axis=1).mean()
        for own in (replace(placement, warp=None), placement)
    )
    assert warped_mm < 0.6 * rigid_mm
    anywhere_mm = points_mm + np.random.default_rng(0).normal(0, 30, points_mm.shape)
    np.testing.assert_allclose(placement.to_map(placement.to_image(anywhere_mm)), anywhere_mm, atol=0.01)
    assert summarise(warped)["median_residual_mm"] > 2  # That of the rigid fit.


def test_slicer_shows_the_warp_where_the_results_have_it_also_after_saving(warped, tmp_path):
    expected_mm = warped.placement().to_image(warped.lesions().positions_mm)
    save_scene(warped.scene, tmp_path / "scene.mrb")
    for study in (warped, *Study.all_in(load_scene(tmp_path / "scene.mrb"))):
        markups = study.find(schema.LESION_MARKUPS)
        shown_mm = [markups.GetNthControlPointPositionWorld(n) for n in range(len(expected_mm))]
        np.testing.assert_allclose(np.array(shown_mm), expected_mm, atol=0.15)
        np.testing.assert_allclose(read_markups(markups).positions_mm, expected_mm, atol=0.01)
        assert not [own.code for own in study_notices(study) if own.code == "lesions_edited"]


def test_a_target_from_a_warped_map_lies_rigidly_in_the_image(patient, warped):
    TargetLogic(warped.scene).define(warped, TargetSettings(where="bipolar_mv<1"))
    assert warped.find(schema.TARGET).GetParentTransformNode() is None
    target, heart = target_of(warped), patient.anatomy.heart
    indices = np.rint(heart.indices(target.positions_mm(target.voxels > 0))).astype(int)
    assert patient.anatomy.wall[tuple(indices.T)].all()


def test_a_curve_that_was_drawn_on_the_warped_map_lapses_with_the_warp(warped):
    wall = warped.surface(CT)
    apart_mm = np.linalg.norm(wall.vertices_mm - warped.landmarks().apex_mm, axis=1)
    ring_mm = wall.vertices_mm[np.abs(apart_mm - 20) < 0.3]
    axis = LongAxis.through(warped.landmarks().apex_mm, warped.landmarks().base_mm)
    TargetLogic(warped.scene).define(
        warped, TargetSettings(), ring_mm[axis.cylindrical(ring_mm)[2].argsort()]
    )
    assert saved_curve(warped) is not None
    warped.set_placement(replace(warped.placement(), warp=None))
    with pytest.raises(InputError, match="before the map was moved"):
        saved_curve(warped)


def test_a_rigid_fusion_takes_the_warp_away(warped, prepared_heart):
    StudyLogic(warped.scene).add_heart(warped, prepared_heart)
    assert warped.find(schema.WARP) is None and warped.placement().warp is None
    np.testing.assert_allclose(warped.map_to_world(), prepared_heart.registration.matrix)


@pytest.mark.parametrize("chamber", ["rv", "la"])
def test_a_heart_of_one_other_chamber_is_fused_with(chamber, tmp_path):
    phantom = synthetic_patient(point_count=40, extra_maps=True)
    heart, own = phantom.anatomy.heart, phantom.study.maps[1]
    path = tmp_path / "only.nrrd"
    save(replace(heart, voxels=(heart.voxels == Tissue[chamber.upper()]).astype(np.uint8)), path)
    if chamber == "la":
        surface = heart_surfaces(phantom.anatomy, None)["la"].transformed(np.linalg.inv(phantom.map_to_ct))
        points = replace(own.points, positions_mm=surface.vertices_mm[::20][: len(own.points)])
        own = replace(own, surface=replace(surface, arrays={}), points=points)
    logic = StudyLogic(new_scene())
    study = logic.add(choose_map(replace(phantom.study, maps=(own,)), None, chamber))
    logic.fuse(study, path, labels={chamber: 1}).run()
    assert study.find(CT) and study.landmarks() is None
    gaps_mm = transform_points(study.map_to_world() - phantom.map_to_ct, own.surface.vertices_mm)
    assert np.linalg.norm(gaps_mm, axis=1).mean() < 3
    write_results([study], tmp_path, figures=chamber == "rv")
    assert json.loads((tmp_path / "summary.json").read_text())["fusion_withheld"] is False
    with pytest.raises(InputError, match="LV"):
        read_anatomy(path, {chamber: 1})


def test_landmark_pairs_are_steps_that_the_fit_follows(patient, fused_study):
    study, document = fused_study, Document(fused_study)
    automatic, vertices_mm = study.map_to_world(), study.surface().vertices_mm
    on_map_mm = vertices_mm[[*vertices_mm.argmin(axis=0), vertices_mm[:, 2].argmax()]]
    on_ct_mm = transform_points(patient.map_to_ct, on_map_mm) + np.array([0, 0, 6])
    document.guide_fusion(study, Guide(on_map_mm[:3].tolist(), on_ct_mm[:2].tolist()))
    np.testing.assert_array_equal(study.map_to_world(), automatic)
    document.guide_fusion(study, Guide(on_map_mm.tolist(), on_ct_mm.tolist()))
    guided = study.map_to_world()
    assert transform_points(guided - automatic, on_map_mm)[:, 2].mean() > 0.01
    assert document.to_undo == "landmark pair"
    document.undo()
    np.testing.assert_array_equal(study.map_to_world(), automatic)
    assert len(Guide.of(study).on_ct_mm) == 2 and not study.notices("fusion")
    document.redo()
    np.testing.assert_array_equal(study.map_to_world(), guided)


@pytest.mark.parametrize("refits", [False, True])
def test_a_nudged_map_is_kept_or_fitted_again(fused_study, refits):
    study, before = fused_study, drags.state_of(fused_study, schema.FUSION)
    bound_mm, vertices_mm = uncertainty_mm(study), study.surface().vertices_mm
    study.set_value(schema.REFITS, refits)
    study.set_fusion(before.numbers + 5 * np.eye(4, k=3))
    Document(study).follow_drag(study, schema.FUSION, before)
    moved_mm = np.linalg.norm(transform_points(study.map_to_world() - before.numbers, vertices_mm), axis=1)
    assert moved_mm.mean() == pytest.approx(0 if refits else 5, abs=0.5)
    assert ("fusion_by_hand" in {own.code for own in study.notices("fusion")}) != refits
    assert (uncertainty_mm(study) > bound_mm + 2) != refits
    Document(study).undo()
    np.testing.assert_array_equal(study.map_to_world(), before.numbers)
    assert uncertainty_mm(study) == bound_mm
