"""Telling the files that a run wrote from the user's own, so that only the former are ever removed."""

import hashlib
import logging
from collections.abc import Iterable
from pathlib import Path

from EPStudyLib.errors import InputError

LISTING = ".epmap-contents"


def write_listing(folder: Path) -> None:
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    _write(folder, {path.relative_to(folder).as_posix(): _digest(path) for path in files})


def _write(folder: Path, listing: dict[str, str]) -> None:
    lines = [f"{name}\t{digest}" for name, digest in listing.items()]
    (folder / LISTING).write_text("\n".join(lines), "utf-8")


def read_listing(folder: Path) -> dict[str, str]:
    """The digest of each file that was written. Version 1.1 listed only the top level, with no digests."""
    path = folder / LISTING
    lines = path.read_text("utf-8", errors="replace").splitlines() if path.is_file() else []
    return {name: digest for name, _, digest in (line.partition("\t") for line in lines)} | {LISTING: ""}


def require_replaceable(files: Iterable[Path]) -> None:
    """For files that go among the user's own: each must be new, or just as `add_to_listing` saw it."""
    for path in files:
        if not path.exists() and not path.is_symlink():
            continue
        if (
            path.is_symlink()
            or not path.is_file()
            or read_listing(path.parent).get(path.name) != _digest(path)
        ):
            cause = "It would be replaced, but it is not known as an earlier result, or was changed since."
            raise InputError(cause, path, "Move it away, or choose another folder.")


def add_to_listing(folder: Path, files: Iterable[Path]) -> None:
    listing = read_listing(folder) | {path.name: _digest(path) for path in files}
    del listing[LISTING]
    _write(folder, listing)


def carry_over(earlier: Path, target: Path, listing: dict[str, str], below: str = "") -> None:
    """Move what the user added to or changed in an earlier result into the new one."""
    for entry in sorted((earlier / below).iterdir()):
        name = f"{below}{entry.name}"
        place = target / name
        holds_ours = place.is_dir() or any(listed.startswith(f"{name}/") for listed in listing)
        if entry.is_dir() and not entry.is_symlink() and holds_ours:
            carry_over(earlier, target, listing, f"{name}/")
        elif not _is_ours(entry, name, listing, is_rewritten=place.exists()):
            if place.exists():
                place = _kept_name(place)
                logging.getLogger(__name__).warning(f"Your own {name} was kept as {place.name}.")
            place.parent.mkdir(parents=True, exist_ok=True)
            entry.rename(place)


def _kept_name(place: Path) -> Path:
    kept = place.with_stem(f"{place.stem}-kept")
    return _kept_name(kept) if kept.exists() else kept


def _is_ours(entry: Path, name: str, listing: dict[str, str], *, is_rewritten: bool) -> bool:
    if entry.is_symlink() or not entry.is_file():
        return False
    if name in listing:
        return not listing[name] or listing[name] == _digest(entry)
    return is_rewritten and name.partition("/")[0] in listing


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
