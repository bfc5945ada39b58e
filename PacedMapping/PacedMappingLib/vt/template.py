"""A template of the tachycardia, and how well each paced complex matches it."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.notices import Notice, Notices, Severity, doubt, fault
from EPStudyLib.records import STANDARD_LEADS, Floats, Ints, PointSignals, Recording, Sites
from EPStudyLib.signals.epochs import compare_beats
from EPStudyLib.signals.leads import swapped_lead_warning
from EPStudyLib.signals.qrs import find_qrs
from EPStudyLib.signals.qrs_leads import is_live, live_leads, usable_leads_mv
from PacedMappingLib.beats.analysis import analyse_recording
from PacedMappingLib.beats.leads import lead_warnings
from PacedMappingLib.beats.morphology import (
    FEWEST_LEADS,
    SLACK_MS,
    cut_complex,
    lead_correlations,
    standardised,
    without_artefacts,
    without_slack,
)
from PacedMappingLib.beats.results import ECTOPIC, BeatAnalysis
from PacedMappingLib.quantities import match_names

VT_SLACK_MS = 60.0
"""In a tachycardia the onset hides in the T wave before it, so the template slides further."""

_ONE_BEAT_MS = 600.0  # A shorter recording is a stored template.
_SLOWEST_CYCLE_MS = 600.0  # 100 a minute.
_NARROW_MS = 110.0  # Few VTs are narrower.
_WIDEST_MS = 230.0  # What seems wider includes a T wave.
_CONDUCTED_MS = 120.0  # A narrower beat that comes in its own time is the heart's own.

_REMEDY = "Give a 12-lead ECG of the tachycardia."
_VARYING = doubt(
    "vt_shape_varies",
    "The beats differ in shape. Check the one used, or choose another with {setting}.",
    controls.VT_TIME,
)


@dataclass(frozen=True, eq=False)
class VtTemplate:
    """One beat of a recording, as a complex (12, W) with `VT_SLACK_MS`."""

    complex_mv: Floats
    onset_ms: float
    warnings: Notices = ()

    @classmethod
    def of(cls, recording: Recording, window_ms: float, vt: int = 1) -> Self:
        """The beat that the recording marks, or else the most typical one. `vt` counts from 1."""
        leads_mv = usable_leads_mv(recording)
        beats = _beats(recording, leads_mv)
        whole = np.flatnonzero(np.isfinite(beats.onset_ms + beats.offset_ms))
        if not len(whole):
            raise InputError("The VT recording holds no whole QRS complex.", remedy=_REMEDY)
        if is_live(leads_mv).sum() < FEWEST_LEADS:
            raise InputError("The VT recording has fewer than six usable leads.", remedy="Give all 12 leads.")
        rate_hz, spikes_ms, time_ms = recording.rate_hz, beats.spikes_ms, marked_ms(recording)
        leads = without_artefacts(leads_mv, rate_hz, spikes_ms)
        compared = compare_beats(leads, rate_hz, (beats.onset_ms + beats.offset_ms)[whole] / 2)
        best = compared.likeness.sum(axis=1).argmax() if time_ms is None else _beat_at(beats, whole, time_ms)
        alike, onset_ms = compared.alike[best], float(beats.onset_ms[whole[best]])
        cut_mv = cut_complex(leads_mv, rate_hz, spikes_ms, onset_ms, window_ms, slack_ms=VT_SLACK_MS)
        found = [*recording.warnings, *beats.warnings, *_rhythm_notices(beats, whole[alike], whole[best])]
        if time_ms is None and alike.mean() < 0.75:
            found.append(_VARYING)
        if swapped := swapped_cables(without_slack(cut_mv, VT_SLACK_MS)):
            found.append(swapped.changed(severity=Severity.FAULT, can_be_overruled=True))
        notices = (own.changed(withholds=match_names(vt)) if own.is_fault else own for own in found)
        name = f"VT {vt}" if vt > 1 else "VT template"
        return cls(cut_mv, onset_ms, tuple(own.of(name) for own in notices))


def marked_ms(recording: Recording) -> float | None:
    """A time within the beat that the recording marks."""
    window_ms = _marked_window_ms(recording)
    return sum(window_ms) / 2 if window_ms else recording.reference_ms


def _marked_window_ms(recording: Recording) -> tuple[float, float] | None:
    """A stored template counts its beat's window from the first sample. A point's need hold no QRS."""
    return recording.window_ms if recording.reference_ms == 0 else None


def match_vt(complexes_mv: Floats, template_mv: Floats) -> tuple[Floats, Floats]:
    """The correlation in % by lead (N, 12) of paced complexes, and the template's shift in ms (N,)."""
    return lead_correlations(template_mv, standardised(without_slack(complexes_mv, SLACK_MS)))


def swapped_cables(complex_mv: Floats) -> Notice | None:
    """What one complex (12, W), cut from its onset, shows of exchanged cables by itself."""
    return swapped_lead_warning(dict(zip(STANDARD_LEADS, complex_mv - complex_mv[:, :1], strict=True)))


