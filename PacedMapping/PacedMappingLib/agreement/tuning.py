"""The paper's grid search for its four thresholds, over the files of several patients."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io import ReadOptions, read, read_recording
from EPStudyLib.progress import Progress, portion, silent
from EPStudyLib.records import Bools, Floats, Recording
from EPStudyLib.signals.qrs_leads import usable_leads_mv
from PacedMappingLib.agreement.comparison import Agreement, Annotations, compare, read_annotations
from PacedMappingLib.beats.analysis import BeatAnalysis, recording_fault
from PacedMappingLib.beats.leads import site_leads_mv
from PacedMappingLib.beats.paper import analyse_as_published, paper_curves
from PacedMappingLib.maps.loading import NO_LEADS, NO_LEADS_REMEDY, has_leads, load_pace_map
from PacedMappingLib.settings import PacingSettings

_TRAINING_SHARE = 5 / 18  # The paper's split of its patients.
_GRID = {
    "spike_percent": (20.0, 33.0, 50.0),
    "delay_change_ms": (20.0, 35.0, 50.0),
    "size_change_percent": (20.0, 33.0, 50.0),
    "onset_percent": (3.0, 5.0, 8.0, 12.0),
}


@dataclass(frozen=True, eq=False)
class Tuning:
    """The best thresholds on the training patients, and how they do there and on the others."""

    settings: PacingSettings
    training_patients: tuple[str, ...]
    training: Agreement
    test: Agreement


def tune_on_files(
    paths: Sequence[Path],
    annotations_path: Path,
    options: ReadOptions,
    training_patients: Sequence[str] | None = None,
    progress: Progress = silent,
) -> Tuning:
    """A row's `id` names an ECG file without its suffix, or a point of the export that `patient` names."""
    annotations = read_annotations(annotations_path)
    if unknown := set(training_patients or ()) - set(annotations.patients.tolist()):
        raise InputError(f"No row has the patient {min(unknown)!r}.", annotations_path, "Check --train.")
    leads_mv, rates_hz = {}, set()
    for done, path in enumerate(paths):
        progress(0.3 * done / len(paths), "Reading the recordings")
        for name, samples_mv, rate_hz in _recordings(path, options):
            if name in leads_mv:
                raise InputError("Another input has the same name.", path, "Rename one of them.")
            leads_mv[name] = samples_mv
            rates_hz.add(rate_hz)
    if len(rates_hz) > 1:
        listing = " and ".join(f"{rate_hz:g}" for rate_hz in sorted(rates_hz))
        raise InputError(f"The inputs were sampled at {listing} Hz.", remedy="Tune on one rate at a time.")
    rows = zip(annotations.patients.tolist(), annotations.ids.tolist(), strict=True)
    ids = [name if name in leads_mv else f"{patient}/{name}" for patient, name in rows]
    if absent := set(ids) - leads_mv.keys():
        remedy = f"The inputs hold recordings such as {', '.join(list(leads_mv)[:3])}."
        raise InputError(f"No input holds {min(absent)!r}.", annotations_path, remedy)
    return tune_thresholds(
        leads_mv,
        rates_hz.pop(),
        replace(annotations, ids=np.array(ids, str)),
        training_patients=training_patients,
        progress=portion(progress, 0.3, 1),
    )


def tune_thresholds(
    leads_mv: Mapping[str, Floats],
    rate_hz: float,
    annotations: Annotations,
    *,
    training_patients: Sequence[str] | None = None,
    grid: Mapping[str, Sequence[float]] = _GRID,
    progress: Progress = silent,
) -> Tuning:
    """The paper's grid search over (12, S) leads by id. By default the first 5 in 18 patients train.

    The best thresholds have the highest F1 score for paced beats, and then the lowest absolute error.
    """
    if not annotations.paced.any():
        raise InputError("No annotated beat is paced.", remedy="Add a column onset_ms, sqrs_ms or paced.")
    patients = list(dict.fromkeys(annotations.patients.tolist()))
    training = tuple(training_patients or patients[: max(round(_TRAINING_SHARE * len(patients)), 1)])
    trains = np.isin(annotations.patients, training)
    if trains.all() or not trains.any():
        raise InputError("Tuning needs at least two patients.", remedy="Name them in a column 'patient'.")
    if shared := set(annotations.ids[trains].tolist()) & set(annotations.ids[~trains].tolist()):
        raise InputError(f"Two patients have a site {min(shared)!r}.", remedy="Give each site its own id.")
    paper = PacingSettings(method="paper")
    curves = {
        name: None if recording_fault(leads, rate_hz, paper) else paper_curves(np.nan_to_num(leads), rate_hz)
        for name, leads in leads_mv.items()
        if name in annotations.ids
    }

    def judge(settings: PacingSettings, rows: Bools) -> Agreement:
        marked = annotations.subset(rows)
        wanted = {name: curve for name, curve in curves.items() if name in marked.ids}
        return compare(
            {name: analyse_as_published(c, settings) if c else BeatAnalysis() for name, c in wanted.items()},
            marked,
        )

    trials, combinations = [], list(itertools.product(*grid.values()))
    for done, values in enumerate(combinations):
        progress(done / len(combinations), "Trying thresholds")
        settings = PacingSettings.from_dict(paper.as_dict() | dict(zip(grid, values, strict=True)))
        trials.append((settings, judge(settings, trains)))
    best, on_training = min(trials, key=lambda trial: _cost(trial[1]))
    return Tuning(best, training, on_training, judge(best, ~trains))


def _cost(agreement: Agreement) -> tuple[float, float]:
    annotated, found, matched = agreement.paced
    errors_ms = np.abs(agreement.automatic_ms - agreement.reference_ms)
    return -2 * matched / max(annotated + found, 1), errors_ms.sum() / max(len(errors_ms), 1)


def _recordings(path: Path, options: ReadOptions) -> Iterator[tuple[str, Floats, float]]:
    name = path.resolve().name if path.is_dir() else path.stem
    if isinstance(read(path, replace(options, signals=frozenset())), Recording):
        recording = read_recording(path, options)
        yield name, usable_leads_mv(recording), recording.rate_hz
        return
    loaded = load_pace_map(path, options)
    chamber = loaded.export.map_named(loaded.map_name)
    if chamber.signals is None or not has_leads(chamber.signals):
        raise InputError(NO_LEADS, path, NO_LEADS_REMEDY)
    for index, point in enumerate(chamber.points.ids):
        yield f"{name}/{point}", site_leads_mv(chamber.signals, index), chamber.signals.rate_hz
