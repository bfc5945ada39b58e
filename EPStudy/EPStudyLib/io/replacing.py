"""Telling the files that a run wrote from the user's own, so that only the former are ever removed."""

import hashlib
import logging
from pathlib import Path

LISTING = ".epmap-contents"


def write_listing(folder: Path) -> None:
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    lines = [f"{path.relative_to(folder).as_posix()}\t{_digest(path)}" for path in files]
    (folder / LISTING).write_text("\n".join(lines), "utf-8")


def read_listing(folder: Path) -> dict[str, str]:
    """The digest of each file that was written. Version 1.1 listed only the top level, with no digests."""
    path = folder / LISTING
    lines = path.read_text("utf-8", errors="replace").splitlines() if path.is_file() else []
    return {name: digest for name, _, digest in (line.partition("\t") for line in lines)} | {LISTING: ""}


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
