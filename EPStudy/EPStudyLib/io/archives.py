"""One view of a folder, a zip and a 7z, with archives inside them.

No member's name ever becomes a path on disk: what must be unpacked goes to anonymous temporary files.
"""

import errno
import os
import tempfile
import unicodedata
import zipfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import IO, Any, TypeVar

from EPStudyLib.errors import Cancelled, InputError
from EPStudyLib.io.text import unreadable
from EPStudyLib.progress import Progress, silent

ZIP_SIGNATURE = b"PK\x03\x04"
SEVEN_ZIP_SIGNATURE = b"7z\xbc\xaf\x27\x1c"

MAX_MEMBERS = 2_000_000
MAX_TOTAL_BYTES = 500 * 2**30
MAX_READ_BYTES = 2**30
MAX_EXPANSION = 1000
MAX_NESTING = 3
MAX_INNER_ARCHIVES = 16
MAX_FOLDER_DEPTH = 4

_ALWAYS_ALLOWED_BYTES = 2**30
_CHUNK_BYTES = 2**20
_UNPACK_IT = "If you trust it, unpack it and open the folder."

Found = TypeVar("Found")


class Archive(ABC):
    """Files by name. `sizes` lists them, with `/` between folders; `path` is the outermost container."""

    def __init__(self, path: Path, sizes: dict[str, int]) -> None:
        self.path = path
        self.sizes = {name: size for name, size in sizes.items() if not _is_macos_litter(name)}

    @cached_property
    def _folded_names(self) -> dict[str, str]:
        return {_folded(name): name for name in self.sizes}

    def find(self, name: str) -> str | None:
        """The member of that name, in any letter case and with either kind of slash."""
        return name if name in self.sizes else self._folded_names.get(_folded(name))

    def read(self, name: str) -> bytes:
        if self.sizes[name] > MAX_READ_BYTES:
            raise InputError(f"A file is larger than {MAX_READ_BYTES >> 20} MiB.", self.path)
        return b"".join(self.chunks(name, self.sizes[name] + 1))

    def head(self, name: str) -> bytes:
        return next(self.chunks(name, 1024), b"")[:1024]

    def opening(self, name: str, size: int = 4096) -> bytes:
        """A longer `head`, with room for a title or a preamble."""
        return next(self.chunks(name, size), b"")[:size]

    @contextmanager
    def on_disk(self, name: str) -> Iterator[Path]:
        """A member as a file, for readers that need one. Errors name the member, not its copy."""
        with self._as_file(name) as path:
            try:
                yield path
            except InputError as error:
                raise InputError(error.cause, f"{self.path}/{name}", error.remedy) from error

    @contextmanager
    def _as_file(self, name: str) -> Iterator[Path]:
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder) / "member"
            with _unpacking(self.path), copy.open("wb") as file:
                file.writelines(self.chunks(name, _CHUNK_BYTES))
            yield copy

    @abstractmethod
    def chunks(self, name: str, size: int) -> Iterator[bytes]:
        """A member's content, in pieces of about `size` bytes."""

    def prefetch(self, names: Iterable[str], progress: Progress = silent) -> None:
        """Announce the members that will be read, so that a solid archive unpacks them in one pass."""
        return


class _Folder(Archive):
    def __init__(self, path: Path) -> None:
        try:
            super().__init__(path, {name: entry.stat().st_size for name, entry in walk(path)})
        except OSError as error:
            raise unreadable(path, error) from error

    def chunks(self, name: str, size: int) -> Iterator[bytes]:
        try:
            with (self.path / name).open("rb") as file:
                while file.peek(1):  # Reading past the end would allocate `size` bytes for nothing.
                    yield file.read(size)
        except OSError as error:
            raise unreadable(self.path / name, error) from error

    @contextmanager
    def _as_file(self, name: str) -> Iterator[Path]:
        yield self.path / name


