import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from EPStudyLib.signals.epochs import compare_beats, epochs, exact_epochs, locate
from Testing.support.paced_ecgs import ECTOPIC, SINUS, drawn_ecg


def pulse(centre):
    return np.exp(-(((np.arange(300) - centre) / 6) ** 2))[None]


@given(st.floats(100, 200))
def test_beats_are_aligned_to_a_fraction_of_a_sample(centre):
    starts = locate(pulse(centre), pulse(30)[:, :60], 50)
    assert starts == pytest.approx([centre - 30], abs=0.05)
    assert exact_epochs(pulse(centre), starts, 60)[0] == pytest.approx(pulse(30)[:, :60], abs=0.01)


def test_epochs_hold_the_ends_of_the_recording():
    cuts = epochs(np.arange(10.0)[None], 500, np.array([0, 16]), np.array([-2, 0, 4]))
    assert cuts.tolist() == [[[0, 0, 2]], [[7, 8, 9]]]


@pytest.mark.parametrize(("seed", "rate_hz"), [(0, 1000), (1, 500), (2, 977)])
def test_beats_are_grouped_by_shape_and_aligned_whatever_their_gains_and_marks(seed, rate_hz):
    rng, onsets_ms = np.random.default_rng(seed), 300.0 + 700 * np.arange(7)
    beats = [(ms, ECTOPIC if number in (1, 4) else SINUS) for number, ms in enumerate(onsets_ms)]
    leads = drawn_ecg([], beats, rate_hz=rate_hz, duration_ms=5200, seed=seed) * rng.uniform(0.1, 10, (12, 1))
    marks_ms = onsets_ms + 60 + rng.uniform(-15, 15, 7)
    compared = compare_beats(leads, rate_hz, marks_ms)
    groups = list(compared.groups())
    assert [copies.tolist() for _, copies in groups] == [[0, 2, 3, 5, 6], [1, 4]]
    for typical, copies in groups:
        assert np.ptp((marks_ms + compared.lag_ms[typical] - onsets_ms)[copies]) < 3


def test_leads_of_mere_noise_do_not_part_like_beats():
    onsets_ms = 300.0 + 700 * np.arange(4)
    leads = drawn_ecg([], [(ms, SINUS) for ms in onsets_ms], duration_ms=3000)
    leads[:3] = np.random.default_rng(0).normal(0, 0.02, (3, 3000))
    assert compare_beats(leads, 1000, onsets_ms + 40).alike.all()
