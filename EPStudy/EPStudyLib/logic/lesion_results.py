"""The ablation sites in a study's 3D view, report, figures and files."""

from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from EPStudyLib.figures.composer import overlays
from EPStudyLib.figures.composer.content import LESIONS as PLAIN
from EPStudyLib.figures.composer.recipe import matching
from EPStudyLib.figures.report import Section, Table
from EPStudyLib.geometry.lesion_lines import LesionSettings
from EPStudyLib.io.tables import write_csv
from EPStudyLib.logic import lesions
from EPStudyLib.logic.mapping import add_maps, is_on_ct
from EPStudyLib.logic.refresh import LESIONS
from EPStudyLib.records import Floats, Quantity
from EPStudyLib.records.quantity import ACTIVATION, BIPOLAR, quantity_named
from EPStudyLib.scene.analyses import Analysis
from EPStudyLib.scene.display.lesion_colours import SITE_COLOURS, colour_lesions
from EPStudyLib.scene.export.illustrator import Illustrator
from EPStudyLib.scene.segments import LESION_RADIUS_MM, ablated_vertices, lesions_on_wall_mm
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import CT, MAP, Study

MAIN_VALUES = {
    own.name: own
    for own in (
        Quantity("force_g", "Force", "g"),
        Quantity("power_w", "Power", "W"),
        Quantity("duration_s", "Time", "s"),
        Quantity("ablation_index", "Ablation index"),
        Quantity("lesion_index", "Lesion index"),
    )
}
_ABLATED = Quantity("ablated", "Ablated", scale="yes_no")
_HOW = (
    "A gap is measured straight from centre to centre. It is a place to look at, and no proof of conduction. "
    f"Tissue within {LESION_RADIUS_MM:g} mm of a site counts as ablated."
)


def lesion_quantity(name: str) -> Quantity:
    return MAIN_VALUES.get(name, quantity_named(name))


def lesion_facts(study: Study) -> dict[str, str]:
    on_map, gaps_mm = lesions.is_on_map(study), lesions.gap_table(study)["gap_mm"]
    facts = {"Sites on this map": f"{on_map.sum()} of {len(on_map)}"}
    widest = f", the widest {gaps_mm.max():.1f} mm" if len(gaps_mm) else ""
    facts[f"Gaps over {study.settings(LesionSettings).gap_mm:g} mm"] = f"{len(gaps_mm)}{widest}"
    for name, values in lesions.lesion_values(study).items():
        if name in MAIN_VALUES and np.isfinite(values[on_map]).any():
            low, middle, high = np.nanquantile(values[on_map], [0, 0.5, 1])
            facts[MAIN_VALUES[name].title] = f"median {middle:.4g}, from {low:.4g} to {high:.4g}"
    return facts


def _marks_gaps(study: Study) -> bool:
    chosen = study.settings(LesionSettings).mark_gaps
    return chosen == "yes" or (chosen == "auto" and study.chamber_choice().is_atrial)


def _update(study: Study) -> None:
    """A bare shell gets the ablated area as a map, since a figure needs one to draw the sites on."""
    colour_lesions(study, _colouring(study))
    study.remove_maps([_ABLATED.name])
    if not (len(study.points()) or study.value(schema.VENDOR_MAPS) or lesions.why_not(study)):
        study.describe(_ABLATED)
        add_maps(study, {_ABLATED.name: np.asarray(ablated_vertices(study), float)})


def _colouring(study: Study) -> tuple[Quantity, Floats, Floats] | None:
    """The chosen quantity, its values at the sites of this map, and the bounds of its equal classes."""
    columns = lesions.lesion_values(study)
    if not (name := matching(study.settings(LesionSettings).lesion_colour, columns)):
        return None
    values = np.where(lesions.is_on_map(study), columns[name], np.nan)
    if not np.isfinite(values).any():
        return None
    bounds = np.histogram_bin_edges(values[np.isfinite(values)], len(SITE_COLOURS))
    return lesion_quantity(name), values, bounds


