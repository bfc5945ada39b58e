"""A short `--help` with the flags that people use, and `--help-all` with the rest."""

from argparse import SUPPRESS, Action, ArgumentParser
from collections.abc import Collection
from typing import Any

_EVERYDAY = {
    "--help",
    "--help-all",
    "--output",
    "--force",
    "--map",
    "--anatomy",
    "--chamber",
    "--labels",
    "--mirrored",
    "--landmarks",
    "--accept",
    "--no-figures",
    "--settings",
}


class _FullHelp(Action):
    def __call__(self, parser: ArgumentParser, *_: Any) -> None:
        print(self.const)
        parser.exit()


def fold_advanced_flags(parser: ArgumentParser, everyday: Collection[str]) -> None:
    """Call it once all flags are added. `everyday` are the command's own flags that stay in `--help`."""
    full = parser.add_argument(
        "--help-all", action=_FullHelp, nargs=0, default=SUPPRESS, help="list the advanced flags too"
    )
    needed = [own for own in parser._actions if own.required]
    words = (
        word for own in needed for word in (*own.option_strings[:1], str(own.metavar or own.dest.upper()))
    )
    parser.usage = f"%(prog)s {' '.join(words)} [flags]"
    full.const = parser.format_help().rstrip()
    for action in parser._actions:
        if (
            action.option_strings
            and not action.required
            and {*_EVERYDAY, *everyday}.isdisjoint(action.option_strings)
        ):
            action.help = SUPPRESS
