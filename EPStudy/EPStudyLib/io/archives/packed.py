"""Zip and 7z files, and the limits on what they may expand to."""

import os
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

from EPStudyLib.errors import InputError
from EPStudyLib.io.archives.view import UNPACK_IT, Archive, unpacking
from EPStudyLib.progress import Progress, silent

ZIP_SIGNATURE = b"PK\x03\x04"
SEVEN_ZIP_SIGNATURE = b"7z\xbc\xaf\x27\x1c"

_MAX_MEMBERS = 2_000_000
_MAX_TOTAL_BYTES = 500 * 2**30
_MAX_EXPANSION = 1000
_ALWAYS_ALLOWED_BYTES = 2**30
_ZIP_CODE_PAGES = [f"cp{n}" for n in (850, 852, 857, 866, 737, 775, 862, 720, 874, 932, 936, 949, 950, 1252)]


def is_archive(head: bytes) -> bool:
    return head.startswith((ZIP_SIGNATURE, SEVEN_ZIP_SIGNATURE))


def has_archive_name(name: str) -> bool:
    return name.lower().endswith((".zip", ".7z"))


def open_packed(path: Path, file: IO[bytes], cleanup: ExitStack) -> Archive:
    """`file` is `path` itself, or an archive inside it."""
    packed_bytes = file.seek(0, os.SEEK_END)
    if path.is_file():
        packed_bytes = min(packed_bytes, path.stat().st_size)  # Nesting must not multiply the allowance.
    file.seek(0)
    is_seven_zip = file.read(len(SEVEN_ZIP_SIGNATURE)) == SEVEN_ZIP_SIGNATURE
    file.seek(0)
    archive = _SevenZip(path, file, temporary_file(cleanup)) if is_seven_zip else _Zip(path, file)
    allowed_bytes = min(_MAX_TOTAL_BYTES, max(_ALWAYS_ALLOWED_BYTES, _MAX_EXPANSION * packed_bytes))
    if len(archive.sizes) > _MAX_MEMBERS or sum(archive.sizes.values()) > allowed_bytes:
        raise InputError("The archive would expand far beyond any clinical study.", path, UNPACK_IT)
    return archive


def temporary_file(cleanup: ExitStack) -> IO[bytes]:
    return cleanup.enter_context(tempfile.TemporaryFile())


class _Zip(Archive):
    def __init__(self, path: Path, file: IO[bytes]) -> None:
        with unpacking(path):
            self._zip = zipfile.ZipFile(file)
            self._members = {_zip_name(info): info for info in self._zip.infolist() if not info.is_dir()}
        if any(info.flag_bits & 1 for info in self._members.values()):
            raise _encrypted(path)
        super().__init__(path, {name: info.file_size for name, info in self._members.items()})

    def find(self, name: str) -> str | None:
        """Windows does not state the code page of names, so the wanted one is tried in each."""
        if found := super().find(name):
            return found
        folder, slash, leaf = name.rpartition("/")
        spellings = (leaf.encode(page, "replace").decode("cp437") for page in _ZIP_CODE_PAGES)
        stored = (folder + slash + spelling.replace("\\", "/") for spelling in spellings)
        return next((member for member in stored if member in self.sizes), None)

    def chunks(self, name: str, size: int) -> Iterator[bytes]:
        with unpacking(self.path), self._zip.open(self._members[name]) as member:
            yield from iter(lambda: member.read(size), b"")


class _SevenZip(Archive):
    """A solid archive can only be read from its start, so members wait, lightly packed, in a spool file."""

    def __init__(self, path: Path, file: IO[bytes], spool: IO[bytes]) -> None:
        import py7zr

        self._spool = spool
        self._pieces: dict[str, list[tuple[int, int]]] = {}
        with unpacking(path):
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
            with unpacking(self.path):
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