def _overlays(study: Study) -> list[overlays.Overlay]:
    ends_mm = study.placement().to_image(study.lesions().positions_mm)[lesions.gap_pairs(study)]
    style = overlays.Style(f"Gap over {study.settings(LesionSettings).gap_mm:g} mm", size_pt=8)
    over = overlays.EVERY_MAP if _marks_gaps(study) else ()
    found = [overlays.curves("gaps", style, [np.linspace(a, b, 9) for a, b in ends_mm], over=over)]
    if colouring := _colouring(study):
        (quantity, values, bounds), sites_mm = colouring, lesions_on_wall_mm(study)
        classes = np.where(np.isnan(values), -1, np.digitize(values, bounds[1:-1]))
        labels = [f"{quantity.label} {a:.3g} to {b:.3g} {quantity.unit}".strip() for a, b in pairwise(bounds)]
        looks = [PLAIN, *(overlays.Style(*own, size_pt=5) for own in zip(labels, SITE_COLOURS, strict=True))]
        for number, look in enumerate(looks, -1):
            own_mm = sites_mm[(classes == number) & lesions.is_on_map(study)]
            found.append(overlays.points("lesions", look, own_mm, over=overlays.EVERY_MAP))
    return found


def _sections(study: Study, illustrator: Illustrator) -> list[Section]:
    on_map, role = lesions.is_on_map(study), CT if is_on_ct(study) else MAP
    if not on_map.any():
        return []
    gaps, names = lesions.gap_table(study), ("id", *MAIN_VALUES, "nearest_site_mm", "gap_mm")
    columns = {name: own[on_map] for name, own in lesions.lesion_table(study).items() if name in names}
    listed = {
        "Gaps": {name: own for name, own in list(gaps.items())[:3] if len(own)},
        "Candidate channels": lesions.channel_table(study),
        "Ablation sites": {MAIN_VALUES[n].title if n in MAIN_VALUES else n: c for n, c in columns.items()},
    }
    shown = [name for name in (BIPOLAR.name, ACTIVATION.name, _ABLATED.name) if name in study.map_names(role)]
    pictures = []
    if shown and (_marks_gaps(study) or _colouring(study)):
        recipe = {"views": "facing:lesions,AP,PA", "marks": "lesions,gaps", "structures": "none"}
        drawer = illustrator.featured if shown[0] == _ABLATED.name else illustrator
        pictures = drawer.composed("lesions", "Ablation sites and gaps", (role, shown[0]), **recipe)
    tables = tuple(Table(caption, own) for caption, own in listed.items() if own)
    return [Section("Ablation", (_HOW,), lesion_facts(study), tuple(pictures), tables)]


def _summary(study: Study) -> dict[str, Any]:
    found = {
        "sites_on_map": int(lesions.is_on_map(study).sum()),
        "gaps_mm": lesions.gap_table(study)["gap_mm"].tolist(),
        "channels_ablated_percent": list(lesions.channel_table(study).get("ablated_percent", ())),
    }
    return {lesions.NAME: found}


def _write_files(study: Study, folder: Path) -> None:
    write_csv(lesions.lesion_table(study), folder / "lesions.csv")
    write_csv(lesions.gap_table(study), folder / "gaps.csv")


def _headlines(study: Study) -> list[str]:
    count, gaps_mm = lesions.is_on_map(study).sum(), lesions.gap_table(study)["gap_mm"]
    over = f"over {study.settings(LesionSettings).gap_mm:g} mm"
    gaps = (
        f"Gaps {over}: {len(gaps_mm)}, the widest {gaps_mm.max():.1f} mm"
        if len(gaps_mm)
        else f"No gap {over}"
    )
    return [f"Ablation sites on this map: {count}. {gaps}."] if count and _marks_gaps(study) else []


ANALYSIS = Analysis(
    lesions.NAME,
    _sections,
    _summary,
    write_files=_write_files,
    follows=(LESIONS,),
    update=_update,
    overlays=_overlays,
    headlines=_headlines,
    reads=lambda study: [np.flatnonzero(lesions.is_on_map(study)).tolist()],
)
