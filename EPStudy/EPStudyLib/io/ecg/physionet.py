"""WFDB records, through wfdb."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.ecg.assembly import assemble_recording
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.refusals import library_errors
from EPStudyLib.io.sniffing import sibling
from EPStudyLib.io.text import read_bytes, read_text
from EPStudyLib.io.units import mv_per_unit, no_voltage_error
from EPStudyLib.notices import Notice, note
from EPStudyLib.progress import Progress
from EPStudyLib.records import Array, Floats, Recording
from EPStudyLib.signals.leads import limb_lead_warning, limb_leads_agree, standard_name

_MOST_SAMPLES = 2**31
_UNEQUAL_GAINS = note(
    "gains_replaced",
    "The header scales each lead differently, while I + III = II holds for the stored integers. "
    "Those were read as microvolts, so amplitudes may be off by a common factor.",
)


def read_wfdb(path: Path, options: ReadOptions, progress: Progress) -> Recording:
    import wfdb

    header = sibling(path, ".hea")
    if header is None:
        raise InputError("A WFDB header must be named RECORD.hea.", remedy="Rename it.")
    with library_errors("WFDB"), _record_name(header) as name:
        _check_header(wfdb.rdheader(name), header.parent)
        record = wfdb.rdrecord(name, smooth_frames=False)
        own, per_frame, notes = _of_one_rate(record)
        names = [record.sig_name[n] or "" for n in own]
        gains = np.array([record.adc_gain[n] for n in own if record.adc_gain], float)
        scales = [mv_per_unit(record.units[n] or "") or options.mv_per_unit or np.nan for n in own]
        stored = np.array([record.e_p_signal[n] for n in own])
        samples_mv = stored * np.array(scales)[:, None]
        if len(gains) and (
            limb_lead_warning(_leads(names, samples_mv)) or _scaled_to_one_height(stored, gains)
        ):
            counts = np.rint(stored * gains[:, None] + [[record.baseline[n]] for n in own])
            if limb_leads_agree(_leads(names, counts)):
                samples_mv = counts / 1000
                notes.append(_UNEQUAL_GAINS)
    if np.isnan(scales).all():
        raise no_voltage_error()
    return assemble_recording(samples_mv, record.fs * per_frame, names, "WFDB", options, notes)


def _of_one_rate(record: Any) -> tuple[list[int], int, list[Notice]]:
    """The signals that have the leads' number of samples in a frame, that number, and a note of the rest."""
    per_frame = [count or 0 for count in record.samps_per_frame]
    voltages = [n for n, unit in enumerate(record.units) if mv_per_unit(unit or "")]
    leads = [n for n in voltages if standard_name(record.sig_name[n] or "")]
    most = max(per_frame[n] for n in leads or voltages or range(len(per_frame)))
    others = [str(name) for name, count in zip(record.sig_name, per_frame, strict=True) if count != most]
    text = f"Signals of another rate, or with no samples, were left out: {', '.join(others)}."
    notes = [note("channels_left_out", text)] if others else []
    return [n for n, count in enumerate(per_frame) if count == most], most, notes


@contextmanager
def _record_name(header: Path) -> Iterator[str]:
    """wfdb reads from disk only, so a record whose headers it would misread is mended in a copy."""
    main = _mended(header)
    segments = [header.with_name(f"{name}.hea") for name in _listed(main)]
    texts = {header: main} | {file: _mended(file) for file in segments if file != header and file.is_file()}
    if header.suffix == ".hea" and all(text.encode() == read_bytes(file) for file, text in texts.items()):
        yield str(header.resolve().parent / header.stem)
        return
    with tempfile.TemporaryDirectory() as folder:
        for file, text in texts.items():
            for name in _listed(text):
                if header.with_name(name).is_file():
                    shutil.copyfile(header.with_name(name), Path(folder, name))
            Path(folder, f"{file.stem}.hea").write_text(text, "utf-8")
        yield str(Path(folder, header.stem))


def _mended(header: Path) -> str:
    """Without tabs, micro signs, folders, the record's suffix, and its date, which many write wrongly."""
    text = re.sub("[\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]", "u", read_text(header).replace("\t", " "))
    text = re.sub(r"^(?:[\w.-]+/)+(?!\d+ )", "", text, flags=re.M)
    text = re.sub(r"^([\w-]+)(?:\.\w+)?((?:/\d+)?(?: +\S+){1,3}).*", r"\1\2", text, count=1, flags=re.M)
    # A length of 0 means that none is stated.
    return re.sub(r"\A((?:\s*#.*\n)*\s*[\w-]+ +\d+ +\S+) +0$", r"\1", text, flags=re.M)


def _listed(text: str) -> set[str]:
    """The files, or the segments, that a header names."""
    return set(re.findall(r"^\w[\w.-]*", text, re.M)[1:])


def _check_header(header: Any, folder: Path) -> None:
    if (header.sig_len or 0) * header.n_sig > _MOST_SAMPLES:
        raise InputError(
            "The record has more than 2 billion samples.", remedy="Cut out the stretch to analyse."
        )
    for name in set(getattr(header, "file_name", None) or []):
        if not (folder / name).is_file():
            raise InputError(f"Its signal file {name} is missing.", remedy="Put it beside the header.")


def _scaled_to_one_height(signals: Floats, gains: Array) -> bool:
    spans = np.ptp(signals, axis=1)
    return len(set(gains)) > 2 and bool(np.ptp(spans) < 0.02 * np.median(spans))


def _leads(names: list[str], samples: Array) -> dict[str, Floats]:
    return {standard_name(name) or "": row for name, row in zip(names, samples, strict=True)}
