"""The twelve standard leads: their names, and the identities between the limb leads."""

import re
from collections.abc import Mapping

import numpy as np

from EPStudyLib.records import STANDARD_LEADS, Floats

_BY_KEY = {name.casefold(): name for name in STANDARD_LEADS}
_BY_KEY |= {"di": "I", "dii": "II", "diii": "III"}
_DECORATION = re.compile(r"^(mdc[ _]ecg[ _]lead|ecg|ekg|lead)[ _:-]*(lead[ _]*)?|\(.*\)|\[.*\]|[\s\0]")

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


def limb_lead_mismatch(leads: Mapping[str, Floats]) -> float:
    """The RMS of I + III - II as a share of those leads' RMS; NaN if it cannot be told."""
    if not {"I", "II", "III"} <= leads.keys():
        return np.nan
    limbs = np.array([leads["I"], leads["II"], leads["III"]], float)
    limbs = limbs[:, np.isfinite(limbs).all(axis=0)]
    size = np.sqrt(limbs.var(axis=1).mean()) if limbs.size else 0.0
    return float(np.std(limbs[0] + limbs[2] - limbs[1]) / size) if size else np.nan


def limb_leads_agree(leads: Mapping[str, Floats]) -> bool:
    return limb_lead_mismatch(leads) <= _LARGEST_MISMATCH


def limb_lead_warning(leads: Mapping[str, Floats]) -> str:
    """Empty unless I + III clearly differs from II."""
    mismatch = limb_lead_mismatch(leads)
    if not mismatch > _LARGEST_MISMATCH:
        return ""
    return (
        f"Leads I + III differ from II by {mismatch:.0%} of their size. "
        "The leads may be wrongly labelled, or have unequal gains."
    )
