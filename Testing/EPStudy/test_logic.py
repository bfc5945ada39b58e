from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from vtkmodules.util.numpy_support import vtk_to_numpy

from EPStudyLib.errors import Cancelled, InputError
from EPStudyLib.figures.composer.recipe import Recipe
from EPStudyLib.geometry import aha
from EPStudyLib.io.anatomy import read_volume
from EPStudyLib.jobs.preparation import choose_map, prepare_heart
from EPStudyLib.logic import StudyLogic, anatomy_reader
from EPStudyLib.logic.mapping import add_maps
from EPStudyLib.records import Landmarks, Tissue, transform_points
from EPStudyLib.records.quantity import BIPOLAR
from EPStudyLib.scene.composition import sheet_of
from EPStudyLib.scene.results import study_notices, write_data, write_results
from EPStudyLib.scene.store.nodes import to_vtk_matrix
from EPStudyLib.scene.store.segmentations import read_layers
from EPStudyLib.scene.study import CT, MAP
from EPStudyLib.scene.tables import point_table, segment_table


def turn_insertions(study, angle_deg):
    landmarks = study.landmarks()
    axis = landmarks.base_mm - landmarks.apex_mm
    turn = Rotation.from_rotvec(axis / np.linalg.norm(axis) * angle_deg, degrees=True)
    for index in (2, 3):
        moved = landmarks.apex_mm + turn.apply(landmarks.points_mm[index] - landmarks.apex_mm)
        study.find("landmarks").SetNthControlPointPosition(index, *moved)


def test_fusion_puts_the_points_in_their_true_places_and_segments(fused_study, patient):
    table = point_table(fused_study)
    true_mm = transform_points(patient.map_to_ct, patient.study.maps[0].points.positions_mm)
    found_mm = np.column_stack([table[f"{axis}_mm"] for axis in "xyz"])
    assert np.median(np.linalg.norm(found_mm - true_mm, axis=1)) < 2
    assert np.mean(table["aha_segment"] == aha.aha_segments(true_mm, patient.landmarks)) > 0.8


def test_values_go_both_ways_between_map_and_ct(fused_study):
    on_map, on_ct = fused_study.surface(MAP).arrays, fused_study.surface(CT).arrays
    for name in ("bipolar_mv", "wall_thickness_mm"):
        assert np.nanmedian(on_map[name]) == pytest.approx(np.nanmedian(on_ct[name]), rel=0.1)
    assert np.isnan(on_ct["bipolar_mv"]).any()
    assert np.nanmedian(on_map["fusion_residual_mm"]) < 1.5


def test_a_bare_map_is_flagged_as_an_estimate_until_it_is_fused(study, prepared_heart):
    assert any(own.code == "landmarks_estimated" for own in study_notices(study))
    StudyLogic(study.scene).add_heart(study, prepared_heart)
    assert not any(own.code == "landmarks_estimated" for own in study_notices(study))


def test_everything_follows_a_moved_landmark(fused_study, tmp_path):
    def state():
        ((wall, _),) = read_layers(fused_study.find("segments"))
        shown_counts = fused_study.find("segments.table").GetTable().GetColumnByName("point_count")
        return fused_study.surface(CT).arrays["aha_segment"], wall.voxels.copy(), np.array(shown_counts)

    surface, wall, counts = state()
    turn_insertions(fused_study, 60)
    StudyLogic(fused_study.scene).update_segments(fused_study)
    turned_surface, turned_wall, turned_counts = state()
    assert fused_study.landmarks().source == "user"
    assert np.mean(turned_surface[surface == 8] == 8) < 0.2
    assert np.mean(turned_wall[wall == 8] == 8) < 0.2
    assert turned_counts.tolist() == segment_table(fused_study)["point_count"].tolist() != counts.tolist()
    turn_insertions(fused_study, -60)
    write_data(fused_study, tmp_path)
    written = read_volume(tmp_path / "segments.seg.nrrd").voxels
    np.testing.assert_allclose(np.bincount(written.ravel())[1:], np.bincount(wall.ravel())[1:], rtol=0.01)


def test_fusing_again_adds_no_nodes_and_keeps_moved_landmarks(fused_study, prepared_heart):
    turn_insertions(fused_study, 10)
    moved_mm, count = fused_study.landmarks().points_mm, fused_study.scene.GetNumberOfNodes()
    StudyLogic(fused_study.scene).add_heart(fused_study, prepared_heart)
    assert fused_study.scene.GetNumberOfNodes() == count
    np.testing.assert_allclose(fused_study.landmarks().points_mm, moved_mm)


def test_impossible_landmarks_change_nothing(study):
    before = study.landmarks().points_mm
    with pytest.raises(InputError):
        StudyLogic(study.scene).set_landmarks(study, Landmarks.from_points(np.zeros((4, 3))))
    np.testing.assert_array_equal(study.landmarks().points_mm, before)


