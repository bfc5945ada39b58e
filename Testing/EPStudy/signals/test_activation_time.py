"""Centre-of-mass activation times."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from EPStudyLib.phantom.bipoles import SiteClass
from EPStudyLib.records import PointSignals
from EPStudyLib.signals.activation_time import centre_of_mass_times


def timed(deflections_ms, rate_hz=1000.0, window_ms=(-100, 200), lost=slice(0)):
    """One bipole with hum and noise, whose reference lies at 400 ms."""
    times_ms = np.arange(0, 900, 1000 / rate_hz) - 400
    lags = (times_ms - np.reshape(deflections_ms, (-1, 1))) / 3
    bipole_mv = (lags * np.exp(-(lags**2) / 2)).sum(axis=0) + 0.2 * np.sin(2 * np.pi * 0.06 * times_ms)
    bipole_mv += np.random.default_rng(0).normal(0, 0.01, len(times_ms))
    bipole_mv[lost] = np.nan
    signals = PointSignals(rate_hz, np.array([400.0]), np.array([window_ms], float), bipole_mv[None])
    return np.ravel(centre_of_mass_times(signals))


@given(st.floats(-70, 170), st.sampled_from([500.0, 953.674, 1000.0, 2034.5]))
def test_a_deflection_is_timed_at_its_middle_at_any_rate(time_ms, rate_hz):
    found_ms, spread_ms = timed([time_ms], rate_hz)
    assert found_ms == pytest.approx(time_ms, abs=1)
    assert spread_ms < 5


def test_fractionation_widens_the_spread():
    assert timed([0, 30, 60]) == pytest.approx([30, 27], abs=3)


def test_only_the_window_of_interest_counts():
    assert timed([-160, 20, 260], lost=slice(240, 250))[0] == pytest.approx(20, abs=1)


@pytest.mark.parametrize(
    "case",
    [
        {"deflections_ms": []},
        {"window_ms": (np.nan, np.nan)},
        {"window_ms": (900, 1200)},
        {"lost": slice(450, None)},
    ],
)
def test_noise_and_incomplete_windows_give_no_time(case):
    assert np.isnan(timed(**{"deflections_ms": [20]} | case)).all()


def test_the_phantoms_healthy_sites_are_timed_and_those_without_contact_are_not(patient):
    found, truth = centre_of_mass_times(patient.study.maps[0].signals), patient.truth
    assert np.abs(found.time_ms - truth.activation_ms)[truth.classes == SiteClass.HEALTHY].mean() < 2
    assert np.isnan(found.time_ms[truth.classes == SiteClass.NO_CONTACT]).all()