class _Zip(Archive):
    def __init__(self, path: Path, file: IO[bytes]) -> None:
        with _unpacking(path):
            self._zip = zipfile.ZipFile(file)
            self._members = {_zip_name(info): info for info in self._zip.infolist() if not info.is_dir()}
        if any(info.flag_bits & 1 for info in self._members.values()):
            raise _encrypted(path)
        super().__init__(path, {name: info.file_size for name, info in self._members.items()})

    def chunks(self, name: str, size: int) -> Iterator[bytes]:
        with _unpacking(self.path), self._zip.open(self._members[name]) as member:
            yield from iter(lambda: member.read(size), b"")


class _SevenZip(Archive):
    """A solid archive can only be read from its start, so members wait, lightly packed, in a spool file."""

    def __init__(self, path: Path, file: IO[bytes], spool: IO[bytes]) -> None:
        import py7zr

        self._spool = spool
        self._pieces: dict[str, list[tuple[int, int]]] = {}
        with _unpacking(path):
            try:
                self._archive: Any = py7zr.SevenZipFile(file)
            except py7zr.PasswordRequired as error:
                raise _encrypted(path) from error
            if self._archive.needs_password():
                raise _encrypted(path)
            members = [m for m in self._archive.files if not m.is_directory and not m.is_symlink]
            super().__init__(path, {member.filename: member.uncompressed for member in members})

    def prefetch(self, names: Iterable[str], progress: Progress = silent) -> None:
        wanted = set(names) - self._pieces.keys()
        if wanted:
            spooler = _Spooler(self._spool, len(wanted), progress)
            with _unpacking(self.path):
                self._archive.reset()
                self._archive.extract(targets=wanted, factory=spooler)
            self._pieces |= {name: spooler.pieces.get(name, []) for name in wanted}

    def chunks(self, name: str, size: int) -> Iterator[bytes]:
        if name not in self._pieces:
            self.prefetch(self.sizes)
        for offset, length in self._pieces[name]:
            self._spool.seek(offset)
            yield zlib.decompress(self._spool.read(length))


class _Spooler:
    """Serves py7zr as both writer factory and writer; members arrive one after another."""

    def __init__(self, spool: IO[bytes], count: int, progress: Progress) -> None:
        self.pieces: dict[str, list[tuple[int, int]]] = {}
        self._spool, self._count, self._progress = spool, count, progress

    def create(self, filename: str) -> "_Spooler":
        self._progress(len(self.pieces) / self._count, "Unpacking")
        self._current = self.pieces[filename] = []
        return self

    def write(self, content: bytes) -> int:
        offset = self._spool.seek(0, os.SEEK_END)
        self._current.append((offset, self._spool.write(zlib.compress(content, 1))))
        return len(content)

    def seekable(self) -> bool:
        return False

    def seek(self, offset: int, whence: int = 0) -> int:
        return 0

    def close(self) -> None:
        """The spool outlives each member."""


@contextmanager
def search(path: Path, look: Callable[[Archive], list[Found]]) -> Iterator[list[Found]]:
    """What `look` finds in a folder or archive, or failing that in the archives inside it."""
    with ExitStack() as cleanup:
        level = [_Folder(path) if path.is_dir() else _open(path, _open_file(path, cleanup), cleanup)]
        for depth in range(MAX_NESTING + 1):
            found = [item for archive in level for item in look(archive)]
            inner = [] if found else [(archive, name) for archive in level for name in _inner(archive)]
            if not inner:
                yield found
                return
            if depth == MAX_NESTING or len(inner) > MAX_INNER_ARCHIVES:
                raise InputError("It holds too many archives, or nests them too deeply.", path, _UNPACK_IT)
            level = [_open(path, _member_file(archive, name, cleanup), cleanup) for archive, name in inner]


