"""The segments of a file or a folder, whatever its form."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from EPStudyLib.errors import InputError
from EPStudyLib.io.anatomy.dicom_seg import segmentation_segments
from EPStudyLib.io.anatomy.file_choice import counted, listed
from EPStudyLib.io.anatomy.named_files import mask_file_segments, surface_file_segments
from EPStudyLib.io.anatomy.segments import HOW_TO_SEGMENT, IS_IMAGE, Segment, segments_of_layers
from EPStudyLib.io.anatomy.structure_sets import structure_set_segments
from EPStudyLib.io.anatomy.volumes import has_grain, is_volume_file, read_layers
from EPStudyLib.io.planning.identity import scan_digest
from EPStudyLib.io.refusals import in_file, library_errors, reading
from EPStudyLib.io.sniffing import MESH_SUFFIXES, Glimpse, dicom_kind, mesh_kind
from EPStudyLib.notices import Notices

_NOT_ANATOMY = {"stray", "other"}
_VTK_VOLUME = b"DATASET STRUCTURED_POINTS"
# The voxels of a detached header are not passed over: they are read through it.
_VOXEL_SUFFIXES = (".raw", ".zraw", ".raw.gz")
# Archives sort DICOM into folders by patient, study and series.
_DICOM_DEPTH = 3
_DICOM_READERS = {"segmentation": segmentation_segments, "structure set": structure_set_segments}


def looks_like_anatomy(path: Path | str) -> bool:
    """Whether this is a volume, a surface, or a DICOM segmentation or image, or a folder that holds one."""
    path = Path(path)
    try:
        return bool((set(_files_by_form(path)) if path.is_dir() else {_form_of(path)}) - _NOT_ANATOMY)
    except OSError:
        return False


def read_segments(path: Path, frame: str) -> tuple[list[Segment], Notices]:
    """The segments, and warnings on whatever was passed over. `frame` is for surfaces that state none."""
    with reading(path):
        if path.is_dir():
            return _folder_segments(path, frame)
        form = _form_of(path)
    if form == "surface":
        return surface_file_segments([path], frame)
    if form in ("volume", "stray"):
        layers = read_layers(path)
        if has_grain(layers[0][0]):
            raise InputError(IS_IMAGE, path, HOW_TO_SEGMENT)
        return segments_of_layers(layers), ()
    return _dicom_segments(path)


def _form_of(path: Path) -> str:
    """One of "volume", "surface" and "stray", or a kind of DICOM."""
    if is_volume_file(path):
        return "volume"
    glimpse = Glimpse(path)
    is_mesh = path.suffix.lower() in MESH_SUFFIXES and path.is_file()
    try:
        if is_mesh and _VTK_VOLUME in glimpse.head:
            return "volume"
        return dicom_kind(glimpse) or ("surface" if is_mesh or mesh_kind(glimpse) else "stray")
    except InputError:
        return "stray"


def _files_by_form(folder: Path) -> dict[str, list[Path]]:
    """The folder's own files; and, if those hold no segments, the DICOM files of the folders in it."""
    forms = defaultdict(list)
    # TotalSegmentator's data set keeps its masks one level down.
    below = [path for path in _visible(folder, "*") if path.is_dir() and path.name.lower() == "segmentations"]
    for path in (path for place in (folder, *below) for path in _visible(place, "*") if path.is_file()):
        forms[_form_of(path)].append(path)
    for depth in range(1, _DICOM_DEPTH + 1):
        if forms.keys() & {"volume", "surface", *_DICOM_READERS}:
            break
        for path in _visible(folder, "*/" * depth + "*"):
            if (form := _form_of(path)) in ("image", *_DICOM_READERS):
                forms[form].append(path)
    return dict(forms)


def _folder_segments(folder: Path, frame: str) -> tuple[list[Segment], Notices]:
    """From the volumes if any is a mask, else from the one DICOM segmentation, else from the surfaces."""
    forms = _files_by_form(folder)
    volumes, surfaces = forms.get("volume", []), forms.get("surface", [])
    drawn = [path for kind in _DICOM_READERS for path in forms.get(kind, [])]
    others = [*forms.get("stray", []), *forms.get("other", [])]
    strays = [path for path in others if not path.name.lower().endswith(_VOXEL_SUFFIXES)]
    segments, warnings = mask_file_segments(volumes)
    if segments:
        own = counted("DICOM segmentations beside the masks", drawn)
        own += counted("Surfaces beside the masks", surfaces)
    elif len(drawn) > 1:
        cause = f"The folder is ambiguous: it holds several DICOM segmentations ({listed(drawn)})."
        raise InputError(cause, remedy="Give one of them.")
    elif drawn:
        segments, own = _dicom_segments(drawn[0])
        own += counted("Surfaces beside the DICOM segmentation", surfaces)
    elif surfaces:
        segments, own = surface_file_segments(surfaces, frame)
    elif "image" in forms:
        raise InputError("The folder holds DICOM images, but no segmentation.", remedy=HOW_TO_SEGMENT)
    else:
        files = [*volumes, *strays]
        only = f", only {listed(files)}" if files else ""
        raise InputError(f"The folder holds no masks of heart chambers{only}.", remedy=HOW_TO_SEGMENT)
    unused = counted("DICOM images", forms.get("image", [])) + counted("Files of other kinds", strays)
    return segments, own + warnings + unused


def _visible(folder: Path, pattern: str) -> list[Path]:
    return sorted(path for path in folder.glob(pattern) if not path.name.startswith("."))


def _dicom_segments(path: Path) -> tuple[list[Segment], Notices]:
    import pydicom

    kind = dicom_kind(Glimpse(path))
    if kind == "image":
        raise InputError("This is a DICOM image, not a segmentation.", path, HOW_TO_SEGMENT)
    if kind not in _DICOM_READERS:
        remedy = "Give a DICOM-SEG of voxels or an RT structure set."
        raise InputError("This DICOM file holds no segmentation that can be read.", path, remedy)
    with in_file(path), library_errors(f"DICOM {kind}"):
        dataset = pydicom.dcmread(path, force=True)
        (segments, notices), scan = _DICOM_READERS[kind](dataset), scan_digest(dataset)
    return [replace(segment, scan=scan) for segment in segments], notices
