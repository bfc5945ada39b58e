"""Which of an export's points count, and what their values may be called."""

from dataclasses import replace

import numpy as np

from EPStudyLib import controls
from EPStudyLib.logic import mapping
from EPStudyLib.notices import Notice, doubt, fault, note
from EPStudyLib.records import ChamberMap, Floats, Surface
from EPStudyLib.records.findings import SINUS, Findings
from EPStudyLib.records.quantity import ACTIVATION, BIPOLAR, PACED, UNIPOLAR
from EPStudyLib.scene.segments import point_interpolator
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.store.left_out import LEFT_OUT
from EPStudyLib.scene.store.schema import Key
from EPStudyLib.scene.study import MAP, Study
from EPStudyLib.signals.contact import floating_points
from EPStudyLib.signals.pacing_sites import pace_map_evidence, stimulus_times_ms, tagged_as_paced

RHYTHM = "rhythm"
PACE_MAP = Key[str]("pace_map", "")
"""Why the points are taken for pacing sites; empty if they are not."""

_IS_JUDGED = Key[bool]("points.judged", False)
_NO_SURFACE = Surface(np.empty((0, 3)), np.empty((0, 3), int))
_MANY_FLOATING = 0.25  # Of the points. Then the surface may be what is wrong.


def map_points(study: Study) -> None:
    """Judge the points, once, and draw the export's voltages and times from those that count."""
    if study.value(_IS_JUDGED):
        return
    study.set_value(_IS_JUDGED, True)
    notices, surface = [], study.surface() if study.find(MAP) else _NO_SURFACE
    if evidence := pace_map_evidence(ChamberMap(study.name, surface, study.points(), study.signals())):
        study.set_value(PACE_MAP, evidence)
        set_aside_paced_voltages(study)
        text = f"This is a pace map: {evidence}. Its voltages were taken while pacing, and do not show scar."
        study.set_notices(RHYTHM, [note("paced_voltages", text)])
    elif len(study.points()) and study.find(MAP):
        notices += _leave_out_points(study)
    mapping.adopt_vendor_values(study)
    mapping.spread_points(study)
    if coloured := [q.label.lower() for q in (BIPOLAR, UNIPOLAR, ACTIVATION) if is_vendors(study, q.name)]:
        text = f"These maps are the vendor's colouring, with no values at points: {', '.join(coloured)}."
        notices.append(note("vendor_colouring", text))
    study.set_notices("export", [*study.findings().get("export", Findings()).warnings, *notices])


def withhold_if_paced(study: Study) -> bool:
    """A pace map is at fault only once it is asked for what holds only for the heart's own rhythm."""
    map_points(study)
    if evidence := study.value(PACE_MAP):
        text = (
            f"This is a pace map: {evidence}. Its voltages and electrograms were taken while pacing, so it "
            "gets no scar, durations, conduction, abnormal or late potentials, or other finding of the "
            "heart's own rhythm. Choose a substrate map with {setting}."
        )
        paced = fault("pace_map", text, controls.MAP, withholds=(SINUS,), can_be_overruled=True)
        study.set_notices(RHYTHM, [paced])
    return bool(evidence)


def is_vendors(study: Study, name: str) -> bool:
    """Whether a map is the mapping system's own colouring."""
    return name in study.value(schema.VENDOR_MAPS) and bool(np.isfinite(study.surface().arrays[name]).any())


def set_aside_paced_voltages(study: Study) -> None:
    """Rename a pace map's own voltages, so that no table or figure can pass them off as sinus voltage."""
    points = study.points()
    renamed = {name: paced.name for name, paced in PACED.items()}
    if renamed.keys() & points.values.keys():
        values = {renamed.get(name, name): own for name, own in points.values.items()}
        study.set_sites(schema.POINTS, replace(points, values=values))
        if study.find(schema.EDITED_POINTS):
            study.set_arrays(schema.EDITED_POINTS, study.edited_points().values)
    renamed |= {f"{kind}_{old}": f"{kind}_{new}" for old, new in renamed.items() for kind in ("vendor", "sd")}
    for role in study.layers():
        arrays = study.find(role).GetMesh().GetPointData()
        for old, new in renamed.items():
            if arrays.HasArray(old):
                arrays.RemoveArray(new)
                arrays.GetArray(old).SetName(new)
    for key in (schema.VENDOR_MAPS, schema.POINT_MAPS):
        study.set_value(key, list(dict.fromkeys(renamed.get(name, name) for name in study.value(key))))
    sd_maps = study.value(schema.SD_MAPS).items()
    study.set_value(schema.SD_MAPS, {renamed.get(sd, sd): renamed.get(name, name) for sd, name in sd_maps})


def wall_distances_mm(study: Study) -> Floats:
    """Rhythmia's MATLAB export gives projections, and beside them how far off the catheter was."""
    stated_mm = study.points().values.get("projection_distance_mm", 0)
    return np.fmax(point_interpolator(study).distance_mm, stated_mm)


def _leave_out_points(study: Study) -> list[Notice]:
    points, signals, notices = study.points(), study.signals(), []
    bipolar_mv = points.values.get(BIPOLAR.name, np.full(len(points), np.nan))
    floating = np.flatnonzero(floating_points(wall_distances_mm(study), bipolar_mv, signals))
    tagged = np.flatnonzero(tagged_as_paced(points))
    paced = tagged[np.isfinite(stimulus_times_ms(signals, tagged))] if signals else tagged[:0]
    reasons = dict.fromkeys(map(str, floating), "floating") | dict.fromkeys(map(str, paced), "pacing site")
    study.set_value(LEFT_OUT, reasons)
    if len(floating):
        text = f"{len(floating)} of {len(points)} points float off the wall with no signal, and are left out."
        if len(floating) > _MANY_FLOATING * len(points):
            notices.append(doubt("many_points_floating", f"{text} Check that the surface is this map's own."))
        else:
            notices.append(note("points_floating", text))
    if len(paced):
        text = f"{len(paced)} of {len(points)} points were taken while pacing from them, and are left out."
        notices.append(note("pacing_sites", text))
    return notices
