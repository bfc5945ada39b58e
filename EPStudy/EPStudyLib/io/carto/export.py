"""A whole export: the study XML leads to every other file."""

import re
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.io import archives
from EPStudyLib.io.carto import point_list
from EPStudyLib.io.carto.conventions import SYSTEM
from EPStudyLib.io.carto.folder import ExportFolder
from EPStudyLib.io.carto.lesions import read_lesions
from EPStudyLib.io.carto.mesh import OWN_MATRIX, parse_mesh
from EPStudyLib.io.carto.paso import read_templates
from EPStudyLib.io.carto.points import Remarks, annotate_points, as_sites, place_points
from EPStudyLib.io.carto.signals import load_signals
from EPStudyLib.io.mapping import parts
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.sniffing import Glimpse
from EPStudyLib.io.text import numbered_repeats, parse_xml
from EPStudyLib.notices import Notice, note
from EPStudyLib.progress import Progress, portion
from EPStudyLib.records import ChamberMap, MappingStudy

WHICH_EXPORT = (
    "A study backup cannot be read. On the CARTO workstation, export the study data (not a backup) with its "
    "maps and points: that gives a study .xml file beside .mesh and .txt files."
)
_NO_STUDY_XML = note(
    "no_study_xml", "There is no study XML file, so points come from _car.txt, without their tags."
)
_FIRST_ANATOMICAL_TAG = 100  # Lower IDs are kinds of signal and of point.


def read_export(path: Path, options: ReadOptions, progress: Progress) -> MappingStudy:
    """`path` is the study XML."""
    progress(0, "Opening the export")
    return _read_study(ExportFolder(archives.Folder(path.parent), path.name), options, progress)


def read_point_list(path: Path, options: ReadOptions, progress: Progress) -> MappingStudy:
    """A `_car.txt`, with the mesh of the same name, or of the name in its first line."""
    archive = archives.Folder(path.parent)
    stems = (re.sub(r"_car\.txt$", "", path.name, flags=re.I), point_list.map_title(Glimpse(path).text))
    mesh = next(filter(None, (archive.find(f"{stem}.mesh") for stem in stems)), None)
    if mesh is None:
        remedy = "Put the map's .mesh file beside it, named as NAME.mesh and NAME_car.txt."
        raise InputError("This is CARTO's list of a map's points, without its surface.", remedy=remedy)
    return _read_study(ExportFolder(archive, mesh, (mesh,)), options, progress, path.name)


def read_found(exports: list[ExportFolder], options: ReadOptions, progress: Progress) -> MappingStudy:
    if len(exports) > 1:
        raise InputError(f"It holds {len(exports)} studies.", remedy="Give the folder or XML file of one.")
    return _read_study(exports[0], options, progress)


def _read_study(
    folder: ExportFolder, options: ReadOptions, progress: Progress, given_list: str | None = None
) -> MappingStudy:
    root = point_list.study_of(folder) if folder.meshes else parse_xml(folder.archive.read(folder.study_xml))
    elements = _map_elements(root)
    stems = {name: _file_stem(folder, element) for name, element in elements.items()}
    lists, unused = (
        (dict.fromkeys(stems, given_list), []) if given_list else point_list.point_lists(folder, stems)
    )
    of_map: dict[str, list[Notice]] = {name: [] for name in elements}
    rows = {name: point_list.point_rows(folder, lists.get(name), of_map[name]) for name in elements}
    if folder.meshes:
        for name, element in elements.items():
            point_list.add_points(element, rows[name])
    tag_names = {tag.get("ID", ""): tag.get("Full_Name", "") for tag in root.iterfind("Maps/TagsTable/Tag")}
    remarks = {name: Remarks() for name in elements}
    points = {name: place_points(element, tag_names, remarks[name]) for name, element in elements.items()}
    chosen = parts.chosen_maps({name: len(found) for name, found in points.items()}, options)
    # Another map must never stand in for the one to be analysed.
    is_named = options.map_name is not None or options.signal_maps
    needed = [name for name in chosen if is_named or (options.signals and points[name])]
    if options.signal_maps == "all":
        needed = []

    warnings = [_NO_STUDY_XML] if folder.meshes and lists else []
    if unused:
        text = f"Point lists that name no map with a mesh here were not used: {len(unused)}."
        warnings.append(note("point_list_unused", text))
    maps = _read_surfaces(folder, elements, needed, warnings)
    for done, name in enumerate(maps):
        step = portion(progress, 0.2 * done / len(maps), 0.2 * (done + 1) / len(maps))
        annotate_points(folder, stems[name], rows[name], points[name], remarks[name], step)
        maps[name] = replace(
            maps[name], points=as_sites(points[name]), labels=_labels(elements[name], tag_names)
        )
    with_signals = [name for name in maps if options.signals and name in chosen and points[name]]
    for done, name in enumerate(with_signals):
        step = portion(portion(progress, 0.2, 1), done / len(with_signals), (done + 1) / len(with_signals))
        signals = load_signals(folder, points[name], options.signals, remarks[name], step)
        maps[name] = replace(maps[name], signals=signals)
    lesions = read_lesions(folder, points, warnings)
    templates = read_templates(folder, warnings)
    chambers = tuple(
        parts.noted(_in_one_frame(chamber), [*of_map[name], *remarks[name].notices(len(points[name]))])
        for name, chamber in maps.items()
    )
    progress(1, "Reading the export")
    return MappingStudy("CARTO 3 export", chambers, SYSTEM, lesions, templates, tuple(warnings))


