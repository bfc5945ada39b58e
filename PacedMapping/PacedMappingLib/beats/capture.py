"""Which beats a stimulus caused: they follow it at one delay, and with one shape."""

from dataclasses import dataclass

import numpy as np

from EPStudyLib.notices import Notice
from EPStudyLib.records import Array, Bools, Floats
from EPStudyLib.signals.qrs import Complexes
from EPStudyLib.signals.qrs_leads import bridge
from PacedMappingLib.beats.conducted import ATRIAL, why_conducted
from PacedMappingLib.beats.hidden_onset import why_hidden
from PacedMappingLib.beats.naming import intrinsic_beats
from PacedMappingLib.beats.onset import train_delay_ms
from PacedMappingLib.beats.results import CAPTURED, ECTOPIC, FUSION, INTRINSIC

_LONGEST_DELAY_MS = 220.0  # Longer than any sQRS.
_LATEST_STEEP_MS = 300.0  # A slow start adds to it.
_SHAPE_MS = np.arange(-80.0, 81.0, 4.0)  # About a complex's middle.
_SHIFTS_MS = np.arange(-48.0, 49.0, 4.0)  # The error of that middle.
_SAME_SHAPE = 0.9  # Beats of one train correlate better, even on a T wave.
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
    # The peak of a complex with two lobes jumps between them; its middle does not.
    middle_ms = (beats.onset_ms + beats.offset_ms) / 2
    middle_ms = np.where(np.isnan(middle_ms), beats.peak_ms, middle_ms)
    likeness, lag_ms = _compare(leads, rate_hz, middle_ms)
    alike = likeness >= _SAME_SHAPE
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
        others = (
            bridge(uncut, rate_hz, bounds_ms[_are_seconds(spikes_ms), ::2])
            if _are_seconds(spikes_ms).any()
            else uncut
        )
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
    on_time = np.abs(latency_ms - latency_ms[model]) <= _SHIFTS_MS[-1]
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


def _compare(leads: Floats, rate_hz: float, middle_ms: Floats) -> tuple[Floats, Floats]:
    """(B, B) the best correlation of each pair, and the shift from the row's middle that gives it."""
    times_ms = np.arange(_SHAPE_MS[0] + _SHIFTS_MS[0], _SHAPE_MS[-1] + _SHIFTS_MS[-1] + 1, 4.0)
    samples = np.rint((middle_ms[:, None] + times_ms) * rate_hz / 1000).astype(int)
    around = leads.take(samples, axis=1, mode="clip").transpose(1, 0, 2)
    around = around / (np.sqrt(around.var(axis=2).mean(axis=0))[:, None] + np.float32(1e-12))
    windows = np.lib.stride_tricks.sliding_window_view(around, len(_SHAPE_MS), axis=2)
    shapes = np.ascontiguousarray(windows[..., ::2].transpose(0, 2, 3, 1))
    shapes = (shapes - shapes.mean(axis=2, keepdims=True)).reshape(len(middle_ms), len(_SHIFTS_MS), -1)
    shapes /= np.linalg.norm(shapes, axis=2, keepdims=True) + np.float32(1e-12)
    products = shapes @ shapes[:, len(_SHIFTS_MS) // 2].T
    return products.max(axis=1), -_SHIFTS_MS[products.argmax(axis=1)]


def _repeat_the_train(leads: Floats, rate_hz: float, starts_ms: Floats, train: Bools) -> Bools:
    """(B,) beats that match the train when aligned on their stimulus, though cut off or poorly bounded."""
    repeats = np.zeros(len(train), bool)
    starts = np.rint(np.nan_to_num(starts_ms) * rate_hz / 1000).astype(int)
    offsets = np.rint((_SHAPE_MS - _SHAPE_MS[0]) * rate_hz / 1000).astype(int)
    for beat in np.flatnonzero(np.isfinite(starts_ms) & ~train):
        seen = offsets[starts[beat] + offsets < leads.shape[1]]
        if 3 * len(seen) > len(offsets):
            model = leads.take(starts[train, None] + seen, 1, mode="clip").mean(axis=1)
            pair = np.array([model, leads[:, starts[beat] + seen]]) / leads.std(axis=1, keepdims=True)
            ours, theirs = (pair - pair.mean(axis=2, keepdims=True)).reshape(2, -1)
            repeats[beat] = 2 * ours @ theirs > _SAME_SHAPE * (ours @ ours + theirs @ theirs)
    return repeats


def _is_premature(spikes_ms: Floats, spike_ms: Floats) -> Bools:
    """(B,) an extrastimulus meets tissue that is still recovering, so its delay and shape may differ."""
    used_ms = spike_ms[np.isfinite(spike_ms)]
    premature = np.zeros(len(spike_ms), bool)
    if len(used_ms) > 2:
        premature[1:] = np.diff(spike_ms) < 0.9 * np.median(np.diff(used_ms))
    return premature
