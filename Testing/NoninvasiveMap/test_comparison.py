"""A non-invasive map against the phantom's catheter map, whose true activation is known."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.meshes.isosurface import endocardium, mask_surface
from EPStudyLib.io.meshes import write_surface
from EPStudyLib.logic import StudyLogic
from EPStudyLib.logic.refresh import refresh
from EPStudyLib.notices import doubt, fault
from EPStudyLib.records import (
    STANDARD_LEADS,
    ChamberChoice,
    Placement,
    Recording,
    Sites,
    Tissue,
    transform_points,
)
from EPStudyLib.scene.host import load_scene, new_scene, save_scene
from EPStudyLib.scene.results import summarise
from EPStudyLib.scene.study import Study
from NoninvasiveMapLib.comparison import ComparisonSettings, agreement, compare_maps
from NoninvasiveMapLib.comparison.inputs import NoninvasiveMap, _anatomy_inside, read_map, require_comparable
from NoninvasiveMapLib.comparison.rhythms import rhythm_notices
from NoninvasiveMapLib.inference.beat import representative_qrs
from NoninvasiveMapLib.logic.comparison import ComparisonLogic
from Testing.support.commands import epmap, rows_of, summary_of
from Testing.support.sheets import part, sheet
from Testing.support.ventricles import meshed_ventricles

VENDOR = ComparisonSettings(annotation="vendor")


def with_truth(surface, patient):
    muscle = patient.myocardium
    return surface.with_arrays(
        activation_ms=muscle.sinus_activation_ms()[muscle.nearest_nodes(surface.vertices_mm)[1]]
    )


@pytest.fixture(scope="module")
def true_map(patient):
    """The true times on the boundary of both ventricles' muscle."""
    grid = patient.heart.voxelised(1.5 * np.eye(3), ventricles_only=True)
    muscle = np.isin(grid.voxels, (Tissue.MYOCARDIUM, Tissue.RV_MYOCARDIUM))
    return with_truth(mask_surface(muscle, grid.index_to_ras, edge_mm=2.0), patient)


@pytest.fixture(scope="module")
def compare(patient, prepared_heart, true_map):
    def run(noninvasive=true_map, settings=VENDOR, qrs_mv=None, **changes):
        catheter = replace(patient.study.maps[0], **changes)
        return compare_maps(
            noninvasive,
            prepared_heart.endocardium,
            catheter,
            Placement(patient.map_to_ct),
            settings,
            qrs_mv=qrs_mv,
        )

    return run


def activation_study(scene, surface, anatomy):
    study = Study.create(scene, "From the ECG")
    study.heart.set_anatomy(anatomy)
    study.set_surface("activation", "activation", surface)
    return study


def test_the_metrics_on_a_plane():
    flat = sheet()
    x, y = flat.vertices_mm.T[:2]
    shifted = agreement(flat, x, x - 70)
    assert shifted == pytest.approx((1, 0, 0, 70, 0), abs=1e-9)
    opposite = agreement(flat, x, -x)
    assert opposite[:3] == pytest.approx((-1, 20, 34), abs=0.6)
    assert opposite.spearman == pytest.approx(-1)
    noisy = x + y**2 / 10
    assert agreement(flat, x, noisy).spearman == pytest.approx(stats.spearmanr(x, noisy)[0], abs=0.02)
    with pytest.raises(InputError, match="vary"):
        agreement(flat, x, 0 * x)


def test_a_finely_meshed_region_counts_only_for_its_area():
    flat = sheet()
    x = flat.vertices_mm[:, 0]
    squeezed = replace(flat, vertices_mm=flat.vertices_mm * np.where(x[:, None] > 0, [0.01, 1, 1], 1))
    assert agreement(squeezed, np.where(x > 1, x + 100, x), x).mean_absolute_error_ms < 3


def test_the_true_map_agrees_and_a_reversed_one_does_not(compare, true_map):
    found = compare(settings=ComparisonSettings()).findings.summary
    assert found["catheter_times"] == "centre of mass"
    assert found["spearman"] > 0.85 and found["mean_absolute_error_ms"] < 8
    assert found["late_zone_distance_mm"] < 12
    assert found["vendor_correlation"] > 0.85
    reversed_map = true_map.with_arrays(activation_ms=-true_map.arrays["activation_ms"])
    wrong = compare(reversed_map, signals=None).findings.summary
    assert wrong["spearman"] < -0.85 and wrong["mean_absolute_error_ms"] > 20


