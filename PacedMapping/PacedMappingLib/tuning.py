"""The paper's grid search, over the files of several patients."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io import ReadOptions, read, read_recording
from EPStudyLib.progress import Progress, portion, silent
from EPStudyLib.records import Floats, Recording
from PacedMappingLib.agreement import Tuning, read_annotations, tune_thresholds
from PacedMappingLib.loading import NO_LEADS, NO_LEADS_REMEDY, has_leads, load_pace_map
from PacedMappingLib.review import site_leads_mv, usable_leads_mv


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
