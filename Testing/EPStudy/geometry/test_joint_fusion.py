from functools import cache

import numpy as np
import pytest

from EPStudyLib.geometry.chambers import heart_surfaces, recognise_chamber
from EPStudyLib.geometry.landmarks import left_ventricle
from EPStudyLib.geometry.meshes.isosurface import mask_surface
from EPStudyLib.geometry.registration import FusionSettings, fuse_maps, judge_fit, register, visited_wall
from EPStudyLib.geometry.registration.targets import targets_of
from EPStudyLib.io import read_study
from EPStudyLib.io.anatomy import read_anatomy
from EPStudyLib.phantom import synthetic_patient, write_patient
from EPStudyLib.records import ChamberChoice, Surface, Tissue, transform_points
from EPStudyLib.records.chamber import UNKNOWN_CHAMBER as UNKNOWN
from Testing.support.cut_maps import cut_study
from Testing.support.real_endocardia import real_surfaces
from Testing.support.reference import field_case


def named(chamber):
    return ChamberChoice(chamber, "name", 0.9)


def fuse(maps, surfaces, *names):
    kept = {name: surfaces[name] for name in names} or surfaces
    return fuse_maps(maps, kept, np.eye(4), FusionSettings())


def shift(x_mm):
    return np.eye(4) + np.eye(4, k=3) * x_mm


def surfaces_of(anatomy):
    return heart_surfaces(anatomy, left_ventricle(anatomy).endocardium)


@pytest.fixture(scope="module")
def phantom():
    return synthetic_patient(point_count=40, extra_maps=True)


@pytest.fixture(scope="module")
def surfaces(phantom):
    return surfaces_of(phantom.anatomy)


@pytest.fixture(scope="module")
def shells(phantom):
    return [chamber.surface for chamber in phantom.study.maps]


def error_mm(phantom, fused):
    points_mm = phantom.study.maps[0].surface.vertices_mm
    gaps_mm = transform_points(fused.registration.matrix - phantom.map_to_ct, points_mm)
    return np.linalg.norm(gaps_mm, axis=1).mean()


def test_extra_maps_leave_the_lv_map_alone_and_are_exported(phantom, tmp_path):
    alone = synthetic_patient(point_count=40).study.maps[0]
    np.testing.assert_array_equal(phantom.study.maps[0].signals.bipolar_mv, alone.signals.bipolar_mv)
    export = read_study(write_patient(phantom, tmp_path).export)
    assert [recognise_chamber(m.name, m.surface).chamber for m in export.maps] == ["lv", "rv", "epicardium"]
    assert export.map_named() is export.maps[0]
    for read, made in zip(export.maps[1:], phantom.study.maps[1:], strict=True):
        np.testing.assert_allclose(
            read.points.values["bipolar_mv"], made.points.values["bipolar_mv"], atol=1e-3
        )


def test_three_maps_are_recognised_and_share_one_matrix(phantom, surfaces, shells):
    fused = fuse([(shell, UNKNOWN) for shell in shells], surfaces, "lv", "rv", "epicardium")
    assert [(one.choice.chamber, one.choice.basis) for one in fused] == [
        (chamber, "fit") for chamber in ("lv", "rv", "epicardium")
    ]
    assert error_mm(phantom, fused[0]) < 1
    for one in fused:
        np.testing.assert_array_equal(one.registration.matrix, fused[0].registration.matrix)
        assert (one.fault, one.registration.warnings) == (None, ())


def test_a_named_lv_alone_is_fitted_as_by_register(surfaces, shells):
    (fused,) = fuse([(shells[0], named("lv"))], surfaces)
    np.testing.assert_allclose(
        fused.registration.matrix, register(shells[0], surfaces["lv"]).matrix, atol=1e-6
    )


def test_a_wrong_name_stays_but_is_a_fault(surfaces, shells):
    (fused,) = fuse([(shells[1], named("lv"))], surfaces, "lv", "rv")
    assert fused.choice == named("lv")
    assert fused.fault.code == "fusion_other_chamber"
    placed = shells[1].transformed(fused.registration.matrix)
    to_lv_mm = judge_fit(placed, surfaces["lv"])[0].median_residual_mm
    assert fused.registration.median_residual_mm == pytest.approx(to_lv_mm)


