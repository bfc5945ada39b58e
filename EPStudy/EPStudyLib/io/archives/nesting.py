"""Looking for something through archives inside archives."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, TypeVar

from EPStudyLib.errors import InputError
from EPStudyLib.io.archives.packed import has_archive_name, is_archive, open_packed, temporary_file
from EPStudyLib.io.archives.view import CHUNK_BYTES, UNPACK_IT, Archive, Folder, unpacking
from EPStudyLib.io.refusals import reading

MAX_NESTING = 3
_MAX_INNER_ARCHIVES = 16

Found = TypeVar("Found")


@contextmanager
def search(path: Path, look: Callable[[Archive], list[Found]]) -> Iterator[list[Found]]:
    """What `look` finds in a folder or archive, or failing that in the archives inside it."""
    with ExitStack() as cleanup:
        level = [Folder(path) if path.is_dir() else open_packed(path, _open_file(path, cleanup), cleanup)]
        for depth in range(MAX_NESTING + 1):
            found = [item for archive in level for item in look(archive)]
            inner = [] if found else [(archive, name) for archive in level for name in _inner(archive)]
            if not inner:
                yield found
                return
            if depth == MAX_NESTING or len(inner) > _MAX_INNER_ARCHIVES:
                raise InputError("It holds too many archives, or nests them too deeply.", path, UNPACK_IT)
            level = [open_packed(path, _member_file(*member, cleanup), cleanup) for member in inner]


def _inner(archive: Archive) -> list[str]:
    """Members that are archives. Among many files, only those named so are looked into."""
    few = len(archive.sizes) <= _MAX_INNER_ARCHIVES
    names = [name for name in archive.sizes if few or has_archive_name(name)]
    archive.prefetch(names)
    return [name for name in names if is_archive(archive.head(name))]


def _open_file(path: Path, cleanup: ExitStack) -> IO[bytes]:
    with reading(path):
        return cleanup.enter_context(path.open("rb"))


def _member_file(archive: Archive, name: str, cleanup: ExitStack) -> IO[bytes]:
    if isinstance(archive, Folder):
        return _open_file(archive.path / name, cleanup)
    copy = temporary_file(cleanup)
    with unpacking(archive.path):
        copy.writelines(archive.chunks(name, CHUNK_BYTES))
    return copy
