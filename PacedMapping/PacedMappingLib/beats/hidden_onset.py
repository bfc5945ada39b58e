"""Trains whose QRS onset cannot be told, because something else moves the leads when it comes.

That is the last T wave at a short cycle, or the stimulus itself behind a low-pass filter. Either can pass for
a slow start, so that a long sQRS reads short. The onset is therefore read again under other beliefs about
them, and stands only if the readings agree.
"""

import numpy as np

from EPStudyLib.notices import Notice, fault
from EPStudyLib.records import Floats
from EPStudyLib.signals.epochs import epochs
from EPStudyLib.signals.paced_onset import TWave, find_upstroke, read_onsets_ms
from PacedMappingLib.quantities import SQRS

IN_T_WAVE = fault(
    "onset_in_t_wave",
    "The last T wave hides the QRS onset, so the sQRS is withheld. Place the onset in the review, or pace at "
    "a cycle of 600 ms.",
    withholds=[SQRS],
)
IN_ARTEFACT = fault(
    "onset_in_artefact",
    "A filter has smeared the stimulus over the QRS onset, so the sQRS is withheld. Place the onset in the "
    "review, or record with a low-pass filter of 100 Hz or more.",
    withholds=[SQRS],
)

_SHORT_CYCLE_MS = 550.0  # The T wave of a paced beat may last until the next stimulus.
_RISING, _ABRUPT = TWave(rise_per_ms=0.001), TWave(bend_ms=40.0)
_AGREES_MS = 15.0  # Two readings of a clear onset differ by less.
_ABRUPT_LATER_MS = 20.0  # An abrupt T wave takes some of any slow start, so it always reads a little late.

_SPIKE_SPAN_MS = 24.0  # To each side. It holds a pulse behind a 40 Hz filter.
_LOW_BAND_HZ, _HIGH_BAND_HZ = (30, 50), (100, 125)
_BLUNT_SHARE = 0.07  # Of a spike's power in the low band, in the high one. A 40 Hz filter leaves 0.03.
_SMEARED_MS = 32.0  # After a stimulus, until that filter has settled.
_UNDER_WAY_MS = 38.0  # A complex that began under the smear shows by then.


def why_hidden(
    leads: Floats, rate_hz: float, spikes_ms: Floats, delay_ms: float, steep_ms: float
) -> Notice | None:
    """None if the delay stands. The arguments are those of `train_delay_ms`, and its result."""
    upstroke_ms, t_wave_is_fast = find_upstroke(leads, rate_hz, spikes_ms)
    if delay_ms < _UNDER_WAY_MS and are_blunt(leads, rate_hz, spikes_ms[:, 1]):
        smeared_ms = np.maximum(spikes_ms, spikes_ms[:, 1:2] + [-np.inf, 0, _SMEARED_MS])
        last_ms = max(find_upstroke(leads, rate_hz, smeared_ms)[0], _SMEARED_MS)
        (later_ms,), _ = read_onsets_ms(leads, rate_hz, smeared_ms, last_ms, [TWave()])
        if later_ms > _UNDER_WAY_MS:
            return IN_ARTEFACT
    if t_wave_is_fast or np.any(np.diff(spikes_ms[:, 1]) < _SHORT_CYCLE_MS):
        last_ms = max(upstroke_ms, steep_ms, delay_ms)
        (rising_ms, abrupt_ms), _ = read_onsets_ms(leads, rate_hz, spikes_ms, last_ms, [_RISING, _ABRUPT])
        if abs(rising_ms - delay_ms) > _AGREES_MS or abrupt_ms - delay_ms > _ABRUPT_LATER_MS:
            return IN_T_WAVE
    return None


def are_blunt(leads: Floats, rate_hz: float, stimuli_ms: Floats) -> bool:
    """A stimulus holds all frequencies alike, so what it lacks in the (C, S) leads was filtered out."""
    span = round(_SPIKE_SPAN_MS * rate_hz / 1000)
    mean = epochs(leads, rate_hz, stimuli_ms, np.arange(-span, span) * 1000 / rate_hz).mean(axis=0)
    spike = (mean - np.linspace(mean[:, 0], mean[:, -1], 2 * span).T) * np.hanning(2 * span)
    by_hz = (np.abs(np.fft.rfft(spike, round(rate_hz))) ** 2).sum(axis=0)
    return bool(by_hz[slice(*_HIGH_BAND_HZ)].mean() < _BLUNT_SHARE * by_hz[slice(*_LOW_BAND_HZ)].mean())