def test_maps_that_cannot_be_fitted_ride_along(phantom, surfaces, shells):
    empty = Surface(np.zeros((3, 3)), np.empty((0, 3), int))
    maps = [(shells[1], named("rv")), (shells[2], UNKNOWN), (empty, UNKNOWN), (shells[0], named("lv"))]
    fused = fuse(maps, surfaces, "lv")
    assert [bool(one.fault) for one in fused] == [True, True, True, False]
    assert fused[0].fault.code == "fusion_no_surface"
    assert fused[1].choice == UNKNOWN and np.isnan(fused[1].registration.median_residual_mm)
    assert max(error_mm(phantom, one) for one in fused) < 1.5


def test_a_map_from_a_shifted_frame_does_not_drag_the_lv(phantom, surfaces, shells):
    maps = [(shells[1].transformed(shift(10)), named("rv")), (shells[0], named("lv"))]
    rv, lv = fuse(maps, surfaces, "lv", "rv")
    assert rv.fault.code == "fusion_map_shift"
    assert not lv.fault
    assert error_mm(phantom, lv) < 1.5


@pytest.mark.parametrize("names", [("lv",), ("lv", "aorta")])
def test_a_small_lv_with_its_root_is_fused(phantom, surfaces, names):
    small, anatomy = np.diag([0.6, 0.6, 0.6, 1]), phantom.anatomy
    shell = mask_surface(anatomy.mask(Tissue.LV, Tissue.AORTA), small @ anatomy.heart.index_to_ras, edge_mm=2)
    case = cut_study({"": ("lv", shell, 1.0)}, 0, error_mm=1.0)[""]
    (fused,) = fuse(
        [(case.surface, named("lv"))], {name: surfaces[name].transformed(small) for name in names}
    )
    assert not fused.fault
    assert case.error_mm(fused.registration.matrix) < 3


def test_a_map_moved_by_hand_is_judged_where_it_lies(phantom, surfaces, shells):
    placed = shells[0].transformed(phantom.map_to_ct)
    fit, fault = judge_fit(placed, surfaces["lv"], FusionSettings())
    assert (fault, fit.warnings) == (None, ())
    assert fit.median_residual_mm < 1
    np.testing.assert_array_equal(fit.matrix, np.eye(4))
    assert judge_fit(placed.transformed(shift(20)), surfaces["lv"])[1].code == "fusion_misfit"


@pytest.mark.parametrize(("axis", "chambers"), [(0, ["lv"]), (1, ["rv"]), (2, ["lv"]), (2, ["lv", "rv"])])
def test_a_map_with_one_axis_reversed_is_mirrored(surfaces, axis, chambers):
    cases = cut_study({name: (name, surfaces[name], 0.9) for name in chambers}, axis, error_mm=1.0)
    flip = np.diag(np.where(np.arange(4) == axis, -1.0, 1.0))
    fused = fuse(
        [(cases[name].surface.transformed(flip), named(name)) for name in chambers], surfaces, "lv", "rv"
    )
    assert {one.fault.code for one in fused} == {"fusion_mirrored"}


def test_a_map_that_is_only_turned_is_fused_with_a_doubt(surfaces):
    case = cut_study({"": ("lv", surfaces["lv"], 0.9)}, 5, error_mm=1.0, angle_deg=(150, 180))[""]
    (fused,) = fuse([(case.surface, named("lv"))], surfaces, "lv")
    assert fused.fault is None and case.error_mm(fused.registration.matrix) < 2
    assert [own.code for own in fused.registration.warnings] == ["fusion_turned"]


def test_a_map_that_fits_two_chambers_alike_has_no_chamber(surfaces):
    case = cut_study({"": ("la", surfaces["la"], 0.9)}, 6, error_mm=1.0)[""]
    alike = {"lv": surfaces["lv"], "la": surfaces["la"], "ra": surfaces["la"].transformed(shift(60))}
    (fused,) = fuse([(case.surface, UNKNOWN)], alike)
    assert fused.choice == UNKNOWN and fused.fault.code == "fusion_no_surface"


@pytest.mark.parametrize(("coverage", "code"), [(0.7, None), (0.2, "fusion_unsettled")])
def test_a_turned_map_stands_only_if_its_shape_settles_its_place(surfaces, coverage, code):
    case = cut_study({"": ("rv", surfaces["rv"], coverage)}, 7, error_mm=0.7, angle_deg=(170, 170))[""]
    (fused,) = fuse([(case.surface, named("rv"))], surfaces, "rv")
    assert (fused.fault and fused.fault.code) == code
    assert code or case.error_mm(fused.registration.matrix) < fused.registration.uncertainty_mm