@pytest.mark.parametrize(("changes", "source"), [({}, "points"), ({"points": Sites()}, "surface")])
def test_an_export_without_signals_uses_the_vendors_times(compare, changes, source):
    found = compare(settings=ComparisonSettings(), signals=None, **changes).findings
    assert found.summary["catheter_times"] == f"vendor's {source}"
    assert found.summary["spearman"] > 0.85
    assert found.warnings[0].code == "vendor_times_used"


def test_maps_that_cannot_be_compared_are_refused(compare, patient, true_map):
    points = patient.study.maps[0].points
    with pytest.raises(InputError, match="fewer than 10"):
        compare(signals=None, points=replace(points, values={}))
    with pytest.raises(InputError, match="lie on the LV endocardium"):
        compare(signals=None, points=replace(points, positions_mm=points.positions_mm + 300))
    with pytest.raises(InputError, match="has times on only"):
        compare(replace(true_map, vertices_mm=true_map.vertices_mm + 300))


def test_the_logic_keeps_a_fusion_and_its_result_survives_saving(fused_study, patient, true_map, tmp_path):
    scene, logic = fused_study.scene, ComparisonLogic(fused_study.scene)
    fused_study.set_fusion(patient.map_to_ct)
    job = logic.compare(activation_study(scene, true_map, patient.anatomy), fused_study, VENDOR)
    job.apply(pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(job.compute))())))
    np.testing.assert_allclose(fused_study.map_to_world(), patient.map_to_ct)
    save_scene(scene, tmp_path / "scene.mrb")
    reopened = Study.all_in(load_scene(tmp_path / "scene.mrb"))[0]
    assert reopened.findings()["comparison"].summary["spearman"] > 0.85
    assert abs(np.nanmean(reopened.surface("comparison").arrays["difference_ms"])) < 1
    with pytest.raises(InputError, match="no non-invasive"):
        logic.compare(fused_study, fused_study)


def faults(notices):
    return [notice.code for notice in notices if notice.is_fault]


def test_another_rhythm_is_told_by_the_catheter_maps_own_ecg(compare, patient):
    signals = patient.study.maps[0].signals
    own_mv = representative_qrs(Recording(signals.ecg_mv[1], signals.rate_hz, STANDARD_LEADS)).leads_mv
    gains = np.linspace(0.6, 1.4, 12)[:, None]
    assert not compare(qrs_mv=gains * own_mv[:, 6:]).findings.warnings
    from_apex_mv = -np.abs(np.repeat(own_mv, 2, axis=1))
    assert faults(compare(qrs_mv=from_apex_mv).findings.warnings) == ["different_rhythms"]
    assert [own.code for own in compare(qrs_mv=own_mv, signals=None).findings.warnings] == [
        "rhythm_unchecked"
    ]


@pytest.mark.parametrize(
    ("cycle_ms", "span_ms", "differ"), [(250, 200, False), (320, 200, True), (0, 120, False), (0, 330, True)]
)
def test_another_tachycardia_is_told_by_its_cycle(cycle_ms, span_ms, differ):
    assert bool(faults(rhythm_notices(np.nan, 240, cycle_ms, span_ms))) == differ


def test_a_small_part_of_the_wall_gives_no_latest_zone(compare, patient):
    points = patient.study.maps[0].points
    is_low = points.positions_mm[:, 2] < np.quantile(points.positions_mm[:, 2], 0.25)
    partial = replace(
        points, values={"activation_ms": np.where(is_low, points.values["activation_ms"], np.nan)}
    )
    withheld = [
        own.withholds for own in compare(points=partial, signals=None).findings.warnings if own.is_fault
    ]
    assert withheld == [("late_zone_distance_mm",)]


@pytest.mark.parametrize("change", ["fusion", "map", "fault"])
def test_a_comparison_whose_inputs_changed_is_withheld(fused_study, patient, true_map, change):
    scene = fused_study.scene
    source = activation_study(scene, true_map, patient.anatomy)
    ComparisonLogic(scene).compare(source, fused_study, VENDOR).run()
    refresh(source)
    StudyLogic(scene).update_fusion(fused_study)
    assert summarise(fused_study)["spearman"] > 0.8
    if change == "fusion":
        moved = fused_study.map_to_world()
        moved[0, 3] += 1.5
        fused_study.set_fusion(moved)
        StudyLogic(scene).update_fusion(fused_study)
    elif change == "map":
        source.set_maps("activation", {"activation_ms": -true_map.arrays["activation_ms"]})
        refresh(source)
    else:
        source.set_notices("activation", [fault("poor_fit", "Wrong.", withholds=["activation_ms"])])
        refresh(source)
    assert summarise(fused_study)["spearman"] is None
    assert "comparison_outdated" in faults(fused_study.notices())
    assert "difference_ms" not in fused_study.surface("comparison").arrays


