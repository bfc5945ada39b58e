import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from EPStudyLib import codec
from EPStudyLib.figures.canvas import figure_pixels
from EPStudyLib.io import read_recording
from EPStudyLib.records import PointSignals
from PacedMappingLib.beats.analysis import analyse_leads, analyse_recording
from PacedMappingLib.beats.plots import beats_figure
from PacedMappingLib.maps.sites import SiteResults, analyse_sites
from PacedMappingLib.settings import PacingSettings
from Testing.support.paced_ecgs import ECTOPIC, PACED, SINUS, drawn_ecg, paced_ecg
from Testing.support.reference import reference_data

PAPER = PacingSettings(method="paper")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "case",
    [
        {"delay_ms": 200},
        {"delay_ms": 20, "cycle_ms": 200},
        {"delay_ms": 40, "spike_mv": 10, "tail": 0.1},
        {"delay_ms": 40, "spike_mv": 0.15},
        {"delay_ms": 40, "hum_mv": 0.3},
        {"delay_ms": 40, "rate_hz": 500},
        {"delay_ms": 40, "rate_hz": 4000},
    ],
    ids=str,
)
def test_a_train_gives_its_stimuli_and_delay(case, seed):
    leads, spikes_ms = paced_ecg(seed=seed, **case)
    found = analyse_leads(leads, case.get("rate_hz", 1000))
    assert found.spikes_ms == pytest.approx(spikes_ms, abs=3)
    assert found.sqrs_ms[found.chosen] == pytest.approx(case["delay_ms"], abs=8)


def test_a_complex_that_starts_slowly_is_timed_from_its_start():
    leads, spikes_ms = paced_ecg(110, cycle_ms=700)
    creep = sum(np.interp(np.arange(2500) - ms, [30, 110, 250], [0, 0.2, 0]) for ms in spikes_ms)
    leads[6:] += np.outer([1, -1, 1, -1, 1, -1], creep)
    assert analyse_leads(leads, 1000).sqrs_ms == pytest.approx([30] * 3, abs=8)


def _under_a_t_wave(seed, *, creep_from_ms=None):
    """A delay of 90 ms, and a tall T wave that peaks just before each stimulus."""
    leads, spikes_ms = paced_ecg(90, cycle_ms=450, tail=0.1, seed=seed)
    since_ms = np.arange(2500) - spikes_ms[:, None]
    direction = np.random.default_rng(seed).normal(size=6)
    leads[6:] += np.outer(direction, 0.6 * np.exp(-0.5 * ((since_ms + 20) / 45) ** 2).sum(axis=0))
    if creep_from_ms is not None:
        creep = np.interp(since_ms, [creep_from_ms, 90, 240], [0, 0.12, 0]).sum(axis=0)
        leads[6:] += np.outer([1, -1, 1, -1, 1, -1], creep)
    return analyse_leads(leads, 1000)


@pytest.mark.parametrize("seed", [100, 101, 102, 103, 115, 118])
def test_the_last_t_wave_is_not_the_onset(seed):
    found = _under_a_t_wave(seed)
    assert found.sqrs_ms[found.chosen] == pytest.approx(90, abs=10)


@pytest.mark.parametrize("seed", range(100, 104))
def test_a_slow_start_under_a_t_wave_is_found_or_doubted(seed):
    found, plain = _under_a_t_wave(seed, creep_from_ms=20), analyse_leads(paced_ecg(90, seed=seed)[0], 1000)
    assert abs(found.sqrs_ms[found.chosen] - 20) < 15 or found.confidence < plain.confidence / 2


def test_lost_capture_and_ectopy_are_not_paced():
    beats = [(190, PACED), (790, PACED), (1480, ECTOPIC), (2250, SINUS)]
    found = analyse_leads(drawn_ecg([150, 750, 1350, 1950], beats), 1000)
    assert found.kind.tolist() == ["captured", "captured", "ectopic", "intrinsic"]
    assert np.isnan(found.sqrs_ms[2:]).all()


def test_a_blend_of_paced_and_own_beat_is_fusion():
    spikes_ms, beats = [150, 750, 1350, 1950], [(190, PACED), (790, PACED), (1990, PACED)]
    blend = drawn_ecg(spikes_ms, [*beats, (1390, PACED)]) + drawn_ecg(spikes_ms, [*beats, (1410, SINUS)])
    assert analyse_leads(blend, 1000).kind.tolist() == ["captured", "captured", "fusion", "captured"]


def test_stimuli_that_never_capture_give_no_number():
    found = analyse_leads(drawn_ecg([150, 750, 1350, 1950], [(ms, SINUS) for ms in (250, 1080, 1900)]), 1000)
    assert (found.chosen, found.paced.any(), found.reason[:10]) == (-1, False, "No capture")


def test_atrial_spikes_are_not_the_stimulus():
    atrial_ms = np.array([150, 950, 1750])
    alone = analyse_leads(drawn_ecg(atrial_ms, [(ms + 170, SINUS) for ms in atrial_ms]), 1000)
    assert alone.chosen == -1 and "atrial" in alone.reason
    both = drawn_ecg([*atrial_ms, *atrial_ms + 150], [(ms + 180, PACED) for ms in atrial_ms])
    assert analyse_leads(both, 1000).spike_ms == pytest.approx(atrial_ms + 150, abs=3)


