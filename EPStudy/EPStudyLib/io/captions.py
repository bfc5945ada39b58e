"""The caption and the recipe that lie beside a figure, and which users edit."""

import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from EPStudyLib.errors import InputError
from EPStudyLib.figures.composer.recipe import AS_WRITTEN, Recipe

_CAPTION, _RECIPE = ".caption.txt", ".recipe.json"


def companion_texts(figure: Path, caption: str, recipe: Recipe) -> dict[Path, str]:
    """By file. The recipe holds a checksum of both, by which an edit is noticed."""
    settings = recipe.as_dict()
    recipe_text = json.dumps(settings | {AS_WRITTEN: _checksum(caption, settings)}, indent=2)
    return {figure.with_suffix(_CAPTION): caption + "\n", figure.with_suffix(_RECIPE): recipe_text + "\n"}


def check_none_is_lost(figure: Path, texts: Mapping[Path, str]) -> None:
    """A figure that is drawn again may replace its own drafts, but no text that was edited."""
    differing = [path for path, text in texts.items() if path.is_file() and _text(path) != text]
    if differing and not (figure.exists() and _are_as_written(figure)):
        remedy = "Give the figure another name, move that file, or replace it with --force."
        raise InputError("This file was edited, or belongs to another figure.", differing[0], remedy)


def _are_as_written(figure: Path) -> bool:
    try:
        settings = dict(json.loads(_text(figure.with_suffix(_RECIPE))))
        return settings.pop(AS_WRITTEN, None) == _checksum(_text(figure.with_suffix(_CAPTION))[:-1], settings)
    except (OSError, ValueError, TypeError):
        return False


def _checksum(caption: str, settings: Mapping[str, Any]) -> int:
    return zlib.crc32(json.dumps([caption, settings]).encode())


def _text(path: Path) -> str:
    return path.read_text("utf-8", errors="replace")
