"""A whole EnSite export. Its files are told apart by content, as their names are typed by hand."""

import math
import posixpath
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from EPStudyLib.errors import InputError
from EPStudyLib.io import archives
from EPStudyLib.io.ensite import contact, precision
from EPStudyLib.io.ensite.continuous import read_continuous
from EPStudyLib.io.ensite.lesions import read_lesions, with_surface_names
from EPStudyLib.io.ensite.points import File, PointSet
from EPStudyLib.io.ensite.sheets import Sheet
from EPStudyLib.io.ensite.surfaces import Model, pair_up, read_models
from EPStudyLib.io.mapping import parts
from EPStudyLib.io.options import LESIONS, ReadOptions
from EPStudyLib.io.sniffing import Glimpse
from EPStudyLib.io.sniffing_maps import is_ensite_geometry, is_ensite_sheet
from EPStudyLib.io.text import decode, numbered_repeats, read_bytes
from EPStudyLib.notices import Notice, doubt, note
from EPStudyLib.progress import Progress
from EPStudyLib.records import ChamberMap, MappingStudy, Recording, Sites

_FORMAT, _SYSTEM = "EnSite export", "ensite"
_OPENING_BYTES = 2**16
_LESION_FILE = re.compile(r"auto ?mark|lesion", re.I)


@dataclass(frozen=True)
class Export:
    """The EnSite files among the members of an archive: geometry, and the opening of each CSV file."""

    archive: archives.Archive
    geometry: list[str]
    sheets: dict[str, Sheet]

    def open(self, name: str) -> Sheet:
        return Sheet(self.archive.read(name))


def find_export(archive: archives.Archive, *, top_only: bool = False) -> list[Export]:
    names = sorted(name for name in archive.sizes if not (top_only and "/" in name))
    names = [name for name in names if not archives.has_archive_name(name)]
    archive.prefetch(names)
    geometry, sheets = [], {}
    for name in names:
        opening = archive.head(name, _OPENING_BYTES)
        text = decode(opening[:4096])
        if is_ensite_geometry(text):
            geometry.append(name)
        elif is_ensite_sheet(text) or (_LESION_FILE.search(name) and name.lower().endswith(".csv")):
            sheets[name] = Sheet(opening)
    is_export = geometry or any(sheet.entry("exportdataelement") for sheet in sheets.values())
    return [Export(archive, geometry, sheets)] if is_export else []


def read_file(path: Path, options: ReadOptions, progress: Progress) -> MappingStudy | Recording:
    """A geometry file or a file of signals stands alone. A file of points brings those beside it."""
    with parts.consistent_shapes(_FORMAT):
        if is_ensite_geometry(Glimpse(path).text):
            warnings: list[Notice] = []
            models = read_models([(path.name, read_bytes(path))], options, warnings)
            return _study(models, [], [], options, warnings)
        if not _holds_points(Sheet(read_bytes(path, _OPENING_BYTES))):
            return read_continuous(Sheet(read_bytes(path)), path, options)
    return read_found(find_export(archives.Folder(path.parent), top_only=True), options, progress)


def read_found(exports: list[Export], options: ReadOptions, progress: Progress) -> MappingStudy:
    studies = {sheet.entry("(export(ed)?from)?study(name)?") for e in exports for sheet in e.sheets.values()}
    if len(exports) != 1 or len(studies - {""}) > 1:
        raise InputError("It does not hold exactly one EnSite study.", remedy="Give the folder of one.")
    export, warnings = exports[0], list[Notice]()
    if empty := sum(
        not size and name.lower().endswith((".csv", ".xml")) for name, size in export.archive.sizes.items()
    ):
        text = f"{empty} files of the export are empty. Points, signals or surfaces may be missing."
        warnings.append(doubt("files_empty", text))
    with parts.consistent_shapes(_FORMAT):
        progress(0, "Reading surfaces")
        models = read_models(
            ((name, export.archive.read(name)) for name in export.geometry), options, warnings
        )
        progress(0.1, "Reading points")
        point_sets = _point_sets(export, options)
        lesion_sheets = [export.open(name) for name in _lesion_files(export)]
        progress(0.4, "Reading signals")
        return _study(models, point_sets, lesion_sheets, options, warnings)


