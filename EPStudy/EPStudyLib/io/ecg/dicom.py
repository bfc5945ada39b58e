"""DICOM waveforms, through pydicom."""

from pathlib import Path
from typing import Any

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.ecg.assembly import assemble_recording
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.refusals import library_errors
from EPStudyLib.io.units import mv_per_unit, no_voltage_error
from EPStudyLib.notices import note
from EPStudyLib.progress import Progress
from EPStudyLib.records import STANDARD_LEADS, Floats, Recording

# The two coding schemes share their lead numbers.
_LEAD_NUMBERS = dict(zip((1, 2, 61, 62, 63, 64, 3, 4, 5, 6, 7, 8), STANDARD_LEADS, strict=True))
_LEAD_CODES = {f"{scheme}{n}": name for n, name in _LEAD_NUMBERS.items() for scheme in ("5.6.3-9-", "2:")}


def read_dicom(path: Path, options: ReadOptions, progress: Progress) -> Recording:
    """The longest original group, not the median beat; with the groups that were recorded beside it."""
    import pydicom

    with library_errors("DICOM"):
        dataset = pydicom.dcmread(path, force=True)
        groups = list(dataset.get("WaveformSequence", []))
        if not groups:
            raise InputError("This DICOM file holds no waveform.", remedy="Give an ECG, not an image or PDF.")
        main = max(groups, key=_preference)
        leads: list[tuple[str, Floats]] = []
        for group in groups:
            is_new = group is main or not _names(group) & (_names(main) | {name for name, _ in leads})
            if is_new and _timing(group) == _timing(main):
                leads += _leads_mv(dataset, group, options)
        rate_hz, names = float(main.SamplingFrequency), [name for name, _ in leads]
        left_out = sorted({name for group in groups for name in _names(group)} - set(names))
        samples_mv = np.array([lead for _, lead in leads])
    if np.isnan(samples_mv).all():
        raise no_voltage_error()
    text = f"Channels recorded at another time or rate were left out: {', '.join(left_out)}."
    notices = [note("channels_left_out", text)] if left_out else []
    return assemble_recording(samples_mv, rate_hz, names, "DICOM waveform", options, notices)


def _leads_mv(dataset: Any, group: Any, options: ReadOptions) -> list[tuple[str, Floats]]:
    from pydicom.waveforms import multiplex_array

    index = [own is group for own in dataset.WaveformSequence].index(True)
    leads = []
    for channel, counts in zip(
        group.ChannelDefinitionSequence, multiplex_array(dataset, index).T, strict=True
    ):
        sensitivity, correction = (
            float(channel.get(f"ChannelSensitivity{n}") or 1) for n in ("", "CorrectionFactor")
        )
        values = counts * sensitivity * correction + float(channel.get("ChannelBaseline") or 0)
        leads.append((_name(channel), values * _mv_per_unit(channel, options)))
    return leads


def _names(group: Any) -> set[str]:
    return set(map(_name, group.ChannelDefinitionSequence))


def _timing(group: Any) -> tuple[object, ...]:
    offset_ms = float(group.get("MultiplexGroupTimeOffset") or 0)
    return _preference(group)[0], group.SamplingFrequency, group.NumberOfWaveformSamples, offset_ms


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
