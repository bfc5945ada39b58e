import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from EPStudyLib.errors import InputError
from EPStudyLib.signals.filters import band_pass, sliding_sd
from EPStudyLib.signals.mains import detect_mains_hz, remove_mains
from Testing.support.electrograms import deflections, noise


@pytest.mark.parametrize(("highpass_hz", "lowpass_hz"), [(30, 250), (10, 500)])
def test_band_pass_equals_scipy_at_its_design_rate(highpass_hz, lowpass_hz):
    rows, rate_hz = noise("white", 0, 3, 3001) + 5, 4 * lowpass_hz
    sections = signal.butter(2, (highpass_hz, lowpass_hz), "bandpass", fs=rate_hz, output="sos")
    errors = band_pass(rows, rate_hz, highpass_hz, lowpass_hz) - signal.sosfiltfilt(sections, rows)
    assert np.abs(errors[:, 500:-500]).max() < 1e-4


@pytest.mark.parametrize("rate_hz", [500, 953.674, 2034.5])
@pytest.mark.parametrize(("tone_hz", "gain"), [(30, 0.5), (90, 1.0), (249, 0.507)])
def test_band_pass_has_one_response_at_every_rate(rate_hz, tone_hz, gain):
    tone = np.sin(2 * np.pi * tone_hz * np.arange(3000) / rate_hz)[None]
    assert np.abs(band_pass(tone, rate_hz, 30, 250) - gain * tone)[0, 500:-500].max() < 0.005


def test_rate_too_low_for_the_band_is_refused():
    with pytest.raises(InputError, match="sampled at 50 Hz"):
        band_pass(np.zeros((1, 100)), 50, 30, 250)


@given(st.integers(0, 999), st.integers(2, 120))
def test_sliding_sd_equals_numpy(seed, width):
    rows = noise("pink", seed, 2, 120).astype(np.float32)
    expected = sliding_window_view(rows, width, axis=1).std(axis=2, ddof=1)
    np.testing.assert_allclose(sliding_sd(rows, width), expected, atol=1e-5)


@pytest.mark.parametrize("rate_hz", [500, 953.674, 2034.5])
@pytest.mark.parametrize("mains_hz", [50, 60])
def test_drifting_hum_goes_and_the_deflection_stays(rate_hz, mains_hz):
    clean = deflections(0, 10, rate_hz=rate_hz)
    seconds = np.arange(clean.shape[1]) / rate_hz
    clean += 2 * seconds
    phase = 2 * np.pi * (mains_hz + 0.05) * seconds + 1
    recorded = clean + 0.2 * np.sin(phase) + 0.1 * np.sin(3 * phase)
    assert np.abs(remove_mains(recorded, rate_hz, mains_hz, 300) - clean).max() < 0.02
    assert {detect_mains_hz([row[None]], rate_hz) for row in recorded} == {mains_hz}


@pytest.mark.parametrize("seed", range(5))
def test_a_signal_without_hum_has_no_mains(seed):
    recorded = deflections(seed, 20) + np.random.default_rng(seed).normal(0, 0.01, (20, 400))
    assert detect_mains_hz([recorded], 1000) == detect_mains_hz([], 1000) == 0
    assert (remove_mains(recorded, 1000, 0, 300) == recorded.astype(np.float32)).all()


def test_hum_removal_does_not_ring():
    clean = deflections(1, 20)
    assert np.abs(remove_mains(clean, 1000, 50, 300) - clean).max() < 1e-4
