"""A folder with a mesh, a table of points and, if there are any, signals and ablation sites."""

import re
from dataclasses import dataclass, replace

import numpy as np

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.io.carto.mesh import read_mesh as read_carto_mesh
from EPStudyLib.io.identifiers import anonymous, left_out, measurements
from EPStudyLib.io.mapping import parts
from EPStudyLib.io.mapping.holes import lids
from EPStudyLib.io.mapping.quantities import is_quantity, meaning_of
from EPStudyLib.io.mapping.size import mm_per_length
from EPStudyLib.io.meshes import read_mesh
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.plain.files import PlainFiles
from EPStudyLib.io.plain.signals import TIMING_COLUMNS, read_signals
from EPStudyLib.io.sniffing import Glimpse, is_carto_mesh
from EPStudyLib.io.tables import TextTable, column_key, read_table
from EPStudyLib.io.tables.reading import MM_PER_UNIT
from EPStudyLib.notices import Notice
from EPStudyLib.progress import Progress
from EPStudyLib.records import ChamberMap, Floats, MappingStudy, Sites, Surface

TAG_SEPARATOR = "|"

_FORMAT = "Mesh and tables"
_IDS = ("id", "name", "point", "point_id", "label")
_TEXT_COLUMNS = (*_IDS, "tags", "tag", "frame", "system")
_NEAR_MM = 10.0


@dataclass(frozen=True)
class _Placing:
    """A table that states no unit or frame has one of the mesh's: whichever lays its points on the mesh."""

    surface: Surface
    mm_per_length: float
    frames: tuple[str, ...]

    def positions_mm(self, table: TextTable, frame: str) -> Floats:
        stored = np.column_stack([table.lengths_mm(axis) for axis in "xyz"])
        factors = (1.0,) if table.length_unit("x") else (self.mm_per_length, 1.0)
        tried = [
            parts.to_ras(stored * f, own) for f in factors for own in ([frame] if frame else self.frames)
        ]
        return min(tried, key=lambda positions_mm: round(parts.distance_mm(self.surface, positions_mm), 0))


def read_found(folders: list[PlainFiles], options: ReadOptions, progress: Progress) -> MappingStudy:
    archive, files = folders[0].archive, folders[0]
    for kind, found in (("folders", folders), ("meshes", files.meshes), ("tables of points", files.points)):
        if len(found) > 1:
            remedy = "Keep one map to a folder, or name its files map.* and points.csv."
            raise InputError(f"It holds {len(found)} {kind}.", remedy=remedy)
    progress(0, "Reading the mesh")
    with archive.on_disk(files.meshes[0]) as path:
        read = read_carto_mesh if is_carto_mesh(Glimpse(path).text) else read_mesh
        mesh = read(path, replace(options, length_unit="mm"), progress)
    surface, warnings = mesh.maps[0].surface, [*mesh.warnings, *mesh.maps[0].warnings]
    factor = mm_per_length(surface, options, warnings)
    surface = replace(surface, vertices_mm=surface.vertices_mm * factor)
    chamber = ChamberMap("Map", surface, cutouts=mesh.maps[0].cutouts if mesh.system else lids(surface))
    placing = _Placing(surface, factor, (mesh.system, options.frame) if mesh.system else (options.frame,))
    with parts.consistent_shapes("folder"):
        with archive.on_disk(files.points[0]) as path:
            table = read_table(path)
            points = _sites(table, placing, options, warnings)
            system = _constant(table, "system") or mesh.system
            _check_frame(chamber, points.positions_mm, parts.OFF_SURFACE_MM)
        lesions = []
        for name in files.lesions:
            with archive.on_disk(name) as path:
                sites = _sites(read_table(path), placing, options, warnings)
                _check_frame(chamber, sites.positions_mm, parts.FARTHEST_LESIONS_MM)
                lesions.append(anonymous(sites, warnings))
        progress(0.3, "Reading signals")
        signals = read_signals(archive, files.signals, points, options, warnings) if options.signals else None
        values = {name: column for name, column in points.values.items() if name not in TIMING_COLUMNS}
        chamber = parts.with_points(chamber, anonymous(replace(points, values=values), warnings), signals)
    ablated = parts.joined_sites(lesions) if lesions else parts.tagged_as_ablation(chamber.points)
    return MappingStudy(
        _FORMAT,
        (chamber,),
        system if system in parts.SYSTEMS else "",
        parts.tidy_sites(ablated),
        warnings=tuple(warnings),
    )


