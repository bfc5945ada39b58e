"""What a folder holds, and which of it is the anatomy."""

from collections import defaultdict
from pathlib import Path

from EPStudyLib.errors import InputError
from EPStudyLib.io.anatomy.advice import HOW_TO_SEGMENT
from EPStudyLib.io.anatomy.dicom import READERS, dicom_segments
from EPStudyLib.io.anatomy.file_choice import counted, listed
from EPStudyLib.io.anatomy.mask_files import mask_file_segments
from EPStudyLib.io.anatomy.segments import Segment
from EPStudyLib.io.anatomy.surface_files import surface_file_segments
from EPStudyLib.io.anatomy.volumes import is_volume_file
from EPStudyLib.io.sniffing import Glimpse, dicom_kind, mesh_kind
from EPStudyLib.notices import Notices

_MESH_SUFFIXES = (".stl", ".vtk", ".vtp", ".ply", ".obj")
_VTK_VOLUME = b"DATASET STRUCTURED_POINTS"
# The voxels of a detached header are not passed over: they are read through it.
_VOXEL_SUFFIXES = (".raw", ".zraw", ".raw.gz")
# Archives sort DICOM into folders by patient, study and series.
_DICOM_DEPTH = 3


def form_of(path: Path) -> str:
    """One of "volume", "surface" and "stray", or a kind of DICOM."""
    if is_volume_file(path):
        return "volume"
    glimpse = Glimpse(path)
    is_mesh = path.suffix.lower() in _MESH_SUFFIXES and path.is_file()
    try:
        if is_mesh and _VTK_VOLUME in glimpse.head:
            return "volume"
        return dicom_kind(glimpse) or ("surface" if is_mesh or mesh_kind(glimpse) else "stray")
    except InputError:
        return "stray"


def files_by_form(folder: Path) -> dict[str, list[Path]]:
    """The folder's own files; and, if those hold no segments, the DICOM files of the folders in it."""
    forms = defaultdict(list)
    # TotalSegmentator's data set keeps its masks one level down.
    below = [path for path in _visible(folder, "*") if path.is_dir() and path.name.lower() == "segmentations"]
    for path in (path for place in (folder, *below) for path in _visible(place, "*") if path.is_file()):
        forms[form_of(path)].append(path)
    for depth in range(1, _DICOM_DEPTH + 1):
        if forms.keys() & {"volume", "surface", *READERS}:
            break
        for path in _visible(folder, "*/" * depth + "*"):
            if (form := form_of(path)) in ("image", *READERS):
                forms[form].append(path)
    return dict(forms)


def folder_segments(folder: Path, frame: str) -> tuple[list[Segment], Notices]:
    """From the volumes if any is a mask, else from the one DICOM segmentation, else from the surfaces."""
    forms = files_by_form(folder)
    volumes, surfaces = forms.get("volume", []), forms.get("surface", [])
    drawn = [path for kind in READERS for path in forms.get(kind, [])]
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
        segments, own = dicom_segments(drawn[0])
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
