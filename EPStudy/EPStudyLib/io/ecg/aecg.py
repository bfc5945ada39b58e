"""HL7 annotated ECG XML."""

from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.ecg.assembly import assemble_recording
from EPStudyLib.io.ecg.rows import parse_rows
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.text import number, read_bytes
from EPStudyLib.io.text.xml import parse_xml
from EPStudyLib.io.units import mv_per_unit
from EPStudyLib.notices import note
from EPStudyLib.progress import Progress
from EPStudyLib.records import Floats, Recording

_SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6}


def read_aecg(path: Path, options: ReadOptions, progress: Progress) -> Recording:
    """The rhythm series. Representative beats are derived series, and are left aside."""
    sets = parse_xml(read_bytes(path)).findall("{*}component/{*}series/{*}component/{*}sequenceSet")
    if not sets:
        raise InputError("It holds no waveform.", remedy="Export the ECG with its waveforms.")
    sequences = max((found.findall("{*}component/{*}sequence") for found in sets), key=_digit_count)
    clocks = [sequence for sequence in sequences if _code(sequence).startswith("TIME")]
    leads = [sequence for sequence in sequences if sequence not in clocks]
    samples_mv = [_lead_mv(lead) for lead in leads]
    if not clocks or len({len(lead) for lead in samples_mv}) != 1:
        raise InputError("Its leads have no time base, or differ in length.")
    step, unit = _quantity(clocks[0], "increment")
    step_s = step * _SECONDS_PER_UNIT.get(unit, np.nan)
    several = note("channels_left_out", f"Of {len(sets)} sets of leads, the one with most samples was read.")
    return assemble_recording(
        np.array(samples_mv),
        1 / step_s if step_s else np.nan,
        [_code(lead) for lead in leads],
        "HL7 aECG",
        warnings=[several] if len(sets) > 1 else [],
    )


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


def _lead_mv(lead: Element) -> Floats:
    origin_mv, scale_mv = (
        value * (mv_per_unit(unit) or np.nan)
        for value, unit in (_quantity(lead, "origin"), _quantity(lead, "scale"))
    )
    if np.isnan(origin_mv + scale_mv):
        raise InputError("A lead has no valid scale or unit.")
    digits = " ".join(lead.findtext("{*}value/{*}digits", "").split())
    return origin_mv + scale_mv * parse_rows(digits, decimal_comma=False)[0]
