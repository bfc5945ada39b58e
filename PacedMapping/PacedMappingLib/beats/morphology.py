"""QRS complexes cut from 12 leads, and how alike two of them are."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from EPStudyLib.records import Floats
from EPStudyLib.signals.qrs_leads import bridge, clean_leads, is_live

STEP_MS = 4.0  # A paced complex holds little above 100 Hz.
SLACK_MS = 20.0  # How far two complexes may slide against each other, to absorb the error of their onsets.
_SPIKE_MS = (-4.0, 8.0)  # About a stimulus: the pulse and its ringing.
FEWEST_LEADS = 6  # Fewer cannot tell two sites apart.


def cut_complex(
    leads_mv: Floats,
    rate_hz: float,
    spikes_ms: Floats,
    start_ms: float,
    duration_ms: float,
    *,
    slack_ms: float,
) -> Floats:
    """(12, W) every `STEP_MS`, free of spikes and hum, with slack for alignment at both ends.

    A lead that is flat or missing is NaN.
    """
    slack = round(slack_ms / STEP_MS)
    times_ms = start_ms + STEP_MS * np.arange(-slack, round(duration_ms / STEP_MS) + slack)
    cut_mv = np.full((len(leads_mv), len(times_ms)), np.nan, np.float32)
    live = is_live(leads_mv)
    if np.isnan(start_ms) or not live.any():
        return cut_mv
    near_ms = spikes_ms[(spikes_ms > times_ms[0] - 100) & (spikes_ms < times_ms[-1] + 10)]
    leads = without_artefacts(leads_mv[live], rate_hz, near_ms)
    leads = ndimage.uniform_filter1d(leads, round(STEP_MS * rate_hz / 1000) | 1)
    cut_mv[live] = [np.interp(times_ms * rate_hz / 1000, np.arange(leads.shape[1]), lead) for lead in leads]
    return cut_mv


def without_artefacts(leads_mv: Floats, rate_hz: float, spikes_ms: Floats) -> Floats:
    return bridge(clean_leads(leads_mv, rate_hz), rate_hz, spikes_ms[:, None] + _SPIKE_MS)


def without_slack(complexes_mv: Floats, slack_ms: float) -> Floats:
    slack = round(slack_ms / STEP_MS)
    return complexes_mv[..., slack : complexes_mv.shape[-1] - slack]


def standardised(windows_mv: Floats) -> Floats:
    """Mean 0 and length 1 along the last axis, so that a dot product is Pearson's r. Missing becomes 0."""
    centred = np.nan_to_num(windows_mv - windows_mv.mean(axis=-1, keepdims=True))
    sizes = np.linalg.norm(centred, axis=-1, keepdims=True)
    return np.divide(centred, sizes, out=np.zeros_like(centred), where=sizes > 1e-5)


def lead_correlations(sliding_mv: Floats, fixed: Floats) -> tuple[Floats, Floats]:
    """Pearson's r in % (N, 12) of complexes (N, 12, W + slack) with `standardised` ones (N, 12, W).

    Either may be a single complex. All leads slide together to where their mean is best, and that
    shift in ms (N,) is returned too.
    """
    shifted = standardised(sliding_window_view(sliding_mv, fixed.shape[-1], axis=-1))
    by_shift = (shifted @ fixed[..., None])[..., 0]
    best = by_shift.sum(axis=1).argmax(axis=1)
    shared = fixed.any(axis=-1) & shifted.any(axis=(-2, -1))
    percent = 100 * np.clip(by_shift[np.arange(len(best)), :, best], -1, 1)
    return np.where(shared, percent, np.nan), STEP_MS * (best - shifted.shape[-2] // 2)


def mean_correlation(by_lead_percent: Floats) -> Floats:
    """(N,) over the leads that both complexes have; NaN if those are too few to tell two sites apart."""
    counts = np.isfinite(by_lead_percent).sum(axis=1)
    return np.where(
        counts >= FEWEST_LEADS, np.nansum(by_lead_percent, axis=1) / np.maximum(counts, 1), np.nan
    )
