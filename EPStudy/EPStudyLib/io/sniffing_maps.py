"""How the files of mapping systems other than CARTO are recognised."""

import re
from itertools import islice
from pathlib import Path

from EPStudyLib.errors import InputError
from EPStudyLib.io import archives
from EPStudyLib.io.matlab.files import is_mat, variable_names
from EPStudyLib.io.plain.files import MESH_NAMES, TABLE_NAMES, find_export
from EPStudyLib.io.sniffing import CARTO_NAMES, Glimpse
from EPStudyLib.io.tables.workbooks import WORKBOOK_NAMES
from EPStudyLib.io.text import decode

_MOST_FILES_OPENED = 200


def is_ensite_geometry(text: str) -> bool:
    return text.lstrip().startswith("<") and bool(re.search(r"<DIF(Header|Body)?[\s>]", text))


def is_ensite_sheet(text: str) -> bool:
    return bool(
        re.search(r"Jude Medical\W+File Revision|Export (Data Element|File Version)\s*:", text[:2048], re.I)
    )


def rhythmia_archives(file: Glimpse) -> list[Path]:
    """The first part of the study archive that this is a part of, or of each in this folder."""
    if file.path.is_dir():
        if not any(name.endswith(".000") for name in file.names):
            return []
        firsts = [file.path / name for name, _ in archives.walk(file.path) if name.endswith(".000")]
    elif re.fullmatch(r"\.\d{3}", file.path.suffix):
        firsts = [file.path.with_suffix(".000")]
    else:
        return [file.path] if file.text.startswith("<") and b"<inlinedbin" in file.head else []
    return [first for first in firsts if Glimpse(first).text.lstrip("\xef\xbb\xbf").startswith("<")]


def _variables(file: Glimpse) -> dict[str, set[str]]:
    found = variable_names(file.path) if is_mat(file.head) else None
    return {name: set(fields) for name, fields in (found or {}).items()}


def is_openep(file: Glimpse) -> bool:
    least = {"userdata": 1}
    return any(len(f & {"surface", "electric"}) >= least.get(name, 2) for name, f in _variables(file).items())


def is_rhythmia_export(file: Glimpse) -> bool:
    companions = {"sampleFrequency_Hz", "surfaceElectrodes", "maps", "beats"}
    return any("anatomy" in fields and fields & companions for fields in _variables(file).values())


def needs_a_search(file: Glimpse) -> bool:
    """An EnSite or plain folder or zip; or a 7z or nested archive, which may be either, or CARTO's."""
    if not file.is_container or any(name.endswith(CARTO_NAMES) for name in file.names):
        return False
    if file.head.startswith(archives.SEVEN_ZIP_SIGNATURE) or any(map(archives.has_archive_name, file.names)):
        return True
    if not any(name.endswith((".xml", *TABLE_NAMES)) for name in file.names):
        return False
    if any(name.endswith(WORKBOOK_NAMES) for name in file.names):  # Opening one may need a package.
        return any(name.endswith(MESH_NAMES) for name in file.names)
    try:
        with archives.search(file.path, lambda archive: [archive]) as (archive,):
            likely = (name for name in archive.sizes if name.lower().endswith((".xml", ".csv")))
            texts = (decode(archive.head(name)) for name in islice(likely, _MOST_FILES_OPENED))
            is_ensite = any(is_ensite_geometry(text) or is_ensite_sheet(text) for text in texts)
            return is_ensite or bool(find_export(archive))
    except InputError:
        return False
