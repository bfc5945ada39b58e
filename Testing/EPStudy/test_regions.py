"""Regions, distances and lesions, on a sphere where the answers are known."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epmapping as ep
from EPStudyLib.errors import InputError
from EPStudyLib.geometry.lesion_lines import LesionSettings, find_gaps
from EPStudyLib.geometry.meshes.curves import enclosed_shares
from EPStudyLib.geometry.targets.settings import TargetSettings
from EPStudyLib.io.plain.writer import write_plain
from EPStudyLib.logic import Document, TargetLogic, lesions, regions
from EPStudyLib.records import ChamberMap, MappingStudy, Sites
from EPStudyLib.scene.composition.surroundings import offered_overlays
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.target import target_of
from Testing.support import exact_shapes
from Testing.support.commands import epmap, rows_of, summary_of
from Testing.support.exact_shapes import RADIUS_MM, cap_mm2, circle
from Testing.support.reference import reference_data

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LOW_MM, SOUTH = 20.0, np.array([1, 1, -1])
seeds = st.integers(0, 999).map(np.random.default_rng)


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    """Low voltage round the north pole, and a ring of lesions round it that lacks three sites."""
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("atrium")
    points_mm, ring_mm = exact_shapes.sphere(3, rng).vertices_mm, circle(15, 20)[3:]
    is_low = points_mm[:, 2] > circle(LOW_MM)[0, 2]
    points = Sites(tuple(map(str, range(len(is_low)))), points_mm, {"bipolar_mv": np.where(is_low, 0.1, 0.9)})
    sites = Sites(tuple(map(str, range(17))), ring_mm, {"force_g": np.arange(17.0)})
    write_plain(
        MappingStudy("", (ChamberMap("LA", exact_shapes.sphere(2, rng), points),), lesions=sites), folder
    )
    return folder


@pytest.fixture
def case(export, monkeypatch):
    monkeypatch.delattr("slicer.mrmlScene", raising=False)
    return ep.read(export, chamber="la")


def save_curve(path, points_mm, copies=1):
    placed = [{"position": own} for own in (points_mm * (-1, -1, 1)).tolist()]
    path.write_text(
        json.dumps(
            {
                "markups": [{"type": "ClosedCurve", "coordinateSystem": "LPS", "controlPoints": placed}]
                * copies
            }
        )
    )
    return path


@settings(max_examples=12)
@given(seeds, st.sampled_from([exact_shapes.cap, exact_shapes.square, exact_shapes.ell]), st.floats(2, 4))
def test_a_drawn_area_is_exact_to_two_percent(rng, shape, edge_mm):
    surface, curve_mm, true_mm2 = shape(edge_mm, rng)
    assert enclosed_shares(surface, curve_mm) @ surface.vertex_areas_mm2 == pytest.approx(true_mm2, rel=0.02)


@given(seeds, st.lists(st.floats(8, 14), max_size=2))
def test_the_gaps_of_a_ring_are_found_in_any_order(rng, gaps_mm):
    sites_mm, true = exact_shapes.lesion_ring(rng, gaps_mm)
    assert set(map(frozenset, find_gaps(sites_mm, LesionSettings()).tolist())) == true


def test_parallel_lines_and_lone_sites_have_no_gap_between_them():
    line_mm = np.arange(0, 40, 4.0)[:, None] * (1, 0, 0)
    sites_mm = np.vstack([line_mm, line_mm + np.array([0, 15, 0]), [[20, 33, 0]], line_mm[:1]])
    assert not len(find_gaps(sites_mm, LesionSettings())) and not len(
        find_gaps(line_mm[:1], LesionSettings())
    )


def test_an_atrium_gets_its_low_voltage_share_without_the_veins_and_its_gaps(export, tmp_path):
    roof, vein = (
        save_curve(tmp_path / f"{n}.mrk.json", c) for n, c in enumerate((circle(30, 12), circle(10, 12)))
    )
    (tmp_path / "way.csv").write_text("x,y,z\n0,0,30\n30,0,0\n")
    flags = ["--region", f"roof={roof}", "--region", f"vein={vein}", "--region", "low=bipolar_mv<0.5"]
    flags += ["--subtract", "vein", "--distance", f"way={tmp_path / 'way.csv'}", "--no-figures"]
    assert epmap("substrate", export, "--chamber", "la", *flags, "-o", tmp_path / "out") == 0
    rows = {row["name"]: row for row in rows_of(tmp_path / "out/regions.csv")}
    low_mm2 = cap_mm2(LOW_MM) - cap_mm2(10)
    for name, whole_mm2 in (("body", 4 * np.pi * RADIUS_MM**2), ("roof", cap_mm2(30))):
        assert 100 * float(rows[name]["area_cm2"]) == pytest.approx(whole_mm2 - cap_mm2(10), rel=0.01)
        share = low_mm2 / (whole_mm2 - cap_mm2(10))
        assert float(rows[name]["low_voltage_percent"]) == pytest.approx(100 * share, rel=0.05)
    assert rows["low"]["area_cm2"] == rows["body"]["low_voltage_cm2"] and rows["roof"]["lesion_count"] == "17"
    assert float(rows["roof"]["ablated_percent"]) > 10 and float(rows["vein"]["median_bipolar_mv"]) < 0.11
    summary = summary_of(tmp_path / "out")
    assert summary["surface_distances"]["way"]["along_surface_mm"] == pytest.approx(15 * np.pi, rel=0.01)
    (gap,) = rows_of(tmp_path / "out/gaps.csv")
    true_mm = np.linalg.norm(circle(15, 20)[3] - circle(15, 20)[-1])
    assert (gap["from_site"], gap["to_site"], float(gap["gap_mm"])) == (
        "0",
        "16",
        pytest.approx(true_mm, 1e-3),
    )
    assert [float(row["force_g"]) for row in rows_of(tmp_path / "out/lesions.csv")] == list(range(17))
    assert "Gaps over 6 mm" in (tmp_path / "out/report.html").read_text("utf-8")


def test_regions_follow_edits_are_undone_and_are_saved(case, tmp_path):
    la = case.maps[0]
    la.add_region("roof", circle(30))
    la.add_region("rim", "roof & not bipolar_mv<0.5")
    before = la.by_region()
    assert 100 * before.area_cm2["rim"] == pytest.approx(cap_mm2(30) - cap_mm2(LOW_MM), rel=0.05)
    points = la.by_point()
    la.exclude(points.id[points.z_mm > 0])
    assert la.by_region().point_count["roof"] == 0 == la.by_region().area_cm2["rim"]
    assert not la.study.surface().arrays["region_rim"].any()
    case.undo()
    la.remove_region("rim")
    assert "region_rim" not in la.quantities
    case.save(tmp_path / "a.mrb")
    again = ep.load(tmp_path / "a.mrb")
    again.undo()
    assert again.maps[0].by_region().equals(before) and "region_rim" in again.maps[0].quantities
    assert "region_roof" in {own.name for own in offered_overlays(again.maps[0].study)}


@pytest.mark.parametrize(
    ("name", "shape", "cause"),
    [
        ("a", "bipolar<0.5", "no map 'bipolar'"),
        ("a", "bipolar_mv<0,5", "not understood"),
        ("a", "bipolar_mv≤0.5", "not understood"),
        ("a", "0.5<bipolar_mv<1.5", "not understood"),
        ("a", "missing.mrk.json", "cannot be read"),
        ("a", "bipolar_mv", "no yes-or-no map"),
        ("a", "a & bipolar_mv<1", "made from itself"),
        ("Body", "bipolar_mv<1", "is taken"),
        ("=a", "bipolar_mv<1", "cannot name"),
        ("a", circle(10) + 40, "from the map"),
        ("a", circle(10)[:2], "fewer than three"),
        ("a", circle(20, 4)[[0, 2, 1, 3]], "crosses itself"),
        ("a", np.full((5, 3), np.nan), "too few"),
        ("a", circle(0.4), "encloses no part"),
    ],
)
def test_a_bad_region_is_refused_and_leaves_no_trace(case, name, shape, cause):
    with pytest.raises(InputError, match=cause):
        case.maps[0].add_region(name, shape)
    assert not case.maps[0].study.edits().regions and not Document(case.maps[0].study).to_undo


def test_a_saved_curve_is_read_as_it_was_meant(case, tmp_path):
    la, ring_mm = case.maps[0], circle(20, 12)
    (tmp_path / "R&D").mkdir()
    la.add_region("clicked twice", str(save_curve(tmp_path / "R&D/a.mrk.json", ring_mm[[*range(12), 11, 0]])))
    assert 100 * la.by_region().area_cm2["clicked twice"] == pytest.approx(cap_mm2(20), rel=0.01)
    round_mm = la.distance("round", save_curve(tmp_path / "b.mrk.json", ring_mm))
    assert round_mm == pytest.approx(2 * np.pi * np.hypot(*ring_mm[0, :2]), rel=0.02)
    with pytest.raises(InputError, match="2 markups"):
        la.add_region("two", save_curve(tmp_path / "c.mrk.json", ring_mm, copies=2))


def test_a_name_given_twice_is_refused(export, tmp_path, capsys):
    flags = ["--region", "a=bipolar_mv<0.5", "--region", "a=bipolar_mv<1", "--no-figures"]
    assert epmap("measure", export, *flags, "-o", tmp_path / "out") and "twice" in capsys.readouterr().err


def test_a_threshold_on_a_map_without_values_has_no_area(case):
    la = case.maps[0]
    la.add_region("low", "bipolar_mv<0.5")
    la.exclude(la.by_point().id)
    assert list(la.by_region().index) == ["body"] and "region_unmeasured" in {own.code for own in la.notices}


def test_undo_and_redo_take_the_edits_of_two_procedures_in_their_order(case, export, tmp_path):
    first, second = case.maps[0], case.add(export, "la")[0]
    for own, point in ((first, 1), (first, 2), (second, 3), (first, 4), (second, 5)):
        own.exclude(point)
    case.save(tmp_path / "a.mrb")
    again = ep.load(tmp_path / "a.mrb")
    for step, counts in ((again.undo, (4, 3, 2, 1, 0)), (again.redo, (1, 2, 3, 4, 5))):
        for count in counts:
            assert step()
            excluded = sorted(point for own in again.studies for point in own.edits().excluded)
            assert excluded == list("12345"[:count])
        assert not step()


def test_a_region_whose_map_is_gone_is_withheld_and_a_subtracted_one_withholds_all(case):
    la = case.maps[0]
    la.add_quantity("slope", la.by_point().z_mm)
    la.add_region("steep", "slope>0")
    la.study.remove_maps(["slope"])
    la.study.set_value(schema.POINT_MAPS, ["bipolar_mv"])
    la.add_region("cap", circle(10) * SOUTH)
    assert list(la.by_region().index) == ["body", "cap"] and "region_steep" not in la.quantities
    regions.subtract(la.study, ["steep"])
    with pytest.raises(InputError, match="cannot be measured"):
        la.by_region()


def test_sites_keep_their_values_when_one_is_removed_and_take_colours(case):
    la = case.maps[0]
    assert len(la.gaps(lesion_colour="force_g")) == 1 and not len(la.gaps(gap_mm=20))
    la.study.find(schema.LESION_MARKUPS).RemoveNthControlPoint(8)
    assert list(la.lesions(gap_mm=6).force_g) == [*range(8), *range(9, 17)] and len(la.gaps()) == 2
    marks = [own.mark for own in offered_overlays(la.study) if own.name == "lesions"]
    assert [len(own.corners) for own in marks] == [0, 4, 4, 3, 5] and marks[1].style.label == "Force 0 to 4 g"
    assert la.study.find(schema.LESION_COLOURS).GetDisplayNode().GetScalarRange() == (0, 16)
    with pytest.raises(InputError, match="force_g"):
        la.lesions(lesion_colour="power_w")


def test_a_table_of_sites_brings_its_values(export, tmp_path, monkeypatch):
    monkeypatch.delattr("slicer.mrmlScene", raising=False)
    (tmp_path / "sites.csv").write_text("x,y,z,Force,power_w\n0,0,30,12,35\n5,0,29.6,,40\n0,5,29.6,-1,0\n")
    sites = ep.read(export, lesions=tmp_path / "sites.csv").maps[0].lesions()
    np.testing.assert_array_equal(sites[["force_g", "power_w"]], [[12, 35], [np.nan, 40], [np.nan, 0]])


def test_a_region_is_drawn_in_either_frame_and_becomes_a_target(fused_study):
    study, surface = fused_study, fused_study.surface()
    at = np.linalg.norm(surface.vertices_mm - study.lesions().positions_mm[0], axis=1).argmin()
    flat_mm = circle(12)[:, :2] @ np.linalg.svd(surface.vertex_normals[[at]])[2][1:]
    curve_mm = surface.vertices_mm[at] + flat_mm
    regions.define(study, "own", curve_mm)
    regions.define(study, "on the CT", study.placement().to_image(curve_mm))
    own, on_ct = regions.region_set(study)[0].members[1:]
    np.testing.assert_allclose(own, on_ct, atol=0.02)
    TargetLogic(study.scene).define(study, TargetSettings(where="on the CT"))
    target = target_of(study)
    centre_mm = target.positions_mm(target.voxels > 0).mean(axis=0)
    assert np.linalg.norm(centre_mm - study.placement().to_image(surface.vertices_mm[at])) < 8
    regions.define(study, "on the CT", curve_mm - flat_mm / 2)
    assert study.withheld("target")
    lesions.judge(study)
    assert lesions.channel_table(study)["ablated_percent"].max() > 50  # The phantom's channel is ablated.


def test_a_saved_curve_gives_the_target_that_slicer_showed(fused_study, tmp_path):
    surface, lv = fused_study.surface(schema.CT), ep.Map(fused_study)
    at = np.linalg.norm(surface.vertices_mm - fused_study.landmarks().apex_mm, axis=1).argmin()
    flat = np.linalg.svd(surface.vertex_normals[[at]])[2][1:]
    volumes_ml = []
    for count in (4, 24):
        path = save_curve(tmp_path / "a.mrk.json", surface.vertices_mm[at] + circle(12, count)[:, :2] @ flat)
        volumes_ml.append(lv.target(curve=path).summary["target"]["volume_ml"])
    assert volumes_ml[0] == pytest.approx(volumes_ml[1], rel=0.1)


def test_real_sites_keep_their_values_and_go_to_their_own_atrium(monkeypatch):
    monkeypatch.delattr("slicer.mrmlScene", raising=False)
    carto = ep.read(reference_data("maps/carto7")).maps[0].lesions()
    assert len(carto) == 162 and carto.iloc[0][["force_g", "power_w"]].tolist() == [11.331, 29.375]
    maps = ep.read(reference_data("maps/ensite_velocity"), maps={"Left": "la", "Right": "ra"}).maps
    left, right = (maps[name].lesions().on_this_map for name in ("Left", "Right"))
    assert left.sum() > 150 and right.any() and not (left & right).any()
