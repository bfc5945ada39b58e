from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from EPStudyLib.errors import InputError
from EPStudyLib.geometry.velocity import apparent_speed_m_per_s
from EPStudyLib.records import Surface
from NoninvasiveMapLib.ecgi.activation import activation_times_ms
from NoninvasiveMapLib.ecgi.curve import order_along
from NoninvasiveMapLib.ecgi.leads import match_electrodes
from NoninvasiveMapLib.ecgi.mechanism import classify
from NoninvasiveMapLib.ecgi.settings import EcgiSettings
from Testing.support.ecgi import TUNING_BEATS, correlations, sock_case, sphere, spheres_case, wave_case

WAVE = wave_case()
BALL = sphere(30.0, 300)


def assert_finds_the_wave(case, imaging):
    mapped = np.isfinite(imaging.activation_ms)
    assert correlations(imaging.activation_ms[mapped], case.activation_ms[mapped]) > 0.95
    assert np.linalg.norm(imaging.origin_mm - case.site_mm) < 8


def test_spheres_match_the_analytic_solution():
    case = spheres_case()
    imaging = case.image()
    error_mv = imaging.on_input(imaging.potentials_mv) - case.potentials_mv
    assert np.linalg.norm(error_mv) < 0.02 * np.linalg.norm(case.potentials_mv)


@pytest.mark.parametrize(
    "choice", [{}, {"method": "paper"}, {"regularisation": "gcv"}, {"regularisation": "lcurve"}]
)
def test_each_rule_finds_a_spreading_wave(choice):
    imaging = WAVE.image(EcgiSettings(**choice))
    assert_finds_the_wave(WAVE, imaging)
    assert imaging.map.mechanism.name == "focal"


def test_open_inside_out_meshes_and_no_torso():
    def opened(surface, height_mm):
        kept = (surface.vertices_mm[surface.triangles, 2] > height_mm).all(axis=1)
        return Surface(surface.vertices_mm, surface.triangles[kept, ::-1])

    case = replace(WAVE, heart=opened(WAVE.heart, -35), torso=opened(WAVE.torso, -108))
    for imaging in (case.image(), case.image(with_torso=False)):
        assert_finds_the_wave(case, imaging)
        assert np.array_equal(np.isnan(imaging.activation_ms), case.heart.vertex_areas_mm2 == 0)


def test_a_fine_mesh_keeps_its_vertex_order():
    case = wave_case(6000)
    assert_finds_the_wave(case, case.image())


def test_the_reference_electrode_does_not_matter():
    shifted = replace(WAVE, leads_mv=WAVE.leads_mv - WAVE.leads_mv[5] + 0.3 * WAVE.leads_mv[70])
    assert shifted.image().activation_ms == pytest.approx(WAVE.image().activation_ms, abs=0.1)


def test_bad_leads_are_named_and_left_out():
    leads_mv = WAVE.leads_mv.copy()
    leads_mv[3], leads_mv[20, 7] = 0, np.nan
    leads_mv[50] += np.sin(np.arange(90) * 0.9)
    leads_mv[10] *= -1
    imaging = replace(WAVE, leads_mv=leads_mv).image()
    assert imaging.bad_leads == {
        "E3": "flat",
        "E10": "unlike its neighbours",
        "E20": "incomplete",
        "E50": "noisy",
    }
    assert_finds_the_wave(WAVE, imaging)


def test_shuffled_electrodes_give_a_fault_and_no_mechanism():
    imaging = replace(WAVE, leads_mv=np.random.default_rng(0).permutation(WAVE.leads_mv)).image()
    assert imaging.map.mechanism.name == "undetermined"
    assert [warning.code for warning in imaging.warnings if warning.is_fault] == ["ecgi_misfit"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"heart": Surface(WAVE.heart.vertices_mm + 90, WAVE.heart.triangles)}, "outside the torso"),
        ({"heart": Surface(WAVE.heart.vertices_mm / 1000, WAVE.heart.triangles)}, "in metres"),
        ({"electrodes_mm": WAVE.electrodes_mm / 10}, "in centimetres"),
        ({"electrodes_mm": WAVE.electrodes_mm + 60}, "from the torso surface"),
        ({"leads_mv": 0 * WAVE.leads_mv}, "unusable"),
    ],
)
def test_impossible_input_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        replace(WAVE, **change).image()


def test_electrodes_match_by_name_and_else_by_order():
    assert match_electrodes(("e 2", "E1", "aVR"), ("E1", "E2"))[0].tolist() == [1, 0]
    assert match_electrodes(("a", "b"), ("E1", "E2"))[0].tolist() == [0, 1]
    for channels in (("E1", "E2", "E3"), ("E1",)):
        with pytest.raises(InputError, match="2 electrodes but"):
            match_electrodes(channels, ("E1", "E2"))


@given(st.floats(0, 200))
def test_a_rotating_wave_is_reentry_wherever_the_cycle_is_cut(shift_ms):
    x, y, _ = BALL.vertices_mm.T
    truth_ms = (np.arctan2(y, x) * 100 / np.pi + shift_ms) % 200
    potentials_mv = -np.sin((np.arange(200) - truth_ms[:, None]) * np.pi / 100)
    times_ms = activation_times_ms(BALL, potentials_mv, 1.0, smoothing_ms=2, cyclic=True)
    assert np.abs((times_ms - truth_ms + 100) % 200 - 100).max() < 1
    assert classify(BALL, times_ms, int(times_ms.argmin()), 200.0).name == "re-entrant"
    turns = np.linspace(0, 2, 5)
    arc_mm = 30 * np.column_stack([np.cos(turns), np.sin(turns), 0 * turns])
    assert order_along(BALL, times_ms, arc_mm, 200.0).direction == "start to end"
    assert order_along(BALL, times_ms, arc_mm[::-1], 200.0).direction == "end to start"


def test_disorder_is_undetermined():
    times_ms = np.random.default_rng(0).uniform(0, 200, 300)
    assert classify(BALL, times_ms, 0, 200.0).name == "undetermined"


def test_velocity_is_distance_over_time():
    speeds = apparent_speed_m_per_s(WAVE.heart, WAVE.activation_ms)
    assert np.nanmedian(speeds) == pytest.approx(45 * np.pi / 70, rel=0.05)


@pytest.mark.parametrize("count", [150, 2500])
def test_velocity_runs_on_where_a_cycle_wraps_on_coarse_and_fine_meshes(count):
    ball, cycle_ms = sphere(40.0, count), 240.0
    x, y, z = ball.vertices_mm.T
    speeds = apparent_speed_m_per_s(ball, cycle_ms * (np.arctan2(y, x) / (2 * np.pi) % 1), cycle_ms)
    belt = np.abs(z) < 15
    np.testing.assert_allclose(speeds[belt], 2 * np.pi * np.hypot(x, y)[belt] / cycle_ms, rtol=0.08)


def test_a_surface_that_activates_at_once_has_no_velocity():
    assert np.isnan(apparent_speed_m_per_s(BALL, np.full(len(BALL.vertices_mm), 30.0))).all()


def test_a_real_paced_beat():
    case = sock_case(TUNING_BEATS[0], 30)
    assert_finds_the_wave(case, case.image())
