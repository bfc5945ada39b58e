"""Which beats a stimulus caused: they follow it at one delay, and with one shape."""

from dataclasses import dataclass

import numpy as np

from EPStudyLib.notices import Notice
from EPStudyLib.records import Array, Bools, Floats
from EPStudyLib.signals.epochs import LARGEST_LAG_MS, SAME_SHAPE, compare_beats, epochs
from EPStudyLib.signals.paced_onset import train_delay_ms
from EPStudyLib.signals.qrs import Complexes
from EPStudyLib.signals.qrs_leads import bridge
from PacedMappingLib.beats.conducted import ATRIAL, why_conducted
from PacedMappingLib.beats.hidden_onset import why_hidden
from PacedMappingLib.beats.naming import intrinsic_beats
from PacedMappingLib.beats.results import CAPTURED, ECTOPIC, FUSION, INTRINSIC

_LONGEST_DELAY_MS = 220.0  # Longer than any sQRS.
_LATEST_STEEP_MS = 300.0  # A slow start adds to it.
_COMPLEX_MS = np.arange(0.0, 161.0, 4.0)  # From its onset.
_FUSED_SHAPE = 0.5  # A beat that the stimulus had a share in.
_SAME_DELAY_MS = 12.0  # The jitter of a train's delay.
_ONE_CHAMBER_MS = 60.0  # No AV delay is shorter, so stimuli this close are both ventricular.
_BEYOND_CHANCE = 3  # Beats with one delay. Two may keep time with a stimulus by chance.
_SHORT_DELAY_MS = 80.0  # After a longer one, all the beats may be conducted.
_WIDE_MS = 120.0  # A paced complex is at least so wide.

NO_SPIKES = "No pacing spike was found."
NO_CAPTURE = "No capture: no two beats follow a stimulus with the same delay and shape."
_ALSO_UNPACED = "No capture: beats of the same shape come with no spike too. Spikes may have been missed."


@dataclass(frozen=True, eq=False)
class Capture:
    """(B,) per beat. `likeness` is the median correlation with the other beats of the paced train.

    `delay_ms` is the train's sQRS, and `doubt_ms` how far off it may well be. `hidden` withholds it.
    """

    spike_ms: Floats
    kind: Array
    in_train: Bools
    likeness: Floats
    delay_ms: float
    doubt_ms: float
    reason: str
    hidden: Notice | None


def judge_capture(
    uncut: Floats, leads: Floats, rate_hz: float, bounds_ms: Floats, beats: Complexes
) -> Capture:
    """For (C, S) leads with and without their spikes, those spikes' (K, 3) bounds, and at least one beat."""
    spikes_ms = bounds_ms[:, 1]
    spike_ms = _stimuli_ms(spikes_ms, beats)
    follows = np.isfinite(spike_ms)
    middle_ms, compared = beats.middle_ms, compare_beats(leads, rate_hz, beats.middle_ms)
    likeness, lag_ms, alike = compared.likeness, compared.lag_ms, compared.alike
    latency_ms = middle_ms - spike_ms
    locked = alike & (np.abs(latency_ms[:, None] - latency_ms - lag_ms) <= _SAME_DELAY_MS)
    # A beat at the very start may have had its stimulus before the recording began.
    spontaneous = ~follows & (beats.onset_ms > _LATEST_STEEP_MS)
    is_paced_shape = (beats.offset_ms - beats.onset_ms > _WIDE_MS) & (
        beats.onset_ms - spike_ms < _SHORT_DELAY_MS
    )
    # Where most spikes start the same wide beat, the others of its shape had a spike that did not show.
    outweighs = (locked.sum(axis=1) >= max(_BEYOND_CHANCE, follows.sum() / 2)) & is_paced_shape
    support = locked.sum(axis=1) - (alike & spontaneous).sum(axis=1) * ~outweighs
    model = int(np.argmax(support + follows * np.mean(likeness, axis=1) / 2))
    train = locked[model] & (support[model] >= min(2, len(spikes_ms)))
    reason = "" if train.any() else _ALSO_UNPACED if locked.sum(axis=1).max() > 1 else NO_CAPTURE
    reason = reason if len(spikes_ms) else NO_SPIKES
    delay_ms, doubt_ms, hidden = np.nan, np.nan, None
    if train.any():
        steep_ms = max(np.median((beats.onset_ms - spike_ms)[train]), 0)
        stimuli = np.searchsorted(spikes_ms, spike_ms[train])
        others = bridge(uncut, rate_hz, bounds_ms[_are_seconds(spikes_ms), ::2])
        delay_ms, doubt_ms = train_delay_ms(others, rate_hz, bounds_ms[stimuli], steep_ms)
        ends_ms = (beats.offset_ms - spike_ms)[train]
        end_ms = np.nanmedian(ends_ms) if np.isfinite(ends_ms).any() else np.nan
        conducted = why_conducted(leads, rate_hz, bounds_ms[stimuli], delay_ms, steep_ms, end_ms)
        if reason := ATRIAL if delay_ms > _LONGEST_DELAY_MS else conducted:
            train = np.zeros_like(train)
        else:
            hidden = why_hidden(others, rate_hz, bounds_ms[stimuli], delay_ms, steep_ms)
            train |= _repeat_the_train(leads, rate_hz, spike_ms + steep_ms, train)

    like_train = np.median(likeness[:, train], axis=1) if train.any() else np.zeros(len(beats))
    captured = train | (follows & _is_premature(spikes_ms, spike_ms) & (like_train >= _FUSED_SHAPE))
    on_time = np.abs(latency_ms - latency_ms[model]) <= LARGEST_LAG_MS
    fused = ~captured & on_time & (like_train >= _FUSED_SHAPE) & ~(alike & spontaneous).any(axis=1)
    if train.any() and outweighs[model]:
        unseen = alike[model] & ~follows & ~captured & (middle_ms > latency_ms[model])
        spike_ms = np.where(unseen, middle_ms - latency_ms[model] + lag_ms[model], spike_ms)
        captured |= unseen
    own = intrinsic_beats(beats, alike, ~captured & ~fused)
    kind = np.select([captured, fused, own], [CAPTURED, FUSION, INTRINSIC], ECTOPIC)
    spike_ms = np.where(captured | fused, spike_ms, np.nan)
    return Capture(spike_ms, kind, train, like_train, delay_ms, doubt_ms, reason, hidden)


