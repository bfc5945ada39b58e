"""From a recording to its spikes, its beats and the one that represents it."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io import ReadOptions, read_recording
from EPStudyLib.notices import Notice, doubt, note
from EPStudyLib.progress import Progress, silent
from EPStudyLib.records import STANDARD_LEADS, Floats, Recording
from EPStudyLib.records.findings import Findings
from EPStudyLib.signals.qrs import Complexes, find_qrs
from EPStudyLib.signals.qrs_leads import bridge, clean_leads, live_leads, usable_leads_mv
from EPStudyLib.signals.spikes import find_spikes, recurrences, with_catheter_stimuli
from PacedMappingLib.beats.blunt_spikes import with_blunt_spikes
from PacedMappingLib.beats.capture import NO_CAPTURE, Capture, judge_capture
from PacedMappingLib.beats.conducted import INSIDE
from PacedMappingLib.beats.hidden_onset import are_blunt
from PacedMappingLib.beats.leads import independent_leads, lead_warnings, limb_leads_are_mislabelled
from PacedMappingLib.beats.paper import analyse_as_published, paper_curves
from PacedMappingLib.beats.results import CAPTURED, BeatAnalysis
from PacedMappingLib.settings import PacingSettings

_SHORTEST_MS = 600.0  # A stimulus, the longest delay and a wide complex.
_LONGEST_MS = 600_000.0  # Every beat is compared with every other.
_LOWEST_RATE_HZ = 250.0  # Below this a spike falls between the samples.
_ADVISED_RATE_HZ = 500.0  # Diagnostic ECGs have at least this.
_DOUBTFUL_SPREAD_MS = 15.0  # Scatter of the delays that halves the confidence.
_DOUBTFUL_ONSET_MS = 6.0  # Doubt about the onset that halves it too.
_FEWEST_IDLE_SPIKES = 3  # Fewer cannot show a rhythm.
_MOST_GLITCHES = 3  # More artefacts than that, at any times, are worth reporting as spikes.
_TWO_STIMULI_MS = 100.0  # Nearer stimuli may both be ventricular.

_BLUNT = doubt(
    "spikes_blunted",
    "The pacing spikes are blunt, as behind a low-pass filter of 40 Hz, so some capture may have been "
    "missed. Record with a filter of 100 Hz or more.",
)


def analyse_recording(recording: Recording, settings: PacingSettings | None = None) -> BeatAnalysis:
    """Channels that are not standard leads are searched for the stimulus."""
    others = [name not in (*STANDARD_LEADS, *recording.bad_channels) for name in recording.channel_names]
    catheter_mv = recording.samples_mv[others]
    return analyse_leads(usable_leads_mv(recording), recording.rate_hz, settings, catheter_mv=catheter_mv)


def analyse_leads(
    leads_mv: Floats,
    rate_hz: float,
    settings: PacingSettings | None = None,
    *,
    catheter_mv: Floats | None = None,
) -> BeatAnalysis:
    """For (12, S) leads, NaN where missing, and any (C, S) catheter channels."""
    settings = settings or PacingSettings()
    if fault := recording_fault(leads_mv, rate_hz, settings):
        return BeatAnalysis(reason=fault, usable=False)
    live = live_leads(leads_mv)
    if settings.method == "paper":
        analysis = analyse_as_published(paper_curves(np.nan_to_num(leads_mv), rate_hz), settings)
    else:
        analysis = _analyse(live, rate_hz, catheter_mv)
    warnings = [*lead_warnings(live), *analysis.warnings]
    if rate_hz < _ADVISED_RATE_HZ:
        text = f"At {rate_hz:g} Hz pacing spikes may be missed; record at 500 Hz or more."
        warnings.append(doubt("low_sampling_rate", text))
    return replace(analysis, warnings=tuple(warnings))


def recording_fault(leads_mv: Floats, rate_hz: float, settings: PacingSettings) -> str:
    """Why these (12, S) leads cannot be analysed; empty if they can."""
    duration_ms = leads_mv.shape[1] / rate_hz * 1000
    if duration_ms < _SHORTEST_MS:
        return f"The recording is too short: {duration_ms:.0f} ms, where {_SHORTEST_MS:.0f} ms are needed."
    if duration_ms > _LONGEST_MS:
        return "The recording is longer than 10 minutes; cut out the stretch to analyse."
    if rate_hz < _LOWEST_RATE_HZ:
        return f"A sampling rate of {rate_hz:g} Hz is too low to show pacing spikes."
    if np.isnan(leads_mv).all():
        return "No channel is named as a surface lead (I, II, III, aVR, aVL, aVF, V1 to V6)."
    live = live_leads(leads_mv)
    if not live:
        return "The ECG is flat or missing in every lead."
    if settings.method == "paper" and not live.keys() >= {"I", "II", *STANDARD_LEADS[6:]}:
        return "The paper's method needs leads I, II and V1 to V6."
    if limb_leads_are_mislabelled(live):
        return "The leads are wrongly labelled: no gains make I + III equal II, as they must."
    return ""


def _analyse(live: dict[str, Floats], rate_hz: float, catheter_mv: Floats | None) -> BeatAnalysis:
    uncut = clean_leads(independent_leads(live), rate_hz)
    sharp_ms = find_spikes(uncut, rate_hz)
    spikes_ms = with_blunt_spikes(sharp_ms, uncut, rate_hz)
    if catheter_mv is not None:
        spikes_ms = with_catheter_stimuli(spikes_ms, uncut, catheter_mv, rate_hz)
    found = _judged(uncut, rate_hz, spikes_ms)
    if found.paced.any() or not len(spikes_ms) or not found.usable:
        return found
    # With no capture to vouch for them, a few are glitches, and blunt ones in step belong to the beat.
    is_regular = recurrences(np.diff(spikes_ms[:, 1])) > 1
    are_few = len(spikes_ms) < _FEWEST_IDLE_SPIKES + (0 if is_regular else _MOST_GLITCHES)
    if are_few or (not len(sharp_ms) and found.reason != NO_CAPTURE):
        text = f"{len(spikes_ms)} brief artefacts start no beat, and were not taken as stimuli."
        plain = _judged(bridge(uncut, rate_hz, sharp_ms[:, ::2]), rate_hz, spikes_ms[:0])
        return replace(plain, warnings=(note("artefacts_ignored", text),))
    return found


def _judged(uncut: Floats, rate_hz: float, spikes_ms: Floats) -> BeatAnalysis:
    times_ms, artefacts_ms = spikes_ms[:, 1], spikes_ms[:, ::2]
    leads = bridge(uncut, rate_hz, artefacts_ms)
    beats = find_qrs(leads, rate_hz, artefacts_ms=artefacts_ms, cleaned=True)
    if not len(beats):
        return BeatAnalysis(times_ms, reason="No heartbeat stands out of the noise.", usable=False)
    capture = judge_capture(uncut, leads, rate_hz, spikes_ms, beats)
    if capture.reason == INSIDE:  # The search took each spike for the start of its complex.
        free = find_qrs(leads, rate_hz, cleaned=True)
        beats = free if len(free) == len(beats) else beats
    chosen, confidence = _choose(beats, capture)
    onset_ms = _pooled_onsets_ms(beats, capture)
    reason = capture.reason or ("" if chosen >= 0 else "The recording cuts off the only paced beat.")
    unseen_ms = np.setdiff1d(capture.spike_ms[capture.kind == CAPTURED], times_ms)
    warnings = _spike_warnings(times_ms, capture.spike_ms[capture.in_train], len(unseen_ms))
    if len(times_ms) and are_blunt(uncut, rate_hz, times_ms):
        warnings.append(_BLUNT)
        confidence /= 2
    if capture.hidden and chosen >= 0:
        warnings.append(capture.hidden)
        confidence /= 100  # In review, it comes next after the rejected sites.
    return BeatAnalysis(
        np.union1d(times_ms, unseen_ms),
        onset_ms,
        beats.peak_ms,
        beats.offset_ms,
        capture.spike_ms,
        capture.kind,
        chosen,
        confidence,
        reason,
        tuple(warnings),
    )


def _spike_warnings(spikes_ms: Floats, used_ms: Floats, unseen: int) -> list[Notice]:
    warnings = []
    if unseen:
        text = "Some paced beats show no spike. Theirs were placed by the train's delay."
        warnings.append(note("spikes_placed", text))
    gaps_ms = spikes_ms - used_ms[:, None]
    gaps_ms = gaps_ms[(gaps_ms != 0) & (np.abs(gaps_ms) < _TWO_STIMULI_MS)]
    if 2 * len(gaps_ms) > len(used_ms):
        which = "first" if np.median(gaps_ms) > 0 else "second"
        warnings.append(doubt("two_stimuli", f"Each beat has two stimuli, and sQRS counts from the {which}."))
    return warnings


def _pooled_onsets_ms(beats: Complexes, capture: Capture) -> Floats:
    """(B,) the beats of a train are one beat repeated, so they share one delay."""
    onset_ms = np.where(capture.in_train, capture.spike_ms + capture.delay_ms, beats.onset_ms)
    return np.where(capture.kind == CAPTURED, np.fmax(onset_ms, capture.spike_ms), onset_ms)


def _choose(beats: Complexes, capture: Capture) -> tuple[int, float]:
    """The whole beat of the train that is most typical in delay and shape, and the trust in it."""
    whole = np.flatnonzero(capture.in_train & np.isfinite(beats.offset_ms))
    if not len(whole):
        return -1, 0.0
    delays_ms = (beats.onset_ms - capture.spike_ms)[whole]
    astray = np.abs(delays_ms - np.median(delays_ms)) / _DOUBTFUL_SPREAD_MS
    chosen = whole[np.argmin(astray + 5 * (1 - capture.likeness[whole]))]
    repeated = 1 - 0.6 ** (2 * len(whole) - 1)
    steady = 1 / (1 + astray.mean())
    clear = beats.confidence[chosen] / (1 + (capture.doubt_ms / _DOUBTFUL_ONSET_MS) ** 2)
    return int(chosen), float(min(repeated * steady * capture.likeness[chosen] * clear, 1))


def read_and_analyse(
    source: Path | Recording, options: ReadOptions, settings: PacingSettings, progress: Progress = silent
) -> tuple[Recording, BeatAnalysis, Findings]:
    """A recording that cannot be analysed raises its reason, so that it never gets a number."""
    recording = source if isinstance(source, Recording) else read_recording(source, options, progress)
    progress(0.5, "Finding spikes and beats")
    beats = analyse_recording(recording, settings)
    if not beats.usable:
        raise InputError(beats.reason, None if isinstance(source, Recording) else source)
    summary = {
        "rate_hz": recording.rate_hz,
        "spikes": len(beats.spikes_ms),
        "beats": len(beats.kind),
        "paced_beats": int(beats.paced.sum()),
        "beats_by_kind": dict(Counter(beats.kind.tolist())),
        "sqrs_ms": beats.chosen_sqrs_ms,
        "confidence": beats.confidence if beats.chosen >= 0 else None,
        "reason": beats.reason or beats.withheld or "",
    }
    warnings = tuple(dict.fromkeys((*recording.warnings, *beats.warnings)))
    return recording, beats, Findings(summary, settings.as_dict(), warnings)
