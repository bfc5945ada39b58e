"""The part of one beat in which the chambers depolarise."""

import numpy as np
from scipy import ndimage

from EPStudyLib.errors import InputError
from EPStudyLib.records import Floats
from EPStudyLib.signals.averaged_qrs import sharpest_wave, velocities
from EPStudyLib.signals.spikes import remove_spikes
from NoninvasiveMapLib.ecgi.inverse import Inverse
from NoninvasiveMapLib.ecgi.ripple import Qrs, rippled_qrs

_STIMULUS_MS = 9.0  # A running median of this width removes a pacing artefact and keeps a QRS.
_STIMULUS_SHARE = 0.07  # Of the beat's size. An averaged beat is quiet, so small artefacts show.
_NARROW_MS = 150.0  # The ripple's filter spreads so sharp a complex, and the leads bound it more closely.
_QRS_ALONE_MS = 130.0  # A shorter beat has no room for anything else.


def without_stimuli(beat_mv: Floats, step_ms: float) -> Floats:
    """The beat (C, S) with its pacing artefacts cut out."""
    return remove_spikes(beat_mv, 1000 / step_ms, width_ms=_STIMULUS_MS, least_share=_STIMULUS_SHARE)[0]


def depolarisation(
    beat_mv: Floats, step_ms: float, inverse: Inverse | None = None, within: slice | None = None
) -> Qrs:
    """The sharpest complex in the beat (C, S), or `within` a part of it, back to its slow onset.

    With `inverse` it is sought in the heart's potentials, which show an onset that the leads hide.
    """
    count = beat_mv.shape[1]
    if count * step_ms <= _QRS_ALONE_MS:
        return Qrs(slice(0, count))
    within = within or slice(0, count)
    if inverse is None:
        return Qrs(sharpest_wave(beat_mv[:, within], step_ms)).moved(within.start)
    qrs = rippled_qrs(beat_mv, step_ms, inverse, within)
    start, stop = qrs.samples.start, qrs.samples.stop
    if (stop - start) * step_ms <= _NARROW_MS:
        sharp = sharpest_wave(beat_mv, step_ms)
        if max(start, sharp.start) < min(stop, sharp.stop):
            return qrs._replace(samples=slice(max(start, sharp.start), min(stop, sharp.stop)))
    return qrs


def quietest_sample(cycle_mv: Floats, step_ms: float) -> int:
    """The middle of the stillest fifth of a cycle (C, S)."""
    count = cycle_mv.shape[1]
    speed = np.linalg.norm(velocities(np.tile(cycle_mv, 3), step_ms), axis=0)
    return int(ndimage.uniform_filter1d(speed, count // 5 + 1)[count : 2 * count].argmin())


def samples_between(bounds_ms: tuple[float, float], step_ms: float, count: int, name: str) -> slice:
    start_ms, stop_ms = bounds_ms
    if not 0 <= start_ms <= stop_ms - 8 * step_ms <= (count - 7) * step_ms:
        raise InputError(
            f"The {name} runs from {start_ms:g} to {stop_ms:g} ms.",
            remedy=f"Give at least {8 * step_ms:g} ms between 0 and {count * step_ms:g} ms.",
        )
    return slice(round(start_ms / step_ms), min(round(stop_ms / step_ms), count))
