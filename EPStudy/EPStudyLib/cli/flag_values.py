"""Flags that are given in a file: a settings file, or a row of a batch's manifest."""

import json
import tomllib
from argparse import Action, ArgumentParser, BooleanOptionalAction
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from EPStudyLib.errors import InputError

_YES, _NO = {"1", "yes", "y", "true", "x"}, {"0", "no", "n", "false"}
_NO_SETTING = {"--help", "--help-all", "--settings", "--output", "--force"}


def flag_words(action: Action, values: Sequence[str], base: Path) -> list[str]:
    """As they would be typed. Paths count from `base`."""
    flag = action.option_strings[0]
    if action.nargs == 0:
        if (answer := "".join(values).casefold()) not in _YES | _NO:
            raise InputError(f"{flag} is {answer!r}.", remedy="Write yes or no.")
        opposite = list(action.option_strings[1:]) if isinstance(action, BooleanOptionalAction) else []
        return [flag] if answer in _YES else opposite
    if action.type is Path:
        values = [located(value, base) for value in values]
    elif action.type is float:
        values = [value.replace(",", ".") for value in values]
    return [f"{flag}={value}" for value in values] if action.nargs is None else [flag, *values]


def located(text: str, base: Path) -> str:
    # A file written on Windows should also run on a Linux cluster.
    as_written = base / text
    return str(as_written if as_written.exists() else base / text.replace("\\", "/"))


def settings_words(path: Path, parser: ArgumentParser, elsewhere: Callable[[], Collection[str]]) -> list[str]:
    """The flags of a TOML or JSON file, whose keys are their names, such as `prolonged_ms`.

    One file serves every command, so those that only other commands have, `elsewhere`, are passed over.
    """
    try:
        text = path.read_text("utf-8-sig")
        settings = dict(json.loads(text) if text.lstrip().startswith("{") else tomllib.loads(text))
    except (OSError, ValueError) as error:
        remedy = "Write a line such as prolonged_ms = 80 for each setting, with text in quotes."
        raise InputError(f"The settings cannot be read: {error}.", path, remedy) from error
    actions, words = parser._option_string_actions, []
    for name, value in settings.items():
        flag = "--" + name.lstrip("-").replace("_", "-")
        if flag in _NO_SETTING or (flag not in actions and flag not in elsewhere()):
            raise InputError(f"{name!r} is no setting.", path, f"See {parser.prog} --help-all.")
        if flag not in actions:
            continue
        action, values = actions[flag], list(map(str, value)) if isinstance(value, list) else [str(value)]
        takes_one = action.nargs is None and action.type is not Path and flag != "--array"
        words += flag_words(action, [",".join(values)] if takes_one else values, path.parent)
    return words
