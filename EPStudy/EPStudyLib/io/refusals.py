"""How readers turn what goes wrong in a file into an `InputError`."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from EPStudyLib.errors import Cancelled, InputError

_AGAIN = "Export or copy it again."


@contextmanager
def refusing(
    cause: str, path: Path | str | None = None, remedy: str = "", *, on: type[Exception] = Exception
) -> Iterator[None]:
    """Parsers answer damage with nearly every type of exception, and their messages may quote the header."""
    try:
        yield
    except (InputError, Cancelled, ImportError, MemoryError):
        raise
    except on as error:
        raise InputError(cause, path, remedy) from error


@contextmanager
def library_errors(format: str) -> Iterator[None]:
    """A library's warnings quote header values too, which can identify the patient."""
    with refusing(f"The {format} file is damaged or cut short."), warnings.catch_warnings(action="ignore"):
        yield


@contextmanager
def in_file(path: Path) -> Iterator[None]:
    """Parsers see bytes, not paths. Their errors get the file, and a remedy if they have none."""
    try:
        yield
    except MemoryError as error:
        remedy = "Export a shorter stretch, or one map at a time."
        raise InputError("It does not fit in memory.", path, remedy) from error
    except InputError as error:
        is_advised = error.remedy or error.path
        raise (error if is_advised else InputError(error.cause, None, _AGAIN)).at(path) from error


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = f"It cannot be read ({error.strerror or 'input/output error'})."
        raise InputError(cause, path, "Check the path and its permissions.") from error