def _labels(element: Element, tag_names: dict[str, str]) -> tuple[str, ...]:
    """The anatomical tags of the map's points, and the names of the regions that were outlined on it."""
    used = (tag for tags in element.iterfind("CartoPoints/Point/Tags") for tag in (tags.text or "").split())
    names = [tag_names.get(tag, "") for tag in used if tag.isdecimal() and int(tag) >= _FIRST_ANATOMICAL_TAG]
    for region in element.iter("Anatomical_Tag"):
        names += [text.strip() for key, text in region.items() if re.search("name|label", key, re.I)]
    return tuple(dict.fromkeys(filter(None, names)))


def _in_one_frame(chamber: ChamberMap) -> ChamberMap:
    """What a mesh's own matrix means is not known, but its points show whether it was needed."""
    others = tuple(notice for notice in chamber.warnings if notice.code != OWN_MATRIX)
    if others != chamber.warnings and (
        off := parts.off_surface(chamber.surface, chamber.points.positions_mm)
    ):
        return replace(
            chamber, surface=parts.NO_SURFACE, cutouts=chamber.cutouts[:0], warnings=(*others, off)
        )
    return chamber


def _file_stem(folder: ExportFolder, element: Element) -> str:
    """A map's files are named like its mesh. Its own name may be repeated, or not fit for a file."""
    stem = element.get("FileNames", "").removesuffix(".mesh")
    return stem if folder.find(f"{stem}_Points_Export.xml") else element.get("Name", "")


def _map_elements(root: Element) -> dict[str, Element]:
    if any(units.get("Distance", "mm").lower() != "mm" for units in root.iterfind("Units")):
        raise InputError("The study's distances are not in millimetres.")
    elements = root.findall("Maps/Map")
    if not elements:
        raise InputError("The study holds no map.", remedy=WHICH_EXPORT)
    return dict(zip(numbered_repeats(e.get("Name") or "Map" for e in elements), elements, strict=True))


def _read_surfaces(
    folder: ExportFolder, elements: dict[str, Element], needed: list[str], warnings: list[Notice]
) -> dict[str, ChamberMap]:
    maps, failures = {}, {}
    for name, element in elements.items():
        try:
            maps[name] = parse_mesh(folder.read(element.get("FileNames", "")), name)
        except InputError as error:
            failures[name] = f"Map {name!r} has no readable surface. {error.cause}"
    if not maps:
        raise InputError(next(iter(failures.values())), remedy=WHICH_EXPORT)
    if lost := [name for name in needed if name in failures]:
        remedy = f"Export the study again, or give {{setting}} one of: {', '.join(map(repr, maps))}."
        raise InputError(failures[lost[0]], remedy=remedy, setting=controls.MAP)
    warnings += [note("map_left_out", f"{failure} It was left out.") for failure in failures.values()]
    return maps
