"""Resting ECGs in XML: HL7 aECG, GE MUSE, GE CardioSoft, GE MAC and Philips."""

import base64
import zlib
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.ecg.assembly import assemble_recording, parse_rows
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.refusals import library_errors, refusing
from EPStudyLib.io.text import number, parse_xml, read_bytes
from EPStudyLib.io.units import mv_per_unit
from EPStudyLib.notices import Notice, note
from EPStudyLib.progress import Progress
from EPStudyLib.records import Floats, Recording

_SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_INVALID_COUNT = -32768
_CALIBRATION = note("calibration_left_out", "The calibration pulse at its end was left out.")
_MEDIAN_BEAT = note("median_beat", "There is no rhythm strip; the median beat was read.")

_Lead = tuple[str, Floats]
"""A name, and samples in mV."""


def read_aecg(path: Path, options: ReadOptions, progress: Progress) -> Recording:
    """The rhythm series. Representative beats are derived series, and are left aside."""
    sets = _waveforms(parse_xml(read_bytes(path)), "{*}component/{*}series/{*}component/{*}sequenceSet")
    sequences = max((found.findall("{*}component/{*}sequence") for found in sets), key=_digit_count)
    clocks = [sequence for sequence in sequences if _code(sequence).startswith("TIME")]
    if not clocks:
        raise InputError("Its leads have no time base.")
    step, unit = _quantity(clocks[0], "increment")
    step_s = step * _SECONDS_PER_UNIT.get(unit, np.nan)
    leads = [_aecg_lead(sequence) for sequence in sequences if sequence not in clocks]
    several = note("channels_left_out", f"Of {len(sets)} sets of leads, the one with most samples was read.")
    return _recording(
        leads, 1 / step_s if step_s else None, "HL7 aECG", options, [several] if sets[1:] else []
    )


def read_muse(path: Path, options: ReadOptions, progress: Progress) -> Recording:
    waveforms = _waveforms(parse_xml(read_bytes(path)), ".//Waveform[LeadData]")
    strips = [own for own in waveforms if _text(own, "WaveformType").casefold() == "rhythm"]
    waveform = (strips or waveforms)[0]
    if number(_text(waveform, "SampleExponent") or "0") != 0:
        raise InputError("Its SampleExponent is not 0, so its rate is unknown.", remedy="Export it as CSV.")
    leads, rate_hz = (
        list(map(_muse_lead, waveform.findall("LeadData"))),
        number(_text(waveform, "SampleBase")),
    )
    return _recording(leads, rate_hz, "GE MUSE XML", options, [] if strips else [_MEDIAN_BEAT])


def read_cardiosoft(path: Path, options: ReadOptions, progress: Progress) -> Recording:
    root = parse_xml(read_bytes(path))
    strips = root.findall(".//StripData[WaveformData]")
    block = (strips or _waveforms(root, ".//MedianSamples[WaveformData]"))[0]
    gain_mv, rate_hz = number(block.findtext("Resolution")) / 1000, number(block.findtext("SampleRate"))
    leads = [
        (own.get("lead", ""), gain_mv * _counts(own.text or "")) for own in block.findall("WaveformData")
    ]
    return _recording(leads, rate_hz, "GE CardioSoft XML", options, [] if strips else [_MEDIAN_BEAT])


def read_mac(path: Path, options: ReadOptions, progress: Progress) -> Recording:
    blocks = _waveforms(parse_xml(read_bytes(path)), ".//{*}ecgWaveformMXG")
    block = max(blocks, key=lambda own: sum(len(lead.get("V", "")) for lead in own))
    rate = block.find("{*}sampleRate")
    leads = list(map(_mac_lead, block.findall("{*}ecgWaveform")))
    return _recording(leads, number(None if rate is None else rate.get("V")), "GE MAC XML", options, [])


