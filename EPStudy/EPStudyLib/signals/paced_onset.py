"""Refines the QRS onset of a paced train, to the change point of its averaged beat.

A paced complex can creep for 100 ms, more slowly than the last T wave falls and the spike's tail fades, so
no threshold on speed or height finds its start. The three differ in kind, though. The T wave runs smoothly
through the stimulus, the tail decays in the leads that showed the spike, and the complex bends all leads
freely. Each is modelled as a Gaussian process, which gives every possible onset a likelihood.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from EPStudyLib.records import Floats
from EPStudyLib.signals.epochs import epochs
from EPStudyLib.signals.qrs_leads import coarsen, quantile

_STEP_MS = 4.0  # Finer than an onset can be told.
_BEFORE_MS = 80.0  # Enough of the last T wave to continue it.
_QRS_MS = 120.0  # Enough of the complex to know its size.
_EARLIEST_MS = 10.0  # The artefact hides anything earlier.
_NEAR_STEEP_MS = 6.0  # A change point this near the steep onset is the same onset.
_PAST_STEEP_MS = 12.0  # The ramps describe only the start of the upstroke.
_LEAST_NOISE_SHARE = 0.004  # Of a lead's size; no recording is modelled more closely.
_SURVEY_MS = np.arange(-60.0, 250.0, 10.0) - 4  # About the stimulus, to the longest delay.
_FAST_T_SHARE = 0.2  # Of the complex's speed; a slower T wave misleads no one.
_CLEARLY_LATER_MS = 20.0  # Two steps of the survey.

_T_WAVE_SHAPE = 2  # Of the T wave's kernel, which so mixes in some shorter time scales.
_LEVEL_VARIANCE = 100  # Far above the T wave's, so that the baseline is free.
_TAIL_TIMES_MS = np.array([5.0, 12.0, 30.0])  # Decays of electrode polarisation.
_TAIL_SHARE = 0.2  # Of the spike's height.
_CREEPING_SHARE_PER_MS = 0.002  # The change of slope per step in a slow start, by the complex's size.
_STEEP_SHARE_PER_MS = 0.008  # The same in the upstroke.
_OFF_AXIS_SHARE = 0.5  # A complex may start along another axis than its main one.
_TEMPERING = 2.0
"""Neighbouring samples do not err independently, so the likelihood overstates what they tell."""


@dataclass(frozen=True)
class TWave:
    """One belief about how the last T wave goes on after the stimulus.

    reach_ms: how far it may stray, in ms at its slope before the stimulus.
    bend_ms: the time over which it bends.
    rise_per_ms: the slope that it may have yet to gain, as a share of the complex's size.
    """

    reach_ms: float = 180.0
    bend_ms: float = 60.0
    rise_per_ms: float = 0.0


_USUAL_AND_BOLD = (TWave(), TWave(reach_ms=60.0))


@dataclass(frozen=True, eq=False)
class _Average:
    """A train's mean beat in units of its noise, along the C principal axes of the last T wave.

    values: (C, T) at `times_ms` from the stimulus, without the artefact.
    t_slope, spike, qrs: (C,) the T wave's change per ms, the spike's signed height, the complex's size.
    """

    times_ms: Floats
    values: Floats
    t_slope: Floats
    spike: Floats
    qrs: Floats


def train_delay_ms(leads: Floats, rate_hz: float, spikes_ms: Floats, steep_ms: float) -> tuple[float, float]:
    """From stimulus to onset, and how far from it the onset may well lie.

    The (C, S) leads still hold the spikes, whose start, time and end are (B, 3).
    `steep_ms` is the delay that the leads' speed gives. It is mostly late, but a fast T wave makes it early.
    """
    upstroke_ms, t_wave_is_fast = find_upstroke(leads, rate_hz, spikes_ms)
    if t_wave_is_fast and upstroke_ms > steep_ms + _CLEARLY_LATER_MS:
        delay_ms, doubt_ms = _change_point_ms(leads, rate_hz, spikes_ms, upstroke_ms)
        if delay_ms > steep_ms + _CLEARLY_LATER_MS:
            return delay_ms, max(doubt_ms, _CLEARLY_LATER_MS / 2)
    return _change_point_ms(leads, rate_hz, spikes_ms, steep_ms)


def find_upstroke(leads: Floats, rate_hz: float, spikes_ms: Floats) -> tuple[float, bool]:
    """When the complex clearly outruns the T wave under the stimulus, and whether that T wave is fast."""
    mean = epochs(leads, rate_hz, spikes_ms[:, 1], _SURVEY_MS).mean(axis=0)
    speed = np.linalg.norm(np.diff(mean) / (np.ptp(mean, axis=1, keepdims=True) + 1e-12), axis=0)
    t_wave = speed[_SURVEY_MS[1:] < 0].max()
    speed[_SURVEY_MS[:-1] < np.max(spikes_ms[:, 2] - spikes_ms[:, 1])] = 0
    halfway = (min(t_wave, speed.max()) + speed.max()) / 2
    is_fast = _FAST_T_SHARE * speed.max() < t_wave < speed.max()
    return float(_SURVEY_MS[np.argmax(speed >= halfway)]), bool(is_fast)


def _change_point_ms(
    leads: Floats, rate_hz: float, spikes_ms: Floats, steep_ms: float
) -> tuple[float, float]:
    """The likeliest delay up to `steep_ms`, which stands unless that is clearly earlier, and its doubt."""
    if steep_ms <= _EARLIEST_MS + _NEAR_STEEP_MS:
        return steep_ms, 0.0
    (median_ms, _), doubt_ms = read_onsets_ms(leads, rate_hz, spikes_ms, steep_ms, _USUAL_AND_BOLD)
    return (median_ms if median_ms < steep_ms - _NEAR_STEEP_MS else steep_ms), doubt_ms


def read_onsets_ms(
    leads: Floats, rate_hz: float, spikes_ms: Floats, steep_ms: float, t_waves: Sequence[TWave]
) -> tuple[list[float], float]:
    """The likeliest delay up to `steep_ms` under each belief, and how far off the first may be under any."""
    beat = _average(leads, rate_hz, spikes_ms, steep_ms)
    onsets_ms = np.arange(_EARLIEST_MS, max(steep_ms, _EARLIEST_MS) + _STEP_MS, _STEP_MS)[::-1]
    costs = _costs(beat, onsets_ms, steep_ms, np.array([_whitening(beat, own) for own in t_waves]))
    chances = np.exp((costs.min(axis=1, keepdims=True) - costs) / _TEMPERING)
    chances /= chances.sum(axis=1, keepdims=True)
    onsets_ms = np.minimum(onsets_ms, steep_ms)
    medians_ms = [float(np.interp(0.5, np.cumsum(own) - own / 2, onsets_ms)) for own in chances]
    return medians_ms, float((chances @ np.abs(onsets_ms - medians_ms[0])).max())


def _average(leads: Floats, rate_hz: float, spikes_ms: Floats, steep_ms: float) -> _Average:
    per_ms = rate_hz / 1000
    start_ms, _, end_ms = quantile((spikes_ms - spikes_ms[:, 1:2]).T, 0.5)
    stimuli_ms = spikes_ms[spikes_ms[:, 1] >= min(_BEFORE_MS, spikes_ms[-1, 1]), 1]
    offsets = np.arange(round(-_BEFORE_MS * per_ms), round((steep_ms + _QRS_MS) * per_ms))
    mean = epochs(leads, rate_hz, stimuli_ms, offsets / per_ms).mean(0, float)
    artefact = mean[:, (offsets >= start_ms * per_ms - 1) & (offsets <= end_ms * per_ms + 1)]

    rows = coarsen(np.vstack([offsets / per_ms, mean]), rate_hz, 0.9 * 1000 / _STEP_MS)[0]
    times_ms, beat = rows[0], rows[1:]
    before, after = times_ms < start_ms - _STEP_MS / 2, times_ms > end_ms + _STEP_MS / 2
    used = before | (after & (times_ms < max(steep_ms, end_ms) + _PAST_STEEP_MS))
    # Third differences leave only noise, and their median is three times its SD.
    rough = quantile(np.abs(np.diff(beat[:, used], 3)), 0.5) / 3
    sizes = np.ptp(beat[:, after], axis=1) + 0.01 * np.ptp(mean, axis=1)
    noise = np.hypot(rough, _LEAST_NOISE_SHARE * sizes)[:, None] + 1e-12

    t_wave = beat[:, before] / noise
    slopes = (t_wave[:, 3:] - t_wave[:, :-3]) / (times_ms[3] - times_ms[0])
    powers, axes = np.linalg.eigh(slopes @ slopes.T / slopes.shape[1])
    beat = axes.T @ (beat / noise - t_wave[:, -1:])
    qrs = np.ptp(beat[:, after], axis=1)
    qrs = np.sqrt(qrs**2 + _OFF_AXIS_SHARE**2 * np.mean(qrs**2))
    spike = _spike_height(axes.T @ (artefact / noise))
    return _Average(times_ms[used], beat[:, used], np.sqrt(np.abs(powers)), spike, qrs)


def _spike_height(artefact: Floats) -> Floats:
    """(C,) where the (C, W) artefact is furthest from the line between its ends."""
    heights = artefact - np.linspace(artefact[:, 0], artefact[:, -1], artefact.shape[1]).T
    return heights[:, np.argmax((heights**2).sum(axis=0))]


def _costs(beat: _Average, onsets_ms: Floats, steep_ms: float, whiten: Floats) -> Floats:
    """(R, K) minus the log likelihood of K onsets, latest first, under R beliefs about the T wave.

    A complex is a sum of ramps, one from each step since its onset. An earlier onset only adds a ramp,
    so one Cholesky factor serves them all. The tails are shared by the axes, and are integrated out last.
    """
    times_ms = beat.times_ms[:, None]
    bends = np.where(onsets_ms > steep_ms - _STEP_MS, _STEEP_SHARE_PER_MS, _CREEPING_SHARE_PER_MS)
    ramps = whiten @ (np.maximum(times_ms - onsets_ms + _STEP_MS / 2, 0) * bends) * beat.qrs[:, None, None]
    tails = _TAIL_SHARE * (times_ms > 0) * np.exp(-np.abs(times_ms) / _TAIL_TIMES_MS)
    columns = whiten @ np.dstack([beat.spike[:, None, None] * tails, beat.values])

    lower = np.linalg.cholesky(ramps.mT @ ramps + np.eye(len(onsets_ms)))
    explained = np.linalg.solve(lower, ramps.mT @ columns).swapaxes(1, 2)
    left = (columns.mT @ columns).sum(axis=1, keepdims=True) - np.cumsum(explained.mT @ explained, axis=1)
    pivots = np.linalg.cholesky(left + np.eye(left.shape[-1])).diagonal(0, -2, -1)
    ramp_costs = np.cumsum(np.log(lower.diagonal(0, -2, -1)).sum(axis=1), axis=1)
    return pivots[..., -1] ** 2 / 2 + np.log(pivots[..., :-1]).sum(axis=2) + ramp_costs


def _whitening(beat: _Average, t_wave: TWave) -> Floats:
    """(C, T, T) turns any level, a smooth T wave and noise into white noise, for each axis."""
    values, vectors = _t_wave_modes(tuple(beat.times_ms.tolist()), t_wave.bend_ms)
    variances = (t_wave.reach_ms * np.hypot(beat.t_slope, t_wave.rise_per_ms * beat.qrs)) ** 2 + 1
    return vectors.T / np.sqrt(variances[..., None] * np.abs(values) + 1)[..., None]


@lru_cache(maxsize=64)
def _t_wave_modes(times_ms: tuple[float, ...], bend_ms: float) -> tuple[Floats, Floats]:
    """Eigenvalues and eigenvectors, which several beliefs about one site share."""
    lags = np.subtract.outer(times_ms, times_ms) / bend_ms
    rational_quadratic = (1 + lags**2 / (2 * _T_WAVE_SHAPE)) ** -_T_WAVE_SHAPE
    return np.linalg.eigh(_LEVEL_VARIANCE + rational_quadratic)
