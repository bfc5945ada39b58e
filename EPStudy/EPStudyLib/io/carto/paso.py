"""The 12-lead templates of CARTO's pace-mapping software: arrhythmias (IS) and paced beats (PM)."""

import re
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.carto.conventions import RATE_HZ
from EPStudyLib.io.carto.folder import ExportFolder
from EPStudyLib.io.ecg.assembly import assemble_recording
from EPStudyLib.io.refusals import refusing
from EPStudyLib.io.text import decode, numbered_repeats
from EPStudyLib.notices import Notice, doubt, note
from EPStudyLib.records import Recording

_GAIN_MV = 0.003
_FIELD_WIDTH = 5
_NOT_TEMPLATES = re.compile(r"configurationdata|correlations|^\.|^thumbs\.db", re.I)


def read_templates(folder: ExportFolder, warnings: list[Notice]) -> dict[str, Recording]:
    """Their prefixes are the operator's to choose, so every other file in the folder is tried."""
    inside = str(PurePosixPath(folder.study_xml).with_name("PaSoExport")).casefold() + "/"
    members = [PurePosixPath(name) for name in folder.archive.sizes if name.casefold().startswith(inside)]
    names, templates = [], []
    for member in sorted(member for member in members if not _NOT_TEMPLATES.search(member.name)):
        try:
            name, template = _parse_template(decode(folder.archive.read(str(member))))
        except InputError as error:
            warnings.append(note("template_skipped", f"A PaSo template was skipped. {error.cause}"))
        else:
            names.append(name or member.stem)
            templates.append(template)
    if templates:
        text = f"PaSo templates state no gain; {_GAIN_MV} mV a count was assumed, as in signal files."
        warnings.append(note("template_gain_assumed", text))
    return dict(zip(numbered_repeats(names), templates, strict=True))


def _parse_template(text: str) -> tuple[str, Recording]:
    parts = re.split(r"^[ \t]*ECG:", text, maxsplit=1, flags=re.M | re.I)
    lines = [line for line in parts[-1].split("\n") if line.strip()]
    if len(parts) < 2 or len(lines) < 2:
        raise InputError("It holds no ECG.")
    leads = re.sub(r"\(\d+\)|,", " ", lines[0]).split()
    with refusing("Its rows of samples are damaged or cut short."):
        counts = np.array([_fields(line, len(leads)) for line in lines[1:]], float)
    template = assemble_recording(counts.T * _GAIN_MV, RATE_HZ, leads, "CARTO PaSo template")
    name = re.search(r"^[ \t]*Name:(.*)", parts[0], re.M)
    if window_ms := _window_ms(parts[0], len(counts)):
        template = replace(template, reference_ms=0.0, window_ms=window_ms)
    elif re.search(r"^[ \t]*Current WOI.*[1-9]", parts[0], re.M):
        text = "The beat that the template marks lies outside its samples. Check which beat was used."
        template = replace(template, warnings=(*template.warnings, doubt("marked_beat_unplaced", text)))
    return name[1].strip() if name else "", template


def _fields(line: str, count: int) -> list[str]:
    fields = line.split()
    if len(fields) != count:  # Large values fill their field and run into the next.
        fields = [line[start : start + _FIELD_WIDTH] for start in range(0, len(line.rstrip()), _FIELD_WIDTH)]
    if len(fields) != count:
        raise ValueError("Wrong number of fields")
    return fields


def _window_ms(header: str, samples: int) -> tuple[float, float] | None:
    """The marked beat, from the first sample: that is at the interval's start, or else at the timestamp."""
    window = re.search(r"^[ \t]*Current WOI[^\d\n]*(\d{1,15})[^\d\n]+(\d{1,15})", header, re.M)
    for key in ("Interval", "Timestamp"):
        start = re.search(rf"^[ \t]*{key}[^\d\n]*(\d{{1,15}})", header, re.M)
        if start and window:
            first_ms, last_ms = (float(end) - float(start[1]) for end in window.groups())
            if 0 <= first_ms < last_ms <= samples:
                return first_ms, last_ms
    return None
