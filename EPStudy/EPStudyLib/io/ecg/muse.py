"""GE MUSE resting ECG XML."""

import base64
import zlib
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.ecg.assembly import MEDIAN_BEAT, assemble_recording
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.text import number, read_bytes
from EPStudyLib.io.text.xml import parse_xml
from EPStudyLib.io.units import mv_per_unit
from EPStudyLib.progress import Progress
from EPStudyLib.records import Floats, Recording


def read_muse(path: Path, options: ReadOptions, progress: Progress) -> Recording:
    waveforms = [w for w in parse_xml(read_bytes(path)).iter("Waveform") if w.find("LeadData") is not None]
    if not waveforms:
        raise InputError("It holds no waveform.", remedy="Export the ECG with its waveforms.")
    rhythm = next((w for w in waveforms if _text(w, "WaveformType").casefold() == "rhythm"), None)
    waveform = waveforms[0] if rhythm is None else rhythm
    if number(_text(waveform, "SampleExponent") or "0") != 0:
        raise InputError("Its SampleExponent is not 0, so its rate is unknown.", remedy="Export it as CSV.")
    leads = waveform.findall("LeadData")
    samples_mv = [_lead_mv(lead) for lead in leads]
    if len({len(lead) for lead in samples_mv}) > 1:
        raise InputError("Its leads differ in length.", remedy="Export an ECG whose leads are simultaneous.")
    return assemble_recording(
        np.array(samples_mv),
        number(_text(waveform, "SampleBase")),
        [_text(lead, "LeadID") for lead in leads],
        "GE MUSE XML",
        warnings=[MEDIAN_BEAT] if rhythm is None else [],
    )


def _text(element: Element, tag: str) -> str:
    return element.findtext(tag, "").strip()


def _lead_mv(lead: Element) -> Floats:
    damaged = InputError(f"The samples of lead {_text(lead, 'LeadID')[:8]} are damaged.")
    try:
        content = base64.b64decode(_text(lead, "WaveFormData"))
        counts = np.frombuffer(content, "<i2")
    except ValueError as error:
        raise damaged from error
    for tag, actual in (("LeadDataCRC32", zlib.crc32(content)), ("LeadSampleCountTotal", len(counts))):
        stated = number(_text(lead, tag))
        if stated > 0 and stated != actual:
            raise damaged
    unit_mv = mv_per_unit(_text(lead, "LeadAmplitudeUnits") or "uV")
    gain, baseline = (
        number(_text(lead, tag) or "0") for tag in ("LeadAmplitudeUnitsPerBit", "FirstSampleBaseline")
    )
    if unit_mv is None or not gain > 0 or np.isnan(baseline):
        raise InputError("A lead has no valid gain or unit.")
    return (counts + baseline) * gain * unit_mv
