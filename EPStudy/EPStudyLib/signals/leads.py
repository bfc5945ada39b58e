"""The twelve standard leads: their names, and the identities between the limb leads."""

import re
from collections.abc import Mapping
from itertools import permutations

import numpy as np

from EPStudyLib.notices import Notice, doubt
from EPStudyLib.records import STANDARD_LEADS, Floats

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
