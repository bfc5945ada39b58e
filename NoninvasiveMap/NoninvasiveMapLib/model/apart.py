"""Calls into Gmsh and VTK's readers, kept in a child process so that their crash is not Slicer's."""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from EPStudyLib.errors import InputError

Result = TypeVar("Result")


class ChildError(Exception):
    """The child crashed, raised or ran out of time."""


def run_apart(
    function: Callable[..., Result], *arguments: Any, patience_s: float, waiting: Callable[[], None]
) -> Result:
    """`function(*arguments)`. `waiting` is called ten times a second; if it raises, the child is ended."""
    with tempfile.TemporaryDirectory() as folder:
        question, answer = Path(folder, "question"), Path(folder, "answer")
        question.write_bytes(pickle.dumps((function, arguments)))
        child = subprocess.Popen(
            [sys.executable, "-m", __name__, question, answer],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        deadline = time.monotonic() + patience_s
        try:
            while child.poll() is None:
                if time.monotonic() > deadline:
                    raise ChildError(f"It did not finish in {patience_s:.0f} s.")
                waiting()
                time.sleep(0.1)
        finally:
            child.kill()
            child.wait()
        if child.returncode:
            raise ChildError("It crashed.")
        result, error = pickle.loads(answer.read_bytes())
    if error:
        raise error if isinstance(error, InputError) else ChildError(error)
    return result


def _answer(question: str, answer: str) -> None:
    function, arguments = pickle.loads(Path(question).read_bytes())
    outcome: tuple[Any, InputError | str | None]
    try:
        outcome = function(*arguments), None
    except Exception as error:  # Gmsh raises bare exceptions.
        outcome = None, error if isinstance(error, InputError) else f"{error!r}."
    Path(answer).write_bytes(pickle.dumps(outcome))


if __name__ == "__main__":
    _answer(*sys.argv[1:])