def test_a_cancelled_job_leaves_the_scene_as_it_was(study, patient_files):
    def cancel(fraction, step):
        if fraction > 0:
            raise Cancelled

    count = study.scene.GetNumberOfNodes()
    with pytest.raises(Cancelled):
        StudyLogic(study.scene).fuse(study, patient_files.segmentation).run(cancel)
    assert study.scene.GetNumberOfNodes() == count


def test_a_segmentation_node_reads_like_its_file_and_follows_its_transform(study, patient_files):
    node = study.scene.AddNewNodeByClass("vtkMRMLSegmentationNode")
    storage = study.scene.AddNewNodeByClass("vtkMRMLSegmentationStorageNode")
    storage.SetFileName(str(patient_files.segmentation))
    assert storage.ReadData(node)
    shift = np.eye(4)
    shift[:3, 3] = (10, -20, 30)
    transform = study.scene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
    transform.SetMatrixTransformToParent(to_vtk_matrix(shift))
    node.SetAndObserveTransformNodeID(transform.GetID())

    def centre_mm(source):
        anatomy = anatomy_reader(source)()
        return anatomy.heart.positions_mm(anatomy.mask(Tissue.LV)).mean(axis=0)

    np.testing.assert_allclose(
        centre_mm(node) - centre_mm(patient_files.segmentation), shift[:3, 3], atol=0.01
    )


def test_polar_plots_are_nodes_in_the_scene(fused_study):
    StudyLogic(fused_study.scene).show(fused_study, "bipolar_mv")
    for role in ("polar.segments", "polar.continuous"):
        image = fused_study.find(role).GetImageData()
        pixels = vtk_to_numpy(image.GetPointData().GetScalars()).astype(int)
        purple = (pixels[:, 0] > pixels[:, 1] + 60) & (pixels[:, 2] > pixels[:, 1] + 60)
        assert 0.15 < purple.mean() < 0.7


def test_maps_added_after_a_fusion_reach_the_ct_as_those_before_it(fused_study):
    add_maps(fused_study, {"later": fused_study.surface().arrays["bipolar_mv"]})
    on_ct = fused_study.surface(CT).arrays
    np.testing.assert_allclose(on_ct["later"], on_ct["bipolar_mv"], atol=1e-5)


@pytest.mark.parametrize("limits", [(1.0, 2.0), None])
def test_a_chosen_colour_scale_outlives_a_new_description(study, limits):
    StudyLogic(study.scene).set_limits(study, "bipolar_mv", limits)
    study.describe(replace(BIPOLAR, note="New"))
    assert study.quantity("bipolar_mv") == replace(BIPOLAR, note="New", limits=limits)


def test_nothing_of_an_earlier_heart_outlives_a_fusion_with_another(fused_study, prepared_heart):
    logic, anatomy = StudyLogic(fused_study.scene), prepared_heart.anatomy
    sampled = logic.plot_on_segments(fused_study, fused_study.find(CT), "wall_thickness_mm")
    means = {"mean_wall_thickness_mm", f"mean_{sampled}"}
    logic.add_heart(fused_study, prepared_heart)
    table = segment_table(fused_study)
    np.testing.assert_allclose(table["mean_wall_thickness_mm"], table[f"mean_{sampled}"], rtol=0.05)

    pools = replace(anatomy, heart=replace(anatomy.heart, voxels=anatomy.heart.voxels * ~anatomy.wall))
    logic.add_heart(fused_study, replace(prepare_heart(lambda: pools), fits=prepared_heart.fits))
    assert not means & segment_table(fused_study).keys() and fused_study.find("segments") is None
    assert not {"wall_thickness_mm", sampled} & fused_study.surface().arrays.keys()


def test_hardening_the_fusion_into_the_map_gives_a_warning(fused_study):
    assert not any(own.needs_attention for own in study_notices(fused_study))
    fused_study.find(MAP).HardenTransform()
    assert study_notices(fused_study)[0].code == "map_moved_apart"


def test_both_polar_plots_of_a_map_share_a_fitted_scale(fused_study):
    StudyLogic(fused_study.scene).set_limits(fused_study, "bipolar_mv", None)
    blocks = [
        sheet_of(fused_study, Recipe(views=view), (CT, "bipolar_mv")).blocks[0]
        for view in ("segments", "polar")
    ]
    assert blocks[0].quantity.limits == blocks[1].quantity.limits != (0.5, 1.5)


def test_the_warnings_of_every_study_are_returned(study, patient, tmp_path):
    second = StudyLogic(study.scene).add(choose_map(replace(patient.study, warnings=("Only here.",))))
    assert "Only here." in write_results([study, second], str(tmp_path), figures=False)
