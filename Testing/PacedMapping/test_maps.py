from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from EPStudyLib.errors import InputError
from EPStudyLib.phantom import synthetic_patient
from EPStudyLib.phantom.pacing_signals import PacedHeart
from EPStudyLib.records import STANDARD_LEADS, Recording
from PacedMappingLib.beats.morphology import cut_complex, mean_correlation
from PacedMappingLib.map_settings import PaceMapSettings
from PacedMappingLib.maps.gradient import pair_correlations, pair_gradients, site_gradients
from PacedMappingLib.maps.sinus_voltage import sinus_voltage_mv
from PacedMappingLib.vt.candidates import Substrate, find_candidates
from PacedMappingLib.vt.template import VtTemplate, match_vt
from Testing.support.pace_studies import paced_patient
from Testing.support.paced_ecgs import ECTOPIC, PACED, drawn_ecg

PAIR = np.array([[0, 1]])


@given(st.integers(0, 1000), st.integers(-5, 5))
def test_correlation_is_mean_pearson_at_the_best_shift(seed, shift):
    rng = np.random.default_rng(seed)
    first = rng.normal(size=(12, 50))
    second = rng.uniform(0.1, 9, (12, 1)) * (np.roll(first, -shift, axis=1) + rng.normal(size=(12, 50))) + 3
    leads = zip(first[:, 5 + shift : 45 + shift], second[:, 5:45], strict=True)
    expected = 100 * np.mean([np.corrcoef(a, b)[0, 1] for a, b in leads])
    assert pair_correlations(np.array([first, second]), PAIR)[0] == pytest.approx(expected)


def test_missing_leads_are_left_out_until_too_few_remain():
    complexes = np.repeat(np.random.default_rng(0).normal(size=(1, 12, 50)), 2, axis=0)
    complexes[0, :3] = complexes[1, 3:6] = np.nan
    assert pair_correlations(complexes, PAIR)[0] == pytest.approx(100)
    complexes[0, 6] = np.nan
    assert np.isnan(pair_correlations(complexes, PAIR)[0])


def test_a_site_takes_its_steepest_gradient():
    pairs = np.array([[0, 1], [1, 2], [2, 3]])
    gradients = pair_gradients(np.array([90, 40, np.nan]), np.array([2.0, 10, 10]), "default")
    np.testing.assert_array_equal(site_gradients(pairs, gradients, 5), [2, 6, 6, np.nan, np.nan])
    assert pair_gradients(np.array([90]), np.array([2.0]), "paper") == 5


@pytest.mark.parametrize("rate_hz", [500.0, 977.0, 2000.0])
def test_a_template_matches_its_own_shape_at_any_rate_despite_the_spike(rate_hz):
    beats = [(200 + 450 * n, ECTOPIC if n == 1 else PACED) for n in range(5)]
    vt = Recording(drawn_ecg([], beats, rate_hz=rate_hz), rate_hz, STANDARD_LEADS)
    paced = [drawn_ecg([990], [(1000, shape)], spike_mv=8) for shape in (PACED, ECTOPIC)]
    complexes = np.array([cut_complex(ecg, 1000, np.array([990.0]), 1000, 160, slack_ms=20) for ecg in paced])
    typical, chosen = (VtTemplate.of(r, 160) for r in (vt, replace(vt, reference_ms=700.0)))
    same, other = mean_correlation(match_vt(complexes, typical.complex_mv)[0])
    assert same > 95 and other < 70
    assert mean_correlation(match_vt(complexes, chosen.complex_mv)[0])[1] > 95


def test_a_template_may_be_one_beat_but_not_flat():
    leads_mv = drawn_ecg([], [(150, PACED)], duration_ms=500)
    assert VtTemplate.of(Recording(leads_mv, 1000, STANDARD_LEADS), 160).onset_ms == pytest.approx(
        150, abs=15
    )
    with pytest.raises(InputError, match="flat"):
        VtTemplate.of(Recording(np.zeros((12, 2500)), 1000, STANDARD_LEADS), 160)


def candidates(sqrs_ms, match_percent, gradients, low, normal):
    columns = {"sqrs_ms": np.array(sqrs_ms, float), "vt_match_percent": np.array(match_percent, float)}
    pairs, substrate = np.array([[0, 1], [1, 2], [2, 3]]), Substrate(np.bool_(low), np.bool_(normal))
    in_a_row_mm = np.outer(range(4), [5.0, 0, 0])
    found = find_candidates(in_a_row_mm, columns, pairs, np.array(gradients), substrate, PaceMapSettings())
    return {candidate.name: candidate.sites for candidate in found}


def test_candidates_need_scar_and_their_thresholds():
    values = [90, 60, 15, 120], [10, 99, 94, 99], [12, 1, 20]
    assert candidates(*values, [1, 1, 1, 0], [0, 0, 1, 1]) == {"entrance": (0,), "core": (0, 1), "exit": (2,)}
    assert candidates(*values, [0] * 4, [1] * 4) == {}
    assert candidates([15] * 4, [50] * 4, [1, 1, 1], [1] * 4, [0] * 4) == {}


@pytest.mark.parametrize("normal", [[0, 0, 0, 0], [0, 0, 1, 1]])
@pytest.mark.parametrize("sqrs_ms", [40, 88, 150])
def test_a_good_match_with_a_long_delay_is_an_isthmus_and_no_exit(sqrs_ms, normal):
    found = candidates([90, 60, sqrs_ms, 15], [10, 70, 98, 79], [12, 1, 1], [1] * 4, normal)
    assert found == {"entrance": (0,), "core": (0, 1), "isthmus": (2,)}


def test_only_a_map_called_sinus_is_taken_for_one():
    surface = paced_patient()[0].study.maps[0].surface
    others = dict.fromkeys(["1-Map", "Pacemap in SR", "Coronary sinus", "Israel"], surface)
    assert sinus_voltage_mv(others, surface) is None
    assert sinus_voltage_mv(others | {"2-LV_SR": surface}, surface)[0] == "2-LV_SR"
    assert sinus_voltage_mv(others, surface, "1-map")[0] == "1-Map"
    with pytest.raises(InputError, match="'1-Map'"):
        sinus_voltage_mv(others, surface, "none")


@pytest.mark.parametrize("seed", [121, 122, 123])
def test_a_template_starts_after_the_last_t_wave_at_every_beat(seed):
    vt = PacedHeart(synthetic_patient(seed, point_count=40).myocardium).tachycardia(
        np.random.default_rng(seed)
    )
    typical = VtTemplate.of(vt, 160)
    assert not typical.warnings
    for cycles in range(-4, 5):
        if 200 < (onset_ms := typical.onset_ms + 430 * cycles) < 2200:
            marked = VtTemplate.of(replace(vt, reference_ms=onset_ms + 80), 160)
            assert marked.onset_ms == pytest.approx(onset_ms, abs=40)