def _constant(table: TextTable, name: str) -> str:
    values = {cell.casefold() for cell in table.text(name) if cell} if table.has(name) else set()
    if len(values) > 1:
        raise InputError(f"The column {name!r} has several values.", remedy="Give one for the whole table.")
    return next(iter(values), "")


def _sites(table: TextTable, placing: _Placing, options: ReadOptions, warnings: list[Notice]) -> Sites:
    frame = _constant(table, "frame")
    if frame not in ("", "lps", "ras"):
        raise InputError(f"{frame[:20]!r} is not a frame.", remedy="Write LPS or RAS in the column 'frame'.")
    warnings += table.warnings
    numbers = [str(row + 1) for row in range(len(table.rows))]
    # A column named ID or Name may be the patient's, beside one that tells the points apart.
    columns = [table.text(name) for name in _IDS if table.has(name)]
    ids = max(columns, key=lambda own: 2 * len(set(own)) > len(own), default=numbers)
    cells = table.text("tags", "tag") if table.has("tags", "tag") else []
    tags = tuple(tuple(filter(None, map(str.strip, cell.split(TAG_SEPARATOR)))) for cell in cells)
    return Sites(tuple(ids), placing.positions_mm(table, frame), _values(table, options, warnings), tags)


def _values(table: TextTable, options: ReadOptions, warnings: list[Notice]) -> dict[str, Floats]:
    """The other columns that hold measurements. Text in one that analyses use stops the reading."""
    taken = {column_key(name) for name in (*_TEXT_COLUMNS, "")}
    taken |= {axis + unit for axis in "xyz" for unit in ("", "μm", *MM_PER_UNIT)}
    known = {column_key(a): name for name, aliases in TIMING_COLUMNS.items() for a in (name, *aliases)}
    timing, values, of_text = {}, {}, 0
    for heading in (heading for heading in table.header if column_key(heading) not in taken):
        key, (quantity, factor) = column_key(heading), meaning_of(heading) or ("", None)
        try:
            column = table.numbers(heading)
        except InputError:
            if key in known or is_quantity(heading):
                raise
            of_text += 1
            continue
        if key in known:
            timing[known[key]] = column
        elif factor == 1.0 and quantity not in values:
            values[quantity] = column
        else:
            values[re.sub(r"\W+", "_", heading.casefold()).strip("_")] = column
    warnings += left_out(of_text, "columns of text")
    return timing | measurements(values, options, warnings, of_table=True)


def _check_frame(chamber: ChamberMap, positions_mm: Floats, farthest_mm: float) -> None:
    """A mesh may state its frame while the table does not."""
    distance_mm = parts.distance_mm(chamber.surface, positions_mm)
    spacing_mm = np.sqrt(np.median(chamber.surface.triangle_areas_mm2))
    turned_mm = parts.distance_mm(chamber.surface, parts.to_ras(positions_mm, "lps"))
    if distance_mm > max(2 * turned_mm, turned_mm + spacing_mm, 3.0) and turned_mm < _NEAR_MM:
        remedy = (
            "Say which frame the table is in with {setting} lps or {setting} ras, or in a column 'frame'."
        )
        raise InputError(
            "The points lie on the mesh only if they are in the other frame.",
            remedy=remedy,
            setting=controls.FRAME,
        )
    if farthest_mm + spacing_mm < distance_mm < np.inf:
        raise InputError(
            f"The table's positions lie about {distance_mm:.0f} mm from the mesh.",
            remedy="Give both in one frame, and check {setting} and the unit of x, y and z.",
            setting=controls.FRAME,
        )
