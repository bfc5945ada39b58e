"""Masks and surfaces in files that are named after what they hold, or a label map among images."""

import re
from dataclasses import replace
from pathlib import Path

from EPStudyLib.errors import InputError
from EPStudyLib.io.anatomy.file_choice import counted, listed, segment_names, unreadable, worth_opening
from EPStudyLib.io.anatomy.names import tissue_named
from EPStudyLib.io.anatomy.segments import (
    Segment,
    label_values,
    segments_of_layers,
    segments_of_masks,
    tight_mask,
)
from EPStudyLib.io.anatomy.surfaces import segments_of_surfaces
from EPStudyLib.io.anatomy.volumes import Layer, has_grain, read_layers
from EPStudyLib.io.meshes import read_mesh
from EPStudyLib.io.options import ReadOptions
from EPStudyLib.io.refusals import in_file
from EPStudyLib.notices import Notices
from EPStudyLib.progress import silent
from EPStudyLib.records import Surface, Tissue, Volume

# Masks beside a label map are numbered from here, where no convention has a value.
_FIRST_EXTRA_NUMBER = 1001
_MAP_ARRAY = re.compile(r"(?i)bipolar|unipolar|voltage|activation")


def mask_file_segments(files: list[Path]) -> tuple[list[Segment], Notices]:
    """No segments if all the files are images."""
    opened, warnings = worth_opening(files)
    names = segment_names(files)
    tissues = {path: tissue for path in opened if (tissue := tissue_named(names[path]))}
    masks_suffice = len(tissues) > 1 and Tissue.LV in tissues.values()
    label_maps: dict[Path, list[Layer]] = {}
    masks: dict[str, Volume] = {}
    images, damaged, empty = [], [], []
    for path in opened:
        try:
            layers = read_layers(path)
        except InputError:
            if path in tissues or len(files) == 1:
                raise
            damaged.append(path)
            continue
        count = _label_count(layers)
        # A mask that was resampled smoothly has many values.
        is_named_mask = masks_suffice and path in tissues and len(layers) == 1
        if count is None and not is_named_mask:
            images.append(path)
        elif count and count > 1 and not is_named_mask:
            label_maps[path] = layers
        elif (mask := tight_mask(max(layers, key=lambda layer: layer[0].voxels.max())[0])).voxels.any():
            name = _mask_name(names[path], layers)
            if masks.setdefault(name, mask) is not mask:
                raise InputError(f"Several masks are named '{name}'.", remedy="Keep one of them.")
        else:
            empty.append(path)
    warnings += counted("Images", images) + unreadable(damaged) + counted("Empty masks", empty)
    segments = segments_of_masks(masks)
    if masks_suffice or not label_maps:
        if damaged and not segments:
            raise InputError(f"These files are damaged: {listed(damaged)}.", remedy="Copy them again.")
        return segments, warnings + counted("Label maps beside the named masks", list(label_maps))
    if len(label_maps) > 1:
        cause = f"The folder is ambiguous: it holds several label maps ({listed(list(label_maps))})."
        raise InputError(cause, remedy="Give one of them.")
    labelled = segments_of_layers(*label_maps.values())
    first = max(_FIRST_EXTRA_NUMBER, *(segment.number + 1 for segment in labelled))
    return labelled + [replace(mask, number=number) for number, mask in enumerate(segments, first)], warnings


def _label_count(layers: list[Layer]) -> int | None:
    """None for an image. A network's fractions are one label."""
    if len(layers) == 1 and layers[0][0].voxels.min() >= 0 and layers[0][0].voxels.max() <= 1:
        return 1
    if has_grain(layers[0][0]):
        return None
    try:
        return sum(len(label_values(volume)) for volume, _ in layers)
    except InputError:
        return None


def _mask_name(name: str, layers: list[Layer]) -> str:
    """The file's name, unless only that of its one segment says what it is."""
    inner = [own for _, names in layers for own in names.values()]
    return inner[0] if len(inner) == 1 and tissue_named(inner[0]) and not tissue_named(name) else name


def surface_file_segments(files: list[Path], frame: str) -> tuple[list[Segment], Notices]:
    opened, unopened = worth_opening(files)
    surfaces: dict[str, Surface] = {}
    names, damaged, maps = segment_names(files), [], []
    for path in opened:
        is_needed = len(files) == 1 or tissue_named(names[path])
        try:
            with in_file(path):
                surface = read_mesh(path, ReadOptions(frame=frame, length_unit="mm"), silent).maps[0].surface
        except InputError:
            if is_needed:
                raise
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
