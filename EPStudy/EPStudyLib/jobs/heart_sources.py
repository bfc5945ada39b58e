"""A heart from a file or from the content of nodes. None of this needs a scene, so a child process can."""

from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

from EPStudyLib.io.anatomy import anatomy_from_segments, read_anatomy
from EPStudyLib.io.anatomy.segments import Segment, segments_of_layers
from EPStudyLib.io.anatomy.sources import read_segments
from EPStudyLib.io.anatomy.volumes import Layer
from EPStudyLib.notices import Notices
from EPStudyLib.progress import Progress, silent
from EPStudyLib.records import Anatomy, Labels, LabelUse, Surface

HeartContent: TypeAlias = Path | list[Layer] | dict[str, Surface]
"""A file or folder, the label maps of a segmentation node, or closed surfaces by name."""


def read_heart(
    content: HeartContent, labels: Labels | None, mirrored: bool | None, frame: str, needs_lv: bool = True
) -> Anatomy:
    if isinstance(content, Path):
        return read_anatomy(content, labels, mirrored=mirrored, frame=frame, needs_lv=needs_lv)
    segments, warnings = _segments(content, frame)
    return anatomy_from_segments(segments, labels, mirrored=mirrored, warnings=warnings, needs_lv=needs_lv)


def with_handedness(anatomy: Anatomy, mirrored: bool | None) -> Anatomy:
    """The anatomy with the user's word on its handedness. None leaves it as it is."""
    return anatomy if mirrored is None else replace(anatomy, mirrored=mirrored)


def list_segments(content: HeartContent, frame: str, progress: Progress = silent) -> tuple[LabelUse, ...]:
    """The segments with no tissue yet. Nothing is recognised here, so a refused input can be listed."""
    progress(0.0, "Reading the segmentation")
    return tuple(LabelUse(each.number, each.name, None, "unknown") for each in _segments(content, frame)[0])


def _segments(content: HeartContent, frame: str) -> tuple[list[Segment], Notices]:
    if isinstance(content, Path):
        return read_segments(content, frame)
    if isinstance(content, dict):
        from EPStudyLib.io.anatomy.surfaces import segments_of_surfaces

        return segments_of_surfaces(content)
    return segments_of_layers(content), ()
