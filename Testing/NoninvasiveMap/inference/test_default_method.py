import os
import pickle
from dataclasses import replace

import numpy as np
import pytest

from EPStudyLib.errors import Cancelled
from EPStudyLib.records import STANDARD_LEADS, Recording
from NoninvasiveMapLib.inference import ActivationEstimate, ActivationSettings, estimate_activation
from NoninvasiveMapLib.inference.cache import Cache
from NoninvasiveMapLib.inference.prior import Prior, delayed, sample_conductions
from NoninvasiveMapLib.inference.settings import RHYTHMS
from NoninvasiveMapLib.model.heart_model import ModelSettings, prepare_model
from Testing.support.activation_cases import map_scores, prior_mean_map, strip_of
from Testing.support.forward import textbook_beats
from Testing.support.ventricles import heart_ventricles

QUICK = ActivationSettings(ensemble_size=3)
BLOCKED = ActivationSettings(ensemble_size=2, rhythm="lbbb")


@pytest.fixture(scope="module")
def model():
    return prepare_model(heart_ventricles("analytic", 4.0), settings=ModelSettings(torso="infinite"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


def patient(model, beat):
    """The true times and a strip. The truth is the fitted model's own, so this tests only the search."""
    times_ms, ecg = model.simulate(textbook_beats(model.ventricles)[beat])
    return times_ms, strip_of(ecg.samples_mv, np.random.default_rng(0))


def faults(estimate):
    return [notice.code for notice in estimate.warnings if notice.is_fault]


def assert_same(first, second):
    np.testing.assert_equal(first.as_arrays(), second.as_arrays())


@pytest.mark.parametrize("rhythm", ["intrinsic", "lbbb", "paced"])
def test_slopes_match_finite_differences(model, rhythm):
    rng, samples, slides_mm = np.random.default_rng(0), np.arange(0, 200, 4), np.full((9, 2), 3.0)
    prior = Prior(rhythm, model.ventricles.nodes_mm[50] + 0.5)
    latent, direction = rng.normal(0, 0.1, prior.size), rng.normal(size=prior.size)
    (before, _), (_, all_slopes), (after, _) = (
        model.linearise(delayed(prior.conduction(latent + step * direction), 20), samples, slides_mm)
        for step in (-1e-4, 0, 1e-4)
    )
    slopes = all_slopes()
    change = 2e-4 * (prior.slopes(latent) @ direction)[slopes.places]
    for ours, true in (
        (slopes.activation_ms @ change, after.activation_ms - before.activation_ms),
        (slopes.leads_mv @ change, (after.ecg.samples_mv - before.ecg.samples_mv)[:, samples]),
    ):
        assert np.abs(ours - true).mean() < 0.05 * np.abs(true).mean()


@pytest.mark.parametrize(
    ("beat", "rhythm"), [("normal", "intrinsic"), ("RBBB", "rbbb"), ("LV lateral", "paced")]
)
def test_the_rhythm_and_the_map_are_found(model, folder, beat, rhythm):
    true_ms, recording = patient(model, beat)
    estimate = estimate_activation(model, recording, QUICK, cache_folder=folder)
    spearman = map_scores(estimate.activation_ms, true_ms, model.ventricles.nodes_mm)[0]
    assert estimate.rhythm == rhythm and estimate.ecg_correlation > 0.95
    assert spearman > max(0.85, map_scores(prior_mean_map(model), true_ms, model.ventricles.nodes_mm)[0])
    assert estimate.latest_zone.mean() == pytest.approx(0.15, abs=0.01)
    assert not faults(estimate)
    if rhythm == "paced":
        assert np.linalg.norm(estimate.origin_mm - model.ventricles.nodes_mm[true_ms.argmin()]) < 12
    else:
        assert estimate.origin_mm is None
    assert_same(ActivationEstimate.from_arrays(estimate.as_arrays()), pickle.loads(pickle.dumps(estimate)))


def test_neither_threads_nor_a_cancelled_run_change_the_map(model, tmp_path, monkeypatch):
    def cancel(fraction, step):
        if step == "Fitting the ECG":
            raise Cancelled

    recording, steps = patient(model, "LBBB")[1], set()
    with pytest.raises(Cancelled):
        estimate_activation(model, recording, BLOCKED, cache_folder=tmp_path, progress=cancel)
    monkeypatch.setattr(os, "cpu_count", lambda: 4)
    resumed = estimate_activation(
        model, recording, BLOCKED, cache_folder=tmp_path, progress=lambda _, step: steps.add(step)
    )
    monkeypatch.setattr(os, "cpu_count", lambda: 1)
    assert steps == {"Fitting the ECG"}
    assert_same(resumed, estimate_activation(model, recording, BLOCKED))


def test_reversed_polarity_is_a_fault_and_can_be_undone(model, folder):
    recording = patient(model, "LBBB")[1]
    reversed_ = replace(recording, samples_mv=-recording.samples_mv)
    warnings = estimate_activation(model, reversed_, QUICK, cache_folder=folder).warnings
    assert warnings[0].code == "ecg_inverted" and warnings[0].is_fault
    assert_same(
        estimate_activation(model, reversed_, replace(BLOCKED, invert=True), cache_folder=folder),
        estimate_activation(model, recording, BLOCKED, cache_folder=folder),
    )


def test_a_fast_block_may_be_vt_until_its_rhythm_is_given(model, folder):
    qrs_mv = model.simulate(textbook_beats(model.ventricles)["RBBB"])[1].samples_mv[:, :300]
    fast = Recording(np.tile(np.pad(qrs_mv, ((0, 0), (100, 0))), 10), 1000.0, STANDARD_LEADS)
    for rhythm, codes in (("auto", ["wide_tachycardia"]), ("rbbb", [])):
        estimate = estimate_activation(model, fast, replace(QUICK, rhythm=rhythm), cache_folder=folder)
        assert (estimate.rhythm, faults(estimate)) == ("rbbb", codes)


def test_the_wrong_rhythm_is_a_fault(model, folder):
    estimate = estimate_activation(model, patient(model, "LV lateral")[1], BLOCKED, cache_folder=folder)
    assert "poor_fit" in faults(estimate)
    right = estimate_activation(model, patient(model, "LBBB")[1], BLOCKED, cache_folder=folder)
    assert estimate.sd_ms.min() > 2 * np.median(right.sd_ms)


def test_a_missing_lead_and_other_units_are_allowed_for(model, folder):
    samples_mv = 1000 * patient(model, "LBBB")[1].samples_mv[:11]
    estimate = estimate_activation(
        model, Recording(samples_mv, 500.0, STANDARD_LEADS[:11]), BLOCKED, cache_folder=folder
    )
    assert np.isnan(estimate.lead_correlations[11]) and estimate.ecg_correlation > 0.95
    assert estimate.simulated_mv[:11].std() == pytest.approx(estimate.measured_mv[:11].std(), rel=0.1)


def test_blocking_scar_has_no_time_and_spoils_nothing_else(model):
    heart = model.ventricles
    scar = (np.abs(heart.rotational) > 2.6) & (np.abs(heart.apicobasal - 0.5) < 0.15)
    scarred = replace(
        model, ventricles=replace(heart, scar=scar), settings=replace(model.settings, scar_speed_share=0.0)
    )
    true_ms, recording = patient(scarred, "LBBB")
    estimate = estimate_activation(scarred, recording, BLOCKED)
    assert scar.any() and estimate.ecg_correlation > 0.95 and not estimate.latest_zone[scar].any()
    for values in (estimate.activation_ms, estimate.sd_ms):
        assert (np.isnan(values) == np.isnan(true_ms)).all()


@pytest.mark.parametrize(("rhythm", "sources"), list(zip(RHYTHMS, (8, 3, 5, 1), strict=False)))
def test_prior_beats_start_at_time_zero(model, rhythm, sources):
    for beat in sample_conductions(model, rhythm, 5, np.random.default_rng(0)):
        delays_ms = np.append(beat.root_delays_ms, beat.pacing_delays_ms)
        assert delays_ms.min() == 0 and np.isfinite(delays_ms).sum() == sources


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-40], lambda data: data.replace(b"\7", b"\6")]
)
def test_a_damaged_piece_is_computed_again(model, tmp_path, damage):
    def piece(value, seed=0):
        return Cache(tmp_path, model, seed=seed).piece("a", lambda: {"x": np.full(99, value)})["x"][0]

    assert (piece(7), piece(8)) == (7, 7)
    (path,) = tmp_path.rglob("*.npz")
    path.write_bytes(damage(path.read_bytes()))
    assert (piece(9), piece(10), piece(11, seed=1)) == (9, 9, 11)
