import numpy as np
import pytest
import wfdb

from EPStudyLib.errors import InputError
from EPStudyLib.phantom import LeadField
from EPStudyLib.phantom.tachycardia import VestPatient
from NoninvasiveMapLib.ecgi import beats
from NoninvasiveMapLib.ecgi.averaging import average_beats, filtered
from NoninvasiveMapLib.ecgi.epicardium import epicardium
from NoninvasiveMapLib.ecgi.imaging import image_heart
from NoninvasiveMapLib.ecgi.settings import EcgiSettings
from Testing.support.ecgi import phase_error_ms
from Testing.support.reference import reference_data


@pytest.fixture(scope="module")
def wearer(patient):
    return VestPatient(patient.myocardium)


def image(patient, wearer, tachycardia, mode):
    heart, settings = (
        epicardium(patient.anatomy, atrial=mode == "atrial"),
        EcgiSettings(mode=mode, single_beats=3),
    )
    return heart, image_heart(
        tachycardia.recording, wearer.vest.electrodes, heart, wearer.vest.torso, settings
    )


def pulse(centre):
    return np.exp(-(((np.arange(300) - centre) / 6) ** 2))[None]


def test_opposite_leads_do_not_cancel_in_the_reference():
    _, reference_mv = beats.principal_components(np.vstack([pulse(100), -pulse(100)]), np.ones(300, bool))
    assert np.abs(reference_mv).max() == pytest.approx(1)


def test_focal_vt_is_found_and_captures_are_rejected(patient, wearer):
    vt = wearer.focal_vt(20)
    _, imaging = image(patient, wearer, vt, "ventricular")
    assert "Only the QRS was mapped" in imaging.map.mechanism.evidence[-1]
    assert np.linalg.norm(imaging.origin_mm - vt.focus_mm) < 12
    assert imaging.average.cycle_ms == pytest.approx(vt.cycle_ms, rel=0.02)
    # The captures are the 6th and 15th beats, and the T wave of each runs into the beat after it.
    assert np.flatnonzero(imaging.average.beats["reason"] == "waveform differs").tolist() == [5, 6, 14, 15]
    assert np.median(imaging.spread_ms) < 5
    assert 30 < imaging.window.start < 80  # The beat starts just before its QRS, not in the T wave before.


def test_the_users_template_chooses_the_rarer_beat(wearer):
    samples_mv = filtered(wearer.focal_vt(20).recording.samples_mv[::6], 1000.0)
    usual = average_beats(samples_mv, 1000.0, EcgiSettings()).beats
    capture_ms = usual["time_ms"][usual["reason"] == "waveform differs"][0]
    chosen = average_beats(
        samples_mv, 1000.0, EcgiSettings(), template_ms=(capture_ms + 100, capture_ms + 300)
    )
    assert chosen.beats["accepted"].sum() == 2
    with pytest.raises(InputError, match="template runs"):
        average_beats(samples_mv, 1000.0, EcgiSettings(), template_ms=(9990, 10200))


def test_flutter_is_reentry(patient, wearer):
    flutter = wearer.flutter(20, seconds=10)
    heart, imaging = image(patient, wearer, flutter, "atrial")
    assert (imaging.map.mechanism.name, imaging.origin_mm) == ("re-entrant", None)
    assert imaging.average.cycle_ms == pytest.approx(flutter.cycle_ms, rel=0.02)
    assert phase_error_ms(flutter, heart, imaging.activation_ms) < 20


def test_focal_atrial_tachycardia_is_not_reentry(patient, wearer):
    tachycardia = wearer.focal_at(20, seconds=10)
    _, imaging = image(patient, wearer, tachycardia, "atrial")
    assert imaging.map.mechanism.name == "focal"
    assert np.linalg.norm(imaging.origin_mm - tachycardia.focus_mm) < 15


def test_noise_holds_no_beats():
    with pytest.raises(InputError, match="No QRS"):
        average_beats(np.random.default_rng(0).normal(size=(20, 4000)), 1000.0, EcgiSettings())


def test_an_insulated_torso_raises_the_skin_potentials(patient, wearer):

    bounded = wearer.vest.lead_field(patient.myocardium).weights_mv
    free = LeadField.of(patient.myocardium, wearer.vest.electrodes.positions_mm).weights_mv
    assert bounded.shape[1] == 252
    assert 2 < np.sum(bounded * free) / np.sum(free**2) < 3  # A half-space gives 2, and a sphere 3.


@pytest.mark.parametrize(
    ("record", "low_ms", "high_ms"), [("35", 190, 230), ("52", 200, 240), ("78", 900, 1050)]
)
def test_the_atrial_cycle_in_two_to_one_and_four_to_one_flutter_and_in_sinus_rhythm(record, low_ms, high_ms):
    samples_mv = wfdb.rdrecord(reference_data("ecg/ludb/data") / record, physical=False).d_signal.T / 1000
    assert (
        low_ms
        < average_beats(filtered(samples_mv, 500.0), 500.0, EcgiSettings(mode="atrial")).cycle_ms
        < high_ms
    )
