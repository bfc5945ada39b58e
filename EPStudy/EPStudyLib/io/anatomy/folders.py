"""A folder of binary masks, or one that holds a label map."""

import re
from dataclasses import replace
from pathlib import Path

from EPStudyLib.errors import InputError
from EPStudyLib.io.anatomy.labels import tissue_named
from EPStudyLib.io.anatomy.recognition import NO_CHAMBERS_HINT
from EPStudyLib.io.anatomy.segments import (
    Segment,
    label_values,
    segments_of_layers,
    segments_of_masks,
    tight_mask,
)
from EPStudyLib.io.anatomy.volumes import Layer, is_volume_file, read_layers, read_volume, volume_name
from EPStudyLib.records import Tissue, Volume

# Opening each of a whole-body run's hundred masks, only to refuse them, would take minutes.
_MAX_FILES_OPENED = 30


def folder_segments(folder: Path) -> list[Segment]:
    """Masks named after tissues, and, if none of those is the LV pool, the folder's other files."""
    files = volume_files(folder)
    named = [path for path in files if tissue_named(volume_name(path))]
    if len(named) > 1 and any(tissue_named(volume_name(path)) == Tissue.LV for path in named):
        return segments_of_masks({volume_name(path): tight_mask(read_volume(path)) for path in named})
    if len(files) > _MAX_FILES_OPENED:
        files = [
            path for path in files if path in named or re.search("(?i)seg|label|chamber|heart", path.name)
        ]
    label_maps, masks = _sorted_by_content(files)
    if len(label_maps) > 1:
        names = ", ".join(path.name for path in label_maps)
        raise InputError(
            f"The folder is ambiguous: it holds several label maps ({names}).", remedy="Give one of them."
        )
    if label_maps:
        extras = [replace(mask, number=0) for mask in segments_of_masks(masks) if tissue_named(mask.name)]
        return segments_of_layers(*label_maps.values()) + extras
    if not masks:
        raise InputError("The folder holds no masks of heart chambers.", remedy=NO_CHAMBERS_HINT)
    return segments_of_masks(masks)


def volume_files(folder: Path) -> list[Path]:
    """The folder's volumes; TotalSegmentator's data set keeps its masks one level down."""
    places = [
        folder,
        *(path for path in folder.iterdir() if path.is_dir() and path.name.lower() == "segmentations"),
    ]
    return sorted(
        path for place in places for path in place.iterdir() if path.is_file() and is_volume_file(path)
    )


def _sorted_by_content(files: list[Path]) -> tuple[dict[Path, list[Layer]], dict[str, Volume]]:
    """Label maps and masks; images are passed over."""
    label_maps, masks = {}, {}
    for path in files:
        layers = read_layers(path)
        try:
            count = sum(len(label_values(volume)) for volume, _ in layers)
        except InputError:
            continue
        if count > 1:
            label_maps[path] = layers
        else:
            masks[volume_name(path)] = tight_mask(layers[0][0])
    return label_maps, masks
