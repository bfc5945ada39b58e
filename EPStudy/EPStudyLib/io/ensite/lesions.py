"""Ablation sites: AutoMarks, and lesions placed by hand."""

import re

import numpy as np

from EPStudyLib.io.ensite.sheets import Columns, Sheet
from EPStudyLib.io.mapping import parts
from EPStudyLib.io.text import number
from EPStudyLib.notices import Notice, doubt, note
from EPStudyLib.records import Array, Bools, ChamberMap, Floats, Sites

_VALUES = {
    "energy_j": "energy",
    "power_w": "avgpower",
    "temperature_c": "maxtemp",
    "impedance_ohm": "impmax",
    "least_impedance_ohm": "impmin",
    "force_g": "(avgcontact|average)force",
    "force_time_gs": "fti",
    "lesion_index": "lsi",
}
# Where both are given, the first are the surface's coordinates.
_POSITIONS = (
    "{}w",
    "{}",
    "{}mm",
    "location{}",
    "automarklocation{}",
    "position{}",
    "navxabld{}mm",
    "navxabld{}",
)


def read_lesions(sheets: list[Sheet], warnings: list[Notice]) -> Sites:
    """A site that several files list is kept once, from the file that says most about it."""
    tables = sorted((_sites(sheet, warnings) for sheet in sheets), key=lambda sites: -len(sites.values))
    sites = parts.joined_sites(tables)
    is_repeat = np.ones(len(sites), bool)
    is_repeat[np.unique(sites.positions_mm.round(2), axis=0, return_index=True)[1]] = False
    sites.positions_mm[is_repeat] = np.nan
    return parts.tidy_sites(sites)


def with_surface_names(chambers: list[ChamberMap], sheets: list[Sheet]) -> list[ChamberMap]:
    """A table of lesions names the surface that each was placed on, often better than the model does."""
    for sheet in sheets:
        if table := sheet.table("surface", "xw", "yw", "zw"):
            columns = table.columns()
            names = ["" if name == "[N/A]" else name for name in columns.text("surface")]
            chambers = parts.labelled(chambers, names, parts.to_ras(columns.positions("{}w"), "ensite"))
    return chambers


def _sites(sheet: Sheet, warnings: list[Notice]) -> Sites:
    for pattern in _POSITIONS:
        if table := sheet.table(*(pattern.format(axis) for axis in "xyz")):
            columns = table.columns()
            if not sheet.is_ended and columns.count < number(sheet.entry("numberofsamples.*")):
                text = "A file of ablation sites is cut short, so sites are missing. Copy it again."
                warnings.append(doubt("lesions_lost", text))
            return _from_columns(columns, pattern, warnings)
    text = "A file of ablation sites has no columns x, y and z, and was skipped."
    warnings.append(doubt("lesions_lost", text))
    return Sites()


def _first_at_median(marks: Array, positions_mm: Floats) -> Bools:
    """A log has a row for each moment. Moves each mark's first row to its middle, and tells those rows."""
    is_first, known = np.zeros(len(marks), bool), np.isfinite(positions_mm).all(axis=1)
    for mark in np.unique(marks[known]):
        rows = np.flatnonzero(known & (marks == mark))
        is_first[rows[0]], positions_mm[rows[0]] = True, np.median(positions_mm[rows], axis=0)
    return is_first


def _from_columns(table: Columns, pattern: str, warnings: list[Notice]) -> Sites:
    positions_mm = parts.to_ras(table.positions(pattern), "ensite")
    ids, is_listed = table.text("lesionid", "automarkid", "id"), np.ones(table.count, bool)
    if "lesionid" in table.cells:  # Only valid marks are numbered.
        is_listed = np.isfinite([number(cell) for cell in ids])
        if "rfepisode" in table.cells:
            is_listed &= _first_at_median(
                np.char.add(table.text("rfepisode"), np.char.add(":", ids)), positions_mm
            )
    elif table.count and pattern != "{}w":
        text = "Ablation sites were read from a table whose layout no real export has confirmed."
        warnings.append(note("lesions_layout", text))
    if unplaced := np.sum(is_listed & np.isnan(positions_mm).any(axis=1)):
        text = f"{unplaced} ablation sites have no position and were left out."
        warnings.append(parts.loss("lesions_lost", text, int(unplaced), int(is_listed.sum())))
    positions_mm[~is_listed] = np.nan
    values = {
        name: table.numbers(*(key for key in table.cells if re.fullmatch(rf"{stem}(j|w|c|g|gs|ohms?)?", key)))
        for name, stem in _VALUES.items()
    }
    return parts.tidy_sites(Sites(tuple(ids), positions_mm, values, (("Ablation",),) * table.count))
