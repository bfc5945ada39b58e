"""The table of formats, and the functions that pick a reader from it by content."""

import pkgutil
from dataclasses import replace
from pathlib import Path
from typing import Any

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.io.ecg.formats import ECG_FORMATS, MATRIX_FILE
from EPStudyLib.io.mapping_formats import MAPPING_FORMATS
from EPStudyLib.io.options import DEFAULT_OPTIONS, ENCODING, ReadOptions
from EPStudyLib.io.sniffing import (
    Format,
    Glimpse,
    dicom_kind,
    is_carto_export,
    is_carto_mesh,
    is_carto_point_list,
    mesh_kind,
)
from EPStudyLib.io.text import unreadable, using_encoding
from EPStudyLib.notices import note
from EPStudyLib.progress import Progress, silent
from EPStudyLib.records import MappingStudy, Recording, Surface

_CONTAINER = Format("CARTO 3 export", lambda file: file.is_container, "containers:read_container")
_FORMATS = (
    *MAPPING_FORMATS,
    replace(_CONTAINER, recognise=lambda file: file.is_container and is_carto_export(file)),
    Format("CARTO 3 export", is_carto_export, "carto.export:read_export"),
    Format("CARTO 3 point list", lambda file: is_carto_point_list(file.text), "carto.export:read_point_list"),
    Format("CARTO 3 mesh", lambda file: is_carto_mesh(file.text), "carto.mesh:read_mesh"),
    Format("CARTO 3 signal file", lambda file: file.text.startswith("ECG_Export_"), "carto.ecg:read_ecg"),
    Format(
        "bipole text", lambda file: "# Simple Text Format" in file.text[:200], "ecg.bipole_text:read_bipole"
    ),
    Format("VTK, VTP, STL, PLY or OBJ mesh", mesh_kind, "meshes:read_mesh"),
    *ECG_FORMATS,
)
_NOT_SIGNALS = {
    "segmentation": "Give it as the anatomy, with {setting}.",
    "structure set": "Give it as the anatomy, with {setting}.",
    "image": "Give an ECG or a mapping system's export. As anatomy, an image must be segmented first.",
}


def read(
    path: Path | str, options: ReadOptions = DEFAULT_OPTIONS, progress: Progress = silent
) -> MappingStudy | Recording:
    """Read a file, folder or archive of any supported format."""
    from EPStudyLib.io.lesion_files import with_lesions
    from EPStudyLib.io.plausibility import checked

    path = _located(Path(path))
    options = replace(options, channel_count=options.channel_count or len(options.channels) or None)
    with using_encoding(options.encoding) as guesses:
        content = _call(_choose(path).reader, path, options, progress)
        try:
            content = checked(content, options)
        except InputError as error:
            raise error.at(path) from error
        if options.lesions and isinstance(content, MappingStudy):
            content = with_lesions(content, Path(options.lesions), options.frame)
    if guesses and not all(map(str.isascii, _names_in(content))):
        text = (
            f"A file does not state its code page, so its names were read as {', '.join(sorted(guesses))}. "
            "If they are garbled, give the right one with {setting}."
        )
        return replace(content, warnings=(*content.warnings, note("code_page_guessed", text, ENCODING)))
    return content


def _names_in(content: MappingStudy | Recording) -> set[str]:
    if isinstance(content, Recording):
        return set(content.channel_names)
    sites = (content.lesions, *(chamber.points for chamber in content.maps))
    names = {name for own in sites for row in (own.ids, own.values, *own.tags) for name in row}
    return names | {chamber.name for chamber in content.maps} | content.templates.keys()


def _located(path: Path) -> Path:
    """WFDB records are customarily named without their suffix."""
    header = Path(f"{path}.hea")
    return header if not path.exists() and header.is_file() else path


def _call(name: str, path: Path, options: ReadOptions, progress: Progress) -> Any:
    reader = pkgutil.resolve_name(f"{__package__}.{name}")
    try:
        return reader(path, options, progress)
    except MemoryError as error:
        remedy = "Export a shorter stretch, or one map at a time."
        raise InputError("It does not fit in memory.", path, remedy) from error
    except InputError as error:
        if error.path is None:  # Parsers see bytes, not paths.
            advised = error if error.remedy else InputError(error.cause, remedy="Export or copy it again.")
            raise advised.at(path) from error
        raise


def read_study(
    path: Path | str, options: ReadOptions = DEFAULT_OPTIONS, progress: Progress = silent
) -> MappingStudy:
    content = read(path, options, progress)
    if not isinstance(content, MappingStudy):
        raise InputError("It holds signals but no map.", path, "Give a mapping system's export or a mesh.")
    return content


def read_recording(
    path: Path | str, options: ReadOptions = DEFAULT_OPTIONS, progress: Progress = silent
) -> Recording:
    content = read(path, options, progress)
    if not isinstance(content, Recording):
        raise InputError("It holds maps, not one recording.", path, "Give a single signal file.")
    return content


def read_surface(path: Path | str, frame: str = "lps") -> Surface:
    """A mesh file, or the main map of an export, in RAS. `frame` is for files that state none."""
    options = ReadOptions(frame=frame, signals=frozenset(), length_unit="mm")
    if _choose(Path(path)) is MATRIX_FILE:  # It may hold signals beside the mesh.
        return _call("ecg.edgar_mesh:read_edgar_mesh", Path(path), options, silent).map_named(None).surface
    return read_study(path, options).map_named().surface


def recognises(path: Path | str) -> bool:
    """Whether `read` has a reader for this. It is quick, imports nothing more and never raises."""
    try:
        return _recognised(Glimpse(Path(path))) is not None
    except (InputError, OSError):
        return False


def _recognised(glimpse: Glimpse) -> Format | None:
    if dicom_kind(glimpse) in _NOT_SIGNALS:
        return None
    return next((row for row in _FORMATS if row.recognise(glimpse)), None)


def _choose(path: Path) -> Format:
    glimpse = Glimpse(path)
    try:
        if not path.exists():
            raise InputError("There is no such file or folder.", path, "Check the path.")
        if row := _recognised(glimpse):
            return row
    except OSError as error:
        raise unreadable(path, error) from error
    if glimpse.is_container:
        return _CONTAINER  # Its thorough search finds the export, or says why there is none.
    if (kind := dicom_kind(glimpse)) in _NOT_SIGNALS:
        raise InputError(
            f"This DICOM {kind} holds no waveform and no map.", path, _NOT_SIGNALS[kind], controls.ANATOMY
        )
    if not glimpse.head:
        raise InputError("The file is empty.", path, "Export or copy it again.")
    known = "; ".join(sorted({row.name for row in _FORMATS}, key=str.casefold))
    remedy = (
        f"These can be read: {known}. For a file from an export, give the whole export folder. "
        "For a CARTO study backup, export the study data as text files instead."
    )
    raise InputError("Its format is not recognised, or it is damaged.", path, remedy)
