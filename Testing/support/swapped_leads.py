"""What a 12-lead ECG becomes when its cables are exchanged."""

import numpy as np

from EPStudyLib.records import STANDARD_LEADS
from EPStudyLib.signals.leads import missing_limb_leads


def rewired(leads_mv, **recorded_at):
    """Leads (12, S) with cables on other places, as in `RA="LA", LA="RA"`. Both legs have one potential."""
    first, second = leads_mv[:2]
    places = {"RA": -(first + second) / 3, "LA": (2 * first - second) / 3, "LL": (2 * second - first) / 3}
    places |= {"RL": places["LL"] + 0.01 * first} | dict(zip(STANDARD_LEADS[6:], leads_mv[6:], strict=True))
    cables = {name: places[recorded_at.get(name, name)] for name in places}
    terminal = (cables["RA"] + cables["LA"] + cables["LL"]) / 3
    leads = {"I": cables["LA"] - cables["RA"], "II": cables["LL"] - cables["RA"]}
    leads |= missing_limb_leads(leads) | {name: cables[name] - terminal for name in STANDARD_LEADS[6:]}
    return np.array([leads[name] for name in STANDARD_LEADS])


def exchanged(first, second):
    return {first: second, second: first}


REVERSED_CHEST = dict(zip(STANDARD_LEADS[6:], STANDARD_LEADS[:5:-1], strict=True))
