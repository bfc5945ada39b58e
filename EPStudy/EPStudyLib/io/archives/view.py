"""Files by name, whatever holds them; and the plainest such holder, a folder."""

import errno
import os
import tempfile
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from EPStudyLib.errors import Cancelled, InputError
from EPStudyLib.io.refusals import reading
from EPStudyLib.io.text import MOST_PARSED_BYTES, too_large
from EPStudyLib.progress import Progress, silent

CHUNK_BYTES = 2**20
UNPACK_IT = "If you trust it, unpack it and open the folder."

_MAX_FOLDER_DEPTH = 4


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
        if self.sizes[name] > MOST_PARSED_BYTES:
            raise too_large(self.path)
        return b"".join(self.chunks(name, self.sizes[name] + 1))

    def head(self, name: str, size: int = 4096) -> bytes:
        return next(self.chunks(name, size), b"")[:size]

    @contextmanager
    def on_disk(self, name: str) -> Iterator[Path]:
        """A member as a file, for readers that need one. Errors name the member, not its copy."""
        with self._as_file(name) as path:
            try:
                yield path
            except InputError as error:
                error.path = None  # The copy on disk means nothing to the user.
                raise error.at(f"{self.path}/{name}") from error

    @contextmanager
    def _as_file(self, name: str) -> Iterator[Path]:
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder) / "member"
            with unpacking(self.path), copy.open("wb") as file:
                file.writelines(self.chunks(name, CHUNK_BYTES))
            yield copy

    @abstractmethod
    def chunks(self, name: str, size: int) -> Iterator[bytes]:
        """A member's content, in pieces of about `size` bytes."""

    def prefetch(self, names: Iterable[str], progress: Progress = silent) -> None:
        """Announce the members that will be read, so that a solid archive unpacks them in one pass."""
        return


class Folder(Archive):
    def __init__(self, path: Path) -> None:
        with reading(path):
            super().__init__(path, {name: entry.stat().st_size for name, entry in walk(path)})

    def chunks(self, name: str, size: int) -> Iterator[bytes]:
        with reading(path := self.path / name), path.open("rb") as file:
            while file.peek(1):  # Reading past the end would allocate `size` bytes for nothing.
                yield file.read(size)

    @contextmanager
    def _as_file(self, name: str) -> Iterator[Path]:
        yield self.path / name


def walk(folder: Path) -> Iterator[tuple[str, os.DirEntry[str]]]:
    """The files of a folder by relative name, shallow ones first. Closed subfolders are passed over."""
    level = [""]
    for depth in range(_MAX_FOLDER_DEPTH):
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


@contextmanager
def unpacking(path: Path) -> Iterator[None]:
    """Decompressors answer damage with nearly every type of exception."""
    try:
        yield
    except (InputError, Cancelled):
        raise
    except NotImplementedError as error:
        raise InputError("The archive's compression method is not supported.", path, UNPACK_IT) from error
    except Exception as error:
        if isinstance(error, OSError) and error.errno == errno.ENOSPC:
            raise InputError("The temporary folder is full.", path, "Free some disk space.") from error
        raise InputError("The archive is damaged or cut short.", path, "Copy it again.") from error


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name.replace("\\", "/")).casefold()


def _is_macos_litter(name: str) -> bool:
    return name.rpartition("/")[2].startswith("._")
