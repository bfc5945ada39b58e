import sys
from dataclasses import replace

import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

from EGMDurationLib.abnormal.classify import qrs_times_ms
from EGMDurationLib.abnormal.features import OUTSIDE_WINDOW, extract_features, window_features
from EGMDurationLib.abnormal.wavelets import SCALES, continuous_transform, denoise
from Testing.support.electrograms import NOISES, as_points, deflections, noise
from Testing.support.labelled import labelled_bipoles

seeds = st.integers(100, 10_000)
_, WAVELET, TIMES = pywt.Wavelet("db2").wavefun(level=16)


@given(seeds, st.sampled_from(SCALES), st.integers(20, 351), st.floats(0, 1))
def test_the_transform_matches_direct_integration(seed, scale, count, place):
    samples, shift = np.random.default_rng(seed).standard_normal(count), round(place * (count - 1))
    times = shift + scale * (TIMES - 1.5)
    held = np.where(
        (times >= -0.5) & (times < count - 0.5), samples[np.clip(np.rint(times), 0, count - 1).astype(int)], 0
    )
    integral = np.trapezoid(held * WAVELET, times) / np.sqrt(scale)
    assert continuous_transform(samples[None])[0, SCALES.index(scale), shift] == pytest.approx(
        integral, abs=0.01
    )


@given(seeds, st.integers(-400, 400))
def test_the_denoiser_commutes_with_shifts(seed, shift):
    rows = deflections(seed, 2) + 0.02 * noise("white", seed, 2, 400)
    assert np.allclose(
        denoise(np.roll(rows, shift, axis=1)), np.roll(denoise(rows), shift, axis=1), atol=1e-9
    )


@pytest.mark.parametrize("length_ms", [400, 401, 403])
def test_the_denoiser_lowers_noise_and_keeps_a_clean_signal(length_ms):
    clean = deflections(100, 20, length_ms=length_ms, spread_ms=(0, 40))
    noisy = clean + 0.02 * noise("white", 100, 20, length_ms)
    assert np.std(denoise(noisy) - clean) < 0.8 * np.std(noisy - clean)
    assert np.allclose(denoise(clean), clean, atol=1e-6)


def test_the_features_of_a_worked_window():
    window = np.zeros((1, 100))
    window[0, [20, 40, 60, 80]] = 2, -1, 0.5, 0.02  # 75 % of the mean absolute deviation is 0.037.
    strongest = np.sort(np.mean(continuous_transform(window)[0] ** 2, axis=1))[-5:]
    expected = [strongest.sum(), strongest.std(ddof=1), 3, 3]
    assert window_features(window, np.zeros(1))[0] == pytest.approx(expected, rel=1e-4)
    assert window_features(window, np.array([0.6]))[0, 3] == 2


@pytest.mark.parametrize("rate_hz", [500, 953.674, 977, 2034.5])
def test_other_rates_give_the_same_features(rate_hz):
    def features(rate):
        rows = deflections(100, 40, rate_hz=rate, length_ms=800, start_ms=300)
        return extract_features(as_points(rows, rate, (-100, 300), 300)).values

    ratios = features(rate_hz) / features(1000)
    assert np.median(np.abs(ratios - 1), axis=0).max() < 0.1


@pytest.mark.parametrize("kind", NOISES)
def test_noise_has_no_features(kind):
    found = extract_features(as_points(0.02 * noise(kind, 100, 10, 1000), 1000, (-90, 280), 400))
    assert np.isnan(found.values).all() and set(found.status) == {"no signal"}


def test_activity_far_from_the_reference_is_followed_by_default_and_refused_as_published():
    signals = labelled_bipoles(100, 12).signals
    moved = replace(signals, reference_ms=signals.reference_ms - 450, window_ms=signals.window_ms + 450)
    assert np.allclose(
        extract_features(moved).values[:, 2], extract_features(signals).values[:, 2], rtol=0.05
    )
    assert set(extract_features(moved, method="paper").status) == {OUTSIDE_WINDOW}


def test_the_qrs_end_is_that_of_the_mapped_beat(patient):
    signals = patient.study.maps[0].signals
    offsets_ms, _ = qrs_times_ms(
        replace(signals, ecg_rows=np.where(signals.ecg_rows < 3, signals.ecg_rows, -1))
    )
    assert np.array_equal(np.isfinite(offsets_ms), signals.ecg_rows < 3)
    assert np.nanmax(np.abs(offsets_ms - patient.truth.qrs_offset_ms)) < 20


def test_features_need_no_package_that_the_panel_does_not_install(monkeypatch):
    for name in ("joblib", "sklearn"):
        monkeypatch.setitem(sys.modules, name, None)
    assert np.isfinite(extract_features(labelled_bipoles(100, 12).signals).values).any()
