"""Results that appear whole or not at all."""

import errno
import itertools
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from EPStudyLib.errors import InputError
from EPStudyLib.io.replacing import carry_over, read_listing, write_listing

_UNWRITABLE = (
    errno.ENOSPC,
    errno.EDQUOT,
    errno.EFBIG,
    errno.EACCES,
    errno.EPERM,
    errno.EROFS,
    errno.ENOTDIR,
    errno.EEXIST,
    errno.EBUSY,
    errno.ENAMETOOLONG,
)


@contextmanager
def staged_folder(target: Path, *, force: bool = False, inputs: Sequence[Path] = ()) -> Iterator[Path]:
    """A hidden folder to fill, which takes the place of `target` if the block succeeds.

    Replacing an earlier result keeps every file that the user added to it or changed.
    """
    with writing(target):
        target = target.resolve()
        _check_replaceable(target, force, inputs)
        staging = _new_staging(target)
        try:
            yield staging
            write_listing(staging)
            _check_replaceable(target, force, inputs)
            _swap(staging, target)
        finally:
            shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def staged_file(target: Path) -> Iterator[Path]:
    """A hidden file with the same suffix, which takes the place of `target` if the block succeeds."""
    staging = target.with_name(f".partial-{uuid.uuid4().hex[:8]}-{target.name}")
    with writing(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield staging
            staging.replace(target)
        finally:
            staging.unlink(missing_ok=True)


def unused_name(parent: Path, stem: str) -> Path:
    """`stem` in `parent`, with a number if that is taken."""
    names = (f"{stem}-{n}" if n > 1 else stem for n in itertools.count(1))
    return next(parent / name for name in names if not (parent / name).exists())


@contextmanager
def writing(target: Path) -> Iterator[None]:
    """A place that cannot be written is bad input, and no bug."""
    try:
        yield
    except OSError as error:
        # VTK and Slicer do not say why a write failed, so those errors have no number.
        if error.errno is not None and error.errno not in _UNWRITABLE:
            raise
        cause = f"The result could not be written: {(error.strerror or 'the disk may be full').lower()}."
        raise InputError(cause, target, "Free some space or choose another place.") from error


def _check_replaceable(target: Path, force: bool, inputs: Sequence[Path]) -> None:
    if not target.exists():
        return
    if not target.is_dir():
        raise InputError("The output is a file.", target, "Name a folder.")
    if Path.cwd().is_relative_to(target):
        raise InputError("The output would replace the current folder.", target, "Name a new folder in it.")
    if any(path.resolve().is_relative_to(target) for path in inputs):
        raise InputError("The output folder holds an input.", target, "Name another folder.")
    if not force and any(not entry.name.startswith(f".{target.name}.partial-") for entry in target.iterdir()):
        raise InputError("The output folder exists.", target, "Name another, or replace it with --force.")


def _new_staging(target: Path) -> Path:
    """Beside the target; or in it, where nothing can be moved out of it, as with a container's volume."""
    beside = _hidden(target.parent, target, "partial")
    if not target.exists():
        beside.mkdir(parents=True)
        return beside
    inside = target / beside.name
    inside.mkdir()
    try:
        return inside.rename(beside)
    except OSError:
        return inside


def _swap(staging: Path, target: Path) -> None:
    if not target.exists():
        staging.rename(target)
        return
    listing, replaced = read_listing(target), _hidden(staging.parent, target, "replaced")
    if staging.parent == target:
        names = [entry.name for entry in staging.iterdir()]
        replaced.mkdir()
        for entry in list(target.iterdir()):
            if entry.name in names or any(entry.name == own.partition("/")[0] for own in listing):
                entry.rename(replaced / entry.name)
        for name in names:
            (staging / name).rename(target / name)
    else:
        target.rename(replaced)
        try:
            staging.rename(target)
        except OSError:
            replaced.rename(target)
            raise
    carry_over(replaced, target, listing)
    shutil.rmtree(replaced)


def _hidden(parent: Path, target: Path, state: str) -> Path:
    return parent / f".{target.name}.{state}-{uuid.uuid4().hex[:8]}"
