"""Judging the ablation sites: their table, the gaps in their lines, and what they cover."""

import numpy as np
from scipy.spatial import KDTree

from EPStudyLib.errors import InputError
from EPStudyLib.figures.composer.recipe import known
from EPStudyLib.geometry.lesion_lines import LesionSettings, find_gaps
from EPStudyLib.logic.contents import place_lesions
from EPStudyLib.logic.mapping import is_on_ct
from EPStudyLib.logic.refresh import LESIONS, refresh
from EPStudyLib.logic.wall_results import channels_mm
from EPStudyLib.records import Bools, Columns, Ints
from EPStudyLib.records.findings import Findings
from EPStudyLib.scene.lesions import lesions_elsewhere
from EPStudyLib.scene.segments import ablated_vertices, ct_carrier, lesions_on_wall_mm, segmenter
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import CT, MAP, Study

NAME = "ablation"


def restore(study: Study) -> None:
    """Take back the user's edits to the sites."""
    place_lesions(study)
    refresh(study, LESIONS)


def why_not(study: Study) -> str:
    return "" if study.find(MAP) and len(study.lesions()) else f"{study.name!r} has no ablation sites."


def judge(study: Study, settings: LesionSettings | None = None) -> None:
    settings = settings or study.settings(LesionSettings)
    if reason := why_not(study):
        raise InputError(reason, remedy="Export them with the map, or give a table of them on loading.")
    if settings.lesion_colour:
        known(settings.lesion_colour, lesion_values(study), "value of the ablation sites called")
    study.set_settings(settings)
    study.set_findings(NAME, Findings(settings=settings.as_dict()))
    refresh(study)


def lesion_values(study: Study) -> Columns:
    """Force, power, time, index and whatever else the export has. A site that the user added has NaN."""
    exported = study.sites(schema.LESIONS)
    row_of = {name: row for row, name in enumerate(exported.ids)}
    ids = study.lesions().ids
    rows = range(len(ids)) if ids == exported.ids else [row_of.get(name, -1) for name in ids]
    return {name: np.append(own, np.nan)[list(rows)] for name, own in exported.values.items()}


def is_on_map(study: Study) -> Bools:
    return np.isfinite(lesions_on_wall_mm(study)[:, 0])


def gap_pairs(study: Study) -> Ints:
    """Those of this map. All sites are linked, since one that lies off a coarse shell still fills a gap."""
    positions_mm, settings = study.lesions().positions_mm, study.settings(LesionSettings)
    pairs = study.cached(
        "gaps", (positions_mm.tobytes(), settings), lambda: find_gaps(positions_mm, settings)
    )
    return pairs[is_on_map(study)[pairs].any(axis=1) & ~np.isin(pairs, lesions_elsewhere(study)).any(axis=1)]


def lesion_table(study: Study) -> Columns:
    """A row for each site of the export. Positions are as in the point table."""
    sites, gaps = study.lesions(), gap_table(study)
    x_mm, y_mm, z_mm = study.placement().to_image(sites.positions_mm).T
    columns: Columns = {"id": np.array(sites.ids, str), "x_mm": x_mm, "y_mm": y_mm, "z_mm": z_mm}
    columns["on_this_map"] = is_on_map(study)
    if study.landmarks() is not None:
        segments = segmenter(study).at(lesions_on_wall_mm(study))
        columns["aha_segment"] = np.where(segments > 0, segments, np.nan)
    nearest_mm = KDTree(sites.positions_mm).query(sites.positions_mm, [2])[0][:, 0]
    gap_mm = np.full(len(sites), np.nan)
    np.fmax.at(gap_mm, gap_pairs(study), gaps["gap_mm"][:, None])
    spacing = {"nearest_site_mm": np.where(np.isfinite(nearest_mm), nearest_mm, np.nan), "gap_mm": gap_mm}
    return columns | lesion_values(study) | spacing


def gap_table(study: Study) -> Columns:
    sites, pairs = study.lesions(), gap_pairs(study)
    first, second = np.array(sites.ids, str)[pairs].T
    ends_mm = sites.positions_mm[pairs]
    x_mm, y_mm, z_mm = study.placement().to_image(ends_mm.mean(axis=1)).T
    gap_mm = np.linalg.norm(ends_mm[:, 0] - ends_mm[:, 1], axis=1)
    return {"from_site": first, "to_site": second, "gap_mm": gap_mm, "x_mm": x_mm, "y_mm": y_mm, "z_mm": z_mm}


def channel_table(study: Study) -> Columns:
    """The ablated share of each candidate channel's length, for a map of the LV's endocardium."""
    if study.chamber_choice().chamber != "lv" or not is_on_ct(study) or study.withheld("wall"):
        return {}
    if (ablated := ablated_vertices(study)) is None or not (paths_mm := channels_mm(study)):
        return {}
    on_ct, tree, shares = ct_carrier(study)(ablated * 1.0), KDTree(study.surface(CT).vertices_mm), []
    for path_mm in paths_mm:
        steps_mm = np.linalg.norm(np.gradient(path_mm, axis=0), axis=1)
        shares.append(np.average(on_ct[tree.query(path_mm)[1]] > 0.5, weights=steps_mm))
    return {"channel": np.arange(1, len(shares) + 1), "ablated_percent": 100 * np.array(shares)}
