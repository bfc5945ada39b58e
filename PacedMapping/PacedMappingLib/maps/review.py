"""A user's corrections to the sites, and what a review shows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.records import Columns, Floats, Ints
from PacedMappingLib.beats.results import CAPTURED, BeatAnalysis
from PacedMappingLib.maps.sites import SiteResults

_LONGEST_DELAY_MS = 400.0  # A user may accept far more than the analysis does.
_SHORTEST_QRS_MS = 20.0  # An onset stays this far from the offset.
FILTERED = "Left out by a filter."


@dataclass(frozen=True)
class Correction:
    """The beat that the user settled on, or NaN for a rejection.

    It holds times and not a beat's number, so it means the same after a run that finds other beats.
    """

    spike_ms: float = np.nan
    onset_ms: float = np.nan
    offset_ms: float = np.nan
    by_hand: ClassVar[bool] = True
    rejection: ClassVar[str] = "Rejected by hand."

    @property
    def accepted(self) -> bool:
        return bool(np.isfinite(self.onset_ms))


class Filtered(Correction):
    """A rejection that no one made by looking at the site."""

    by_hand, rejection = False, FILTERED


@dataclass(frozen=True, eq=False)
class SiteReview:
    """What a 12-lead plot of one site needs: its leads (12, S), and its beats as corrected."""

    id: str
    leads_mv: Floats
    rate_hz: float
    beats: BeatAnalysis
    manual: bool


def choosable_beats(beats: BeatAnalysis) -> list[int]:
    """Those that `choosing` takes."""
    return np.flatnonzero(np.isfinite(_stimuli_ms(beats) + beats.known_onset_ms)).tolist()


def choosing(beats: BeatAnalysis, beat: int) -> Correction:
    """One of the site's beats, with its own stimulus or else the last one before it."""
    if not 0 <= beat < len(beats.kind):
        raise InputError(f"The site has {len(beats.kind)} beats, and no beat {beat + 1}.")
    if beats.withheld and beats.paced[beat]:
        raise InputError(
            "The onset is hidden in every beat of this train.", remedy="Move the onset, or accept it, first."
        )
    return _as_found(beats, beat)


def _as_found(beats: BeatAnalysis, beat: int) -> Correction:
    spike_ms, onset_ms = _stimuli_ms(beats)[beat], beats.onset_ms[beat]
    if np.isnan(spike_ms + onset_ms):
        raise InputError("This beat has no stimulus before it, or is cut off.", remedy="Choose another beat.")
    return Correction(float(spike_ms), float(max(onset_ms, spike_ms)), float(beats.offset_ms[beat]))


def accepting(beats: BeatAnalysis) -> Correction:
    """The chosen beat; at a rejected site, the whole beat that follows a stimulus most closely."""
    if beats.chosen >= 0:
        return _as_found(beats, beats.chosen)
    delays_ms = np.where(np.isfinite(beats.offset_ms), beats.onset_ms - _stimuli_ms(beats), np.nan)
    if np.isnan(delays_ms).all():
        raise InputError("No whole beat follows a stimulus here, so the site cannot be accepted.")
    return choosing(beats, int(np.nanargmin(np.abs(delays_ms))))


def moving_onset(beats: BeatAnalysis, onset_ms: float) -> Correction:
    if beats.chosen < 0:
        raise InputError("The site has no chosen beat.", remedy="Accept it or choose a beat first.")
    beat = accepting(beats)
    last_ms = np.fmax(beat.offset_ms - _SHORTEST_QRS_MS, beats.peak_ms[beats.chosen])
    if not beat.spike_ms <= onset_ms <= last_ms:
        raise InputError(
            f"An onset at {onset_ms:.0f} ms is not between the stimulus and the end of the chosen beat.",
            remedy=f"Put it between {beat.spike_ms:.0f} and {last_ms:.0f} ms, or choose another beat.",
        )
    return replace(beat, onset_ms=float(onset_ms))


