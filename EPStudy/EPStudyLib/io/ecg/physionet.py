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
from EPStudyLib.io.ecg.assembly import assemble_recording, library_errors
from EPStudyLib.io.ecg.formats import sibling
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.text import decode, read_bytes
from EPStudyLib.io.units import mv_per_unit, no_voltage_error
from EPStudyLib.progress import Progress
from EPStudyLib.records import Array, Floats, Recording
from EPStudyLib.signals.leads import limb_lead_warning, limb_leads_agree, standard_name

_MOST_SAMPLES = 2**31
_UNEQUAL_GAINS = (
    "The header scales each lead differently, while I + III = II holds for the stored integers. "
    "Those were read as microvolts, so amplitudes may be off by a common factor."
)


def read_wfdb(path: Path, options: ReadOptions, progress: Progress) -> Recording:
    import wfdb

    header = sibling(path, ".hea")
    if header is None:
        raise InputError("A WFDB header must be named RECORD.hea.", remedy="Rename it.")
    with library_errors("WFDB"), _record_name(header) as name:
        _check_header(wfdb.rdheader(name), header.parent)
        record = wfdb.rdrecord(name)
        names = [label or "" for label in record.sig_name]
        scales = [mv_per_unit(unit) or options.mv_per_unit or np.nan for unit in record.units]
        samples_mv, notes = (record.p_signal * scales).T, []
        if limb_lead_warning(_leads(names, samples_mv)) or _scaled_to_one_height(record):
            counts = np.where(np.isnan(samples_mv), np.nan, record.adc().T)
            if limb_leads_agree(_leads(names, counts)):
                samples_mv, notes = counts / 1000, [_UNEQUAL_GAINS]
    if np.isnan(scales).all():
        raise no_voltage_error()
    return assemble_recording(samples_mv, record.fs, names, "WFDB", warnings=notes)


@contextmanager
def _record_name(header: Path) -> Iterator[str]:
    """wfdb reads from disk only, so a record whose header it would refuse is mended in a copy.

    Databases of the PhysioNet Challenge put the signal file's suffix in the record's name.
    """
    content = read_bytes(header)
    text = decode(content)
    mended = re.sub(r"\A([\w-]+)\.\w+ ", r"\1 ", text)
    if mended == text and header.suffix == ".hea" and b"\0" not in content:
        yield str(header.resolve().parent / header.stem)
        return
    with tempfile.TemporaryDirectory() as folder:
        for name in set(re.findall(r"^[\w.-]+", mended, re.M)):
            if header.with_name(name).is_file():
                shutil.copyfile(header.with_name(name), Path(folder, name))
        Path(folder, f"{header.stem}.hea").write_text(mended, "utf-8")
        yield str(Path(folder, header.stem))


def _check_header(header: Any, folder: Path) -> None:
    if (header.sig_len or 0) * header.n_sig > _MOST_SAMPLES:
        raise InputError(
            "The record has more than 2 billion samples.", remedy="Cut out the stretch to analyse."
        )
    for name in set(getattr(header, "file_name", None) or []):
        if not (folder / name).is_file():
            raise InputError(f"Its signal file {name} is missing.", remedy="Put it beside the header.")


def _scaled_to_one_height(record: Any) -> bool:
    spans = np.ptp(record.p_signal, axis=0)
    return len(set(record.adc_gain)) > 2 and bool(np.ptp(spans) < 0.02 * np.median(spans))


def _leads(names: list[str], samples: Array) -> dict[str, Floats]:
    return {standard_name(name) or "": row for name, row in zip(names, samples, strict=True)}
