"""From segments in any form to a checked `Anatomy`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from EPStudyLib.errors import InputError
from EPStudyLib.io.anatomy.checks import check_whole, survey
from EPStudyLib.io.anatomy.folders import folder_segments, volume_files
from EPStudyLib.io.anatomy.painting import paint_thorax
from EPStudyLib.io.anatomy.recognition import recognise
from EPStudyLib.io.anatomy.rv_wall import part_rv_wall
from EPStudyLib.io.anatomy.segments import Segment, segments_of_layers
from EPStudyLib.io.anatomy.volumes import is_volume_file, read_layers
from EPStudyLib.records import Anatomy, Tissue, Volume

_IF_MISSING = {
    Tissue.MYOCARDIUM: "The segmentation has no myocardium, so the wall gets no segments and no thickness.",
    Tissue.RV: "The segmentation has no RV, so the septum is placed from the patient's frame.",
}


def looks_like_anatomy(path: Path | str) -> bool:
    """Whether the path is named like a volume, or is a folder that holds one."""
    path = Path(path)
    return bool(volume_files(path)) if path.is_dir() else is_volume_file(path)


def read_anatomy(path: Path | str, labels: Mapping[str, int] | None = None) -> Anatomy:
    """Read a label map, a .seg.nrrd or a folder. `labels`, such as {"lv": 3}, overrides recognition."""
    path = Path(path)
    try:
        segments = folder_segments(path) if path.is_dir() else segments_of_layers(read_layers(path))
        return _anatomy(segments, labels)
    except InputError as error:
        raise InputError(error.cause, error.path or path, error.remedy) from error


def anatomy_from_label_map(
    volume: Volume, names: Mapping[int, str], labels: Mapping[str, int] | None = None
) -> Anatomy:
    """From one label map and the names, possibly none or meaningless, of its values."""
    return anatomy_from_layers([(volume, names)], labels)


def anatomy_from_layers(
    layers: Sequence[tuple[Volume, Mapping[int, str]]], labels: Mapping[str, int] | None = None
) -> Anatomy:
    """From the label maps of a segmentation node, each with the names of its values."""
    return _anatomy(segments_of_layers(layers), labels)


def _anatomy(segments: Sequence[Segment], labels: Mapping[str, int] | None) -> Anatomy:
    reading = recognise(segments, labels)
    warnings = check_whole(survey(reading.heart))
    heart = part_rv_wall(reading.heart)
    warnings += tuple(text for tissue, text in _IF_MISSING.items() if not (heart.voxels == tissue).any())
    return Anatomy(heart, paint_thorax(reading.assignment), reading.convention, warnings)
