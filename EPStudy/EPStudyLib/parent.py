"""Ending a worker with the process that it works for, even if that was killed."""

import os
import sys
import threading
import time
from collections.abc import Callable

PARENT_VARIABLE = "EPMAP_PARENT"
"""Names, to a command that another one started, the process to end with."""

_POLL_S = 0.2


def end_with(pid: int, tidy: Callable[[], None] = lambda: None) -> None:
    """Returns at once. Once process `pid` has ended, `tidy` is called and this process ends too."""

    def watch() -> None:
        _wait_for_end(pid)
        tidy()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _wait_for_end(pid: int) -> None:
    try:
        if sys.platform == "win32":
            import _winapi

            _winapi.WaitForSingleObject(
                _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, pid), _winapi.INFINITE
            )
            return
        # An orphan gets a new parent. Slicer's launcher stands between the two, so `pid` is asked for too.
        first_parent = os.getppid()
        while os.getppid() == first_parent:
            os.kill(pid, 0)
            time.sleep(_POLL_S)
    except OSError:  # It is gone.
        return
