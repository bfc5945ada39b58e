"""Finding the pace map among the maps of an export, or simulating one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.io import ReadOptions, read_study
from EPStudyLib.jobs.preparation import LoadedMap, PreparedHeart, choose_map, load_map, prepare_heart
from EPStudyLib.notices import note
from EPStudyLib.progress import Progress, portion, silent
from EPStudyLib.records import Chamber, ChamberMap, MappingStudy, PointSignals, Recording
from EPStudyLib.signals.pacing_sites import pace_map_evidence, tagged_as_paced
from PacedMappingLib.beats.analysis import analyse_leads

NO_LEADS = "This export has no 12-lead ECG for each point, which pace mapping needs."
NO_LEADS_REMEDY = "Export the map with the surface ECG of its points."
_SAMPLED_POINTS = 12  # Enough to tell whether a map was paced.
_NEARLY_ALL = 0.8  # Of those points.
_BY_SPIKES = "its ECGs show pacing spikes"


def has_leads(signals: PointSignals | None) -> bool:
    if signals is None or signals.ecg_mv is None or signals.ecg_rows is None:
        return False
    return bool(np.any(signals.ecg_rows >= 0))


def load_pace_map(
    path: Path, options: ReadOptions, chamber: Chamber | None = None, progress: Progress = silent
) -> LoadedMap:
    """The named map, or else the one that `find_pace_map` chooses."""
    options = replace(options, signals=options.signals - {"unipolar"})
    if options.map_name is not None:
        return load_map(path, options, chamber, progress)
    maps = read_study(path, replace(options, signals=frozenset()), progress).maps
    if len(maps) < 2:
        return load_map(path, options, chamber, progress)

    @lru_cache(maxsize=1)  # The search mostly ends at the map that it chooses.
    def export_with(name: str) -> MappingStudy:
        return read_study(path, replace(options, map_name=name), progress)

    found, why = find_pace_map(maps, path, lambda own: export_with(own.name).map_named(own.name))
    export = export_with(found.name)
    text = f"The export has {len(maps)} maps; {found.name!r} was used because {why}. Choose with {{setting}}."
    export = replace(export, warnings=(*export.warnings, note("pace_map_chosen", text, controls.MAP)))
    return choose_map(export, found.name, chamber, path)


def find_pace_map(
    maps: Sequence[ChamberMap], path: Path, with_signals: Callable[[ChamberMap], ChamberMap] = lambda own: own
) -> tuple[ChamberMap, str]:
    """One of the maps of an export or a scene, and a clause that says why.

    Tags go first, since they need no signals. Then comes a map that was paced from its own points, and last
    the one whose ECGs show most spikes.
    """
    maps = sorted((own for own in maps if len(own.points)), key=lambda own: len(own.points))
    if tagged := [own for own in maps if tagged_as_paced(own.points).mean() > 0.5]:
        return tagged[-1], pace_map_evidence(tagged[-1])
    shares = {}
    for number, own in enumerate(map(with_signals, maps)):
        if own.signals is not None and has_leads(own.signals):
            shares[number] = _spiked_share(own.signals)
            if shares[number] > 0.5 and pace_map_evidence(own):
                return maps[number], _BY_SPIKES
    if not shares:
        raise InputError(NO_LEADS, path, NO_LEADS_REMEDY)
    if not any(shares.values()):
        raise InputError(
            "No map has Pacing Site tags or pacing spikes.",
            path,
            "Name the pace map with {setting}.",
            setting=controls.MAP,
        )
    # Of equals the smaller wins: a substrate map taken during pacing has far more points than a pace map.
    return maps[max(shares, key=lambda number: min(shares[number], _NEARLY_ALL))], _BY_SPIKES


def _spiked_share(signals: PointSignals) -> float:
    assert signals.ecg_mv is not None
    sample_mv = signals.ecg_mv[:: -(-len(signals.ecg_mv) // _SAMPLED_POINTS)]
    return float(np.mean([len(analyse_leads(ecg, signals.rate_hz).spikes_ms) > 0 for ecg in sample_mv]))


def prepare_synthetic(
    site_count: int, progress: Progress = silent
) -> tuple[LoadedMap, PreparedHeart, Recording]:
    """The pace map, its fit to the CT, and the VT."""
    from EPStudyLib.phantom import synthetic_patient
    from EPStudyLib.phantom.pacing import PACE_MAP, pacing_study

    progress(0.0, "Simulating the patient")
    patient = synthetic_patient()
    progress(0.3, "Pacing the synthetic patient")
    pacing = pacing_study(patient, site_count=site_count)
    heart = prepare_heart(
        lambda: patient.anatomy, pacing.pace_map.surface, progress=portion(progress, 0.7, 1)
    )
    return choose_map(pacing.study, PACE_MAP), heart, pacing.vt
