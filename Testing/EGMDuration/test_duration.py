import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from EGMDurationLib.duration import DurationSettings, duration_trace, mains_hz_of, measure_durations
from EGMDurationLib.duration.recordings import map_of_recording, signals_of_recording
from EGMDurationLib.duration.rhythm import rhythm_of
from EGMDurationLib.duration.status import MEANINGS
from EPStudyLib.errors import Cancelled, InputError
from EPStudyLib.io import read_recording, read_study
from EPStudyLib.records.recording import Recording
from Testing.support.electrograms import NOISES, as_points, deflections, noise, plain_durations_ms
from Testing.support.reference import reference_data

DEFAULT, PAPER = DurationSettings(), DurationSettings(method="paper")
RATES_HZ = (500, 953.674, 1000, 2034.5)
seeds = st.integers(0, 9999)


def measure(bipoles_mv, settings=DEFAULT, **where):
    return measure_durations(as_points(bipoles_mv, **where), settings)


def recorded(seed, count=8, rate_hz=1000.0, **shape):
    clean = deflections(seed, count, rate_hz=rate_hz, **shape)
    return clean + 0.002 * noise("white", seed, *clean.shape)


@given(seeds, st.sampled_from(RATES_HZ), st.sampled_from([10, 25, 40]), st.sampled_from([15, 30, 50]))
def test_equals_the_plain_reference_to_one_sample(seed, rate_hz, window_ms, threshold_percent):
    rows = deflections(seed, 8, rate_hz=rate_hz)
    chosen = {"window_ms": window_ms, "threshold_percent": threshold_percent}
    expected = plain_durations_ms(rows, rate_hz, notch=False, **chosen)
    found = measure(rows, DurationSettings(**chosen), rate_hz=rate_hz)
    np.testing.assert_allclose(found.duration_ms, expected, rtol=0, atol=1000 / rate_hz)


@given(seeds, st.sampled_from([-1000, -1, 0.001, 3.7]), st.floats(-2, 2))
def test_gain_polarity_and_offset_change_nothing(seed, gain, offset_mv):
    rows = np.vstack([recorded(seed), np.zeros((2, 400))]) + 0.03 * noise("50 Hz mains", seed, 10, 400)
    before, after = measure(rows), measure(gain * (rows + offset_mv))
    np.testing.assert_allclose(after.duration_ms, before.duration_ms, atol=0.05)
    assert list(after.status) == list(before.status)


@pytest.mark.parametrize("rate_hz", [500, 953.674, 977, 2034.5])
def test_sampling_rate_changes_durations_by_under_2_ms(rate_hz):
    found = measure(deflections(0, 200, rate_hz=rate_hz), rate_hz=rate_hz)
    np.testing.assert_allclose(found.duration_ms, measure(deflections(0, 200)).duration_ms, rtol=0, atol=2)


def test_methods_agree_on_clear_signals():
    default, paper = measure(recorded(0, 50)), measure(recorded(0, 50), PAPER)
    assert set(default.status) == {"ok"}
    np.testing.assert_array_equal(default.duration_ms, paper.duration_ms)


def test_times_count_from_the_reference_and_keep_the_widening():
    times_ms = np.arange(2500.0)
    burst = np.sin(0.9 * times_ms) * (np.abs(times_ms - 2050) <= 30)
    found = measure(burst, window_ms=(-100, 200), reference_ms=2000)
    assert (found.onset_ms[0], found.offset_ms[0]) == pytest.approx((0, 100), abs=2)
    assert found.peak_to_peak_mv[0] == pytest.approx(np.ptp(burst))


@pytest.mark.parametrize("kind", NOISES)
@pytest.mark.parametrize("settings", [DEFAULT, PAPER])
def test_noise_is_no_signal(kind, settings):
    found = measure(noise(kind, 5, 300, 400), settings)
    assert np.mean(found.status == "no signal") >= 0.99
    assert np.isnan(found.duration_ms[found.status == "no signal"]).all()


def test_flat_lines_pure_hum_and_converter_flicker_are_no_signal():
    flicker = np.zeros(400)
    flicker[[200, 203]] = 0.003, -0.003
    rows = [np.zeros(400), np.full(400, 3.0), np.sin(2 * np.pi * 0.05 * np.arange(400)), flicker]
    assert set(measure(np.array(rows)).status) == {"no signal"}


