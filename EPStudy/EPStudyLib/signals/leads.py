"""The twelve standard leads: their names, the identities between the limb leads, and wrong connections."""

import re
from collections.abc import Mapping
from itertools import permutations

import numpy as np

from EPStudyLib.notices import Notice, doubt
from EPStudyLib.records import STANDARD_LEADS, Floats
from EPStudyLib.records.arrays import unit

_BY_KEY = {name.casefold(): name for name in STANDARD_LEADS}
_BY_KEY |= {"di": "I", "dii": "II", "diii": "III"}
_DECORATION = re.compile(r"^(mdc[ _]ecg[ _]lead|ecg|ekg|lead)[ _:-]*(lead[ _]*)?|\(.*\)|\[.*\]|-ref$|[\s\0]")

# Each limb lead as a combination of I and II.
_FROM_I_AND_II = {
    "I": (1.0, 0.0),
    "II": (0.0, 1.0),
    "III": (-1.0, 1.0),
    "aVR": (-0.5, -0.5),
    "aVL": (1.0, -0.5),
    "aVF": (-0.5, 1.0),
}
_LARGEST_MISMATCH = 0.2
_AUGMENTED_MISMATCH = 0.5  # Simulators may leave out the gain of 1.5, which is a mismatch of a third.
# Set beyond the extremes of LUDB's odd records and of simulated beats from all over a heart.
_LONGEST_DETOUR = 1.25  # The path through the chest leads as named, over the shortest through them.
_DETOUR_FLOOR_RAD = 1.0  # Added to both paths: leads that are all alike have no order to speak of.
_OPPOSED = -0.65  # The cosine between two leads that should be alike.
_LEAST_CONDUCTED_LIKENESS = 0.2  # Of V6 to inverted aVR, which look from the same side.
_BETWEEN_LEGS_SHARE = 0.04  # Of the largest limb lead. The legs are at nearly one potential.


def standard_name(label: str) -> str | None:
    """The lead that a label such as `avr`, `ECG II` or `Lead I (Einthoven)` names, if any."""
    return _BY_KEY.get(_DECORATION.sub("", label.strip().casefold()))


def missing_limb_leads(leads: Mapping[str, Floats]) -> dict[str, Floats]:
    """The limb leads that are absent, derived from any two that are present."""
    present = [name for name in _FROM_I_AND_II if name in leads][:2]
    if len(present) < 2:
        return {}
    i_and_ii = np.linalg.inv([_FROM_I_AND_II[name] for name in present]) @ [leads[name] for name in present]
    return {name: np.dot(weights, i_and_ii) for name, weights in _FROM_I_AND_II.items() if name not in leads}


def augmented_order(channels: Floats) -> tuple[str, ...] | None:
    """The names of the last three of (6, S) rows, if those are I, II, III and the augmented leads."""
    if not limb_leads_agree(dict(zip(STANDARD_LEADS[:3], channels[:3], strict=True))):
        return None
    limbs = channels[:, np.isfinite(channels).all(axis=0)]
    if not limbs.any():
        return None
    limbs = limbs / np.abs(limbs).max()
    expected = missing_limb_leads({"I": limbs[0], "II": limbs[1], "III": limbs[2]})
    misfits = {
        order: (limbs[3:] - [expected[name] for name in order]).var(axis=1).sum()
        for order in permutations(expected)
    }
    best = min(misfits, key=misfits.__getitem__)
    return (
        best if misfits[best] < _AUGMENTED_MISMATCH**2 * np.var([*expected.values()], axis=1).sum() else None
    )


def limb_lead_mismatch(leads: Mapping[str, Floats]) -> float:
    """The RMS of I + III - II as a share of those leads' RMS; NaN if it cannot be told."""
    if not {"I", "II", "III"} <= leads.keys():
        return np.nan
    limbs = np.array([leads["I"], leads["II"], leads["III"]], float)
    limbs = limbs[:, np.isfinite(limbs).all(axis=0)]
    if not limbs.any():
        return np.nan
    limbs /= np.abs(limbs).max()  # The squares of a damaged file's values could overflow.
    size = np.sqrt(limbs.var(axis=1).mean())
    return float(np.std(limbs[0] + limbs[2] - limbs[1]) / size) if size else np.nan


def limb_leads_agree(leads: Mapping[str, Floats]) -> bool:
    return limb_lead_mismatch(leads) <= _LARGEST_MISMATCH


