"""Regions and distances in a study's maps, tables, report and figures."""

import zlib
from pathlib import Path
from typing import Any

import numpy as np

from EPStudyLib.figures.composer import overlays
from EPStudyLib.figures.report import Section, Table
from EPStudyLib.geometry.meshes.projection import closest_points
from EPStudyLib.geometry.meshes.regions import region
from EPStudyLib.io.tables import write_csv
from EPStudyLib.logic.mapping import add_maps, is_on_ct
from EPStudyLib.logic.refresh import REGION_EDITS
from EPStudyLib.logic.regions import BODY, REGIONS, distance_mm, map_name, region_set
from EPStudyLib.logic.voltage import judged_maps, voltage_cutoffs_mv
from EPStudyLib.notices import fault, note
from EPStudyLib.records import Columns, Floats, Quantity, RegionSet
from EPStudyLib.records.findings import Findings
from EPStudyLib.records.quantity import ACTIVATION, AHA_SEGMENT, BIPOLAR, FUSION_RESIDUAL, PACED, UNIPOLAR
from EPStudyLib.scene.analyses import Analysis
from EPStudyLib.scene.export.illustrator import Illustrator
from EPStudyLib.scene.segments import ablated_vertices, lesions_on_wall_mm, points_on_wall_mm
from EPStudyLib.scene.study import CT, MAP, Study
from EPStudyLib.signals.voltage import HEALTHY, SCAR, voltage_classes

_AREAS = ("low_voltage_cm2", "low_voltage_percent", "scar_percent", "new_scar_cm2", "ablated_percent")
_MEASURED = (BIPOLAR.name, PACED[BIPOLAR.name].name, ACTIVATION.name, UNIPOLAR.name)
_VEINS_COUNT = note(
    "body_has_veins",
    "No region is subtracted, so the atrium's body includes any veins, appendage and valve of the shell.",
)
_HOW = (
    "Areas are on the catheter's shell. Subtracted regions count neither in the body nor in other regions. "
    "Shares of voltage are of the mapped area, and statistics are weighted by area."
)


def region_table(study: Study) -> Columns:
    """A row for the body, and one for each region."""
    regions, areas_cm2 = region_set(study)[0], study.surface().vertex_areas_mm2 / 100
    maps, defined = judged_maps(study), study.edits().regions
    shown = {*map(map_name, defined), AHA_SEGMENT.name, FUSION_RESIDUAL.name}
    maps = {name: own for name, own in maps.items() if name not in shown and not name.startswith("vendor_")}
    is_mapped = next((np.isfinite(maps[name]) for name in _MEASURED if name in maps), areas_cm2 * 0)
    points_mm = points_on_wall_mm(study)[~np.isin(study.points().ids, list(study.edits().excluded))]
    columns: Columns = {
        "name": np.array(regions.names),
        "definition": np.array(["", *(defined[name].where or "drawn" for name in regions.names[1:])]),
        "subtracted": np.array([False, *(defined[name].subtracted for name in regions.names[1:])]),
        "area_cm2": regions.totals(areas_cm2),
        "mapped_percent": 100 * regions.means(is_mapped, areas_cm2),
        "point_count": _counts(study, regions, points_mm),
    }
    marked = {name: own for name, own in maps.items() if study.quantity(name).scale == "yes_no"}
    if BIPOLAR.name in maps and np.isfinite(cutoffs_mv := voltage_cutoffs_mv(study)).all():
        classes = voltage_classes(bipolar_mv := maps[BIPOLAR.name], cutoffs_mv)
        low = {"scar": classes == SCAR, "low_voltage": classes != HEALTHY}
        marked = {name: region(own, bipolar_mv) for name, own in low.items()} | marked
    if (ablated := ablated_vertices(study)) is not None:
        marked["ablated"] = ablated
        columns["lesion_count"] = _counts(study, regions, lesions_on_wall_mm(study))
    for name, own in marked.items():
        shares = regions.means(region(own > 0.5, own), areas_cm2)
        columns[f"{name}_cm2"] = np.where(np.isnan(shares), np.nan, regions.totals(areas_cm2 * (own > 0.5)))
        columns[f"{name}_percent"] = 100 * shares
    for name, own in maps.items():
        if name not in marked and not name.startswith("sd_") and study.quantity(name).scale != "cyclic":
            columns |= {f"{kind}_{name}": row for kind, row in regions.statistics(own, areas_cm2).items()}
    return {name: own for name, own in columns.items() if not study.withheld(name)}


def main_table(study: Study) -> Columns:
    """The columns that the panel and the report have room for."""
    table = region_table(study)
    table["name"] = np.char.add(table["name"], np.where(table["subtracted"], " (subtracted)", ""))
    return {
        name: table[name]
        for name in ("name", "area_cm2", "mapped_percent", "point_count", *_AREAS)
        if name in table
    }


def distance_table(study: Study) -> Columns:
    stops = {name: np.array(own) for name, own in study.edits().distances.items()}
    along_mm = [distance_mm(study, own) for own in stops.values()]
    straight_mm = [np.linalg.norm(np.diff(own, axis=0), axis=1).sum() for own in stops.values()]
    columns = {"name": list(stops), "along_surface_mm": along_mm, "straight_mm": straight_mm}
    return {name: np.array(own) for name, own in columns.items() if stops}


