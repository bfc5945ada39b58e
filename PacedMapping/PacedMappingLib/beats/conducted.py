"""Beats that keep time with a stimulus which did not start them."""

import numpy as np

from EPStudyLib.records import Floats

ATRIAL = "The pacing looks atrial: the beats that follow the spikes are conducted ones."
INSIDE = "No capture: the spikes fall inside complexes that had already begun."

_STEP_MS = 4.0  # A complex holds little above 100 Hz.
_TIMES_MS = np.arange(-100.0, 440.0, _STEP_MS)  # From the stimulus: holds a long PR interval and its complex.
_SOONEST_END_MS = 95.0  # After a stimulus. Even pacing of the His bundle ends later.
_NO_LATENCY_MS = 16.0  # A complex that shows so soon may have begun unseen just before the stimulus.
_LEAD_MS = 12.0  # Before the artefact, where a complex that has begun must show.
_BEGUN_SHARE = 0.12  # Of the complex's size. The last beat's T wave changes its course by less.
_BEGUN_OUT_OF_QUIET = 0.07  # With no T wave. A filter that runs both ways spreads a spike by less.
_OVER_EARLIER = 3.0  # Times the fastest movement before.
_LONGEST_HV_MS = 70.0  # A narrow complex that comes later was not paced from the His bundle.
_P_WAVE_MS = 80.0  # So long a slow start, with a pause after it, is no part of the complex.
_NARROW_MS = 105.0  # No complex from the muscle itself is narrower.
_WIDEST_MS = 230.0  # What seems a wider complex may be a P wave and a complex together.
_STILL_SHARE = 0.1  # Of the complex's greatest speed: a P wave is slower.
_STILL_STEPS = 4  # A shorter lull is a notch.


def why_conducted(
    leads: Floats, rate_hz: float, bounds_ms: Floats, delay_ms: float, steep_ms: float, offset_ms: float
) -> str:
    """Empty if the stimuli, with bounds (K, 3), may have started the complex that ends so long after them.

    It seems to begin after `delay_ms`, and is under way after `steep_ms`. The leads (C, S) have no artefacts.
    """
    from scipy import ndimage

    if offset_ms < (_NARROW_MS if delay_ms <= _NO_LATENCY_MS else _SOONEST_END_MS):
        return INSIDE
    per_ms, whole_ms = rate_hz / 1000, bounds_ms[bounds_ms[:, 1] >= min(-_TIMES_MS[0], bounds_ms[-1, 1])]
    spread = np.arange(max(round(_STEP_MS * per_ms), 1))[:, None, None]
    samples = np.rint((whole_ms[:, 1:2] + _TIMES_MS - _STEP_MS / 2) * per_ms).astype(int) + spread
    mean = leads.take(samples, 1, mode="clip").mean(axis=(1, 2))
    mean /= np.ptp(mean, axis=1, keepdims=True) + 1e-12
    if _has_begun(mean, np.median(whole_ms[:, 0] - whole_ms[:, 1])):
        return INSIDE
    if steep_ms > _LONGEST_HV_MS and offset_ms - steep_ms < _NARROW_MS:
        return ATRIAL
    if not offset_ms - delay_ms > _WIDEST_MS:
        return ""
    speed = np.linalg.norm(np.gradient(mean, axis=1), axis=0) * (_TIMES_MS > 0)
    parts = ndimage.label(ndimage.binary_closing(speed > _STILL_SHARE * speed.max(), np.ones(_STILL_STEPS)))[
        0
    ]
    return ATRIAL if _TIMES_MS[np.argmax(parts == parts[speed.argmax()])] - delay_ms > _P_WAVE_MS else ""


def _has_begun(mean: Floats, start_ms: float) -> bool:
    """Whether the leads have left their course by the time that the artefact starts."""
    last, lead = int(np.searchsorted(_TIMES_MS, start_ms - _STEP_MS / 2)) - 1, round(_LEAD_MS / _STEP_MS)
    moves = (mean[:, lead : last + 1] - mean[:, : last + 1 - lead]) / np.sqrt(len(mean))
    earlier = moves[:, : -3 * lead]
    turn = min(np.linalg.norm(moves[:, -1]), np.linalg.norm(moves[:, -1] - earlier[:, -1]))
    out_of_quiet = turn > _OVER_EARLIER * np.linalg.norm(earlier, axis=0).max()
    return bool(turn > (_BEGUN_OUT_OF_QUIET if out_of_quiet else _BEGUN_SHARE))