def test_faint_fractionated_signals_have_a_lower_bound_and_no_duration():
    clean = deflections(3, 100, length_ms=1000, start_ms=420, spread_ms=(80, 140))
    rows = 0.07 * clean + 0.01 * noise("white", 3, 100, 1000)
    default, paper = (measure(rows, settings, window_ms=(300, 700)) for settings in (DEFAULT, PAPER))
    assert set(default.status) == set(paper.status) == {"near noise"}
    assert np.isnan(default.duration_ms).all()
    assert 0 < np.median(measure(clean).duration_ms - (default.offset_ms - default.onset_ms)) < 12
    assert paper.duration_ms.min() > 350
    assert set(measure(rows, DurationSettings(noise_margin=5), window_ms=(300, 700)).status) == {"no signal"}


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_mains_is_detected_and_does_not_lengthen(mains_hz):
    rows = recorded(4, 40)
    signals = as_points(rows + 0.05 * noise(f"{mains_hz} Hz mains", 4, 40, 400))
    assert mains_hz_of(signals, DEFAULT) == mains_hz
    assert mains_hz_of(signals, DurationSettings(mains_hz=110 - mains_hz)) == 110 - mains_hz
    changes_ms = measure_durations(signals, DEFAULT).duration_ms - measure(rows).duration_ms
    assert np.quantile(np.abs(changes_ms), 0.9) < 1


def test_each_point_is_measured_in_its_own_window():
    early, late = (deflections(0, 1, length_ms=900, start_ms=t, spread_ms=(30, 30))[0] for t in (200, 600))
    row = early + 0.1 * late + 0.001 * noise("white", 0, 1, 900)[0]
    found = measure([row] * 3, window_ms=[(100, 400), (450, 800), (300, 550)])
    assert list(found.status) == ["ok", "ok", "no signal"]
    assert found.onset_ms[1] - found.onset_ms[0] == pytest.approx(400, abs=1)


def test_a_deflection_near_the_edge_is_whole_but_one_across_it_is_flagged():
    row = recorded(0, 1, length_ms=800, start_ms=300, spread_ms=(120, 120))
    windows_ms = [(100, 700), (100, 435), (100, 390), (100, 320)]
    default, paper = (measure(row.repeat(4, 0), each, window_ms=windows_ms) for each in (DEFAULT, PAPER))
    assert list(default.status) == list(paper.status) == ["ok", "ok", "lower bound", "cut by window"]
    assert default.duration_ms[1] == pytest.approx(default.duration_ms[0], abs=0.1)
    np.testing.assert_array_equal(default.offset_ms[2:], [390, np.nan])
    np.testing.assert_array_equal(paper.offset_ms[2:], [390, 320])


def test_clipping_is_flagged_but_coarse_rounding_is_not():
    rows = recorded(0, 100, spread_ms=(0, 5))
    clipped = measure(np.clip(rows, -0.2, 0.2))
    assert set(clipped.status) == {"clipped"}
    assert np.isnan(clipped.duration_ms).all()
    assert "clipped" not in measure(np.round(rows * 15) * 0.003).status


def test_what_cannot_be_measured_says_why():
    rows = recorded(0, 8)
    rows[0], rows[1, 150:160], rows[2, 390:] = np.nan, np.inf, np.nan
    windows_ms = [(0, 399)] * 3 + [(500, 700), (100, 600), (np.nan, 9), (300, 100), (120, 140)]
    signals = as_points(rows, window_ms=windows_ms)
    found, outside = measure_durations(signals, DEFAULT), "window not recorded"
    expected = ["not recorded", outside, "ok", outside, outside, "no window", "no window", "too short"]
    assert list(found.status) == [duration_trace(signals, i, DEFAULT).status for i in range(8)] == expected
    assert set(expected) <= set(MEANINGS)
    assert list(np.flatnonzero(np.isfinite(found.duration_ms))) == [2]
    no_channel = dataclasses.replace(signals, bipolar_mv=None)
    assert set(measure_durations(no_channel, DEFAULT).status) == {"not recorded"}
    assert len(measure(np.empty((0, 400))).status) == 0