def test_a_catheter_shows_a_stimulus_that_the_surface_does_not():
    leads, spikes_ms = paced_ecg(spike_mv=0)
    bipole = np.zeros((1, 2500))
    bipole[0, spikes_ms.astype(int)] = 5
    assert not len(analyse_leads(leads, 1000).spikes_ms)
    assert analyse_leads(leads, 1000, catheter_mv=bipole).sqrs_ms == pytest.approx([40] * 4, abs=6)


def test_sharp_electrograms_within_the_complex_are_not_stimuli():
    onsets_ms = np.array([200, 1000, 1800])
    bipole = np.zeros((1, 2500))
    bipole[0, onsets_ms[:, None] + 25 + np.arange(6)] = [1, 3, 1, -2, -3, -1]
    found = analyse_leads(drawn_ecg([], [(ms, SINUS) for ms in onsets_ms]), 1000, catheter_mv=bipole)
    assert (len(found.spikes_ms), found.kind.tolist()) == (0, ["intrinsic"] * 3)


def test_clipped_and_missing_leads_are_named_and_survived():
    leads = np.clip(paced_ecg()[0], -3, 3)
    leads[7], leads[8] = np.nan, np.clip(leads[8], -0.15, 0.15)
    found = analyse_leads(leads, 1000)
    assert found.sqrs_ms == pytest.approx([40] * 4, abs=6)
    assert [notice.code for notice in found.warnings] == ["leads_left_out", "leads_clipped"]
    assert "V2" in found.warnings[0] and "V3" in found.warnings[1]


@pytest.mark.parametrize("method", [None, PAPER])
@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (np.zeros_like, "flat"),
        (lambda leads: leads[:, :300], "too short"),
        (lambda leads: leads[::-1], "wrongly labelled"),
        (lambda leads: leads * np.nan, "No channel is named"),
    ],
)
def test_a_faulty_recording_gets_a_reason_and_no_number(spoil, words, method):
    leads = spoil(paced_ecg()[0])
    found = analyse_leads(leads, 1000, method)
    assert words in found.reason
    assert (found.usable, found.chosen, len(found.sqrs_ms)) == (False, -1, 0)


def test_the_paper_takes_the_second_beat_that_resembles_its_forerunner():
    leads, spikes_ms = paced_ecg()
    found = analyse_leads(leads, 1000, PAPER)
    assert found.spikes_ms == pytest.approx(spikes_ms, abs=3)
    assert (found.paced.tolist(), found.chosen) == ([False, True, True, True], 2)


def test_the_real_stimuli_are_found_with_the_catheter_channels():
    found = analyse_recording(read_recording(reference_data("ecg/cardiolab/prucka.txt")))
    assert found.spikes_ms * 0.977 == pytest.approx([5, 493, 981, 1469, 1957, 2446, 2934, 3422, 3744], abs=4)
    assert found.paced[-8:].all()


def test_sites_share_rows_and_survive_storage():
    ecg_mv = np.float32([paced_ecg(80)[0], np.zeros((12, 2500))])
    signals = PointSignals(
        1000, np.zeros(4), np.zeros((4, 2)), ecg_mv=ecg_mv, ecg_rows=np.array([0, 1, -1, 0])
    )
    sites = codec.from_arrays(SiteResults, codec.as_arrays(analyse_sites(signals)))
    assert sites.sqrs_ms == pytest.approx([80, np.nan, np.nan, 80], abs=6, nan_ok=True)
    assert sites.accepted.tolist() == [not reason for reason in sites.reason] == [True, False, False, True]
    assert sites.site(3).sqrs_ms == pytest.approx([80] * 4, abs=6)


def test_several_processes_give_the_same_sites_in_order(monkeypatch):
    ecg_mv = np.float32([paced_ecg(delay_ms)[0] for delay_ms in (30, 60, 90, 120)])
    signals = PointSignals(1000, np.zeros(4), np.zeros((4, 2)), ecg_mv=ecg_mv, ecg_rows=np.arange(4))
    alone = analyse_sites(signals)
    monkeypatch.setattr("PacedMappingLib.maps.sites._SITES_PER_PROCESS", 2)
    assert analyse_sites(signals).sqrs_ms == pytest.approx(alone.sqrs_ms)


def test_the_figure_enlarges_the_chosen_beat_if_there_is_one():
    for leads, panels in ((paced_ecg()[0], 2), (np.full((12, 900), np.nan), 1)):
        figure = beats_figure(leads, 1000, analyse_leads(leads, 1000), "Site $1$")
        assert len(figure.axes) == panels and figure_pixels(figure).std() > 0


@settings(max_examples=60)
@given(
    start=st.integers(0, 1800),
    length=st.integers(600, 2500),
    lost=st.sets(st.integers(0, 11)),
    gap=st.integers(0, 400),
    rate_hz=st.sampled_from([250, 500, 977, 1000]),
    method=st.sampled_from(["default", "paper"]),
)
def test_any_excerpt_gives_ordered_times_or_a_reason(start, length, lost, gap, rate_hz, method):
    leads = paced_ecg(cycle_ms=300, tail=0.1)[0][:, start : start + length]
    leads[list(lost)], leads[:, 200 : 200 + gap] = np.nan, np.nan
    found = analyse_leads(leads, rate_hz, PacingSettings(method=method), catheter_mv=20 * leads[6:8])
    assert (found.chosen < 0) == bool(found.reason)
    assert (found.sqrs_ms[found.paced] >= 0).all() and 0 <= found.confidence <= 1
    assert not (found.onset_ms > found.offset_ms).any()
