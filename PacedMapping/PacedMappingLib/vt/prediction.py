"""Where a VT leaves the scar, by the patient's own relation between paced site and QRS (Sapp et al. 2017)."""

from dataclasses import dataclass

import numpy as np

from EPStudyLib.records import Bools, Floats
from EPStudyLib.records.arrays import unit
from PacedMappingLib.beats.morphology import FEWEST_LEADS, SLACK_MS, STEP_MS, mean_correlation, without_slack
from PacedMappingLib.vt.template import VT_SLACK_MS, match_vt

FEWEST_SITES = 6  # Leaves five to fit when one is left out.
HELD_SHARE = 0.8  # Of the left-out sites, within the region's radius.

_INDEPENDENT = np.array([0, 1, 6, 7, 8, 9, 10, 11])
_SPAN_MS = 120.0  # Of the complex, as published.
_PARTS = 3  # Integrals in each lead. They tell neighbouring sites apart better than one does.
_NEIGHBOURS = 6  # The relation is linear only locally, so the weights fall off beyond so many sites.
_FALL_OFF = 1.5  # The last of them keeps a fifth of the first one's weight.
_RIDGE = 0.03  # Of integrals of size 1. With less, the region was too small to hold the phantom's exits.
_ALIGNING_SITES = 3  # The best matches, which tell where the VT's hidden onset lies.
_USUAL_GAP = 0.9  # A quantile, since one odd site would vouch for any VT.
_LEFT_OUT = 30  # The sites most like the VT, since the error differs round the ventricle.


@dataclass(frozen=True, eq=False)
class PredictedExit:
    """`errors_mm` are those of the paced sites most like the VT, each predicted from the others.

    It is `extrapolated` if the VT is less like any site than the sites are like their neighbours.
    """

    position_mm: Floats
    errors_mm: Floats
    site_count: int
    extrapolated: bool

    @property
    def radius_mm(self) -> float:
        return float(np.quantile(self.errors_mm, HELD_SHARE))


def predict_exit(
    positions_mm: Floats, complexes_mv: Floats, prompt: Bools, template_mv: Floats
) -> PredictedExit | None:
    """From the `prompt` sites: one with a long sQRS leaves the scar elsewhere. None if they are too few."""
    by_lead, shifts_ms = match_vt(complexes_mv, template_mv)
    best = np.argsort(-np.nan_to_num(mean_correlation(by_lead), nan=-np.inf))[:_ALIGNING_SITES]
    start = round((VT_SLACK_MS + np.median(shifts_ms[best])) / STEP_MS)
    used = prompt & np.isfinite(positions_mm).all(axis=1)
    recorded = np.isfinite(complexes_mv[used, :, 0]).sum(axis=0) > used.sum() / 2
    leads = _INDEPENDENT[(recorded & np.isfinite(template_mv[:, 0]))[_INDEPENDENT]]
    used &= np.isfinite(complexes_mv[:, leads, 0]).all(axis=1)
    if used.sum() < FEWEST_SITES or len(leads) < FEWEST_LEADS:
        return None
    paced_mv, sites_mm = without_slack(complexes_mv[used][:, leads], SLACK_MS), positions_mm[used]
    paced, wanted = _integrals(paced_mv), _integrals(template_mv[leads, start : start + paced_mv.shape[-1]])
    gaps = np.linalg.norm(paced - wanted, axis=1)
    errors_mm, own_gaps = [], []
    for site in np.argsort(gaps)[:_LEFT_OUT]:
        others = np.arange(len(paced)) != site
        errors_mm.append(
            np.linalg.norm(_fitted(paced[others], sites_mm[others], paced[site]) - sites_mm[site])
        )
        own_gaps.append(np.linalg.norm(paced[others] - paced[site], axis=1).min())
    extrapolated = bool(gaps.min() > np.quantile(own_gaps, _USUAL_GAP))
    return PredictedExit(_fitted(paced, sites_mm, wanted), np.array(errors_mm), len(paced), extrapolated)


def _integrals(complexes_mv: Floats) -> Floats:
    count = min(round(_SPAN_MS / STEP_MS), complexes_mv.shape[-1]) // _PARTS * _PARTS
    parts = (complexes_mv[..., :count] - complexes_mv[..., :1]).reshape(
        *complexes_mv.shape[:-2], -1, count // _PARTS
    )
    return unit(parts.sum(axis=-1, dtype=float))


def _fitted(paced: Floats, sites_mm: Floats, wanted: Floats) -> Floats:
    gaps = np.linalg.norm(paced - wanted, axis=1)
    weights = np.exp(-_FALL_OFF * (gaps / (np.sort(gaps)[: _NEIGHBOURS + 1][-1] + 1e-9)) ** 2)
    weights /= weights.sum()
    middle, middle_mm = weights @ paced, weights @ sites_mm
    weighted = (paced - middle).T * weights
    slopes = np.linalg.solve(
        weighted @ (paced - middle) + _RIDGE * np.eye(len(middle)), weighted @ (sites_mm - middle_mm)
    )
    return middle_mm + (wanted - middle) @ slopes
