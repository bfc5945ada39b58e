"""The segments of a file or a folder, whatever its form."""

from pathlib import Path

from EPStudyLib.errors import InputError
from EPStudyLib.io.anatomy.advice import HOW_TO_SEGMENT
from EPStudyLib.io.anatomy.dicom import dicom_segments
from EPStudyLib.io.anatomy.folders import files_by_form, folder_segments, form_of
from EPStudyLib.io.anatomy.segments import Segment, segments_of_layers
from EPStudyLib.io.anatomy.surface_files import surface_file_segments
from EPStudyLib.io.anatomy.volumes import has_grain, read_layers
from EPStudyLib.io.text import unreadable
from EPStudyLib.notices import Notices

_NOT_ANATOMY = {"stray", "other"}


def looks_like_anatomy(path: Path | str) -> bool:
    """Whether this is a volume, a surface, or a DICOM segmentation or image, or a folder that holds one."""
    path = Path(path)
    try:
        return bool((set(files_by_form(path)) if path.is_dir() else {form_of(path)}) - _NOT_ANATOMY)
    except OSError:
        return False


def read_segments(path: Path, frame: str) -> tuple[list[Segment], Notices]:
    """The segments, and warnings on whatever was passed over. `frame` is for surfaces that state none."""
    try:
        if path.is_dir():
            return folder_segments(path, frame)
        form = form_of(path)
    except OSError as error:
        raise unreadable(path, error) from error
    if form == "surface":
        return surface_file_segments([path], frame)
    if form in ("volume", "stray"):
        layers = read_layers(path)
        if has_grain(layers[0][0]):
            raise InputError("This is a CT or MR image, not a segmentation.", path, HOW_TO_SEGMENT)
        return segments_of_layers(layers), ()
    return dicom_segments(path)
