"""What the report's 3D view shows of a study."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from EPStudyLib.figures.composer.content import View
from EPStudyLib.figures.composer.recipe import Recipe
from EPStudyLib.figures.live import LiveStudy, LiveSurface
from EPStudyLib.figures.options import FigureSettings
from EPStudyLib.figures.report import heading
from EPStudyLib.geometry.meshes.projection import closest_points
from EPStudyLib.records import Columns
from EPStudyLib.records.findings import ON_CT, SIGNALS
from EPStudyLib.records.quantity import ACTIVATION
from EPStudyLib.records.traces import GREEN, PINK, TimeMark, Traces
from EPStudyLib.scene.composition import sheet_of
from EPStudyLib.scene.composition.subjects import Subject, find_subjects, main_maps
from EPStudyLib.scene.composition.surroundings import (
    ONTO_WALL_MM,
    offered_overlays,
    onto,
    structures_round,
)
from EPStudyLib.scene.segments import points_on_wall_mm
from EPStudyLib.scene.selection import point_traces
from EPStudyLib.scene.study import CT, MAP, Study
from EPStudyLib.scene.tables import point_table
from EPStudyLib.signals.point_traces import BIPOLE, recorded_traces

_IN_FULL = 25  # So many points of a map have all their channels. The others have the bipole.
_BOUNDS = ("egm_onset_ms", "egm_offset_ms")


def live_study(study: Study) -> LiveStudy | None:
    """None if it has no map."""
    if not (main := [find_subjects(study, name)[0] for name in main_maps(study)]):
        return None
    on_ct = study.map_names(CT) if study.find(CT) and not study.withheld(ON_CT) else []
    others = [
        Subject(study, role, name)
        for role in study.layers()
        for name in study.map_names(role)
        if not (role == MAP and name in on_ct)
    ]
    by_wall: dict[tuple[str, str], list[Subject]] = {}
    for own in dict.fromkeys(main + others):
        by_wall.setdefault((own.role, own.place), []).append(own)
    table = point_table(study) if len(study.points()) else {}
    surfaces, remarks = zip(*map(_surface, by_wall.values()), strict=True)
    return LiveStudy(
        study.name,
        study.settings(FigureSettings).palette,
        " ".join(remarks[0]),
        surfaces,
        _headed(study, table),
        (found for found in _traces(study, table) if found[1].lanes_mv and len(found[1].times_ms)),
    )


def _surface(subjects: list[Subject]) -> tuple[LiveSurface, tuple[str, ...]]:
    first = subjects[0]
    study, surface = first.study, first.wall.surface
    sheet = sheet_of(study, Recipe(views="facing", marks="none"), (first.role, first.name))
    view = sheet.blocks[0].panels[0]
    assert isinstance(view, View)
    view = replace(view, walls=(first.wall,), structures=structures_round([first], Recipe()))
    is_placed = not study.withheld(ON_CT)
    names = list(study.heart.surface_roles()) if is_placed else []
    labels = [own.label for own in view.structures]
    further = [
        own
        for own in structures_round([first], Recipe().changed(structures=names))
        if own.label not in labels
    ]
    # While the fusion is withheld, the map's points and marks have no place on any other surface.
    is_marked = is_placed or first.role == MAP
    offered = [own for own in offered_overlays(study) if is_marked and (own.over or own.name == "tags")]
    overlays = [replace(own, mark=onto(surface, own.mark)) for own in offered if len(own.mark.corners)]
    points_mm = points_on_wall_mm(study) if is_marked else np.empty((0, 3))
    points_mm = closest_points(surface, points_mm, limit_mm=ONTO_WALL_MM).positions_mm
    maps = {own.quantity: surface.arrays[own.name] for own in subjects}
    title = first.place if first.stage else study.layers()[first.role]
    return LiveSurface(title, view, maps, further, overlays, points_mm), sheet.remarks


def _headed(study: Study, table: Columns) -> Columns:
    """The id, then what is mapped, then the rest. No two headings are alike."""
    mapped = [name for role in study.layers() for name in study.map_names(role)]
    columns: Columns = {}
    for name in dict.fromkeys(own for own in ("id", *main_maps(study), *mapped, *table) if own in table):
        title = study.quantity(name).title if name in mapped else heading(name)
        columns[f"{title}, {name}" if title in columns else title] = np.asarray(table[name])
    return columns


def _traces(study: Study, table: Columns) -> Iterator[tuple[int, Traces]]:
    if not table or (signals := study.signals()) is None or study.withheld(SIGNALS):
        return
    unknown, has_bipoles = np.full(len(table["id"]), np.nan), False
    annotation_ms, onset_ms, offset_ms = (table.get(name, unknown) for name in (ACTIVATION.name, *_BOUNDS))
    for place, row in enumerate(_by_importance(study, table)):
        if place < _IN_FULL or not has_bipoles:
            traces = point_traces(study, row)
            has_bipoles |= BIPOLE in traces.lanes_mv
        else:
            traces = recorded_traces(signals, row, f"Point {table['id'][row]}")
            found = (
                TimeMark("Onset to offset", GREEN, onset_ms[row], offset_ms[row]),
                TimeMark("Annotation", PINK, annotation_ms[row]),
            )
            traces = replace(traces, marks=traces.marks + found)
        yield row, traces


def _by_importance(study: Study, table: Columns) -> list[int]:
    """Points that the operator tagged, then those that are nearest the red end of any main map."""
    places = [np.full(len(table["id"]), np.inf)]
    for name in (name for name in main_maps(study) if name in table):
        values = -table[name] if study.quantity(name).scale == "high_is_red" else table[name]
        places.append(np.where(np.isnan(values), np.inf, np.argsort(np.argsort(values))))
    is_untagged = [not tags for tags in study.points().tags or [()] * len(places[0])]
    return np.lexsort([np.min(places, axis=0), is_untagged]).tolist()
