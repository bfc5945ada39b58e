"""The analysis that docs/architecture.md declares, added to a copy of its library."""

import importlib
import os
import re
import shutil
import sys
from pathlib import Path

import pytest

import EGMDurationLib
from EPStudyLib import logic
from EPStudyLib.cli import listing

ROOT = Path(__file__).parents[2]


def add_example(folder):
    """One new file and one line, exactly as the page has them. Returns the line."""
    text = (ROOT / "docs/architecture.md").read_text("utf-8")
    file, line = re.findall(r"```py\n(.*?)```", text, re.S)
    assert line.count("\n") == 1
    library = shutil.copytree(ROOT / "EGMDuration/EGMDurationLib", folder / "EGMDurationLib")
    (library / "slope.py").write_text(file, "utf-8")
    with (library / "__init__.py").open("a", encoding="utf-8") as listed:
        listed.write(line)
    return line


@pytest.fixture
def slope_example(tmp_path_factory):
    """New processes import the copy. This one has imported the library already, and catches up."""
    folder, registered = tmp_path_factory.mktemp("declared"), {}
    exec(add_example(folder), registered)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        patch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
        patch.setattr(EGMDurationLib, "__path__", [*EGMDurationLib.__path__, str(folder / "EGMDurationLib")])
        patch.setattr(EGMDurationLib, "DECLARED", registered["DECLARED"], raising=False)
        _read_the_lists_again()
        yield sys.modules["EGMDurationLib.slope"]
    del sys.modules["EGMDurationLib.slope"]
    _read_the_lists_again()


def _read_the_lists_again():
    importlib.reload(logic)
    importlib.reload(listing)
