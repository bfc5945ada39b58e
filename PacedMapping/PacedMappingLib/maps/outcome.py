"""All that follows from the analysed sites and the user's corrections."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from EPStudyLib import controls
from EPStudyLib.notices import Notice, note
from EPStudyLib.records import Columns, Floats, Surface
from EPStudyLib.records.findings import Findings
from PacedMappingLib.map_settings import PaceMapSettings
from PacedMappingLib.maps.checks import map_notices
from PacedMappingLib.maps.comparisons import PaceMaps, map_columns
from PacedMappingLib.maps.review import Correction
from PacedMappingLib.maps.sinus_voltage import substrate_at
from PacedMappingLib.quantities import SINUS_VOLTAGE, SQRS, VT_MATCH, match_quantity
from PacedMappingLib.settings import PacingSettings
from PacedMappingLib.vt.candidates import PREDICTED_EXIT, Candidate, find_candidates
from PacedMappingLib.vt.prediction import FEWEST_SITES, predict_exit


@dataclass(frozen=True, eq=False)
class Wall:
    """The map's surface, its sites (N, 3) projected on it or NaN, and the maps that may give its voltage.

    has_cutoffs: whether the chamber is known, so that a voltage can be called low.
    """

    surface: Surface
    ids: Sequence[str]
    sites_mm: Floats
    sinus_map: str | None
    other_maps: Sequence[str]
    has_cutoffs: bool


def outcome(
    maps: PaceMaps,
    corrections: Mapping[int, Correction],
    wall: Wall,
    settings: PacingSettings,
    map_settings: PaceMapSettings,
) -> tuple[Columns, Findings, list[Candidate]]:
    columns = map_columns(maps, corrections, settings.method)
    summary = {
        "sites": len(maps.sites),
        "accepted_sites": int(columns["accepted"].sum()),
        "withheld_sites": int(np.sum(columns["accepted"] & np.isnan(columns[SQRS]))),
        "corrected_sites": int(columns["manual"].sum()),
        "rejected_by_reason": dict(Counter(columns["reason"][~columns["accepted"]].tolist())),
        "sinus_map": wall.sinus_map,
        "vt_onset_ms": maps.template and maps.template.onset_ms,
    }
    surface, compared = wall.surface, maps.comparisons
    voltage_mv = np.full(len(surface.vertices_mm), np.nan)
    if wall.has_cutoffs:
        voltage_mv = surface.arrays.get(SINUS_VOLTAGE, voltage_mv)
    substrate = substrate_at(wall.sites_mm, surface.vertices_mm, voltage_mv, map_settings.low_voltage_mv)
    gradients, found = compared.gradients(settings.method), []
    warnings = map_notices(maps, columns, wall.ids, wall.sites_mm)
    if wall.sinus_map is None:
        warnings.append(_no_sinus_voltage(wall.other_maps))
    for vt in maps.templates or [1]:
        own = columns | ({VT_MATCH: columns[match_quantity(vt).name]} if vt > 1 else {})
        circuit = find_candidates(wall.sites_mm, own, compared.pairs, gradients, substrate, map_settings)
        found += [replace(c, vt=vt) for c in circuit if vt == 1 or c.name != "core"]
    prompt = columns[SQRS] < map_settings.long_sqrs_ms
    for vt, template in maps.templates.items():
        predicted = predict_exit(wall.sites_mm, compared.complexes_mv, prompt, template.complex_mv)
        if predicted is None:
            text = f"No exit is predicted: that needs {FEWEST_SITES} captured sites with a short sQRS."
            warnings.append(note("too_few_sites_to_predict", text))
        elif not np.any(columns[match_quantity(vt).name] >= map_settings.good_match_percent):
            # Sparse sites are unlike each other too, so their gaps alone would vouch for such a VT.
            text = f"VT {vt} matches no site well, so no exit is predicted. Pace more widely."
            warnings.append(note("exit_not_predicted", text))
        elif predicted.extrapolated:
            # The left-out sites all had a like neighbour, so their errors say nothing of this one.
            text = (
                f"No site with a short sQRS is close enough to VT {vt} in its QRS, so no exit is predicted. "
                "A match after a long sQRS does not tell where the beat leaves the scar."
            )
            warnings.append(note("exit_not_predicted", text))
        else:
            basis = f"From the QRS of {predicted.site_count} sites, to within {predicted.radius_mm:.0f} mm"
            errors_mm = float(np.median(predicted.errors_mm)), predicted.radius_mm
            found.append(Candidate(PREDICTED_EXIT, (), predicted.position_mm, basis, vt, *errors_mm))
    # The middle of two sites lies inside the chamber, where the wall would hide its mark.
    wall_mm = surface.vertices_mm[surface.vertex_areas_mm2 > 0]
    found = [
        replace(c, position_mm=wall_mm[np.linalg.norm(wall_mm - c.position_mm, axis=1).argmin()])
        for c in found
    ]
    return (
        columns,
        Findings(summary, settings.as_dict() | map_settings.as_dict(), tuple(dict.fromkeys(warnings))),
        found,
    )


def _no_sinus_voltage(other_maps: Sequence[str]) -> Notice:
    text = "There is no sinus voltage, so the scar border is unknown."
    if other_maps:
        names = ", ".join(map(repr, other_maps))
        text += f" Give {{setting}} if one of these was taken in sinus rhythm: {names}."
    return note("no_sinus_voltage", text, controls.SINUS_MAP)
