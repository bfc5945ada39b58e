"""Preparing any number of ECG leads for the search for complexes."""

import numpy as np

from EPStudyLib.records import STANDARD_LEADS, Bools, Floats, Recording
from EPStudyLib.signals.mains import detect_mains_hz, remove_mains

_HUM_LEADS = 4  # Enough to hear it in.
_HIGHEST_HUM_HZ = 250.0  # Later steps look no higher.
_TAIL_KNOTS_MS = np.arange(0.0, 25.0, 4.0)  # After a spike, before most complexes are steep.
_TAIL_TIMES_MS = np.geomspace(3.0, 100.0, 40)  # Decays of electrode polarisation.
_TAIL_LEAVES = 0.7  # Of the movement: a decay that leaves more is no tail.


def usable_leads_mv(recording: Recording) -> Floats:
    """(12, S), NaN where a lead is missing or flagged as bad."""
    bad = np.isin(STANDARD_LEADS, recording.bad_channels)
    return np.where(bad[:, None], np.nan, recording.twelve_leads_mv())


def is_live(leads_mv: Floats) -> Bools:
    """(C,) the leads that are mostly recorded, and not flat."""
    mostly_known = 2 * np.isfinite(leads_mv).sum(axis=1) > leads_mv.shape[1]
    return mostly_known & (
        np.fmax.reduce(leads_mv, 1, initial=-np.inf) > np.fmin.reduce(leads_mv, 1, initial=np.inf)
    )


def live_leads(leads_mv: Floats) -> dict[str, Floats]:
    return {STANDARD_LEADS[row]: leads_mv[row] for row in np.flatnonzero(is_live(leads_mv))}


def clean_leads(leads_mv: Floats, rate_hz: float) -> Floats:
    """The leads of (C, S) that hold a signal, with gaps bridged and mains hum removed, as float32."""
    leads = np.array(leads_mv, np.float32, ndmin=2)
    leads = leads[is_live(np.where(np.isfinite(leads), leads, np.nan))]
    known = np.isfinite(leads)
    for row in np.flatnonzero(~known.all(axis=1)):
        leads[row] = np.interp(np.arange(leads.shape[1]), np.flatnonzero(known[row]), leads[row, known[row]])
    if not len(leads):
        return leads
    leads -= leads.mean(axis=1, keepdims=True)
    mains_hz = detect_mains_hz([leads[:: max(len(leads) // _HUM_LEADS, 1)]], rate_hz)
    return remove_mains(leads, rate_hz, mains_hz, _HIGHEST_HUM_HZ)


def bridge(leads: Floats, rate_hz: float, stretches_ms: Floats) -> Floats:
    """The leads (C, S) with each of the (K, 2) stretches made a straight line that has no tail."""
    if not len(stretches_ms):
        return leads
    bridged = leads.copy()
    last, sizes = leads.shape[1] - 1, leads[:, ::4].std(axis=1, keepdims=True) + np.float32(1e-12)
    for start, stop in np.clip(np.rint(stretches_ms * rate_hz / 1000).astype(int), 0, last):
        if start:
            _remove_tail(bridged[:, stop:], bridged[:, stop] - bridged[:, start], sizes, rate_hz / 1000)
        before, after = bridged[:, start if start else stop], bridged[:, stop if stop < last else start]
        share = np.linspace(0, 1, stop - start + 1)
        bridged[:, start : stop + 1] = before[:, None] + np.outer(after - before, share)
    return bridged


def coarsen(leads: Floats, rate_hz: float, least_hz: float) -> tuple[Floats, int]:
    """The means of as many samples at a time as keeps the rate above `least_hz`, and that number."""
    step = max(int(rate_hz // least_hz), 1)
    used = leads.shape[1] // step * step
    return sum((leads[:, first:used:step] for first in range(1, step)), leads[:, :used:step]) / step, step


def quantile(values: Floats, share: float) -> Floats:
    """The value at that rank along the last axis. On short rows it is many times faster than numpy's."""
    return np.sort(values)[..., round(share * (values.shape[-1] - 1))]


def _remove_tail(after: Floats, step: Floats, sizes: Floats, per_ms: float) -> None:
    """Subtract the decay of the (C,) step that most flattens what follows, if one clearly does."""
    knots = np.rint(_TAIL_KNOTS_MS * per_ms).astype(int)
    if knots[-1] >= after.shape[1]:
        return
    changes = np.diff(after[:, knots]) / sizes
    decays = np.diff(np.exp(-knots / per_ms / _TAIL_TIMES_MS[:, None]))
    left = np.linalg.norm(changes - decays[:, None] * (step[:, None] / sizes), axis=1).sum(axis=1)
    if left.min() < _TAIL_LEAVES * np.linalg.norm(changes, axis=0).sum():
        time_constant = _TAIL_TIMES_MS[left.argmin()] * per_ms
        count = min(after.shape[1], int(8 * time_constant))
        after[:, :count] -= np.outer(step, np.exp(-np.arange(count) / time_constant))
