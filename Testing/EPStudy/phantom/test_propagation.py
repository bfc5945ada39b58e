import numpy as np
import pytest

from EPStudyLib.phantom import LeadField, standard_electrodes_mm, twelve_leads_mv
from EPStudyLib.phantom.conduction import Myocardium
from EPStudyLib.phantom.heart import Heart
from EPStudyLib.phantom.torso import torso_points_mm
from EPStudyLib.records import STANDARD_LEADS, transform_points

TIMES_MS = np.arange(-50.0, 650.0)


@pytest.fixture(scope="module")
def myocardium(patient):
    return patient.myocardium


def qrs_areas(myocardium, activation_ms):
    beat_mv = LeadField.of(myocardium, standard_electrodes_mm()).beat_mv(activation_ms, TIMES_MS)
    in_qrs = myocardium.qrs_ms(activation_ms)[1] > TIMES_MS
    return dict(zip(STANDARD_LEADS, twelve_leads_mv(beat_mv)[:, in_qrs].sum(axis=1), strict=True))


def paced_ms(myocardium, own_mm):
    return myocardium.activation_ms(transform_points(myocardium.heart.to_ras, np.array(own_mm)))


def test_sinus_rhythm_is_narrow_with_a_normal_transition_and_a_late_channel(myocardium):
    activation_ms = myocardium.sinus_activation_ms()
    onset_ms, offset_ms = myocardium.qrs_ms(activation_ms)
    areas = qrs_areas(myocardium, activation_ms)
    assert 75 < offset_ms - onset_ms < 110
    assert max(areas["V1"], areas["aVR"]) < 0 < min(areas["V6"], areas["II"])
    assert activation_ms[myocardium.wall.in_channel].max() > offset_ms + 20


def test_rv_apical_pacing_gives_a_wide_left_bundle_pattern_with_a_superior_axis(myocardium):
    activation_ms = paced_ms(myocardium, (36, -10, -66))
    areas = qrs_areas(myocardium, activation_ms)
    assert 130 < np.ptp(myocardium.qrs_ms(activation_ms)) < 220
    assert max(areas["V1"], areas["II"], areas["aVF"]) < 0 < areas["aVL"]


def test_lv_lateral_pacing_gives_a_positive_v1(myocardium):
    areas = qrs_areas(myocardium, paced_ms(myocardium, (-26, 0, -5)))
    assert areas["I"] < 0 < areas["V1"]


def test_with_the_exit_alone_open_the_delay_to_the_qrs_grows_along_the_channel(myocardium):
    line_mm = myocardium.heart.channel_mm
    blocked = np.linalg.norm(myocardium.nodes_mm - line_mm[3], axis=1) < 8
    beats_ms = [myocardium.activation_ms(line_mm[at], blocked=blocked) for at in (-1, len(line_mm) // 2, 13)]
    at_exit, in_core, near_entrance = (myocardium.qrs_ms(beat_ms)[0] for beat_ms in beats_ms)
    assert at_exit + 30 < in_core < near_entrance
    assert np.isnan(beats_ms[0][blocked]).all()


def test_several_origins_give_the_earliest_of_their_waves(myocardium):
    origins_mm, starts_ms = myocardium.nodes_mm[[10, -10]], np.array([-5.0, 40.0])
    alone_ms = list(map(myocardium.activation_ms, origins_mm, starts_ms))
    assert alone_ms[0].min() == -5
    np.testing.assert_allclose(myocardium.activation_ms(origins_mm, starts_ms), np.minimum(*alone_ms))


def test_potentials_rest_between_beats_and_do_not_depend_on_the_rate(myocardium):
    field = LeadField.of(myocardium, torso_points_mm(np.arange(0, 360, 45), 0))
    activation_ms = myocardium.sinus_activation_ms()
    beat_mv = field.beat_mv(activation_ms, TIMES_MS)
    assert np.abs(beat_mv[:, [0, -1]]).max() < 1e-3 < 0.1 < np.ptp(beat_mv, axis=1).min()
    np.testing.assert_allclose(
        field.beat_mv(activation_ms + 7, TIMES_MS[::2] + 7), beat_mv[:, ::2], atol=1e-4
    )


def test_a_sinus_root_inside_the_infarct_does_not_fire_the_channel():
    myocardium = Myocardium.of(Heart.random(np.random.default_rng(6)))
    line_mm = myocardium.heart.channel_mm
    along_ms = myocardium.sinus_activation_ms()[myocardium.nearest_nodes(line_mm)[1]]
    # The rim crosses the channel obliquely, so its first millimetres are open to one side.
    assert along_ms[10:-10].min() > along_ms[[0, -1]].min()
