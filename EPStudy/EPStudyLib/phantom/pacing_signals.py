"""Paced, sinus, ectopic and re-entrant beats on the skin, each from its own propagation."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from EPStudyLib.io.carto.conventions import RATE_HZ
from EPStudyLib.phantom.conduction import Myocardium
from EPStudyLib.phantom.interference import interference_mv
from EPStudyLib.phantom.pacing_rhythm import DURATION_MS, Beat, rhythm
from EPStudyLib.phantom.potentials import LeadField
from EPStudyLib.phantom.shapes import length, unit
from EPStudyLib.phantom.sinus_signals import digitised
from EPStudyLib.phantom.torso import standard_electrodes_mm, twelve_leads_mv
from EPStudyLib.records import STANDARD_LEADS, Array, Bools, Floats, Recording

_TIMES_MS = np.arange(0, DURATION_MS, 1000 / RATE_HZ)
_BEAT_MS = np.arange(-220.0, 800.0)
_REACH_MM = 4.0
"""A stimulus excites living muscle this far from the electrode."""
_LATENCY_MS = (4.0, 12.0)
_PULSE_MS, _PULSE_BLUR_MS = 2.0, 0.8
_SPIKE_MV = 1.5
_BIPOLE_LIMIT_MV = 10.0
_VT_CYCLE_MS = 430.0
_BLOCK_MM = 6.0


@dataclass(frozen=True, eq=False)
class SiteTruth:
    """One site. Times count from the first sample, and QRS bounds are those of `Myocardium.qrs_ms`.

    position_mm: in the CT's frame. sqrs_ms: NaN where no living muscle is in reach.
    stimuli_ms: (K,) in the recording.
    kind, spike_ms, onset_ms, offset_ms: (B,) of the beats that reach into it.
    """

    position_mm: Floats
    protocol: str
    sqrs_ms: float
    stimuli_ms: Floats
    kind: Array
    spike_ms: Floats
    onset_ms: Floats
    offset_ms: Floats

    @property
    def whole(self) -> Bools:
        """(B,) the beats that were recorded from their stimulus, if any, to their end."""
        return (np.fmin(self.spike_ms, self.onset_ms) >= 0) & (self.offset_ms < DURATION_MS)

    @property
    def captured(self) -> bool:
        return bool(np.any(self.whole & (self.kind == "captured")))


class PacedHeart:
    """The ventricles under the standard electrodes."""

    rate_hz = RATE_HZ

    def __init__(self, myocardium: Myocardium) -> None:
        self._muscle = myocardium
        self._field = LeadField.of(myocardium, standard_electrodes_mm())
        self._sinus_ms = self._from_onset(myocardium.sinus_activation_ms())
        self._sinus_wave = self._wave(self._sinus_ms, 0.0)

    def pace(
        self, position_mm: Floats, protocol: str, rng: np.random.Generator
    ) -> tuple[Floats, Floats, SiteTruth]:
        """The leads (12, S) and the pacing bipole (S,) while an endocardial site is paced."""
        paced_ms = self._paced_ms(position_mm) + rng.uniform(*_LATENCY_MS)
        sqrs_ms = self._muscle.qrs_ms(paced_ms)[0] if np.isfinite(paced_ms).any() else np.nan
        stimuli_ms, beats = rhythm(protocol, sqrs_ms, rng)
        skin_mv = self._interference_mv(rng)
        skin_mv = skin_mv + self._spike_gains_mv(position_mm, rng) * _pulses(stimuli_ms, rng)
        rows, waves = [], {"intrinsic": self._sinus_wave}
        for beat in beats:
            start_ms = float(np.fmin(beat.spike_ms, beat.own_ms))
            if start_ms + _BEAT_MS[-1] < 0:
                continue
            if beat.kind not in waves or beat.kind in ("fusion", "ectopic"):
                sinus_ms = beat.own_ms - start_ms if beat.kind == "fusion" else np.nan
                waves[beat.kind] = self._wave(self._activation_ms(beat, paced_ms, rng) - start_ms, sinus_ms)
            beat_mv, bounds_ms = waves[beat.kind]
            skin_mv += _placed(beat_mv, start_ms)
            onset_ms, offset_ms = start_ms + bounds_ms
            if offset_ms > 0 and onset_ms < DURATION_MS:
                rows.append((beat.kind, beat.spike_ms, onset_ms, offset_ms))
        bipole_mv = np.clip(40 * _pulses(stimuli_ms, rng), -_BIPOLE_LIMIT_MV, _BIPOLE_LIMIT_MV)
        bipole_mv += rng.normal(0, 0.01, len(_TIMES_MS))
        columns = map(np.array, zip(*rows, strict=True))
        truth = SiteTruth(position_mm, protocol, sqrs_ms, stimuli_ms[stimuli_ms >= 0], *columns)
        return digitised(twelve_leads_mv(skin_mv)), digitised(bipole_mv), truth

    def tachycardia(self, rng: np.random.Generator) -> Recording:
        """A wave leaves the channel by its exit, rounds the scar and comes back by the entrance."""
        muscle = self._muscle
        along_mm = muscle.heart.infarct.chart_mm(muscle.heart.own_frame_mm(muscle.nodes_mm))[:, 0]
        # The wave has just passed here. Any part of the cycle that the loop leaves is spent in this stretch.
        behind = muscle.wall.in_channel & (along_mm < 0) & (along_mm > -_BLOCK_MM)
        ahead = np.flatnonzero(muscle.wall.in_channel & (along_mm >= 0))
        activation_ms = muscle.activation_ms(muscle.nodes_mm[ahead[along_mm[ahead].argmin()]], blocked=behind)
        skin_mv, (beat_mv, _) = self._interference_mv(rng), self._wave(activation_ms)
        for start_ms in np.arange(rng.uniform(-3, -2) * _VT_CYCLE_MS, DURATION_MS, _VT_CYCLE_MS):
            skin_mv += _placed(beat_mv, start_ms)
        return Recording(digitised(twelve_leads_mv(skin_mv)), RATE_HZ, STANDARD_LEADS)

    def _paced_ms(self, position_mm: Floats) -> Floats:
        excited = length(self._muscle.nodes_mm - position_mm) < _REACH_MM
        if not excited.any():
            return np.full(len(excited), np.nan)
        return self._muscle.activation_ms(self._muscle.nodes_mm[excited])

    def _activation_ms(self, beat: Beat, paced_ms: Floats, rng: np.random.Generator) -> Floats:
        """Where two waves run, each node fires with the first to reach it."""
        own_ms = self._sinus_ms
        if beat.kind == "ectopic":
            own_ms = self._from_onset(self._muscle.activation_ms(rng.choice(self._muscle.nodes_mm)))
        return np.fmin(paced_ms + beat.spike_ms, own_ms + beat.own_ms)

    def _from_onset(self, activation_ms: Floats) -> Floats:
        return activation_ms - self._muscle.qrs_ms(activation_ms)[0]

    def _wave(self, activation_ms: Floats, sinus_ms: float = np.nan) -> tuple[Floats, Floats]:
        """A beat (9, T) at `_BEAT_MS`, with a P wave if a sinus QRS is due, and its QRS bounds (2,)."""
        beat_mv = self._field.beat_mv(activation_ms, _BEAT_MS)
        if np.isfinite(sinus_ms):
            beat_mv = beat_mv + self._field.p_wave_mv(_BEAT_MS - sinus_ms)
        return beat_mv, np.array(self._muscle.qrs_ms(activation_ms))

    def _spike_gains_mv(self, position_mm: Floats, rng: np.random.Generator) -> Floats:
        """(9, 1) the far field of a bipole that points anywhere, at an output that varies between sites."""
        offsets_mm = self._field.electrodes_mm - position_mm
        gains = unit(offsets_mm) @ unit(rng.normal(size=3)) / length(offsets_mm) ** 2
        return (_SPIKE_MV * rng.lognormal(0, 0.7) * gains / np.ptp(gains))[:, None]

    def _interference_mv(self, rng: np.random.Generator) -> Floats:
        shape = (len(self._field.electrodes_mm), len(_TIMES_MS))
        return interference_mv(rng, shape, RATE_HZ, noise_mv=0.008, mains_mv=0.01, wander_mv=0.08)


def _placed(beat_mv: Floats, start_ms: float) -> Floats:
    return np.array([np.interp(_TIMES_MS - start_ms, _BEAT_MS, row, 0, 0) for row in beat_mv])


def _pulses(stimuli_ms: Floats, rng: np.random.Generator) -> Floats:
    """(S,) pulses as the amplifier blurs them, each with the opposite tail of the electrode's discharge."""
    since_ms = _TIMES_MS - stimuli_ms[:, None]
    begun, ended = ndtr(since_ms / _PULSE_BLUR_MS), ndtr((since_ms - _PULSE_MS) / _PULSE_BLUR_MS)
    tail = rng.uniform(0.02, 0.15) * np.exp(-np.maximum(since_ms - _PULSE_MS, 0) / rng.uniform(5, 25))
    return (begun - ended - ended * tail).sum(axis=0)
