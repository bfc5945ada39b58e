"""The published method: QRS bounds, and a small training run on the analytic heart."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from EPStudyLib.errors import Cancelled, InputError
from EPStudyLib.records import STANDARD_LEADS, Recording
from NoninvasiveMapLib.inference.paper import estimate_as_published
from NoninvasiveMapLib.inference.paper_qrs import detect_beats, network_input, typical_qrs
from NoninvasiveMapLib.inference.settings import ActivationSettings
from NoninvasiveMapLib.model.conduction import Conduction
from NoninvasiveMapLib.model.ecg import LEADS_OF_ELECTRODES
from NoninvasiveMapLib.model.heart_model import ModelSettings, prepare_model
from Testing.support.ventricles import heart_ventricles

SMALL = ActivationSettings(method="paper", training_simulations=160, training_epochs=11)
QRS_MS = 120


def strip(onsets_ms, length_ms, rate_hz=1000.0, ectopic_ms=()):
    """Complexes of two half-waves, each with a T wave, and noise."""
    times_ms, rng = np.arange(0, length_ms, 1000 / rate_hz), np.random.default_rng(0)
    gains = LEADS_OF_ELECTRODES @ rng.normal(size=(9, 3))
    leads_mv = LEADS_OF_ELECTRODES @ rng.normal(0, 0.005, (9, len(times_ms)))
    for onset_ms in (*onsets_ms, *ectopic_ms):
        phase = np.pi * np.clip((times_ms - onset_ms) / QRS_MS, 0, 1)
        t_wave = 0.3 * np.exp(-(((times_ms - onset_ms - 300) / 60) ** 2))
        leads_mv += (-1 if onset_ms in ectopic_ms else 1) * gains @ [np.sin(phase), np.sin(2 * phase), t_wave]
    return Recording(leads_mv, rate_hz, STANDARD_LEADS)


def eight_leads_in_microvolts(recording):
    rows = [11, 0, 1, 6, 7, 8, 9, 10]
    names = tuple(STANDARD_LEADS[row] for row in rows)
    return Recording(1000 * recording.samples_mv[rows] + 250, recording.rate_hz, names)


def test_beats_are_found_and_t_waves_are_not():
    onsets_ms = np.array([200, 1000, 1600, 2700, 3500])
    np.testing.assert_allclose(detect_beats(strip(onsets_ms, 4200).samples_mv), onsets_ms + 60, atol=45)


@pytest.mark.parametrize(
    "recording",
    [
        strip([200, 1000, 2700, 3500], 4200, 500.0, ectopic_ms=[1600]),
        strip([150], 700, 977.0),
        strip([0], QRS_MS),
        eight_leads_in_microvolts(strip([150], 700)),
    ],
    ids=["strip", "one beat", "QRS only", "8 leads"],
)
def test_any_kind_of_file_gives_the_same_complex(recording):
    qrs, expected = typical_qrs(recording), strip([0], QRS_MS).samples_mv
    assert qrs.shape[1] == pytest.approx(QRS_MS, abs=22)
    assert network_input(qrs).shape == (12, 300)
    found, wanted = network_input(qrs), network_input(expected)
    assert max(np.corrcoef(np.roll(wanted, lag, 1).ravel(), found.ravel())[0, 1] for lag in range(13)) > 0.98


def test_a_missing_lead_and_a_flat_ecg_are_refused():
    beat = strip([150], 700)
    with pytest.raises(InputError, match="no usable V3"):
        typical_qrs(replace(beat, bad_channels=("V3", "aVL")))
    with pytest.raises(InputError, match="no usable I, II"):
        typical_qrs(replace(beat, samples_mv=0 * beat.samples_mv))


@pytest.fixture(scope="module")
def model():
    pytest.importorskip("torch")
    return prepare_model(heart_ventricles("analytic", 5.0), settings=ModelSettings(torso="infinite"))


@pytest.fixture(scope="module")
def first_run(model, tmp_path_factory):
    folder, beat = tmp_path_factory.mktemp("cache"), model.simulate(Conduction.left_bundle_block())
    return folder, beat, estimate_as_published(model, beat.ecg, SMALL, cache_folder=folder)


def test_the_map_of_a_left_bundle_block_is_recovered(first_run):
    _, beat, estimate = first_run
    assert stats.spearmanr(beat.activation_ms, estimate.activation_ms)[0] > 0.85
    assert estimate.ecg_correlation > 0.8
    assert (estimate.sd_ms > 0).all()


def test_a_second_ecg_needs_no_training_and_gives_its_own_map(model, first_run):
    folder, _, first = first_run
    beat, steps = model.simulate(Conduction.right_bundle_block()), []
    second = estimate_as_published(
        model, beat.ecg, SMALL, cache_folder=folder, progress=lambda fraction, _: steps.append(fraction)
    )
    assert min(steps) >= 0.9
    assert stats.spearmanr(beat.activation_ms, second.activation_ms)[0] > 0.85
    assert stats.spearmanr(beat.activation_ms, first.activation_ms)[0] < 0.5


def test_a_cancelled_run_resumes_to_the_same_map(model, first_run, tmp_path):
    folder, beat, first = first_run
    shutil.copytree(folder, tmp_path / "cache", ignore=shutil.ignore_patterns("auto*", "surr*", "*paced*"))

    def cancel_in_the_second_piece(fraction, step):
        if fraction > 0.7:
            raise Cancelled

    with pytest.raises(Cancelled):
        estimate_as_published(
            model, beat.ecg, SMALL, cache_folder=tmp_path / "cache", progress=cancel_in_the_second_piece
        )
    assert len(list(tmp_path.rglob("autoencoder*"))) == 1
    resumed = estimate_as_published(model, beat.ecg, SMALL, cache_folder=tmp_path / "cache")
    np.testing.assert_array_equal(resumed.activation_ms, first.activation_ms)


def test_a_flat_simulated_beat_gives_a_finite_input():
    np.testing.assert_array_equal(network_input(np.zeros((12, 40))), np.zeros((12, 300)))
