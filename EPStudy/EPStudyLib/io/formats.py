"""The table of formats, and the functions that pick a reader from it by content."""

import pkgutil
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from EPStudyLib import controls
from EPStudyLib.errors import Cancelled, InputError
from EPStudyLib.io.options import DEFAULT_OPTIONS, ENCODING, FORMAT, ReadOptions
from EPStudyLib.io.refusals import in_file, reading
from EPStudyLib.io.sniffing import (
    Glimpse,
    dicom_kind,
    is_cardiolab,
    is_carto_export,
    is_carto_mesh,
    is_claris,
    is_numeric_table,
    is_wfdb,
    mesh_kind,
)
from EPStudyLib.io.sniffing_maps import (
    is_ensite_geometry,
    is_ensite_sheet,
    is_openep,
    is_rhythmia_export,
    needs_a_search,
    rhythmia_archives,
)
from EPStudyLib.io.tables.workbooks import is_workbook
from EPStudyLib.io.text import using_encoding
from EPStudyLib.notices import note
from EPStudyLib.progress import Progress, silent
from EPStudyLib.records import MappingStudy, Recording, Surface


@dataclass(frozen=True)
class Format:
    """`reader` is "module:function" under `io`, imported on use and called with (path, options, progress).

    `search` names the two functions that find the format in a folder or archive, and read what was found.
    """

    id: str
    name: str
    recognise: Callable[[Glimpse], object]
    reader: str
    search: tuple[str, str] | None = None


def _says(pattern: str) -> Callable[[Glimpse], object]:
    return lambda file: re.search(pattern, file.text)


def _starts(pattern: bytes) -> Callable[[Glimpse], object]:
    return lambda file: re.match(pattern, file.head, re.S)


_CONTAINER = "containers:read_container"
_ROWS = (
    Format("rhythmia-mat", "Rhythmia .mat", is_rhythmia_export, "rhythmia.matlab:read_matlab_export"),
    Format("rhythmia", "Rhythmia study archive", rhythmia_archives, "rhythmia.archive:read_archive"),
    Format("openep", "OpenEP .mat", is_openep, "openep.reader:read_openep"),
    Format(
        "carto",
        "CARTO 3 export",
        is_carto_export,
        "carto.export:read_export",
        ("carto.folder:find_exports", "carto.export:read_found"),
    ),
    Format(
        "ensite",
        "EnSite export, geometry, points or signals",
        lambda file: is_ensite_geometry(file.text) or is_ensite_sheet(file.text),
        "ensite.export:read_file",
        ("ensite.export:find_export", "ensite.export:read_found"),
    ),
    Format(
        "plain",
        "a folder with a mesh and points",
        needs_a_search,
        _CONTAINER,
        ("plain.files:find_export", "plain.reader:read_found"),
    ),
    Format(
        "carto-points",
        "CARTO 3 point list",
        _says(r"^VERSION_\d+_\d+\b.*(\nP\s|\s*\Z)"),
        "carto.export:read_point_list",
    ),
    Format(
        "carto-mesh",
        "CARTO 3 mesh",
        lambda file: is_carto_mesh(file.text),
        "carto.mesh:read_mesh",
        ("carto.folder:find_loose_maps", "carto.export:read_found"),
    ),
    Format("carto-signals", "CARTO 3 signal file", _says("^ECG_Export_"), "carto.ecg:read_ecg"),
    Format(
        "bipole", "bipole text", _says("(?s)^.{0,180}# Simple Text Format"), "ecg.bipole_text:read_bipole"
    ),
    Format("mesh", "VTK, VTP, STL, PLY or OBJ mesh", mesh_kind, "meshes:read_mesh"),
    Format("dicom", "DICOM waveform", dicom_kind, "ecg.dicom:read_dicom"),
    Format("edf", "EDF or BDF", _starts(rb"(0 {7}|\xffBIOSEMI).{160}[ \d]\d\D[ \d]\d\D"), "ecg.edf:read_edf"),
    Format("cardiosoft", "GE CardioSoft XML", _says("<CardiologyXML"), "ecg.xml_formats:read_cardiosoft"),
    Format("mac", "GE MAC XML", _says("<sapphire"), "ecg.xml_formats:read_mac"),
    Format("philips", "Philips XML", _says("<restingecgdata"), "ecg.xml_formats:read_philips"),
    Format("claris", "WorkMate Claris", is_claris, "ecg.lab_systems:read_claris"),
    Format("muse", "GE MUSE XML", _says("<RestingECG"), "ecg.xml_formats:read_muse"),
    Format("aecg", "HL7 aECG", _says(r"<(\w+:)?AnnotatedECG"), "ecg.xml_formats:read_aecg"),
    Format("bard", "Bard LabSystem", _says(r"(?is)^.{0,492}\[header\]"), "ecg.lab_systems:read_bard"),
    Format("cardiolab", "GE CardioLab", is_cardiolab, "ecg.lab_systems:read_cardiolab"),
    Format("wfdb", "WFDB", is_wfdb, "ecg.physionet:read_wfdb"),
    Format("mat", "EDGAR or plain .mat", _starts(b"MATLAB"), "ecg.matrices:read_mat_file"),
    Format(
        "npz",
        "NPZ signals",
        lambda file: file.head and file.names and all(name.endswith(".npy") for name in file.names),
        "ecg.matrices:read_npz",
    ),
    Format("npy", "NPY signals", _starts(b"\x93NUMPY"), "ecg.matrices:read_npy"),
    Format(
        "table",
        "CSV or Excel signals",
        lambda file: is_workbook(file.head, file.names) or is_numeric_table(file),
        "ecg.table:read_signal_table",
    ),
)
FORMATS = {row.id: row for row in _ROWS}
"""In the order in which they are tried."""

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
        content = _call(_reader_of(path, options.format), path, options, progress)
        with in_file(path):
            content = checked(content, options)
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


