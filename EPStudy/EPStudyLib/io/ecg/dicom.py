"""DICOM waveforms, through pydicom."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.ecg.assembly import assemble_recording, library_errors
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.units import mv_per_unit, no_voltage_error
from EPStudyLib.progress import Progress
from EPStudyLib.records import STANDARD_LEADS, Recording

# The two coding schemes share their lead numbers.
_LEAD_NUMBERS = dict(zip((1, 2, 61, 62, 63, 64, 3, 4, 5, 6, 7, 8), STANDARD_LEADS, strict=True))
_LEAD_CODES = {f"{scheme}{n}": name for n, name in _LEAD_NUMBERS.items() for scheme in ("5.6.3-9-", "2:")}


def read_dicom(path: Path, options: ReadOptions, progress: Progress) -> Recording:
    """The longest original group: the rhythm strip rather than the median beat."""
    import pydicom

    # pydicom's warnings quote header values, which can identify the patient.
    with library_errors("DICOM"), warnings.catch_warnings(action="ignore"):
        dataset = pydicom.dcmread(path)
        groups = list(dataset.get("WaveformSequence", []))
        if not groups:
            raise InputError("This DICOM file holds no waveform.", remedy="Give an ECG, not an image or PDF.")
        index = max(range(len(groups)), key=lambda n: _preference(groups[n]))
        channels = groups[index].ChannelDefinitionSequence
        scales = [_mv_per_unit(channel, options) for channel in channels]
        samples_mv = (dataset.waveform_array(index) * scales).T
        rate_hz, names = float(groups[index].SamplingFrequency), [_name(channel) for channel in channels]
    if np.isnan(scales).all():
        raise no_voltage_error()
    return assemble_recording(samples_mv, rate_hz, names, "DICOM waveform")


def _preference(group: Any) -> tuple[bool, int]:
    is_original = group.get("WaveformOriginality", "").strip() != "DERIVED"
    return is_original, group.NumberOfWaveformSamples * group.NumberOfWaveformChannels


def _mv_per_unit(channel: Any, options: ReadOptions) -> float:
    """NaN for a channel that is not a voltage."""
    units = channel.get("ChannelSensitivityUnitsSequence")
    return (mv_per_unit(units[0].CodeValue) if units else options.mv_per_unit) or np.nan


def _name(channel: Any) -> str:
    source: Any = next(iter(channel.get("ChannelSourceSequence", [])), {})
    coded = _LEAD_CODES.get(source.get("CodeValue", "").strip(" \0"))
    return coded or channel.get("ChannelLabel") or source.get("CodeMeaning", "")
