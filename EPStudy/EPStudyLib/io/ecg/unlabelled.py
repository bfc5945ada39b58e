"""Matrices of samples whose file leaves orientation, unit or lead names open."""

from collections.abc import Sequence

import numpy as np

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.io.options import CHANNELS, ReadOptions
from EPStudyLib.notices import Notice, doubt, note
from EPStudyLib.records import STANDARD_LEADS, Array, Floats
from EPStudyLib.signals.leads import augmented_order, standard_name

FEW_CHANNELS = 16

_SHORTEST_RAMP = 10
_MOST_CARDIAC_MV = 100
_LEAST_CARDIAC_MV = 0.01
_MOST_USUAL_MV = 30  # From here to the most, microvolts fit too.
_CLEARLY_SMOOTHER = 2.0


def channels_first(matrix: Array, channel_count: int | None, warnings: list[Notice]) -> Array:
    """As (channels, samples). A long axis proves nothing, but signals change least from sample to sample."""
    rows, columns = matrix.shape
    if channel_count in matrix.shape:
        return matrix if rows == channel_count else matrix.T
    for own, kind in ((matrix.T, "column"), (matrix, "row")):
        if 1 < len(own) < own.shape[1] and is_ramp(own[0]):
            warnings.append(note("times_left_out", f"The first {kind} was taken as times, and left out."))
            return own[1:]
    if min(rows, columns) <= FEW_CHANNELS:
        return matrix if rows <= columns else matrix.T
    for own in (matrix, matrix.T):
        if _CLEARLY_SMOOTHER * _roughness(own) < _roughness(own.T):
            text = f"By their smoothness, these are {len(own)} channels of {own.shape[1]} samples."
            warnings.append(note("axes_inferred", text))
            return own
    raise InputError(
        f"Nothing tells whether its {rows} rows or its {columns} columns are the channels.",
        remedy="Give the electrodes' positions, or name the channels with {setting}.",
        setting=CHANNELS,
    )


def _roughness(rows: Array) -> float:
    steps = np.abs(np.diff(rows.astype(float)))
    known = steps[np.isfinite(steps)]
    return float(known.mean()) if len(known) else np.nan


def is_even(times: Array) -> bool:
    """Times rounded for printing may be off by half a step, but a missing row shifts them by a whole one."""
    if not np.isfinite(times).all():
        return False
    step = (float(times[-1]) - float(times[0])) / max(len(times) - 1, 1)
    return step > 0 and bool(np.all(np.abs(np.diff(times.astype(float)) - step) < 0.75 * step))


def is_ramp(values: Array) -> bool:
    return len(values) >= _SHORTEST_RAMP and is_even(values)


def in_millivolts(
    samples: Array,
    stated_mv_per_unit: float | None,
    options: ReadOptions,
    warnings: list[Notice],
    names: Sequence[str] = (),
) -> Floats:
    """By the user's unit, or else by the file's unless no heart could give such values."""
    samples = samples.astype(float)
    if options.mv_per_unit is not None:
        return samples * options.mv_per_unit
    samples *= stated_mv_per_unit or 1.0
    finite = np.where(np.isfinite(samples), samples, np.nan)
    spans = np.fmax.reduce(finite, axis=1) - np.fmin.reduce(finite, axis=1)
    usual_span = float(np.median(spans[spans > 0])) if np.any(spans > 0) else 1.0
    said, remedy = f"The signals span about {usual_span:.3g}", "State the unit with {setting}."
    # Surface leads have a known size, which settles their unit later. Other signals may be tiny.
    is_judged_later = any(map(standard_name, names))
    if not (is_judged_later or _LEAST_CARDIAC_MV <= usual_span <= 1000 * _MOST_CARDIAC_MV):
        raise InputError(f"{said}, which fits neither mV nor microvolts.", None, remedy, controls.UNIT)
    if usual_span > _MOST_CARDIAC_MV:
        text = f"{said}, too much for millivolts, so they were read as microvolts. {remedy}"
        warnings.append(doubt("unit_inferred", text, controls.UNIT))
        return samples / 1000
    if not stated_mv_per_unit:
        severity = doubt if usual_span > _MOST_USUAL_MV else note
        warnings.append(severity("unit_assumed", f"{said}, and were read as mV. {remedy}", controls.UNIT))
    return samples


def assumed_names(samples: Array, warnings: list[Notice]) -> list[str]:
    """Lead names for twelve channels that start with the limb leads; otherwise numbers from 1."""
    if len(samples) == len(STANDARD_LEADS) and (augmented := augmented_order(samples[:6])):
        names = [*STANDARD_LEADS[:3], *augmented, *STANDARD_LEADS[6:]]
        text = f"The channels have no names; the order {' '.join(names)} was assumed. {{setting}} names them."
        warnings.append(doubt("lead_order_assumed", text, CHANNELS))
        return names
    return [str(number + 1) for number in range(len(samples))]