def _are_seconds(spikes_ms: Floats) -> Bools:
    return np.diff(spikes_ms, prepend=-np.inf) <= _ONE_CHAMBER_MS


def _stimuli_ms(spikes_ms: Floats, beats: Complexes) -> Floats:
    """(B,) the last spike before each beat, which in dual-chamber pacing is the ventricular one."""
    spikes_ms = spikes_ms[~_are_seconds(spikes_ms)]
    padded_ms = np.r_[np.nan, spikes_ms]
    last_ms = padded_ms[np.searchsorted(spikes_ms, np.nan_to_num(beats.onset_ms) + _SAME_DELAY_MS)]
    taken = np.r_[False, last_ms[1:] == last_ms[:-1]]
    return np.where((beats.onset_ms - last_ms <= _LATEST_STEEP_MS) & ~taken, last_ms, np.nan)


def _repeat_the_train(leads: Floats, rate_hz: float, starts_ms: Floats, train: Bools) -> Bools:
    """(B,) beats that match the train when aligned on their stimulus, though cut off or poorly bounded."""
    repeats = np.zeros(len(train), bool)
    scaled = leads / leads.std(axis=1, keepdims=True)
    for beat in np.flatnonzero(np.isfinite(starts_ms) & ~train):
        seen_ms = _COMPLEX_MS[starts_ms[beat] + _COMPLEX_MS < leads.shape[1] * 1000 / rate_hz]
        if 3 * len(seen_ms) > len(_COMPLEX_MS):
            cuts = epochs(scaled, rate_hz, np.r_[starts_ms[beat], starts_ms[train]], seen_ms)
            cuts -= cuts.mean(axis=2, keepdims=True)
            ours, theirs = cuts[0].ravel(), cuts[1:].mean(axis=0).ravel()
            repeats[beat] = 2 * ours @ theirs > SAME_SHAPE * (ours @ ours + theirs @ theirs)
    return repeats


def _is_premature(spikes_ms: Floats, spike_ms: Floats) -> Bools:
    """(B,) an extrastimulus meets tissue that is still recovering, so its delay and shape may differ."""
    used_ms = spike_ms[np.isfinite(spike_ms)]
    premature = np.zeros(len(spike_ms), bool)
    if len(used_ms) > 2:
        premature[1:] = np.diff(spike_ms) < 0.9 * np.median(np.diff(used_ms))
    return premature