def _holds_points(opening: Sheet) -> bool:
    return "dxl" in opening.entry("exportdataelement").casefold() or bool(opening.entry("maptype|wavename"))


def _lesion_files(export: Export) -> list[str]:
    return [
        name
        for name, sheet in export.sheets.items()
        if _LESION_FILE.search(f"{posixpath.basename(name)} {sheet.entry('exportdataelement')}")
        and not _holds_points(sheet)
        and (not sheet.table("tdws") or sheet.table("automarklocationx"))
    ]


def _point_sets(export: Export, options: ReadOptions) -> list[PointSet]:
    dxl: dict[tuple[str, str], list[File]] = defaultdict(list)
    tables: dict[tuple[str, str], list[File]] = defaultdict(list)
    waves: dict[str, list[File]] = defaultdict(list)
    for name, opening in export.sheets.items():
        if not _holds_points(opening):
            continue
        folder, stem = posixpath.split(name)
        file = File(stem, opening, partial(export.open, name))
        if file.is_wave:
            waves[folder].append(file)
        elif opening.entry("datastartsinrow|maptype|mappingpts"):
            tables[folder, file.map_name].append(file)
        else:
            dxl[folder, precision.place_in_map(file)[0]].append(file)
    point_sets = [precision.read_points(files, folder, options) for (folder, _), files in dxl.items()]
    for (folder, name), found in tables.items():
        is_alone = sum(other == folder for other, _ in tables) == 1
        own = [wave for wave in waves[folder] if wave.map_name == name or (is_alone and not wave.map_name)]
        point_sets.append(contact.read_points(found, own, folder, options))
        if waves[folder] and not own:
            text = "The map has no signals: the wave files beside it name another map."
            point_sets[-1].warnings.append(note("signals_not_exported", text))
    return point_sets


def _study(
    models: list[Model],
    point_sets: list[PointSet],
    lesion_sheets: list[Sheet],
    options: ReadOptions,
    warnings: list[Notice],
) -> MappingStudy:
    pairs = pair_up(models, point_sets)
    if not pairs:
        remedy = (
            "Export the model and the map with it. To open continuous signals, give their CSV file itself."
        )
        raise InputError("The EnSite export holds no surface and no mapping points.", remedy=remedy)
    named = dict(zip(numbered_repeats(chamber.name for chamber, _ in pairs), pairs, strict=True))
    placed = {name: len(parts.tidy_sites(found.points)) if found else 0 for name, (_, found) in named.items()}
    chosen, maps = parts.chosen_maps(placed, options), []
    for name, (chamber, found) in named.items():
        chamber = replace(chamber, name=name)
        if found is not None:
            signals = found.signals() if name in chosen and options.signals and placed[name] else None
            chamber = parts.with_points(chamber, found.points, signals, unused=found.unused)
            chamber = parts.noted(chamber, found.warnings)
        maps.append(chamber)
    lesions = _in_frame_of(maps, read_lesions(lesion_sheets, warnings), warnings)
    maps = with_surface_names(maps, lesion_sheets)
    return MappingStudy(_FORMAT, tuple(maps), _SYSTEM, lesions, warnings=tuple(warnings))


def _in_frame_of(maps: list[ChamberMap], lesions: Sites, warnings: list[Notice]) -> Sites:
    gap_mm = min(parts.distance_mm(chamber.surface, lesions.positions_mm) for chamber in maps)
    if not parts.FARTHEST_LESIONS_MM < gap_mm < math.inf:
        return lesions
    text = (
        f"The ablation sites lie about {gap_mm:.0f} mm from every surface, so they are in another frame and "
        "were left out. Give them with {setting}."
    )
    warnings.append(doubt("lesions_off_surface", text, LESIONS))
    return Sites()