def read_philips(path: Path, options: ReadOptions, progress: Progress) -> Recording:
    import sierraecg

    root = parse_xml(read_bytes(path))
    stated = (root.findtext(f".//{{*}}signalcharacteristics/{{*}}{t}resolution") for t in ("", "signal"))
    gain_mv = number(next(filter(None, stated), None)) / 1000
    with library_errors("Philips XML"):
        stored = sierraecg.read_file(str(path)).leads
    counts, rate_hz = np.array([lead.samples for lead in stored], float), float(stored[0].sampling_freq)
    # It ends with a calibration pulse of 1 mV between stretches of 0.
    is_flat = np.isin(np.round(gain_mv * counts[:2], 2), (0, 1)).min(axis=0)
    kept = counts[:, : np.flatnonzero(~is_flat).max(initial=len(is_flat) - 1 if is_flat.all() else 0) + 1]
    leads = [(lead.label, gain_mv * own) for lead, own in zip(stored, kept, strict=True)]
    notes = [_CALIBRATION] if counts[:2, kept.shape[1] :].any() else []
    return _recording(leads, rate_hz, "Philips XML", options, notes)


def _waveforms(root: Element, pattern: str) -> list[Element]:
    if not (found := root.findall(pattern)):
        raise InputError("It holds no waveform.", remedy="Export the ECG with its waveforms.")
    return found


def _recording(
    leads: list[_Lead], rate_hz: float | None, format: str, options: ReadOptions, warnings: list[Notice]
) -> Recording:
    if len({len(samples) for _, samples in leads}) != 1:
        raise InputError("Its leads differ in length.", remedy="Export an ECG whose leads are simultaneous.")
    samples_mv = np.array([samples for _, samples in leads])
    if samples_mv.size and np.isnan(samples_mv).all():
        raise InputError("Its leads have no valid gain or unit.")
    return assemble_recording(samples_mv, rate_hz, [name for name, _ in leads], format, options, warnings)


def _counts(text: str) -> Floats:
    counts = parse_rows(" ".join(text.split()), decimal_comma=False)[0]
    return np.where(counts == _INVALID_COUNT, np.nan, counts)


def _digit_count(sequences: list[Element]) -> int:
    return sum(len(sequence.findtext("{*}value/{*}digits", "").split()) for sequence in sequences)


def _code(sequence: Element) -> str:
    code = sequence.find("{*}code")
    return "" if code is None else code.get("code", "").strip()


def _quantity(sequence: Element, tag: str) -> tuple[float, str]:
    found = sequence.find(f"{{*}}value/{{*}}{tag}")
    if found is None:
        raise InputError(f"A sequence has no {tag}.")
    return number(found.get("value")), found.get("unit", "").strip()


def _aecg_lead(lead: Element) -> _Lead:
    origin_mv, scale_mv = (
        value * (mv_per_unit(unit) or np.nan)
        for value, unit in (_quantity(lead, "origin"), _quantity(lead, "scale"))
    )
    if np.isnan(origin_mv + scale_mv):
        raise InputError("A lead has no valid scale or unit.")
    digits = " ".join(lead.findtext("{*}value/{*}digits", "").split())
    return _code(lead), origin_mv + scale_mv * parse_rows(digits, decimal_comma=False)[0]


def _text(element: Element, tag: str) -> str:
    return element.findtext(tag, "").strip()


def _muse_lead(lead: Element) -> _Lead:
    damaged = f"The samples of lead {_text(lead, 'LeadID')[:8]} are damaged."
    with refusing(damaged, on=ValueError):
        content = base64.b64decode(_text(lead, "WaveFormData"))
        counts = np.frombuffer(content, "<i2")
    for tag, actual in (("LeadDataCRC32", zlib.crc32(content)), ("LeadSampleCountTotal", len(counts))):
        if 0 < number(_text(lead, tag)) != actual:
            raise InputError(damaged)
    unit_mv = mv_per_unit(_text(lead, "LeadAmplitudeUnits") or "uV")
    gain, baseline = (
        number(_text(lead, tag) or "0") for tag in ("LeadAmplitudeUnitsPerBit", "FirstSampleBaseline")
    )
    if unit_mv is None or not gain > 0 or np.isnan(baseline):
        raise InputError("A lead has no valid gain or unit.")
    return _text(lead, "LeadID"), (counts + baseline) * gain * unit_mv


def _mac_lead(lead: Element) -> _Lead:
    gain_mv = number(lead.get("S")) * (mv_per_unit(lead.get("U", "")) or np.nan)
    return lead.get("lead", ""), gain_mv * _counts(lead.get("V", ""))
