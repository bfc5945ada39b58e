"""The resting-ECG XML of GE CardioSoft, GE MAC and Philips."""

from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.ecg.assembly import MEDIAN_BEAT, assemble_recording, library_errors
from EPStudyLib.io.ecg.rows import parse_rows
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.text import number, read_bytes
from EPStudyLib.io.text.xml import parse_xml
from EPStudyLib.io.units import mv_per_unit, required_rate_hz
from EPStudyLib.notices import Notice, note
from EPStudyLib.progress import Progress
from EPStudyLib.records import Floats, Recording

_INVALID_COUNT = -32768
_CALIBRATION = note("calibration_left_out", "The calibration pulse at its end was left out.")


def read_cardiosoft(path: Path, options: ReadOptions, progress: Progress) -> Recording:
    root = parse_xml(read_bytes(path))
    strips, medians = (root.findall(f".//{tag}[WaveformData]") for tag in ("StripData", "MedianSamples"))
    if not (strips or medians):
        raise _no_waveform()
    block = (strips or medians)[0]
    leads = block.findall("WaveformData")
    gain_mv = number(block.findtext("Resolution")) / 1000
    return _recording(
        {lead.get("lead", ""): gain_mv * _counts(lead.text or "") for lead in leads},
        number(block.findtext("SampleRate")),
        "GE CardioSoft XML",
        options,
        [] if strips else [MEDIAN_BEAT],
    )


def read_mac(path: Path, options: ReadOptions, progress: Progress) -> Recording:
    blocks = parse_xml(read_bytes(path)).findall(".//{*}ecgWaveformMXG")
    if not blocks:
        raise _no_waveform()
    block = max(blocks, key=lambda own: sum(len(lead.get("V", "")) for lead in own))
    rate = block.find("{*}sampleRate")
    leads = {lead.get("lead", ""): _mac_lead_mv(lead) for lead in block.findall("{*}ecgWaveform")}
    return _recording(leads, number(None if rate is None else rate.get("V")), "GE MAC XML", options, [])


def read_philips(path: Path, options: ReadOptions, progress: Progress) -> Recording:
    import sierraecg

    root = parse_xml(read_bytes(path))
    stated = (root.findtext(f".//{{*}}signalcharacteristics/{{*}}{t}resolution") for t in ("", "signal"))
    gain_mv = number(next(filter(None, stated), None)) / 1000
    with library_errors("Philips XML"):
        leads = sierraecg.read_file(str(path)).leads
    counts, rate_hz = np.array([lead.samples for lead in leads], float), float(leads[0].sampling_freq)
    # It ends with a calibration pulse of 1 mV between stretches of 0.
    is_flat = np.isin(np.round(gain_mv * counts[:2], 2), (0, 1)).min(axis=0)
    kept = counts[:, : np.flatnonzero(~is_flat).max(initial=len(is_flat) - 1 if is_flat.all() else 0) + 1]
    return _recording(
        {lead.label: gain_mv * own for lead, own in zip(leads, kept, strict=True)},
        rate_hz,
        "Philips XML",
        options,
        [_CALIBRATION] if counts[:2, kept.shape[1] :].any() else [],
    )


def _mac_lead_mv(lead: Element) -> Floats:
    return _counts(lead.get("V", "")) * number(lead.get("S")) * (mv_per_unit(lead.get("U", "")) or np.nan)


def _counts(text: str) -> Floats:
    counts = parse_rows(" ".join(text.split()), decimal_comma=False)[0]
    return np.where(counts == _INVALID_COUNT, np.nan, counts)


def _recording(
    leads_mv: dict[str, Floats], rate_hz: float, format: str, options: ReadOptions, warnings: list[Notice]
) -> Recording:
    if len({len(lead) for lead in leads_mv.values()}) != 1:
        raise InputError("Its leads differ in length.", remedy="Export an ECG whose leads are simultaneous.")
    samples_mv = np.array(list(leads_mv.values()))
    if np.isnan(samples_mv).all():
        raise InputError("Its leads have no valid gain or unit.")
    rate_hz = required_rate_hz(rate_hz, options, warnings)
    return assemble_recording(samples_mv, rate_hz, list(leads_mv), format, warnings=warnings)


def _no_waveform() -> InputError:
    return InputError("It holds no waveform.", remedy="Export the ECG with its waveforms.")