def test_the_verdict_is_stable_under_rounding(surfaces):
    surface = cut_study({"": ("lv", surfaces["lv"], 0.6)}, 8, error_mm=3.0)[""].surface
    exact, rounded = (
        fuse([(Surface(surface.vertices_mm.round(digits), surface.triangles), UNKNOWN)], surfaces, "lv")[0]
        for digits in (9, 2)
    )
    assert rounded.registration.uncertainty_mm == pytest.approx(exact.registration.uncertainty_mm, rel=0.05)
    assert (rounded.choice.chamber, bool(rounded.fault)) == (exact.choice.chamber, bool(exact.fault))


def test_a_membrane_with_no_points_is_left_out_but_a_swept_wall_is_not(surfaces):
    wall = surfaces["lv"]
    heights_mm = wall.vertices_mm[:, 2] - np.quantile(wall.vertices_mm[:, 2], 0.6)
    closed = Surface(wall.vertices_mm - np.outer(heights_mm.clip(0), [0, 0, 1]), wall.triangles)
    visited = visited_wall(closed, wall.vertices_mm[heights_mm < 0][::12])
    kept = visited.vertex_areas_mm2 > 0
    assert kept[heights_mm < -5].mean() > 0.95 and kept[heights_mm > 10].mean() < 0.15
    corner_mm = wall.vertices_mm[heights_mm < np.quantile(heights_mm, 0.25)][::12]
    assert len(visited_wall(wall, corner_mm).triangles) == len(wall.triangles)


def test_an_unnamed_atrium_is_not_taken_for_the_ventricle_that_it_nearly_fits():
    heart = real_surfaces("totalseg_s0327")
    for seed, atrium in enumerate(("la", "ra")):
        case = cut_study({"": (atrium, heart[atrium], 0.85)}, seed)[""]
        (fused,) = fuse([(case.surface, UNKNOWN)], heart, "lv")
        assert fused.choice == UNKNOWN and fused.fault.code == "fusion_no_surface"


def test_a_turned_map_needs_a_name_if_the_heart_has_no_lv_to_rule_out(surfaces):
    turned, upright = (
        cut_study({"": ("rv", surfaces["rv"], 0.9)}, 7, error_mm=0.7, angle_deg=(angle, angle))[""].surface
        for angle in (170, 5)
    )
    (fused,) = fuse([(turned, UNKNOWN)], surfaces, "rv")
    assert fused.choice == UNKNOWN and fused.fault.code == "fusion_no_surface"
    (fused,) = fuse([(upright, UNKNOWN)], surfaces, "rv")
    assert fused.choice.chamber == "rv" and fused.fault is None


def test_a_root_alone_is_not_settled(surfaces):
    root = next(target.surface for target in targets_of(surfaces) if target.chamber == "aorta")
    (fused,) = fuse([(root, named("aorta"))], surfaces, "lv", "aorta")
    assert fused.fault.code == "fusion_unsettled"


@cache
def field_surfaces(file):
    return surfaces_of(read_anatomy(field_case(file)))


@pytest.mark.parametrize(
    ("file", "chamber"),
    [("la/2-LA.mesh", "la"), ("rv/3-RV.mesh", "rv"), ("lvepi/4-Epi.mesh", "epicardium")],
)
def test_a_named_map_stays_on_the_chamber_that_it_was_cut_from(file, chamber):
    own = read_study(field_case(f"maps/chamber-{file}")).maps[0]
    choice = recognise_chamber(own.name, own.surface)
    (fused,) = fuse([(own.surface, choice)], field_surfaces("maps/chamber-la/ct.seg.nrrd"))
    assert (fused.choice.chamber, fused.fault) == (chamber, None)
    assert fused.registration.median_residual_mm < 0.5
    assert fused.registration.rotation_deg < 2


@pytest.mark.parametrize(("name", "chamber"), [("epi", "epicardium"), ("rv", "rv")])
def test_an_unnamed_map_finds_its_true_place(name, chamber):
    surface = read_study(field_case(f"anatomy/epicardial-map/{name}.vtp")).maps[0].surface
    true_mm = np.load(field_case("anatomy/epicardial-map/true_lps.npz"))[name] * [-1, -1, 1]
    (fused,) = fuse([(surface, UNKNOWN)], field_surfaces("anatomy/epicardial-map/ct.nii.gz"))
    assert (fused.choice.chamber, fused.fault) == (chamber, None)
    placed_mm = transform_points(fused.registration.matrix, surface.vertices_mm)
    assert np.linalg.norm(placed_mm - true_mm, axis=1).mean() < 2
