"""Artefacts that are wide, or that a low-pass filter has blunted until they are no sharper than a QRS.

What still tells them from muscle is that they are brief, rise out of quiet and are over before the complex
is under way. One beat seldom shows that above the noise, so whatever repeats is averaged first.
"""

from collections.abc import Iterator

import numpy as np

from EPStudyLib.records import Floats, Ints
from EPStudyLib.signals.epochs import sliding_match
from EPStudyLib.signals.qrs_leads import coarsen

_RATE_HZ = 480.0  # Keeps an artefact of 8 ms.
_SMOOTHING_MS = 1.5  # Evens out where the samples fall on a pulse.
_BEFORE_MS = 340.0  # The longest delay, and quiet before it.
_AFTER_MS = 220.0  # Holds the complex that follows an artefact.
_MATCH_MS = 60.0  # To each side of a deflection, for finding its repeats.
_SAME_SHAPE = 0.8  # In size and form together.
_APART_MS = 160.0  # No ventricle is paced faster.
_MOST_SHAPES = 4  # Stimulus, paced, conducted and ectopic beat.

_BEND_MS = 6.0  # Half the width of an impulse behind a 40 Hz filter.
_OWN_MS = 22.0  # To each side, what such an impulse bends.
_QUIET_MS = 60.0  # Before an artefact.
_LULL_MS = 46.0  # After it, before a complex bends sharply.
_WIDEST_MS = 34.0  # From an artefact's leading edge to its return.
_RISE_MS = 16.0  # From the baseline to the top of a blunted pulse.

# Set between the real paced records and LUDB's odd unpaced ones, behind filters of 40 to 150 Hz.
_ISOLATED = 20.0  # Its bend over the greatest one before, times the same over the greatest one after.
_ABRUPT = 20.0  # No unpaced complex reached this ratio to the greatest one before.
_NARROW = 0.28  # Its bend over that at three times the width. A parabola has a ninth.
_SMALL_SHARE = 0.1  # Of the size of what follows: it cannot be the complex itself.
_ABRUPT_SHARE = 0.2  # The same, for an abrupt one.
_RETURNS = 0.4  # Of its height. Within a complex, the leads are never so near the baseline all at once.
_PRESENT = 0.35  # Of the average artefact: a beat with less has none.
_FOOT = 0.12  # Of its height or slope, where an artefact starts and ends.
_TOP = 0.85  # Of its height, where it is timed.
_SAME_MS = 30.0  # Nearer artefacts are one.
_CORNER_MS = 250.0  # So soon after a spike, a mere corner is the abrupt start of its own complex.


def with_blunt_spikes(spikes_ms: Floats, leads: Floats, rate_hz: float) -> Floats:
    """The (K, 3) start, time and end of spikes, and of the other artefacts that repeat in (C, S) leads."""
    from scipy import ndimage

    leads, step = coarsen(leads, rate_hz, _RATE_HZ)
    per_ms = rate_hz / 1000 / step
    leads = leads / (leads.std(axis=1, keepdims=True) + np.float32(1e-12))
    leads = ndimage.gaussian_filter1d(leads, _SMOOTHING_MS * per_ms)
    offsets = np.arange(-round(_BEFORE_MS * per_ms), round(_AFTER_MS * per_ms))
    for repeats in _repeats(leads, per_ms):
        beats = leads.take(repeats[:, None] + offsets, 1, mode="clip")
        mean = beats.mean(axis=1)
        for at, bounds, returns in _artefacts(mean, per_ms):
            around = slice(at - round(_OWN_MS * per_ms), at + round(_OWN_MS * per_ms))
            bends, model = (_bends(x[..., around], round(_BEND_MS * per_ms)) for x in (beats, mean))
            present = repeats[np.einsum("cbt,ct->b", bends, model) > _PRESENT * np.sum(model**2)]
            if len(present) > 1:
                found_ms = (present[:, None] + offsets[bounds] + (step - 1) / 2 / step) / per_ms
                reach_ms = _SAME_MS if returns else _CORNER_MS
                known = (found_ms[:, 1:2] > spikes_ms[:, 0] - _SAME_MS) & (
                    found_ms[:, 1:2] < spikes_ms[:, 1] + reach_ms
                )
                spikes_ms = np.vstack([spikes_ms, found_ms[~known.any(axis=1) & (found_ms[:, 1] >= 0)]])
    return spikes_ms[spikes_ms[:, 1].argsort()]


