"""Which dropped files and folders are ours, and which stay with Slicer's own readers."""

import functools
from collections.abc import Sequence
from pathlib import Path

from EPStudyLib.errors import InputError
from EPStudyLib.io.archives import has_archive_name
from EPStudyLib.io.formats import FORMATS
from EPStudyLib.io.matlab.files import is_mat, variable_names
from EPStudyLib.io.sniffing import Glimpse
from EPStudyLib.io.sniffing_maps import is_ensite_geometry, is_ensite_sheet

_OF_MAPS = ("carto", "carto-mesh", "rhythmia-mat", "rhythmia", "openep", "ensite", "plain")


def is_mapping_export(path: str) -> bool:
    """Narrower than `io.recognises`: no recording, plain mesh or scene, and no guess at inner archives."""
    glimpse = Glimpse(Path(path))
    try:
        if any(name.endswith(".mrml") for name in glimpse.names):
            return False
        if is_mat(glimpse.head) and variable_names(glimpse.path) is None:
            return True  # Version 7.3 without h5py. Slicer's reader of .mat transforms cannot open it at all.
        glimpse.names = [name for name in glimpse.names if not has_archive_name(name)]
        return any(FORMATS[name].recognise(glimpse) for name in _OF_MAPS)
    except (InputError, OSError):
        return False


def is_ours(path: str) -> bool:
    """Add Data lists a folder or a zip file by file, and makes a text node of any that is left to it."""
    return _carto_folder(Path(path)) is not None or is_mapping_export(path)


def exports_among(paths: Sequence[str]) -> list[Path]:
    """What to open for files that were added together. The parts of an export stand for its folder."""
    if len(paths) == 1 and is_mapping_export(paths[0]):
        return [Path(paths[0])]
    found = dict.fromkeys(_carto_folder(path) or _ensite_folder(path) or path for path in map(Path, paths))
    return [path for path in found if not found.keys() & set(path.parents)]


def _carto_folder(path: Path) -> Path | None:
    folder = path.parents[1] if path.parent.name.lower().startswith("visitagexport") else path.parent
    try:
        is_part = path.suffix.lower() in (".txt", ".xml", ".mesh") and _holds_carto(
            folder, folder.stat().st_mtime
        )
    except OSError:
        return None
    return folder if is_part else None


@functools.lru_cache(maxsize=8)
def _holds_carto(folder: Path, changed_at: float) -> bool:
    """Asked once for each of an export's thousands of files. A stray mesh does not make an export."""
    names = [path.name.lower() for path in folder.iterdir()]
    endings = (".mesh", ("_car.txt", "_points_export.xml"))
    return all(any(name.endswith(ending) for name in names) for ending in endings)


def _ensite_folder(path: Path) -> Path | None:
    text = Glimpse(path).text
    return path.parent if is_ensite_geometry(text) or is_ensite_sheet(text) else None
