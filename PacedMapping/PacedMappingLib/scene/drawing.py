"""What figures draw over a pace map: its sites, its candidates and its isthmus."""

from dataclasses import replace

import numpy as np

from EPStudyLib.figures.composer import overlays
from EPStudyLib.figures.composer.overlays import BLACK, Overlay, Style, Traces
from EPStudyLib.scene.segments import points_on_wall_mm
from EPStudyLib.scene.study import MAP, Study
from PacedMappingLib.beats.capture import NO_CAPTURE
from PacedMappingLib.quantities import GRADIENT, SINUS_VOLTAGE, SQRS, VT_MATCH, match_quantity
from PacedMappingLib.scene.candidates import candidates_of
from PacedMappingLib.scene.maps import columns_of, stored_maps
from PacedMappingLib.vt.candidates import EXIT, ISTHMUS
from PacedMappingLib.vt.plots import match_traces
from PacedMappingLib.vt.prediction import HELD_SHARE

_PIECE_MM = 3.0  # Of a line that must follow the wall.
_CAPTURED = Style("Paced site", BLACK, size_pt=2.2)
_SILENT = Style("Paced site with no capture", BLACK, "X", 4.5)
_UNKNOWN = Style("Paced site with no result", symbol="s", size_pt=3)
_CANDIDATE = Style("Candidate", symbol="D", size_pt=5)
_ISTHMUS = Style("Candidate isthmus, from entrance to exit", size_pt=6, arrows=True)
_HALF_ISTHMUS = Style("Candidate isthmus, from its entrance; exit not found", size_pt=6, arrows=True)
_PREDICTED = Style("Predicted exit", symbol="*", size_pt=10)
_REGION = Style(f"Region that holds {HELD_SHARE:.0%} of left-out sites", BLACK)


def overlays_of(study: Study) -> list[Overlay]:
    sites_mm, columns, found = points_on_wall_mm(study), columns_of(study), candidates_of(study)
    timed, silent = np.isfinite(columns[SQRS]), columns["reason"] == NO_CAPTURE
    on_wall, surface = np.isfinite(sites_mm[:, 0]), study.world_surface(MAP)
    vts = sorted({1, *(candidate.vt for candidate in found)})
    own_maps = (SQRS, GRADIENT, SINUS_VOLTAGE)
    every = (*own_maps, *(match_quantity(vt).name for vt in vts))
    marks = [
        overlays.points("sites", _CAPTURED, sites_mm[on_wall & timed], over=every),
        overlays.points("sites", _SILENT, sites_mm[on_wall & silent], over=every),
        overlays.points("sites", _UNKNOWN, sites_mm[on_wall & ~timed & ~silent], over=every),
    ]
    for vt in vts:
        match = (match_quantity(vt).name,)
        over, placed = (
            match + own_maps * (vt == 1),
            {c.name: c for c in found if c.sites and (c.vt == vt or c.name == "core")},
        )
        places_mm, names = (
            np.array([c.position_mm for c in placed.values()]),
            [c.title.capitalize() for c in placed.values()],
        )
        marks.append(overlays.points("candidates", _CANDIDATE, places_mm, names, over=over))
        if "entrance" in placed:
            end, style = (EXIT, _ISTHMUS) if EXIT in placed else (ISTHMUS, _HALF_ISTHMUS)
            corners_mm = np.array([placed[n].position_mm for n in ("entrance", "core", end) if n in placed])
            along_mm = np.r_[0, np.linalg.norm(np.diff(corners_mm, axis=0), axis=1).cumsum()]
            steps_mm = np.linspace(0, along_mm[-1], int(along_mm[-1] / _PIECE_MM) + 2)
            path_mm = np.column_stack([np.interp(steps_mm, along_mm, axis) for axis in corners_mm.T])
            marks.append(overlays.curves("isthmus", style, [path_mm], over=over))
        for predicted in (c for c in found if c.vt == vt and not c.sites):
            marks.append(overlays.points("exits", _PREDICTED, predicted.position_mm, over=match))
            if predicted.radius_mm is not None:
                gaps_mm = np.linalg.norm(surface.vertices_mm - predicted.position_mm, axis=1)
                inside = gaps_mm <= predicted.radius_mm
                marks.append(overlays.outline("exit_regions", _REGION, surface, inside, over=match))
    return marks


def traces_of(study: Study, which: str) -> Traces | None:
    """The complex of the site with that id, or of the best match, against the VT."""
    maps, columns, ids = stored_maps(study), columns_of(study), study.points().ids
    ranked = columns.get(VT_MATCH, columns[SQRS])
    if which not in ("", *ids) or np.isnan(ranked).all():
        return None
    site = ids.index(which) if which else int(np.nanargmax(ranked))
    if np.isnan(columns[SQRS][site]):
        return None
    template_mv = maps.template.complex_mv if maps.template is not None and VT_MATCH in columns else None
    traces = match_traces(maps.comparisons.complexes_mv[site], template_mv, f"Site {ids[site]}")
    return replace(traces, site_mm=points_on_wall_mm(study)[site])
