"""The faults, doubts and notes of an ECG image."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from EPStudyLib import controls
from EPStudyLib.notices import Notice, doubt, fault, note
from EPStudyLib.records import Floats
from NoninvasiveMapLib.ecgi.averaging import Average
from NoninvasiveMapLib.ecgi.beat_map import MOST_MISFIT, BeatMap
from NoninvasiveMapLib.ecgi.ripple import Qrs
from NoninvasiveMapLib.ecgi.settings import EcgiSettings
from NoninvasiveMapLib.ecgi.window import without_stimuli
from NoninvasiveMapLib.result_names import ECG_IMAGE, ORIGIN

_MANY_BAD_SHARE = 0.2  # A vest usually loses fewer.
_FEW_BEATS = 5  # Fewer hardly halve the noise.
_USUAL_SHARE = 0.5  # With fewer of the beats accepted, the user may have meant another shape.
_LONGEST_FLUTTER_MS = 350.0  # In a shorter cycle, one wave may be any part of a circuit.
_SLOPE_MS = 2.0  # As for activation times.
_MOST_RISING = 0.1  # Of `rising_share`, which is under -0.15 in the beats that it was set on.


def setup_notices(bad: dict[str, str], count: int, *, by_name: bool, has_torso: bool) -> Iterator[Notice]:
    """`bad` gives the reason for each of the `count` leads that was left out."""
    if bad:
        listed = ", ".join(f"{name} ({reason})" for name, reason in bad.items())
        kind = doubt if len(bad) > _MANY_BAD_SHARE * count else note
        yield kind("leads_left_out", f"{len(bad)} of {count} leads were left out: {listed}.")
    if not by_name:
        text = "The names of the electrodes and the signals differ, so they were matched by order."
        yield note("matched_by_order", text)
    if not has_torso:
        yield note(
            "skin_estimated", "There is no torso surface, so the skin was estimated from the electrodes."
        )


def beat_notices(average: Average, settings: EcgiSettings) -> Iterator[Notice]:
    if average.beats:
        accepted = average.beats["accepted"]
        if not settings.atrial and accepted.mean() < _USUAL_SHARE:
            text = (
                f"Only {accepted.sum()} of {len(accepted)} beats share the shape that was imaged. "
                "If you mean another, choose it with {setting}."
            )
            yield doubt("mixed_beats", text, controls.TEMPLATE)
        elif accepted.sum() < _FEW_BEATS:
            yield note("few_beats", f"Only {accepted.sum()} beats were averaged.")
    if not settings.atrial or average.cyclic:
        return
    text = "No whole atrial cycle was seen; only one wave was mapped."
    if average.cycle_ms <= _LONGEST_FLUTTER_MS:
        text += " Its start may be any part of a circuit, so no origin is given. Record with more AV block."
        yield fault("part_of_cycle", text, withholds=ORIGIN)
    else:
        yield note("one_atrial_wave", text)


def onset_notices(qrs: Qrs, *, cyclic: bool) -> Iterator[Notice]:
    """The map of a whole cycle does not depend on the bounds of the QRS, but its origin does."""
    if qrs.is_clear:
        return
    keeps_map = cyclic or qrs.is_bounded
    cause = "noise could hide its start" if qrs.is_noisy else "no calm stretch parts it from the other waves"
    text = (
        f"The onset of the QRS cannot be told, since {cause}. So no "
        f"{'origin' if keeps_map else 'map or origin'} is given. "
        + ("Map the QRS in place of the whole cycle, and give" if cyclic else "Give")
        + " its start and end in the averaged beat, in ms, with {setting}."
    )
    yield fault("onset_unclear", text, controls.WINDOW, withholds=ORIGIN if keeps_map else ECG_IMAGE)


def map_notices(
    beat_map: BeatMap, potentials_mv: Floats, step_ms: float, settings: EcgiSettings
) -> Iterator[Notice]:
    """`potentials_mv` (N, S) are those of the mapped part of the beat."""
    if not beat_map.misfit <= MOST_MISFIT:
        text = (
            f"{beat_map.misfit:.0%} of the signal is noise or does not fit the geometry, where at most "
            f"{MOST_MISFIT:.0%} may, so no map or origin is given. Check the order and the positions of the "
            "electrodes, or average more beats."
        )
        yield fault("ecgi_misfit", text, withholds=ECG_IMAGE)
    elif not settings.atrial and rising_share(potentials_mv, step_ms) > _MOST_RISING:
        text = (
            "The signals seem upside down: the heart's electrograms rise steeply where a passing wave makes "
            "them fall. So no map or origin is given. Check the recording's polarity."
        )
        yield fault("signals_inverted", text, withholds=ECG_IMAGE, can_be_overruled=True)


def rising_share(potentials_mv: Floats, step_ms: float) -> float:
    """From -1 if all the steep slopes of (N, S) fall, to 1 if they all rise."""
    beat_mv = without_stimuli(potentials_mv.astype(float), step_ms)
    cubes = ndimage.gaussian_filter1d(beat_mv, _SLOPE_MS / step_ms, order=1, mode="nearest") ** 3
    return float(cubes.sum() / np.abs(cubes).sum())
