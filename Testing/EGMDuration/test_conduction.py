"""Late activation, zones and velocity, and the substrates side by side."""

from dataclasses import replace

import numpy as np
import pytest

from EGMDurationLib.conduction import ConductionSettings, last_deflection_ms
from EGMDurationLib.duration import DurationSettings
from EGMDurationLib.logic import ConductionLogic, DurationLogic
from EGMDurationLib.logic.agreement_results import overlaps
from EGMDurationLib.voltage.agreement import overlap_table, voltage_against_thickness
from EGMDurationLib.voltage.burden import segment_burden, voltage_regions
from EPStudyLib.geometry.velocity import conduction_velocity
from EPStudyLib.io import read_study
from EPStudyLib.io.meshes import write_surface
from EPStudyLib.scene.host import load_scene, save_scene
from EPStudyLib.scene.results import summarise
from EPStudyLib.scene.results.remarks import study_notices
from EPStudyLib.scene.study import Study
from EPStudyLib.scene.tables import segment_table
from Testing.support.commands import epmap, rows_of, summary_of
from Testing.support.reference import reference_data
from Testing.support.substrate_cases import RADIUS_MM, phantom_findings, sphere, wave_errors


@pytest.fixture(scope="module")
def ball():
    return sphere()


@pytest.mark.parametrize("speed", [0.2, 0.5, 1.0])
def test_velocity_is_within_a_tenth(ball, speed):
    errors = wave_errors(ball, speed, seed=1)
    assert np.isfinite(errors).mean() > 0.7
    assert np.nanmedian(np.abs(errors)) < 0.1


def test_velocity_is_masked_where_waves_collide_or_points_are_few(ball):
    heights_mm = ball.vertices_mm[:, 2]
    times_ms = -np.abs(RADIUS_MM * np.arcsin(np.clip(heights_mm / RADIUS_MM, -1, 1))) / 0.5
    vectors = conduction_velocity(ball, ball.vertices_mm, times_ms, error_percent=20)
    assert np.isnan(vectors[np.abs(heights_mm) < 1]).all()
    assert np.nanmax(vectors[:, 2] * heights_mm) < 0
    assert np.isnan(
        conduction_velocity(ball, ball.vertices_mm[::150], times_ms[::150], error_percent=20)
    ).all()


def test_the_last_deflection_finds_small_late_potentials(patient):
    found_ms = last_deflection_ms(patient.study.maps[0].signals, DurationSettings(), ConductionSettings())
    assert abs(np.nanmedian((found_ms - patient.truth.local_end_ms)[patient.truth.abnormal])) < 5


def test_the_phantoms_channel_is_a_candidate_and_lies_in_a_zone():
    _, _, channel_mm, zone_mm = phantom_findings(2)
    assert channel_mm < 3
    assert zone_mm < 10
    assert phantom_findings(2, infarct=False)[:2] == (0, 0)


def test_shares_and_overlaps_count_area_and_only_what_is_known(ball):
    x, _, z = ball.vertices_mm.T / RADIUS_MM
    bipolar_mv = np.where(x < 0, np.nan, np.select([z < -0.5, z < 0], [0.2, 1.0], 3.0))
    surface = ball.with_arrays(bipolar_mv=bipolar_mv, unipolar_mv=np.where(z < 0.5, 5.0, 12.0))
    burden = segment_burden(surface, np.ones(len(x), int), (0.5, 1.5))
    assert [own[0] for own in burden.values()] == pytest.approx([25, 50, 50], abs=1.5)
    regions = voltage_regions(surface, (0.5, 1.5), 8.3)
    table = overlap_table(ball, regions | {"cap": (z < -0.5) * 1.0})
    assert table["dice"] == pytest.approx([0, 2 / 3, 0], abs=0.02)
    assert table["second_in_first_percent"][1] == 100


