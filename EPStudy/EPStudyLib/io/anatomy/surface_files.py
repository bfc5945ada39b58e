"""Mesh files as anatomy, each named after what it holds."""

import re
from pathlib import Path

from EPStudyLib.errors import InputError
from EPStudyLib.io.anatomy.file_choice import counted, listed, segment_names, unreadable, worth_opening
from EPStudyLib.io.anatomy.names import tissue_named
from EPStudyLib.io.anatomy.segments import Segment
from EPStudyLib.io.anatomy.surfaces import segments_of_surfaces
from EPStudyLib.io.meshes import read_mesh
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.notices import Notices
from EPStudyLib.progress import silent
from EPStudyLib.records import Surface

_MAP_ARRAY = re.compile(r"(?i)bipolar|unipolar|voltage|activation")


def surface_file_segments(files: list[Path], frame: str) -> tuple[list[Segment], Notices]:
    opened, unopened = worth_opening(files)
    surfaces: dict[str, Surface] = {}
    names, damaged, maps = segment_names(files), [], []
    for path in opened:
        is_needed = len(files) == 1 or tissue_named(names[path])
        try:
            surface = read_mesh(path, ReadOptions(frame=frame, length_unit="mm"), silent).maps[0].surface
        except InputError as error:
            if is_needed:
                raise InputError(error.cause, path, error.remedy or "Export or copy it again.") from error
            damaged.append(path)
            continue
        if not is_needed and any(map(_MAP_ARRAY.search, surface.arrays)):
            maps.append(path)  # It lies in the mapping system's frame.
        elif surfaces.setdefault(names[path], surface) is not surface:
            twins = listed([other for other in files if names[other] == names[path]])
            raise InputError(f"Several surfaces have one name ({twins}).", remedy="Keep one of them.")
    if not surfaces:
        remedy = "Name the files after what they hold, as in LV_endo.stl, LV_epi.stl and RV_endo.stl."
        raise InputError(f"None of these is a surface of the heart: {listed(files)}.", remedy=remedy)
    segments, warnings = segments_of_surfaces(surfaces)
    return segments, warnings + unopened + unreadable(damaged) + counted("Catheter maps", maps)
