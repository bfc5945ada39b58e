import numpy as np
import pytest

from EPStudyLib.records import STANDARD_LEADS
from EPStudyLib.signals.leads import limb_lead_warning, missing_limb_leads, swapped_lead_warning
from Testing.support.swapped_leads import REVERSED_CHEST, exchanged, rewired

# Dipoles to the left, the feet and the front, in the order in which they arise.
NORMAL = [(-0.2, 0, 0.3), (1.0, 0.6, 0.1), (0.1, 0, -0.7)]
WIDE = {
    "left block": [(0.3, 0.1, -0.3), (0.9, 0.1, -1.0), (0.9, -0.2, -0.5)],
    "right block": [(-0.2, 0, 0.3), (1.0, 0.5, -0.2), (-0.6, 0, 0.7)],
    "apex": [(0.2, -0.6, -0.3), (0.4, -1.6, -0.8), (0.4, -0.8, -0.1)],
    "lateral wall": [(-0.5, 0.1, 0.3), (-1.0, 0.3, 0.8), (-0.6, 0.2, 0.1)],
}


def complex_of(dipoles):
    strokes = np.exp(-0.5 * ((np.arange(100) - np.array([[25], [50], [75]])) / 9) ** 2)
    left, down, front = np.transpose(dipoles) @ strokes
    leads = {"I": left, "II": 0.5 * left + 0.87 * down}
    angles = np.radians([115, 90, 65, 45, 22, 0])
    chest = np.outer(np.cos(angles), left) + np.outer(np.sin(angles), front) + 0.1 * down
    leads |= missing_limb_leads(leads) | dict(zip(STANDARD_LEADS[6:], chest, strict=True))
    return np.array([leads[name] for name in STANDARD_LEADS])


def code_of(leads_mv, conducted=False):
    found = swapped_lead_warning(dict(zip(STANDARD_LEADS, leads_mv, strict=True)), conducted=conducted)
    return found and found.code


@pytest.mark.parametrize(
    ("cables", "code"),
    [
        ({}, None),
        (REVERSED_CHEST, "chest_leads_reversed"),
        (exchanged("V1", "V3"), "chest_leads_out_of_order"),
        (exchanged("V2", "V5"), "chest_leads_out_of_order"),
        (exchanged("RA", "LA"), "limb_leads_swapped"),
        (exchanged("RA", "LL"), "limb_leads_swapped"),
        (exchanged("RA", "RL"), "limb_leads_swapped"),
        (exchanged("LA", "RL"), "limb_leads_swapped"),
    ],
)
def test_swapped_cables_are_named_in_a_conducted_beat(cables, code):
    assert code_of(rewired(complex_of(NORMAL), **cables), conducted=True) == code


@pytest.mark.parametrize("beat", WIDE)
def test_a_wide_beat_is_sound_until_its_chest_leads_are_mixed(beat):
    assert code_of(complex_of(WIDE[beat])) is None
    assert code_of(rewired(complex_of(WIDE[beat]), **exchanged("V1", "V5"))) == "chest_leads_out_of_order"


def test_a_wide_beat_cannot_tell_the_arms_from_the_chest():
    for cables in (REVERSED_CHEST, exchanged("RA", "LA")):
        assert code_of(rewired(complex_of(WIDE["left block"]), **cables)) == "leads_swapped"


def test_missing_leads_and_unequal_gains_are_no_swap():
    leads_mv = complex_of(NORMAL)
    leads_mv[6:] *= np.array([[0.3], [3], [np.nan], [0], [1], [2]])
    assert code_of(leads_mv, conducted=True) is None
    assert swapped_lead_warning({}) is None


def test_limb_leads_that_do_not_add_up_are_a_doubt():
    first, second, third = complex_of(NORMAL)[:3]
    assert limb_lead_warning({"I": first, "II": second, "III": third}) is None
    assert limb_lead_warning({"I": -first, "II": second, "III": third}).code == "limb_leads_disagree"