def walk(folder: Path) -> Iterator[tuple[str, os.DirEntry[str]]]:
    """The files of a folder by relative name, shallow ones first. Closed subfolders are passed over."""
    level = [""]
    for depth in range(MAX_FOLDER_DEPTH):
        prefixes, level = level, []
        for prefix in prefixes:
            if depth and not os.access(folder / prefix, os.R_OK | os.X_OK):
                continue
            with os.scandir(folder / prefix) as entries:
                for entry in entries:
                    if entry.is_dir():
                        level.append(f"{prefix}{entry.name}/")
                    elif entry.is_file():
                        yield prefix + entry.name, entry


def is_archive(head: bytes) -> bool:
    return head.startswith((ZIP_SIGNATURE, SEVEN_ZIP_SIGNATURE))


def has_archive_name(name: str) -> bool:
    return name.lower().endswith((".zip", ".7z"))


def _inner(archive: Archive) -> list[str]:
    """Members that are archives. Among many files, only those named so are looked into."""
    few = len(archive.sizes) <= MAX_INNER_ARCHIVES
    names = [name for name in archive.sizes if few or has_archive_name(name)]
    archive.prefetch(names)
    return [name for name in names if is_archive(archive.head(name))]


def _open_file(path: Path, cleanup: ExitStack) -> IO[bytes]:
    try:
        return cleanup.enter_context(path.open("rb"))
    except OSError as error:
        raise unreadable(path, error) from error


def _temporary_file(cleanup: ExitStack) -> IO[bytes]:
    return cleanup.enter_context(tempfile.TemporaryFile())


def _member_file(archive: Archive, name: str, cleanup: ExitStack) -> IO[bytes]:
    if isinstance(archive, _Folder):
        return _open_file(archive.path / name, cleanup)
    copy = _temporary_file(cleanup)
    with _unpacking(archive.path):
        copy.writelines(archive.chunks(name, _CHUNK_BYTES))
    return copy


def _open(path: Path, file: IO[bytes], cleanup: ExitStack) -> Archive:
    packed_bytes = file.seek(0, os.SEEK_END)
    if path.is_file():
        packed_bytes = min(packed_bytes, path.stat().st_size)  # Nesting must not multiply the allowance.
    file.seek(0)
    is_seven_zip = file.read(len(SEVEN_ZIP_SIGNATURE)) == SEVEN_ZIP_SIGNATURE
    file.seek(0)
    archive = _SevenZip(path, file, _temporary_file(cleanup)) if is_seven_zip else _Zip(path, file)
    allowed_bytes = min(MAX_TOTAL_BYTES, max(_ALWAYS_ALLOWED_BYTES, MAX_EXPANSION * packed_bytes))
    if len(archive.sizes) > MAX_MEMBERS or sum(archive.sizes.values()) > allowed_bytes:
        raise InputError("The archive would expand far beyond any clinical study.", path, _UNPACK_IT)
    return archive


@contextmanager
def _unpacking(path: Path) -> Iterator[None]:
    """Decompressors answer damage with nearly every type of exception."""
    try:
        yield
    except (InputError, Cancelled):
        raise
    except NotImplementedError as error:
        raise InputError("The archive's compression method is not supported.", path, _UNPACK_IT) from error
    except Exception as error:
        if isinstance(error, OSError) and error.errno == errno.ENOSPC:
            raise InputError("The temporary folder is full.", path, "Free some disk space.") from error
        raise InputError("The archive is damaged or cut short.", path, "Copy it again.") from error


def _encrypted(path: Path) -> InputError:
    remedy = (
        "Unpack it with its password and open the folder. If it is a study backup, which cannot be read, "
        "export the study data as text files instead."
    )
    return InputError("The archive is encrypted.", path, remedy)


def _zip_name(info: zipfile.ZipInfo) -> str:
    """Many tools write UTF-8 names without the flag that says so."""
    try:
        name = info.filename if info.flag_bits & 0x800 else info.filename.encode("cp437").decode()
    except UnicodeError:
        name = info.filename
    return name.replace("\\", "/")


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name.replace("\\", "/")).casefold()


def _is_macos_litter(name: str) -> bool:
    return name.rpartition("/")[2].startswith("._")
