"""The short and the full help, the manual's copy of it, and settings files."""

import json
import re

import pytest

from EPStudyLib.cli.parser import _parsed
from Testing.support.command_reference import PAGE, command_parsers, current_page
from Testing.support.commands import epmap


def listed(capsys, *words):
    with pytest.raises(SystemExit):
        epmap(*words)
    return set(re.findall(r"^  (?:-\w(?: \S+)?, )?(--[\w-]+)", capsys.readouterr().out, re.M))


@pytest.mark.parametrize(("name", "parser"), command_parsers().items())
def test_help_is_short_and_help_all_is_whole(name, parser, capsys):
    short, whole = listed(capsys, name, "--help"), listed(capsys, name, "--help-all")
    assert len(short) <= 20 and set(parser.get_default("command").everyday.split()) <= short <= whole
    assert len(whole) == sum(bool(action.option_strings) for action in parser._actions)


def test_the_manual_has_the_present_flags():
    assert PAGE.read_text("utf-8") == current_page(), "Run: python -m Testing.support.command_reference"


@pytest.mark.parametrize(
    "text",
    [
        '\ufeffprolonged_ms = 80\r\nscar-mv = 0.3\r\nanatomy = "ct.nrrd"\r\n'
        'no_figures = true\r\naccept = ["a", "b"]',
        json.dumps(
            {"prolonged_ms": 80, "scar_mv": "0,3", "anatomy": "ct.nrrd", "no-figures": True, "accept": "a,b"}
        ),
    ],
)
def test_a_settings_file_gives_flags_and_typed_ones_win(tmp_path, text):
    (tmp_path / "lab").write_text(text, "utf-8")
    given = _parsed(
        ["substrate", "in", "--prolonged-ms", "90", "--settings", str(tmp_path / "lab"), "-o", "out"]
    )
    assert (given.prolonged_ms, given.scar_mv, given.no_figures, given.accept) == (90, 0.3, True, "a,b")
    assert given.anatomy == tmp_path / "ct.nrrd"


def test_one_settings_file_serves_every_command(tmp_path):
    (tmp_path / "lab.toml").write_text('prolonged_ms = 80\nframe = "ras"')
    assert _parsed(["info", "in", "--settings", str(tmp_path / "lab.toml")]).frame == "ras"


@pytest.mark.parametrize("text", ["prolonged = 80", "force = true", "prolonged_ms: 80", "[1]"])
def test_a_wrong_settings_file_is_named(tmp_path, text, capsys):
    (tmp_path / "lab.toml").write_text(text)
    assert epmap("substrate", "in", "--settings", tmp_path / "lab.toml", "-o", tmp_path / "out") == 2
    assert "lab.toml" in capsys.readouterr().err
