import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from EPStudyLib.phantom.bipoles import SiteClass, synthetic_bipoles

CLASSES = np.repeat(list(SiteClass), 100)
CLEAN = {"noise_mv": 0, "mains_mv": 0, "wander_mv": 0}


@given(st.integers(0, 1000), st.sampled_from([500, 953.674, 1000, 2034.5]))
def test_the_true_span_holds_the_energy(seed, rate_hz):
    bipoles = synthetic_bipoles(CLASSES[:400:10], seed=seed, rate_hz=rate_hz, **CLEAN)
    energy = bipoles.samples_mv**2
    times_ms = np.arange(energy.shape[1]) * 1000 / rate_hz - 100
    inside = (bipoles.onset_ms[:, None] <= times_ms) & (times_ms <= bipoles.end_ms[:, None])
    assert np.all((energy * inside).sum(axis=1) > 0.9 * energy.sum(axis=1))


def test_a_seed_gives_the_same_electrograms_at_any_rate():
    slow, fast = (synthetic_bipoles(CLASSES, rate_hz=rate_hz, **CLEAN) for rate_hz in (1000, 2000))
    np.testing.assert_allclose(slow.samples_mv, fast.samples_mv[:, ::2], atol=0.005)


def test_healthy_ones_are_brief_and_abnormal_ones_overlap_them_in_amplitude():
    bipoles = synthetic_bipoles(CLASSES)
    spans_ms, sizes_mv = bipoles.end_ms - bipoles.onset_ms, np.ptp(bipoles.samples_mv, axis=1)
    healthy = CLASSES == SiteClass.HEALTHY
    assert not bipoles.abnormal[healthy].any()
    assert spans_ms[healthy].max() < 50 < 90 < np.median(spans_ms[bipoles.abnormal])
    assert sizes_mv[healthy].min() < np.quantile(sizes_mv[bipoles.abnormal], 0.95)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_without_contact_there_is_only_interference(mains_hz):
    bipoles = synthetic_bipoles([SiteClass.NO_CONTACT] * 20, duration_ms=1000, mains_hz=mains_hz)
    assert np.isnan([bipoles.onset_ms, bipoles.end_ms, bipoles.activation_ms]).all()
    assert not bipoles.abnormal.any()
    assert np.abs(np.fft.rfft(bipoles.samples_mv)).mean(axis=0)[10:].argmax() + 10 == mains_hz


def test_a_beat_cut_by_the_ends_does_not_spill_into_another_row():
    classes = [SiteClass.NO_CONTACT, SiteClass.HEALTHY, SiteClass.NO_CONTACT]
    bipoles = synthetic_bipoles(classes, beats_ms=(0, 500), activation_ms=np.zeros(3), **CLEAN)
    assert bipoles.samples_mv.any(axis=1).tolist() == [False, True, False]


def test_no_sites_give_no_rows():
    assert synthetic_bipoles([]).samples_mv.shape == (0, 500)
