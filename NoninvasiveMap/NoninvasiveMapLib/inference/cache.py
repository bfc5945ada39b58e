"""Pieces of work kept on disk, so that a cancelled run resumes and a second ECG on a heart is quick."""

import contextlib
import hashlib
import json
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from EPStudyLib.errors import InputError
from EPStudyLib.io.staging import staged_file
from EPStudyLib.records import Array
from NoninvasiveMapLib.model.heart_model import HeartModel

Piece = dict[str, Array]


class Cache:
    """The pieces of one model. `key` is all else that they depend on, such as settings and the seed.

    With no folder, nothing is kept.
    """

    def __init__(self, folder: Path | str | None, model: HeartModel, **key: object) -> None:
        self._folder = None
        if folder is not None:
            text = json.dumps([model.content_hash, key], sort_keys=True)
            self._folder = Path(folder) / hashlib.sha256(text.encode()).hexdigest()[:24]

    def piece(self, name: str, compute: Callable[[], Piece]) -> Piece:
        """The stored piece, or else the one computed now. A piece that is damaged counts as absent."""
        if self._folder is None:
            return compute()
        path = self._folder / f"{name}.npz"
        with contextlib.suppress(OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile):
            return _read(path)
        piece = compute()
        # A full or read-only disk costs the next run time, which is no reason to lose this one.
        with contextlib.suppress(OSError, InputError):
            self._folder.mkdir(parents=True, exist_ok=True)
            with staged_file(path) as staging:
                np.savez(staging, **piece)  # type: ignore[arg-type]
        return piece


def _read(path: Path) -> Piece:
    with zipfile.ZipFile(path) as archive:
        if archive.testzip():
            raise zipfile.BadZipFile(path)
    with np.load(path) as stored:
        return dict(stored)
