"""A vest in another frame than the heart's gives no map, and a sound one is left alone."""

from dataclasses import replace

import numpy as np
import pytest

from EPStudyLib.io.anatomy.size import Size
from EPStudyLib.logic import StudyLogic
from EPStudyLib.phantom.tachycardia import VestPatient
from EPStudyLib.scene.host import new_scene
from EPStudyLib.scene.results import summarise
from NoninvasiveMapLib.ecgi.epicardium import epicardium
from NoninvasiveMapLib.ecgi.imaging import image_heart
from NoninvasiveMapLib.ecgi.settings import EcgiSettings
from NoninvasiveMapLib.logic import EcgiLogic
from NoninvasiveMapLib.scene import ecgi_keys
from Testing.support.ecgi import cage_case, sock_case

QUICK = EcgiSettings(single_beats=0)


@pytest.fixture(scope="module")
def inputs(patient):
    wearer = VestPatient(patient.myocardium)
    vt = wearer.focal_vt(3, seconds=4).recording
    return vt, wearer.vest.electrodes, epicardium(patient.anatomy, atrial=False), wearer.vest.torso


def flipped(positions_mm, signs, in_place):
    centre_mm = positions_mm.mean(axis=0) if in_place else 0
    return centre_mm + (positions_mm - centre_mm) * signs


def faults(imaging):
    return [own.code for own in imaging.warnings if own.is_fault]


@pytest.mark.parametrize("with_torso", [True, False])
@pytest.mark.parametrize(
    ("signs", "in_place"), [((-1, -1, 1), False), ((-1, 1, 1), True), ((1, -1, 1), True), ((-1, 1, -1), True)]
)
def test_a_flipped_vest_is_a_fault(inputs, signs, in_place, with_torso):
    vt, electrodes, heart, torso = inputs
    electrodes = replace(electrodes, positions_mm=flipped(electrodes.positions_mm, signs, in_place))
    assert "electrodes_flipped" in faults(
        image_heart(vt, electrodes, heart, torso if with_torso else None, QUICK)
    )


@pytest.mark.parametrize("with_torso", [True, False])
def test_errors_of_measurement_are_no_flip(inputs, with_torso):
    vt, electrodes, heart, torso = inputs
    errors_mm = np.random.default_rng(0).normal((4, -4, 8), 4, electrodes.positions_mm.shape)
    electrodes = replace(electrodes, positions_mm=electrodes.positions_mm + errors_mm)
    assert not faults(image_heart(vt, electrodes, heart, torso if with_torso else None, QUICK))


@pytest.mark.parametrize("with_torso", [True, False])
def test_real_tanks(with_torso):
    sock = sock_case("rsm8oct02_0082_qrs", 30)
    assert not any(faults(case.image(with_torso=with_torso)) for case in (cage_case(), sock))
    wrong = replace(sock, electrodes_mm=flipped(sock.electrodes_mm, (1, -1, 1), True))
    assert "electrodes_flipped" in faults(wrong.image(with_torso=False))


@pytest.mark.parametrize("code", ["electrodes_flipped", "heart_size"])
def test_the_map_and_the_origin_wait_for_the_users_word(inputs, patient, code):
    vt, electrodes, _, torso = inputs
    anatomy = patient.anatomy
    if code == "heart_size":
        anatomy = replace(anatomy, warnings=Size(30, True, np.ones(3)).notices())
    else:
        electrodes = replace(electrodes, positions_mm=electrodes.positions_mm * (-1, -1, 1))
    study = EcgiLogic(new_scene()).image(vt, electrodes, anatomy, torso, QUICK).run()
    assert summarise(study).get("origin_mm") is None and "activation_ms" not in study.map_names(
        ecgi_keys.HEART
    )
    assert not study.find(ecgi_keys.ORIGIN) and not study.find(ecgi_keys.MOVIE)
    StudyLogic(study.scene).accept(study, code)
    assert summarise(study)["origin_mm"] and "activation_ms" in study.map_names(ecgi_keys.HEART)
    assert study.find(ecgi_keys.ORIGIN) and study.find(ecgi_keys.MOVIE)
