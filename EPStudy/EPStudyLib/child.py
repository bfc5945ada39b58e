"""A job's computation in a process of its own, which can be watched and killed.

Input, progress and result pass through files in a private folder. Pipes would block on large
signals, and anything that a library prints would corrupt them.
"""

import contextlib
import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from EPStudyLib.errors import InputError
from EPStudyLib.packages import private_folder
from EPStudyLib.parent import end_with
from EPStudyLib.progress import Progress

# Slicer's launcher sets PYTHONPATH itself, so the modules' folders are passed apart from it.
_START = (
    "import json, pathlib, sys; folder = pathlib.Path(sys.argv[1]); "
    "sys.path[:0] = json.loads((folder / 'path').read_text()); "
    "from EPStudyLib.child import _serve; _serve(folder, int(sys.argv[2]))"
)
_LOG_TAIL = 4000  # Characters: a traceback fits.
_POLL_S = 0.1  # A cancellation seems immediate.
_IDLE_S = 900.0  # Longer than a pause for thought.

_Result = TypeVar("_Result")


class ChildFailed(Exception):
    """The process crashed or met a bug. `details` holds the end of what it printed."""

    def __init__(self, message: str, details: str) -> None:
        super().__init__(message, details)
        self.message = message
        self.details = details

    def __str__(self) -> str:
        return self.message


class Child:
    """Starts `compute(progress=...)` at once. End it with `result` or `close`.

    Without its `own_group`, it stays in the caller's process group, and is killed with the caller.
    """

    def __init__(self, compute: Callable[..., Any], *, own_group: bool = True) -> None:
        self._own_group = own_group
        self._scratch = tempfile.TemporaryDirectory(prefix="epmapping-", ignore_cleanup_errors=True)
        self._folder = Path(self._scratch.name)
        _dump(compute, self._folder / "input")
        entries = [private_folder(), *map(Path, sys.path)]
        (self._folder / "path").write_text(json.dumps([str(entry.absolute()) for entry in entries]))
        (self._folder / "progress").touch()
        with (self._folder / "log").open("wb") as log:
            self._process = subprocess.Popen(
                # In Slicer, sys.executable is PythonSlicer.
                [sys.executable, "-P", "-c", _START, str(self._folder), str(os.getpid())],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=own_group,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )

    @property
    def finished(self) -> bool:
        return self._process.poll() is not None

    def progress(self) -> tuple[float, str]:
        """The fraction done and the step, as last reported."""
        whole_lines = (self._folder / "progress").read_text().split("\n")[:-1]
        return tuple(json.loads(whole_lines[-1])) if whole_lines else (0.0, "")

    def result(self) -> Any:
        """Wait for the computation, and return what it returned or raise what it raised."""
        try:
            status, output = self._process.wait(), self._folder / "output"
            if not output.exists():
                raise ChildFailed(
                    f"The computation stopped unexpectedly (exit status {status}). The scene is unchanged.",
                    (self._folder / "log").read_text(errors="replace")[-_LOG_TAIL:],
                )
            return _taken(output)
        finally:
            self.close()

    def close(self) -> None:
        """Kill the process and all that it started, and delete its files."""
        if not self._own_group:
            self._process.kill()
        elif sys.platform != "win32":
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        elif not self.finished:
            command = ["taskkill", "/F", "/T", "/PID", str(self._process.pid)]
            subprocess.run(command, capture_output=True, creationflags=subprocess.CREATE_NO_WINDOW)
        self._process.wait()
        self._scratch.cleanup()


class Worker(Child):
    """Stays alive with a `resident`, so that only its first computation waits for imports and compiling."""

    def __init__(self, resident: Any) -> None:
        super().__init__(partial(_attend, resident))
        self._resident = resident

    def holds(self, resident: Any) -> bool:
        return resident is self._resident and self._process.poll() is None

    def ask(self, compute: Callable[..., Any]) -> None:
        """Start `compute(resident, progress=...)`."""
        _dump(compute, self._folder / "request")

    @property
    def finished(self) -> bool:
        return (self._folder / "answer").exists() or super().finished

    def result(self) -> Any:
        answer = self._folder / "answer"
        return _taken(answer) if answer.exists() else super().result()


def run_in_child(call: Callable[[], _Result], *, patience_s: float, waiting: Callable[[], None]) -> _Result:
    """For a library whose crash must not be Slicer's. If `waiting` raises, the child is ended."""
    deadline = time.monotonic() + patience_s
    with contextlib.closing(Child(partial(_unreported, call), own_group=False)) as child:
        while not child.finished:
            if time.monotonic() > deadline:
                raise ChildFailed(f"The computation did not finish in {patience_s:.0f} s.", "")
            waiting()
            time.sleep(_POLL_S)
        return child.result()


def _unreported(call: Callable[[], _Result], progress: Progress) -> _Result:
    return call()


def _dump(value: Any, path: Path) -> None:
    draft = path.with_suffix(".partial")
    with draft.open("wb") as file:
        pickle.dump(value, file, pickle.HIGHEST_PROTOCOL)
    draft.replace(path)


def _load(path: Path) -> Any:
    with path.open("rb") as file:
        value = pickle.load(file)
    path.unlink()
    return value


def _taken(path: Path) -> Any:
    value, error = _load(path)
    if error is not None:
        raise error
    return value


def _outcome(call: Callable[[], Any]) -> tuple[Any, Exception | None]:
    try:
        return call(), None
    except (InputError, ModuleNotFoundError) as error:
        return None, error
    except Exception as error:
        return None, ChildFailed(f"The computation failed: {error!r}", traceback.format_exc())


def _attend(resident: Any, progress: Progress) -> None:
    """It ends when its folder goes, or when it is long idle."""
    folder, deadline = Path(tempfile.gettempdir()), time.monotonic() + _IDLE_S
    while folder.is_dir() and time.monotonic() < deadline:
        if (folder / "request").exists():
            _dump(_outcome(lambda: _load(folder / "request")(resident, progress=progress)), folder / "answer")
            deadline = time.monotonic() + _IDLE_S
        time.sleep(_POLL_S / 5)


def _serve(folder: Path, parent: int) -> None:
    end_with(parent, partial(shutil.rmtree, folder, ignore_errors=True))  # Its files hold a patient's data.
    # What the computation leaves in temporary folders then goes with ours, even after a kill.
    tempfile.tempdir = str(folder)
    with (folder / "progress").open("a") as steps:

        def progress(fraction: float, step: str) -> None:
            print(json.dumps([float(fraction), step]), file=steps, flush=True)

        outcome = _outcome(lambda: _load(folder / "input")(progress=progress))
    _dump(outcome, folder / "output")
