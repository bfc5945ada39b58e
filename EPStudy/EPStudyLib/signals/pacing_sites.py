"""Whether a map's points are pacing sites, as against points taken in one rhythm, paced or not."""

import re

import numpy as np

from EPStudyLib.records import Bools, ChamberMap, Floats, Ints, PointSignals, Sites
from EPStudyLib.signals.epochs import SAME_SHAPE, epochs, shape_rows

_TAG = re.compile(r"ps|pac(e|ing)[ _-]?(site|map)s?", re.IGNORECASE)
_NAME = re.compile(r"pace[ _-]?map|(?<![a-z])(pm|paso)(?![a-z])", re.IGNORECASE)
_OWN_RHYTHM = re.compile(r"sinus|(?<![a-z])n?sr(?![a-z])", re.IGNORECASE)
_SAMPLED_POINTS = 24  # Enough to tell what most points do.
_STIMULUS_MV = 3.0  # In two milliseconds. A stimulus from another catheter seldom reaches this on a bipole.
_QUIET_MS = (12.0, 2.0)  # Before the first steep step. An electrogram builds up here; a stimulus does not.
_QUIET_SHARE = 0.02
_COMPLEX_MS = (20.0, 220.0)  # After a stimulus.


def pace_map_evidence(chamber: ChamberMap) -> str:
    """Why the points are taken for pacing sites, as a clause; empty if they are not.

    It also works on a map that was read without its signals, from tags and name alone.
    """
    if not len(chamber.points):
        return ""
    if (tagged := tagged_as_paced(chamber.points)).mean() > 0.5:
        return f"{tagged.sum()} of its {len(tagged)} points are tagged as pacing sites"
    is_named = bool(_NAME.search(chamber.name)) and not _OWN_RHYTHM.search(chamber.name)
    by_name, signals = "its name says so" if is_named else "", chamber.signals
    if signals is None or signals.bipolar_mv is None:
        return by_name
    rows = np.unique(np.linspace(0, len(tagged) - 1, _SAMPLED_POINTS).astype(int))
    rows = rows[np.isfinite(signals.bipolar_mv[rows]).any(axis=1)]
    times_ms = stimulus_times_ms(signals, rows)
    paced = np.isfinite(times_ms)
    if paced.sum() > len(rows) / 2 and (
        is_named or not _has_one_shape(signals, rows[paced], times_ms[paced])
    ):
        return "the mapping catheter carries a stimulus at most of its points"
    # Some recorders blank a channel while it paces, so only an unchanging complex speaks against the name.
    return "" if _has_one_shape(signals, rows, signals.reference_ms[rows] - _COMPLEX_MS[1] / 2) else by_name


def tagged_as_paced(points: Sites) -> Bools:
    tags = points.tags or ((),) * len(points)
    return np.array([any(_TAG.fullmatch(tag.strip()) for tag in own) for own in tags], bool)


def stimulus_times_ms(signals: PointSignals, rows: Ints) -> Floats:
    """(M,) from the first sample: the stimulus on each bipole that is nearest to its reference, or NaN."""
    times_ms, per_ms = np.full(len(rows), np.nan), signals.rate_hz / 1000
    if signals.bipolar_mv is None:
        return times_ms
    span, (far, near) = max(round(2 * per_ms), 1), (round(ms * per_ms) for ms in _QUIET_MS)
    for number, row in enumerate(rows):
        steps_mv = np.nan_to_num(np.abs(signals.bipolar_mv[row, span:] - signals.bipolar_mv[row, :-span]))
        steep = np.flatnonzero(steps_mv > max(_STIMULUS_MV, steps_mv.max(initial=0) / 2))
        firsts = steep[np.diff(steep, prepend=0) > far]
        abrupt = [at for at in firsts if steps_mv[at - far : at - near].max() < _QUIET_SHARE * steps_mv[at]]
        if abrupt:
            found_ms = np.array(abrupt) / per_ms
            times_ms[number] = found_ms[np.abs(found_ms - signals.reference_ms[row]).argmin()]
    return times_ms


def _has_one_shape(signals: PointSignals, rows: Ints, starts_ms: Floats) -> bool:
    """Whether the surface ECG after these times is alike at nearly all the points. False with no ECG."""
    if signals.ecg_mv is None or signals.ecg_rows is None:
        return False
    known = (signals.ecg_rows[rows] >= 0) & np.isfinite(starts_ms)
    if known.sum() < 2:
        return False
    beats = zip(signals.ecg_mv[signals.ecg_rows[rows[known]]], starts_ms[known, None], strict=True)
    cuts_mv = np.vstack(
        [epochs(own, signals.rate_hz, at_ms, np.arange(*_COMPLEX_MS)) for own, at_ms in beats]
    )
    shapes = shape_rows(np.nan_to_num(cuts_mv))
    return bool((shapes @ shapes.T > SAME_SHAPE).mean(axis=1).max() > 2 / 3)
