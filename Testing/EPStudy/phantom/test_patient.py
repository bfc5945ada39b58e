import pickle

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.aha import aha_segments
from EPStudyLib.geometry.landmarks import find_landmarks
from EPStudyLib.geometry.meshes.isosurface import endocardium
from EPStudyLib.phantom import synthetic_patient
from EPStudyLib.phantom.bipoles import SiteClass
from EPStudyLib.phantom.heart import Heart
from EPStudyLib.records import Tissue, transform_points


def centre_mm(anatomy, tissue):
    return anatomy.heart.positions_mm(anatomy.mask(tissue)).mean(axis=0)


def test_the_heart_lies_as_in_a_patient(patient):
    anatomy, landmarks = patient.anatomy, patient.landmarks
    lv_mm = centre_mm(anatomy, Tissue.LV)
    assert np.all((landmarks.apex_mm - landmarks.base_mm) * [-1, 1, -1] > 25)
    assert np.all((centre_mm(anatomy, Tissue.RV) - lv_mm)[:2] > 10)
    assert centre_mm(anatomy, Tissue.LA)[1] < lv_mm[1] - 10
    assert centre_mm(anatomy, Tissue.AORTA)[2] > lv_mm[2] + 20
    assert landmarks.anterior_insertion_mm[2] > landmarks.inferior_insertion_mm[2] + 20


def test_only_the_phantom_knows_its_rv_wall(patient):
    assert not patient.anatomy.has(Tissue.RV_MYOCARDIUM)
    assert np.mean(patient.heart.tissue_at(patient.myocardium.nodes_mm) == Tissue.RV_MYOCARDIUM) > 0.1


def test_true_landmarks_give_the_segments_that_the_segmentation_does(patient):
    nodes_mm = patient.anatomy.heart.positions_mm(patient.anatomy.wall)[::20]
    found = aha_segments(nodes_mm, find_landmarks(patient.anatomy))
    assert np.mean(found == aha_segments(nodes_mm, patient.landmarks)) > 0.85


@pytest.mark.parametrize("seed", range(8))
def test_the_channel_runs_along_the_endocardium_of_a_thin_wall(seed):
    heart = Heart.random(np.random.default_rng(seed))
    line_mm = heart.channel_mm
    wall = heart.wall_at(line_mm)
    assert wall.in_channel.all()
    assert np.abs(wall.depth_mm).max() < 0.1
    assert 30 < np.linalg.norm(np.diff(line_mm, axis=0), axis=1).sum() < 65

    def thickness_mm(own_direction):
        ray_mm = np.array([0, 0, -40]) + np.arange(0, 45, 0.25)[:, None] * own_direction
        return 0.25 * np.sum(heart.tissue_at(transform_points(heart.to_ras, ray_mm)) == Tissue.MYOCARDIUM)

    towards_scar = heart.infarct.centre_mm - [0, 0, -40]
    assert 3 < thickness_mm(towards_scar / np.linalg.norm(towards_scar)) < 6.5 < thickness_mm([1, 0, 0])


def test_the_true_transform_lays_the_map_on_the_ct_with_a_small_error(patient):
    chamber, tree = patient.study.maps[0], KDTree(endocardium(patient.anatomy).vertices_mm)
    gaps_mm, _ = tree.query(transform_points(patient.map_to_ct, chamber.surface.vertices_mm))
    assert 0.7 < np.sqrt(np.mean(gaps_mm**2)) < 1.6
    assert np.degrees(Rotation.from_matrix(patient.map_to_ct[:3, :3]).magnitude()) == pytest.approx(12)
    errors_mm = transform_points(patient.map_to_ct, chamber.points.positions_mm) - patient.truth.positions_mm
    assert np.linalg.norm(errors_mm, axis=1).max() < 4.5


def test_the_map_has_a_cut_out_and_an_unmapped_patch(patient):
    chamber = patient.study.maps[0]
    vertices_mm = transform_points(patient.map_to_ct, chamber.surface.vertices_mm)
    valve_mm = vertices_mm[chamber.cutouts].mean(axis=(0, 1))
    assert np.linalg.norm(valve_mm - patient.landmarks.base_mm) < 8
    in_patch = np.linalg.norm(vertices_mm - patient.shell.unmapped_mm, axis=1) < 4
    assert in_patch.any()
    assert np.isnan(chamber.surface.arrays["bipolar_mv"][in_patch]).all()


def test_stored_voltages_are_peak_to_peak_in_a_window_that_holds_the_activity(patient):
    chamber, truth = patient.study.maps[0], patient.truth
    signals = chamber.signals
    first, last = (signals.reference_ms[0] + signals.window_ms[0]).astype(int)
    for name in ("bipolar_mv", "unipolar_mv"):
        measured_mv = np.ptp(getattr(signals, name)[:, first : last + 1], axis=1)
        np.testing.assert_allclose(chamber.points.values[name], measured_mv, atol=1e-5)
    assert signals.window_ms[0, 0] < np.nanmin(truth.onset_ms)
    assert np.nanmax(truth.end_ms) < signals.window_ms[0, 1]


def test_the_true_times_are_on_the_clock_of_the_signals(patient):
    signals, truth = patient.study.maps[0].signals, patient.truth
    times_ms = np.arange(-100, 300)
    healthy = truth.classes == SiteClass.HEALTHY
    peaks_ms = times_ms[np.abs(signals.bipolar_mv[healthy, 1900:2300]).argmax(axis=1)]
    assert np.median(np.abs(peaks_ms - truth.activation_ms[healthy])) < 3
    speeds = np.linalg.norm(np.gradient(signals.ecg_mv.mean(axis=0), axis=1), axis=0)[1900:2100]
    moving_ms = times_ms[:200][speeds > 0.1 * speeds.max()]
    assert moving_ms[[0, -1]] == pytest.approx([truth.qrs_onset_ms, truth.qrs_offset_ms], abs=8)


def test_points_of_a_beat_share_an_ecg_that_obeys_einthoven(patient):
    signals = patient.study.maps[0].signals
    assert np.bincount(signals.ecg_rows).tolist() == [10] * len(signals.ecg_mv)
    assert np.abs(signals.ecg_mv[:, 0] + signals.ecg_mv[:, 2] - signals.ecg_mv[:, 1]).max() < 0.0031


def test_voltage_follows_the_tissue_and_lesions_cover_the_channel(patient):
    voltages_mv, classes = patient.study.maps[0].points.values["bipolar_mv"], patient.truth.classes
    healthy, border, scar, channel, adrift = (np.median(voltages_mv[classes == kind]) for kind in SiteClass)
    assert healthy > 1.5 > border > channel > scar > adrift
    lesions_mm = transform_points(patient.map_to_ct, patient.study.lesions.positions_mm)
    assert KDTree(lesions_mm).query(patient.channel_mm)[0].max() < 6


def test_a_seed_fixes_the_patient_whatever_the_number_of_points(patient):
    again = pickle.loads(pickle.dumps(synthetic_patient(patient.seed, point_count=1)))
    assert len(again.study.maps[0].points) == 1
    np.testing.assert_array_equal(again.anatomy.heart.voxels, patient.anatomy.heart.voxels)
    np.testing.assert_array_equal(again.study.lesions.positions_mm, patient.study.lesions.positions_mm)


def test_a_map_without_points_is_refused():
    with pytest.raises(InputError, match="at least one point"):
        synthetic_patient(point_count=0)
