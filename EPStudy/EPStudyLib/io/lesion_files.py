"""Ablation sites from a file of the user's, for an export that has none or the wrong ones."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.io.ensite.lesions import read_lesions
from EPStudyLib.io.ensite.sheets import Sheet
from EPStudyLib.io.identifiers import anonymous
from EPStudyLib.io.mapping import parts
from EPStudyLib.io.positions import read_positions
from EPStudyLib.io.sniffing import Glimpse
from EPStudyLib.io.sniffing_maps import is_ensite_sheet
from EPStudyLib.io.tables import read_table
from EPStudyLib.io.text import read_bytes
from EPStudyLib.notices import doubt, note
from EPStudyLib.records import Columns, MappingStudy, Sites

_FARTHEST_MM = 12.0  # A catheter in contact, on a coarse shell.
_CLEARLY_NEARER_MM = 1.0  # Within this, the frame that the user set stands.
_COLUMNS = {
    "force_g": ("force", "averageforce"),
    "power_w": ("power", "maxpower"),
    "duration_s": ("duration", "durationtime"),
    "ablation_index": ("rfindex",),
    "lesion_index": ("lsi",),
}
_OF_THE_EXPORTS_SITES = ("lesions_not_read", "lesions_lost", "lesions_layout", "lesions_off_surface")


def with_lesions(study: MappingStudy, path: Path, frame: str) -> MappingStudy:
    """A table that states no frame is read in `frame` or in the mapping system's, whichever fits the wall."""
    warnings = [notice for notice in study.warnings if notice.code not in _OF_THE_EXPORTS_SITES]
    if is_ensite_sheet(Glimpse(path).text):
        readings = {"ensite": read_lesions([Sheet(read_bytes(path))], warnings)}
    else:
        readings = {own: read_positions(path, own) for own in filter(None, (frame, study.system))}
    surfaces = [chamber.surface for chamber in study.maps if len(chamber.surface.triangles)]
    gaps_mm = {
        own: min((parts.distance_mm(surface, sites.positions_mm) for surface in surfaces), default=0.0)
        for own, sites in readings.items()
    }
    best = min(gaps_mm, key=lambda own: gaps_mm[own] - _CLEARLY_NEARER_MM * (own == frame))
    sites = readings[best]
    if not len(sites):
        raise InputError("It lists no ablation site.", path, "Give a table with columns x, y and z.")
    if gaps_mm[best] > _FARTHEST_MM:
        cause = f"Its ablation sites lie about {gaps_mm[best]:.0f} mm from the map."
        remedy = "Give them in millimetres, in the mapping system's frame or in that of {setting}."
        raise InputError(cause, path, remedy, controls.FRAME)
    if len(set(gaps_mm.values())) > 1:
        title = f"{parts.SYSTEMS[best]}'s own" if best in parts.SYSTEMS else best.upper()
        text = (
            f"The ablation sites were read in {title} frame, "
            f"in which they lie {gaps_mm[best]:.1f} mm from the map."
        )
        is_settled = sorted(gaps_mm.values())[1] > 2 * gaps_mm[best]
        warnings.append((note if is_settled else doubt)("lesions_frame", text))
    if len(study.lesions):
        text = f"The export's own {len(study.lesions)} ablation sites gave way to those of the file."
        warnings.append(note("lesions_replaced", text))
    lesions = anonymous(
        Sites(sites.ids, sites.positions_mm, sites.values or _values(path), (("Ablation",),) * len(sites)),
        warnings,
    )
    return replace(study, lesions=parts.tidy_sites(lesions), warnings=tuple(warnings))


def _values(path: Path) -> Columns:
    """Force, power, time and index, if the file is a table that has them. A negative one marks none."""
    if Glimpse(path).text.lstrip().startswith(("{", "# Markups")) or is_ensite_sheet(Glimpse(path).text):
        return {}
    table = read_table(path)
    found = {name: table.numbers(name, *own) for name, own in _COLUMNS.items() if table.has(name, *own)}
    return {name: np.where(own < 0, np.nan, own) for name, own in found.items()}