def _repeats(leads: Floats, per_ms: float) -> Iterator[Ints]:
    """For each of the steepest shapes that occur more than once, the samples at which it does."""
    from scipy import ndimage
    from scipy.signal import find_peaks

    span, half = round(_BEND_MS * per_ms), round(_MATCH_MS * per_ms)
    slopes = np.pad(leads[:, 2 * span :] - leads[:, : -2 * span], ((0, 0), (span + half, span + half)))
    left = ndimage.gaussian_filter1d((slopes**2).sum(axis=0), span)[half:-half]
    left[:half] = left[-half:] = 0
    for _ in range(_MOST_SHAPES):
        at = int(left.argmax())
        products, energies = sliding_match(slopes, slopes[:, at : at + 2 * half + 1])
        likeness = 2 * products / (energies + energies[at] + 1e-12)
        repeats = find_peaks(likeness, height=_SAME_SHAPE, distance=_APART_MS * per_ms)[0]
        for sample in (at, *repeats):
            left[max(sample - 2 * half, 0) : sample + 2 * half] = 0
        if len(repeats) > 1:
            yield repeats


def _bends(leads: Floats, span: int) -> Floats:
    """How far each sample lies off the line between those `span` away; 0 at the ends."""
    bends = np.zeros_like(leads)
    bends[..., span:-span] = leads[..., span:-span] - (leads[..., 2 * span :] + leads[..., : -2 * span]) / 2
    return bends


def _artefacts(mean: Floats, per_ms: float) -> Iterator[tuple[int, Ints, bool]]:
    """Of each artefact in an average (C, T): its sharpest sample; its start, time and end; if it returns."""
    from scipy.signal import find_peaks

    span, own, quiet, lull, rise, widest = (
        round(ms * per_ms) for ms in (_BEND_MS, _OWN_MS, _QUIET_MS, _LULL_MS, _RISE_MS, _WIDEST_MS)
    )
    fine = np.linalg.norm(_bends(mean, span), axis=0) + 1e-9
    peaks = find_peaks(fine[: -rise - widest - span])[0]
    peaks = peaks[peaks > quiet + span]
    before, after = (
        fine[peaks[:, None] + np.arange(*ends)].max(axis=1) for ends in ((-quiet, -own), (own, lull))
    )
    for at in peaks[fine[peaks] ** 2 > _ISOLATED * before * after]:
        broad = np.linalg.norm(mean[:, at] - (mean[:, at - 3 * span] + mean[:, at + 3 * span]) / 2)
        if fine[at] < fine[at - span : at + 2 * span].max() or fine[at] <= _NARROW * broad:
            continue
        first = at - rise
        drift = np.outer(mean[:, first] - mean[:, first - rise], np.arange(rise + widest + span) / rise)
        heights = np.linalg.norm(mean[:, first:][:, : drift.shape[1]] - mean[:, first, None] - drift, axis=0)
        top = int(heights[: rise + span].argmax())
        returns = heights[top:].min() < _RETURNS * heights[top]
        share = _ABRUPT_SHARE if fine[at] > _ABRUPT * fine[at - quiet : at - own].max() else _SMALL_SHARE
        if returns or fine[at] < share * np.linalg.norm(np.ptp(mean[:, at + own :], axis=1)):
            yield at, first + _bounds(heights, top, returns=returns), bool(returns)


def _bounds(heights: Floats, top: int, *, returns: bool) -> Ints:
    """One that leaves a step, or runs into the complex, is taken to fall for as long as it rose."""
    start = int(np.flatnonzero(heights[: top + 1] <= _FOOT * heights[top]).max(initial=0))
    time = int(np.argmax(heights >= _TOP * heights[top]))
    end = 2 * top - start
    if returns:
        falls = -np.diff(heights, append=np.inf)
        end = top + int(np.argmax(heights[top:] < _RETURNS * heights[top]))
        end += int(np.argmax(falls[end:] < _FOOT * falls.max()))
    return np.array([start, time, end])
