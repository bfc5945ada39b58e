import numpy as np
import pytest

from EPStudyLib.signals.qrs import find_qrs
from EPStudyLib.signals.vectorcardiogram import vectorcardiogram
from Testing.support.paced_ecgs import SINUS, drawn_ecg

ONSETS_MS = np.array([200.0, 1000, 1800])
BEATS = [(onset_ms, SINUS) for onset_ms in ONSETS_MS]


@pytest.mark.parametrize("rate_hz", [500, 977, 2034.5])
@pytest.mark.parametrize("count", [3, 12, 120])
def test_bounds_at_any_rate_and_number_of_leads(rate_hz, count):
    leads = np.random.default_rng(0).normal(size=(count, 12)) @ drawn_ecg([], BEATS, rate_hz=rate_hz)
    found = find_qrs(leads, rate_hz)
    assert found.onset_ms == pytest.approx(ONSETS_MS, abs=8)
    assert found.offset_ms == pytest.approx(ONSETS_MS + SINUS[1], abs=10)


def test_gains_and_dead_leads_change_nothing():
    leads = drawn_ecg([], BEATS)
    scaled = np.vstack([leads * np.geomspace(1e-3, 1e3, 12)[:, None], np.zeros(2500), np.full(2500, np.nan)])
    assert find_qrs(scaled, 1000).onset_ms == pytest.approx(find_qrs(leads, 1000).onset_ms, abs=1)


def test_a_recording_of_one_beat():
    found = find_qrs(drawn_ecg([], [(50, SINUS)], duration_ms=450), 1000)
    assert found.onset_ms == pytest.approx([50], abs=8)


def test_a_complex_cut_by_the_start_has_no_onset():
    found = find_qrs(drawn_ecg([], BEATS)[:, 215:], 1000)
    assert np.isnan(found.onset_ms).tolist() == [True, False, False]


def _waves(centres_ms, width_ms, seed):
    """(8, 3000) bell-shaped waves along one lead vector."""
    bells = np.exp(-0.5 * ((np.arange(3000) - np.c_[centres_ms]) / width_ms) ** 2).sum(axis=0)
    return np.outer(np.random.default_rng(seed).choice([-1, 1], 8), bells)


def test_tall_t_waves_of_a_wide_tachycardia_are_not_beats():
    peaks_ms = np.arange(200, 2700, 430)
    leads = _waves(peaks_ms, 20, 0) + 3 * _waves(peaks_ms + 210, 34, 1)
    assert len(find_qrs(leads, 1000)) == len(peaks_ms)


def test_a_capture_beat_does_not_hide_a_wide_tachycardia():
    peaks_ms = np.arange(200, 2900, 450)
    leads = _waves(np.delete(peaks_ms, 3), 28, 0) + 1.5 * _waves(peaks_ms[3:4], 8, 1)
    assert find_qrs(leads, 1000).peak_ms == pytest.approx(peaks_ms, abs=20)


@pytest.mark.parametrize("seed", range(5))
def test_noise_and_hum_hold_no_complex(seed):
    assert not len(find_qrs(drawn_ecg([], [], hum_mv=0.1 * seed, seed=seed), 1000))


def test_the_vectorcardiogram_inverts_dowers_matrix():
    chest = [[-0.515, 0.157, -0.917], [0.044, 0.164, -1.387], [0.882, 0.098, -1.277], [1.213, 0.127, -0.601]]
    chest += [[1.125, 0.127, -0.086], [0.831, 0.076, 0.230]]
    dower = np.vstack([[[0.632, -0.235, 0.059], [0.235, 1.066, -0.132]], np.full((4, 3), np.nan), chest])
    assert vectorcardiogram(dower) == pytest.approx(np.eye(3), abs=0.002)
