"""The flags of each command, for docs/commands.md. Run this module to write them there."""

import os
from pathlib import Path
from unittest import mock

from EPStudyLib.cli import build_parser

PAGE = Path(__file__).parents[2] / "docs/commands.md"
_MARKER = "<!-- Written by `python -m Testing.support.command_reference`. -->"


def command_parsers():
    (parsers,) = (action.choices for action in build_parser()._actions if action.choices)
    return parsers


def current_page():
    sections = []
    for name, parser in command_parsers().items():
        with mock.patch.dict(os.environ, COLUMNS="110"):
            usage, description, flags = parser.format_help().split("\n\n", 2)
        sections.append(f"## epmap {name}\n\n{description}.\n\n```text\n{usage}\n\n{flags}```\n")
    return "\n".join([PAGE.read_text("utf-8").partition(_MARKER)[0] + _MARKER + "\n", *sections])


if __name__ == "__main__":
    PAGE.write_text(current_page(), "utf-8")