def point_recording(points: Sites, signals: PointSignals | None, point_id: str) -> Recording:
    """The 12 leads of a mapping point, with its timing reference to mark the beat."""
    if point_id not in points.ids:
        examples = ", ".join(points.ids[:5])
        raise InputError(
            f"The map has no point {point_id!r}.", remedy=f"Its points are named like {examples}."
        )
    index = points.ids.index(point_id)
    if signals is None or signals.ecg_mv is None or signals.ecg_rows is None or signals.ecg_rows[index] < 0:
        raise InputError(f"Point {point_id} has no 12-lead ECG.", remedy="Choose another point.")
    recording = Recording(np.array(signals.ecg_mv[signals.ecg_rows[index]]), signals.rate_hz, STANDARD_LEADS)
    reference_ms = float(signals.reference_ms[index])
    return replace(recording, reference_ms=reference_ms) if np.isfinite(reference_ms) else recording


def _beats(recording: Recording, leads_mv: Floats) -> BeatAnalysis:
    """With the notices that bear on a template's shape. A stored template may be a single beat."""
    if recording.samples_mv.shape[1] < _ONE_BEAT_MS * recording.rate_hz / 1000:
        lone = find_qrs(leads_mv, recording.rate_hz)
        unpaced = np.full(len(lone), np.nan), np.full(len(lone), ECTOPIC)
        found = BeatAnalysis(np.empty(0), lone.onset_ms, lone.peak_ms, lone.offset_ms, *unpaced)
    else:
        found = analyse_recording(recording)
        if not found.usable:
            raise InputError(f"The VT recording cannot be used. {found.reason}", remedy=_REMEDY)
    window_ms = _marked_window_ms(recording)
    if window_ms and not np.any((found.offset_ms > window_ms[0]) & (found.onset_ms < window_ms[1])):
        found = _with_beat(found, *window_ms)
    notices = tuple(lead_warnings(live_leads(leads_mv)))
    return replace(found, onset_ms=_onsets_after_t_waves_ms(found), warnings=notices)


def _with_beat(beats: BeatAnalysis, onset_ms: float, offset_ms: float) -> BeatAnalysis:
    """The search can miss a weak wide beat among narrow ones."""
    peak_ms = (onset_ms + offset_ms) / 2
    own: dict[str, Any] = {
        "onset_ms": onset_ms,
        "peak_ms": peak_ms,
        "offset_ms": offset_ms,
        "spike_ms": np.nan,
        "kind": ECTOPIC,
    }
    at = np.searchsorted(beats.peak_ms, peak_ms)
    columns: dict[str, Any] = {name: np.insert(getattr(beats, name), at, own[name]) for name in own}
    return replace(beats, **columns)


def _onsets_after_t_waves_ms(beats: BeatAnalysis) -> Floats:
    """In a tachycardia the search for an onset can run back into the last T wave, while the offset holds."""
    widths_ms = beats.offset_ms - beats.onset_ms
    sound_ms = widths_ms[(widths_ms >= _CONDUCTED_MS) & (widths_ms <= _WIDEST_MS)]
    usual_ms = np.median(sound_ms) if len(sound_ms) else _WIDEST_MS - VT_SLACK_MS / 2
    return np.where(widths_ms > _WIDEST_MS, beats.offset_ms - usual_ms, beats.onset_ms)


def _beat_at(beats: BeatAnalysis, whole: Ints, time_ms: float) -> int:
    """Which of the `whole` beats is nearest."""
    gaps_ms = np.abs(np.clip(time_ms, beats.onset_ms[whole], beats.offset_ms[whole]) - time_ms)
    if not gaps_ms.min() < _SLOWEST_CYCLE_MS / 2:
        raise InputError(
            f"The VT recording has no whole beat at {time_ms:g} ms.",
            remedy="Give a time within a QRS complex with {setting}.",
            setting=controls.VT_TIME,
        )
    return int(gaps_ms.argmin())


def _rhythm_notices(beats: BeatAnalysis, alike: Ints, used: int) -> list[Notice]:
    """Whether the beat `used`, and those `alike` it, can be a VT or a premature beat."""
    width_ms = np.median((beats.offset_ms - beats.onset_ms)[np.union1d(alike, [used])])
    waits_ms = np.diff(beats.peak_ms)
    # Each beat's wait since the one before. The first beat has only the wait that follows it.
    known_ms = waits_ms[np.maximum(alike - 1, 0)] if len(waits_ms) else waits_ms
    is_fast = len(known_ms) > 0 and np.median(known_ms) <= _SLOWEST_CYCLE_MS
    if beats.paced[used]:
        return [doubt("vt_paced", "The beat used was paced. Check that it is the one to match.")]
    if width_ms < _CONDUCTED_MS and not is_fast:
        text = (
            f"The QRS lasts only {width_ms:.0f} ms and no rate over 100 a minute is seen, so this seems to "
            "be sinus rhythm. Its match, entrance and exit are withheld. Give an ECG of the tachycardia, or "
            "confirm this one with {setting}."
        )
        return [fault("vt_slow_and_narrow", text, controls.ACCEPT, withholds=(), can_be_overruled=True)]
    if width_ms < _NARROW_MS:
        return [doubt("vt_narrow", f"The QRS lasts only {width_ms:.0f} ms. Check that this is the VT.")]
    if len(alike) > 1 and not is_fast:
        return [doubt("vt_slow", "The rate is under 100 a minute. Check that this is the tachycardia.")]
    return []
