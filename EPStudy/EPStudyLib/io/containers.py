"""Folders and archives, which may hold an export of any system."""

from collections import Counter
from pathlib import Path, PurePosixPath
from typing import Any

from EPStudyLib import controls
from EPStudyLib.errors import InputError
from EPStudyLib.io import archives
from EPStudyLib.io.carto import export as carto
from EPStudyLib.io.formats import FORMATS, imported
from EPStudyLib.io.options import FORMAT, ReadOptions
from EPStudyLib.io.plain.files import MESH_NAMES, TABLE_NAMES
from EPStudyLib.progress import Progress
from EPStudyLib.records import MappingStudy

_MOST_KINDS = 6
_FILES_OPENED = 5


def read_container(path: Path, options: ReadOptions, progress: Progress) -> MappingStudy:
    progress(0, "Opening the export")
    searches = [row.search for row in FORMATS.values() if row.search and options.format in (None, row.id)]

    def look(archive: archives.Archive) -> list[tuple[str, Any]]:
        finds = ([(reader, export) for export in imported(finder)(archive)] for finder, reader in searches)
        return next(filter(None, finds), [])

    with archives.search(path, look) as found:
        if readers := {reader for reader, _ in found}:
            if len(readers) > 1:
                raise InputError(f"It holds {len(found)} studies.", remedy="Give the folder of one.")
            return imported(readers.pop())([export for _, export in found], options, progress)
    if options.format is not None:
        cause = f"It holds nothing in the format {options.format!r}."
        raise InputError(cause, None, "Give another {setting}, or none.", FORMAT)
    with archives.search(path, lambda archive: [archive]) as (archive,):
        raise _refusal(archive)


def _refusal(archive: archives.Archive) -> InputError:
    """Says what it does hold."""
    names = [name for name in archive.sizes if not PurePosixPath(name).name.startswith(".")]
    kinds = Counter(PurePosixPath(name.lower().removesuffix(".gz")).suffix or "unnamed" for name in names)
    if not names:
        return InputError("It is empty.", remedy="Give the folder that holds the export.")
    anatomy = "If it is the heart's anatomy, give it with {setting}."
    if any(archive.head(name)[128:132] == b"DICM" for name in names[:_FILES_OPENED]):
        remedy = "An image must be segmented first; see the manual. For an ECG, give its file itself."
        return InputError(
            f"It is a DICOM series of {len(names)} files, not a map.",
            None,
            f"{remedy} {anatomy}",
            controls.ANATOMY,
        )
    if kinds.keys() & {".nii", ".nrrd", ".mha"}:
        remedy = anatomy
    elif kinds.keys() & MESH_NAMES and kinds.keys() & TABLE_NAMES:
        remedy = "A table of points beside a mesh needs columns x, y and z. Or give the mesh file itself."
    elif kinds.keys() & MESH_NAMES:
        remedy = f"To analyse one surface, give its file. {anatomy}"
    else:
        remedy = (
            "To open a mesh, a signal file or a MATLAB file, give that file itself. A table of points needs "
            f"its mesh beside it. {carto.WHICH_EXPORT}"
        )
    listing = ", ".join(f"{count} {kind}" for kind, count in kinds.most_common(_MOST_KINDS))
    return InputError(
        f"It holds no CARTO, EnSite or Rhythmia export. Its files are: {listing}.",
        None,
        remedy,
        controls.ANATOMY,
    )