def limb_lead_warning(leads: Mapping[str, Floats]) -> Notice | None:
    """A doubt if I + III clearly differs from II. A method that needs those leads makes it a fault."""
    mismatch = limb_lead_mismatch(leads)
    if not mismatch > _LARGEST_MISMATCH:
        return None
    return doubt(
        "limb_leads_disagree",
        f"Leads I + III differ from II by {mismatch:.0%} of their size. "
        "The leads may be wrongly labelled, or have unequal gains.",
    )


def swapped_lead_warning(qrs_mv: Mapping[str, Floats], *, conducted: bool = False) -> Notice | None:
    """A doubt if one QRS complex, which starts at zero, shows that cables or names were exchanged.

    More can be told of a `conducted` beat: a narrow one that was not paced. The left arm against the left
    leg cannot be told at all. A method that needs the leads' places makes this doubt a fault.
    """
    leads = {name: mv for name, mv in qrs_mv.items() if np.isfinite(mv).all() and np.ptp(mv) > 0}
    chest = {name: leads[name] for name in STANDARD_LEADS[6:] if name in leads}
    if order := _likelier_order(chest):
        return doubt(
            "chest_leads_out_of_order",
            f"The chest leads seem exchanged or inverted: neighbours should be the most alike, but their "
            f"shapes run {', '.join(order)}. Check their cables and their names in the file.",
        )
    leads |= missing_limb_leads(leads)
    if not {"I", "II", "III"} <= leads.keys():
        return None
    sizes_mv = {name: np.std(leads[name]) for name in ("I", "II", "III")}
    flattest = min(sizes_mv, key=sizes_mv.__getitem__)
    if sizes_mv[flattest] < _BETWEEN_LEGS_SHARE * max(sizes_mv.values()):
        return doubt(
            "limb_leads_swapped",
            f"Lead {flattest} is nearly flat, as when the cables of an arm and the right leg are swapped. "
            "Check the limb electrodes.",
        )
    return _opposed_sides(leads, conducted) if "V6" in leads else None


def _likelier_order(chest: Mapping[str, Floats]) -> tuple[str, ...]:
    """Empty unless another order makes neighbours far more alike. An order and its reverse are one."""
    if len(chest) < 4:
        return ()
    leads = np.array(list(chest.values()), float)
    lag = max(leads.shape[1] // 10, 1)  # Slopes tell leads apart better than levels, and ignore wander.
    slopes = unit(leads[:, lag:] - leads[:, :-lag])
    angles = np.arccos(np.clip(slopes @ slopes.T, -1, 1))
    orders = np.array([order for order in permutations(range(len(chest))) if order[0] < order[-1]])
    paths = angles[orders[:, :-1], orders[:, 1:]].sum(axis=1) + _DETOUR_FLOOR_RAD
    if paths[0] <= _LONGEST_DETOUR * paths.min():
        return ()
    return tuple(np.array(list(chest))[orders[paths.argmin()]].tolist())


def _opposed_sides(leads: Mapping[str, Floats], conducted: bool) -> Notice | None:
    """V6 sees the heart from the left, as I and inverted aVR do, whatever the rhythm."""
    like_i, like_avr = unit(np.array([leads["I"], leads["I"] + leads["II"]])) @ unit(leads["V6"])
    if conducted:
        is_opposed = like_i < _OPPOSED or like_avr < _LEAST_CONDUCTED_LIKENESS
    else:
        is_opposed = like_avr < _OPPOSED and like_i < 0  # A beat from the apex may part I from aVR.
    if not is_opposed:
        return None
    if not conducted or "V1" not in leads:
        return doubt(
            "leads_swapped",
            "V6 is the opposite of the limb leads that look from the same side. The right arm's cable may "
            "be swapped with another limb's, or V1 to V6 may be in reverse order. Check both.",
        )
    if _r_share(leads["V1"]) > _r_share(leads["V6"]):
        return doubt(
            "chest_leads_reversed",
            "The R wave shrinks from V1 to V6, and V6 is unlike the leftward limb leads, so the chest leads "
            "seem to be in reverse order. Check their cables and their names in the file.",
        )
    return doubt(
        "limb_leads_swapped",
        "The leftward limb leads are unlike V6, as when the right arm's cable is swapped with the left "
        "arm's or the left leg's. Check the limb electrodes.",
    )


def _r_share(lead_mv: Floats) -> float:
    return float(lead_mv.max() / np.ptp(lead_mv))