def test_chunks_and_traces_give_the_same_answer_and_leave_the_input_alone():
    signals = as_points(np.tile(recorded(0, 7), (400, 1)))
    before, fractions = signals.bipolar_mv.copy(), []
    found = measure_durations(signals, DEFAULT, lambda fraction, step: fractions.append(fraction))
    assert len(fractions) > 2 and fractions == sorted(fractions) and fractions[-1] == 1
    assert np.ptp(found.duration_ms.reshape(400, 7), axis=0).max() < 0.01
    np.testing.assert_array_equal(signals.bipolar_mv, before)
    trace = duration_trace(signals, 2799, DEFAULT)
    assert trace.duration_ms == pytest.approx(found.duration_ms[2799], abs=0.01)
    assert trace.threshold_mv == pytest.approx(0.15 * np.nanmax(trace.sd_mv), rel=0.02)
    assert np.interp(trace.onset_ms, trace.times_ms, trace.sd_mv) == pytest.approx(
        trace.threshold_mv, rel=0.15
    )


def test_can_be_cancelled():
    def cancel(fraction, step):
        raise Cancelled

    with pytest.raises(Cancelled):
        measure_durations(as_points(recorded(0)), DEFAULT, cancel)


def test_an_empty_band_is_refused():
    with pytest.raises(InputError, match="is empty"):
        DurationSettings(highpass_hz=100, lowpass_hz=80)


def test_a_lone_recording_gives_a_row_for_each_beat_and_one_for_noise():
    def rows_of(samples_mv, names=("Abl",)):
        return signals_of_recording(Recording(samples_mv, 1000.0, names))

    beats = recorded(0, 5, length_ms=700, start_ms=300)
    found = measure_durations(rows_of(beats.reshape(1, -1)), DEFAULT)
    np.testing.assert_allclose(found.duration_ms, measure(beats).duration_ms, atol=1)
    assert list(measure_durations(rows_of(noise("white", 0, 1, 2500)), DEFAULT).status) == ["no signal"]
    assert list(measure_durations(rows_of(beats[:1, :30]), DEFAULT).status) == ["too short"]
    with pytest.raises(InputError, match="which channel"):
        rows_of(beats[:2], ("CS", "His"))


def test_a_long_recording_is_not_stored_once_for_each_beat():
    recording = Recording(recorded(0, 40, length_ms=700, start_ms=300).reshape(1, -1), 1000.0, ("Abl",))
    whole, chamber = signals_of_recording(recording), map_of_recording(recording).maps[0]
    assert chamber.signals.bipolar_mv.size < 3 * recording.samples_mv.size
    np.testing.assert_array_equal(chamber.points.values["reference_ms"], whole.reference_ms)
    np.testing.assert_allclose(*(measure_durations(s, DEFAULT).offset_ms for s in (chamber.signals, whole)))


@pytest.mark.parametrize("settings", [DEFAULT, PAPER])
def test_real_export_of_mains_noise_is_no_signal(settings):
    found = measure_durations(read_study(reference_data("maps/carto_study")).map_named().signals, settings)
    assert list(found.status) == ["no signal"] * 2
    np.testing.assert_allclose(found.peak_to_peak_mv, [0.024, 0.030], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "beats", "measured", "limits_ms"),
    [
        ("carto_fragments/ECG_Export_v4.0.txt", 6, 6, (70, 120)),
        ("bipoles/egm_bipolar_sinus.txt", 1, 1, (44, 52)),
        ("bipoles/egm_bipolar_af.txt", 15, 14, (55, 110)),
    ],
)
def test_real_bipoles(name, beats, measured, limits_ms):
    signals = signals_of_recording(read_recording(reference_data(f"maps/{name}")))
    found = measure_durations(signals, DEFAULT)
    seen_ms = found.offset_ms - found.onset_ms
    assert len(seen_ms) == beats
    assert np.sum((seen_ms > limits_ms[0]) & (seen_ms < limits_ms[1])) == measured
    assert rhythm_of(signals).is_fibrillation == name.endswith("_af.txt")