def moving_bounds(beats: BeatAnalysis, onset_ms: float, offset_ms: float) -> Correction:
    beat = moving_onset(beats, onset_ms)
    if offset_ms == np.fmax(beat.offset_ms, beats.peak_ms[beats.chosen]):  # As drawn, even if it is cut off.
        return beat
    if not offset_ms >= (first_ms := max(onset_ms + _SHORTEST_QRS_MS, beats.peak_ms[beats.chosen])):
        cause = f"An offset at {offset_ms:.0f} ms is within the first part of the chosen beat."
        raise InputError(cause, remedy=f"Put it after {first_ms:.0f} ms.")
    return replace(beat, offset_ms=float(offset_ms))


def corrected_beats(beats: BeatAnalysis, correction: Correction | None) -> BeatAnalysis:
    """The user's beat takes the place of any that was found there."""
    if correction is None:
        return beats
    beats = replace(beats, warnings=tuple(notice for notice in beats.warnings if not notice.is_fault))
    if not correction.accepted:
        return replace(beats, chosen=-1, reason=correction.rejection)
    end_ms = np.fmax(correction.offset_ms, correction.onset_ms + 200 * np.isnan(correction.offset_ms))
    same = (beats.peak_ms >= correction.spike_ms) & (beats.peak_ms <= end_ms)
    peak_ms = beats.peak_ms[same][0] if same.any() else (correction.onset_ms + end_ms) / 2
    at = int(np.sum(beats.peak_ms[~same] < peak_ms))
    own = vars(correction) | {"peak_ms": peak_ms, "kind": CAPTURED}
    kept = {name: getattr(beats, name)[~same] for name in own}
    columns: dict[str, Any] = {
        name: np.concatenate([old[:at], [own[name]], old[at:]]) for name, old in kept.items()
    }
    spiked = np.any(np.abs(beats.spikes_ms - correction.spike_ms) < _SHORTEST_QRS_MS)
    spikes_ms = beats.spikes_ms if spiked else np.sort(np.append(beats.spikes_ms, correction.spike_ms))
    return replace(beats, spikes_ms=spikes_ms, chosen=at, reason="", **columns)


def site_columns(sites: SiteResults, corrections: Mapping[int, Correction]) -> Columns:
    """One row per site, as corrected. The confidence stays that of the automatic result.

    An accepted site has a `reason` too if its onset is withheld.
    """
    times = {
        "spike_ms": sites.spike_ms.copy(),
        "onset_ms": sites.known_onset_ms,
        "offset_ms": sites.offset_ms.copy(),
    }
    accepted, manual = sites.accepted.copy(), np.zeros(len(sites), bool)
    reasons = [
        next((notice for notice in notices if notice.is_fault), reason)
        for reason, notices in zip(sites.reason.tolist(), sites.notices, strict=True)
    ]
    for index, correction in corrections.items():
        for name, column in times.items():
            column[index] = getattr(correction, name)
        accepted[index], manual[index] = correction.accepted, correction.by_hand
        reasons[index] = "" if correction.accepted else correction.rejection
    verdict: Columns = {"accepted": accepted, "confidence": sites.confidence, "manual": manual}
    return {
        "sqrs_ms": times["onset_ms"] - times["spike_ms"],
        **times,
        **verdict,
        "reason": np.array(reasons, str),
    }


def review_order(columns: Columns) -> Ints:
    """Least confident first. Corrections do not change it, so the list holds still during a review."""
    return np.argsort(columns["confidence"], kind="stable")


def _stimuli_ms(beats: BeatAnalysis) -> Floats:
    # An onset may be placed a little before the stimulus that caused it.
    before = np.searchsorted(beats.spikes_ms, beats.onset_ms + _SHORTEST_QRS_MS)
    last_ms = np.append(np.nan, beats.spikes_ms)[before]
    last_ms = np.where(beats.onset_ms - last_ms < _LONGEST_DELAY_MS, last_ms, np.nan)
    return np.where(np.isfinite(beats.spike_ms), beats.spike_ms, last_ms)
