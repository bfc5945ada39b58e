"""Which of the twelve leads can be used, and what is wrong with the others."""

import numpy as np

from EPStudyLib.notices import Notice, doubt, note
from EPStudyLib.records import STANDARD_LEADS, Floats, PointSignals
from EPStudyLib.signals.leads import limb_lead_warning

_LIMB_SAMPLES = 300  # They tell as much as all the samples.
_UNEXPLAINED_SHARE = 0.3  # Of lead II. Noise and filters leave less.


def site_leads_mv(signals: PointSignals, index: int) -> Floats:
    """(12, S), all NaN if the point has no ECG."""
    assert signals.ecg_mv is not None and signals.ecg_rows is not None
    row = signals.ecg_rows[index]
    return signals.ecg_mv[row] if row >= 0 else np.full(signals.ecg_mv.shape[1:], np.nan)


def independent_leads(live: dict[str, Floats]) -> Floats:
    """Six limb leads hold two signals, and would outvote the chest with one limb's muscle noise."""
    limbs = [name for name in STANDARD_LEADS[:6] if name in live]
    return np.array([lead for name, lead in live.items() if name not in limbs[3:]])


def limb_leads_are_mislabelled(live: dict[str, Floats]) -> bool:
    """Unequal gains leave II a sum of positive multiples of I and III; wrong labels seldom do."""
    if not _limb_warning(live):
        return False
    from scipy.optimize import nnls

    limbs = np.array([live["I"], live["III"], live["II"]], float)
    limbs = limbs[:, np.isfinite(limbs).all(axis=0)]
    limbs -= limbs.mean(axis=1, keepdims=True)
    return bool(nnls(limbs[:2].T, limbs[2])[1] > _UNEXPLAINED_SHARE * np.linalg.norm(limbs[2]))


def lead_warnings(live: dict[str, Floats]) -> list[Notice]:
    found = [limbs] if (limbs := _limb_warning(live)) else []
    if missing := [name for name in STANDARD_LEADS if name not in live]:
        found.append(note("leads_left_out", f"Missing or flat, and left out: {', '.join(missing)}."))
    if gapped := [name for name, lead in live.items() if np.isnan(lead).any()]:
        found.append(note("lead_gaps_filled", f"Gaps were filled in: {', '.join(gapped)}."))
    if clipped := [name for name, lead in live.items() if _is_clipped(lead)]:
        found.append(doubt("leads_clipped", f"Clipped at the amplifier's limit: {', '.join(clipped)}."))
    return found


def _limb_warning(live: dict[str, Floats]) -> Notice | None:
    return limb_lead_warning({name: lead[:: len(lead) // _LIMB_SAMPLES + 1] for name, lead in live.items()})


def _is_clipped(lead_mv: Floats) -> bool:
    sizes_mv = np.abs(lead_mv)
    at_limit = sizes_mv >= 0.999 * np.fmax.reduce(sizes_mv)  # The two limits can differ by a count.
    return bool(np.count_nonzero(at_limit) > max(0.01 * len(lead_mv), 5))
