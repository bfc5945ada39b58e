"""Thinning and scar in a study's segment table, report and figures."""

from pathlib import Path
from typing import Any

import numpy as np

from EPStudyLib.figures.composer import overlays
from EPStudyLib.figures.composer.recipe import listed, matching
from EPStudyLib.figures.report import Section, Table
from EPStudyLib.geometry.meshes.solids import distances_mm
from EPStudyLib.geometry.signs import OVER_AREA
from EPStudyLib.geometry.wall.measures import SCAR_AT_DEPTHS
from EPStudyLib.geometry.wall.settings import WallSettings
from EPStudyLib.io.tables import write_csv
from EPStudyLib.records import Columns, Floats, Sites
from EPStudyLib.records.anatomy import WALL
from EPStudyLib.records.findings import ON_CT
from EPStudyLib.records.quantity import IMAGE_SCAR, THINNED, TRANSMURALITY, WALL_THICKNESS
from EPStudyLib.scene.analyses import Analysis, Sign
from EPStudyLib.scene.display.anatomy import named_surfaces
from EPStudyLib.scene.evidence import over_area
from EPStudyLib.scene.export.illustrator import Illustrator
from EPStudyLib.scene.segments import segmenter
from EPStudyLib.scene.store import schema
from EPStudyLib.scene.study import CT, MAP, Study

_PINK = (1.0, 0.75, 0.88)  # On no colour scale, and unlike the black and white of outlines.
_LEAST_CHANNEL_MM = 5.0  # A segment with less holds only its mouth.
CANDIDATES = "Channels are candidates: in published series, at most half of them held an isthmus."


def wall_facts(study: Study) -> dict[str, str]:
    """The headline results, as the panel and the report word them."""
    found, settings, facts = _found(study), study.settings(WallSettings), {}
    if "thinned_cm2" in found:
        facts[f"Wall under {settings.thin_mm:g} mm"] = "{thinned_cm2:.1f} of {judged_cm2:.0f} cm²".format(
            **found
        )
        channels = found["candidate_channels"]
        facts["Candidate channels"] = "not sought" if channels is None else str(len(channels))
    if "scar_ml" in found:
        facts["Scar in the image"] = "{scar_ml:.1f} ml, {scar_percent:.0f} % of the wall".format(**found)
        facts["Transmural scar"] = "{transmural_cm2:.1f} of {scar_cm2:.1f} cm²".format(**found)
    if "core_ml" in found:
        facts["By late enhancement"] = "core {core_ml:.1f} ml, border zone {border_zone_ml:.1f} ml".format(
            **found
        )
    if found.get("second_image_residual_mm") is not None:
        facts["Second image"] = "a median of {second_image_residual_mm:.1f} mm from the first".format(**found)
    return facts


