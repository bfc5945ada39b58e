"""Labelled electrograms: from a table of a map's points, or from the ARGO data set."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np

from EGMDurationLib.duration import DurationSettings, mains_hz_of
from EPStudyLib.errors import InputError
from EPStudyLib.io.tables import read_table
from EPStudyLib.progress import Progress, silent
from EPStudyLib.records import Bools, Floats, PointSignals

_WORDS: dict[str, bool | None] = {
    **dict.fromkeys(("abnormal", "a", "avp", "1", "1.0", "1,0", "yes", "true"), True),
    **dict.fromkeys(("normal", "physiological", "n", "p", "0", "0.0", "0,0", "no", "false"), False),
    **dict.fromkeys(("unknown", "u", "?", "", "-", "na", "n/a", "nan"), None),
}
_CONSENSUS = "annotation_consensus"
_ARGO_CLASSES = {"A": True, "P": False, "U": None}
_ARGO_AFTER_REFERENCE_MS = 500.0
_ARGO_WINDOW_MS = (-150.0, 350.0)
_TO_MV = {"mv": 1.0, "uv": 1e-3, "v": 1e3}


@dataclass(frozen=True, eq=False)
class LabelledSignals:
    """One patient's labelled bipoles. `origin` is the kind of input, and goes into the model file."""

    signals: PointSignals
    abnormal: Bools
    origin: str
    simulated: bool = False
    detection: DurationSettings = field(default_factory=DurationSettings)

    @classmethod
    def of_map(
        cls,
        signals: PointSignals,
        labels: Mapping[int, bool],
        detection: DurationSettings,
        *,
        simulated: bool,
    ) -> Self:
        """A copy of the labelled rows alone. The mains frequency is judged on the whole map."""
        assert signals.bipolar_mv is not None
        rows = sorted(labels)
        chosen = PointSignals(
            signals.rate_hz, signals.reference_ms[rows], signals.window_ms[rows], signals.bipolar_mv[rows]
        )
        detection = replace(detection, mains_hz=mains_hz_of(signals, detection))
        origin = "synthetic patient" if simulated else "labelled map"
        return cls(chosen, np.array([labels[row] for row in rows], bool), origin, simulated, detection)


def read_labels(path: Path, ids: Sequence[str]) -> dict[int, bool]:
    """Whether each labelled point is abnormal, by its index in `ids`."""
    table, indices = read_table(path), {name: index for index, name in enumerate(ids)}
    names, words = table.text("id", "point", "point id"), table.text("label", "class")
    labels: dict[int, bool] = {}
    for line, name, word in zip(table.line_numbers, names, words, strict=True):
        if word.casefold() not in _WORDS:
            cause = f"Line {line} has the label {word[:30]!r}."
            raise InputError(cause, path, "Write normal, abnormal or unknown.")
        if (label := _WORDS[word.casefold()]) is None:
            continue
        index = indices.get(name, indices.get(re.sub(r"^[Pp]?0*(\d+)([.,]0+)?$", r"\1", name)))
        if index is None:
            cause = f"Line {line} labels point {name[:30]!r}, which this map does not have."
            raise InputError(cause, path, "Use the ids of this map's points.csv.")
        if labels.setdefault(index, label) != label:
            raise InputError(f"Point {name!r} is labelled both normal and abnormal.", path, "Keep one label.")
    return labels


def argo_patients(folder: Path) -> list[list[Path]]:
    """The annotated records of each patient's folder, without suffix; empty if this is not ARGO."""
    patients: dict[Path, list[Path]] = {}
    for annotation in sorted(folder.rglob(f"*.{_CONSENSUS}")) if folder.is_dir() else []:
        patients.setdefault(annotation.parent, []).append(annotation.with_suffix(""))
    return list(patients.values())


def read_argo(folder: Path, progress: Progress = silent) -> list[LabelledSignals]:
    """Each patient's records with a consensus of abnormal or physiological."""
    patients, found = argo_patients(folder), []
    for done, records in enumerate(patients):
        progress(done / len(patients), "Reading ARGO records")
        if known := [record for record in map(_argo_record, records) if record[2] is not None]:
            bipoles_mv, rates_hz, labels = zip(*known, strict=True)
            if len(set(rates_hz)) > 1:
                cause = "One patient's records differ in sampling rate."
                raise InputError(cause, records[0].parent, "Use the data set as published.")
            found.append(LabelledSignals(_last_beats(bipoles_mv, rates_hz[0]), np.array(labels), "ARGO"))
    return found


def _argo_record(record: Path) -> tuple[Floats, float, bool | None]:
    import wfdb

    try:
        signal = wfdb.rdrecord(str(record.absolute()), channels=[0])
        notes = wfdb.rdann(str(record.absolute()), _CONSENSUS)
        bipole_mv = signal.p_signal[:, 0] * _TO_MV[signal.units[0].casefold()]
    except Exception as error:  # wfdb raises errors of every kind, plain Exception included.
        cause = "The record is missing a file, is damaged, or is not in volts."
        raise InputError(cause, record, "Copy its .hea, .dat and annotation files again.") from error
    marks = {str(mark).strip("\0 ") for mark in (*notes.symbol, *notes.aux_note)} & _ARGO_CLASSES.keys()
    if len(marks) != 1:
        cause = "The consensus annotation does not hold exactly one of the classes A, P and U."
        raise InputError(cause, record, "Use the data set as published.")
    return bipole_mv, float(signal.fs), _ARGO_CLASSES[marks.pop()]


def _last_beats(bipoles_mv: Sequence[Floats], rate_hz: float) -> PointSignals:
    """CARTO ends each recording 500 ms after the reference."""
    count, length = len(bipoles_mv), max(map(len, bipoles_mv))
    rows_mv = np.array(
        [np.pad(x, (length - len(x), 0), constant_values=np.nan) for x in bipoles_mv], np.float32
    )
    reference_ms = np.full(count, length * 1000 / rate_hz - _ARGO_AFTER_REFERENCE_MS)
    return PointSignals(rate_hz, reference_ms, np.tile(_ARGO_WINDOW_MS, (count, 1)), rows_mv)
