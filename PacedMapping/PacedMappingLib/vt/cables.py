"""A VT that was recorded through other cables than the paced sites, and so matches the wrong wall.

One wide complex seldom shows exchanged cables by itself. But the VT then matches no site closely, while it
matches one very closely once the exchange is undone.
"""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from EPStudyLib import controls
from EPStudyLib.notices import Notice, fault
from EPStudyLib.records import STANDARD_LEADS, Floats
from PacedMappingLib.beats.morphology import (
    SLACK_MS,
    lead_correlations,
    mean_correlation,
    standardised,
    without_slack,
)
from PacedMappingLib.quantities import match_names

# What stands in each limb lead's place, in the order of `STANDARD_LEADS`, for each order of three cables.
_LIMBS = {
    "I II III aVR aVL aVF": "",
    "-I III II aVL aVR aVF": "exchanging the two arms' cables",
    "II I -III aVR aVF aVL": "exchanging the cables of the left arm and leg",
    "-III -II -I aVF aVL aVR": "exchanging the cables of the right arm and left leg",
    "III -I -II aVL aVF aVR": "rotating three limb cables",
    "-II -III I aVF aVR aVL": "rotating three limb cables",
}
_CHEST = STANDARD_LEADS[6:]
_LEAST_GAIN_PERCENT = 10.0  # Points of the best match.
_MISMATCH_LEFT = 0.25  # A share. By chance, an exchange does not bring a VT so close to a site.


def cables_differ(complexes_mv: Floats, template_mv: Floats, vt: int) -> Notice | None:
    """For the paced complexes (N, 12, W), and the template of the VT with that number."""
    paced = standardised(without_slack(complexes_mv, SLACK_MS))
    as_given = _best_percent(paced, template_mv)
    if as_given > 100 - _LEAST_GAIN_PERCENT:
        return None
    best, change = max((_best_percent(paced, own), name) for name, own in _rewirings(template_mv))
    if best - as_given < _LEAST_GAIN_PERCENT or 100 - best > _MISMATCH_LEFT * (100 - as_given):
        return None
    text = (
        f"VT {vt} matches a paced site far better after {change}, so its ECG or the pace map "
        "seems to have wrong leads. Its match, entrance and exit are withheld. Check the leads of both, "
        "and if they are right use {setting}."
    )
    return fault("vt_leads_differ", text, controls.ACCEPT, withholds=match_names(vt), can_be_overruled=True)


def _rewirings(leads_mv: Floats) -> Iterator[tuple[str, Floats]]:
    """The leads after each usual slip is undone, with the words for that.

    Limb and chest cables are not changed together: that turns some sound VTs into another site's QRS.
    """
    signs = {1: "", -1: "inverting all leads"}
    for limbs, sign in product(_LIMBS, signs):
        name = " and ".join(filter(None, (_LIMBS[limbs], signs[sign])))
        yield name, sign * _exchanged(leads_mv, [*limbs.split(), *_CHEST])
    yield "reversing the chest leads' order", _exchanged(leads_mv, [*STANDARD_LEADS[:6], *_CHEST[::-1]])
    for one, other in combinations(_CHEST, 2):
        order = [{one: other, other: one}.get(name, name) for name in STANDARD_LEADS]
        yield f"exchanging {one} and {other}", _exchanged(leads_mv, order)


def _exchanged(leads_mv: Floats, names: list[str]) -> Floats:
    signs = np.array([-1 if name.startswith("-") else 1 for name in names], leads_mv.dtype)
    return signs[:, None] * leads_mv[[STANDARD_LEADS.index(name.lstrip("-")) for name in names]]


def _best_percent(paced: Floats, template_mv: Floats) -> float:
    return float(np.nan_to_num(mean_correlation(lead_correlations(template_mv, paced)[0])).max())