def imported(name: str) -> Any:
    return pkgutil.resolve_name(f"{__package__}.{name}")


def _call(name: str, path: Path, options: ReadOptions, progress: Progress) -> Any:
    reader = imported(name)
    try:
        with in_file(path):
            return reader(path, options, progress)
    except (InputError, Cancelled, ImportError):
        raise
    except Exception as error:
        # A reader relies on what its format was recognised by.
        if options.format is None or FORMATS[options.format].recognise(Glimpse(path)):
            raise
        cause = f"It cannot be read as {FORMATS[options.format].name}."
        raise InputError(cause, path, "Give another {setting}, or none.", FORMAT) from error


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
    if _reader_of(Path(path)) == FORMATS["mat"].reader:  # It may hold signals beside the mesh.
        return _call("ecg.matrices:read_edgar_mesh", Path(path), options, silent).map_named(None).surface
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
    return next((row for row in _ROWS if row.recognise(glimpse)), None)


def _reader_of(path: Path, given: str | None = None) -> str:
    if given is not None and given not in FORMATS:
        remedy = f"Give {{setting}} one of: {', '.join(sorted(FORMATS))}."
        raise InputError(f"{given!r} is not a format.", None, remedy, FORMAT)
    glimpse = Glimpse(path)
    with reading(path):
        if not path.exists():
            raise InputError("There is no such file or folder.", path, "Check the path.")
        if row := FORMATS[given] if given else _recognised(glimpse):
            return _CONTAINER if row.search and glimpse.is_container else row.reader
    if glimpse.is_container:
        return _CONTAINER  # Its thorough search finds the export, or says why there is none.
    if (kind := dicom_kind(glimpse)) in _NOT_SIGNALS:
        raise InputError(
            f"This DICOM {kind} holds no waveform and no map.", path, _NOT_SIGNALS[kind], controls.ANATOMY
        )
    if not glimpse.head:
        raise InputError("The file is empty.", path, "Export or copy it again.")
    known = "; ".join(sorted({row.name for row in _ROWS}, key=str.casefold))
    remedy = (
        f"These can be read: {known}. For a file from an export, give the whole export folder. "
        "For a CARTO study backup, export the study data as text files instead. "
        "If you know its format, give it with {setting}."
    )
    raise InputError("Its format is not recognised, or it is damaged.", path, remedy, FORMAT)
