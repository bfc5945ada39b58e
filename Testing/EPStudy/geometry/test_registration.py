import pickle

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from EPStudyLib.errors import Cancelled, InputError
from EPStudyLib.geometry.registration import register
from EPStudyLib.records import Surface, transform_points
from Testing.support.cut_maps import cut_map
from Testing.support.real_endocardia import HEARTS, real_endocardium


def chamber(radii_mm, lumps_mm=0.0, count=2500):
    """An ellipsoid whose top is the valve, with lumps that break its symmetry."""
    z = np.linspace(-1, 1, count + 2)[1:-1]
    angle = np.arange(count) * np.pi * (3 - np.sqrt(5))
    unit = np.column_stack([np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z])
    triangles = ConvexHull(unit).simplices
    inward = np.linalg.det(unit[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    lumps = np.sin(4 * unit[:, 0] + 1) * np.cos(3 * z) + np.sin(5 * unit[:, 1] + 2 * z)
    return Surface(unit * radii_mm + unit * lumps_mm * lumps[:, None], triangles, {"valve": z > 0.85})


LUMPY, ROUND = chamber([24, 29, 45], 2.0), chamber([27, 27, 45])


def warns(result, code):
    return any(warning.code == code for warning in result.warnings)


@pytest.mark.parametrize("heart", HEARTS)
@pytest.mark.parametrize("seed", [2000, 2001])
def test_maps_cut_from_real_hearts_are_placed_without_warning(heart, seed):
    case = cut_map(real_endocardium(heart), seed, coverage=(0.6, 0.6), angle_deg=(25, 25))
    result = register(case.surface, real_endocardium(heart))
    assert case.error_mm(result.matrix) < 2
    assert result.warnings == ()
    assert result.rotation_deg == pytest.approx(25, abs=3)


def test_an_exact_copy_stays_in_place_and_unused_vertices_do_not_count():
    padded = Surface(np.vstack([LUMPY.vertices_mm, [1e4, 0, 0]]), LUMPY.triangles)
    result = register(padded, LUMPY)
    assert abs(transform_points(result.matrix, LUMPY.vertices_mm) - LUMPY.vertices_mm).max() < 0.2
    assert np.isnan(result.residual_mm).tolist() == [False] * 2500 + [True]
    assert result.median_residual_mm < 0.1
    assert result.coverage == 1
    np.testing.assert_equal(pickle.loads(pickle.dumps(register(padded, LUMPY))).matrix, result.matrix)


@pytest.mark.parametrize("scale", [0.9, 1.1])
def test_a_smoother_map_of_another_size_is_placed_rigidly(scale):
    case = cut_map(LUMPY, 1, scale=(scale, scale), rounds=10)
    result = register(case.surface, LUMPY)
    assert case.error_mm(result.matrix) < 2
    np.testing.assert_allclose(result.matrix[:3, :3] @ result.matrix[:3, :3].T, np.eye(3), atol=1e-9)


def test_a_map_with_bulges_is_placed_without_warning():
    case = cut_map(LUMPY, 5, noise="bulges")
    result = register(case.surface, LUMPY)
    assert case.error_mm(result.matrix) < 2
    assert result.warnings == ()


def test_an_aortic_root_does_not_pull_the_map():
    vertices_mm = LUMPY.vertices_mm.copy()
    root = np.linalg.norm(vertices_mm - [14, 0, 38], axis=1) < 16
    vertices_mm[root] += [8, 0, 25]
    matrix = register(Surface(vertices_mm, LUMPY.triangles), LUMPY).matrix
    assert np.linalg.norm(transform_points(matrix, vertices_mm) - vertices_mm, axis=1).max() < 1


def test_a_foreign_frame_is_recovered_and_reported():
    case = cut_map(LUMPY, 2, angle_deg=(150, 180))
    result = register(case.surface, LUMPY)
    assert case.error_mm(result.matrix) < 2
    assert warns(result, "fusion_turned")


@pytest.mark.parametrize("scale", [0.1, 0.7, 1.4, 10])
def test_a_wrong_scale_is_a_poor_fit(scale):
    assert warns(register(Surface(ROUND.vertices_mm * scale, ROUND.triangles), ROUND), "fusion_poor_fit")


def test_another_chamber_is_a_poor_fit():
    assert warns(register(chamber([14, 42, 45]), LUMPY), "fusion_poor_fit")


def test_a_small_patch_is_ambiguous():
    assert warns(register(cut_map(LUMPY, 3, coverage=(0.12, 0.12)).surface, LUMPY), "fusion_ambiguous")


def test_landmarks_settle_a_symmetric_chamber_against_the_patient_frame():
    case = cut_map(ROUND, 4, angle_deg=(120, 120))
    assert warns(register(case.surface, ROUND), "fusion_unsettled")
    on_ct = np.array([[0, 0, -45.0], [27, 0, 0], [0, 24, 20], [-24, 0, 20]])
    on_map = transform_points(np.linalg.inv(case.map_to_ct), on_ct + np.eye(4, 3))
    result = register(case.surface, ROUND, paired_mm=(on_map, on_ct))
    assert case.error_mm(result.matrix) < 2
    assert result.warnings == ()
    assert warns(
        register(case.surface, ROUND, paired_mm=(on_map[[1, 0, 2, 3]], on_ct)), "fusion_pairs_disagree"
    )


@pytest.mark.parametrize(
    ("on_map", "cause"),
    [
        (np.eye(2, 3) * 30, "2 landmarks"),
        (np.outer([0, 10, 30], [1, 2, 3]), "one line"),
        (np.full((3, 3), np.nan), "no position"),
    ],
)
def test_unusable_landmarks_are_refused(on_map, cause):
    with pytest.raises(InputError, match=cause):
        register(LUMPY, LUMPY, paired_mm=(on_map, np.eye(3) * 30))


def test_a_map_without_a_mesh_is_refused_and_a_coarse_one_is_placed():
    with pytest.raises(InputError, match="no surface"):
        register(Surface(LUMPY.vertices_mm, LUMPY.triangles[:0]), LUMPY)
    assert register(chamber([24, 29, 45], 2.0, count=120), LUMPY).median_residual_mm < 1


def test_can_be_cancelled():
    def cancel(fraction, step):
        if fraction > 0:
            raise Cancelled

    with pytest.raises(Cancelled):
        register(LUMPY, LUMPY, progress=cancel)
