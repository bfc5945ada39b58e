"""The `epmap` command. Each module adds its subcommands through an entry point."""

import argparse
import errno
import io
import os
import pkgutil
import shutil
import sys
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import EPStudyLib
from EPStudyLib.cli.flag_values import settings_words
from EPStudyLib.cli.help import fold_advanced_flags
from EPStudyLib.errors import Cancelled, InputError
from EPStudyLib.packages import command_modules, installation_advice
from EPStudyLib.parent import PARENT_VARIABLE, end_with
from EPStudyLib.progress import Progress

_BUG = 1
_BAD_INPUT = 2
_INTERRUPTED = 130
_BAR_WIDTH = 24


@dataclass(frozen=True)
class Command:
    """One subcommand. A module lists its own in `COMMANDS`. `everyday` are its own flags for `--help`.

    `configure` adds its flags, and may return further ones for `--help`.
    """

    name: str
    help: str
    configure: Callable[[argparse.ArgumentParser], list[str] | None]
    run: Callable[[argparse.Namespace, Progress], None]
    everyday: str = ""


@dataclass(frozen=True)
class DemoStep:
    """A module's part of `epmap demo`, listed in its `DEMO_STEPS`. `run` takes a `Demo` and a progress."""

    order: int
    run: Callable[[Any, Progress], None]


def deferred(target: str) -> Callable[..., Any]:
    """The function `module:name`, imported only when it is called, so that `epmap` starts at once."""
    return lambda *arguments: pkgutil.resolve_name(target)(*arguments)


def deferred_command(name: str, help: str, module: str, suffix: str = "", *, everyday: str = "") -> Command:
    """Of the module's functions `configure` and `run`, whose names may have a suffix."""
    configure, run = (deferred(f"{module}:{step}{suffix}") for step in ("configure", "run"))
    return Command(name, help, configure, run, everyday)


def build_parser(only: Sequence[str] | None = None) -> argparse.ArgumentParser:
    """With the flags of all commands, or `only` of some."""
    parser = argparse.ArgumentParser(
        prog="epmap", description="Cardiac electrophysiology maps on CT anatomy."
    )
    parser.add_argument("--version", action="version", version=EPStudyLib.__version__)
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    commands = [command for module in command_modules() for command in module.COMMANDS]
    for command in sorted(commands, key=lambda command: command.name):
        # Abbreviated flags would break scripts as soon as a later release added a similar one.
        subparser = subparsers.add_parser(
            command.name, help=command.help, description=command.help, allow_abbrev=False
        )
        if only is None or command.name in only:
            everyday = command.everyday.split() + (command.configure(subparser) or [])
            subparser.add_argument(
                "--settings", type=Path, metavar="FILE", help="a file of flags, such as prolonged_ms = 80"
            )
            fold_advanced_flags(subparser, everyday)
        subparser.set_defaults(command=command)
    return parser


def _parsed(words: Sequence[str]) -> argparse.Namespace:
    """A flag that is typed wins over the same one in the settings file."""
    parser = build_parser(words[:1])
    finder = argparse.ArgumentParser(prog="epmap", add_help=False, allow_abbrev=False)
    finder.add_argument("--settings", type=Path)
    path = finder.parse_known_args(words)[0].settings
    own = command_parsers(parser).get(words[0]) if path else None
    saved = settings_words(path, own, _all_flags) if own else []
    return parser.parse_args([*words[:1], *saved, *words[1:]])


def command_parsers(parser: argparse.ArgumentParser) -> dict[str, argparse.ArgumentParser]:
    return next(action.choices for action in parser._actions if isinstance(action.choices, dict))


@cache
def _all_flags() -> set[str]:
    return {flag for own in command_parsers(build_parser()).values() for flag in own._option_string_actions}


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A log's encoding may lack a unit or a name.
    if parent := os.environ.pop(PARENT_VARIABLE, None):
        end_with(int(parent))
    words = sys.argv[1:] if argv is None else argv
    progress = _StepPrinter()
    try:
        try:
            arguments = _parsed(words)
            arguments.command.run(arguments, progress)
        finally:
            progress(1.0, "")
    except InputError as error:
        return _fail(str(error), _BAD_INPUT)
    except (KeyboardInterrupt, Cancelled):
        return _fail("Interrupted.", _INTERRUPTED)
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and (advice := installation_advice(error)):
            return _fail(advice, _BAD_INPUT)
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            return _fail("The disk of the output or of the temporary folder is full.", _BAD_INPUT)
        traceback.print_exc()
        return _fail("This is a bug in EPMapping. Please report it with the lines above.", _BUG)
    return 0


def _fail(message: str, status: int) -> int:
    print(f"epmap: {message}", file=sys.stderr)
    return status


class _StepPrinter:
    """One bar on a terminal. Elsewhere each step once, so that logs stay short. An empty step ends it."""

    def __init__(self) -> None:
        self._step, self._is_terminal = "", sys.stderr.isatty()

    def __call__(self, fraction: float, step: str) -> None:
        if self._is_terminal:
            filled = round(_BAR_WIDTH * min(max(fraction, 0), 1))
            line = f"[{'#' * filled:{_BAR_WIDTH}}] {step}"[: shutil.get_terminal_size().columns - 1] * bool(
                step
            )
            # The cursor stays at the start, so that whatever is printed next takes the bar's place.
            print(f"\r\x1b[K{line}\r", end="", file=sys.stderr, flush=True)
        elif step and step != self._step:
            print(f"{step} ...", file=sys.stderr, flush=True)
        self._step = step