def test_doubts_of_both_maps_reach_the_comparison(fused_study, patient, true_map):
    scene = fused_study.scene
    source = activation_study(scene, true_map, patient.anatomy)
    source.set_notices("activation", [doubt("mixed_beats", "Look.")])
    fused_study.set_notices("fusion", [doubt("loose_fit", "Look.")])
    ComparisonLogic(scene).compare(source, fused_study, VENDOR).run()
    assert "mixed_beats" in [own.code for own in fused_study.notices("comparison")]
    assert summarise(fused_study)["spearman"] is None
    StudyLogic(scene).accept(fused_study, "comparison_on_doubtful_fusion")
    assert summarise(fused_study)["spearman"] > 0.8 and "difference_ms" in fused_study.map_names("comparison")


def test_a_map_of_unknown_chamber_is_not_compared():
    with pytest.raises(InputError) as raised:
        require_comparable(ChamberChoice(None), None)
    assert raised.value.setting.flag == "--chamber"


def test_a_withheld_fusion_is_refused_and_a_segmented_heart_never_moves(fused_study, patient, true_map):
    logic, before_mm = ComparisonLogic(fused_study.scene), fused_study.landmarks().points_mm
    bare = NoninvasiveMap(with_truth(fused_study.heart.surfaces()["lv"], patient))
    fused_study.set_fusion(
        np.array([[1, 0, 0, 40], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]) @ patient.map_to_ct
    )
    StudyLogic(fused_study.scene).update_fusion(fused_study)
    with pytest.raises(InputError, match="withheld"):
        logic.compare(NoninvasiveMap(true_map, patient.anatomy), fused_study, VENDOR)
    with pytest.raises(InputError, match="fused with a CT"):
        logic.compare(bare, fused_study, VENDOR).run()
    assert fused_study.heart.landmarks().points_mm == pytest.approx(before_mm)


@pytest.mark.parametrize("given", ["result", "muscle", "endocardium"])
def test_the_command_fuses_and_compares(given, patient, patient_files, prepared_heart, true_map, tmp_path):
    source, out = tmp_path / "map", tmp_path / "out"
    source.mkdir()
    export, catheter = patient_files.export, patient.study.maps[0]
    if given != "result":
        write_surface(catheter.surface, export := tmp_path / "no signals.vtp")
    if given == "result":
        study = activation_study(new_scene(), true_map, patient.anatomy)
        save_scene(study.scene, source / "scene.mrb")
    else:
        lining = part(prepared_heart.endocardium, prepared_heart.endocardium.arrays["valve"] == 0)
        write_surface(true_map if given == "muscle" else with_truth(lining, patient), source / "map.vtp")
    named = ("--chamber", "lv") if given == "endocardium" else ()  # Two bare surfaces do not tell it.
    assert epmap("validate", source, "--against", export, *named, "--no-figures", "-o", out) == 0
    found, places_mm = summary_of(out), catheter.points.positions_mm
    assert found["spearman"] > 0.85 and found["mean_absolute_error_ms"] < 8
    misplaced_mm = transform_points(np.array(found["matrix"]), places_mm) - patient.truth.positions_mm
    assert np.linalg.norm(misplaced_mm, axis=1).mean() < 4
    assert given != "result" or "centre_of_mass_ms" in rows_of(out / "points.csv")[0]
    assert "same mean" in (out / "report.html").read_text("utf-8")


def test_a_thick_wall_is_not_taken_for_a_chamber_nor_a_chamber_for_a_wall():
    wall = meshed_ventricles("crtdemo")
    anatomy = _anatomy_inside(wall.surface)
    assert anatomy.wall.sum() * anatomy.heart.voxel_ml == pytest.approx(wall.volume_ml, rel=0.02)
    assert _anatomy_inside(endocardium(anatomy)) is None


def test_a_mesh_without_times_is_refused(tmp_path):
    write_surface(sheet(), tmp_path / "map.vtp")
    with pytest.raises(InputError, match="no point array activation_ms"):
        read_map(tmp_path / "map.vtp")