def test_the_best_thickness_parts_low_voltage_from_normal():
    thickness_mm = np.linspace(1, 11, 101)
    found = voltage_against_thickness(thickness_mm / 3 + 0.01, thickness_mm, 1.5)
    assert (found["pearson"], found["best_cutoff_mm"], found["sensitivity_percent"]) == pytest.approx(
        (1, 4.45, 100)
    )


def test_results_follow_an_exclusion_and_outlive_the_scene(fused_study, tmp_path):
    DurationLogic(fused_study.scene).analyse(fused_study).run()
    ConductionLogic(fused_study.scene).analyse(fused_study).run()
    table, quantity = segment_table(fused_study), fused_study.quantity("late_activation_ms")
    assert table["scar_percent"].argmax() == table["thin_percent"].argmax()
    assert np.ptp(quantity.limits) / quantity.step == pytest.approx(8)
    latest = int(np.nanargmax(fused_study.point_values()["late_activation_ms"]))
    DurationLogic(fused_study.scene).exclude(fused_study, latest)
    assert np.isnan(fused_study.point_values()["late_activation_ms"][latest])
    save_scene(fused_study.scene, tmp_path / "scene.mrb")
    (reopened,) = Study.all_in(load_scene(tmp_path / "scene.mrb"))
    np.testing.assert_allclose(overlaps(reopened)["dice"], overlaps(fused_study)["dice"], atol=1e-4)
    assert summarise(reopened)["voltage_against_thickness"]["bipolar_mv"]["pearson"] > 0.3


def test_a_map_with_electrograms_is_not_said_to_lack_them(fused_study):
    ConductionLogic(fused_study.scene).analyse(fused_study).run()
    assert "late_activation_ms" in fused_study.map_names()
    assert [notice.code for notice in study_notices(fused_study)] == ["points_floating"]


def test_a_mesh_with_times_alone_gets_a_velocity(ball, tmp_path):
    times_ms = RADIUS_MM * np.arccos(np.clip(ball.vertices_mm[:, 2] / RADIUS_MM, -1, 1)) / 0.6
    write_surface(replace(ball, arrays={"activation_ms": times_ms}), tmp_path / "times.vtp")
    assert epmap("substrate", tmp_path / "times.vtp", "-o", tmp_path / "out", "--no-figures") == 0
    arrays = read_study(tmp_path / "out" / "map.vtp").maps[0].surface.arrays
    assert np.nanmedian(arrays["velocity_m_per_s"]) == pytest.approx(0.6, rel=0.03)
    assert "late_activation_ms" not in arrays


def test_a_real_voltage_map_has_its_burden_by_segment(tmp_path):
    # Its source says: the apex at high z, one basal low-voltage region, and an unknown frame.
    mesh, landmarks, out = reference_data("maps/lv_voltage/EAM.vtk"), tmp_path / "marks.csv", tmp_path / "out"
    vertices_mm = read_study(mesh).maps[0].surface.vertices_mm * [-1, -1, 1]
    by_height_mm = vertices_mm[vertices_mm[:, 2].argsort()]
    base_mm, apex_mm = by_height_mm[:200].mean(axis=0), by_height_mm[-1]
    marks = {"apex": apex_mm, "base": base_mm, "septum": (apex_mm + base_mm) / 2 + [25, 0, 0]}
    landmarks.write_text("name,x,y,z\n" + "".join(f"{n},{x},{y},{z}\n" for n, (x, y, z) in marks.items()))
    assert (
        epmap("substrate", mesh, "--chamber", "lv", "--landmarks", landmarks, "-o", out, "--no-figures") == 0
    )
    rows, areas = rows_of(out / "segments.csv"), summary_of(out)["areas"]
    low_cm2 = sum(float(row["area_cm2"]) * float(row["low_voltage_percent"] or 0) / 100 for row in rows)
    assert 0.7 < low_cm2 / (areas["scar_cm2"] + areas["border_zone_cm2"]) <= 1.001
    assert int(max(rows, key=lambda row: float(row["low_voltage_percent"] or 0))["segment"]) <= 6
