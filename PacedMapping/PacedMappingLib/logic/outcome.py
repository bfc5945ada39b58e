"""Keeping what follows from a study's sites up to date."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from EPStudyLib.logic.mapping import add_maps, publish
from EPStudyLib.logic.refresh import ACCEPTANCE, EDITS, INTERPOLATION
from EPStudyLib.notices import doubt
from EPStudyLib.records import Floats
from EPStudyLib.records.findings import CUTOFFS
from EPStudyLib.scene.analyses import Analysis
from EPStudyLib.scene.segments import point_interpolator
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import Study
from PacedMappingLib.logic import sinus
from PacedMappingLib.map_settings import PaceMapSettings
from PacedMappingLib.maps.comparisons import site_complex
from PacedMappingLib.maps.outcome import Wall, outcome
from PacedMappingLib.maps.review import site_columns
from PacedMappingLib.quantities import GRADIENT, QUANTITIES, SQRS, VT_MATCH, match_quantity
from PacedMappingLib.scene import candidates, drawing, keys, maps, report, side_by_side, signs
from PacedMappingLib.scene.review import review_traces
from PacedMappingLib.settings import PacingSettings

_FOUND_AGAIN = doubt(
    "candidates_found_again",
    "An earlier release analysed these sites. The candidates have been found again by the present rules, and "
    "may have moved. Analyse the map again to have its onsets and its VT checked too.",
)


def update(study: Study) -> None:
    placed = point_interpolator(study)
    sites_mm = np.where(placed.on_surface[:, None], placed.projected_mm, np.nan)
    voltage_maps = study.value(keys.SINUS_MAP), list(study.other_maps())
    wall = Wall(study.surface(), study.points().ids, sites_mm, *voltage_maps, not study.withheld(CUTOFFS))
    settings = study.settings(PacingSettings), study.settings(PaceMapSettings)
    stored = maps.stored_maps(study)
    columns, findings, found = outcome(stored, maps.corrections_of(study), wall, *settings)
    if not study.value(keys.CHECKED):
        findings = replace(findings, warnings=(*findings.warnings, _FOUND_AGAIN))
    quantities = dict.fromkeys([*QUANTITIES, *map(match_quantity, stored.templates)])
    mapped = [quantity for quantity in quantities if quantity.name in columns]
    publish(study, keys.PACE, findings, columns, mapped)
    _leave_grey(study, [quantity.name for quantity in mapped], sites_mm, columns[SQRS])
    candidates.store(study, found)
    side_by_side.refresh(study)


def _follow(study: Study) -> None:
    """Only a site whose onset was edited is compared with its neighbours again."""
    stored, signals = maps.stored_maps(study), study.signals()
    assert signals is not None
    onset_ms = site_columns(stored.sites, maps.corrections_of(study))["onset_ms"]
    is_moved = ~np.isclose(onset_ms, study.arrays(keys.POINTS)["onset_ms"], 0, 0, equal_nan=True)
    comparisons, window_ms = stored.comparisons, study.settings(PaceMapSettings).qrs_window_ms
    for index in np.flatnonzero(is_moved).tolist():
        complex_mv = site_complex(signals, stored.sites, index, onset_ms[index], window_ms)
        comparisons = comparisons.with_complex(index, complex_mv)
    study.set_record(keys.COMPARISONS, comparisons)
    sinus.follow(study)
    update(study)


def _leave_grey(study: Study, names: list[str], sites_mm: Floats, sqrs_ms: Floats) -> None:
    """The wall nearest to a site with no result is often scar, and must not take its neighbours' colour."""
    on_wall, surface = np.isfinite(sites_mm[:, 0]), study.surface()
    if np.isnan(sqrs_ms[on_wall]).any():
        unknown = np.isnan(sqrs_ms[on_wall][KDTree(sites_mm[on_wall]).query(surface.vertices_mm)[1]])
        drawn = [name for name in names if name in surface.arrays]
        add_maps(study, {name: np.where(unknown, np.nan, surface.arrays[name]) for name in drawn})


ANALYSIS = Analysis(
    keys.PACE,
    report.sections,
    report.summary_of,
    report.segment_columns,
    report.write_files,
    follows=(EDITS, INTERPOLATION, ACCEPTANCE, schema.CHAMBER),
    update=_follow,
    reads=sinus.revision,
    overlays=drawing.overlays_of,
    traces=drawing.traces_of,
    review_traces=review_traces,
    headlines=report.headlines,
    main_maps=(SQRS, GRADIENT, VT_MATCH),
    signs=signs.SIGNS,
)