def channel_table(study: Study) -> Columns:
    rows = _found(study).get("candidate_channels") or []
    if not rows:
        return {}
    middles_mm = np.array([path_mm[len(path_mm) // 2] for path_mm in channels_mm(study)])
    columns: Columns = {"channel": np.arange(1, len(rows) + 1)}
    if study.landmarks() is not None:
        columns["segment"] = segmenter(study).at(middles_mm)
    return columns | {name: np.array([row[name] for row in rows]) for name in rows[0]}


def channels_mm(study: Study) -> list[Floats]:
    return [np.array(path) for path in study.value(schema.CHANNELS)] if WALL in study.findings() else []


def distance_table(study: Study) -> Columns:
    """A row for each lesion and channel, and a column for each structure that the settings name."""
    surfaces, lesions = named_surfaces(study), Sites() if study.withheld(ON_CT) else study.lesions()
    places = {f"Channel {n}": path_mm for n, path_mm in enumerate(channels_mm(study), 1)}
    lesions_mm = study.placement().to_image(lesions.positions_mm)
    names = [*places, *(f"Lesion {name}" for name in lesions.ids)]
    columns: Columns = {}
    for item in listed(study.settings(WallSettings).near):
        # A model that was deleted since keeps its column, empty.
        surface = surfaces.get(matching(item, surfaces) or "")
        columns[f"{item} (mm)"] = np.array(
            [distances_mm(surface, path_mm).min() for path_mm in places.values()]
            + list(distances_mm(surface, lesions_mm))
            if surface
            else [np.nan] * len(names)
        )
    return {"place": np.array(names)} | columns if columns and names else {}


def _found(study: Study) -> dict[str, Any]:
    return dict(study.findings()[WALL].summary[WALL])


def _speaks_for_heart(study: Study) -> bool:
    """The studies of a patient share one wall, which is reported once."""
    having = (own for own in study.of_same_patient() if WALL in own.findings() and not own.withheld(WALL))
    return study == next(having, None)


def _role(study: Study) -> str:
    return CT if study.find(CT) else MAP


def _segment_columns(study: Study) -> Columns:
    surface, columns = study.world_surface(_role(study)), study.arrays(schema.WALL_BY_SEGMENT)
    del columns["segment"]
    if THINNED.name not in surface.arrays:
        return columns
    return {
        "thin_percent": 100 * segmenter(study).area_means(surface, [THINNED.name])[THINNED.name]
    } | columns


def _sections(study: Study, illustrator: Illustrator) -> list[Section]:
    if not _speaks_for_heart(study):
        return _distance_sections(study)
    found, role, pictures, tables = _found(study), _role(study), [], []
    if WALL_THICKNESS.name in study.map_names(role):
        pictures += illustrator.maps(
            role, WALL_THICKNESS.name, outline=THINNED.name if "thinned_cm2" in found else ""
        )
    if found.get("thinned_cm2"):
        tables.append(
            Table("Thinned wall", {n: np.array(own) for n, own in found["thickness_bands"].items()})
        )
    if channels := channel_table(study):
        tables.append(Table("Candidate channels", channels))
    if "scar_ml" in found:
        if TRANSMURALITY.name in study.map_names(role):
            pictures += illustrator.maps(role, TRANSMURALITY.name)
        if study.landmarks() is not None:
            layers = ",".join(quantity.name for quantity in SCAR_AT_DEPTHS)
            pictures += illustrator.composed(
                "scar-depths", "Scar through the wall", show=layers, views="polar", marks="none"
            )
        depths = found["scar_at_depths_cm2"]
        by_depth = {"depth_percent": np.array(list(depths), int), "area_cm2": np.array(list(depths.values()))}
        tables.append(Table("Scar by depth from the endocardium", by_depth))
    text = (CANDIDATES,) if channels else ()
    section = Section("The wall in the image", text, wall_facts(study), tuple(pictures), tuple(tables))
    return [section, *_distance_sections(study)]


def _distance_sections(study: Study) -> list[Section]:
    table = distance_table(study)
    if not table:
        return []
    facts = {}
    for name, own_mm in list(table.items())[1:]:
        if np.isfinite(own_mm).any():
            at = np.nanargmin(own_mm)
            facts[f"Nearest to {name.removesuffix(' (mm)')}"] = f"{table['place'][at]}, {own_mm[at]:.1f} mm"
    text = ("The error of the fusion adds to each lesion's distance.",)
    return [Section("Distances", text, facts, tables=(Table("To each structure", table),))]


def _write_files(study: Study, folder: Path) -> None:
    for name, table in (("channels", channel_table(study)), ("distances", distance_table(study))):
        if table:
            write_csv(table, folder / f"{name}.csv")


def _overlays(study: Study) -> list[overlays.Overlay]:
    if study.withheld(ON_CT):
        return []
    over = (WALL_THICKNESS.name, THINNED.name, IMAGE_SCAR.name)
    return [
        overlays.curves(
            "channels", overlays.Style("Candidate channel", _PINK, size_pt=6), channels_mm(study), over=over
        )
    ]


def _headlines(study: Study) -> list[str]:
    if not _speaks_for_heart(study):
        return []
    found, lines = _found(study), []
    if found.get("thinned_cm2"):
        count = len(found["candidate_channels"] or ())
        channels = f", with {count} candidate channel{'s' if count > 1 else ''}" if count else ""
        lines.append(f"The wall is thinned over {found['thinned_cm2']:.0f} cm²{channels}.")
    elif "thinned_cm2" in found:
        lines.append("The wall is nowhere thinned.")
    if "scar_ml" in found:
        lines.append(
            "The image shows {scar_ml:.0f} ml of scar, {scar_percent:.0f} % of the wall.".format(**found)
        )
    return lines


def _channel_states(study: Study) -> Floats:
    lengths_mm = np.zeros(18)
    for path_mm in channels_mm(study):
        steps_mm = np.linalg.norm(np.diff(path_mm, axis=0), axis=1)
        lengths_mm += np.bincount(segmenter(study).at((path_mm[1:] + path_mm[:-1]) / 2), steps_mm, 18)
    is_sought = _found(study).get("candidate_channels") is not None
    judged = over_area(study, THINNED.name) if is_sought else np.nan
    return np.where(lengths_mm[1:] >= _LEAST_CHANNEL_MM, 1.0, 0 * judged)


_SIGNS = (
    Sign(
        "thinning",
        "T",
        "Thinning",
        lambda study: over_area(study, THINNED.name),
        lambda study: f"wall under {study.settings(WallSettings).thin_mm:g} mm {OVER_AREA}",
        (THINNED.name,),
    ),
    Sign(
        "channel",
        "C",
        "Candidate channel",
        _channel_states,
        lambda study: f"at least {_LEAST_CHANNEL_MM:g} mm of a channel in the segment",
        (THINNED.name, "candidate_channels"),
    ),
    Sign(
        "image_scar",
        "S",
        "Scar in the image",
        lambda study: over_area(study, IMAGE_SCAR.name),
        lambda study: f"scar {OVER_AREA}",
        (IMAGE_SCAR.name,),
    ),
)
ANALYSIS = Analysis(
    WALL,
    _sections,
    segment_columns=_segment_columns,
    write_files=_write_files,
    overlays=_overlays,
    headlines=_headlines,
    signs=_SIGNS,
)
