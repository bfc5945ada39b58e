"""Troublesome pacing, and real ECGs with real artefacts behind lab filters."""

import numpy as np
import pytest

from EPStudyLib.io import read_recording
from PacedMappingLib.beats import analyse_recording
from PacedMappingLib.beats.analysis import analyse_leads
from PacedMappingLib.beats.conducted import ATRIAL, INSIDE
from Testing.support import real_pacing
from Testing.support.paced_ecgs import PACED, drawn_ecg
from Testing.support.reference import field_case, reference_data


def field(name):
    return analyse_recording(read_recording(field_case(f"ecg/{name}.csv")))


@pytest.mark.parametrize(
    ("name", "count", "sqrs_ms"),
    [
        ("atrial-pacing/ddd_av200_ventricular_larger", 4, 40),
        ("atrial-pacing/ddd_av80_atrial_larger", 4, 40),
        ("biventricular/biv_vv40_second_larger", 4, 40),
        ("biventricular/biv_vv80_second_larger", 4, 40),
        ("some-spikes-missed/some_spikes_hidden", 8, 40),
        ("wide-spikes/lowpass40", 4, 40),
        ("wide-spikes/rounded10", 5, 40),
        ("wide-spikes/square_step", 5, 28),
        ("wide-spikes/width8", 5, 40),
    ],
)
def test_each_paced_beat_is_listed_once_with_its_delay(name, count, sqrs_ms):
    found = field(name)
    assert found.kind.tolist() == ["captured"] * count
    assert found.sqrs_ms[found.chosen] == pytest.approx(sqrs_ms, abs=10)
    assert any(notice.code == "two_stimuli" for notice in found.warnings) == ("vv" in name or "av80" in name)


def test_conducted_beats_are_not_captured():
    assert field("atrial-pacing/aai").reason == ATRIAL
    found = field("pseudofusion/pseudofusion")
    assert (found.reason, found.paced.any()) == (INSIDE, False)
    np.testing.assert_allclose(found.spikes_ms - found.onset_ms, 30, atol=8)


def test_a_wide_run_is_ectopic_however_common():
    (path,) = reference_data("maps/carto_vt_window").glob("*ECG*")
    assert analyse_recording(read_recording(path)).kind.tolist() == [*["ectopic"] * 3, "intrinsic", "ectopic"]


def test_beats_whose_spike_did_not_show_belong_to_the_train():
    stimuli_ms = np.arange(300.0, 4500, 600)
    found = analyse_leads(
        drawn_ecg(stimuli_ms[[0, 2, 3, 6]], [(ms + 40, PACED) for ms in stimuli_ms], duration_ms=4600), 1000
    )
    np.testing.assert_allclose(found.spike_ms, stimuli_ms, atol=8)


@pytest.mark.parametrize("lowpass_hz", real_pacing.FILTERS_HZ)
def test_a_real_paced_record_keeps_its_eleven_beats_behind_a_filter(lowpass_hz):
    assert (
        analyse_leads(real_pacing.filtered(real_pacing.record("PTB-XL 190"), lowpass_hz), 500).paced.sum()
        == 11
    )


@pytest.mark.parametrize("number", [3, 19, 21, 23, 27, 97])
def test_added_spikes_capture_no_sinus_beat_and_glitches_are_no_spikes(number):
    rng = np.random.default_rng(number)
    for make in (real_pacing.pseudofusion, real_pacing.atrial_pacing):
        assert not analyse_leads(make(number, rng), 500).paced.any()
    assert not len(analyse_leads(real_pacing.with_glitches(number, rng), 500).spikes_ms)
