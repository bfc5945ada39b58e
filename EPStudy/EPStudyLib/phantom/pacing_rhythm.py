"""What the stimulator and the heart do during the recording at one pacing site."""

from dataclasses import dataclass

import numpy as np

from EPStudyLib.records import Floats

DURATION_MS = 2500.0
PROTOCOLS = {"steady": 0.55, "extrastimulus": 0.12, "intermittent": 0.11, "fusion": 0.11, "ectopy": 0.11}
"""Each with its share of the sites."""

_CYCLES_MS = (600.0, 600.0, 500.0, 450.0)
_SINUS_CYCLE_MS, _ESCAPE_MS = 820.0, 900.0
_REFRACTORY_MS = 290.0
_FUSES_WITHIN_MS = 60.0
_RUN_IN_MS = 1500.0


@dataclass(frozen=True)
class Beat:
    """`kind` is "captured", "fusion", "ectopic" or "intrinsic".

    spike_ms: the stimulus that starts a wave, or NaN. own_ms: the QRS onset of the heart's own wave, or NaN.
    """

    kind: str
    spike_ms: float = np.nan
    own_ms: float = np.nan


def rhythm(protocol: str, sqrs_ms: float, rng: np.random.Generator) -> tuple[Floats, list[Beat]]:
    """The stimuli and the beats, from before the recording starts. With a NaN delay nothing captures."""
    stimuli_ms = _stimuli_ms(protocol, rng)
    odd_one = rng.choice(np.flatnonzero((stimuli_ms > 300) & (stimuli_ms < DURATION_MS - 300)))
    sinus_ms = -_RUN_IN_MS + rng.uniform(0, _SINUS_CYCLE_MS)
    if protocol == "fusion" and np.isfinite(sqrs_ms):
        # Pacing begins just as a sinus beat is due.
        sinus_ms = stimuli_ms[0] + sqrs_ms + rng.uniform(0, 30) - 2 * _SINUS_CYCLE_MS
    beats: list[Beat] = []
    last_ms = -np.inf
    for number, spike_ms in enumerate(stimuli_ms.tolist()):
        onset_ms = spike_ms + np.nan_to_num(sqrs_ms)
        while sinus_ms < onset_ms:
            beats.append(Beat("intrinsic", own_ms=sinus_ms))
            last_ms, sinus_ms = sinus_ms, sinus_ms + _SINUS_CYCLE_MS
        early_ms = spike_ms - rng.uniform(30, 130)
        if protocol == "ectopy" and number == odd_one and early_ms - last_ms > _REFRACTORY_MS:
            beats.append(Beat("ectopic", own_ms=early_ms))
            last_ms, sinus_ms = early_ms, early_ms + _ESCAPE_MS
        fails = np.isnan(sqrs_ms) or (protocol == "intermittent" and number == odd_one)
        if fails or onset_ms - last_ms < _REFRACTORY_MS:
            continue
        fuses = sinus_ms - onset_ms < _FUSES_WITHIN_MS
        beats.append(Beat("fusion", spike_ms, sinus_ms) if fuses else Beat("captured", spike_ms))
        last_ms, sinus_ms = onset_ms, onset_ms + _ESCAPE_MS
    beats += [Beat("intrinsic", own_ms=at) for at in np.arange(sinus_ms, DURATION_MS, _SINUS_CYCLE_MS)]
    return stimuli_ms, beats


def _stimuli_ms(protocol: str, rng: np.random.Generator) -> Floats:
    cycle_ms = rng.choice(_CYCLES_MS)
    first_ms = rng.uniform(150, 450) if protocol == "fusion" else rng.uniform(0, cycle_ms) - _RUN_IN_MS
    stimuli_ms = np.arange(first_ms, DURATION_MS, cycle_ms)
    if protocol != "extrastimulus":
        return stimuli_ms
    drive_ms = stimuli_ms[stimuli_ms < DURATION_MS - 650]
    return np.append(drive_ms, drive_ms[-1] + rng.uniform(260, 380))
