from dataclasses import replace

import numpy as np
import pytest

from EPStudyLib.errors import InputError
from EPStudyLib.records import STANDARD_LEADS, Recording
from NoninvasiveMapLib.inference.beat import representative_qrs
from NoninvasiveMapLib.model.ecg import LEADS_OF_ELECTRODES
from Testing.support.activation_cases import oxford_qrs, strip_of

STROKES = np.sin(np.outer([1, 2, 3], np.linspace(0, np.pi, 120)))
QRS_MV = LEADS_OF_ELECTRODES @ np.random.default_rng(0).normal(0, 0.5, (9, 3)) @ STROKES


def strip(**options):
    return strip_of(QRS_MV, np.random.default_rng(1), **options)


def assert_is_the_qrs(leads_mv):
    assert leads_mv.shape[1] == pytest.approx(120, abs=14)
    padded = np.pad(QRS_MV, ((0, 0), (20, 40)))
    errors = [np.nanstd(leads_mv - padded[:, lag : lag + leads_mv.shape[1]]) for lag in range(10, 30)]
    assert min(errors) < 0.1 * QRS_MV.std()


@pytest.mark.parametrize("rate_hz", [250, 500, 977, 2000])
def test_a_strip_gives_its_qrs_at_any_rate(rate_hz):
    beat = representative_qrs(strip(rate_hz=rate_hz))
    assert_is_the_qrs(beat.leads_mv)
    assert not beat.warnings and not beat.after_spike


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e4])
def test_a_lone_qrs_needs_no_baseline_and_no_unit(unit):
    leads_mv = representative_qrs(Recording(unit * (QRS_MV + 0.3), 1000.0, STANDARD_LEADS)).leads_mv
    assert leads_mv.shape[1] <= QRS_MV.shape[1]
    assert_is_the_qrs(leads_mv / unit)


def test_a_real_beat_and_its_lone_qrs_agree_from_eight_leads():
    lone, whole = (representative_qrs(oxford_qrs(part)).leads_mv for part in ("qrs", "full"))
    assert lone.shape[1] == pytest.approx(whole.shape[1], abs=8)
    recorded = [0, 1, *range(6, 12)]  # The lone file cuts each lead at its own time, so derived leads differ.
    assert np.ptp(lone[recorded], axis=1) == pytest.approx(np.ptp(whole[recorded], axis=1), abs=0.05)


@pytest.mark.parametrize(("rate_hz", "height_mv"), [(500, 2.0), (1000, 20.0)])
def test_pacing_spikes_are_cut_out(rate_hz, height_mv):
    beat = np.pad(QRS_MV, ((0, 0), (300, 380)))[:, :: 1000 // rate_hz]
    beat[:, 290 * rate_hz // 1000] += height_mv * LEADS_OF_ELECTRODES @ np.linspace(-1, 1, 9)
    found = representative_qrs(Recording(np.tile(beat, 6), rate_hz, STANDARD_LEADS))
    assert_is_the_qrs(found.leads_mv)
    assert found.after_spike


def test_an_atrial_spike_does_not_start_the_complex():
    beat = np.pad(QRS_MV, ((0, 0), (300, 380)))
    beat[:, 140] += 5 * LEADS_OF_ELECTRODES @ np.linspace(-1, 1, 9)
    assert not representative_qrs(Recording(np.tile(beat, 6), 1000.0, STANDARD_LEADS)).after_spike


def test_a_slurred_start_stays_in_the_complex():
    shape = np.interp(np.arange(800), [300, 390, 405, 425, 440], [0, 0.3, 1, -0.8, 0])
    beat = np.outer(LEADS_OF_ELECTRODES @ np.linspace(-1, 1, 9) ** 3, shape)
    beat += 0.2 * np.outer(QRS_MV[:, 30], np.gradient(shape))
    leads_mv = representative_qrs(Recording(np.tile(beat, 6), 1000.0, STANDARD_LEADS)).leads_mv
    assert leads_mv.shape[1] == pytest.approx(140, abs=14)


def test_ectopic_beats_stay_out_and_are_mentioned():
    recording = strip()
    recording.samples_mv[:, :1800] *= -1.5
    beat = representative_qrs(recording)
    assert_is_the_qrs(beat.leads_mv)
    assert beat.warnings[0].code == "mixed_beats"


def test_a_flagged_lead_is_left_out_and_named():
    beat = representative_qrs(replace(strip(), bad_channels=("V3",)))
    assert np.isnan(beat.leads_mv).any(axis=1).tolist() == [name == "V3" for name in STANDARD_LEADS]
    assert beat.warnings[0].code == "leads_missing"


@pytest.mark.parametrize(
    ("samples_mv", "cause"),
    [
        (np.zeros((12, 5000)), "too few leads"),
        (QRS_MV[:7], "too few leads"),
        (QRS_MV[:, :1], "too few leads"),
        (QRS_MV[:, ::30], "no QRS"),
        *((np.random.default_rng(seed).normal(size=(12, 5000)), "no QRS") for seed in range(6)),
    ],
)
def test_an_unusable_ecg_is_refused(samples_mv, cause):
    with pytest.raises(InputError, match=cause):
        representative_qrs(Recording(samples_mv, 1000.0, STANDARD_LEADS[: len(samples_mv)]))
