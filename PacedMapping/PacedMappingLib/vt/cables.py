"""A VT that was recorded through other cables than the paced sites, and so matches the wrong wall.

One wide complex seldom shows exchanged cables by itself. But the VT then matches no site closely, while it
matches one very closely once the exchange is undone.
"""

import numpy as np

from EPStudyLib import controls
from EPStudyLib.notices import Notice, fault
from EPStudyLib.records import STANDARD_LEADS, Floats
from PacedMappingLib.beats.morphology import mean_correlation
from PacedMappingLib.quantities import match_names
from PacedMappingLib.vt.template import match_vt

# What stands in each lead's place, in the order of `STANDARD_LEADS`. Each exchange undoes itself.
_EXCHANGES = {
    "the two arms' cables": "-I III II aVL aVR aVF V1 V2 V3 V4 V5 V6",
    "the cables of the left arm and leg": "II I -III aVR aVF aVL V1 V2 V3 V4 V5 V6",
    "the cables of the right arm and left leg": "-III -II -I aVF aVL aVR V1 V2 V3 V4 V5 V6",
    "the chest leads from end to end": "I II III aVR aVL aVF V6 V5 V4 V3 V2 V1",
}
_LEAST_GAIN_PERCENT = 10.0  # Points of the best match.
_MISMATCH_LEFT = 0.25  # A share. By chance, an exchange does not bring a VT so close to a site.


def cables_differ(complexes_mv: Floats, template_mv: Floats, vt: int) -> Notice | None:
    """For the paced complexes (N, 12, W), and the template of the VT with that number."""
    as_given = _best_percent(complexes_mv, template_mv)
    tried = {
        name: _best_percent(complexes_mv, _exchanged(template_mv, own)) for name, own in _EXCHANGES.items()
    }
    exchange = max(tried, key=tried.__getitem__)
    best = tried[exchange]
    if best - as_given < _LEAST_GAIN_PERCENT or 100 - best > _MISMATCH_LEFT * (100 - as_given):
        return None
    text = (
        f"VT {vt} matches a paced site far better after exchanging {exchange}, so its ECG or the pace map "
        "seems to have swapped leads. Its match, entrance and exit are withheld. Check the leads of both, "
        "and if they are right use {setting}."
    )
    return fault("vt_leads_differ", text, controls.ACCEPT, withholds=match_names(vt), can_be_overruled=True)


def _exchanged(leads_mv: Floats, order: str) -> Floats:
    names = order.split()
    signs = np.array([-1 if name.startswith("-") else 1 for name in names], leads_mv.dtype)
    return signs[:, None] * leads_mv[[STANDARD_LEADS.index(name.lstrip("-")) for name in names]]


def _best_percent(complexes_mv: Floats, template_mv: Floats) -> float:
    return float(np.nan_to_num(mean_correlation(match_vt(complexes_mv, template_mv)[0])).max())
