"""Where the mapped part of a beat begins, and the origin that follows from it."""

import numpy as np
import pytest
from scipy.special import ndtr

from EPStudyLib.phantom.tachycardia import VestPatient
from EPStudyLib.records import Recording, Tissue
from NoninvasiveMapLib.ecgi.activation import wrapped_ms
from NoninvasiveMapLib.ecgi.epicardium import epicardium
from NoninvasiveMapLib.ecgi.imaging import image_heart
from NoninvasiveMapLib.ecgi.settings import EcgiSettings
from NoninvasiveMapLib.result_names import ECG_IMAGE, ORIGIN
from Testing.support import ecgi


@pytest.fixture(scope="module")
def wearer(patient):
    return VestPatient(patient.myocardium)


@pytest.fixture(scope="module")
def heart(patient):
    return epicardium(patient.anatomy, atrial=False)


def imaged(wearer, heart, cycle_mv, window_ms=None, **settings):
    train_mv = np.tile(cycle_mv, 8)
    train_mv += np.random.default_rng(0).normal(0, 0.02, train_mv.shape)
    vest = wearer.vest
    recording = Recording(train_mv, 1000.0, vest.electrodes.ids)
    settings = EcgiSettings(single_beats=0, **settings)
    return image_heart(recording, vest.electrodes, heart, vest.torso, settings, window_ms=window_ms)


@pytest.fixture(scope="module")
def rv_focus_mm(patient):
    muscle = patient.myocardium
    rv_mm = muscle.nodes_mm[patient.heart.tissue_at(muscle.nodes_mm) == Tissue.RV_MYOCARDIUM]
    return rv_mm[patient.heart.own_frame_mm(rv_mm)[:, 0].argmax()]


def vt_cycle_mv(wearer, focus_mm, cycle_ms):
    return ecgi.steady_cycle_mv(
        wearer._ventricular_field, wearer.ventricles.activation_ms(focus_mm), cycle_ms
    )


def onset_error_ms(imaging, cycle_ms):
    start_ms = imaging.average.beats["time_ms"][imaging.average.beats["accepted"]][0]
    return wrapped_ms(start_ms + imaging.onset_ms, cycle_ms)


@pytest.mark.parametrize(
    ("cycle_ms", "whole_cycle"),
    [(330, False), (370, False), (420, False), (420, True), (500, False)],
)
def test_a_focus_in_the_thin_rv_wall_is_found_on_the_last_t_wave(
    wearer, heart, rv_focus_mm, cycle_ms, whole_cycle
):
    imaging = imaged(wearer, heart, vt_cycle_mv(wearer, rv_focus_mm, cycle_ms), whole_cycle=whole_cycle)
    assert np.linalg.norm(imaging.origin_mm - rv_focus_mm) < 12
    assert abs(onset_error_ms(imaging, cycle_ms)) < 20
    assert not imaging.warnings


@pytest.mark.parametrize(("cause", "withheld"), [("noise", ORIGIN), ("no calm", ECG_IMAGE)])
def test_an_onset_that_cannot_be_told_is_a_fault_until_the_window_is_given(
    wearer, heart, rv_focus_mm, cause, withheld
):
    cycle_mv = vt_cycle_mv(wearer, rv_focus_mm, 600)
    # A ripple that keeps time with the beat, as an artefact may, and so survives averaging.
    times_ms = np.arange(600)
    if cause == "noise":
        ripple = 0.007 * np.sin(2 * np.pi * times_ms / 24)
    else:
        ripple = 0.03 * np.sin(2 * np.pi * times_ms / 24) * (times_ms > 456)
    cycle_mv += np.outer(cycle_mv[:, 130] / cycle_mv[:, 130].std(), ripple)
    unaided = imaged(wearer, heart, cycle_mv)
    (fault,) = unaided.warnings
    assert (fault.code, set(fault.withholds)) == ("onset_unclear", set(withheld)) and cause in fault
    onset_ms = unaided.onset_ms - onset_error_ms(unaided, 600)
    mended = imaged(wearer, heart, cycle_mv, window_ms=(onset_ms, onset_ms + 230))
    assert not mended.warnings and mended.onset_ms == pytest.approx(onset_ms, abs=1)
    assert np.linalg.norm(mended.origin_mm - rv_focus_mm) < 12


@pytest.mark.parametrize("pr_ms", [120, 150, 200])
def test_a_p_wave_is_not_taken_for_a_faint_onset(patient, wearer, heart, pr_ms):
    times_ms, field = np.arange(-300.0, 500.0), wearer._atrial_field
    atria = field.myocardium
    atrial_ms = atria.activation_ms(atria.nodes_mm[atria.heart.own_frame_mm(atria.nodes_mm)[:, 0].argmax()])
    fired = np.isfinite(atrial_ms)
    since_ms = times_ms + pr_ms - atrial_ms[fired, None] * 100 / atrial_ms[fired].max()
    p_wave_mv = field.weights_mv[fired].T @ (ndtr(since_ms / 3) * np.exp(-np.maximum(since_ms, 0) / 70))
    qrst_mv = wearer._ventricular_field.beat_mv(patient.myocardium.sinus_activation_ms(), times_ms)
    alone, after_p = (imaged(wearer, heart, mv) for mv in (qrst_mv, qrst_mv + p_wave_mv))
    assert np.nanmedian(after_p.activation_ms) == pytest.approx(np.nanmedian(alone.activation_ms), abs=10)