def _counts(study: Study, regions: RegionSet, positions_mm: Floats) -> Floats:
    surface = study.world_surface()
    found = closest_points(surface, positions_mm)
    shares = regions.members[:, surface.triangles[found.triangle]] * found.weights
    return np.sum(shares.sum(axis=2) > 0.5, axis=1)


def _update(study: Study) -> None:
    (regions, causes), defined = region_set(study), study.edits().regions
    notices = [
        fault(
            "region_unmeasured",
            f"The region {name!r} cannot be measured at present. {error.cause} Mend that, or remove it.",
            withholds=[REGIONS if defined[name].subtracted else map_name(name)],
        )
        for name, error in causes.items()
    ]
    if study.chamber_choice().is_atrial and not any(own.subtracted for own in defined.values()):
        notices.append(_VEINS_COUNT)
    inside = {name: own > 0.5 for name, own in zip(regions.names[1:], regions.members[1:], strict=True)}
    study.remove_maps(study.stored_findings()[REGIONS].maps)
    study.set_findings(REGIONS, Findings(warnings=tuple(notices), maps=tuple(map(map_name, inside))))
    study.describe(*(Quantity(map_name(name), name, scale="yes_no") for name in inside))
    add_maps(study, {map_name(name): own.astype(float) for name, own in inside.items()})


def _revision(study: Study) -> list[Any]:
    """A threshold may be of any map, so the regions themselves say whether anything has changed."""
    regions, causes = region_set(study)
    return [zlib.crc32(regions.members.tobytes()), *map(str, causes.values()), study.chamber_choice().chamber]


def _summary(study: Study) -> dict[str, Any]:
    def by_name(table: Columns) -> dict[str, Any]:
        names = table.pop("name", ())
        return {str(name): {key: own[n].item() for key, own in table.items()} for n, name in enumerate(names)}

    return {REGIONS: by_name(region_table(study)), "surface_distances": by_name(distance_table(study))}


def _sections(study: Study, illustrator: Illustrator) -> list[Section]:
    table, role = region_table(study), CT if is_on_ct(study) else MAP
    tables = [Table("Regions", main_table(study))]
    medians = {
        f"{study.quantity(name.removeprefix('median_')).title}, median": own
        for name, own in table.items()
        if name.removeprefix("median_") in (*_MEASURED, "egm_duration_ms")
    }
    tables += [Table("By region", {"name": table["name"]} | medians)] if medians else []
    tables += [Table("Distances", own)] if (own := distance_table(study)) else []
    shown = [name for name in (*_MEASURED, *map(map_name, table["name"])) if name in study.map_names(role)]
    pictures = []
    if shown and len(table["name"]) > 1:
        views = ",".join([*(f"facing:{map_name(name)}" for name in table["name"][1:3]), "AP"])
        pictures = illustrator.composed(
            REGIONS, "The regions", (role, shown[0]), views=views, structures="none"
        )
    return [Section("Regions", (_HOW,), pictures=tuple(pictures), tables=tuple(tables))]


def _write_files(study: Study, folder: Path) -> None:
    write_csv(region_table(study), folder / "regions.csv")
    if table := distance_table(study):
        write_csv(table, folder / "surface_distances.csv")


def _overlays(study: Study) -> list[overlays.Overlay]:
    regions, surface, over = region_set(study)[0], study.world_surface(), overlays.EVERY_MAP
    line, tag, found = overlays.Style("Region", overlays.BLACK), overlays.Style("", symbol="none"), []
    for name, shares in zip(regions.names[1:], regions.members[1:], strict=True):
        if len(inside_mm := surface.vertices_mm[shares > 0.5]):
            middle_mm = inside_mm[np.linalg.norm(inside_mm - inside_mm.mean(axis=0), axis=1).argmin()]
            found.append(overlays.isolines(map_name(name), line, surface, shares, [0.5], over=over))
            found.append(overlays.points(map_name(name), tag, middle_mm, [name], over=over))
    for name, stops_mm in study.edits().distances.items():
        labels = [f"{name}, {distance_mm(study, np.array(stops_mm)):.0f} mm"]
        stop, placed_mm = overlays.Style("Measured distance", symbol="D"), np.array(stops_mm)
        found.append(
            overlays.points("distances", stop, study.placement().to_image(placed_mm), labels, over=over)
        )
    return found


def _headlines(study: Study) -> list[str]:
    table, phrases = region_table(study), []
    low_percent = table.get("low_voltage_percent", table["area_cm2"] * np.nan)
    for name, area_cm2, percent, is_out in zip(
        table["name"], table["area_cm2"], low_percent, table["subtracted"], strict=True
    ):
        whole = "the whole shell" if not table["subtracted"].any() else "the body"
        low = f" ({percent:.0f} % low voltage)" if np.isfinite(percent) else ""
        phrases += [] if is_out else [f"{whole if name == BODY else name} {area_cm2:.1f} cm²{low}"]
    distances = study.edits().distances.items()
    lines = [
        f"{name}: {distance_mm(study, np.array(own)):.1f} mm along the surface." for name, own in distances
    ]
    return [f"Areas: {'; '.join(phrases)}.", *lines]


ANALYSIS = Analysis(
    REGIONS,
    _sections,
    _summary,
    write_files=_write_files,
    follows=(REGION_EDITS,),
    update=_update,
    overlays=_overlays,
    headlines=_headlines,
    reads=_revision,
)
